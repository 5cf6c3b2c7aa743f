"""Find the points that no other point dominates. Every column is minimised."""

import math

import moocore
import numpy as np

from rrap_kernels.operators import dominance

# Values this close, relative to their size, differ only by rounding.
TIE = 1e-12

_MANY = 3_000
_MOST_CELLS = 255  # A finer grid falls out of the processor's cache.


def promising_sums(left: np.ndarray, right: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Return, in order, the index pairs (i, j) for which the point left[i] + right[j] is at most
    `room` in every column.

    Most pairs whose sum is dominated by another sum are left out. The sums themselves are never
    stored.
    """
    low = np.array([left[:, k].min() + right[:, k].min() for k in (-2, -1)])
    high = np.array([min(left[:, k].max() + right[:, k].max(), room[k]) for k in (-2, -1)])
    cells = min(math.isqrt(len(left) * len(right)) + 1, _MOST_CELLS)
    box = np.array([low, cells / np.maximum(high - low, 1e-100), [cells + 1] * 2])
    return dominance.promising_sums(np.ascontiguousarray(left), right.T.copy(), room, box)


def thinned(points: np.ndarray) -> np.ndarray:
    """Return the row numbers of the points that survive a quick, partial filter for dominance.

    The filter drops only dominated points, and works best if the last two columns are evenly
    spread. It runs only on thousands of finite points with three columns; otherwise every row is
    returned.
    """
    if points.shape[1] != 3 or len(points) < _MANY or not np.isfinite(points).all():
        return np.arange(len(points))
    return promising_sums(np.zeros((1, 3)), points, np.full(3, np.inf))[:, 1]


def undominated(points: np.ndarray) -> np.ndarray:
    """Return the row numbers of the undominated points. Of equal points, one is kept."""
    if points.shape[1] == 1 or len(points) < 2:
        return np.argsort(points[:, 0], kind="stable")[:1]
    return np.flatnonzero(moocore.is_nondominated(points))


def survivors(points: np.ndarray, margin: float) -> np.ndarray:
    """Return a mask of the points to keep. A point is dropped only if another is no worse in every
    column, and better by at least `margin` in the last.

    The rows must be sorted so that a point comes before those that it dominates. With no margin and
    up to three columns the moocore library is used, since it is quick there and needs no compiled
    kernel loaded.
    """
    if len(points) < 2:
        return np.ones(len(points), bool)
    if margin or points.shape[1] > 3:
        return dominance.undominated(points, margin)
    return moocore.is_nondominated(points)


def _ranks(column: np.ndarray, tie: float) -> np.ndarray:
    order, ranks = np.argsort(column), np.zeros(len(column))
    values = column[order]
    ranks[order[1:]] = np.cumsum(np.diff(values) > tie * np.abs(values[1:]))
    return ranks


def front_rows(points: np.ndarray, error: float = 0.0) -> np.ndarray:
    """Return the row numbers of the undominated points, with nearly equal values taken as equal.

    Two values count as equal if they differ only by rounding or, in the first column, by no more
    than the relative `error`.
    """
    ties = [max(error, TIE)] + [TIE] * (points.shape[1] - 1)
    return undominated(np.column_stack([*map(_ranks, points.T, ties)]))
