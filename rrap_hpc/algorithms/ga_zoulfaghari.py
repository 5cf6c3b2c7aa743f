"""The genetic algorithm of Zoulfaghari, Hamadani and Abouei Ardakan (2015)."""

from typing import Annotated

import numpy as np

from rrap_hpc.algorithms.fitness import Penalised
from rrap_hpc.algorithms.parameters import Generations, Penalty, Population, Probability, Range
from rrap_hpc.algorithms.search import Search
from rrap_kernels import choosing, genetic

DEFAULT_BUDGET = None


def _sections(search: Search) -> list[np.ndarray]:
    """The subsystems without repair and those with; or two halves, if all are of one kind."""
    everything = np.unique(search.subsystem)
    repairable = search.subsystem[search.role == "repair_rate"]
    if 0 < len(repairable) < len(everything):
        return [np.setdiff1d(everything, repairable), repairable]
    return np.array_split(everything, 2) if len(everything) > 1 else [everything, everything]


def _prefixes(section: np.ndarray, subsystems: int) -> np.ndarray:
    """A mask for each cut of the section: the subsystems before it."""
    masks = np.zeros((max(len(section) - 1, 1), subsystems), bool)
    masks[:, section] = np.tri(len(masks), len(section), dtype=bool)
    return masks


def run(
    search: Search,
    population: Population,
    generations: Generations,
    tournament: Annotated[int, Range(1, 1000)],
    crossover_rate: Probability,
    mutation_rate: Probability,
    penalty: Penalty,
) -> None:
    score = Penalised(search, penalty).scored
    bounds = search._model.bounds
    stream = search._stream
    sections = _sections(search)
    subsystems = search.subsystem.max() + 1
    prefixes = [_prefixes(section, subsystems) for section in sections]
    singles = [np.eye(subsystems, dtype=bool)[section] for section in sections]
    designs = score(search.sample(population))
    for _ in search.generations(generations):
        designs = designs.take(choosing.tournament(designs.fitness, tournament, stream))

        # Exchanging the start of one section, the other, or both gives six offspring. The best
        # two of these and their parents go on.
        rows = choosing.random_rows(population, crossover_rate, 2, stream)
        parents = designs.take(rows)
        one, other = (choosing.random_masks(masks, len(rows) // 2, stream) for masks in prefixes)
        broods = [
            genetic.exchange(parents.genes, mask, search.subsystem)
            for mask in (one, other, one | other)
        ]
        family = parents.joined(score(np.concatenate(broods)))
        designs.put(rows, family, choosing.best_two(family.fitness.reshape(4, len(rows))))

        # One of a pair has a subsystem of each section redrawn, and keeps them only if it gains.
        firsts = choosing.random_rows(population, mutation_rate, 2, stream)[::2]
        rows = firsts + (search.rng.random(len(firsts)) < 0.5)
        mutants = designs.genes.take(rows, 0)
        one, other = (choosing.random_masks(masks, len(rows), stream) for masks in singles)
        genetic.redraw(mutants, one | other, search.subsystem, 1.0, bounds, stream)
        designs.put_if_better(rows, score(mutants))
