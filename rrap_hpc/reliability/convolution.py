"""Standby subsystems with no closed form, by numerical convolution in log time.

With z = log t, a lifetime's density in z is smooth whatever its shape. The sum of two has density
∫ f(z + log p) g(z + log(1 − p)) dy with p = 1 / (1 + exp(−y)), for which the trapezoid rule
converges geometrically. Densities are held as their logarithms, so tails keep digits.
"""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np
import scipy

from rrap_hpc.reliability.log_densities import Densities, LogTimeGrid
from rrap_hpc.reliability.switching import Switching

if TYPE_CHECKING:
    from rrap_hpc.reliability.law import Law

# Once running out of spares is as unlikely as this, more of them are given no credit.
NEGLIGIBLE = 1e-30

# The relative error of a convolved curve.
CONVOLUTION_ERROR = 1e-7

# By the time that a part's whole hazard is this, a large common cause has struck for certain.
_CERTAIN_SHOCK = 1000.0


def _log_end(law: "Law") -> float:
    """Return the log time at which the grid of one part ends.

    Under a large common cause, a part keeps so little of its hazard that it lives too long for any
    grid. But its life counts only until the shock, so the grid can end once that is certain.
    """
    shocked = law.whole.time_of_hazard(np.array(_CERTAIN_SHOCK))
    return min(law.log_horizon(), math.log(shocked))


def power_law_grid(shape: float, stages: int, stop: float, parts: int, wear: float) -> LogTimeGrid:
    """Return the `Law.grid` of a lifetime T for which T^`shape` is a sum of `stages` unit
    exponentials. That covers the Weibull and Erlang laws."""
    start = min(math.log(1e-12) / shape, math.log(1e-12 / wear) if wear else 0.0)
    step = 0.08 / max(shape, 1.0 if wear else 0.0) / max(1.0, math.sqrt(stages * parts) / 4)
    y_step = 0.25 / max(1.0, shape * math.sqrt(stages))
    # A long sum is one long life among short ones only if the tail is heavy, or the switch wears.
    long_life = stop if shape < 1 or wear > 0 else 0.0
    reach = 30 / (shape * stages) + long_life + math.log(parts + wear) + 2
    return LogTimeGrid(start, stop, step, reach, y_step)


def _log_failed(law: "Law", z: np.ndarray) -> np.ndarray:
    """Return the log unreliability at the time exp(z), even where the unreliability underflows."""
    early, is_early = law.early_log_unreliability(z)
    return np.where(is_early, early, law.log_unreliability(np.exp(z)))


@functools.lru_cache(maxsize=256)
def _densities(law: "Law", active: int, spares: int, wear: float) -> tuple[Densities, ...]:
    """Return the densities of the time at which the j-th spare fails, for j from 0 to `spares`.

    The law must have a scale of 1, and j = 0 stands for the last of the active parts. If the switch
    wears, the densities include the chance that it lived to reach that spare, and a second set
    includes the chance that it then wore out while that spare ran.
    """
    grid = law.grid(math.log(spares + 1) + _log_end(law), active + spares, wear)
    time, part = np.exp(grid.z), law.log_density(grid.z)
    log_failed = _log_failed(law, grid.z) if active > 1 else 0.0
    plain = [math.log(active) + (active - 1) * log_failed + part]
    for _ in range(spares - bool(wear)):
        plain.append(grid.convolve(plain[-1], part))
    if not wear:
        return (Densities(grid, plain),)
    alive = [density - wear * time for density in plain[:spares]]
    worn = np.log(np.maximum(-np.expm1(-wear * time), 1e-300))
    return tuple(
        Densities(grid, [plain[0] + end, *(grid.convolve(one, part + end) for one in alive)])
        for end in (0.0, worn)
    )


@functools.lru_cache(maxsize=8)
def _splits(law: "Law", most: int, z: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the terms with which to integrate over the splits of the time exp(z) between the
    active parts and 1 to `most` + 1 spares.

    They are one part's log unreliability over its share p of the time, the spares' weights p g(z +
    log(1 − p)) dy, and the chance that the spares alone outlast the time.
    """
    (spares,) = _densities(law, 1, most, 0.0)
    step = spares.grid.y_step / 2
    y = np.arange(-40 - max(z, 0), max(z - spares.grid.z[0], 0) + 10 / law.tail_power, step)
    weights = spares.at(z + scipy.special.log_expit(-y)) * scipy.special.expit(y) * step
    log_fails = law.log_unreliability(np.exp(z + scipy.special.log_expit(y)))
    return log_fails, weights, spares.tails(np.array([z]))[1, :, 0]


def _reached_at(law: "Law", active: int, spares: int, most: int, z: float) -> np.ndarray:
    """Return the tails of `_densities` at one time, from P(sum ≤ t) = ∫ F(t − s)^active g(s) ds.

    The spares' densities g serve every number of active parts, which saves most convolutions.
    """
    log_fails, weights, outlast = _splits(law, most, z)
    alone = active * law.log_unreliability(np.exp([z]))[0]
    fails = weights[:spares] @ np.exp(active * log_fails)
    works = outlast[:spares] - weights[:spares] @ np.expm1(active * log_fails)
    return np.array([[math.exp(alone), *fails], [-math.expm1(alone), *works]])[..., None]


def convolved_curves(
    law: "Law", active: int, spares: int, switch: Switching, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the unreliability and reliability of `active` parts in parallel, followed by each
    number of cold spares up to `spares`. Each has the shape (spares + 1, times)."""
    z, unit = np.log(times / law.scale), law.with_scale(1.0)
    # So few parts usually do run out by then.
    too_few = times.max() / law.whole.quantile(0.5)
    for needed in [count for count in (10, 30) if too_few < count < spares] + [spares]:
        if len(z) == 1 and active > 1 and not switch.wear and z[0] < _log_end(unit):
            most = needed if needed < spares else active + spares - 1
            reached = _reached_at(unit, active, needed, most, float(z[0]))
        else:
            densities = _densities(unit, active, needed, switch.wear * law.scale)
            reached = densities[0].tails(z)
        if reached[0, -1].max() < NEGLIGIBLE:
            break
    miss = switch.miss(np.arange(needed + 2))[:, None]
    stopped = densities[1].tails(z) if switch.wear else np.diff(miss, axis=0) * reached
    curves = (1 - miss[:-1]) * reached
    curves[:, 1:] += np.cumsum(stopped[:, :-1], axis=1)
    fails, works = np.minimum(curves[:, np.minimum(np.arange(spares + 1), needed)], 1.0)
    is_cut_short = _log_end(unit) < unit.log_horizon()
    if is_cut_short:
        return fails, 1 - fails
    # The error of the larger can exceed the whole of the smaller, and solvers need them to agree.
    is_likely_down = works < fails
    return np.where(is_likely_down, 1 - works, fails), np.where(is_likely_down, works, 1 - fails)
