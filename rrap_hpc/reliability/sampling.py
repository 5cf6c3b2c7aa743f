"""Draw the lifetimes of a standby subsystem by playing out its failures."""

import numpy as np

from rrap_hpc.reliability.law import Law
from rrap_hpc.reliability.passage import Chain
from rrap_hpc.reliability.subsystem import Subsystem

# A chain of repairs forgets its start at least as fast as exp(−μt).
_SETTLED = 40.0


def _is_up_with_repair(
    law: Law, required: int, spares: int, dormant: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """Simulate `size` histories of a standby subsystem's failures and repairs, and return whether
    each is up at the law's `repair_horizon`, the time at which availability is taken."""
    horizon = min(law.repair_horizon, _SETTLED / law.repair_rate)
    failed, clock, rows = np.zeros(size, int), np.zeros(size), np.arange(size)
    while len(rows):
        failing = np.minimum(required, required + spares - failed[rows]) / law.scale
        failing += np.maximum(spares - failed[rows], 0) * dormant
        either = failing + failed[rows] * law.repair_rate
        clock[rows] += rng.standard_exponential(len(rows)) / either
        goes_on = clock[rows] < horizon
        steps = np.where(rng.random(len(rows)) * either < failing, 1, -1)
        failed[rows] += np.where(goes_on, steps, 0)
        rows = rows[goes_on]
    return failed <= spares


def standby_lifetimes(
    subsystem: Subsystem, spares: int, dormant: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """Draw `size` lifetimes of a standby subsystem whose parts are all of one type.

    `spares` of the parts wait, and meanwhile fail at the `dormant` rate. In an availability
    problem, a lifetime is 0 if the subsystem is down at the time when availability is taken, and
    infinite if it is up.
    """
    law, required = subsystem.parts[0].law, subsystem.required
    if law.is_repaired_in_mission:
        return Chain.of(law, required, spares, dormant).draw(rng, size)
    if law.repair_rate:
        return np.where(_is_up_with_repair(law, required, spares, dormant, rng, size), np.inf, 0.0)
    # When each of the required positions falls empty. The next spare fills the earliest.
    ends = np.sort(law.draw(rng, size, subsystem.size - spares), axis=1)[:, -required:]
    first, later, wear = subsystem.switch
    rows, passes = np.arange(size), np.full(size, first)
    switch_life = rng.standard_exponential(size) / wear if wear else np.inf
    is_over = np.zeros(size, bool)
    for _ in range(spares):
        position = ends.argmin(axis=1)
        now = ends[rows, position]
        is_ready = rng.standard_exponential(size) >= dormant * now if dormant else True
        is_over |= is_ready & ((rng.random(size) >= passes) | (now > switch_life))
        passes = np.where(is_ready, later, passes)
        ends[rows, position] += np.where(is_ready & ~is_over, law.draw(rng, size), 0.0)
    return ends.min(axis=1)
