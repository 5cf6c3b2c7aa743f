"""The steps of differential evolution, a vector of genes at a time.

`members` has a row of genes per design, and `genome` the rows named below; both are padded to whole
vectors. `scores` has a SCORE per member, and `states` one STATE. Rows of `trials` are unpadded, so
a store spills into the next row before that is written: it must have LANES spare values after it.
"""

from typing import Any

import numpy as np

from rrap_kernels.evaluation.ledger import INFEASIBLE, merit_of
from rrap_kernels.runtime.elementary import nearest_integer
from rrap_kernels.runtime.jit import inline, lean_kernel
from rrap_kernels.runtime.memory import load, store
from rrap_kernels.runtime.simd import LANES, Vector, fma, full, maximum, minimum, total, view, where
from rrap_kernels.runtime.streams import bits

# `was_narrow` is 1 if the member's latest trial changed only a few whole subsystems.
SCORE = np.dtype([("merit", float), ("was_narrow", float)])

# The keys are random odd integers stored as bits. Genes of one subsystem share a SUBSYSTEM_KEY.
LOWER, UPPER, IS_INTEGER, FINGERPRINT, SUBSYSTEM, GENE_KEY, SUBSYSTEM_KEY, GENOME_ROWS = range(8)

STATE = np.dtype(
    [
        ("jitter", float),  # The width of the noise on an integer gene before it is rounded.
        ("subsystems", float),
        ("narrow_share", float),  # Of the trials, from the recent gains of each kind.
        ("wide_gain", float),
        ("narrow_gain", float),
        ("best_merit", float),
        ("best_fingerprint", float),
        ("stalled", float),  # Generations since the best merit fell.
        ("record", float),  # The best merit of earlier starts.
        ("tolerance", float),
    ]
)

_MOST_STALLED = 150
_CATCH_UP = 8.0


@inline
def _field(draw: np.uint64, index: int, count: int) -> np.uint64:
    """Return an integer from 0 to count − 1, made from one of the four 16-bit fields of a draw."""
    field = (draw >> np.uint64(16 * index)) & np.uint64(0xFFFF)
    return (field * np.uint64(count)) >> np.uint64(16)


@inline
def _hashed_uniforms(draw: np.uint64, keys: Vector) -> Vector:
    """Return a uniform number for each key, by multiply-shift hashing of one draw."""
    return view(((full(draw) * view(keys, np.uint64)) >> 12) | (1023 << 52), np.float64) - 1.0


@inline
def _fingerprint(designs: np.ndarray, row: int, genome: np.ndarray) -> float:
    """Return a number that is the same for all designs with the same integer genes."""
    summed = full(0.0)
    for first in range(0, genome.shape[1], LANES):
        summed = fma(load(designs, row, first), load(genome, FINGERPRINT, first), summed)
    return total(summed)


@inline
def _is_finished(scores: np.ndarray, merit: float, state: Any) -> bool:
    """Note the best merit, and return whether it is time to restart: the members have stalled, have
    converged, or are too close together ever to catch up with an earlier start."""
    state.stalled = 0 if merit < state.best_merit else state.stalled + 1
    state.best_merit = merit
    near = merit + max(state.tolerance * abs(merit), (merit - state.record) / _CATCH_UP)
    crowd = 0
    for i in range(len(scores)):
        crowd += scores[i].merit <= near
    return state.stalled > _MOST_STALLED or (merit < INFEASIBLE and 2 * crowd > len(scores))


@lean_kernel
def select(
    trials: np.ndarray,
    members: np.ndarray,
    scores: np.ndarray,
    genome: np.ndarray,
    states: np.ndarray,
    out: np.ndarray,
    shunned: np.ndarray,
) -> bool:
    """Replace each member that its trial matches or beats. Returns whether it is time to restart.

    A trial with a `shunned` fingerprint counts as only just infeasible.
    """
    state, best = states[0], 0
    wide = narrow = 0.0
    for i in range(len(members)):
        merit, old = merit_of(out, i), scores[i].merit
        if merit <= old and len(shunned):
            fingerprint = _fingerprint(trials, i, genome)
            for explored in shunned:
                merit = max(merit, INFEASIBLE) if explored == fingerprint else merit
        taken = full(old) >= merit
        for first in range(0, genome.shape[1], LANES):
            store(members, i, first, where(taken, load(trials, i, first), load(members, i, first)))
        scores[i].merit = min(merit, old)
        gain = old - merit if (merit < old) & (old < INFEASIBLE) else 0.0
        narrow += gain * scores[i].was_narrow
        wide += gain * (1 - scores[i].was_narrow)
        best = i if scores[i].merit < scores[np.uint64(best)].merit else best
    # Each kind of crossover is used in proportion to its recent gain per trial.
    state.wide_gain = 0.8 * state.wide_gain + wide / (1 - state.narrow_share)
    state.narrow_gain = 0.8 * state.narrow_gain + narrow / state.narrow_share
    gains = state.wide_gain + state.narrow_gain
    if gains > 0:
        state.narrow_share = min(max(state.narrow_gain / gains, 0.1), 0.9)
    state.best_fingerprint = _fingerprint(members, best, genome)
    return _is_finished(scores, scores[best].merit, state)


@lean_kernel
def propose(
    trials: np.ndarray,
    members: np.ndarray,
    scores: np.ndarray,
    genome: np.ndarray,
    states: np.ndarray,
    stream: np.ndarray,
    scale: float,
    crossover_rate: float,
) -> None:
    """Fill `trials` by crossing each member x with the mutant x + F (leader − x) + F (a − b).

    The leader is the best of four random members, and a and b are any two.
    """
    size, state = len(members), states[0]
    narrow_rate, jitter = min(0.2, 2 / state.subsystems), state.jitter
    for i in range(size):
        entrants, picks, mask = bits(stream), bits(stream), bits(stream)
        leader = _field(entrants, 0, size)
        for k in range(1, 4):
            rival = _field(entrants, k, size)
            leader = rival if scores[rival].merit < scores[leader].merit else leader
        a, b = _field(picks, 0, size), _field(picks, 1, size - 1)
        b += np.uint64(b >= a)
        factor = scale + 0.4 * (np.int64(_field(picks, 2, 1 << 16)) * 2.0**-16 - 0.5)
        narrow = np.int64(_field(picks, 3, 1 << 16)) * 2.0**-16 < state.narrow_share
        scores[i].was_narrow = narrow
        keys, rate = (SUBSYSTEM_KEY, narrow_rate) if narrow else (GENE_KEY, crossover_rate)
        forced = np.int64(_field(mask, 0, int(state.subsystems)))
        for first in range(0, genome.shape[1], LANES):
            x = load(members, i, first)
            step = (load(members, leader, first) - x) + (
                load(members, a, first) - load(members, b, first)
            )
            moved = fma(step, factor, x)
            lower = load(genome, LOWER, first)
            upper = load(genome, UPPER, first)
            dither = _hashed_uniforms(entrants, load(genome, GENE_KEY, first)) - 0.5
            whole = minimum(maximum(nearest_integer(fma(dither, jitter, moved)), lower), upper)
            moved = where(
                moved < lower, (x + lower) * 0.5, where(moved > upper, (x + upper) * 0.5, moved)
            )
            moved = where(load(genome, IS_INTEGER, first) > 0.0, whole, moved)
            crossed = where(_hashed_uniforms(mask, load(genome, keys, first)) < rate, moved, x)
            store(trials, i, first, where(load(genome, SUBSYSTEM, first) != forced, crossed, moved))
