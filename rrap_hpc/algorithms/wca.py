"""The water cycle algorithm as adjusted by Juybari, Abouei Ardakan and Davari-Ardakani."""

from typing import Annotated, Any

import numpy as np

from rrap_hpc import Range, Search, operators

DEFAULT_BUDGET = None
SEA = 0


def _check(population: int, leaders: int, **_: Any) -> None:
    if population < 2 * leaders:
        raise ValueError(f"population ({population}) must be at least twice leaders ({leaders})")


CHECK_PARAMETERS = _check


def _stream_counts(value: np.ndarray, streams: int) -> np.ndarray:
    """Share the streams among the leaders (the sea and the rivers), and return each leader's count.

    The counts follow the leaders' objective values, `value`, by Eq. 20 of the paper. They are
    rounded so that they add up to `streams` and every leader has at least one.
    """
    shares = np.cumsum(np.maximum(value, 1e-300))
    return 1 + np.diff(np.rint(shares / shares[-1] * (streams - len(value))), prepend=0).astype(int)


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    leaders: Annotated[int, Range(1, 1000)],
    generations: Annotated[int, Range(1, 10**9)],
    evaporation_distance: Annotated[float, Range(0, 100)],
    flow: Annotated[float, Range(0.01, 10)],
    rain_variance: Annotated[float, Range(0, 100)],
    penalty: Annotated[float, Range(0, 1e30)],
) -> None:
    score = operators.Penalised(search, penalty)
    span = np.where(search.upper > search.lower, search.upper - search.lower, 1.0)

    def rated(designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        result = search.evaluate(designs)
        return score.of(result), result.value

    # The best raindrop is the sea, the next are rivers, and the rest are streams of one of these.
    drops = search.sample(population)
    fitness, value = rated(drops)
    order = fitness.argsort(kind="stable")
    order[leaders:] = search.rng.permutation(order[leaders:])
    drops, fitness, value = drops[order], fitness[order], value[order]

    def exchange(leader: int, start: int, stop: int) -> None:
        best = start + fitness[start:stop].argmin()
        if fitness[best] < fitness[leader]:
            fitness[leader], fitness[best] = fitness[best], fitness[leader]
            value[leader], value[best] = value[best], value[leader]
            drops[leader], drops[best] = drops[best], drops[leader].copy()

    def exchange_all() -> None:
        for leader in range(leaders):
            exchange(leader, ends[leader], ends[leader + 1])
        exchange(SEA, SEA, leaders)

    def near_sea(start: int, stop: int) -> np.ndarray:
        offset = (drops[start:stop] - drops[SEA]) / span
        return (
            start + (np.einsum("ij,ij->i", offset, offset) < evaporation_distance**2).nonzero()[0]
        )

    for _ in search.generations(generations):
        counts = _stream_counts(value[:leaders], population - leaders)
        ends = leaders + np.append(0, counts.cumsum())
        target = np.append(np.full(leaders, SEA), np.arange(leaders).repeat(counts))
        # Eqs. 22 and 23
        drops[1:] = operators.move_toward(search, drops[1:], drops, target[1:], flow)
        fitness[1:], value[1:] = rated(drops[1:])
        exchange_all()

        dried = [[river, *range(ends[river], ends[river + 1])] for river in near_sea(1, leaders)]
        anywhere = np.array([row for rows in dried for row in rows], int)
        nearby = near_sea(*ends[:2])
        if len(anywhere) or len(nearby):
            drops[anywhere] = search.sample(len(anywhere))  # Eq. 25
            noise = search.rng.standard_normal((len(nearby), len(span)))
            scatter = np.sqrt(rain_variance) * span * noise
            drops[nearby] = search.repair(drops[SEA] + scatter)  # Eq. 26
            rained = np.append(anywhere, nearby)
            fitness[rained], value[rained] = rated(drops[rained])
            exchange_all()
        evaporation_distance -= evaporation_distance / generations  # Eq. 24
