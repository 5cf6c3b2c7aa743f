"""The move of the improved particle swarm (Wu, Gao, Zou and Li 2011)."""

import numpy as np

from rrap_kernels.genetic import random_gene
from rrap_kernels.jit import lean_kernel
from rrap_kernels.ledger import expect, repaired
from rrap_kernels.streams import uniform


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
