"""The population of differential evolution."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.search.search import Search
from rrap_hpc.search.trials import Trials
from rrap_kernels.operators import differential as kernels
from rrap_kernels.runtime.jit import for_types_of
from rrap_kernels.runtime.simd import LANES

_FINGERPRINT_SHIFT = 40  # What is left of the keys adds up exactly in a double.


def _genome(search: Search) -> np.ndarray:
    genes, owners = len(search.lower), search.subsystem
    genome = np.zeros((kernels.GENOME_ROWS, genes + -genes % LANES))
    keys = search.rng.bit_generator.random_raw((2, genes)) | 1
    rows = genome[:, :genes]
    rows[kernels.LOWER : kernels.IS_INTEGER + 1] = search._model.bounds
    rows[kernels.FINGERPRINT] = np.where(search.integer, keys[0] >> _FINGERPRINT_SHIFT, 0)
    rows[kernels.SUBSYSTEM] = owners
    bits = rows.view(np.uint64)
    bits[kernels.GENE_KEY], bits[kernels.GENE_KEY + 1] = keys[0], keys[1].take(owners)
    return genome


@functools.cache
def _steps() -> tuple[Callable[..., Any], Callable[..., Any]]:
    matrix = np.empty((0, 0))
    held = matrix, np.empty(0, kernels.SCORE), matrix, np.empty(0, kernels.STATE)
    return (
        for_types_of(kernels.propose, matrix, *held, np.empty(0, np.uint64), 0.0, 0.0),
        for_types_of(kernels.select, matrix, *held, matrix, np.empty(0)),
    )


class Members:
    """A population of `size` designs, each replaced only by a trial of its own that is no worse.

    `genes` (size, genes) and `merit` (size,) can be read at any time. The merit is the loss of a
    feasible design, and 2 + violation otherwise, so feasible designs come first.

    `have_settled` turns true when over half the members are within `tolerance` of the best
    (relative to it), when they are too alike to catch up with an earlier start, or when the best
    has not improved for 150 generations.
    """

    def __init__(self, search: Search, size: int, tolerance: float = 1e-9) -> None:
        if not 2 <= size <= 2**16:
            raise ValueError(f"differential evolution takes 2 to 65,536 members, not {size}.")
        width, genome = len(search.lower), _genome(search)
        members, scores = np.zeros((size, genome.shape[1])), np.zeros(size, kernels.SCORE)
        self.genes, self.merit = members[:, :width], scores["merit"]
        self.merit[:] = np.inf
        self.have_settled = False
        self._state = state = np.zeros(1, kernels.STATE)
        state["subsystems"], state["narrow_share"] = len(search.subsystems), 0.5
        state["tolerance"] = tolerance
        state["record"] = state["best_merit"] = np.inf
        # With no real genes to refine, an integer must be able to leave a value that all share.
        state["jitter"] = 1 + 2 / width if search.integer.all() else 0
        self._trials = Trials(search, size)
        held = members, scores, genome, state
        self._shunned = np.empty(0)
        propose, select = _steps()
        self._propose = functools.partial(propose, self._trials.genes, *held, search._stream)
        self._select = functools.partial(select, self._trials.genes, *held)

    @property
    def fingerprint(self) -> float:
        """A number that stands for the integer genes of the best member."""
        return float(self._state["best_fingerprint"][0])

    def start(self, designs: ArrayLike, shunned: Sequence[float] = ()) -> None:
        """Evaluate `designs` (size, genes) and make them the members. Until the next start, designs
        with a `shunned` fingerprint count as infeasible."""
        state = self._state
        state["record"] = min(state["record"][0], state["best_merit"][0])
        self.merit[:] = state["best_merit"] = np.inf
        self._shunned = np.array(shunned, float).ravel()
        self.select(designs)

    def propose(self, scale: float, crossover_rate: float) -> np.ndarray:
        """Return a trial for each member, as (size, genes), in an array that the next call
        overwrites.

        The mutant of a member x is x + F (leader − x) + F (a − b): the leader is the best of four
        members, a and b are any two, and F is within 0.2 of `scale`. A wide trial takes each gene
        from the mutant with chance `crossover_rate`; a narrow one takes a few whole subsystems. The
        two kinds are used in proportion to their recent gains.
        """
        self._propose(scale, crossover_rate)
        return self._trials.genes

    def select(self, trials: ArrayLike) -> None:
        """Evaluate `trials` (size, genes), and replace each member that its trial matches or
        beats."""
        self.have_settled = self._select(self._trials.score(trials), self._shunned)
