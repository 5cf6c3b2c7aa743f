"""Differential evolution with restarts: the project's own baseline for mixed-integer problems."""

import itertools
from typing import Annotated

import numpy as np

from rrap_hpc.algorithms.parameters import Probability, Range
from rrap_hpc.algorithms.search import Search
from rrap_kernels import differential as de
from rrap_kernels.simd import LANES


def _genome(search: Search) -> np.ndarray:
    genes = len(search.lower)
    genome = np.zeros((de.GENOME_ROWS, genes + -genes % LANES))
    keys = search.rng.bit_generator.random_raw((2, genes)) | np.uint64(1)
    rows = genome[:, :genes]
    rows[de.LOWER : de.IS_INTEGER + 1] = search._model.bounds
    rows[de.FINGERPRINT] = (keys[0] >> np.uint64(40)) * search.integer
    rows[de.SUBSYSTEM] = search.subsystem
    rows.view(np.uint64)[de.GENE_KEY :] = keys[0], keys[1, search.subsystem]
    return genome


def run(
    search: Search,
    population: Annotated[int, Range(4, 10_000)],
    scale: Annotated[float, Range(0.2, 2)],
    crossover_rate: Probability,
    tolerance: Annotated[float, Range(0, 1)],
) -> None:
    genome = _genome(search)
    genes = len(search.lower)
    stream = search._stream
    members = np.zeros((population, genome.shape[1] + 2))
    trials = np.zeros(population * genes + LANES)[:-LANES].reshape(population, genes)
    state = np.zeros(de.STATE_SIZE)
    state[[de.SCALE, de.CROSSOVER, de.TOLERANCE]] = scale, crossover_rate, tolerance
    state[[de.SUBSYSTEMS, de.NARROW_SHARE, de.RECORD]] = search.subsystem.max() + 1, 0.5, np.inf
    # With no real genes to refine, an integer must be able to leave a value that all members share.
    state[de.JITTER] = 1 + 2 / genes if search.integer.all() else 0
    explored: list[float] = []
    for start in itertools.count(1):
        # Most starts shun the integer genes that earlier ones settled on; every fourth may return.
        tabu = np.array(explored[-32:] if start % 4 else [], float)
        trials[:] = search.sample(population)
        members[:, de.MERIT] = state[de.BEST] = np.inf
        while de.evolve(members, trials, search._score(trials), genome, state, tabu, stream):
            pass
        state[de.RECORD] = min(state[de.RECORD], state[de.BEST])
        explored.append(state[de.BEST_FINGERPRINT])
