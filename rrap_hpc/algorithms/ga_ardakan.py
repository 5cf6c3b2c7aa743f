"""The genetic algorithm of Abouei Ardakan and Hamadani (2014)."""

from typing import Annotated, Literal

import numpy as np

from rrap_hpc.algorithms.fitness import Penalised, marked, paired_rows
from rrap_hpc.algorithms.parameters import Generations, Penalty, Population, Probability, Range
from rrap_hpc.algorithms.search import Search
from rrap_kernels import genetic

DEFAULT_BUDGET = None
Crossover = Literal["double_point", "max_min", "toward_best"]
Mutation = Literal["simple", "max_min", "two_subsystems"]


def _crossed(
    search: Search, kind: Crossover, parents: np.ndarray, losses: np.ndarray, best: np.ndarray
) -> np.ndarray:
    pairs, subsystems = len(parents) // 2, losses.shape[1]
    if kind == "toward_best":  # Eq. 17
        first = np.zeros(len(parents), np.int64)
        return genetic.move_toward(
            parents, best[None], first, 1.0, search._model.bounds, search._stream
        )
    if kind == "max_min":
        weakest, strongest = losses.argmax(axis=1), losses.argmin(axis=1)
        swapped = marked(subsystems, weakest[::2], weakest[1::2], strongest[::2], strongest[1::2])
    else:
        cut = search.rng.integers(subsystems + 1, size=(pairs, 1))
        other = (cut + search.rng.integers(1, subsystems + 1, size=(pairs, 1))) % (subsystems + 1)
        swapped = (np.arange(subsystems) < cut) != (np.arange(subsystems) < other)
    return genetic.exchange(parents, swapped, search.subsystem)


def _mutable(search: Search, kind: Mutation, losses: np.ndarray) -> np.ndarray:
    designs, subsystems = len(losses), int(losses.shape[1])
    if kind == "simple":
        return np.ones((designs, subsystems), bool)
    if kind == "max_min":
        return marked(subsystems, losses.argmax(axis=1), losses.argmin(axis=1))
    first = search.rng.integers(0, subsystems, size=designs)
    second = (first + search.rng.integers(1, max(subsystems, 2), size=designs)) % subsystems
    return marked(subsystems, first, second)


def run(
    search: Search,
    population: Population,
    generations: Generations,
    tournament: Annotated[int, Range(1, 1000)],
    crossover_rate: Probability,
    mutation_rate: Probability,
    gene_mutation_rate: Probability,
    first_crossover: Crossover,
    second_crossover: Crossover,
    first_mutation: Mutation,
    second_mutation: Mutation,
    penalty: Penalty,
) -> None:
    score, bounds, stream = (
        Penalised(search, penalty).with_subsystems,
        search._model.bounds,
        search._stream,
    )
    designs = search.sample(population)
    fitness, losses = score(designs)
    for _ in search.generations(generations):
        parents = genetic.tournament(fitness, tournament, stream)
        young, young_fitness, young_losses = (
            a.take(parents, 0) for a in (designs, fitness, losses)
        )

        # Two crossovers give each pair four offspring, of which the best two go on.
        rows, best = paired_rows(search, population, crossover_rate), designs[fitness.argmin()]
        pairs = young.take(rows, 0), young_losses.take(rows, 0)
        brood = np.concatenate(
            [_crossed(search, kind, *pairs, best) for kind in (first_crossover, second_crossover)]
        )
        brood_fitness, brood_losses = score(brood)
        kept = genetic.best_two(brood_fitness.reshape(2, len(rows)))
        young[rows], young_fitness[rows], young_losses[rows] = (
            brood[kept],
            brood_fitness[kept],
            brood_losses[kept],
        )

        # A mutant replaces its original only if it is better.
        chosen = (search.rng.random(population) < mutation_rate).nonzero()[0]
        for kind in (first_mutation, second_mutation):
            mutants, eligible = (
                young.take(chosen, 0),
                _mutable(search, kind, young_losses.take(chosen, 0)),
            )
            changed = genetic.redraw(
                mutants, eligible, search.subsystem, gene_mutation_rate, bounds, stream
            )
            mutants, rows = mutants[changed], chosen[changed]
            mutant_fitness, mutant_losses = score(mutants)
            better = mutant_fitness < young_fitness[rows]
            rows = rows[better]
            young[rows], young_fitness[rows], young_losses[rows] = (
                mutants[better],
                mutant_fitness[better],
                mutant_losses[better],
            )

        survivors = np.concatenate([fitness, young_fitness]).argsort(kind="stable")[:population]
        designs, fitness, losses = (
            np.concatenate(both).take(survivors, 0)
            for both in ((designs, young), (fitness, young_fitness), (losses, young_losses))
        )
