"""One array of trial designs, filled and scored again and again."""

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.search.search import Search
from rrap_kernels.runtime.simd import LANES


def with_spare_vector(rows: int, columns: int) -> np.ndarray:
    """Zeros that kernels may read and write in whole vectors, past the end of the last row."""
    return np.zeros(rows * columns + LANES)[:-LANES].reshape(rows, columns)


class Trials:
    """A generation takes microseconds, so whatever can be is bound once."""

    def __init__(self, search: Search, size: int) -> None:
        self.genes = with_spare_vector(size, len(search.lower))
        self._score = search._score
        self._bound = search._bind(self.genes)

    def score(self, trials: ArrayLike) -> np.ndarray:
        """The ledger's table for these, which are first copied to `genes` if they are others."""
        own = self.genes
        if trials is not own:
            if np.shape(trials) != own.shape:
                raise ValueError(f"trials must have the shape {own.shape}, not {np.shape(trials)}.")
            own[:] = trials
        return self._score(own, False, self._bound)
