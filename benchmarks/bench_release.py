"""What users wait for, against an earlier commit installed beside this one, in turns."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from timing import RRAP, duration, quietly, seconds, show, spread, verdict

EARLIER = "05e19c0"  # Release 0.1.
ROOT = Path(__file__).parent.parent

Measure = Callable[[dict[str, str]], float]

_TIMED = """
import statistics, tempfile, time, numpy as np, rrap_hpc
{setup}
times = []
for _ in range({calls}):
    started = time.perf_counter()
    {work}
    times.append(time.perf_counter() - started)
print(statistics.median(times))
"""
_POPULATION = """
objective = rrap_hpc.objective({!r})
shape = 1500, len(objective.lower)
genes = np.random.default_rng(0).uniform(objective.lower, objective.upper, shape)
"""
_RUNS = """
import pandas, rrap_hpc
rrap_hpc.run(problem={!r}, algorithm="de", seeds=100, budget=50000, backend="serial", out="out")
print(pandas.read_parquet("out/runs")["seconds"].median())
"""


def installed(commit: str, folder: Path) -> str:
    source, site = folder / f"source-{commit}", folder / f"site-{commit}"
    source.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "x"], input=archive, cwd=source, check=True)
    quietly(
        [sys.executable, "-m", "pip", "install", "--no-deps", "--target", str(site), str(source)]
    )
    return str(site)


def command(*arguments: str, is_cold: bool = False) -> Measure:
    def measure(environment: dict[str, str]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            cache = {"NUMBA_CACHE_DIR": folder} if is_cold else {}
            return seconds(
                lambda: quietly([*RRAP, *arguments], cwd=folder, env=environment | cache)
            )

    return measure


def program(text: str) -> Measure:
    """It prints its own time."""

    def measure(environment: dict[str, str]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return float(quietly([sys.executable, "-c", text], cwd=folder, env=environment).stdout)

    return measure


def call(work: str, setup: str = "", calls: int = 1) -> Measure:
    return program(_TIMED.format(setup=setup, work=work, calls=calls))


def large_inputs(folder: Path) -> tuple[str, str]:
    rng = np.random.default_rng(0)
    rows = [
        f"s{i},{kind},{rng.uniform(0.8, 3):.3f},{rng.uniform(500, 3000):.0f},{rng.integers(1, 9)}"
        for i in range(140)
        for kind in "abcd"
    ]
    (folder / "weibull.csv").write_text(
        "\n".join(["subsystem,type,weibull_shape,weibull_scale,cost", *rows])
    )
    (folder / "weibull.yaml").write_text(
        "kind: catalogue\nparts: weibull.csv\nmission_time: 400\nlimits: {cost: 3500}\n"
        "redundancy: {max: 20, strategies: [mixed]}\nswitch: {model: "
        "on_demand, reliability: 0.99}\n"
    )
    resources = [f"resource_{letter}{other}" for letter in "abcde" for other in "klmnopqrst"]
    rows = [
        f"s{i // 100},t{i % 100},{rng.uniform(0.8, 0.99):.4f},"
        + ",".join(f"{amount:.1f}" for amount in rng.uniform(1, 9, 50))
        for i in range(40_000)
    ]
    (folder / "wide.csv").write_text(
        "\n".join([",".join(["subsystem,type,reliability", *resources]), *rows])
    )
    limits = ", ".join(f"{name}: 5000" for name in resources)
    (folder / "wide.yaml").write_text(
        f"kind: catalogue\nparts: wide.csv\nlimits: {{{limits}}}\nredundancy: {{max: 1}}\n"
    )
    return str(folder / "weibull.yaml"), str(folder / "wide.yaml")


def contests(folder: Path) -> dict[str, tuple[Measure, float, int]]:
    """Each with the gain that it must show, and its number of rounds."""
    weibull, wide = large_inputs(folder)
    small = "problem=bridge_cold", "algorithm=de", "seeds=5"
    warm = "one = rrap_hpc.objective('fyffe'); one.evaluate(one.upper)"
    proofs = "rrap_hpc.solve('problem=coit_mttf', 'problem.limits.weight=range(159,192)')"
    return {
        "evaluate 1,500 fyffe designs": (
            call("objective.evaluate(genes)", _POPULATION.format("fyffe"), 3000),
            2,
            5,
        ),
        "evaluate 1,500 coit_mttf designs": (
            call("objective.evaluate(genes)", _POPULATION.format("coit_mttf"), 300),
            2,
            3,
        ),
        "a de run on bridge_cold": (program(_RUNS.format("bridge_cold")), 1.3, 5),
        "rrap solve problem=fyffe": (command("solve", "problem=fyffe"), 1.3, 9),
        "the first command after an install": (command("run", *small, is_cold=True), 1.3, 3),
        "the 33 MTTF proofs": (call(proofs, "rrap_hpc.solve(problem='coit_mttf')"), 3, 3),
        "tabulate 140 Weibull subsystems, mixed": (
            call(f"rrap_hpc.objective({weibull!r})", warm),
            5,
            1,
        ),
        "read 40,000 rows by 53 columns": (call(f"rrap_hpc.objective({wide!r})", warm), 5, 1),
        "rrap run karimi2013, serial": (command("run", "karimi2013", "backend=serial"), 3, 1),
        "rrap run all_papers": (command("run", "all_papers"), 2.5, 1),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sides = [
            os.environ | {"PYTHONPATH": installed(commit, folder)} for commit in ("HEAD", EARLIER)
        ]
        for side in sides:  # So that both have compiled their kernels.
            command("run", "all_papers", "seeds=1", "budget=1000", "backend=serial")(side)
        for title, (measure, must, rounds) in contests(folder).items():
            pairs = [[*map(measure, sides)] for _ in range(rounds)]
            ratios = [earlier / now for now, earlier in pairs]
            now, earlier = map(statistics.median, zip(*pairs, strict=True))
            times = f"{duration(now)} against {duration(earlier)}"
            show(title, f"x {spread(ratios)}; {times}; {verdict(statistics.median(ratios), must)}")
