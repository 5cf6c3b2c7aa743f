"""The moves of swarms. rrap_hpc.search.steps has their formulas."""

import numpy as np

from rrap_kernels.genetic import random_gene
from rrap_kernels.jit import kernel, lean_kernel
from rrap_kernels.ledger import expect, repaired, unrounded_range
from rrap_kernels.streams import below, two_uniforms, uniform


@lean_kernel
def fly(
    positions: np.ndarray,
    bests: np.ndarray,
    leader: int,
    own_chance: float,
    reach: float,
    mutation_rate: float,
    bounds: np.ndarray,
    stream: np.ndarray,
) -> None:
    """Move each gene toward its own best or the leader's, or else redraw it, in place."""
    expect(positions.shape == bests.shape and bests.shape[1] == bounds.shape[1])
    expect(0 <= leader < len(bests))
    own_threshold = mutation_rate + (1 - mutation_rate) * own_chance
    for k in range(len(positions)):
        for gene in range(positions.shape[1]):
            luck, x = uniform(stream), positions[k, gene]
            if luck < mutation_rate:
                positions[k, gene] = random_gene(bounds, gene, stream)
            else:
                target = bests[k if luck < own_threshold else leader, gene]
                positions[k, gene] = repaired(
                    x + uniform(stream) * reach * (target - x), bounds, gene
                )


@lean_kernel
def accelerate(
    positions: np.ndarray,
    velocities: np.ndarray,
    bests: np.ndarray,
    leader: int,
    inertia: float,
    own_pull: float,
    social_pull: float,
    speed_limit: float,
    bounds: np.ndarray,
    stream: np.ndarray,
) -> None:
    expect(positions.shape == bests.shape == velocities.shape and bests.shape[1] == bounds.shape[1])
    expect(0 <= leader < len(bests))
    for k in range(len(positions)):
        for gene in range(positions.shape[1]):
            (low, high), x = unrounded_range(bounds, gene), positions[k, gene]
            own, social = two_uniforms(stream)
            speed = inertia * velocities[k, gene] + own_pull * own * (bests[k, gene] - x)
            speed += social_pull * social * (bests[leader, gene] - x)
            most = speed_limit * (high - low)
            speed = min(max(speed, -most), most)
            positions[k, gene] = min(max(x + speed, low), high)
            velocities[k, gene] = speed if low <= x + speed <= high else -speed


@lean_kernel
def inherit(
    positions: np.ndarray,
    bests: np.ndarray,
    leader: int,
    from_leader: float,
    from_own: float,
    from_chance: float,
    bounds: np.ndarray,
    stream: np.ndarray,
) -> None:
    expect(positions.shape == bests.shape and bests.shape[1] == bounds.shape[1])
    expect(0 <= leader < len(bests))
    for k in range(len(positions)):
        for gene in range(positions.shape[1]):
            luck, x = uniform(stream), positions[k, gene]
            remembered = bests[np.uint64(leader if luck < from_leader else k), gene]
            positions[k, gene] = remembered if luck < from_leader + from_own else x
            if luck >= 1 - from_chance:
                positions[k, gene] = random_gene(bounds, gene, stream)


@kernel
def vary_one_gene(
    designs: np.ndarray, rows: np.ndarray, bounds: np.ndarray, stream: np.ndarray
) -> np.ndarray:
    expect(designs.shape[1] == bounds.shape[1] and len(designs) > 1)
    varied = np.empty((len(rows), designs.shape[1]))
    for k, row in enumerate(rows):
        expect(0 <= row < len(designs))
        for gene in range(designs.shape[1]):
            varied[k, gene] = designs[row, gene]
        gene, other = below(stream, designs.shape[1]), below(stream, len(designs) - 1)
        (low, high), x = unrounded_range(bounds, gene), designs[row, gene]
        step = (2 * uniform(stream) - 1) * (x - designs[other + (other >= row), gene])
        varied[k, gene] = min(max(x + step, low), high)
    return varied
