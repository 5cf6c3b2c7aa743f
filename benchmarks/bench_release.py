"""What users wait for, against an earlier commit installed beside this one, in turns."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench_cores import SWEEPS
from bench_sweeps import SHORT
from timing import RRAP, duration, quietly, seconds, show, spread, verdict

EARLIER = "a84008a"  # Release 0.2.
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
_ONE_DESIGN = """
import timeit
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.search.search import Search
search = Search(model_of(ProblemSource("bridge_cold").instance()), 0, None)
score, design = getattr(search, "merit", search.evaluate), search.sample(1)[0]
print(min(timeit.repeat(lambda: score(design), number=10_000, repeat=7)) / 10_000)
"""

# Both sides must do the same work, and the testbed has grown since.
_EARLIER_TESTBED = """
baselines: [de, pso, abc, sso, lshade, tabu]
seeds: 30
budget: 20000
optimum_time: 30
grids:
  - {problem: fyffe_mixing, problem.limits.weight: "range(159,192)"}
  - {problem: [series_15, large_scale_50]}
  - {problem: "glob(gen_*,exclude=[gen_trains_*,gen_optional_*])"}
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


def command(*arguments: str) -> Measure:
    def measure(environment: dict[str, str]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return seconds(lambda: quietly([*RRAP, *arguments], cwd=folder, env=environment))

    return measure


def program(text: str) -> Measure:
    """It prints its own time."""

    def measure(environment: dict[str, str]) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return float(quietly([sys.executable, "-c", text], cwd=folder, env=environment).stdout)

    return measure


def call(work: str, setup: str = "", calls: int = 1) -> Measure:
    return program(_TIMED.format(setup=setup, work=work, calls=calls))


def report(environment: dict[str, str]) -> float:
    """On the folder of the testbed, which each side has just made."""
    folder = Path(environment["PYTHONPATH"], "testbed")
    return seconds(lambda: quietly([*RRAP, "report", "."], cwd=folder, env=environment))


def testbed(environment: dict[str, str]) -> float:
    folder = Path(environment["PYTHONPATH"], "testbed")
    shutil.rmtree(folder, ignore_errors=True)
    experiment = folder.with_suffix(".yaml")
    experiment.write_text(_EARLIER_TESTBED)
    return command("run", str(experiment), f"out={folder}")(environment)


def contests() -> dict[str, tuple[Measure, float, int]]:
    """Each with the gain that it must show, and its number of rounds."""
    readme, short = next(iter(SWEEPS)), [*SHORT, "seeds=100000"]
    return {
        "one design from Python": (program(_ONE_DESIGN), 3, 5),
        "evaluate 1,500 fyffe designs": (
            call("objective.evaluate(genes)", _POPULATION.format("fyffe"), 3000),
            0.9,
            5,
        ),
        "rrap solve problem=fyffe": (command("solve", "problem=fyffe"), 1, 9),
        readme: (command("run", *SWEEPS[readme].split()), 1.4, 5),
        "rrap run all_papers": (command("run", "all_papers"), 1.5, 2),
        "rrap run testbed": (testbed, 1.7, 1),
        "rrap report on its folder": (report, 4, 2),
        "100,000 short runs": (command("run", *short), 1.5, 1),
    }


def main() -> None:
    if subprocess.run(["git", "cat-file", "-e", EARLIER], cwd=ROOT, capture_output=True).returncode:
        print(f"Skipped, since this copy has no commit {EARLIER}.")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sides = [
            os.environ | {"PYTHONPATH": installed(commit, folder)} for commit in ("HEAD", EARLIER)
        ]
        for side in sides:  # So that both have compiled their kernels.
            for sweep in SWEEPS.values():
                command("run", *sweep.split(), "seeds=1", "budget=5000", "optimum_time=1")(side)
        for title, (measure, must, rounds) in contests().items():
            pairs = [[*map(measure, sides)] for _ in range(rounds)]
            ratios = [earlier / now for now, earlier in pairs]
            now, earlier = map(statistics.median, zip(*pairs, strict=True))
            times = f"{duration(now)} against {duration(earlier)}"
            show(title, f"x {spread(ratios)}; {times}; {verdict(statistics.median(ratios), must)}")
