"""The best design of a problem with free rates."""

import math

import numpy as np

from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.method import Method, under_ceiling
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Outcome
from rrap_hpc.exact.rate.local_solver import RateDesigns, Rates
from rrap_hpc.exact.rate.network import solve_rate_network
from rrap_hpc.exact.rate.series import solve_rate_series
from rrap_hpc.exact.tolerances import ON_THE_LIMIT, UNDERFLOW
from rrap_hpc.problems.designs import Design
from rrap_kernels.evaluation.ledger import LOSS, USAGE

# Steps past a root in log cost, in case it lies on the wrong side of the target.
_ROOT_PRECISION = 1e-12
_NUDGES = (2e-12, 2e-11, 1e-10)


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
        is_separable = self.problem.structure.is_series and self.scenarios.is_unreliability
        best, bound = (solve_rate_series if is_separable else solve_rate_network)(rates, ceiling)
        genes = rates.genes(best.counts, best.quality)[0]
        return under_ceiling(Outcome(genes, float(best.loss[0]), bound), ceiling)

    def usage(self, choice: np.ndarray) -> np.ndarray:
        return self.model.evaluate(choice[None])[USAGE:, 0]

    def loss(self, choice: np.ndarray) -> float:
        return float(self.model.evaluate(choice[None])[LOSS, 0])

    def design(self, choice: np.ndarray) -> Design:
        return self.model.design(choice)

    def trimmed(
        self, choice: np.ndarray, resource: int, ceiling: float, deadline: Deadline
    ) -> np.ndarray:
        """Return a design with the same counts, at the least cost that still reaches the
        ceiling."""
        from scipy import optimize

        if resource != self.model.cost:
            return choice
        limits, reaching = self.limits.copy(), {self.usage(choice)[resource]: choice}
        counts, start = (at_limits := Rates(self.model, limits, deadline)).split_genes(choice)
        cheapest = at_limits.usage(counts)[0, resource]
        # Just inside the target itself, so that the answer does not print as short of it.
        aim = ceiling - ON_THE_LIMIT * abs(ceiling)

        def shortfall(log_cost: float) -> float:
            limits[resource] = math.exp(log_cost)
            rates = Rates(self.model, limits, deadline)
            optimised: RateDesigns = rates.polish(rates.optimise(counts, start=start))
            genes = rates.genes(counts, optimised.quality)[0]
            if optimised.loss[0] <= aim:
                reaching[self.usage(genes)[resource]] = genes
            ratio = max(abs(optimised.loss[0]), UNDERFLOW) / abs(aim)
            return math.log(ratio) * math.copysign(1, aim)

        ends = math.log(max(cheapest, UNDERFLOW)), math.log(max(*reaching, UNDERFLOW))
        if shortfall(ends[0]) > 0 > shortfall(ends[1]):
            root = optimize.brentq(shortfall, *ends, xtol=_ROOT_PRECISION, maxiter=60, disp=False)
            for nudge in _NUDGES:
                if shortfall(root + nudge) <= 0:
                    break
        return reaching[min(reaching)]
