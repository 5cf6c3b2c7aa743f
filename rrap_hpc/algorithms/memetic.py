"""The memetic algorithm of Sharifi et al. (2019): a genetic algorithm with a local search."""

import numpy as np

from rrap_hpc.algorithms.parameters import Generations, Penalty, Population, Probability
from rrap_hpc.algorithms.search import Search
from rrap_hpc.problems.problem import value_of
from rrap_kernels import genetic
from rrap_kernels.local_search import keep_improvements, raise_genes

DEFAULT_BUDGET = None
KINDS = ("catalogue",)


def _improve(
    search: Search, designs: np.ndarray, loss: np.ndarray, reliability: np.ndarray
) -> None:
    """Spend what is left of the limits, weakest subsystem first, in place.

    Policy 1 tries another part and then the activities; policy 2 tries them in the other order.
    The weaker a subsystem, the likelier policy 1.
    """
    roles = [role for role in ("n", "technical", "organisational") if role in search.role]
    first = np.array([(search.role == role).argmax() for role in roles])
    ranked = reliability.argsort(axis=1, kind="stable").T
    subsystems = reliability.shape[1]
    uses_first = search.rng.random(ranked.shape) > np.arange(1, subsystems + 1)[:, None] / (
        subsystems + 1
    )
    steps = ranked[:, None] + np.where(
        uses_first[:, None], first[:, None], np.roll(first, -1)[:, None]
    )
    trials = np.empty_like(designs)
    sources = np.empty(len(designs), np.int64)
    for genes in np.ascontiguousarray(steps).reshape(subsystems * len(roles), len(designs)):
        if count := raise_genes(designs, genes, search._model.bounds, trials, sources):
            keep_improvements(designs, loss, genes, sources, search._score(trials[:count]))


def run(
    search: Search,
    population: Population,
    generations: Generations,
    crossover_rate: Probability,
    mutation_rate: Probability,
    gene_mutation_rate: Probability,
    penalty: Penalty,
) -> None:
    bounds = search._model.bounds
    stream = search._stream
    is_count = search.role == "n"

    def improved(designs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        result = search.evaluate(designs, subsystems=True)
        loss, feasible = result.loss, result.feasible
        better, better_loss = designs[feasible], loss[feasible]
        _improve(search, better, better_loss, result.subsystem_value[feasible])
        designs[feasible], loss[feasible] = better, better_loss
        return designs, loss, result.violation

    designs, loss, violation = improved(search.sample(population))
    for _ in search.generations(generations):
        value = np.maximum(value_of(loss, search._model.problem.objective), 1e-200)
        wheel = np.cumsum(value / (1 + penalty * violation))
        spins = (
            search.rng.random(2 * search.rng.binomial(population // 2, crossover_rate)) * wheel[-1]
        )
        children = genetic.uniform_crossover(designs.take(wheel.searchsorted(spins), 0), stream)

        mutants = designs[search.rng.random(population) < mutation_rate]
        spared = np.zeros(len(mutants), bool)
        changed = genetic.step_or_replace(
            mutants, is_count, spared, gene_mutation_rate, bounds, stream
        )

        young = improved(np.concatenate([children, mutants[changed]]))
        designs, loss, violation = map(
            np.concatenate, zip((designs, loss, violation), young, strict=True)
        )
        survivors = np.lexsort((loss, violation))[:population]
        designs = designs.take(survivors, 0)
        loss = loss[survivors]
        violation = violation[survivors]
