"""The penalised fitness that the published algorithms share, and designs kept with theirs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.search.search import Evaluation, Search, as_population
from rrap_kernels.evaluation.ledger import LOSS, USAGE, VIOLATION
from rrap_kernels.operators import selection


class Scored(NamedTuple):
    """Designs that travel with their scores: `genes` (designs, genes) and `fitness` (designs,).

    `extremes` (designs, subsystems) marks each design's best and worst subsystem. It has no columns
    unless it was asked for.
    """

    genes: np.ndarray
    fitness: np.ndarray
    extremes: np.ndarray

    def take(self, rows: np.ndarray) -> "Scored":
        """Return a copy of the designs in these rows."""
        return Scored(
            self.genes.take(rows, 0), self.fitness.take(rows), self.extremes.take(rows, 0)
        )

    def joined(self, other: "Scored") -> "Scored":
        """Return these designs followed by the other's."""
        return Scored(*map(np.concatenate, zip(self, other, strict=True)))

    def put(self, rows: np.ndarray, other: "Scored", picks: np.ndarray) -> None:
        """Overwrite some designs in place: self[rows] = other[picks]."""
        selection.copy_rows(self.genes, rows, other.genes, picks)
        self.fitness[rows] = other.fitness.take(picks)
        if self.extremes.size:
            self.extremes[rows] = other.extremes.take(picks, 0)

    def put_if_better(self, rows: np.ndarray, other: "Scored") -> None:
        """Overwrite design rows[k] with design k of `other`, wherever that lowers the fitness."""
        better = (other.fitness < self.fitness.take(rows)).nonzero()[0]
        self.put(rows.take(better), other, better)


class Penalised:
    """A fitness with a penalty, to be minimised: loss + weight × Σ max(0, usage / limit − 1).

    For an MTTF, the weight is multiplied by the longest MTTF in the first population, so that one
    weight serves every objective.
    """

    def __init__(self, search: Search, weight: float) -> None:
        self._search = search
        self._weight = weight
        self._scale = 0.0

    def _of_table(self, table: np.ndarray) -> np.ndarray:
        if not self._scale:
            self._scale = max(-table[LOSS].min(), 0.0) or 1.0
        return table[LOSS] + (self._weight * self._scale) * table[VIOLATION]

    def __call__(self, designs: ArrayLike) -> np.ndarray:
        """Evaluate `designs` (designs, genes), and return their fitness (designs,)."""
        search = self._search
        return self._of_table(search._score(as_population(designs, search._genes)))

    def of(self, result: Evaluation) -> np.ndarray:
        """Return the fitness of designs that are already evaluated."""
        return self._of_table(result._table)

    def scored(self, designs: ArrayLike, extremes: bool = False) -> Scored:
        """Evaluate `designs` (designs, genes), and return them together with their fitness.

        With `extremes`, the result also marks each design's best and worst subsystem.
        """
        search = self._search
        genes = as_population(designs, search._genes)
        table = search._score(genes, extremes)
        if not extremes:
            return Scored(genes, self._of_table(table), np.empty((len(genes), 0), bool))
        marks = selection.extremes(table[USAGE + len(search.resources) :])
        return Scored(genes, self._of_table(table), marks)


def merit(search: Search, designs: ArrayLike) -> np.ndarray:
    """Evaluate `designs` (designs, genes), and return a fitness (designs,) with no penalty weight.

    The fitness is the loss of a feasible design, and 2 + violation otherwise, so that feasible
    designs come first.
    """
    return search._merits(designs)
