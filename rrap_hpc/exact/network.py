"""One option per subsystem, on any structure or for the MTTF: which search to run, and when.

A small table of states ends most problems at once. Tangent planes are far tighter on large
networks, but hold only for the unreliability. A large table of states takes the time that is left.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.knapsack import Knapsack
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Outcome, series_loss
from rrap_hpc.exact.states import StateSearch
from rrap_hpc.exact.tangents import Tangents
from rrap_hpc.reliability.structure import Structure

_SMALL_TABLE, _LARGE_TABLE = 4e5, 2.5e7
_BRIEF_EFFORT = 4e6
_REWEIGHTINGS = 12
_FEW_SUBSYSTEMS = 14
_ALL = slice(None)


class Network(NamedTuple):
    """`fails` and `works` are (options, times). With `weights` the loss is minus the MTTF."""

    structure: Structure
    groups: Groups
    fails: np.ndarray
    works: np.ndarray
    weights: np.ndarray | None

    def pruned(self) -> Groups | None:
        return self.groups.pruned(self.fails if self.weights is None else -self.works)

    def states(
        self, groups: Groups, table_size: float, is_reused: bool = False, ranks: slice = _ALL
    ) -> StateSearch:
        curves = self.fails, self.works, self.weights
        return StateSearch(self.structure, groups, curves, table_size, is_reused, ranks)

    def solve(
        self, deadline: Deadline, ceiling: float = math.inf, suffices: bool = False
    ) -> Outcome:
        """Only designs with a loss below `ceiling` are sought; with `suffices`, any one will do."""
        groups = self.pruned()
        if groups is None:
            return INFEASIBLE

        def is_over(best: Outcome) -> bool:
            is_enough = suffices and best.choice is not None
            return is_enough or best.is_proven or deadline.has_passed

        # The MTTF has a row per time, which leaves a small table too coarse for two resources.
        singly = [slice(0, 1), slice(1, 2)] * (
            self.weights is not None and len(groups.capacity) > 1
        )
        best = Outcome(None, ceiling, -math.inf)
        for ranks in [*singly, _ALL]:
            search = self.states(groups, _SMALL_TABLE, ranks=ranks)
            search.fill(None)
            best = search.search(groups.capacity, best, _BRIEF_EFFORT, deadline)
            if is_over(best):
                break
        if not is_over(best) and len(groups) > _FEW_SUBSYSTEMS:
            best = self._improve(groups, best, deadline)
        if not is_over(best) and self.weights is None:
            tangents = Tangents(self.structure, groups, self.fails[:, 0])
            best = tangents.solve(best, deadline.share(0.85), ceiling if suffices else -math.inf)
        if not is_over(best) and (search := self.states(groups, _LARGE_TABLE)).fill(deadline):
            best = search.search(groups.capacity, best, math.inf, deadline)
        return best

    def _improve(self, groups: Groups, best: Outcome, deadline: Deadline) -> Outcome:
        """Solve the system as a series whose subsystems are weighted by their importance, and take
        new weights from the result, a few times over."""
        hazards = series_loss(self.fails, self.works)[groups.numbers]
        owners = groups.owners
        weights = np.ones(1) if self.weights is None else self.weights
        choice = groups.numbers[(groups.starts[:-1] + groups.starts[1:]) // 2]
        emphasis = np.zeros(1)
        losses, patience = np.zeros(len(self.fails)), deadline.left / 3
        for attempt in range(_REWEIGHTINGS):
            latest = weights * self.structure.importance(self.fails[choice]) * self.works[choice]
            latest /= max(latest.sum(), 1e-300)
            emphasis = emphasis + (latest - emphasis) / (1 + attempt**0.7)
            losses[groups.numbers] = (hazards * emphasis[owners]).sum(axis=1)
            knapsack = Knapsack(groups, losses, Deadline(patience / _REWEIGHTINGS))
            if (found := knapsack.solve().choice) is None:
                return INFEASIBLE if knapsack.is_infeasible else best
            choice = found
            if self.weights is None:
                loss = float(self.structure.probability(self.fails[choice], True)[0])
            else:
                loss = -float(self.structure.probability(self.works[choice], False) @ weights)
            best = Outcome(choice, loss, best.bound) if loss < best.loss else best
            if deadline.left < patience:
                break
        return best
