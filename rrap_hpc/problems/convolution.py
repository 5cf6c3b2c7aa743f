"""Standby subsystems with no closed form, by numerical convolution in log time.

With z = log t, a lifetime's density in z is smooth whatever its shape. The sum of two has density
∫ f(z + log p) g(z + log(1 − p)) dy with p = 1 / (1 + exp(−y)), for which the trapezoid rule
converges geometrically. Densities are held as splines of their logarithms, so tails keep digits.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.interpolate import PPoly, make_interp_spline

from rrap_hpc.problems.laws import Law, Switching

LogDensity = Callable[[np.ndarray], np.ndarray]

# Once running out of spares is as unlikely as this, more of them are given no credit.
_NEGLIGIBLE = 1e-30

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


class _Density:
    """A log density on a grid, continued as a straight line (a power of t) to the left of it."""

    def __init__(self, grid: np.ndarray, values: np.ndarray) -> None:
        self.grid, self.slope = grid, (values[8] - values[0]) / (grid[8] - grid[0])
        self.spline = PPoly.from_spline(make_interp_spline(grid, values, k=5))
        cells = self._integral(grid[:-1], grid[1:])
        self.before = math.exp(values[0]) / self.slope + np.append(0.0, np.cumsum(cells))
        self.after = np.append(np.cumsum(cells[::-1])[::-1], 0.0)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        values = self.spline(np.maximum(z, self.grid[0]))
        return np.minimum(values + self.slope * np.minimum(z - self.grid[0], 0), 50.0)

    def _integral(self, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
        half = (stop - start) / 2
        points = (start + half)[:, None] + half[:, None] * _GAUSS_POINTS
        return half * (np.exp(self(points)) * _GAUSS_WEIGHTS).sum(axis=1)

    def tails(self, z: np.ndarray) -> np.ndarray:
        """The mass below z and the mass above it."""
        inside = np.clip(z, self.grid[0], self.grid[-1])
        cell = np.minimum(np.searchsorted(self.grid, inside, "right"), len(self.grid) - 1)
        below = self.before[cell - 1] + self._integral(self.grid[cell - 1], inside)
        above = self.after[cell] + self._integral(inside, self.grid[cell])
        return np.array([below * np.exp(self.slope * np.minimum(z - inside, 0)), above])


@functools.lru_cache(maxsize=256)
def _densities(
    law: Law, active: int, spares: int, wear: float
) -> tuple[list[_Density], list[_Density]]:
    """For a law of scale 1, and each number j of spares put to use, two densities of the failure
    time of the last: with the switch having reached it, and with the switch then worn out."""
    shape, stages, parts = law.shape, law.stages, active + spares
    start = min(math.log(1e-12) / shape, math.log(1e-12 / wear) if wear else 0.0)
    stop = math.log((spares + 1) * law.horizon())
    step = 0.08 / max(shape, 1.0 if wear else 0.0) / max(1.0, math.sqrt(stages * parts) / 4)
    grid = np.arange(start, stop + step, step)
    y_step = 0.25 / max(1.0, shape * math.sqrt(stages))
    # A long sum is one long life among short ones only if the tail is heavy, or the switch wears.
    reach = 30 / (shape * stages) + stop * (shape < 1 or wear > 0) + math.log(parts + wear) + 2
    y = np.arange(-reach, reach, y_step)
    earlier, later = (grid[:, None] + special.log_expit(side) for side in (y, -y))

    def part(z: np.ndarray) -> np.ndarray:
        return math.log(shape) + stages * shape * z - np.exp(shape * z) - math.lgamma(stages)

    def worn(z: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(-np.expm1(-wear * np.exp(z)), 1e-300))

    def convolve(first: np.ndarray, second: np.ndarray) -> _Density:
        return _Density(grid, special.logsumexp(first + second, axis=1) + math.log(y_step))

    hazard = np.exp(shape * grid)
    early = part(grid) - math.log(shape * stages)
    early += np.log(special.hyp1f1(1, stages + 1, np.minimum(hazard, stages)))
    log_failed = np.where(hazard < stages, early, law.log_unreliability(np.exp(grid)))
    group = math.log(active) + (active - 1) * log_failed + part(grid)

    plain, spare = _Density(grid, group), part(later)
    reached = [plain]
    stopped = [_Density(grid, group + worn(grid))] if wear else []
    for _ in range(spares):
        before = plain(earlier)
        plain = convolve(before, spare)
        if wear:
            alive = before - wear * np.exp(earlier)
            stopped.append(convolve(alive, spare + worn(later)))
        reached.append(convolve(alive, spare) if wear else plain)
    return reached, stopped


def convolved_curves(
    law: Law, active: int, spares: int, switch: Switching, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Unreliability and reliability, (spares + 1, times), for each number of spares."""
    z = np.log(times / law.scale)
    for needed in (min(spares, 10), min(spares, 30), spares):
        reached, stopped = _densities(
            law._replace(scale=1.0), active, needed, switch.wear * law.scale
        )
        if reached[-1].tails(z)[0].max() < _NEGLIGIBLE:
            break
    miss = switch.miss(np.arange(spares + 2))
    curves, ended = [], np.zeros((2, len(times)))
    for used, density in enumerate(reached):
        tails = density.tails(z)
        curves.append(ended + (1 - miss[used]) * tails)
        ended = ended + (
            stopped[used].tails(z) if stopped else (miss[used + 1] - miss[used]) * tails
        )
    fails, works = np.minimum(np.stack(curves + curves[-1:] * (spares - needed), axis=1), 1.0)
    return fails, works
