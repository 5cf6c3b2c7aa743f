"""What the solvers share: their result and their clock."""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.tolerances import PROOF_TOLERANCE, SHARE_FOR_THE_SEARCH, UNDERFLOW
from rrap_kernels.runtime.jit import working_clock


def close_enough(loss: float) -> float:
    """Return the bound at which a design with this loss counts as optimal, so that a search may
    stop. Room is left for the rounding of that bound."""
    return (
        loss - SHARE_FOR_THE_SEARCH * PROOF_TOLERANCE * abs(loss) if math.isfinite(loss) else loss
    )


class Outcome(NamedTuple):
    """The best choice that a search found, its loss, and a bound: a loss that no choice beats.

    If none was found, `choice` is None and `loss` is the ceiling that a choice had to be under. A
    bound that reaches the ceiling proves that there is no such choice.
    """

    choice: np.ndarray | None
    loss: float
    bound: float

    @property
    def is_proven(self) -> bool:
        """Whether the bound shows that the choice is optimal, or that there is no choice."""
        if self.choice is None:
            return self.bound >= self.loss
        return self.loss - self.bound <= PROOF_TOLERANCE * abs(self.loss)


INFEASIBLE = Outcome(None, math.inf, math.inf)


class Deadline:
    """The moment at which a search must stop. Time spent compiling kernels does not count."""

    def __init__(self, seconds: float) -> None:
        self._end = working_clock() + seconds

    @property
    def left(self) -> float:
        return self._end - working_clock()

    @property
    def has_passed(self) -> bool:
        return bool(self.left <= 0)

    def share(self, share: float) -> "Deadline":
        """Return a deadline that passes after this share of the time that is left."""
        return Deadline(share * self.left)

    def check(self) -> None:
        """Raise TimeoutError if the deadline has passed."""
        if self.has_passed:
            raise TimeoutError


def series_loss(unreliability: np.ndarray, reliability: np.ndarray | None = None) -> np.ndarray:
    """Return −log reliability, which adds up along a series."""
    reliability = 1 - unreliability if reliability is None else reliability
    small = -np.log1p(-np.minimum(unreliability, 0.5))
    return np.where(unreliability < 0.5, small, -np.log(np.maximum(reliability, UNDERFLOW)))
