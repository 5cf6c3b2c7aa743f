"""The front of all the feasible designs that a run has evaluated."""

import numpy as np

from rrap_hpc.reliability.pareto import front_rows, thinned
from rrap_kernels.ledger import append_feasible

_FEWEST_VALUES = 2**19


class Archive:
    """Newcomers wait until they outnumber the front, so each is sifted only a few times."""

    def __init__(self, objective_rows: np.ndarray, genes: int) -> None:
        self._objective_rows, self._several = objective_rows, len(objective_rows)
        width = self._several + genes
        self._rows, self._count = np.empty((_FEWEST_VALUES // width, width)), 0

    def add(self, genes: np.ndarray, table: np.ndarray) -> None:
        """`table` is the designs' evaluation."""
        if self._count + len(genes) > len(self._rows):
            self._sift()
            if (wanted := 2 * self._count + len(genes)) > len(self._rows):
                self._rows = np.pad(self._rows[: self._count], [(0, wanted), (0, 0)])
        self._count = append_feasible(self._rows, self._count, genes, table, self._objective_rows)

    def _sift(self) -> None:
        points = self._rows[: self._count, : self._several]
        rows = thinned(points)
        rows = rows[front_rows(points[rows])]
        self._rows[: len(rows)], self._count = self._rows.take(rows, 0), len(rows)

    def front(self) -> tuple[np.ndarray, np.ndarray]:
        """Its points (designs, objectives) and their genes."""
        self._sift()
        rows = self._rows[: self._count].copy()
        return rows[:, : self._several], rows[:, self._several :]
