"""Operators that treat every gene as a real number. rrap_hpc.search.steps has their formulas."""

import numpy as np

from rrap_kernels.evaluation.ledger import (
    INTEGER_MARGIN,
    IS_INTEGER,
    LOWER,
    UPPER,
    expect,
    unrounded_range,
)
from rrap_kernels.runtime.elementary import exp, log
from rrap_kernels.runtime.jit import inline, kernel
from rrap_kernels.runtime.memory import load, load_some, store, store_some
from rrap_kernels.runtime.simd import LANES, Vector, maximum, minimum, where
from rrap_kernels.runtime.streams import below, coming_uniforms, skip, two_uniforms, uniform

_LANE_NUMBERS = np.arange(float(LANES))[None]


@kernel
def current_to_best(
    designs: np.ndarray,
    archive: np.ndarray,
    elite: np.ndarray,
    scales: np.ndarray,
    rates: np.ndarray,
    bounds: np.ndarray,
    stream: np.ndarray,
) -> np.ndarray:
    size, genes = designs.shape
    expect(size > 2 and len(elite) > 0 and len(scales) == len(rates) == size)
    expect(genes == archive.shape[1] == bounds.shape[1])
    trials = np.empty(designs.shape)
    for k in range(size):
        leader, one, other = elite[below(stream, len(elite))], k, k
        expect(0 <= leader < size)
        while one == k:
            one = below(stream, size)
        while other in (k, one):
            other = below(stream, size + len(archive))
        others, away = (designs, other) if other < size else (archive, other - size)
        forced = below(stream, genes)
        for gene in range(0, genes, LANES):
            count = min(genes - gene, LANES)
            margin = INTEGER_MARGIN * load_some(bounds, IS_INTEGER, gene, count)
            low = load_some(bounds, LOWER, gene, count) - margin
            high = load_some(bounds, UPPER, gene, count) + margin
            x = load_some(designs, k, gene, count)
            step = (
                load_some(designs, leader, gene, count) - x + load_some(designs, one, gene, count)
            )
            moved = x + scales[k] * (step - load_some(others, away, gene, count))
            moved = where(
                moved < low, (x + low) * 0.5, where(moved > high, (x + high) * 0.5, moved)
            )
            crossed = where(coming_uniforms(stream) < rates[k], moved, x)
            skip(stream, count)
            is_free = load(_LANE_NUMBERS, 0, 0) != float(forced - gene)
            store_some(trials, k, gene, count, where(is_free, crossed, moved))
    return trials


@inline
def _power(base: Vector, exponent: float) -> Vector:
    return exp(exponent * log(maximum(base, 1e-300)))


@inline
def _spread(room: Vector, luck: Vector, index: float) -> Vector:
    """Return how far a child lies from its parents' middle, in halves of their distance."""
    share = luck * (2.0 - _power(1.0 + 2.0 * minimum(maximum(room, 0.0), 1e300), -(index + 1)))
    return _power(where(share > 1.0, 1.0 / (2.0 - share), share), 1 / (index + 1))


@kernel
def simulated_binary(
    parents: np.ndarray, rate: float, index: float, bounds: np.ndarray, stream: np.ndarray
) -> np.ndarray:
    """Return the children of pairs of parents, by simulated binary crossover.

    The genes that cross are listed first, so that their powers are taken a vector at a time.
    """
    expect(len(parents) % 2 == 0 and parents.shape[1] == bounds.shape[1])
    children, count = parents.copy(), 0
    places = np.empty((parents.size // 2, 2), np.uint64)
    work = np.zeros((3, len(places) + LANES))
    for first in range(0, len(parents), 2):
        for gene in range(parents.shape[1] if uniform(stream) < rate else 0):
            chance, work[0, count] = two_uniforms(stream)
            places[count, 0], places[count, 1] = first + (chance < 0.25), gene
            count += (chance < 0.5) & (parents[first, gene] != parents[first + 1, gene])
    for k in range(count):
        row, gene = places[k, 0], places[k, 1]
        a, b = parents[row, gene], parents[row ^ np.uint64(1), gene]
        low, high = unrounded_range(bounds, gene)
        work[1, k], work[2, k] = (min(a, b) - low) / abs(a - b), (high - max(a, b)) / abs(a - b)
    for k in range(0, count, LANES):
        for side in range(1, 3):
            store(work, side, k, _spread(load(work, side, k), load(work, 0, k), index))
    for k in range(count):
        row, other, gene = places[k, 0], places[k, 0] ^ np.uint64(1), places[k, 1]
        a, b, (low, high) = parents[row, gene], parents[other, gene], unrounded_range(bounds, gene)
        children[row, gene] = max((a + b - work[1, k] * abs(a - b)) / 2, low)
        children[other, gene] = min((a + b + work[2, k] * abs(a - b)) / 2, high)
    return children


@kernel
def polynomial_mutation(
    designs: np.ndarray, rate: float, index: float, bounds: np.ndarray, stream: np.ndarray
) -> None:
    expect(designs.shape[1] == bounds.shape[1])
    places, count = np.empty((designs.size, 2), np.uint64), 0
    work = np.empty((3, designs.size + LANES))
    for row in range(len(designs)):
        for gene in range(designs.shape[1]):
            chance, work[0, count] = two_uniforms(stream)
            places[count, 0], places[count, 1] = row, gene
            count += chance < rate
    for k in range(count):
        row, gene = places[k, 0], places[k, 1]
        low, high = unrounded_range(bounds, gene)
        designs[row, gene] = x = min(max(designs[row, gene], low), high)
        work[1, k], work[2, k] = (x - low) / (high - low) if high > low else 0.0, high - low
    for k in range(0, count, LANES):
        luck, place = load(work, 0, k), load(work, 1, k)
        side, behind = minimum(luck, 1.0 - luck), where(luck < 0.5, 1.0 - place, place)
        kept = _power(2.0 * side + (1.0 - 2.0 * side) * _power(behind, index + 1), 1 / (index + 1))
        store(work, 2, k, load(work, 2, k) * where(luck < 0.5, kept - 1.0, 1.0 - kept))
    for k in range(count):
        designs[places[k, 0], places[k, 1]] += work[2, k]
