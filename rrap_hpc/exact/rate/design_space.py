"""A rate problem with any formulas and strategies, as its solver sees it.

A design gives each subsystem an arrangement, which is a count with a strategy and that strategy's
choices. It also gives each rate a quality, which is −log λ or log μ.
"""

from typing import NamedTuple

import numpy as np

from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.formulas.parsing import Node
from rrap_hpc.problems.formula_usage import cells_of, quality_range, range_by_cell
from rrap_hpc.problems.usage import rate_formulas
from rrap_kernels.evaluation.ledger import VIOLATION


class Question(NamedTuple):
    """A request to minimise one of a design's outcomes, with no outcome above its cap.

    The outcomes are the loss, and then the use of each resource. `objective` is the number of the
    one to minimise. Any design whose objective is below `enough` will do.
    """

    objective: int
    caps: np.ndarray
    enough: float = -np.inf


class Point(NamedTuple):
    """A design within the caps, and the value of its objective."""

    picks: np.ndarray
    quality: np.ndarray
    value: float


def better(*points: Point | None) -> Point | None:
    """Return the point with the least value. Any that is None is passed over."""
    return min(filter(None, points), key=lambda point: point.value, default=None)


class DesignSpace:
    """The arrangements and ranges of quality that a rate problem's designs are made from.

    A design is `picks`, the number of each subsystem's arrangement, and `quality`, with an entry
    for each rate. `rates_of[i]` are the places of subsystem i's rates in `quality`. `formulas[i]`
    has a formula for each resource, whose arrays have an entry for each arrangement. `cells[i]`
    cuts the subsystem's qualities into boxes, and `least[i]` (arrangements, cells, resources) is a
    lower bound on its use in each box.
    """

    def __init__(self, model: RateModel) -> None:
        self.model, self.problem = model, model.problem
        self._is_rate = np.isin(model.roles, ["failure_rate", "repair_rate"])
        self._sign = np.where(model.roles[self._is_rate] == "repair_rate", 1.0, -1.0)
        self.size = len(self.problem.parts)
        self.rates_of = [np.flatnonzero(model.owners[self._is_rate] == i) for i in range(self.size)]
        self.low, self.high = np.empty((2, len(self._sign)))
        self.counts: list[np.ndarray] = []
        self.formulas: list[list[Node]] = []
        self._whole: list[tuple[np.ndarray, np.ndarray]] = []
        for i, (part,) in enumerate(self.problem.parts):
            self.low[self.rates_of[i]], self.high[self.rates_of[i]] = quality_range(part)
            options, genes = zip(*model.arrangements(i), strict=True)
            self.counts.append(np.array([by_role["n"] for by_role in genes]))
            choices = {
                k: [option.choices.get(k, 0) for option in options] for k in self.problem.choices
            }
            self.formulas.append(rate_formulas(self.problem, part, self.counts[i], choices))
            columns = np.flatnonzero((model.owners == i) & ~self._is_rate)
            table = [[by_role.get(role, 0) for role in model.roles[columns]] for by_role in genes]
            self._whole.append((columns, np.array(table, float)))
        self.cells = [cells_of(part) for (part,) in self.problem.parts]
        self.least = [self.least_in(i, cells) for i, cells in enumerate(self.cells)]

    def least_in(self, subsystem: int, cells: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """Return a lower bound on a subsystem's use, as (arrangements, cells, resources)."""
        entries, time = len(self.counts[subsystem]), self.problem.mission
        ranges = [range_by_cell(tree, entries, cells, time) for tree in self.formulas[subsystem]]
        return np.stack([least for least, _ in ranges], axis=-1)

    def genes(self, picks: np.ndarray, quality: np.ndarray) -> np.ndarray:
        """Return the model's genes for designs that have a row each in `picks` and `quality`."""
        genes = np.empty((len(picks), len(self.model.roles)))
        genes[:, self._is_rate] = np.exp(self._sign * quality)
        for (columns, table), picked in zip(self._whole, picks.T, strict=True):
            genes[:, columns] = table[picked]
        return genes

    def outcomes(self, picks: np.ndarray, quality: np.ndarray) -> np.ndarray:
        """Return each design's loss and then its use of each resource, as (outcomes, designs)."""
        return np.delete(self.model.evaluate(self.genes(picks, quality)), VIOLATION, axis=0)

    def unreliabilities(
        self, subsystem: int, picked: np.ndarray, quality: np.ndarray
    ) -> np.ndarray:
        """Return one subsystem's unreliability at some points, as (points, scenarios).

        Each point has an arrangement in `picked`, and a column in `quality` (its rates, points).
        """
        picks, every = np.zeros((len(picked), self.size), int), np.tile(self.low, (len(picked), 1))
        picks[:, subsystem], every[:, self.rates_of[subsystem]] = picked, quality.T
        return self.model.unreliabilities(subsystem, self.genes(picks, every))
