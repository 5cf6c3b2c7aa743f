"""The population of the artificial bee colony."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.search.fitness import merit
from rrap_hpc.search.search import Search
from rrap_hpc.search.trials import Trials, with_spare_vector
from rrap_kernels.operators import colony as kernels
from rrap_kernels.runtime.jit import for_types_of


@functools.cache
def _steps() -> tuple[Callable[..., Any], Callable[..., Any]]:
    matrix = np.empty((0, 0))
    held = matrix, matrix, np.empty(0, kernels.SOURCE)
    return (
        for_types_of(kernels.propose, *held, matrix, np.empty(0, np.uint64), False),
        for_types_of(kernels.select, *held, matrix),
    )


class FoodSources:
    """The designs that a bee colony tries to improve, one gene at a time.

    The colony starts from `designs`, which are evaluated at once. `genes` (sources, genes), `merit`
    (sources,) and `failures` (sources,) can be read at any time. `failures` counts the trials since
    a source last improved, and `most_failures` is the highest of those counts.
    """

    def __init__(self, search: Search, designs: np.ndarray) -> None:
        if (size := len(designs)) < 2:
            raise ValueError(f"a colony needs at least 2 food sources, not {size}.")
        self._search, self._trials = search, Trials(search, size)
        self.genes = with_spare_vector(*self._trials.genes.shape)
        sources = np.zeros(size, kernels.SOURCE)
        sources["merit"], sources["visited"] = np.inf, np.arange(size)
        self.merit, self.failures, self.most_failures = sources["merit"], sources["failures"], 0
        (propose, select), held = _steps(), (self._trials.genes, self.genes, sources)
        self._propose = functools.partial(propose, *held, search._model.bounds, search._stream)
        self._select = functools.partial(select, *held)
        self.select(designs)

    def propose(self, by_nectar: bool = False) -> np.ndarray:
        """Return trial designs (sources, genes), in an array that the next call overwrites.

        There is one trial at each source. With `by_nectar`, each trial's source is instead drawn in
        proportion to 1 / (1 + merit), or to 1 − merit where the merit is below 0.

        A trial moves one random gene x to x + φ (x − y), where y is that gene of another source and
        φ is uniform from −1 to 1. Integers are left unrounded.
        """
        self._propose(by_nectar)
        return self._trials.genes

    def select(self, trials: ArrayLike) -> None:
        """Evaluate `trials` (sources, genes), and keep each that beats the source it was proposed
        for.

        The trials are taken in order, and one that is no better counts as a failure of its source.
        """
        self.most_failures = self._select(self._trials.score(trials))

    def abandon(self, design: np.ndarray) -> None:
        """Evaluate one design, and put it in place of the source with the most failures."""
        row = self.failures.argmax()
        (self.merit[row],) = merit(self._search, design)
        self.genes[row], self.failures[row] = design, 0
        self.most_failures = int(self.failures.max())
