"""The front of all the feasible designs that a run has evaluated."""

import numpy as np

from rrap_hpc.reliability.pareto import front_rows, thinned
from rrap_kernels.evaluation.ledger import WAITING, append_feasible

_FEWEST_VALUES = 2**19
_MOST_WAITING = 1024


class Archive:
    """The non-dominated feasible designs of a run with several objectives.

    New designs are only appended. They are sifted when the array is full, and it is kept over twice
    as large as the front, so each is sifted only a few times. Compiled code leaves its designs in
    `waiting`, which never moves in memory, and their number in the search's `counts`.
    """

    def __init__(self, objective_rows: np.ndarray, genes: int, counts: np.ndarray) -> None:
        self._objective_rows, self._several = objective_rows, len(objective_rows)
        width = self._several + genes
        self._rows, self._count = np.empty((_FEWEST_VALUES // width, width)), 0
        self.waiting, self._counts = np.empty((_MOST_WAITING, width)), counts.data

    def _make_room(self, designs: int) -> None:
        if self._count + designs > len(self._rows):
            self._sift()
            if (wanted := 2 * self._count + designs) > len(self._rows):
                self._rows = np.pad(self._rows[: self._count], [(0, wanted), (0, 0)])

    def _admit_waiting(self) -> None:
        if designs := self._counts[WAITING]:
            self._make_room(designs)
            self._rows[self._count : self._count + designs] = self.waiting[:designs]
            self._count += designs
            self._counts[WAITING] = 0

    def add(self, genes: np.ndarray, table: np.ndarray) -> None:
        """Add the feasible designs among `genes`, whose evaluation is `table`."""
        self._admit_waiting()
        self._make_room(len(genes))
        self._count = append_feasible(self._rows, self._count, genes, table, self._objective_rows)

    def _sift(self) -> None:
        points = self._rows[: self._count, : self._several]
        rows = thinned(points)
        rows = rows[front_rows(points[rows])]
        self._rows[: len(rows)], self._count = self._rows.take(rows, 0), len(rows)

    def front(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the front's objectives (designs, objectives) and its genes (designs, genes)."""
        self._admit_waiting()
        self._sift()
        rows = self._rows[: self._count].copy()
        return rows[:, : self._several], rows[:, self._several :]
