"""The penalised fitness that the published algorithms share."""

import numpy as np

from rrap_hpc.algorithms.search import Search
from rrap_kernels.ledger import LOSS, USAGE, VIOLATION


class Penalised:
    """loss + weight × Σ max(0, usage / limit − 1), to be minimised.

    An MTTF is first divided by the longest in the first population, so that one weight serves
    every objective.
    """

    def __init__(self, search: Search, weight: float) -> None:
        self._search, self._weight, self._scale = search, weight, 0.0

    def of_table(self, table: np.ndarray) -> np.ndarray:
        if not self._scale:
            self._scale = max(-table[LOSS].min(), 0.0) or 1.0
        return table[LOSS] + (self._weight * self._scale) * table[VIOLATION]

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        return self.of_table(self._search._score(designs))

    def with_subsystems(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fitness, and each subsystem's own loss as (designs, subsystems)."""
        table = self._search._score(designs, True)
        return self.of_table(table), table[USAGE + len(self._search.resources) :].T


def paired_rows(search: Search, population: int, rate: float) -> np.ndarray:
    """The rows of the pairs that cross over."""
    crossing = search.rng.random(population // 2) < rate
    return crossing.repeat(2).nonzero()[0]


def marked(subsystems: int, *columns: np.ndarray) -> np.ndarray:
    """(designs, subsystems), true at each design's entry of every column."""
    mask = np.zeros((len(columns[0]), subsystems), bool)
    for column in columns:
        mask[np.arange(len(column)), column] = True
    return mask
