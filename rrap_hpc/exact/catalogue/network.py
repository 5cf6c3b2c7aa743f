"""Solve a catalogue on any structure and by any measure, by running several searches in turn.

Branch and bound with a small table of states ends most problems at once. Tangent planes are far
tighter on large networks, but hold only for the unreliability; chords serve a series with several
scenarios. Branch and bound with a large table takes the time that is left.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.catalogue.branch_and_bound import StateSearch
from rrap_hpc.exact.catalogue.chords import least_use_by_chords, solve_by_chords
from rrap_hpc.exact.catalogue.knapsack import Knapsack
from rrap_hpc.exact.catalogue.tangent_planes import TangentSearch
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Outcome, series_loss
from rrap_hpc.exact.tolerances import UNDERFLOW
from rrap_hpc.measures import Scenarios
from rrap_hpc.reliability.structure import Structure

_SMALL_TABLE, _LARGE_TABLE = 4e5, 2.5e7
_BRIEF_EFFORT = 4e6
_REWEIGHTINGS = 12
_FEW_SUBSYSTEMS = 14
_ALL = slice(None)


class Network(NamedTuple):
    """A catalogue problem on any structure, as the arrays that the searches need.

    `fails` and `works` are each option's chances of failing and of working, (options, scenarios).
    """

    structure: Structure
    groups: Groups
    fails: np.ndarray
    works: np.ndarray
    scenarios: Scenarios

    @property
    def _counted(self) -> np.ndarray:
        return self.scenarios.counted(self.fails, self.works)

    @property
    def _has_chords(self) -> bool:
        scenarios = self.scenarios
        return self.structure.is_series and scenarios.of_failure and not scenarios.is_unreliability

    def pruned(self) -> Groups | None:
        """Return the options that fit and are not dominated, or None if a subsystem has none."""
        return self.groups.pruned(self.fails if self.scenarios.of_failure else -self.works)

    def least_use(self, resource: int, ceiling: float, deadline: Deadline) -> Outcome | None:
        """Find the least use of a resource with a loss below the ceiling, by chords. Return None if
        they do not apply, or do not settle it."""
        if not (self._has_chords and (groups := self.pruned())):
            return None
        curves = self.fails, self.works, self.scenarios.weights
        return least_use_by_chords(groups, *curves, resource, ceiling, deadline.share(0.5))

    def state_search(
        self, groups: Groups, table_size: float, is_reused: bool = False, ranks: slice = _ALL
    ) -> StateSearch:
        """Return a branch and bound search with a table of about `table_size` cells, not yet
        filled."""
        curves = self.fails, self.works, self.scenarios
        return StateSearch(self.structure, groups, curves, table_size, is_reused, ranks)

    def solve(
        self, deadline: Deadline, ceiling: float = math.inf, accepts_any: bool = False
    ) -> Outcome:
        """Find the design with the least loss.

        Parameters
        ----------
        deadline
            When it passes, the best so far is returned with its bound.
        ceiling
            Only designs with a loss below it are sought.
        accepts_any
            Whether any design below the ceiling will do.

        Returns
        -------
        Outcome
        """
        groups = self.pruned()
        if groups is None:
            return INFEASIBLE

        def is_over(best: Outcome) -> bool:
            is_enough = accepts_any and best.choice is not None
            return is_enough or best.is_proven or deadline.has_passed

        # A row for each scenario leaves a small table too coarse for two resources.
        is_coarse = not self.scenarios.is_unreliability and len(groups.capacity) > 1
        singly = [slice(0, 1), slice(1, 2)] if is_coarse else []
        best = Outcome(None, ceiling, -math.inf)
        for ranks in [*singly, _ALL]:
            search = self.state_search(groups, _SMALL_TABLE, ranks=ranks)
            search.fill(None)
            best = search.search(groups.capacity, best, _BRIEF_EFFORT, deadline)
            if is_over(best):
                break
        if not is_over(best) and self._has_chords:
            curves = self.fails, self.works, self.scenarios.weights
            best = solve_by_chords(groups, *curves, best, accepts_any, deadline.share(0.6))
        if not is_over(best) and len(groups) > _FEW_SUBSYSTEMS:
            best = self._improve(groups, best, deadline)
        if not is_over(best) and self.scenarios.is_unreliability:
            tangents = TangentSearch(self.structure, groups, self.fails[:, 0])
            best = tangents.solve(best, deadline.share(0.85), ceiling if accepts_any else -math.inf)
        if not is_over(best) and (search := self.state_search(groups, _LARGE_TABLE)).fill(deadline):
            best = search.search(groups.capacity, best, math.inf, deadline)
        return best

    def _improve(self, groups: Groups, best: Outcome, deadline: Deadline) -> Outcome:
        """Look for a design that beats `best`, with a heuristic that proves no bound.

        The system is solved as a series whose subsystems are weighted by Birnbaum's importance. The
        result gives new weights, and that is repeated a few times.
        """
        hazards = series_loss(self.fails[groups.numbers], self.works[groups.numbers])
        owners = groups.owners
        scenarios, weights = self.scenarios, self.scenarios.weights
        choice = groups.numbers[(groups.starts[:-1] + groups.starts[1:]) // 2]
        emphasis = np.zeros(1)
        losses, patience = np.zeros(len(self.fails)), deadline.left / 3
        for attempt in range(_REWEIGHTINGS):
            latest = weights * self.structure.importance(self.fails[choice]) * self.works[choice]
            latest /= max(latest.sum(), UNDERFLOW)
            emphasis = emphasis + (latest - emphasis) / (1 + attempt**0.7)
            losses[groups.numbers] = (hazards * emphasis[owners]).sum(axis=1)
            knapsack = Knapsack(groups, losses, Deadline(patience / _REWEIGHTINGS))
            if (found := knapsack.solve().choice) is None:
                return INFEASIBLE if knapsack.is_infeasible else best
            choice = found
            system = self.structure.probability(self._counted[choice], scenarios.of_failure)
            loss = scenarios.sign * float(system @ weights)
            best = Outcome(choice, loss, best.bound) if loss < best.loss else best
            if deadline.left < patience:
                break
        return best
