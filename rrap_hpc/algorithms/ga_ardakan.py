"""The genetic algorithm of Abouei Ardakan and Hamadani (2014)."""

from typing import Annotated, Literal

import numpy as np

from rrap_hpc.algorithms.fitness import Penalised, Scored
from rrap_hpc.algorithms.parameters import Generations, Penalty, Population, Probability, Range
from rrap_hpc.algorithms.search import Search
from rrap_kernels import choosing, genetic

DEFAULT_BUDGET = None
Crossover = Literal["double_point", "max_min", "toward_best"]
Mutation = Literal["simple", "max_min", "two_subsystems"]


def _crossed(search: Search, kind: Crossover, parents: Scored, best: np.ndarray) -> np.ndarray:
    count, stream = len(parents.genes), search._stream
    if kind == "toward_best":  # Eq. 17
        first = np.zeros(count, np.int64)
        return genetic.move_toward(
            parents.genes, best[None], first, 1.0, search._model.bounds, stream
        )
    if kind == "max_min":
        swapped = parents.extremes[::2] | parents.extremes[1::2]
    else:
        swapped = choosing.two_places(
            count // 2, len(search._model.problem.subsystems), True, stream
        )
    return genetic.exchange(parents.genes, swapped, search.subsystem)


def _mutable(search: Search, kind: Mutation, designs: Scored) -> np.ndarray:
    count = len(designs.genes)
    subsystems = len(search._model.problem.subsystems)
    if kind == "two_subsystems":
        return choosing.two_places(count, subsystems, False, search._stream)
    return designs.extremes if kind == "max_min" else np.ones((count, subsystems), bool)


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
    crossovers = (first_crossover, second_crossover)
    mutations = (first_mutation, second_mutation)
    score = Penalised(search, penalty, keep_extremes="max_min" in crossovers + mutations).scored
    bounds, stream = search._model.bounds, search._stream
    old = score(search.sample(population))
    for _ in search.generations(generations):
        young = old.take(choosing.tournament(old.fitness, tournament, stream))

        # Two crossovers give each pair four offspring, of which the best two go on.
        rows = choosing.random_rows(population, crossover_rate, 2, stream)
        parents, best = young.take(rows), old.genes[old.fitness.argmin()]
        brood = score(
            np.concatenate([_crossed(search, kind, parents, best) for kind in crossovers])
        )
        young.put(rows, brood, choosing.best_two(brood.fitness.reshape(2, len(rows))))

        rows = choosing.random_rows(population, mutation_rate, 1, stream)
        for kind in mutations:
            mutants = young.take(rows)
            eligible = _mutable(search, kind, mutants)
            changed = genetic.redraw(
                mutants.genes, eligible, search.subsystem, gene_mutation_rate, bounds, stream
            )
            young.put_if_better(rows[changed], score(mutants.genes.compress(changed, 0)))

        # The best solutions of both generations survive; a copy is not another solution.
        both = old.joined(young)
        _, distinct = np.unique(both.fitness, return_index=True)
        old = both.take(np.resize(distinct, population))
