"""One array of trial designs, filled and scored again and again."""

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.search.search import Search
from rrap_kernels.runtime.simd import LANES


def with_spare_vector(rows: int, columns: int) -> np.ndarray:
    """Return a matrix of zeros with a vector of spare memory after it, so that kernels may read and
    write whole vectors past the end of its last row."""
    return np.zeros(rows * columns + LANES)[:-LANES].reshape(rows, columns)


class Trials:
    """An array of trial designs, `genes`, with the kernels that score it bound in advance.

    A generation takes only microseconds, so converting the arguments for each call would show.
    """

    def __init__(self, search: Search, size: int) -> None:
        self.genes = with_spare_vector(size, len(search.lower))
        self._score = search._score
        self._bound = search._bind(self.genes)

    def score(self, trials: ArrayLike) -> np.ndarray:
        """Evaluate `trials`, and return the table that `ledger` lays out.

        The trials are first copied into `genes`, unless they are that very array.
        """
        genes = self.genes
        if trials is not genes:
            if np.shape(trials) != genes.shape:
                raise ValueError(
                    f"trials must have the shape {genes.shape}, not {np.shape(trials)}."
                )
            genes[:] = trials
        return self._score(genes, False, self._bound)
