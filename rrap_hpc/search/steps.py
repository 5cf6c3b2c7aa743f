"""Selection, crossover, mutation and move steps, as thin doors to the compiled ones.

Fitness is minimised. Rows 2k and 2k + 1 of `parents` are a pair. Every step draws on the run's own
random stream, and none evaluates anything unless it says so.
"""

import numpy as np

from rrap_hpc.search.search import Search
from rrap_kernels import choosing, genetic, local_search, swarm


def tournament(search: Search, fitness: np.ndarray, entrants: int) -> np.ndarray:
    """For `fitness` (designs,), as many row numbers: each the best of `entrants` random rows."""
    return choosing.tournament(fitness, entrants, search._stream)


def random_rows(search: Search, size: int, rate: float, together: int = 1) -> np.ndarray:
    """Row numbers below `size`, in order. Each run of `together` rows is in with chance `rate`."""
    return choosing.random_rows(size, rate, together, search._stream)


def best_two(fitness: np.ndarray) -> np.ndarray:
    """For `fitness` (broods, 2 × pairs), each pair's two best over all broods, as (2 × pairs,)
    indices into the flattened array."""
    return choosing.best_two(fitness)


def keep_better(
    kept: np.ndarray, kept_fitness: np.ndarray, designs: np.ndarray, fitness: np.ndarray
) -> int:
    """Where fitness < kept_fitness, copy the design (designs, genes) and its fitness (designs,)
    over the kept ones, in place. Returns the row of the best that is kept."""
    return genetic.keep_better(kept, kept_fitness, designs, fitness)


def two_subsystems(search: Search, count: int, between: bool = False) -> np.ndarray:
    """Masks (count, subsystems) of two random subsystems or, with `between`, of all those between
    two random cuts."""
    return choosing.two_places(count, len(search.subsystems), between, search._stream)


def random_masks(search: Search, masks: np.ndarray, count: int) -> np.ndarray:
    """(count, subsystems): rows drawn from the boolean `masks` (choices, subsystems)."""
    return choosing.random_masks(masks, count, search._stream)


def uniform_crossover(search: Search, parents: np.ndarray) -> np.ndarray:
    """Children (2 × pairs, genes) of pairs that exchange each gene with chance 1/2."""
    return genetic.uniform_crossover(parents, search._stream)


def exchange(search: Search, parents: np.ndarray, swapped: np.ndarray) -> np.ndarray:
    """Children (2 × pairs, genes) of pairs that exchange all the genes of the subsystems marked in
    `swapped` (pairs, subsystems)."""
    return genetic.exchange(parents, swapped, search.subsystem)


def redraw(search: Search, designs: np.ndarray, eligible: np.ndarray, rate: float) -> np.ndarray:
    """In `designs` (designs, genes), in place, draw anew each gene of the subsystems marked in
    `eligible` (designs, subsystems), with chance `rate`. Returns which designs changed."""
    bounds = search._model.bounds
    return genetic.redraw(designs, eligible, search.subsystem, rate, bounds, search._stream)


def step_or_replace(
    search: Search, designs: np.ndarray, rate: float, spared: np.ndarray | None = None
) -> np.ndarray:
    """Mutate catalogue `designs` (designs, genes) in place. With chance `rate`, a count steps by ±1
    and any other gene takes a different value. Returns which designs changed; those marked in
    `spared` (designs,) never do."""
    spared = np.zeros(len(designs), bool) if spared is None else spared
    bounds = search._model.bounds
    return genetic.step_or_replace(designs, search._is_count, spared, rate, bounds, search._stream)


def move_toward(
    search: Search, designs: np.ndarray, targets: np.ndarray, which: np.ndarray, reach: float
) -> np.ndarray:
    """x + u × reach × (targets[which[k]] − x) for each row x = designs[k], repaired, with a uniform
    u for each gene. `targets` is (any, genes), and `which` (designs,)."""
    return genetic.move_toward(designs, targets, which, reach, search._model.bounds, search._stream)


def fly(
    search: Search,
    positions: np.ndarray,
    bests: np.ndarray,
    leader: int,
    own_chance: float,
    reach: float,
    mutation_rate: float,
) -> None:
    """Move `positions` (designs, genes) in place. Each gene is redrawn with chance `mutation_rate`.
    Otherwise it moves as in `move_toward`: to its own row of `bests` with chance `own_chance`, or
    else to bests[leader]."""
    bounds = search._model.bounds
    swarm.fly(positions, bests, leader, own_chance, reach, mutation_rate, bounds, search._stream)


def climb(search: Search, designs: np.ndarray, loss: np.ndarray, genes: np.ndarray) -> None:
    """A local search on `designs` (designs, genes) and their `loss` (designs,), in place.

    At step s, design k tries gene genes[s, k] one higher, if its bounds allow. Each try is
    evaluated, and kept if it is feasible and better.
    """
    if loss.shape != (len(designs),):
        raise ValueError(f"loss must have the shape ({len(designs)},), not {loss.shape}.")
    trials, sources = np.empty(designs.shape), np.empty(len(designs), np.int64)
    bounds = search._model.bounds
    for step in np.ascontiguousarray(genes):
        if count := local_search.raise_genes(designs, step, bounds, trials, sources):
            scores = search._score(trials[:count])
            local_search.keep_improvements(designs, loss, step, sources, scores)
