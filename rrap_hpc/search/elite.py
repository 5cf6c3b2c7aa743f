"""The population of NSGA-II."""

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.search.search import Search, as_population
from rrap_kernels.operators import crowding


def crowded_fitness(objectives: ArrayLike, violation: ArrayLike) -> np.ndarray:
    """Return NSGA-II's fitness (designs,), to be minimised, for `objectives` (designs, objectives).

    The fitness is the layer of non-domination, plus 1 / (2 + crowding distance). Infeasible designs
    come after all others, in order of their `violation`. A copy of an earlier design counts as
    dominated by that design, and NaN counts as infinite.
    """
    columns = np.array(np.transpose(objectives), float, order="C")
    return crowding.crowded_fitness(columns, np.array(violation, float))


class Elite:
    """The `size` fittest of the designs admitted so far, by `crowded_fitness`.

    `genes` (designs, genes), `objectives` (designs, objectives), `violation` (designs,) and
    `fitness` (designs,) are in order, with the best design first.
    """

    def __init__(self, search: Search, size: int) -> None:
        if size < 1:
            raise ValueError(f"an elite needs at least 1 member, not {size}.")
        self._search, self._size = search, size
        self._genes = np.empty((0, len(search.lower)))
        self._scores = np.empty((len(search.objectives) + 2, 0))

    @property
    def genes(self) -> np.ndarray:
        return self._genes

    @property
    def objectives(self) -> np.ndarray:
        return self._scores[:-2].T

    @property
    def violation(self) -> np.ndarray:
        return self._scores[-2]

    @property
    def fitness(self) -> np.ndarray:
        return self._scores[-1]

    def admit(self, designs: ArrayLike) -> None:
        """Evaluate `designs` (designs, genes), rank them with the members, and keep the fittest."""
        search = self._search
        designs = as_population(designs, search._genes)
        table, rows = search._score(designs), search._model.objective_rows
        self._genes, self._scores = crowding.survive(
            self._genes, self._scores, designs, table, rows, self._size
        )
