"""Which points no other beats. Every column is minimised."""

import moocore
import numpy as np

from rrap_kernels import dominance

# Values this close, relative to their size, differ only by rounding.
TIE = 1e-12


def undominated(points: np.ndarray) -> np.ndarray:
    """Their row numbers. Of equal points, one is kept."""
    if points.shape[1] == 1 or len(points) < 2:
        return np.argsort(points[:, 0], kind="stable")[:1]
    return np.flatnonzero(moocore.is_nondominated(points))


def survivors(points: np.ndarray, margin: float) -> np.ndarray:
    """For rows in order of merit: a mask that drops only rows which another beats, by `margin` in
    the last column. moocore is quick up to three columns, and needs no compiled kernel loaded."""
    if margin or points.shape[1] > 3 or len(points) < 2:
        return (
            dominance.undominated(points, margin) if len(points) > 1 else np.ones(len(points), bool)
        )
    return moocore.is_nondominated(points)


def _ranks(column: np.ndarray) -> np.ndarray:
    values, places = np.unique(column, return_inverse=True)
    return np.append(0, np.cumsum(np.diff(values) > TIE * np.abs(values[1:])))[places]


def front_rows(points: np.ndarray) -> np.ndarray:
    """As `undominated`, but points that differ only by rounding are equal."""
    rows = undominated(points)
    if len(rows) < 2:
        return rows
    return rows[undominated(np.column_stack([*map(_ranks, points[rows].T)]).astype(float))]
