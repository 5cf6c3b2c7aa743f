"""The moves of swarms. rrap_hpc.search.steps has their formulas."""

import numpy as np

from rrap_kernels.evaluation.ledger import (
    INTEGER_MARGIN,
    IS_INTEGER,
    LOWER,
    UPPER,
    expect,
    repaired,
)
from rrap_kernels.operators.genetic import random_gene
from rrap_kernels.runtime.jit import lean_kernel
from rrap_kernels.runtime.memory import load_some, store_some
from rrap_kernels.runtime.simd import LANES, first_lane, maximum, minimum, where
from rrap_kernels.runtime.streams import coming_uniforms, many_two_uniforms, skip, uniform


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
    for gene in range(0, positions.shape[1], LANES):
        count = min(positions.shape[1] - gene, LANES)
        margin = INTEGER_MARGIN * load_some(bounds, IS_INTEGER, gene, count)
        low = load_some(bounds, LOWER, gene, count) - margin
        high = load_some(bounds, UPPER, gene, count) + margin
        most, lead = speed_limit * (high - low), load_some(bests, leader, gene, count)
        for k in range(len(positions)):
            x, (own, social) = (
                load_some(positions, k, gene, count),
                many_two_uniforms(stream, count),
            )
            speed = inertia * load_some(velocities, k, gene, count)
            speed += own_pull * own * (load_some(bests, k, gene, count) - x)
            speed = minimum(most, maximum(0.0 - most, speed + social_pull * social * (lead - x)))
            moved = minimum(high, maximum(low, x + speed))
            store_some(positions, k, gene, count, moved)
            store_some(velocities, k, gene, count, where(moved != x + speed, 0.0 - speed, speed))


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
        gene = 0
        while gene < positions.shape[1]:
            # A vector of genes, up to the first that is drawn anew, which takes one more number.
            luck = coming_uniforms(stream)
            redrawn = first_lane(luck >= 1 - from_chance)
            count = min(positions.shape[1] - gene, LANES, redrawn + 1)
            lead, own = load_some(bests, leader, gene, count), load_some(bests, k, gene, count)
            remembered = where(luck < from_leader, lead, own)
            x = load_some(positions, k, gene, count)
            store_some(
                positions, k, gene, count, where(luck < from_leader + from_own, remembered, x)
            )
            skip(stream, count)
            gene += count
            if redrawn < count:
                positions[k, gene - 1] = random_gene(bounds, gene - 1, stream)
