"""Solve a series with several scenarios, such as the levels of a demand, by a bound that adds up.

    Σ_k w_k (1 − exp(−H_k)) ≥ Σ_k w_k s_k H_k,   H_k = Σ over the subsystems of −log R in scenario k

for any design that beats a given loss. That loss caps each H_k, and s_k is the slope of the chord
of the concave 1 − exp(−H) up to the cap. The right side adds up along the series, and is close
where failures are rare. Its least value for the subsystems still to come is tabulated against the
scarcest resource. That table bounds a depth-first search, which values each whole design exactly.

References
----------
Falk and Soland (1969), for chords under a separable concave function.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Outcome, close_enough, series_loss
from rrap_hpc.exact.tolerances import ON_THE_LIMIT, UNDERFLOW, USE_IN_CELLS

# With a flatter chord than this, the bound is too weak to rely on alone.
_LEAST_SLOPE = 0.8

_CELLS = 2**15
_MOST_CELLS_IN_ALL = 200_000_000
_PAIRS_AT_ONCE = 200_000


def _slopes(hazards: np.ndarray, weights: np.ndarray, loss: float) -> np.ndarray:
    """Return each scenario's chord slope s_k, for the designs that beat `loss`.

    A scenario that is harsher for every option has lost at least as much as a milder one, so its
    weight helps to cap the milder one. A scenario with no cap gets the slope 0, which leaves it
    out.
    """
    harsher = np.array([weights @ (hazards >= column[:, None]).all(axis=0) for column in hazards.T])
    with np.errstate(all="ignore"):
        most = loss * (1 + ON_THE_LIMIT) / harsher
        return np.where(most < 1, most / -np.log1p(-most), 0.0)


class _Partial(NamedTuple):
    """Designs of the first few subsystems: their options' rows, their summed hazards in each
    scenario, the room that they leave, and their bounds."""

    rows: np.ndarray
    hazards: np.ndarray
    room: np.ndarray
    bounds: np.ndarray

    def some(self, which: np.ndarray | slice) -> "_Partial":
        return _Partial(*(array[which] for array in self))


class _ChordSearch:
    """A depth-first search over a series, bounded by a table against one resource.

    That resource is `resource` if one is given, and otherwise the scarcest.
    """

    def __init__(
        self, groups: Groups, hazards: np.ndarray, weights: np.ndarray, resource: int | None = None
    ) -> None:
        self._groups, self._hazards, self._weights = groups, hazards, weights
        self._extra = groups.usage - groups.least[groups.owners]
        self._room = np.maximum(groups.capacity - groups.least.sum(axis=0), 0)
        most = np.maximum.reduceat(self._extra, groups.starts[:-1]).sum(axis=0)
        scarcest = int((most / np.maximum(self._room, UNDERFLOW)).argmax())
        self._resource = scarcest if resource is None else resource
        self._cells = min(_CELLS, _MOST_CELLS_IN_ALL // len(hazards))
        self._scale = self._cells / max(self._room[self._resource], UNDERFLOW**0.5)

    def _least_to_come(self, linear: np.ndarray) -> np.ndarray:
        """Return the least sum of `linear` over each subsystem and those after it, as (subsystems +
        1, cells of room). Each use is rounded down to a cell."""
        groups, width = self._groups, self._cells + 1
        cells = np.minimum(self._extra[:, self._resource] * self._scale, width).astype(int)
        table = np.full((len(groups) + 1, width), np.inf)
        table[-1] = 0.0
        for level in reversed(range(len(groups))):
            rows, least = np.arange(*groups.starts[level : level + 2]), math.inf
            for row in rows[np.lexsort((linear[rows], cells[rows]))]:
                if linear[row] < least:
                    least, tail = linear[row], table[level, cells[row] :]
                    np.minimum(tail, table[level + 1, : len(tail)] + least, out=tail)
        return table

    def _extended(
        self, partial: _Partial, slopes: np.ndarray, table: np.ndarray, sought: float
    ) -> _Partial:
        """Extend partial designs by each option of the next subsystem. Return those that fit and
        have a bound below `sought`, the lowest bound first."""
        level = partial.rows.shape[1]
        rows = np.arange(*self._groups.starts[level : level + 2])
        room = partial.room[:, None] - self._extra[rows]
        cells = np.clip(room[..., self._resource] * self._scale + USE_IN_CELLS, 0, self._cells)
        bounds = table[level + 1, cells.astype(int)] + (self._hazards[rows] * slopes).sum(axis=1)
        bounds += (partial.hazards * slopes).sum(axis=1)[:, None]
        parents, options = ((bounds < sought) & (room >= 0).all(axis=2)).nonzero()
        extended = _Partial(
            np.column_stack([partial.rows[parents], rows[options]]),
            partial.hazards[parents] + self._hazards[rows[options]],
            room[parents, options],
            bounds[parents, options],
        )
        return extended.some(np.argsort(extended.bounds, kind="stable"))

    def tabulate(self, slopes: np.ndarray) -> None:
        """Fill the table of bounds for chords with these slopes."""
        self._slopes = slopes * self._weights * (1 - ON_THE_LIMIT)
        self._table = self._least_to_come((self._hazards * self._slopes).sum(axis=1))

    def least_room(self, ceiling: float) -> tuple[float, float]:
        """Return the least room in the resource that a design under the ceiling needs, and the
        amount by which the table's rounding may understate that room."""
        cell = np.append(self._table[0] < ceiling, True).argmax()
        return cell * (1 - USE_IN_CELLS) / self._scale, len(self._groups) / self._scale

    def run(
        self, best: Outcome, accepts_any: bool, deadline: Deadline, spare: float = math.inf
    ) -> Outcome:
        """Search for a design that beats `best`, and return the best outcome with its bound.

        A design may use at most `spare` more of the resource than the least possible. With
        `accepts_any`, the search ends at the first better design.
        """
        slopes, table, groups, room = self._slopes, self._table, self._groups, self._room.copy()
        room[self._resource] = min(room[self._resource], spare)
        nothing = np.zeros((1, 0), int), np.zeros((1, len(slopes)))
        pile = [_Partial(*nothing, room[None], table[0, -1:])]
        start, at_once = best.loss, 1
        while pile and not deadline.has_passed and not (accepts_any and best.loss < start):
            partial = pile.pop()
            if len(partial.bounds) > at_once:
                pile.append(partial.some(slice(at_once, None)))
            sought = best.loss if best.choice is None else close_enough(best.loss)
            extended = self._extended(partial.some(slice(at_once)), slopes, table, sought)
            if len(extended.bounds) and extended.rows.shape[1] < len(groups):
                pile.append(extended)
                continue
            # The first dive is for a design to beat.
            at_once = max(1, _PAIRS_AT_ONCE // int(np.diff(groups.starts).max()))
            losses = (-np.expm1(-extended.hazards) * self._weights).sum(axis=1)
            if losses.min(initial=math.inf) < best.loss:
                choice = groups.numbers[extended.rows[losses.argmin()]]
                best = Outcome(choice, float(losses.min()), best.bound)
        sought = best.loss if best.choice is None else close_enough(best.loss)
        return best._replace(bound=min([sought, *(left.bounds.min() for left in pile)]))


def solve_by_chords(
    groups: Groups,
    fails: np.ndarray,
    works: np.ndarray,
    weights: np.ndarray,
    best: Outcome,
    accepts_any: bool,
    deadline: Deadline,
) -> Outcome:
    """Find the design of a series with the least weighted unreliability.

    Parameters
    ----------
    groups
        The subsystems' options, pruned.
    fails, works
        The chances of failing and of working, as (original options, scenarios).
    weights
        The scenarios' weights.
    best
        The design to beat. If it has no choice, its loss is the ceiling.
    accepts_any
        Whether any better design will do.
    deadline
        When it passes, the best so far is returned with its bound.

    Returns
    -------
    Outcome
    """
    hazards = series_loss(fails[groups.numbers], works[groups.numbers])
    search, earlier = _ChordSearch(groups, hazards, weights), best.bound
    if not accepts_any:  # Tangents bound nothing, but lead to a design that makes the chords short.
        search.tabulate(np.ones(len(weights)))
        best = search.run(best._replace(bound=-math.inf), True, deadline.share(0.2))
    if best.loss == math.inf:
        return best._replace(bound=earlier)
    search.tabulate(_slopes(hazards, weights, best.loss))
    best = search.run(best, accepts_any, deadline)
    return best._replace(bound=max(earlier, best.bound))


def least_use_by_chords(
    groups: Groups,
    fails: np.ndarray,
    works: np.ndarray,
    weights: np.ndarray,
    resource: int,
    ceiling: float,
    deadline: Deadline,
) -> Outcome | None:
    """Find the least use of a resource among the designs of a series with a loss below the ceiling.

    One table serves every trial limit, and shows at which limit to begin. Return None if the chords
    are too flat to give a useful bound, or if the search did not end in time.
    """
    hazards = series_loss(fails[groups.numbers], works[groups.numbers])
    slopes = _slopes(hazards, weights, ceiling)
    if slopes.min() < _LEAST_SLOPE:
        return None
    search = _ChordSearch(groups, hazards, weights, resource)
    least = groups.least[:, resource].sum()
    search.tabulate(slopes)
    (spare, step), most = search.least_room(ceiling), groups.capacity[resource] - least
    usage = np.zeros(len(fails))
    usage[groups.numbers] = groups.usage[:, resource]
    best = INFEASIBLE
    while True:
        spare = spare + step if best.choice is None else close_enough(best.loss) - least
        found = search.run(Outcome(None, ceiling, -math.inf), True, deadline, spare)
        if found.choice is not None:
            used = float(usage[found.choice].sum())
            best = Outcome(found.choice, used, close_enough(used))
        elif not found.is_proven:
            return None
        if best.loss == 0 or (found.choice is None and (best.choice is not None or spare >= most)):
            return best
        step *= 2
