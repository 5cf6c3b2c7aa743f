"""Prices for the resources of a knapsack, from its linear relaxation.

    loss ≥ Σ_i min over group i of (loss + κ · usage) − κ · limit

holds for every design within the limits, at any prices κ ≥ 0. So the linear solver's tolerances do
no harm.
"""

from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.exact import highs
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline

NO_SOLUTION = 2  # SciPy's status for an infeasible programme.

_SHORTLIST = 8

# With so few options or designs, rough prices do, and save the time that SciPy's solver takes.
_FEW_OPTIONS = 300
_FEW_DESIGNS = 100_000
_ASCENT_STEPS = 40


class Pricing(NamedTuple):
    """`size` is about the least loss, and `rows` a feasible choice, if one turned up."""

    prices: np.ndarray
    size: float
    rows: np.ndarray | None


def one_each(groups: Groups) -> Any:
    from scipy import sparse

    size = len(groups.usage)
    return sparse.csr_array((np.ones(size), np.arange(size), groups.starts))


def _cheapest(groups: Groups, priced: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(
        priced == np.minimum.reduceat(priced, groups.starts[:-1]).repeat(np.diff(groups.starts))
    )
    return rows[rows.searchsorted(groups.starts[:-1])]


def _fitting(
    groups: Groups, loss: np.ndarray, prices: np.ndarray
) -> tuple[float, np.ndarray | None]:
    """About the least multiple of the prices at which the cheapest options fit, and those
    options."""
    charge = groups.usage @ prices
    low = -650.0
    high = 20.0 - np.log(prices @ groups.capacity)
    found = None
    for _ in range(16):
        middle = (low + high) / 2
        rows = _cheapest(groups, loss + np.exp(middle) * charge)
        if (groups.usage[rows].sum(axis=0) <= groups.capacity).all():
            high, found = middle, rows
        else:
            low = middle
    return float(np.exp(high)), found


def _ascended(groups: Groups, loss: np.ndarray, prices: np.ndarray, known: float) -> np.ndarray:
    """Better prices, by subgradient steps (Polyak 1969) toward the `known` loss of some design."""
    shares, current, best, floor, pace = (
        groups.usage / groups.capacity,
        prices * groups.capacity,
        prices,
        0.0,
        1.0,
    )
    for _ in range(_ASCENT_STEPS):
        rows = _cheapest(groups, loss + shares @ current)
        excess = shares[rows].sum(axis=0) - 1
        reached = loss[rows].sum() + excess @ current
        if reached > floor:
            best, floor = current / groups.capacity, reached
        else:
            pace *= 0.7
        excess *= (current > 0) | (excess > 0)
        current = np.maximum(
            current + pace * (known - reached) * excess / max(excess @ excess, 1e-6), 0
        )
    return best


def price_resources(groups: Groups, loss: np.ndarray, deadline: Deadline) -> Pricing | None:
    """None if not even the relaxation is feasible.

    The programme sees only a shortlist of options, which grows until no other is cheaper.
    """
    multiple, best = _fitting(groups, loss, 1 / groups.capacity)
    prices, owners = multiple / groups.capacity, groups.owners
    listed = np.full(len(loss), best is None)
    is_small = np.log(np.diff(groups.starts)).sum() <= np.log(_FEW_DESIGNS)
    if best is None:
        prices, size = 0 * prices, 1.0
        if is_small:
            least = np.minimum.reduceat(loss, groups.starts[:-1]).sum()
            return Pricing(prices, max(least, 1e-6 * loss.mean(), 1e-290), None)
    else:
        listed[best], size = True, max(float(loss[best].sum()), 1e-290)
        is_small |= len(loss) <= _FEW_OPTIONS
    prices, scale = _ascended(groups, loss, prices, size) if is_small else prices, np.inf
    for attempt in range(0 if is_small else 40):
        priced = loss + groups.usage @ prices
        order = np.lexsort((priced, owners))
        is_settled = listed[order[groups.starts[:-1]]].all()
        listed[order[np.arange(len(loss)) - groups.starts[owners] < _SHORTLIST]] = True
        if attempt and (deadline.has_passed or (is_settled and size > 1e-2 * scale)):
            break
        scale, short = size, groups.keeping(groups.rows_where(listed))
        result = highs.linprog(
            np.minimum(loss[listed], 1e7 * scale) / scale,
            (short.usage / groups.capacity).T,
            np.ones(len(prices)),
            one_each(short),
            np.ones(len(groups)),
            options={"presolve": False, "time_limit": max(deadline.left, 1.0)},
        )
        if result.status == NO_SOLUTION and best is None:
            return None
        if not result.success:
            break
        prices = np.maximum(-result.ineqlin.marginals, 0) * scale / groups.capacity
        size = max(float(result.x @ loss[listed]), scale * 1e-9, 1e-290)
    if prices.any():
        _, rows = _fitting(
            groups, loss, prices + 1e-3 * (prices @ groups.capacity) / groups.capacity
        )
        if rows is not None and (best is None or loss[rows].sum() < loss[best].sum()):
            best = rows
    return Pricing(prices, size, best)
