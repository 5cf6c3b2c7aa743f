"""Genetic operators.

Populations are (designs, genes), and rows 2k and 2k + 1 are a pair. `owners` gives each gene's
subsystem.
"""

import numpy as np

from rrap_kernels.evaluation.ledger import IS_INTEGER, LOWER, UPPER, expect, repaired
from rrap_kernels.runtime.jit import inline, kernel, lean_kernel
from rrap_kernels.runtime.streams import below, bits, uniform


@inline
def random_gene(bounds: np.ndarray, gene: int, stream: np.ndarray) -> float:
    span = bounds[UPPER, gene] - bounds[LOWER, gene] + bounds[IS_INTEGER, gene]
    offset = uniform(stream) * span
    return bounds[LOWER, gene] + (np.floor(offset) if bounds[IS_INTEGER, gene] else offset)


@inline
def _inherit(children: np.ndarray, parents: np.ndarray, pair: int, gene: int, swap: bool) -> None:
    # By index, not by a branch, which would be mispredicted half the time.
    children[2 * pair, gene] = parents[np.uint64(2 * pair + swap), gene]
    children[2 * pair + 1, gene] = parents[np.uint64(2 * pair + 1 - swap), gene]


@kernel
def exchange(parents: np.ndarray, swapped: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Return the children of pairs that exchange the subsystems in `swapped` (pairs,
    subsystems)."""
    expect(parents.shape[1] == len(owners) and len(parents) == 2 * len(swapped))
    expect(swapped.shape[1] == owners.max() + 1)
    children = np.empty(parents.shape)
    for pair in range(len(parents) // 2):
        for gene in range(parents.shape[1]):
            _inherit(children, parents, pair, gene, swapped[pair, np.uint64(owners[gene])])
    return children


@kernel
def uniform_crossover(parents: np.ndarray, stream: np.ndarray) -> np.ndarray:
    expect(len(parents) % 2 == 0)
    children, mask = np.empty(parents.shape), np.uint64(0)
    for pair in range(len(parents) // 2):
        for gene in range(parents.shape[1]):
            mask = mask >> np.uint64(1) if gene % 64 else bits(stream)
            _inherit(children, parents, pair, gene, bool(mask & np.uint64(1)))
    return children


@kernel
def move_toward(
    designs: np.ndarray,
    targets: np.ndarray,
    which: np.ndarray,
    reach: float,
    bounds: np.ndarray,
    stream: np.ndarray,
) -> np.ndarray:
    """Return each design x moved to x + u × reach × (target − x), and repaired.

    Design k has the target which[k], and u is uniform for each gene.
    """
    expect(designs.shape[1] == targets.shape[1] == bounds.shape[1] and len(which) == len(designs))
    moved = np.empty(designs.shape)
    for k in range(len(designs)):
        expect(0 <= which[k] < len(targets))
        for gene in range(designs.shape[1]):
            x = designs[k, gene]
            step = uniform(stream) * reach * (targets[which[k], gene] - x)
            moved[k, gene] = repaired(x + step, bounds, gene)
    return moved


@kernel
def redraw(
    designs: np.ndarray,
    eligible: np.ndarray,
    owners: np.ndarray,
    rate: float,
    bounds: np.ndarray,
    stream: np.ndarray,
) -> np.ndarray:
    """Redraw, each with chance `rate`, the genes of `eligible` (designs, subsystems), in place.

    Returns which designs changed.
    """
    expect(designs.shape[1] == len(owners) and eligible.shape == (len(designs), owners.max() + 1))
    changed = np.empty(len(designs), np.bool_)
    for k in range(len(designs)):
        changed[k] = False
        for gene in range(designs.shape[1]):
            if eligible[k, owners[gene]] and uniform(stream) < rate:
                value = random_gene(bounds, gene, stream)
                changed[k] |= value != designs[k, gene]
                designs[k, gene] = value
    return changed


@kernel
def step_or_replace(
    designs: np.ndarray,
    is_count: np.ndarray,
    spared: np.ndarray,
    rate: float,
    bounds: np.ndarray,
    stream: np.ndarray,
) -> np.ndarray:
    """Mutate each gene with chance `rate`, in place, and return which designs changed.

    A count steps by ±1, and any other gene takes a different value. `spared` designs never change.
    """
    expect(designs.shape[1] == len(is_count) and len(spared) == len(designs))
    changed = np.empty(len(designs), np.bool_)
    for k in range(len(designs)):
        changed[k] = False
        for gene in range(0 if spared[k] else designs.shape[1]):
            lower = bounds[LOWER, gene]
            upper = bounds[UPPER, gene]
            x = designs[k, gene]
            if uniform(stream) >= rate or lower == upper:
                continue
            if is_count[gene]:
                x += 1 if x == lower or (x < upper and uniform(stream) < 0.5) else -1
            else:
                other = lower + below(stream, int(upper - lower))
                x = other + (other >= x)
            designs[k, gene], changed[k] = x, True
    return changed


@lean_kernel
def keep_better(
    kept: np.ndarray,
    kept_fitness: np.ndarray,
    designs: np.ndarray,
    fitness: np.ndarray,
) -> int:
    """Replace kept designs by any better rivals, and return the best one's row."""
    expect(kept.shape == designs.shape and len(kept) == len(kept_fitness) == len(fitness))
    leader = 0
    for k in range(len(kept)):
        if fitness[k] < kept_fitness[k]:
            kept_fitness[k] = fitness[k]
            for gene in range(designs.shape[1]):
                kept[k, gene] = designs[k, gene]
        leader = k if kept_fitness[k] < kept_fitness[leader] else leader
    return leader
