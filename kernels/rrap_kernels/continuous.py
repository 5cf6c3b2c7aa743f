"""Operators that treat every gene as a real number. rrap_hpc.search.steps has their formulas."""

import numpy as np

from rrap_kernels.jit import inline, kernel, lean_kernel
from rrap_kernels.ledger import expect, unrounded_range
from rrap_kernels.streams import below, two_uniforms, uniform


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
        away = designs[other] if other < size else archive[other - size]
        forced = below(stream, genes)
        for gene in range(genes):
            (low, high), x = unrounded_range(bounds, gene), designs[k, gene]
            moved = x + scales[k] * (designs[leader, gene] - x + designs[one, gene] - away[gene])
            moved = (x + low) / 2 if moved < low else (x + high) / 2 if moved > high else moved
            trials[k, gene] = moved if (uniform(stream) < rates[k]) | (gene == forced) else x
    return trials


@inline
def _spread(room: float, luck: float, index: float) -> float:
    """How far a child lies from the parents' middle, in halves of their distance."""
    reach = 2 - (1 + 2 * room) ** -(index + 1)
    share = luck * reach
    return (share if share <= 1 else 1 / (2 - share)) ** (1 / (index + 1))


@kernel
def simulated_binary(
    parents: np.ndarray, rate: float, index: float, bounds: np.ndarray, stream: np.ndarray
) -> np.ndarray:
    expect(len(parents) % 2 == 0 and parents.shape[1] == bounds.shape[1])
    children = parents.copy()
    for first in range(0, len(parents), 2):
        for gene in range(parents.shape[1] if uniform(stream) < rate else 0):
            a, b = parents[first, gene], parents[first + 1, gene]
            (low, high), (chance, luck) = unrounded_range(bounds, gene), two_uniforms(stream)
            if chance < 0.5 and a != b:
                distance, swap = abs(a - b), int(chance < 0.25)
                below_room, above_room = (min(a, b) - low) / distance, (high - max(a, b)) / distance
                lower = (a + b - _spread(max(below_room, 0), luck, index) * distance) / 2
                upper = (a + b + _spread(max(above_room, 0), luck, index) * distance) / 2
                children[first + swap, gene] = max(lower, low)
                children[first + 1 - swap, gene] = min(upper, high)
    return children


@lean_kernel
def polynomial_mutation(
    designs: np.ndarray, rate: float, index: float, bounds: np.ndarray, stream: np.ndarray
) -> None:
    expect(designs.shape[1] == bounds.shape[1])
    for k in range(len(designs)):
        for gene in range(designs.shape[1]):
            (low, high), (chance, luck) = unrounded_range(bounds, gene), two_uniforms(stream)
            if chance < rate and high > low:
                x, side = min(max(designs[k, gene], low), high), min(luck, 1 - luck)
                room = (x - low if luck < 0.5 else high - x) / (high - low)
                step = 1 - (2 * side + (1 - 2 * side) * (1 - room) ** (index + 1)) ** (
                    1 / (index + 1)
                )
                designs[k, gene] = x + (high - low) * (-step if luck < 0.5 else step)
