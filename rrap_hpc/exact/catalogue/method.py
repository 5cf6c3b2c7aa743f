"""The best design of a catalogue: as a knapsack if it is a series, and else by branch and bound."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rrap_hpc.columnar import SharedRow, objects
from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.exact.catalogue.fronts import front_by_regions, series_front
from rrap_hpc.exact.catalogue.modules import Series, as_series
from rrap_hpc.exact.catalogue.network import Network
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.method import Method, under_ceiling
from rrap_hpc.exact.outcome import Deadline, Outcome, series_loss
from rrap_hpc.problems.checked_problem import capacity_of
from rrap_hpc.problems.designs import Design

# Below this reliability, an unreliability has too few digits left to tell designs apart.
_LOW_RELIABILITY = 1e-3


class CatalogueMethod(Method):
    def __init__(self, model: CatalogueModel) -> None:
        super().__init__(model)
        self.model = model

    def groups(self, limits: np.ndarray) -> Groups:
        return Groups.of(self.model.starts, self.model.usage, capacity_of(limits))

    def network(self, limits: np.ndarray, by_reliability: bool = False) -> Network:
        """Return the problem within these limits as a `Network`.

        With `by_reliability`, its loss is minus the reliability.
        """
        whole, groups = self._whole, self.groups(limits)
        if by_reliability:
            return whole._replace(groups=groups, scenarios=whole.scenarios.by_success())
        if self._undominated:
            groups = replace(self._undominated, capacity=groups.capacity)
        return whole._replace(groups=groups)

    @cached_property
    def _whole(self) -> Network:
        """The problem as a `Network` with all its options.

        Scenarios of weight 0 only pad the kernels' vectors, and are dropped if they make up at
        least half.
        """
        model, scenarios = self.model, self.scenarios
        used = np.count_nonzero(scenarios.weights)
        kept = slice(used if 2 * used <= len(scenarios.weights) else None)
        scenarios = scenarios._replace(times=scenarios.times[kept], weights=scenarios.weights[kept])
        fails, works = (np.ascontiguousarray(own[:, kept]) for own in (model.fails, model.works))
        return Network(self.problem.structure, self.groups(self.limits), fails, works, scenarios)

    @cached_property
    def _undominated(self) -> Groups | None:
        """The network's options that fit the problem's own limits and are not dominated.

        A least use or a front tries many lower limits, and none of those brings an option back.
        """
        return self._whole.pruned()

    @cached_property
    def _hazards(self) -> np.ndarray:
        return series_loss(self.model.fails, self.model.works)

    @cached_property
    def _useful(self) -> Groups | None:
        """The options that fit the problem's own limits and are not dominated in hazard and use.

        Lower limits make no further option useful.
        """
        return self.groups(self.limits).pruned(self._hazards)

    def series(self, limits: np.ndarray) -> Series | None:
        """Return the problem within these limits as a knapsack, or None if it is not one."""
        if not self.scenarios.is_unreliability:
            return None
        pruned = self._useful
        if pruned and (limits < self.limits).any():
            pruned = replace(pruned, capacity=self.groups(limits).capacity).pruned(self._hazards)
        fails, works = self.model.fails[:, 0], self.model.works[:, 0]
        return as_series(self.problem.structure, pruned, fails, works) if pruned else None

    def best(self, limits: np.ndarray, deadline: Deadline, ceiling: float = math.inf) -> Outcome:
        if series := self.series(limits):
            return under_ceiling(series.most_reliable(deadline), ceiling)
        best = self.network(limits).solve(deadline, ceiling, accepts_any=ceiling < math.inf)
        if ceiling == math.inf and best.is_proven and self.has_low_reliability(best):
            finer = self.network(limits, by_reliability=True).solve(deadline)
            if finer.choice is not None and finer.is_proven:
                return Outcome(finer.choice, self.loss(finer.choice), best.bound)
        return best

    def least_use(self, resource: int, ceiling: float, deadline: Deadline) -> Outcome | None:
        whole = self.series(self.limits) or self.network(self.limits)
        return whole.least_use(resource, ceiling, deadline)

    def whole_front(
        self, axes: list[int], deadline: Deadline
    ) -> tuple[np.ndarray, np.ndarray] | None:
        if series := self.series(self.limits):
            choices = series_front(series, axes, deadline)
        else:
            choices = front_by_regions(self, axes, deadline)
        return None if choices is None else (choices, self.model.losses(choices))

    def has_low_reliability(self, outcome: Outcome) -> bool:
        """Whether a design is so unreliable that its loss has too few digits to rank it by."""
        return outcome.choice is not None and outcome.loss > 1 - _LOW_RELIABILITY

    def values(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        values, is_low = super().values(choices, losses), losses > 0.5
        if is_low.any():
            works = self.problem.structure.probability(self.model.works[choices[is_low].T], False)
            values[is_low] = -self.scenarios.by_success().loss(works)
        return values

    def usage(self, choice: np.ndarray) -> np.ndarray:
        return self.model.usage.take(choice.T, axis=0).sum(axis=0)

    def loss(self, choice: np.ndarray) -> float:
        return float(self.model.losses(choice[None])[0])

    def design(self, choice: np.ndarray) -> Design:
        return self.model.design_of_options(choice)

    def design_tables(self, choices: np.ndarray) -> list[list[dict[str, Any]]]:
        """Return each choice's design as a list of records.

        Thousands of designs share a few hundred options, so each option's records are held once.
        """
        options = np.flatnonzero(np.bincount(choices.ravel()))
        tables = np.empty(options[-1] + 1, object)
        shared = [[*map(SharedRow, rows)] for rows in self.model.tables_of(options)]
        tables[options] = objects(shared)
        return np.add.reduce(tables[choices], axis=1).tolist()
