"""Log densities on a uniform grid in z = log t: their convolutions, and the mass in their tails.

Left of the grid, each log density goes on as a straight line, which makes the density a power of t.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from rrap_kernels.evaluation import convolving
from rrap_kernels.evaluation.convolving import HIGHEST, TAPS
from rrap_kernels.runtime.simd import LANES

_BEHIND = TAPS // 2 - 1
_NODES = np.arange(TAPS) - _BEHIND
_LAGRANGE = np.linalg.inv(np.vander(_NODES - 0.5))
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


def _weights(fractions: np.ndarray) -> np.ndarray:
    """Return the weights that interpolate within a cell of the grid, from the `TAPS` grid points
    around the cell.

    `fractions` has positions within a cell, from 0 to 1. The result has the same shape, with an
    added last axis for the grid points.
    """
    powers = np.vander(fractions.ravel() - 0.5, TAPS)
    return np.einsum("fp,pt->ft", powers, _LAGRANGE).reshape(*fractions.shape, TAPS)


def _slope(values: np.ndarray) -> np.ndarray:
    """Return how much each log density in `values` rises per grid step, at the left end of the
    grid."""
    return (values[..., 8:9] - values[..., :1]) / 8


def _extended(values: np.ndarray, left: int) -> np.ndarray:
    """Return log densities extended linearly beyond their grid: by `left` points on the left, and
    on the right by the few points that interpolation needs."""
    before = values[..., :1] + _slope(values) * np.arange(-left, 0)
    after = values[..., -1:] + np.diff(values[..., -2:]) * np.arange(1, TAPS - _BEHIND)
    return np.concatenate([before, values, after], axis=-1)


class LogTimeGrid:
    """A uniform grid in z = log t, on which log densities are convolved.

    `z` runs from `start` to at least `stop`, in steps of `step`. A convolution integrates over y,
    the logit of one lifetime's share of the sum. Its trapezoid rule takes y from −`reach` to
    `reach`, in steps of `y_step`.
    """

    def __init__(self, start: float, stop: float, step: float, reach: float, y_step: float) -> None:
        size = LANES * math.ceil(((stop - start) / step + 1) / LANES)
        self.z = start + step * np.arange(size)
        self.step = step
        self.y_step = y_step
        half = math.ceil(reach / y_step)
        cells, fractions = np.divmod(
            scipy.special.log_expit(np.arange(-half, half + 1) * y_step) / step, 1
        )
        self._starts = (cells - cells[0]).astype(np.int64)
        self._weights = _weights(fractions)
        self._margin = _BEHIND - int(cells[0])

    def convolve(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the log density of the sum of two lifetimes, from their log densities."""
        out = np.empty((1, len(self.z)))
        pair = _extended(np.array([first, second]), self._margin)
        convolving.convolve(pair, self._starts, self._weights, out)
        return out[0] + math.log(self.y_step)


class Densities:
    """Several densities, given by their logarithms on one grid, to interpolate and integrate."""

    def __init__(self, grid: LogTimeGrid, densities: Sequence[np.ndarray]) -> None:
        values = np.array(densities)
        self.grid, self._slope = grid, _slope(values)
        # (cells, densities, TAPS)
        self._around = sliding_window_view(_extended(values, _BEHIND).T, TAPS, axis=0)
        cells = self._mass(self._around, np.zeros(1), np.ones(1))
        left = np.exp(values[:, :1]) / self._slope * grid.step
        self._before = np.cumsum(np.hstack([left, cells[:, :-1]]), axis=1)
        self._after = np.cumsum(np.hstack([0 * left, cells[:, :0:-1]]), axis=1)[:, ::-1]

    def _mass(self, around: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return each density's integral over part of each grid cell, with a row for each density
        and a column for each cell.

        `start` and `stop` are positions within the cell, from 0 to 1. `around` has the log
        densities at the grid points around each cell.
        """
        half = (stop - start) / 2
        weights = _weights((start + half)[:, None] + half[:, None] * _GAUSS_POINTS)
        heights = np.exp(np.minimum(np.ascontiguousarray(around) @ weights.mT, HIGHEST))
        return (heights @ _GAUSS_WEIGHTS).T * half * self.grid.step

    def at(self, z: np.ndarray) -> np.ndarray:
        """Return the densities, not their logarithms, at the log times `z`, with a row for each
        density and a column for each time."""
        place = (z - self.grid.z[0]) / self.grid.step
        whole, fraction = np.divmod(np.clip(place, 0, len(self.grid.z) - 1), 1)
        within = np.einsum("pdt,pt->dp", self._around[whole.astype(int)], _weights(fraction))
        return np.exp(np.minimum(within, HIGHEST) + self._slope * np.minimum(place, 0))

    def tails(self, z: np.ndarray) -> np.ndarray:
        """Return each density's probability mass below and above each of the log times `z`. The
        shape is (2, densities, times), with the mass below first."""
        place = (z - self.grid.z[0]) / self.grid.step
        whole, fraction = np.divmod(np.clip(place, 0, len(self.grid.z) - 1), 1)
        cell = whole.astype(int)
        below = self._before[:, cell] + self._mass(self._around[cell], 0 * fraction, fraction)
        above = self._after[:, cell] + self._mass(self._around[cell], fraction, 1 + 0 * fraction)
        return np.array([below * np.exp(self._slope * np.minimum(place, 0)), above])
