"""Simplified swarm optimisation (Yeh 2009)."""

from typing import Annotated, Any

import numpy as np

from rrap_hpc import Range, Search, operators


def _check(from_leader: float, from_own: float, from_chance: float, **_: Any) -> None:
    if from_leader + from_own + from_chance > 1 + 1e-9:
        raise ValueError("from_leader, from_own and from_chance must add up to at most 1")


CHECK_PARAMETERS = _check


def run(
    search: Search,
    population: Annotated[int, Range(2, 1_000_000)],
    from_leader: Annotated[float, Range(0, 1)],
    from_own: Annotated[float, Range(0, 1)],
    from_chance: Annotated[float, Range(0, 1)],
) -> None:
    positions = search.sample(population)
    bests, best_merit = positions.copy(), np.full(population, np.inf)
    while search.remaining:
        merit = operators.merit(search, positions)
        leader = operators.keep_better(bests, best_merit, positions, merit)
        operators.inherit(search, positions, bests, leader, from_leader, from_own, from_chance)
