"""A catalogue of three parts, for tests that vary its table or its problem file."""

from pathlib import Path

from rrap_hpc.config.problem_source import ProblemSource

CLEAN = "subsystem,type,reliability,cost\n01,no,0.9,1.5\n01,é,0.975,1250\n1,no,0.8,2\n"
PROBLEM = (
    "kind: catalogue\nparts: parts.csv\nlimits: {cost: 3000}\nredundancy: {max: 3}\nstructure: "
    "{series: [01, 1]}\n"
)


def load(parts=CLEAN, problem=PROBLEM):
    Path("parts.csv").write_bytes(parts if isinstance(parts, bytes) else parts.encode())
    Path("p.yaml").write_text(problem)
    return ProblemSource("p.yaml").instance()
