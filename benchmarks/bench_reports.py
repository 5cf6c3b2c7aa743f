"""Measure how a report and `status` grow with the settings, the instances and the runs."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

from timing import RRAP, compare, quietly, show

SAMPLE = [
    "problem=bridge_cold",
    "algorithm=pso",
    "algorithm.inertia=interval(0.1,1)",
    "algorithm.own_pull=interval(0.2,3)",
    "algorithm.population=tag(log,interval(10,100))",
    "seeds=10",
    "budget=500",
]
MOST_MEGABYTES, MOST_PAGE_MEGABYTES = 2_000, 10


def _made(out: Path, *words: str) -> Path:
    quietly([*RRAP, "run", *words, f"out={out}"])
    return out


def _report(folder: Path) -> tuple[float, float, float]:
    """Return a report's seconds, its peak memory in MB, and its page's size in MB."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen([*RRAP, "report", folder], **quiet).pid, 0)
    assert status == 0
    page = (folder / "report.html").stat().st_size / 1e6
    return time.perf_counter() - started, usage.ru_maxrss / 1e3, page


def _growth(name: str, smaller: Path, larger: Path, most_times: float) -> None:
    (time_before, memory_before, _), (seconds, memory, page) = _report(smaller), _report(larger)
    ratio = max(seconds / time_before, memory / memory_before)
    is_met = ratio <= most_times and memory < MOST_MEGABYTES and page < MOST_PAGE_MEGABYTES
    show(
        name,
        f"{time_before:.1f} to {seconds:.1f} s, {memory_before:.0f} to {memory:.0f} MB; "
        f"a page of {page:.1f} MB; at most x {most_times:g}: {'met' if is_met else 'MISSED'}",
    )


def settings(folder: Path) -> None:
    two, thousand, many = (
        _made(folder / f"{points} points", *SAMPLE, f"points={points}")
        for points in (2, 1_000, 10_000)
    )
    _report(two)  # So that the fonts are cached.
    _growth("a report on 2, and on 1,000 settings", two, thousand, 4)
    _growth("on 1,000, and on 10,000 settings", thousand, many, 10)


def instances(folder: Path) -> None:
    grid = "problem=fyffe", "algorithm=de,pso", "seeds=5", "budget=300"
    few, many = (
        _made(
            folder / f"{count} instances", *grid, f"problem.limits.weight=range(150,{150 + count})"
        )
        for count in (300, 3_000)
    )
    _growth("on 300, and on 3,000 instances", few, many, 10)


def status(folder: Path) -> None:
    grid = "problem=bridge_cold", "algorithm=de", "budget=10"
    hundred, million = (_made(folder / f"{n} runs", *grid, f"seeds={n}") for n in (100, 10**6))
    compare(
        "status on a million runs, against summary on 100",
        lambda: quietly([*RRAP, "status", str(million)]),
        lambda: quietly([*RRAP, "summary", str(hundred)]),
        must=1,
        rounds=5,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for part in (settings, instances, status):
            part(Path(folder))
