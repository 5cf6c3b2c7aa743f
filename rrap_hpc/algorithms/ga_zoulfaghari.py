"""The genetic algorithm of Zoulfaghari, Hamadani and Abouei Ardakan (2015)."""

from typing import Annotated

import numpy as np

from rrap_hpc.algorithms.fitness import Penalised, marked, paired_rows
from rrap_hpc.algorithms.parameters import Generations, Penalty, Population, Probability, Range
from rrap_hpc.algorithms.search import Search
from rrap_kernels import genetic

DEFAULT_BUDGET = None


def _sections(search: Search) -> list[np.ndarray]:
    """The subsystems without repair and those with; or two halves, if all are of one kind."""
    everything, repairable = (
        np.unique(search.subsystem),
        search.subsystem[search.role == "repair_rate"],
    )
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
    score, bounds, stream = Penalised(search, penalty), search._model.bounds, search._stream
    sections, subsystems = _sections(search), search.subsystem.max() + 1
    prefixes = [_prefixes(section, subsystems) for section in sections]

    def one_of(choices: np.ndarray, count: int) -> np.ndarray:
        return choices.take((search.rng.random(count) * len(choices)).astype(int), 0)

    designs = search.sample(population)
    fitness = score(designs)
    for _ in search.generations(generations):
        parents = genetic.tournament(fitness, tournament, stream)
        designs, fitness = designs.take(parents, 0), fitness[parents]

        # Exchanging the start of one section, the other, or both gives six offspring. The best
        # two of these and their parents go on.
        rows = paired_rows(search, population, crossover_rate)
        pairs = designs.take(rows, 0)
        one, other = (one_of(masks, len(rows) // 2) for masks in prefixes)
        broods = [
            genetic.exchange(pairs, mask, search.subsystem) for mask in (one, other, one | other)
        ]
        family = np.concatenate([pairs, *broods])
        family_fitness = np.concatenate([fitness[rows], score(family[len(rows) :])])
        kept = genetic.best_two(family_fitness.reshape(4, len(rows)))
        designs[rows], fitness[rows] = family.take(kept, 0), family_fitness[kept]

        # One of a pair has a subsystem of each section redrawn, and keeps them only if it gains.
        firsts = paired_rows(search, population, mutation_rate)[::2]
        rows = firsts + (search.rng.random(len(firsts)) < 0.5)
        mutants = designs.take(rows, 0)
        eligible = marked(subsystems, *(one_of(section, len(rows)) for section in sections))
        genetic.redraw(mutants, eligible, search.subsystem, 1.0, bounds, stream)
        mutant_fitness = score(mutants)
        better = mutant_fitness < fitness[rows]
        designs[rows[better]], fitness[rows[better]] = mutants[better], mutant_fitness[better]
