"""The series that an algorithm logs with `search.log`."""

import math
import reprlib
from numbers import Real
from typing import Any

import numpy as np

from rrap_kernels.evaluation.ledger import TRACE_POINTS_PER_DOUBLING

MOST_NAMES = 20
LONGEST_NAME = 60


def _number(name: str, value: Any) -> float:
    is_numpy = isinstance(value, np.generic | np.ndarray) and not value.ndim
    plain = value.item() if is_numpy else value
    if not isinstance(plain, Real) or math.isnan(plain):
        raise ValueError(f"search.log takes numbers, and {name} is {reprlib.repr(value)}.")
    return float(plain)


class Log:
    """One run's series. Each keeps its last value in each of the trace's geometric intervals."""

    def __init__(self) -> None:
        self._series: dict[str, dict[int, tuple[int, float]]] = {}

    def add(self, evaluations: int, values: dict[str, Any]) -> None:
        interval = int(TRACE_POINTS_PER_DOUBLING * math.log2(evaluations)) if evaluations else -1
        for name, value in values.items():
            is_plain = isinstance(value, float | int) and not math.isnan(value)
            point = evaluations, float(value) if is_plain else _number(name, value)
            (self._series.get(name) or self._new_series(name))[interval] = point

    def _new_series(self, name: str) -> dict[int, tuple[int, float]]:
        if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
            raise ValueError(
                f"a name in search.log has 1 to {LONGEST_NAME} printable characters, unlike "
                f"{reprlib.repr(name)}."
            )
        if len(self._series) == MOST_NAMES:
            raise ValueError(f"search.log keeps {MOST_NAMES} names a run, and {name} is one more.")
        return self._series.setdefault(name, {})

    def records(self) -> list[dict[str, Any]] | None:
        """Return the series as the column `log` stores them, or None if nothing was logged."""
        records = []
        for name, points in self._series.items():
            evaluations, values = zip(*points.values(), strict=True)
            records.append({"name": name, "evaluations": evaluations, "values": values})
        return records or None
