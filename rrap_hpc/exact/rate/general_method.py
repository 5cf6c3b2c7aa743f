"""Solve a rate problem that has a user's formulas or strategies.

With the built-in strategies, the optimum is proven. Nothing is known of how a user's strategy
depends on the rates between the points that were tried, so with one only the resources give a
bound.
"""

import math

import numpy as np

from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.method import under_ceiling
from rrap_hpc.exact.outcome import Deadline, Outcome, close_enough
from rrap_hpc.exact.rate.design_space import DesignSpace, Point, Question
from rrap_hpc.exact.rate.formula_branching import prove_with_formulas
from rrap_hpc.exact.rate.grid_search import RateGrid, bound_by_grid, climb, solve_locally
from rrap_hpc.exact.rate.local_solver import blas_libraries
from rrap_hpc.exact.rate.method import RateMethod
from rrap_hpc.problems.checked_problem import capacity_of


class GeneralRateMethod(RateMethod):
    def __init__(self, model: RateModel) -> None:
        super().__init__(model)
        self._space = DesignSpace(model)
        self._grid: RateGrid | None = None

    def groups(self, limits: np.ndarray) -> Groups:
        least = [usage.min(axis=1) for usage in self._space.least]
        return Groups.stacked(least, capacity_of(limits))

    def _searched(self, question: Question, deadline: Deadline) -> Point | None:
        """Return a good design, from a grid over the rates and then local solves, with no proof."""
        space = self._space
        self._grid = self._grid or RateGrid(space, deadline.share(0.5))
        if (start := self._grid.start(question, deadline.share(0.3))) is None:
            cheapest = [usage.min(axis=1).sum(axis=1).argmin() for usage in space.least]
            start = np.array(cheapest), space.low
        best = solve_locally(space, question, start[0], start[1], deadline)
        return best and climb(space, question, best, deadline)

    def _answer(self, question: Question, deadline: Deadline) -> Outcome:
        space, least = self._space, self.groups(self.limits).least.sum(axis=0)
        if (least > question.caps[1:]).any():
            return Outcome(None, math.inf, math.inf)
        lowest_loss = 0.0 if self.scenarios.of_failure else -math.inf
        bound = float(np.append(lowest_loss, least)[question.objective])
        with blas_libraries().limit(limits=1):  # A user's small matrices only wait for threads.
            best = self._searched(question, deadline.share(0.3 if self.model.is_compiled else 1))
        if self.model.is_compiled:
            best, proven = prove_with_formulas(space, question, best, deadline.share(0.85))
            bound = max(bound, proven)
            sought = max(
                question.enough,
                close_enough(best.value) if best and question.enough == -math.inf else -math.inf,
            )
            if (
                not question.objective
                and bound < sought
                and not (best and best.value < question.enough)
            ):
                bound = max(bound, bound_by_grid(space, question.caps, sought, deadline))
        if not best:
            return Outcome(None, math.inf, bound)
        return Outcome(space.genes(best.picks[None], best.quality[None])[0], best.value, bound)

    def best(self, limits: np.ndarray, deadline: Deadline, ceiling: float = math.inf) -> Outcome:
        enough = ceiling if ceiling < math.inf else -math.inf
        question = Question(0, np.append(np.inf, capacity_of(limits)), enough)
        return under_ceiling(self._answer(question, deadline), ceiling)

    def least_use(self, resource: int, ceiling: float, deadline: Deadline) -> Outcome:
        caps = np.append(ceiling, self.problem.capacity)
        return self._answer(Question(1 + resource, caps), deadline)
