"""The reliability of standby subsystems with no closed form, by numerical convolution in log time.

With z = log t, a lifetime's density in z is smooth whatever its shape. If two lifetimes have the
densities f and g in z, their sum has the density ∫ f(z + log p) g(z + log(1 − p)) dy, where p = 1 /
(1 + exp(−y)) is the first lifetime's share of the sum. The trapezoid rule converges geometrically
for that integral. Densities are held as their logarithms, so that their tails stay precise.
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
    """Return the log time at which the convolution grid for one part's lifetime ends.

    That is usually a time that the part almost never outlives. But if a common cause takes most of
    the part's hazard, the part's own life is too long for any grid. That life counts only until the
    common-cause shock, so the grid ends once the shock is all but certain.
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
    """Return the densities, in log time, of when the j-th cold spare fails, for j from 0 to
    `spares`.

    The law must have a scale of 1, and j = 0 stands for the last of the `active` parts. `wear` is
    the switch's own failure rate. If it is 0, the result holds one set of densities. Otherwise the
    first set is weighted by the chance that the switch lived to start spare j, and a second set by
    the chance that it did so and then wore out while that spare ran.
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
    """Return three arrays for integrating over how the time exp(z) is split between the active
    parts, which take a share p, and the cold spares, which take the rest.

    The first has one part's log unreliability at the time p exp(z), for each node p. The second has
    the quadrature weights p g(z + log(1 − p)) dy, where g is the density of the log of the spares'
    total life, and y = logit p. The third has the chance that the spares alone outlast exp(z). The
    second and third have a row for each number of spares from 1 to `most` + 1.
    """
    (spares,) = _densities(law, 1, most, 0.0)
    step = spares.grid.y_step / 2
    y = np.arange(-40 - max(z, 0), max(z - spares.grid.z[0], 0) + 10 / law.tail_power, step)
    weights = spares.at(z + scipy.special.log_expit(-y)) * scipy.special.expit(y) * step
    log_fails = law.log_unreliability(np.exp(z + scipy.special.log_expit(y)))
    return log_fails, weights, spares.tails(np.array([z]))[1, :, 0]


def _reached_at(law: "Law", active: int, spares: int, most: int, z: float) -> np.ndarray:
    """Return the chances that `active` parts and j cold spares have all failed by the time t =
    exp(z), and that they have not, for j from 0 to `spares`.

    The shape is (2, spares + 1, 1), with the chances of failure first. They are ∫ F(t − s)^active
    g(s) ds, where F is one part's unreliability and g is the density of the spares' total life. The
    densities g are cached for up to `most` + 1 spares, and serve every number of active parts,
    which saves most convolutions.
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
