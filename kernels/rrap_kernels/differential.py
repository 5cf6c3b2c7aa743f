"""One generation of differential evolution, a vector of genes at a time.

`members` has a row per design: its genes, padded to whole vectors, then MERIT and NARROW, counted
from the end. `genome` has the rows below, padded likewise. `state` holds the scalars below.
"""

import numpy as np

from rrap_kernels.elementary import nearest_integer
from rrap_kernels.jit import inline, lean_kernel
from rrap_kernels.ledger import LOSS, VIOLATION
from rrap_kernels.memory import load, store
from rrap_kernels.simd import LANES, Vector, fma, full, maximum, minimum, total, view, where
from rrap_kernels.streams import bits

MERIT, NARROW = -1, -2

# The keys are random odd integers stored as bits. Genes of one subsystem share a SUBSYSTEM_KEY.
LOWER, UPPER, IS_INTEGER, FINGERPRINT, SUBSYSTEM, GENE_KEY, SUBSYSTEM_KEY, GENOME_ROWS = range(8)

(
    SCALE,
    CROSSOVER,
    TOLERANCE,
    JITTER,
    SUBSYSTEMS,
    NARROW_SHARE,
    WIDE_GAIN,
    NARROW_GAIN,
    BEST,
    BEST_FINGERPRINT,
    STALLED,
    RECORD,
    STATE_SIZE,
) = range(13)

# Losses are at most 1, so any feasible design has a better merit than any other.
INFEASIBLE = 2.0

_MOST_STALLED = 150
_CATCH_UP = 8.0


@inline
def _field(draw: np.uint64, index: int, count: int) -> np.uint64:
    """In 0 .. count − 1, from one of the four 16-bit fields of a draw."""
    field = (draw >> np.uint64(16 * index)) & np.uint64(0xFFFF)
    return (field * np.uint64(count)) >> np.uint64(16)


@inline
def _hashed_uniforms(draw: np.uint64, keys: Vector) -> Vector:
    """A uniform per key, by multiply-shift hashing of one draw."""
    return view(((full(draw) * view(keys, np.uint64)) >> 12) | (1023 << 52), np.float64) - 1.0


@inline
def _fingerprint(designs: np.ndarray, row: int, genome: np.ndarray) -> float:
    """Equal for designs with the same integer genes."""
    summed = full(0.0)
    for first in range(0, genome.shape[1], LANES):
        summed = fma(load(designs, row, first), load(genome, FINGERPRINT, first), summed)
    return total(summed)


@inline
def _select(
    members: np.ndarray,
    trials: np.ndarray,
    out: np.ndarray,
    genome: np.ndarray,
    state: np.ndarray,
    tabu: np.ndarray,
) -> int:
    """Replace each member that its trial matches or beats, and return the best."""
    merit_column, best = np.uint64(members.shape[1] + MERIT), 0
    wide = narrow = 0.0
    for i in range(len(members)):
        violation, old = out[VIOLATION, i], members[i, merit_column]
        merit = INFEASIBLE + violation if violation else out[LOSS, i]
        if merit <= old and len(tabu):
            fingerprint = _fingerprint(trials, i, genome)
            for explored in tabu:
                merit = max(merit, INFEASIBLE) if explored == fingerprint else merit
        taken = full(old) >= merit
        for first in range(0, genome.shape[1], LANES):
            store(members, i, first, where(taken, load(trials, i, first), load(members, i, first)))
        members[i, merit_column] = min(merit, old)
        gain = old - merit if (merit < old) & (old < INFEASIBLE) else 0.0
        narrow += gain * members[i, NARROW]
        wide += gain * (1 - members[i, NARROW])
        best = i if members[i, merit_column] < members[np.uint64(best), merit_column] else best
    # Each kind of crossover is used in proportion to its recent gain per trial.
    state[WIDE_GAIN] = 0.8 * state[WIDE_GAIN] + wide / (1 - state[NARROW_SHARE])
    state[NARROW_GAIN] = 0.8 * state[NARROW_GAIN] + narrow / state[NARROW_SHARE]
    gains = state[WIDE_GAIN] + state[NARROW_GAIN]
    if gains > 0:
        state[NARROW_SHARE] = min(max(state[NARROW_GAIN] / gains, 0.1), 0.9)
    return best


@inline
def _is_finished(members: np.ndarray, best: int, state: np.ndarray) -> bool:
    """Stalled, converged, or too close together ever to catch up with an earlier start."""
    merit = members[best, MERIT]
    state[STALLED] = 0 if merit < state[BEST] else state[STALLED] + 1
    state[BEST] = merit
    near = merit + max(state[TOLERANCE] * abs(merit), (merit - state[RECORD]) / _CATCH_UP)
    crowd = 0
    for i in range(len(members)):
        crowd += members[i, MERIT] <= near
    return state[STALLED] > _MOST_STALLED or (merit < INFEASIBLE and 2 * crowd > len(members))


@inline
def _propose(
    members: np.ndarray,
    trials: np.ndarray,
    genome: np.ndarray,
    state: np.ndarray,
    stream: np.ndarray,
) -> None:
    """x + F (leader − x) + F (a − b), the leader being the best of four."""
    size = len(members)
    merit_column = np.uint64(members.shape[1] + MERIT)
    narrow_rate = min(0.2, 2 / state[SUBSYSTEMS])
    for i in range(size):
        entrants, picks, mask = bits(stream), bits(stream), bits(stream)
        leader = _field(entrants, 0, size)
        for k in range(1, 4):
            rival = _field(entrants, k, size)
            leader = (
                rival if members[rival, merit_column] < members[leader, merit_column] else leader
            )
        a, b = _field(picks, 0, size), _field(picks, 1, size - 1)
        b += np.uint64(b >= a)
        factor = state[SCALE] + 0.4 * (np.int64(_field(picks, 2, 1 << 16)) * 2.0**-16 - 0.5)
        narrow = np.int64(_field(picks, 3, 1 << 16)) * 2.0**-16 < state[NARROW_SHARE]
        members[i, NARROW] = narrow
        keys, rate = (SUBSYSTEM_KEY, narrow_rate) if narrow else (GENE_KEY, state[CROSSOVER])
        forced = np.int64(_field(mask, 0, int(state[SUBSYSTEMS])))
        for first in range(0, genome.shape[1], LANES):
            x = load(members, i, first)
            step = (load(members, leader, first) - x) + (
                load(members, a, first) - load(members, b, first)
            )
            moved = fma(step, factor, x)
            lower = load(genome, LOWER, first)
            upper = load(genome, UPPER, first)
            dither = _hashed_uniforms(entrants, load(genome, GENE_KEY, first)) - 0.5
            whole = minimum(
                maximum(nearest_integer(fma(dither, state[JITTER], moved)), lower), upper
            )
            moved = where(
                moved < lower, (x + lower) * 0.5, where(moved > upper, (x + upper) * 0.5, moved)
            )
            moved = where(load(genome, IS_INTEGER, first) > 0.0, whole, moved)
            crossed = where(_hashed_uniforms(mask, load(genome, keys, first)) < rate, moved, x)
            store(trials, i, first, where(load(genome, SUBSYSTEM, first) != forced, crossed, moved))


@lean_kernel
def evolve(
    members: np.ndarray,
    trials: np.ndarray,
    out: np.ndarray,
    genome: np.ndarray,
    state: np.ndarray,
    tabu: np.ndarray,
    stream: np.ndarray,
) -> bool:
    """Take in the evaluated trials and write new ones; or return False when it is time to restart.

    Rows of `trials` are unpadded, so each store spills into the next row before that is written.
    The array must be a view with LANES spare values after it.
    """
    best = _select(members, trials, out, genome, state, tabu)
    if _is_finished(members, best, state):
        state[BEST_FINGERPRINT] = _fingerprint(members, best, genome)
        return False
    _propose(members, trials, genome, state, stream)
    return True
