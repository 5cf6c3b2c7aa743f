"""The memetic algorithm of Sharifi et al. (2019): a genetic algorithm with a local search."""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search, operators

DEFAULT_BUDGET = None
KINDS = ("catalogue",)


def _improve(
    search: Search, designs: np.ndarray, loss: np.ndarray, reliability: np.ndarray
) -> None:
    """Improve the designs in place by a local search that spends their unused resources.

    Each design's subsystems are visited from the least reliable up, going by `reliability`, which
    has a row for each design. The paper's policy 1 tries one more part and then the technical and
    organisational activities. Its policy 2 tries the activities first. The weaker a subsystem, the
    likelier policy 1.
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
    operators.climb(search, designs, loss, steps.reshape(subsystems * len(roles), len(designs)))


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    generations: Annotated[int, Range(1, 10**9)],
    crossover_rate: Annotated[float, Range(0, 1)],
    mutation_rate: Annotated[float, Range(0, 1)],
    gene_mutation_rate: Annotated[float, Range(0, 1)],
    penalty: Annotated[float, Range(0, 1e30)],
) -> None:
    def improved(designs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        result = search.evaluate(designs, subsystems=True)
        loss, feasible = result.loss, result.feasible
        better, better_loss = designs[feasible], loss[feasible]
        _improve(search, better, better_loss, result.subsystem_value[feasible])
        designs[feasible], loss[feasible] = better, better_loss
        return designs, loss, result.violation

    designs, loss, violation = improved(search.sample(population))
    for _ in search.generations(generations):
        value = np.maximum(search.value_of(loss), 1e-200)
        wheel = np.cumsum(value / (1 + penalty * violation))
        spins = (
            search.rng.random(2 * search.rng.binomial(population // 2, crossover_rate)) * wheel[-1]
        )
        children = operators.uniform_crossover(search, designs.take(wheel.searchsorted(spins), 0))

        mutants = designs[search.rng.random(population) < mutation_rate]
        changed = operators.step_or_replace(search, mutants, gene_mutation_rate)

        young = improved(np.concatenate([children, mutants[changed]]))
        designs, loss, violation = map(
            np.concatenate, zip((designs, loss, violation), young, strict=True)
        )
        survivors = np.lexsort((loss, violation))[:population]
        designs = designs.take(survivors, 0)
        loss = loss[survivors]
        violation = violation[survivors]
