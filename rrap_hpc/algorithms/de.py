"""Differential evolution with restarts: the project's own baseline for mixed-integer problems."""

import itertools
from typing import Annotated

from rrap_hpc import Range, Search, operators


def run(
    search: Search,
    population: Annotated[int, Range(4, 10_000)],
    scale: Annotated[float, Range(0.2, 2)],
    crossover_rate: Annotated[float, Range(0, 1)],
    tolerance: Annotated[float, Range(0, 1)],
) -> None:
    members = operators.Members(search, population, tolerance)
    explored: list[float] = []
    for start in itertools.count(1):
        # A start avoids the counts and types on which earlier ones settled. Every fourth is free to
        # return to them, in case their rates were left unfinished.
        members.start(search.sample(population), shunned=explored[-32:] if start % 4 else [])
        while not members.have_settled:
            trials = members.propose(scale, crossover_rate)
            members.select(trials)
        explored.append(members.fingerprint)
