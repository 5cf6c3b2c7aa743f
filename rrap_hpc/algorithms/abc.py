"""The artificial bee colony (Karaboga and Basturk 2007)."""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search, operators


def run(
    search: Search,
    population: Annotated[int, Range(4, 1_000_000)],
    limit: Annotated[int, Range(1, 10**9)],
) -> None:
    # Half the bees are employed, one at each food source, and half are onlookers.
    employed = np.arange(population // 2)
    sources = search.sample(len(employed))
    merit = operators.merit(search, sources)
    failures = np.zeros(len(employed), int)

    def visit(rows: np.ndarray) -> None:
        trials, before = operators.vary_one_gene(search, sources, rows), merit.copy()
        operators.keep_better(sources, merit, trials, operators.merit(search, trials), rows)
        failures[:] = (failures + np.bincount(rows, minlength=len(employed))) * (merit == before)

    while search.remaining:
        visit(employed)
        nectar = np.where(merit < 0, 1 - merit, 1 / (1 + np.abs(merit))).cumsum()
        visit(nectar.searchsorted(search.rng.random(len(employed)) * nectar[-1]))
        exhausted = failures.argmax()
        if failures[exhausted] > limit:  # Its bee turns scout.
            sources[exhausted], failures[exhausted] = search.sample(1), 0
            merit[exhausted] = operators.merit(search, sources[exhausted])[0]
