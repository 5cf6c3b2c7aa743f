"""The least summed loss, one option from each group, within several limits.

    loss = floor + Σ reduced costs of its options + κ · slack,   floor = Σ_i min_i − κ · limit

Here κ ≥ 0 are prices from the linear relaxation, min_i is the least loss + κ · usage in group i,
and an option's reduced cost is how far it lies above that. Every term after the floor is at least
0. So a design under some ceiling has reduced costs that fit between the floor and that ceiling, and
dynamic programming need keep no other partial designs. The ceiling is raised until one is under it.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact import highs
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Outcome
from rrap_hpc.exact.prices import NO_SOLUTION, Pricing, one_each, price_resources
from rrap_hpc.reliability.pareto import survivors

_MOST_STATES = 20_000
_MOST_PAIRS = 4_000_000


class Sweep(NamedTuple):
    """Designs by rising loss. If `is_complete`, none under the ceiling is missing but by
    dominance."""

    choices: np.ndarray
    losses: np.ndarray
    is_complete: bool


class Knapsack:
    def __init__(self, groups: Groups, losses: np.ndarray, deadline: Deadline) -> None:
        """`losses`, at least 0, are by the options' original numbers."""
        self.groups = groups
        self.deadline = deadline
        self._losses = losses
        self.loss = losses[groups.numbers]
        pricing = price_resources(groups, self.loss, deadline)
        self.is_infeasible = pricing is None
        self.prices, self.usual_loss, self._first_rows = pricing or Pricing(
            0 * groups.capacity, 1.0, None
        )
        priced = self.loss + (groups.usage * self.prices).sum(axis=1)
        cheapest = np.minimum.reduceat(priced, groups.starts[:-1])
        self.reduced = priced - cheapest[groups.owners]
        self._rounding = 1e-13 * cheapest.sum()
        self.floor = float(cheapest.sum() - self.prices @ groups.capacity - self._rounding)

    def sweep(self, ceiling: float, most_states: int = _MOST_STATES, margin: float = 0.0) -> Sweep:
        """A partial design is dropped if another uses no more and has a loss lower by `margin`."""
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
                reduced + np.maximum(groups.capacity - used - most_to_come[stage], 0) @ self.prices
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
        return Sweep(choices, loss, is_complete)

    def solve(self) -> Outcome:
        if self.is_infeasible:
            return INFEASIBLE
        best, rows = Outcome(None, math.inf, self.floor), self._first_rows
        if rows is not None:
            best = Outcome(self.groups.numbers[rows], float(self.loss[rows].sum()), self.floor)
        allowance = 1e-3 * self.usual_loss / len(self.groups)
        widest = np.maximum.reduceat(self.loss, self.groups.starts[:-1]).sum()
        while True:
            ceiling = min(self.floor + allowance, best.loss)
            choices, losses, is_complete = self.sweep(ceiling)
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
        """HiGHS, for when the states are too many to keep."""
        from scipy import optimize

        allowance = best.loss - self.floor + self._rounding
        groups = self.groups.keeping(self.groups.rows_where(self.reduced <= allowance))
        # HiGHS stops at an absolute gap of 1e-6, so the objective is made large.
        scale = 1e-6 * min(best.loss, max(self.usual_loss, self.floor))
        objective = np.minimum(self._losses[groups.numbers], 1e12 * scale) / scale
        constraints = [
            optimize.LinearConstraint(one_each(groups), 1, 1),
            optimize.LinearConstraint((1e3 * groups.usage / groups.capacity).T, ub=1e3),
        ]
        while best.choice is None or not self.deadline.has_passed:
            options = {"mip_rel_gap": 1e-10, "time_limit": max(self.deadline.left, 1.0)}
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
    pruned = groups.pruned(losses[:, None])
    return INFEASIBLE if pruned is None else Knapsack(pruned, losses, deadline).solve()
