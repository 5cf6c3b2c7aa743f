"""The genetic algorithm with simulated fitness of Karimi and Najafi (2013)."""

import itertools
from typing import Annotated, Any, Literal

import numpy as np

from rrap_hpc import Range, Search, operators

DEFAULT_BUDGET = None
KINDS = ("catalogue",)
FINAL_SAMPLES = 1_000_000


def _samples_kept(fitness: str, samples: int, **_: Any) -> int:
    return samples if fitness == "simulated" else 0


SEARCH_SAMPLES = _samples_kept


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    mutation_rate: Annotated[float, Range(0, 1)],
    patience: Annotated[int, Range(1, 10**9)],
    fitness: Literal["simulated", "exact"],
    samples: Annotated[int, Range(32, 10**7)],
    severity: Annotated[float, Range(0.1, 10)],
    threshold_divisor: Annotated[float, Range(0.01, 1000)],
    cost_decay: Annotated[float, Range(0, 1000)],
    decay: Annotated[float, Range(0, 1000)],
    decay_power: Annotated[float, Range(0, 10)],
) -> None:
    if fitness == "simulated":
        search.simulate(samples)
    decays = np.array([cost_decay if name == "cost" else decay for name in search.resources])
    rank_weights = np.arange(population, 0, -1)  # Eq. 7
    rank_chances = rank_weights.cumsum() / rank_weights.sum()
    best_of_all = best_feasible = 0.0

    def score(designs: np.ndarray) -> np.ndarray:
        """Evaluate designs, and return a row for each: its objective value, then its relative
        violation of each limit."""
        nonlocal best_of_all, best_feasible
        result = search.evaluate(designs)
        value = result.value
        best_of_all = value.max(initial=best_of_all)
        best_feasible = value.max(initial=best_feasible, where=result.feasible)
        return np.column_stack([value, result.violations])

    def ranking(scores: np.ndarray, generation: int) -> np.ndarray:
        thresholds = 1 / threshold_divisor / (1 + decays * generation**decay_power)  # Eq. 6
        penalty = ((scores[:, 1:] / thresholds) ** severity).sum(axis=1) * (
            best_of_all - best_feasible
        )
        return (penalty - scores[:, 0]).argsort(kind="stable")  # Eq. 5

    designs = search.sample(population)
    scores, leader, unchanged = score(designs), np.empty(0), 0
    for generation in itertools.count(1):
        ranks = rank_chances.searchsorted(search.rng.random(population + population % 2))
        parents = designs.take(ranking(scores, generation)[ranks], 0)
        children = operators.uniform_crossover(search, parents)
        designs = np.concatenate([designs, children])
        scores = np.concatenate([scores, score(children)])
        survivors = ranking(scores, generation)[:population]
        designs = designs.take(survivors, 0)
        scores = scores.take(survivors, 0)

        unchanged = unchanged + 1 if np.array_equal(designs[0], leader) else 0
        leader = designs[0].copy()
        if unchanged >= patience and search.budget is None:
            return

        # Mutation spares the best design and the best feasible one.
        spared = np.zeros(population, bool)
        spared[0] = spared[(~scores[:, 1:].any(axis=1)).argmax()] = True
        changed = operators.step_or_replace(search, designs, mutation_rate, spared)
        scores[changed] = score(designs[changed])
