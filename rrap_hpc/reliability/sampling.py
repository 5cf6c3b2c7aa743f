"""Draw a subsystem's lifetimes by playing out its failures, for those the kernel cannot draw."""

import math

import numpy as np

from rrap_hpc.reliability.laws import Assembly, Law

# A chain of repairs forgets its start at least as fast as exp(−μt).
_SETTLED = 40.0


def with_lifetime(law: Law, mission: float) -> Law:
    """A fixed reliability becomes the exponential law that has it at the mission time."""
    if not law.fixed:
        return law
    fails, works = law.fixed
    hazard = -math.log1p(-fails) if fails < 0.5 else -math.log(works) if works else 1e30
    return Law(mission / max(hazard, 1e-30))


def _draw(law: Law, rng: np.random.Generator, *shape: int) -> np.ndarray:
    if law.stages > 1 and law.share == 1:
        return law.scale * rng.standard_gamma(law.stages, shape)
    with np.errstate(over="ignore"):
        return law.time_of_hazard(rng.standard_exponential(shape))


def _is_up_with_repair(assembly: Assembly, rng: np.random.Generator, size: int) -> np.ndarray:
    """Follow each history of failures and repairs up to the horizon."""
    ((law, required),), spares = assembly.groups, assembly.spares
    assert law.repair
    horizon = min(law.repair.horizon, _SETTLED / law.repair.rate)
    failed, clock, rows = np.zeros(size, int), np.zeros(size), np.arange(size)
    while len(rows):
        failing = np.minimum(required, required + spares - failed[rows]) / law.scale
        failing += np.maximum(spares - failed[rows], 0) * law.dormant
        either = failing + failed[rows] * law.repair.rate
        clock[rows] += rng.standard_exponential(len(rows)) / either
        goes_on = clock[rows] < horizon
        failed[rows] += goes_on * np.where(rng.random(len(rows)) * either < failing, 1, -1)
        rows = rows[goes_on]
    return failed <= spares


def _with_spares(
    ends: np.ndarray, law: Law, assembly: Assembly, rng: np.random.Generator
) -> np.ndarray:
    """`ends` (samples, required) is when each position falls empty; the next spare fills it."""
    size, (first, later, wear) = len(ends), assembly.switch
    rows, passes = np.arange(size), np.full(size, first)
    switch_life = rng.standard_exponential(size) / wear if wear else np.inf
    is_over = np.zeros(size, bool)
    for _ in range(assembly.spares):
        position = ends.argmin(axis=1)
        now = ends[rows, position]
        is_ready = rng.standard_exponential(size) >= law.dormant * now if law.dormant else True
        is_over |= is_ready & ((rng.random(size) >= passes) | (now > switch_life))
        passes = np.where(is_ready, later, passes)
        ends[rows, position] += np.where(is_ready & ~is_over, _draw(law, rng, size), 0.0)
    return ends.min(axis=1)


def draw_lifetimes(
    assembly: Assembly, mission: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    """One that is repaired gets 0 or infinity, as it is down or up at its horizon."""
    groups, spares, _, required, common_cause = assembly
    if sum(count for _, count in groups) < required:
        return np.zeros(size)
    if spares and groups[0][0].repair:
        return np.where(_is_up_with_repair(assembly, rng, size), np.inf, 0.0)
    whole = [with_lifetime(law, mission) for law, _ in groups]
    own = [law.with_share(max(1 - common_cause, 1e-300)) for law in whole]
    running = [_draw(law, rng, size, count) for law, (_, count) in zip(own, groups, strict=True)]
    last_to_fail = np.sort(np.hstack(running), axis=1)[:, -required:]
    life = _with_spares(last_to_fail, own[-1], assembly, rng) if spares else last_to_fail[:, 0]
    if common_cause:
        life = np.minimum(life, _draw(whole[0].with_share(common_cause), rng, size))
    return life
