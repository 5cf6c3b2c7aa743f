"""Branch and bound for the unreliability of large networks, by tangent planes.

    log U ≥ c − κ · limit + Σ_i min over i's options of (a_i log q + b_i log(1 − q) + κ · usage)

U is a sum, over the paths of the decision diagram, of products of q and 1 − q. So log U is convex
in (log q, log(1 − q)), and lies above its tangent plane c + Σ a_i log q_i + b_i log(1 − q_i) at any
point. Lagrange multipliers κ ≥ 0 take nothing from a design within the limits. And since U never
falls when a q rises, a q past the peak of its term may be replaced by the q at that peak.

A plane is close only near its point, so each branch halves a subsystem's options by reliability.

References
----------
Duffin, Peterson and Zener (1967), for the convexity of a posynomial in logarithms.
Frank and Wolfe (1956), for the steps that move the point of tangency.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, Outcome, close_enough
from rrap_hpc.exact.tolerances import (
    LEAST_COMPLEMENT,
    LOG_BOUND_ROUNDING,
    NEAR_UNDERFLOW,
    SUM_ROUNDING,
    UNDERFLOW,
)
from rrap_hpc.reliability.structure import Structure
from rrap_kernels.runtime.threads import share
from rrap_kernels.solvers.tangent_planes import VERDICT, Tables, tighten

_STEPS = 50
_FIRST_STEPS = 3000
_WORK_PER_ROUND = 100_000_000
_MOST_PAIRS = 5_000_000
_MOST_BYTES = 500_000_000


class _Cases(NamedTuple):
    """The open branches, a row each."""

    allowed: np.ndarray
    points: np.ndarray
    multipliers: np.ndarray
    verdicts: np.ndarray

    def rows(self, which: np.ndarray | slice) -> "_Cases":
        return _Cases(*(array[which] for array in self))

    def joined(self, *others: "_Cases") -> "_Cases":
        return _Cases(*map(np.concatenate, zip(self, *others, strict=True)))


class TangentSearch:
    """A branch and bound search for the least unreliability, bounded by tangent planes.

    `fails` is each option's unreliability, indexed by the option's original number.
    """

    def __init__(self, structure: Structure, groups: Groups, fails: np.ndarray) -> None:
        rows = groups.rows_where(np.ones(len(groups.usage), bool))
        order = [group[np.argsort(fails[groups.numbers[group]], kind="stable")] for group in rows]
        self._groups = groups = groups.keeping(order)
        self._structure, self._fails = structure, fails
        by_row = fails[groups.numbers]
        log_fails, log_works = (
            np.log(np.maximum(by_row, UNDERFLOW)),
            np.log1p(-np.minimum(by_row, 1 - LEAST_COMPLEMENT)),
        )
        self._tables = Tables(
            groups.starts, log_fails, log_works, groups.usage / groups.capacity, structure.nodes
        )

    def _tighten(self, cases: _Cases, ceiling: float, steps: int) -> np.ndarray:
        """Raise the cases' bounds in place, and return the best design met in each case."""
        picks = np.zeros(cases.points.shape, np.int64)

        def work(start: int, stop: int) -> None:
            piece = slice(start, stop)
            tighten(*cases.rows(piece), picks[piece], ceiling, steps, self._tables)

        share(work, len(picks), 4)
        return picks

    def _exchanged(self, rows: np.ndarray) -> np.ndarray:
        """Return a design improved by changing two subsystems at a time, for as long as that
        helps."""
        groups, fails = self._groups, self._fails[self._groups.numbers]
        owners, size = groups.owners, len(fails)
        if size**2 * len(groups.capacity) > _MOST_PAIRS:
            return rows
        while True:
            extra = groups.usage - groups.usage[rows[owners]]
            spare = groups.capacity - groups.usage[rows].sum(axis=0)
            # Only pairs that fit are tried, those with the best first-order gain first.
            fits = (extra[:, None] + extra <= spare).all(axis=2) & (owners[:, None] < owners)
            change = self._structure.importance(fails[rows])[owners] * (fails - fails[rows[owners]])
            first, second = np.nonzero(fits)
            tried = np.argsort(change[first] + change[second], kind="stable")[:500]
            trials = np.tile(rows, (len(tried) + 1, 1))
            for options in (first[tried], second[tried]):
                trials[np.arange(1, len(trials)), owners[options]] = options
            best = self._structure.probability(fails[trials.T], True).argmin()
            if not best:
                return rows
            rows = trials[best]

    def _branches(self, cases: _Cases) -> tuple[_Cases, _Cases]:
        """Split each case in two: one with a subsystem's less reliable options, and one with its
        more reliable ones. A case that needs no split is returned once, in the first set."""
        split, owners = cases.verdicts["split"][:, None], self._groups.owners
        is_in_group = (owners == owners[split]) & (split > 0)
        is_worse = np.arange(len(owners)) >= split
        worse = cases._replace(allowed=cases.allowed & ~(is_in_group & ~is_worse))
        better = cases._replace(allowed=cases.allowed & ~(is_in_group & is_worse))
        return worse, better.rows(split[:, 0] > 0)

    def solve(self, best: Outcome, deadline: Deadline, enough: float) -> Outcome:
        """Search the branch with the lowest bound first.

        Parameters
        ----------
        best
            Only designs with a lower loss are sought.
        deadline
            When it passes, the best so far is returned with its bound.
        enough
            The search ends early if it finds a loss below this.

        Returns
        -------
        Outcome
        """
        groups = self._groups
        batch = _Cases(
            np.ones((1, len(groups.usage)), bool),
            np.full((1, len(groups)), -3.0),
            np.ones((1, len(groups.capacity))),
            np.array([(-np.inf, np.inf, 0)], VERDICT),
        )
        cases, steps = batch.rows(np.zeros(0, int)), _FIRST_STEPS
        work = _STEPS * (len(groups.usage) + 4 * len(self._structure.nodes))
        most_at_once = max(8, _WORK_PER_ROUND // work)
        while True:
            sought = best.loss if best.choice is None else close_enough(best.loss)
            ceiling = math.log(max(sought, UNDERFLOW)) + SUM_ROUNDING
            picks = self._tighten(batch, ceiling, steps)
            if np.isfinite(batch.verdicts["found"].min()):
                rows = picks[batch.verdicts["found"].argmin()]
                is_near = batch.verdicts["found"].min() < ceiling + 0.3 and len(picks) > 100
                rows = self._exchanged(rows) if is_near else rows
                choice = groups.numbers[rows]
                loss = float(self._structure.probability(self._fails[choice], True))
                best = Outcome(choice, loss, best.bound) if loss < best.loss else best
            cases = cases.joined(batch)
            sought = best.loss if best.choice is None else min(sought, close_enough(best.loss))
            bounds = cases.verdicts["bound"]
            order = np.argsort(bounds, kind="stable")[: (bounds < ceiling).sum()]
            is_full = cases.allowed.nbytes > _MOST_BYTES
            if (
                not len(order)
                or deadline.has_passed
                or is_full
                or best.loss < max(enough, NEAR_UNDERFLOW)
            ):
                lowest = math.exp(bounds[order[0]] - LOG_BOUND_ROUNDING) if len(order) else math.inf
                return best._replace(bound=max(best.bound, min(lowest, sought)))
            count = min(most_at_once, max(8, len(order) // 4))
            batch = _Cases.joined(*self._branches(cases.rows(order[:count])))
            cases, steps = cases.rows(order[count:]), _STEPS
