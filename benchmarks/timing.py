"""Time two things in turn, and report their ratio."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

RRAP = [sys.executable, "-m", "rrap_hpc"]


def seconds(work: Callable[[], Any], calls: int = 1) -> float:
    started = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - started) / calls


def duration(value: float) -> str:
    scale, unit = next(
        pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "us"), (0, "ns")) if value >= pair[0]
    )
    return f"{value / (scale or 1e-9):.3g} {unit}"


def spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.4g} ({min(values):.4g} to {max(values):.4g})"


def show(name: str, text: str) -> None:
    print(f"{name:54}{text}", flush=True)


def verdict(value: float, must: float | None) -> str:
    if must is None:
        return "no target"
    return f"target {must:g}: {'met' if value >= must else 'MISSED'}"


def compare(
    name: str,
    ours: Callable[[], Any],
    theirs: Callable[[], Any],
    must: float | None,
    rounds: int = 9,
    calls: tuple[int, int] = (1, 1),
) -> float:
    """Alternate the two, so that a change in the machine's speed hits both. Returns our time."""
    ours(), theirs()
    pairs = [(seconds(ours, calls[0]), seconds(theirs, calls[1])) for _ in range(rounds)]
    ratios = [other / own for own, other in pairs]
    own, other = map(statistics.median, zip(*pairs, strict=True))
    show(
        name,
        (
            f"x {spread(ratios)}; {duration(own)} against {duration(other)}; "
            f"{verdict(statistics.median(ratios), must)}"
        ),
    )
    return own


def quietly(command: Sequence[str], **options: Any) -> subprocess.CompletedProcess[str]:
    result = subprocess.run(command, capture_output=True, text=True, **options)
    if result.returncode:
        raise RuntimeError(result.stderr)
    return result
