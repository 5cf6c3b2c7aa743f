"""Find the whole front of a catalogue's loss against some resources.

A series is built up block by block, keeping only the partial designs that no other beats in loss
and in every resource. Whatever would complete a beaten design also completes the one that beats it.

Any other catalogue is searched region by region. A region is all designs within some limits. Its
best design is on the front, and every other point of the front in the region uses less of some
resource. So the region splits into one smaller region for each resource. When no region is left,
the front is complete.

References
----------
Nemhauser and Ullmann (1969), for dynamic programming over non-dominated partial solutions.
Klamroth, Lacour and Vanderpooten (2015), for search regions described by local upper bounds.
"""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from rrap_hpc import limits as sizes
from rrap_hpc.exact.catalogue.branch_and_bound import StateSearch
from rrap_hpc.exact.catalogue.modules import Series
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.tolerances import NEXT_ON_A_FRONT, SUM_ROUNDING, UNDERFLOW
from rrap_hpc.reliability.pareto import front_rows, promising_sums, undominated

if TYPE_CHECKING:
    from rrap_hpc.exact.catalogue.method import CatalogueMethod

_PAIRS_AT_ONCE = 1_000_000
_TABLE = 4e7


def series_front(series: Series, axes: list[int], deadline: Deadline) -> np.ndarray | None:
    """Return choices that include a series' whole front against the resources `axes`, or None if
    they are too many or the time runs out."""
    groups = series.groups
    most = np.maximum.reduceat(groups.usage, groups.starts[:-1]).sum(axis=0)
    tracked = sorted({*axes, *np.flatnonzero(most > groups.capacity).tolist()})
    options = np.column_stack([series.hazards, groups.usage[:, tracked]])
    # The most that a partial design may have used after each block, if the rest are to fit.
    least = groups.least[:, tracked]
    rooms = groups.capacity[tracked] - (least.sum(axis=0) - least.cumsum(axis=0))
    rooms = np.column_stack([np.full(len(rooms), np.inf), rooms])
    points, steps = np.zeros((1, options.shape[1])), []
    for start, stop, room in zip(groups.starts, groups.starts[1:], rooms, strict=False):
        useful = start + undominated(options[start:stop])
        kept, parents, chosen = points[:0], useful[:0], useful[:0]
        at_once = max(1, _PAIRS_AT_ONCE // len(useful))
        for first in range(0, len(points), at_once):
            i, j = promising_sums(points[first : first + at_once], options[useful], room).T
            parents, chosen = np.append(parents, first + i), np.append(chosen, useful[j])
            kept = points.take(parents, axis=0) + options.take(chosen, axis=0)
            if stop < len(options) or len(kept) > sizes.FRONT_POINTS:  # Else the caller sifts them.
                rows = front_rows(kept)
                kept, parents, chosen = kept.take(rows, axis=0), parents[rows], chosen[rows]
            if len(kept) > sizes.FRONT_POINTS or deadline.has_passed:
                return None
        points = kept
        steps.append((parents, chosen))
    state, picked = np.arange(len(points)), []
    for parents, chosen in reversed(steps):
        picked.append(chosen[state])
        state = parents[state]
    return series.choices(np.column_stack(picked[::-1]))


def front_by_regions(
    method: "CatalogueMethod", axes: list[int], deadline: Deadline
) -> np.ndarray | None:
    """Return choices that include the whole front against the resources `axes`, on any structure
    and by any measure. Return None if they are too many or the time runs out."""
    found: list[np.ndarray] = []
    groups = method.network(method.limits).pruned()
    if groups is None:
        return np.zeros((0, len(method.problem.subsystems)), int)

    @functools.cache
    def tabulated(by_reliability: bool) -> StateSearch | None:
        network = method.network(method.limits, by_reliability)
        search = network.state_search(network.pruned() or groups, _TABLE, is_reused=True)
        return search if search.fill(deadline) else None

    def best_within(capacity: np.ndarray, by_reliability: bool = False) -> Outcome:
        nothing, search = Outcome(None, math.inf, -math.inf), tabulated(by_reliability)
        return search.search(capacity, nothing, math.inf, deadline) if search else nothing

    # Each region's limits, and the ranking and the choice of its best design.
    regions, losses = np.zeros((0, len(groups.capacity))), np.zeros(0)
    choices = np.zeros((0, len(groups)), int)
    fresh = groups.capacity[None]
    while True:
        for capacity in fresh:
            best = best_within(capacity)
            loss = np.array([best.loss])
            if method.has_low_reliability(best):
                best = best_within(capacity, by_reliability=True)
            if not best.is_proven or deadline.has_passed or len(found) > sizes.FRONT_POINTS:
                return None
            if best.choice is not None:
                regions = np.vstack([regions, capacity])
                losses = np.append(losses, method.ranking(best.choice[None], loss))
                choices = np.vstack([choices, best.choice])
        if not len(regions):
            return np.array(found, int).reshape(-1, len(groups))
        found.append(choices[losses.argmin()])
        used = method.usage(found[-1])
        is_split = (regions[:, axes] >= used[axes] * (1 - SUM_ROUNDING)).all(axis=1)
        is_split[losses.argmin()] = True
        smaller = regions[is_split].repeat(len(axes), axis=0)
        lowered = np.tile(axes, is_split.sum())
        smaller[np.arange(len(smaller)), lowered] = (
            used[lowered] * (1 - NEXT_ON_A_FRONT) - UNDERFLOW
        )
        regions, losses, choices = regions[~is_split], losses[~is_split], choices[~is_split]
        smaller = smaller[undominated(-smaller)]
        fresh = smaller[[not (regions >= region).all(axis=1).any() for region in smaller]]
