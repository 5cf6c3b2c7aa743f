"""Lagrange multipliers for the limits of a knapsack.

    loss ≥ Σ_i min over group i of (loss + κ · usage) − κ · limit

holds for every design within the limits, at any multipliers κ ≥ 0. So no tolerance here can harm a
proof. The best multipliers are the duals of the linear relaxation, which is solved by column
generation. A small problem gets rough ones, by subgradient ascent.

References
----------
Everett (1963) and Geoffrion (1974), for Lagrangian relaxation.
Polyak (1969), for the length of a subgradient step.
"""

from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.exact.catalogue import highs
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.exact.tolerances import NEAR_UNDERFLOW

NO_SOLUTION = 2  # SciPy's status for an infeasible programme.

_SHORTLIST = 8
_MOST_PROGRAMMES = 40

# The programme's losses are divided by the least loss, as far as that is known. It is solved again
# if its own optimum is below the first share of that, with a scale at most the second times as low.
_WELL_SCALED = 1e-2
_MOST_RESCALING = 1e-9
_MOST_SCALED_LOSS = 1e7

# Floors: for the least loss, as a share of the mean; for a multiplier, as a share of their sum; and
# for the squared length of a subgradient.
_LEAST_SIZE = 1e-6
_LEAST_MULTIPLIER = 1e-3
_LEAST_SQUARED_EXCESS = 1e-6

# With so few options or designs, rough multipliers do, and save the time that SciPy's solver takes.
_FEW_OPTIONS = 300
_FEW_DESIGNS = 100_000
_ASCENT_STEPS = 40


class Relaxation(NamedTuple):
    """Lagrange multipliers, and what was learnt while finding them.

    `size` is roughly the least loss, and `rows` is a feasible choice, if one turned up.
    """

    multipliers: np.ndarray
    size: float
    rows: np.ndarray | None


def one_per_group(groups: Groups) -> Any:
    """Return the sparse matrix (groups, options) that counts the options taken from each group."""
    from scipy import sparse

    size = len(groups.usage)
    return sparse.csr_array((np.ones(size), np.arange(size), groups.starts))


def _cheapest(groups: Groups, penalised: np.ndarray) -> np.ndarray:
    """Return the row of each group's option with the least penalised loss."""
    rows = np.flatnonzero(
        penalised
        == np.minimum.reduceat(penalised, groups.starts[:-1]).repeat(np.diff(groups.starts))
    )
    return rows[rows.searchsorted(groups.starts[:-1])]


def _least_fitting_multiple(
    groups: Groups, loss: np.ndarray, multipliers: np.ndarray
) -> tuple[float, np.ndarray | None]:
    """Return roughly the least multiple of the multipliers at which the cheapest options fit the
    limits, and the rows of those options. The rows are None if no multiple made them fit."""
    charge = groups.usage @ multipliers
    low = -650.0
    high = 20.0 - np.log(multipliers @ groups.capacity)
    found = None
    for _ in range(16):
        middle = (low + high) / 2
        rows = _cheapest(groups, loss + np.exp(middle) * charge)
        if (groups.usage[rows].sum(axis=0) <= groups.capacity).all():
            high, found = middle, rows
        else:
            low = middle
    return float(np.exp(high)), found


def _subgradient_ascent(
    groups: Groups, loss: np.ndarray, multipliers: np.ndarray, known: float
) -> np.ndarray:
    """Return better multipliers, found by steps toward the `known` loss of some design."""
    shares, current = groups.usage / groups.capacity, multipliers * groups.capacity
    best, floor, pace = multipliers, 0.0, 1.0
    for _ in range(_ASCENT_STEPS):
        rows = _cheapest(groups, loss + shares @ current)
        excess = shares[rows].sum(axis=0) - 1
        reached = loss[rows].sum() + excess @ current
        if reached > floor:
            best, floor = current / groups.capacity, reached
        else:
            pace *= 0.7
        excess[(current <= 0) & (excess <= 0)] = 0.0
        step = pace * (known - reached) * excess / max(excess @ excess, _LEAST_SQUARED_EXCESS)
        current = np.maximum(current + step, 0)
    return best


def _column_generation(
    groups: Groups, loss: np.ndarray, start: Relaxation, deadline: Deadline
) -> Relaxation | None:
    """Solve the linear relaxation for its multipliers, or return None if it is infeasible.

    The linear programme sees only a shortlist of options, which grows until no other is cheaper.
    """
    multipliers, size, rows = start
    listed, owners, scale = np.full(len(loss), rows is None), groups.owners, np.inf
    if rows is not None:
        listed[rows] = True
    for attempt in range(_MOST_PROGRAMMES):
        order = np.lexsort((loss + groups.usage @ multipliers, owners))
        is_settled = listed[order[groups.starts[:-1]]].all() and size > _WELL_SCALED * scale
        listed[order[np.arange(len(loss)) - groups.starts[owners] < _SHORTLIST]] = True
        if attempt and (deadline.has_passed or is_settled):
            break
        scale, short = size, groups.keeping(groups.rows_where(listed))
        result = highs.linprog(
            np.minimum(loss[listed], _MOST_SCALED_LOSS * scale) / scale,
            (short.usage / groups.capacity).T,
            np.ones(len(multipliers)),
            one_per_group(short),
            np.ones(len(groups)),
            options={"presolve": False, "time_limit": max(deadline.left, 1.0)},
        )
        if result.status == NO_SOLUTION and rows is None:
            return None
        if not result.success:
            break
        multipliers = np.maximum(-result.ineqlin.marginals, 0) * scale / groups.capacity
        size = max(float(result.x @ loss[listed]), scale * _MOST_RESCALING, NEAR_UNDERFLOW)
    return Relaxation(multipliers, size, rows)


def _with_best_rows(groups: Groups, loss: np.ndarray, found: Relaxation) -> Relaxation:
    """Return the relaxation with a better feasible choice, if its multipliers point to one."""
    if not found.multipliers.any():
        return found
    least = _LEAST_MULTIPLIER * (found.multipliers @ groups.capacity) / groups.capacity
    _, rows = _least_fitting_multiple(groups, loss, found.multipliers + least)
    if rows is not None and (found.rows is None or loss[rows].sum() < loss[found.rows].sum()):
        return found._replace(rows=rows)
    return found


def lagrange_multipliers(groups: Groups, loss: np.ndarray, deadline: Deadline) -> Relaxation | None:
    """Find Lagrange multipliers that give a high bound on a knapsack's loss.

    Parameters
    ----------
    groups
        The options, with their use of each resource, and the capacity.
    loss
        The loss of each row of `groups`, at least 0.
    deadline
        When it passes, the multipliers so far are returned.

    Returns
    -------
    Relaxation or None
        None if not even the linear relaxation is feasible.
    """
    multiple, rows = _least_fitting_multiple(groups, loss, 1 / groups.capacity)
    is_small = np.log(np.diff(groups.starts)).sum() <= np.log(_FEW_DESIGNS)
    if rows is None:
        start = Relaxation(np.zeros(len(groups.capacity)), 1.0, None)
        if is_small:
            least = np.minimum.reduceat(loss, groups.starts[:-1]).sum()
            return start._replace(size=max(least, _LEAST_SIZE * loss.mean(), NEAR_UNDERFLOW))
    else:
        size = max(float(loss[rows].sum()), NEAR_UNDERFLOW)
        start = Relaxation(multiple / groups.capacity, size, rows)
        if is_small or len(loss) <= _FEW_OPTIONS:
            ascended = _subgradient_ascent(groups, loss, start.multipliers, size)
            return _with_best_rows(groups, loss, start._replace(multipliers=ascended))
    found = _column_generation(groups, loss, start, deadline)
    return found and _with_best_rows(groups, loss, found)
