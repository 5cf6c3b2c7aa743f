"""The multiple-choice knapsack problem: the least summed loss, with one option from each group,
within several limits. It is solved by dynamic programming, with reduced-cost fixing.

    loss = floor + Σ reduced costs of its options + κ · slack,   floor = Σ_i min_i − κ · limit

Here κ ≥ 0 are Lagrange multipliers, min_i is the least loss + κ · usage in group i, and an option's
reduced cost is how far it lies above that. Every term after the floor is at least 0. So a design
under some ceiling has reduced costs that fit between the floor and that ceiling, and dynamic
programming need keep no other partial designs. The ceiling is raised until one is under it.

References
----------
Fyffe, Hines and Lee (1968), for dynamic programming with a multiplier on this problem.
Dyer, Riha and Walker (1995), for joining it with Lagrangian bounds and reduction.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.catalogue import highs
from rrap_hpc.exact.catalogue.lagrangian import (
    NO_SOLUTION,
    Relaxation,
    lagrange_multipliers,
    one_per_group,
)
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Outcome
from rrap_hpc.exact.tolerances import INTEGER_PROGRAMME_GAP, SUM_ROUNDING
from rrap_hpc.reliability.pareto import survivors

_MOST_STATES = 20_000
_MOST_PAIRS = 4_000_000

# The first ceiling lies this share of a group's usual loss above the floor.
_FIRST_ALLOWANCE = 1e-3

# HiGHS has absolute tolerances of about 1e-6, so losses and limits are made large. A loss that is
# cut off at the most is only underrated, which keeps the bound.
_SCALE_FOR_HIGHS = 1e-6
_MOST_SCALED_LOSS = 1e12
_SCALED_LIMIT = 1e3


class KeptDesigns(NamedTuple):
    """The designs that a pass of dynamic programming kept, by rising loss.

    If `is_complete`, every design under the ceiling is either here or dominated by one that is.
    """

    choices: np.ndarray
    losses: np.ndarray
    is_complete: bool


class Knapsack:
    """One multiple-choice knapsack problem, with its multipliers, reduced costs and floor.

    `losses` are at least 0, and are indexed by the options' original numbers.
    """

    def __init__(self, groups: Groups, losses: np.ndarray, deadline: Deadline) -> None:
        self.groups = groups
        self.deadline = deadline
        self._losses = losses
        self.loss = losses[groups.numbers]
        relaxation = lagrange_multipliers(groups, self.loss, deadline)
        self.is_infeasible = relaxation is None
        self.multipliers, self.usual_loss, self._first_rows = relaxation or Relaxation(
            0 * groups.capacity, 1.0, None
        )
        penalised = self.loss + (groups.usage * self.multipliers).sum(axis=1)
        cheapest = np.minimum.reduceat(penalised, groups.starts[:-1])
        self.reduced = penalised - cheapest[groups.owners]
        self._rounding = SUM_ROUNDING * cheapest.sum()
        self.floor = float(cheapest.sum() - self.multipliers @ groups.capacity - self._rounding)

    def designs_under(
        self, ceiling: float, most_states: int = _MOST_STATES, margin: float = 0.0
    ) -> KeptDesigns:
        """Make one pass of dynamic programming over the groups, for the designs under the ceiling.

        A partial design is dropped if another uses no more and has a loss lower by `margin`. No
        stage keeps more than `most_states` partial designs.
        """
        groups = self.groups
        allowance = ceiling - self.floor + self._rounding
        live = groups.rows_where(self.reduced <= allowance)
        order = np.argsort([len(rows) for rows in live], kind="stable")
        # What the groups still to come use at the least and at the most, after each stage.
        least_to_come, most_to_come = (
            np.cumsum(
                [0 * groups.capacity, *(end(groups.usage[live[k]], 0) for k in order[:0:-1])], 0
            )[::-1]
            for end in (np.min, np.max)
        )
        used = np.zeros((1, len(groups.capacity)))
        reduced = np.zeros(1)
        loss = np.zeros(1)
        steps, is_complete = [], True
        for stage, group in enumerate(order):
            rows = live[group]
            parent, option = np.nonzero(reduced[:, None] + self.reduced[rows] <= allowance)
            option = rows[option]
            used = used[parent] + groups.usage[option]
            reduced = reduced[parent] + self.reduced[option]
            loss = loss[parent] + self.loss[option]
            excess = (
                reduced
                + np.maximum(groups.capacity - used - most_to_come[stage], 0) @ self.multipliers
            )
            fits = (used + least_to_come[stage] <= groups.capacity).all(axis=1)
            kept = np.flatnonzero(fits & ((excess <= allowance) | (stage == len(order) - 1)))
            following = len(live[order[min(stage + 1, len(order) - 1)]])
            width = 64 if self.deadline.has_passed else min(most_states, _MOST_PAIRS // following)
            if len(kept) > 10 * width:
                kept = kept[np.argsort(excess[kept], kind="stable")[: 10 * width]]
                is_complete = False
            kept = kept[np.argsort(loss[kept], kind="stable")]
            kept = kept[survivors(np.column_stack([used[kept], loss[kept]]), margin)]
            if len(kept) > width:
                kept = kept[np.sort(np.argsort(excess[kept], kind="stable")[:width])]
                is_complete = False
            used, reduced, loss = used[kept], reduced[kept], loss[kept]
            steps.append((parent[kept], option[kept]))
        choices = np.empty((len(loss), len(order)), int)
        state = np.arange(len(loss))
        for group, (parent, option) in zip(order[::-1], steps[::-1], strict=True):
            choices[:, group] = groups.numbers[option[state]]
            state = parent[state]
        return KeptDesigns(choices, loss, is_complete)

    def solve(self) -> Outcome:
        """Return the choice with the least loss, by raising the ceiling until one is under it."""
        if self.is_infeasible:
            return INFEASIBLE
        best, rows = Outcome(None, math.inf, self.floor), self._first_rows
        if rows is not None:
            best = Outcome(self.groups.numbers[rows], float(self.loss[rows].sum()), self.floor)
        allowance = _FIRST_ALLOWANCE * self.usual_loss / len(self.groups)
        widest = np.maximum.reduceat(self.loss, self.groups.starts[:-1]).sum()
        while True:
            ceiling = min(self.floor + allowance, best.loss)
            choices, losses, is_complete = self.designs_under(ceiling)
            if len(losses) and losses[0] < best.loss:
                best = best._replace(choice=choices[0], loss=float(losses[0]))
            if best.loss == 0:  # No loss is negative.
                return best._replace(bound=0.0)
            if not is_complete:
                return self._integer_programme(best)
            best = best._replace(bound=min(ceiling, best.loss))
            if best.loss <= ceiling:
                return best
            if ceiling >= widest:
                return best._replace(bound=best.loss)
            if self.deadline.has_passed and best.choice is not None:
                return best
            allowance *= 3

    def _integer_programme(self, best: Outcome) -> Outcome:
        """Solve the knapsack with HiGHS, for when the partial designs are too many to keep."""
        from scipy import optimize

        allowance = best.loss - self.floor + self._rounding
        groups = self.groups.keeping(self.groups.rows_where(self.reduced <= allowance))
        scale = _SCALE_FOR_HIGHS * min(best.loss, max(self.usual_loss, self.floor))
        objective = np.minimum(self._losses[groups.numbers], _MOST_SCALED_LOSS * scale) / scale
        constraints = [
            optimize.LinearConstraint(one_per_group(groups), 1, 1),
            optimize.LinearConstraint(
                (_SCALED_LIMIT * groups.usage / groups.capacity).T, ub=_SCALED_LIMIT
            ),
        ]
        while best.choice is None or not self.deadline.has_passed:
            options = {
                "mip_rel_gap": INTEGER_PROGRAMME_GAP,
                "time_limit": max(self.deadline.left, 1.0),
            }
            result = highs.milp(
                objective, integrality=1, bounds=(0, 1), constraints=constraints, options=options
            )
            if result.x is None:
                is_empty = result.status == NO_SOLUTION and best.choice is None
                return INFEASIBLE if is_empty else best
            picked = result.x > 0.5
            bound = max(best.bound, result.mip_dual_bound * scale)
            if (groups.usage[picked].sum(axis=0) <= groups.capacity).all():
                loss = float(self._losses[groups.numbers[picked]].sum())
                if loss < best.loss:
                    best = Outcome(groups.numbers[picked], loss, bound)
                return best._replace(bound=min(bound, best.loss))
            # Within the solver's tolerance but over a limit: rule this design out and ask again.
            constraints.append(optimize.LinearConstraint(picked.astype(float), ub=len(groups) - 1))
            if self.deadline.left < -1:
                break
        return best


def solve_knapsack(groups: Groups, losses: np.ndarray, deadline: Deadline) -> Outcome:
    """Choose one option from each group, with the least summed loss that fits the capacity.

    Parameters
    ----------
    groups
        The options, with their use of each resource, and the capacity.
    losses
        Each option's loss, at least 0, indexed by its original number.
    deadline
        When it passes, the best so far is returned with its bound.

    Returns
    -------
    Outcome
        The best choice, as the options' original numbers.
    """
    pruned = groups.pruned(losses[:, None])
    return INFEASIBLE if pruned is None else Knapsack(pruned, losses, deadline).solve()
