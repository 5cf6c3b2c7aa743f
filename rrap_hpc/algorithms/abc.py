"""The artificial bee colony (Karaboga and Basturk 2007)."""

from typing import Annotated

from rrap_hpc import Range, Search, operators


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    limit: Annotated[int, Range(1, 10**9)],
) -> None:
    # Half the bees are employed, one at each food source, and half are onlookers.
    sources = operators.FoodSources(search, search.sample(population // 2))
    while search.remaining:
        sources.select(sources.propose())
        sources.select(sources.propose(by_nectar=True))
        if sources.most_failures > limit:  # That source's bee turns scout.
            sources.abandon(search.sample(1))
