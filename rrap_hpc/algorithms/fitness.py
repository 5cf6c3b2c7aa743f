"""The penalised fitness that the published algorithms share, and designs kept with theirs."""

from typing import NamedTuple

import numpy as np

from rrap_hpc.algorithms.search import Search
from rrap_kernels import choosing
from rrap_kernels.ledger import LOSS, USAGE, VIOLATION


class Scored(NamedTuple):
    """`extremes`, where it is kept, marks each design's best and worst subsystem."""

    genes: np.ndarray
    fitness: np.ndarray
    extremes: np.ndarray

    def take(self, rows: np.ndarray) -> "Scored":
        return Scored(
            self.genes.take(rows, 0), self.fitness.take(rows), self.extremes.take(rows, 0)
        )

    def joined(self, other: "Scored") -> "Scored":
        return Scored(*map(np.concatenate, zip(self, other, strict=True)))

    def put(self, rows: np.ndarray, other: "Scored", picks: np.ndarray) -> None:
        choosing.copy_rows(self.genes, rows, other.genes, picks)
        self.fitness[rows] = other.fitness.take(picks)
        if self.extremes.size:
            self.extremes[rows] = other.extremes.take(picks, 0)

    def put_if_better(self, rows: np.ndarray, other: "Scored") -> None:
        better = (other.fitness < self.fitness.take(rows)).nonzero()[0]
        self.put(rows.take(better), other, better)


class Penalised:
    """loss + weight × Σ max(0, usage / limit − 1), to be minimised.

    An MTTF is first divided by the longest in the first population, so that one weight serves
    every objective.
    """

    def __init__(self, search: Search, weight: float, keep_extremes: bool = False) -> None:
        self._search = search
        self._weight = weight
        self._keep_extremes = keep_extremes
        self._scale = 0.0

    def of_table(self, table: np.ndarray) -> np.ndarray:
        if not self._scale:
            self._scale = max(-table[LOSS].min(), 0.0) or 1.0
        return table[LOSS] + (self._weight * self._scale) * table[VIOLATION]

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        return self.of_table(self._search._score(designs))

    def scored(self, designs: np.ndarray) -> Scored:
        if not self._keep_extremes:
            return Scored(designs, self(designs), np.empty((len(designs), 0), bool))
        table = self._search._score(designs, True)
        extremes = choosing.extremes(table[USAGE + len(self._search.resources) :])
        return Scored(designs, self.of_table(table), extremes)
