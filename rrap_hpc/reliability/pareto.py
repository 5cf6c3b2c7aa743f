"""Which points no other beats. Every column is minimised."""

import math

import moocore
import numpy as np

from rrap_kernels import dominance

# Values this close, relative to their size, differ only by rounding.
TIE = 1e-12

_MANY = 3_000


def _is_undominated(points: np.ndarray) -> np.ndarray:
    """Of many points in three columns, most are first ruled out on a grid of the last two."""
    if points.shape[1] != 3 or len(points) < _MANY or not np.isfinite(points).all():
        return moocore.is_nondominated(points)
    size = min(math.isqrt(len(points)) // 2, 400)
    a, b = (
        ((column - column.min()) * (size / max(np.ptp(column), 1e-300))).astype(int)
        for column in points.T[1:]
    )
    # least[a, b] becomes the least first column over all cells that are lower on both axes.
    least = np.full((size + 2) ** 2, np.inf)
    np.minimum.at(least, (a + 1) * (size + 2) + b + 1, points[:, 0])
    least = np.minimum.accumulate(np.minimum.accumulate(least.reshape(size + 2, -1)), axis=1)
    kept = points[:, 0] < least[a, b]
    kept[kept] = moocore.is_nondominated(points[kept])
    return kept


def undominated(points: np.ndarray) -> np.ndarray:
    """Their row numbers. Of equal points, one is kept."""
    if points.shape[1] == 1 or len(points) < 2:
        return np.argsort(points[:, 0], kind="stable")[:1]
    return np.flatnonzero(_is_undominated(points))


def survivors(points: np.ndarray, margin: float) -> np.ndarray:
    """For rows in order of merit: a mask that drops only rows which another beats, by `margin` in
    the last column. moocore is quick up to three columns, and needs no compiled kernel loaded."""
    if margin or points.shape[1] > 3 or len(points) < 2:
        return (
            dominance.undominated(points, margin) if len(points) > 1 else np.ones(len(points), bool)
        )
    return _is_undominated(points)


def _ranks(column: np.ndarray) -> np.ndarray:
    values, places = np.unique(column, return_inverse=True)
    return np.append(0, np.cumsum(np.diff(values) > TIE * np.abs(values[1:])))[places]


def front_rows(points: np.ndarray) -> np.ndarray:
    """As `undominated`, but points that differ only by rounding are equal."""
    rows = undominated(points)
    if len(rows) < 2:
        return rows
    return rows[undominated(np.column_stack([*map(_ranks, points[rows].T)]).astype(float))]
