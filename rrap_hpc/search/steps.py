"""Selection, crossover, mutation and move steps, as thin wrappers of the compiled ones.

Fitness is minimised. Rows 2k and 2k + 1 of `parents` are a pair. Every step draws on the run's own
random stream, and none evaluates anything unless it says so.
"""

import numpy as np

from rrap_hpc.search.search import Search, as_population
from rrap_kernels.operators import (
    continuous,
    dominance,
    genetic,
    local_search,
    selection,
    swarm,
    tabu_search,
)


def tournament(search: Search, fitness: np.ndarray, entrants: int) -> np.ndarray:
    """Return the winning rows of as many tournaments as `fitness` (designs,) has designs.

    Each winner is the best of `entrants` random rows.
    """
    return selection.tournament(fitness, entrants, search._stream)


def random_rows(search: Search, size: int, rate: float, together: int = 1) -> np.ndarray:
    """Return a random selection of the row numbers below `size`, in order.

    The rows are taken in runs of `together`, and each run is selected with chance `rate`.
    """
    return selection.random_rows(size, rate, together, search._stream)


def best_two(fitness: np.ndarray) -> np.ndarray:
    """Return the two best designs of each pair's family, over all its broods.

    `fitness` is (broods, 2 × pairs), and the result is (2 × pairs,) indices into the flattened
    array.
    """
    return selection.best_two(fitness)


def keep_better(
    kept: np.ndarray, kept_fitness: np.ndarray, designs: np.ndarray, fitness: np.ndarray
) -> int:
    """Replace each kept design that its challenger beats, and return the row of the best one kept.

    Row k of `designs` (designs, genes) challenges row k of `kept`. If its `fitness` (designs,) is
    lower, it takes that place in both `kept` and `kept_fitness`.
    """
    return genetic.keep_better(kept, kept_fitness, designs, fitness)


def two_subsystems(search: Search, count: int, between: bool = False) -> np.ndarray:
    """Return masks (count, subsystems) that each mark two random subsystems or, with `between`, all
    the subsystems between two random cuts."""
    return selection.two_places(count, len(search.subsystems), between, search._stream)


def random_masks(search: Search, masks: np.ndarray, count: int) -> np.ndarray:
    """Return `count` rows drawn at random from the boolean `masks` (choices, subsystems)."""
    return selection.random_masks(masks, count, search._stream)


def uniform_crossover(search: Search, parents: np.ndarray) -> np.ndarray:
    """Return the children (2 × pairs, genes) of pairs that exchange each gene with chance 1/2."""
    return genetic.uniform_crossover(parents, search._stream)


def exchange(search: Search, parents: np.ndarray, swapped: np.ndarray) -> np.ndarray:
    """Return the children (2 × pairs, genes) of pairs that exchange all the genes of the subsystems
    marked in `swapped` (pairs, subsystems)."""
    return genetic.exchange(parents, swapped, search.subsystem)


def redraw(search: Search, designs: np.ndarray, eligible: np.ndarray, rate: float) -> np.ndarray:
    """Draw some genes of `designs` (designs, genes) anew, in place, and return which designs
    changed.

    Each gene of the subsystems marked in `eligible` (designs, subsystems) is drawn with chance
    `rate`.
    """
    bounds = search._model.bounds
    return genetic.redraw(designs, eligible, search.subsystem, rate, bounds, search._stream)


def step_or_replace(
    search: Search, designs: np.ndarray, rate: float, spared: np.ndarray | None = None
) -> np.ndarray:
    """Mutate a catalogue's `designs` (designs, genes) in place, and return which designs changed.

    Each gene mutates with chance `rate`: a count steps by ±1, and any other gene takes a different
    value. The designs marked in `spared` (designs,) never change.
    """
    spared = np.zeros(len(designs), bool) if spared is None else spared
    bounds = search._model.bounds
    return genetic.step_or_replace(designs, search._is_count, spared, rate, bounds, search._stream)


def move_toward(
    search: Search, designs: np.ndarray, targets: np.ndarray, which: np.ndarray, reach: float
) -> np.ndarray:
    """Return the designs, each moved a random way toward its target and then repaired.

    Row x = designs[k] becomes x + u × reach × (targets[which[k]] − x), with a uniform u for each
    gene. `targets` is (any, genes), and `which` is (designs,).
    """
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
    """Move a swarm's `positions` (designs, genes) toward its best designs, in place.

    Each gene is redrawn with chance `mutation_rate`. Otherwise it moves as in `move_toward`: toward
    its own row of `bests` with chance `own_chance`, or else toward bests[leader].
    """
    bounds = search._model.bounds
    swarm.fly(positions, bests, leader, own_chance, reach, mutation_rate, bounds, search._stream)


def climb(search: Search, designs: np.ndarray, loss: np.ndarray, genes: np.ndarray) -> None:
    """Improve `designs` (designs, genes) and their `loss` (designs,) by a local search, in place.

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


def accelerate(
    search: Search,
    positions: np.ndarray,
    velocities: np.ndarray,
    bests: np.ndarray,
    leader: int,
    inertia: float,
    own_pull: float,
    social_pull: float,
    speed_limit: float,
) -> None:
    """Update a particle swarm's velocities v and positions x, in place.

        v = inertia × v + own_pull × u × (best − x) + social_pull × u' × (bests[leader] − x)
        x += v

    Here u and u' are uniform for each gene, and best is the particle's own row of `bests`. The
    arrays are (designs, genes). Each v stays within `speed_limit` times its gene's range, and turns
    round at a bound. Integers are left unrounded.
    """
    pulls, bounds = (inertia, own_pull, social_pull, speed_limit), search._model.bounds
    # The kernel moves whole vectors, so each row must lie together in memory.
    x, v = np.ascontiguousarray(positions, float), np.ascontiguousarray(velocities, float)
    swarm.accelerate(
        x, v, np.ascontiguousarray(bests, float), leader, *pulls, bounds, search._stream
    )
    if x is not positions or v is not velocities:
        positions[:], velocities[:] = x, v


def inherit(
    search: Search,
    positions: np.ndarray,
    bests: np.ndarray,
    leader: int,
    from_leader: float,
    from_own: float,
    from_chance: float,
) -> None:
    """Make one step of simplified swarm optimisation on `positions` (designs, genes), in place.

    Each gene is copied from bests[leader] with chance `from_leader`, copied from its own row of
    `bests` with chance `from_own`, or drawn anew with chance `from_chance`. Otherwise it stays.
    """
    chances, bounds = (from_leader, from_own, from_chance), search._model.bounds
    x, bests = np.ascontiguousarray(positions, float), np.ascontiguousarray(bests, float)
    swarm.inherit(x, bests, leader, *chances, bounds, search._stream)
    if x is not positions:
        positions[:] = x


def current_to_best(
    search: Search,
    designs: np.ndarray,
    archive: np.ndarray,
    elite: np.ndarray,
    scales: np.ndarray,
    rates: np.ndarray,
) -> np.ndarray:
    """Return trial designs (designs, genes) by differential evolution's current-to-best mutation.

    The trial of x = designs[k] takes each gene, with chance rates[k], from the mutant x + scales[k]
    × (e − x + a − b). Here e is one of the rows `elite`, a is another design, and b is a third
    design or a row of `archive` (any, genes). A gene that would pass its bound goes halfway there.
    """
    bounds, stream = search._model.bounds, search._stream
    designs, archive = as_population(designs, search._genes), as_population(archive, search._genes)
    return continuous.current_to_best(designs, archive, elite, scales, rates, bounds, stream)


def simulated_binary_crossover(
    search: Search, parents: np.ndarray, rate: float, index: float
) -> np.ndarray:
    """Return children (2 × pairs, genes) by simulated binary crossover (Deb and Agrawal 1995).

    A pair is crossed with chance `rate`, and then each of its genes with chance 1/2. In a crossed
    gene the children lie β times as far apart as the parents, within the bounds. The density of β
    goes as β^index below 1, and as β^−(index + 2) above.
    """
    return continuous.simulated_binary(parents, rate, index, search._model.bounds, search._stream)


def polynomial_mutation(search: Search, designs: np.ndarray, rate: float, index: float) -> None:
    """Mutate `designs` (designs, genes) in place, each gene with chance `rate`.

    A gene moves by a share δ of its range, within the bounds. The density of δ goes as (1 −
    |δ|)^index.
    """
    continuous.polynomial_mutation(designs, rate, index, search._model.bounds, search._stream)


def undominated(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the numbers of the rows of `points` (any, measures) that are undominated in their
    group.

    `groups` gives each row's group. A row is dropped if another of its group is at least as low in
    every measure, except that the first of equal rows is kept.
    """
    if len(groups) != len(points):
        raise ValueError(f"groups must have the shape ({len(points)},), not {groups.shape}.")
    is_short = groups.dtype.kind in "iu" and np.abs(groups).max(initial=0) < 2**15
    keys = groups.astype(np.int16) if is_short else groups  # NumPy sorts these by radix.
    rows = dominance.undominated_by_group(keys.argsort(kind="stable"), groups, points)
    return rows[np.lexsort((*points[rows].T[::-1], keys[rows]))]


def tabu_walk(
    search: Search,
    owners: np.ndarray,
    effects: np.ndarray,
    room: np.ndarray,
    prices: np.ndarray,
    widths: np.ndarray,
    steps: int,
    tenure: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Make a tabu search over moves that each rebuild one subsystem, as if their effects added up.

    Move m belongs to subsystem owners[m], and adds effects[m], which is (moves, 1 + resources), to
    the loss and to each use. Each step makes the move with the least
    loss + Σ price × max(use − room + width, 0)² / (2 width), over the resources. Its subsystem is
    then tabu for up to `tenure` steps. The `prices` are changed in place: they rise while a limit
    is broken, and fall while it holds.

    Return, after each step, the move in force in each subsystem (steps, subsystems; −1 for none)
    and the summed effects (steps, 1 + resources).
    """
    columns, size = np.ascontiguousarray(effects.T), len(search.subsystems)
    return tabu_search.tabu_walk(
        owners, columns, room, prices, widths, size, steps, tenure, search._stream
    )
