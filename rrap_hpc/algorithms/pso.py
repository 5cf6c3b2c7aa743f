"""Particle swarm optimisation with an inertia weight (Shi and Eberhart 1998)."""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search, operators


def run(
    search: Search,
    population: Annotated[int, Range(2, 1_000_000)],
    inertia: Annotated[float, Range(0, 2)],
    own_pull: Annotated[float, Range(0, 10)],
    social_pull: Annotated[float, Range(0, 10)],
    speed_limit: Annotated[float, Range(0, 1)],
) -> None:
    positions = search.sample(population)
    velocities = np.zeros_like(positions)
    bests, best_merit = positions.copy(), np.full(population, np.inf)
    while search.remaining:
        merit = operators.merit(search, positions)
        leader = operators.keep_better(bests, best_merit, positions, merit)
        pulls = inertia, own_pull, social_pull
        operators.accelerate(search, positions, velocities, bests, leader, *pulls, speed_limit)
