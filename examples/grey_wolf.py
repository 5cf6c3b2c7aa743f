"""The grey wolf optimiser (Mirjalili, Mirjalili and Lewis 2014), in plain loops under numba.

rrap run problem=bridge_cold algorithm=examples/grey_wolf.py,de
"""

from typing import Annotated

import numba
import numpy as np

from rrap_hpc import Range, Search


@numba.njit
def hunt(merit, lower, upper, wolves, iterations, rng):
    genes = len(lower)
    pack = lower + (upper - lower) * rng.random((wolves, genes))
    # Alpha, beta and delta: the three best designs so far.
    leaders, scores = pack[:3].copy(), np.full(3, np.inf)
    for iteration in range(iterations):
        for i in range(wolves):
            score = merit(pack[i])
            for rank in range(3):
                if score < scores[rank]:
                    for lower_rank in range(2, rank, -1):
                        scores[lower_rank] = scores[lower_rank - 1]
                        for j in range(genes):
                            leaders[lower_rank, j] = leaders[lower_rank - 1, j]
                    scores[rank] = score
                    for j in range(genes):
                        leaders[rank, j] = pack[i, j]
                    break

        a = 2 - 2 * iteration / iterations
        for i in range(wolves):
            for j in range(genes):
                position = 0.0
                for rank in range(3):
                    distance = abs(2 * rng.random() * leaders[rank, j] - pack[i, j])
                    position += leaders[rank, j] - a * (2 * rng.random() - 1) * distance
                pack[i, j] = min(max(position / 3, lower[j]), upper[j])


def run(search: Search, wolves: Annotated[int, Range(3, 100_000)] = 30) -> None:
    iterations = search.remaining // wolves + 1
    hunt(search.merit, search.lower, search.upper, wolves, iterations, search.rng)
