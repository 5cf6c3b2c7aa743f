"""The question that every other is built from: the most dependable design within some limits."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rrap_hpc.columnar import SharedRow, objects
from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.evaluation.model import Model
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.modules import Series, as_series
from rrap_hpc.exact.network import Network
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Outcome, series_loss
from rrap_hpc.exact.rate_network import solve_rate_network
from rrap_hpc.exact.rate_series import solve_rate_series
from rrap_hpc.exact.rates import Rates, Tuned
from rrap_hpc.problems.designs import Design, design_records
from rrap_hpc.problems.problem import capacity_of, value_of
from rrap_kernels.ledger import LOSS, USAGE

# Below this reliability, an unreliability has too few digits left to tell designs apart.
_LOW_RELIABILITY = 1e-3


class Method(ABC):
    """`limits` are the problem's, with more than any design uses in place of a missing one. A
    question may lower them. A choice is a catalogue's option numbers, or a rate problem's genes."""

    def __init__(self, model: Model) -> None:
        self.problem = model.problem
        ample = model.most_usage() * (1 + 1e-9) + 1e-9
        self.limits = np.where(np.isinf(self.problem.limits), ample, self.problem.limits)

    @abstractmethod
    def groups(self, limits: np.ndarray) -> Groups:
        """The subsystems' options, with any rates at their cheapest."""

    @abstractmethod
    def best(self, limits: np.ndarray, deadline: Deadline, ceiling: float = math.inf) -> Outcome:
        """With a finite `ceiling`, only a choice below it is sought, and any one will do."""

    @abstractmethod
    def usage(self, choice: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def loss(self, choice: np.ndarray) -> float: ...

    @abstractmethod
    def design(self, choice: np.ndarray) -> Design: ...

    def values(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """The measure that each choice reaches."""
        return value_of(losses, self.problem.measure)

    def ranking(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Rises with the loss. For a chance it is the odds, which have digits at both ends."""
        if self.problem.measure == "mttf":
            return losses
        return losses / np.maximum(self.values(choices, losses), 1e-300)

    def design_tables(self, choices: np.ndarray) -> list[list[dict[str, Any]]]:
        return [design_records(self.problem, self.design(choice)) for choice in choices]

    def trimmed(
        self, choice: np.ndarray, resource: int, ceiling: float, deadline: Deadline
    ) -> np.ndarray:
        """A choice nearby that uses no more of the resource, and is still below the ceiling."""
        return choice

    def series(self, limits: np.ndarray) -> Series | None:
        """The problem as a knapsack, if it is one."""
        return None


def _under(outcome: Outcome, ceiling: float) -> Outcome:
    return (
        outcome if outcome.loss < ceiling else Outcome(None, ceiling, min(outcome.bound, ceiling))
    )


class CatalogueMethod(Method):
    def __init__(self, model: CatalogueModel) -> None:
        super().__init__(model)
        self.model = model

    def groups(self, limits: np.ndarray) -> Groups:
        return Groups.of(self.model.starts, self.model.usage, capacity_of(limits))

    def network(self, limits: np.ndarray, by_reliability: bool = False) -> Network:
        """With `by_reliability`, its loss is minus the reliability."""
        model = self.model
        weights = model.weights[0] if model.is_mttf or by_reliability else None
        return Network(
            self.problem.structure, self.groups(limits), model.fails, model.works, weights
        )

    @cached_property
    def _hazards(self) -> np.ndarray:
        return series_loss(self.model.fails, self.model.works)

    @cached_property
    def _useful(self) -> Groups | None:
        """Lower limits make no further option useful."""
        return self.groups(self.limits).pruned(self._hazards)

    def series(self, limits: np.ndarray) -> Series | None:
        if self.model.is_mttf:
            return None
        pruned = self._useful
        if pruned and (limits < self.limits).any():
            pruned = replace(pruned, capacity=self.groups(limits).capacity).pruned(self._hazards)
        fails, works = self.model.fails[:, 0], self.model.works[:, 0]
        return as_series(self.problem.structure, pruned, fails, works) if pruned else None

    def best(self, limits: np.ndarray, deadline: Deadline, ceiling: float = math.inf) -> Outcome:
        if series := self.series(limits):
            return _under(series.most_reliable(deadline), ceiling)
        best = self.network(limits).solve(deadline, ceiling, suffices=ceiling < math.inf)
        if ceiling == math.inf and best.is_proven and self.has_low_reliability(best):
            finer = self.network(limits, by_reliability=True).solve(deadline)
            if finer.choice is not None and finer.is_proven:
                return Outcome(finer.choice, self.loss(finer.choice), best.bound)
        return best

    def has_low_reliability(self, outcome: Outcome) -> bool:
        return outcome.choice is not None and outcome.loss > 1 - _LOW_RELIABILITY

    def values(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        values, is_low = super().values(choices, losses), losses > 0.5
        if is_low.any():
            works = self.model.works[choices[is_low].T, 0]
            values[is_low] = self.problem.structure.probability(works, False)
        return values

    def usage(self, choice: np.ndarray) -> np.ndarray:
        return self.model.usage.take(choice.T, axis=0).sum(axis=0)

    def loss(self, choice: np.ndarray) -> float:
        return float(self.model.losses(choice[None])[0])

    def design(self, choice: np.ndarray) -> Design:
        return self.model.design_of_options(choice)

    def design_tables(self, choices: np.ndarray) -> list[list[dict[str, Any]]]:
        """Thousands of designs share a few hundred options, whose rows are held only once."""
        options = np.flatnonzero(np.bincount(choices.ravel()))
        tables = np.empty(options[-1] + 1, object)
        tables[options] = objects([[*map(SharedRow, one)] for one in self.model.tables_of(options)])
        return np.add.reduce(tables[choices], axis=1).tolist()


class RateMethod(Method):
    def __init__(self, model: RateModel) -> None:
        super().__init__(model)
        self.model = model

    def groups(self, limits: np.ndarray) -> Groups:
        return Rates(self.model, limits, Deadline(0)).count_groups()

    def best(self, limits: np.ndarray, deadline: Deadline, ceiling: float = math.inf) -> Outcome:
        rates = Rates(self.model, limits, deadline)
        if (rates.usage(rates.fewest[None]) > rates.capacity).any():
            return INFEASIBLE
        is_separable = self.problem.structure.is_series and self.problem.measure != "mttf"
        best, bound = (solve_rate_series if is_separable else solve_rate_network)(rates, ceiling)
        genes = rates.genes(best.counts, best.quality)[0]
        return _under(Outcome(genes, float(best.loss[0]), bound), ceiling)

    def usage(self, choice: np.ndarray) -> np.ndarray:
        return self.model.evaluate(choice[None])[USAGE:, 0]

    def loss(self, choice: np.ndarray) -> float:
        return float(self.model.evaluate(choice[None])[LOSS, 0])

    def design(self, choice: np.ndarray) -> Design:
        return self.model.design(choice)

    def trimmed(
        self, choice: np.ndarray, resource: int, ceiling: float, deadline: Deadline
    ) -> np.ndarray:
        """The same counts, at the least cost that still reaches the ceiling."""
        from scipy import optimize

        if resource != self.model.cost:
            return choice
        limits, reaching = self.limits.copy(), {self.usage(choice)[resource]: choice}
        counts, start = (own := Rates(self.model, limits, deadline)).of_genes(choice)
        cheapest = own.usage(counts)[0, resource]
        # Just inside the target itself, so that the answer does not print as short of it.
        aim = ceiling - 1e-12 * abs(ceiling)

        def shortfall(log_cost: float) -> float:
            limits[resource] = math.exp(log_cost)
            rates = Rates(self.model, limits, deadline)
            tuned: Tuned = rates.polish(rates.tune(counts, start=start))
            genes = rates.genes(counts, tuned.quality)[0]
            if tuned.loss[0] <= aim:
                reaching[self.usage(genes)[resource]] = genes
            return math.log(max(abs(tuned.loss[0]), 1e-300) / abs(aim)) * math.copysign(1, aim)

        ends = math.log(max(cheapest, 1e-300)), math.log(max(*reaching, 1e-300))
        if shortfall(ends[0]) > 0 > shortfall(ends[1]):
            root = optimize.brentq(shortfall, *ends, xtol=1e-12, maxiter=60, disp=False)
            for nudge in (2e-12, 2e-11, 1e-10):  # The root may lie on the wrong side.
                if shortfall(root + nudge) <= 0:
                    break
        return reaching[min(reaching)]


def method_for(model: Model) -> Method:
    if isinstance(model, RateModel):
        return RateMethod(model)
    assert isinstance(model, CatalogueModel)
    return CatalogueMethod(model)
