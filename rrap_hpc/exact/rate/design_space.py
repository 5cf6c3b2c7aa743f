"""A rate problem of any model, as its solver sees it: for each subsystem an arrangement, which is a
count with a strategy and its choices, and the qualities of its rates."""

from typing import NamedTuple

import numpy as np

from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.formulas.parsing import Node
from rrap_hpc.problems.formula_usage import cells_of, quality_range, range_by_cell
from rrap_hpc.problems.usage import rate_formulas
from rrap_kernels.evaluation.ledger import VIOLATION


class Question(NamedTuple):
    """The least of one of a design's outcomes, with none above its cap. The outcomes are the loss,
    and then the use of each resource. Any design below `enough` will do."""

    objective: int
    caps: np.ndarray
    enough: float = -np.inf


class Point(NamedTuple):
    """A design within the caps, and its objective."""

    picks: np.ndarray
    quality: np.ndarray
    value: float


def better(*points: Point | None) -> Point | None:
    return min(filter(None, points), key=lambda point: point.value, default=None)


class DesignSpace:
    """A design is `picks`, the number of each subsystem's arrangement, and `quality`, for each
    rate. `rates_of[i]` are the places of a subsystem's own, and `formulas[i]` has one for each
    resource, with an entry for each arrangement. `least[i]` is (arrangements, cells, resources):
    no more than they use in each of its `cells`."""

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
            self.counts.append(np.array([own["n"] for own in genes]))
            choices = {k: [one.choices.get(k, 0) for one in options] for k in self.problem.choices}
            self.formulas.append(rate_formulas(self.problem, part, self.counts[i], choices))
            columns = np.flatnonzero((model.owners == i) & ~self._is_rate)
            table = [[own.get(role, 0) for role in model.roles[columns]] for own in genes]
            self._whole.append((columns, np.array(table, float)))
        self.cells = [cells_of(part) for (part,) in self.problem.parts]
        self.least = [self.least_in(i, cells) for i, cells in enumerate(self.cells)]

    def least_in(self, subsystem: int, cells: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        entries, time = len(self.counts[subsystem]), self.problem.mission
        ranges = [range_by_cell(tree, entries, cells, time) for tree in self.formulas[subsystem]]
        return np.stack([least for least, _ in ranges], axis=-1)

    def genes(self, picks: np.ndarray, quality: np.ndarray) -> np.ndarray:
        """For a row of each."""
        genes = np.empty((len(picks), len(self.model.roles)))
        genes[:, self._is_rate] = np.exp(self._sign * quality)
        for (columns, table), own in zip(self._whole, picks.T, strict=True):
            genes[:, columns] = table[own]
        return genes

    def outcomes(self, picks: np.ndarray, quality: np.ndarray) -> np.ndarray:
        """(outcomes, designs)"""
        return np.delete(self.model.evaluate(self.genes(picks, quality)), VIOLATION, axis=0)

    def unreliabilities(self, subsystem: int, own: np.ndarray, quality: np.ndarray) -> np.ndarray:
        """(points, scenarios), for its `own` arrangements and (its rates, points) qualities."""
        picks, every = np.zeros((len(own), self.size), int), np.tile(self.low, (len(own), 1))
        picks[:, subsystem], every[:, self.rates_of[subsystem]] = own, quality.T
        return self.model.unreliabilities(subsystem, self.genes(picks, every))

    def best_of(self, question: Question, picks: np.ndarray, quality: np.ndarray) -> Point | None:
        outcomes = self.outcomes(picks, quality)
        is_within = (outcomes <= question.caps[:, None]).all(axis=0)
        if not is_within.any():
            return None
        k = np.where(is_within, outcomes[question.objective], np.inf).argmin()
        return Point(picks[k], quality[k], float(outcomes[question.objective, k]))
