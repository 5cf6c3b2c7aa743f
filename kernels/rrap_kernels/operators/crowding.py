"""NSGA-II's order of designs: by layer of non-domination, then by crowding.

Populations are small, so counting over all pairs in vectors is quicker than any sort that branches.
"""

import numpy as np

from rrap_kernels.evaluation.ledger import VIOLATION, expect
from rrap_kernels.runtime.jit import helper, inline, kernel
from rrap_kernels.runtime.memory import load, store
from rrap_kernels.runtime.simd import LANES, SINGLE_LANES, full, maximum, where


@inline
def _comparable(value: float) -> float:
    return np.inf if np.isnan(value) else value


@helper
def _count_lower(values: np.ndarray, size: int, ranks: np.ndarray) -> None:
    """Fill `ranks` with how many values of a row are lower than each, among its first `size`."""
    for row in range(len(values)):
        for first in range(0, size, LANES):
            own, lower = load(values, row, first), full(0)
            for other in range(np.uint64(size)):
                lower = where(own > values[row, other], lower + 1, lower)
            store(ranks, row, first, lower)


@kernel
def _sorted(rows: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Return the rows in order of their `ranks`, which count the lower values. Ties keep their
    order."""
    order, taken = np.empty_like(rows), np.zeros_like(rows)
    for row in rows:
        rank = np.uint32(ranks[row])
        order[np.uint32(rank + taken[rank])] = row
        taken[rank] += 1
    return order


@helper
def _layer(ranks: np.ndarray, order: np.ndarray, work: np.ndarray, layers: np.ndarray) -> None:
    """Fill `layers` with each design's layer of non-domination.

    In the lexical `order`, each design pushes the later ones that it matches or beats into a deeper
    layer. The first row of `work` holds their layers so far, and must start as zeros.
    """
    objectives, size = len(ranks), len(order)
    for objective in range(1, objectives):
        for k in range(size):
            work[objective, k] = ranks[objective, order[k]]
    for k in range(np.uint64(size)):
        layers[order[k]] = own = work[0, k]
        for first in range(k - k % SINGLE_LANES, size, SINGLE_LANES):
            pushed = full(np.float32(own + 1))
            for objective in range(np.uint64(1), np.uint64(objectives)):
                pushed = where(load(work, objective, first) < work[objective, k], 0.0, pushed)
            store(work, 0, first, maximum(pushed, load(work, 0, first)))


@helper
def _add_crowding(
    distance: np.ndarray,
    values: np.ndarray,
    order: np.ndarray,
    layers: np.ndarray,
    ends: np.ndarray,
) -> None:
    """Add the gap between each design's two neighbours in its layer, as a share of the layer's
    span. `order` sorts `values`, and `ends` (3, layers) is scratch."""
    deepest = 0
    for k in range(len(order)):
        rising, falling = order[k], order[np.uint64(len(order) - 1 - k)]
        deepest = max(deepest, layers[k])
        ends[0, layers[falling]], ends[1, layers[rising]] = falling, rising
    for layer in range(deepest + 1):
        distance[ends[0, layer]] = distance[ends[1, layer]] = np.inf
        ends[2, layer] = ends[0, layer]
    for row in order:
        layer = layers[row]
        span = values[ends[1, layer]] - values[ends[0, layer]]
        gap = (values[row] - values[ends[2, layer]]) / span if 0 < span < np.inf else 0.0
        distance[row] += gap
        distance[ends[2, layer]] += gap
        ends[2, layer] = row


@kernel
def crowded_fitness(objectives: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """Return each design's layer of non-domination plus 1 / (2 + crowding distance).

    Infeasible designs come last, in order of violation. `objectives` is (objectives, designs).
    """
    several, designs = objectives.shape
    expect(designs == len(violation) and several > 0)
    fitness, rows, size = np.empty(designs), np.empty(designs, np.uint32), 0
    for row in range(designs):
        fitness[row], rows[size] = designs + 1 + violation[row], row
        size += violation[row] == 0
    if not size:
        return fitness
    padded = size + -size % SINGLE_LANES
    values, ranks = np.zeros((several, padded)), np.empty((several, padded), np.int64)
    for objective in range(several):
        for k in range(size):
            values[objective, k] = _comparable(objectives[objective, rows[k]])
    _count_lower(values, size, ranks)
    order = np.arange(size, dtype=np.uint32)
    for objective in range(several - 1, -1, -1):
        order = _sorted(order, ranks[objective])
    layers, ends = np.empty_like(order), np.empty((3, size), np.uint32)
    _layer(ranks, order, np.zeros((several, padded), np.float32), layers)
    distance = np.zeros(size)
    for objective in range(several):
        _add_crowding(distance, values[objective], _sorted(order, ranks[objective]), layers, ends)
    for k in range(size):
        fitness[rows[k]] = layers[k] + 1 / (2 + distance[k])
    return fitness


@kernel
def survive(
    genes: np.ndarray,
    scores: np.ndarray,
    newcomers: np.ndarray,
    out: np.ndarray,
    objective_rows: np.ndarray,
    most: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the genes and scores of the `most` fittest among members and newcomers, best first.

    `out` is the newcomers' evaluation. The rows of `scores` are the objectives, the violation and
    the fitness.
    """
    several, held, size = len(objective_rows), len(genes), len(genes) + len(newcomers)
    joined = np.empty((several + 1, size))
    for row in range(several + 1):
        source = objective_rows[row] if row < several else VIOLATION
        for k in range(held):
            joined[row, k] = scores[row, k]
        for k in range(len(newcomers)):
            joined[row, np.uint64(held + k)] = out[source, k]
    fitness = crowded_fitness(joined[:several], joined[several])
    padded, ranks = np.zeros((1, size + LANES)), np.empty((1, size + LANES), np.int64)
    for k in range(size):
        padded[0, k] = _comparable(fitness[k])
    _count_lower(padded, size, ranks)
    order, size = _sorted(np.arange(size, dtype=np.uint32), ranks[0]), min(size, most)
    kept, kept_scores = np.empty((size, genes.shape[1])), np.empty((several + 2, size))
    for k in range(size):
        row, is_new = order[k], order[k] >= held
        for gene in range(genes.shape[1]):
            kept[k, gene] = newcomers[np.uint64(row - held), gene] if is_new else genes[row, gene]
        for score in range(several + 1):
            kept_scores[score, k] = joined[score, row]
        kept_scores[several + 1, k] = fitness[row]
    return kept, kept_scores
