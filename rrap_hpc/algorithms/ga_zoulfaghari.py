"""The genetic algorithm of Zoulfaghari, Hamadani and Abouei Ardakan (2015)."""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search, operators

DEFAULT_BUDGET = None


def _sections(search: Search) -> list[np.ndarray]:
    """Split the subsystems into two sections for crossover and mutation, and return the indices in
    each.

    The sections are the subsystems without a repair rate to choose and those with one. If all are
    alike in that, the sections are the two halves of the system.
    """
    everything = np.unique(search.subsystem)
    repairable = search.subsystem[search.role == "repair_rate"]
    if 0 < len(repairable) < len(everything):
        return [np.setdiff1d(everything, repairable), repairable]
    return np.array_split(everything, 2) if len(everything) > 1 else [everything, everything]


def _prefixes(section: np.ndarray, subsystems: int) -> np.ndarray:
    """Return the masks for a one-point crossover within `section`, a list of subsystem indices.

    There is a row for each place to cut and a column for each of the system's `subsystems`. A row
    marks the section's subsystems that come before the cut.
    """
    masks = np.zeros((max(len(section) - 1, 1), subsystems), bool)
    masks[:, section] = np.tri(len(masks), len(section), dtype=bool)
    return masks


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    generations: Annotated[int, Range(1, 10**9)],
    tournament: Annotated[int, Range(1, 1000)],
    crossover_rate: Annotated[float, Range(0, 1)],
    mutation_rate: Annotated[float, Range(0, 1)],
    penalty: Annotated[float, Range(0, 1e30)],
) -> None:
    score = operators.Penalised(search, penalty).scored
    sections = _sections(search)
    subsystems = len(search.subsystems)
    prefixes = [_prefixes(section, subsystems) for section in sections]
    singles = [np.eye(subsystems, dtype=bool)[section] for section in sections]
    designs = score(search.sample(population))
    for _ in search.generations(generations):
        designs = designs.take(operators.tournament(search, designs.fitness, tournament))

        # Exchanging the start of one section, the other, or both gives six offspring. The best
        # two of these and their parents go on.
        rows = operators.random_rows(search, population, crossover_rate, together=2)
        parents = designs.take(rows)
        first, second = (
            operators.random_masks(search, masks, len(rows) // 2) for masks in prefixes
        )
        broods = [
            operators.exchange(search, parents.genes, mask)
            for mask in (first, second, first | second)
        ]
        family = parents.joined(score(np.concatenate(broods)))
        designs.put(rows, family, operators.best_two(family.fitness.reshape(4, len(rows))))

        # One of a pair has a subsystem of each section redrawn, and keeps them only if it gains.
        firsts = operators.random_rows(search, population, mutation_rate, together=2)[::2]
        rows = firsts + (search.rng.random(len(firsts)) < 0.5)
        mutants = designs.genes.take(rows, 0)
        first, second = (operators.random_masks(search, masks, len(rows)) for masks in singles)
        operators.redraw(search, mutants, first | second, 1.0)
        designs.put_if_better(rows, score(mutants))
