"""The genetic algorithm of Abouei Ardakan and Hamadani (2014)."""

import functools
from typing import Annotated, Literal

import numpy as np

from rrap_hpc import Range, Search, operators

DEFAULT_BUDGET = None
Crossover = Literal["double_point", "max_min", "toward_best"]
Mutation = Literal["simple", "max_min", "two_subsystems"]


def _crossed(
    search: Search, kind: Crossover, parents: operators.Scored, best: np.ndarray
) -> np.ndarray:
    count = len(parents.genes)
    if kind == "toward_best":  # Eq. 17
        return operators.move_toward(search, parents.genes, best[None], np.zeros(count, int), 1.0)
    if kind == "max_min":
        swapped = parents.extremes[::2] | parents.extremes[1::2]
    else:
        swapped = operators.two_subsystems(search, count // 2, between=True)
    return operators.exchange(search, parents.genes, swapped)


def _mutable(search: Search, kind: Mutation, designs: operators.Scored) -> np.ndarray:
    count = len(designs.genes)
    subsystems = len(search.subsystems)
    if kind == "two_subsystems":
        return operators.two_subsystems(search, count)
    return designs.extremes if kind == "max_min" else np.ones((count, subsystems), bool)


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    generations: Annotated[int, Range(1, 10**9)],
    tournament: Annotated[int, Range(1, 1000)],
    crossover_rate: Annotated[float, Range(0, 1)],
    mutation_rate: Annotated[float, Range(0, 1)],
    gene_mutation_rate: Annotated[float, Range(0, 1)],
    first_crossover: Crossover,
    second_crossover: Crossover,
    first_mutation: Mutation,
    second_mutation: Mutation,
    penalty: Annotated[float, Range(0, 1e30)],
) -> None:
    crossovers = (first_crossover, second_crossover)
    mutations = (first_mutation, second_mutation)
    fitness = operators.Penalised(search, penalty)
    score = functools.partial(fitness.scored, extremes="max_min" in crossovers + mutations)
    old = score(search.sample(population))
    for _ in search.generations(generations):
        young = old.take(operators.tournament(search, old.fitness, tournament))

        # Two crossovers give each pair four offspring, of which the best two go on.
        rows = operators.random_rows(search, population, crossover_rate, together=2)
        parents, best = young.take(rows), old.genes[old.fitness.argmin()]
        brood = score(
            np.concatenate([_crossed(search, kind, parents, best) for kind in crossovers])
        )
        young.put(rows, brood, operators.best_two(brood.fitness.reshape(2, len(rows))))

        rows = operators.random_rows(search, population, mutation_rate)
        for kind in mutations:
            mutants = young.take(rows)
            eligible = _mutable(search, kind, mutants)
            changed = operators.redraw(search, mutants.genes, eligible, gene_mutation_rate)
            young.put_if_better(rows[changed], score(mutants.genes.compress(changed, 0)))

        # The best solutions of both generations survive; a copy is not another solution.
        both = old.joined(young)
        _, distinct = np.unique(both.fitness, return_index=True)
        old = both.take(np.resize(distinct, population))
