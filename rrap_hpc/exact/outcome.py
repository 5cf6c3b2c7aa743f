"""The result type and the deadline that all the exact solvers use."""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.tolerances import PROOF_TOLERANCE, SHARE_FOR_THE_SEARCH, UNDERFLOW
from rrap_kernels.runtime.jit import working_clock


def close_enough(loss: float) -> float:
    """Return how high a lower bound must rise to prove that a design with this loss is optimal.

    A search may stop there. The value is slightly stricter than the proof's tolerance, to leave
    room for the rounding of the bound.
    """
    return (
        loss - SHARE_FOR_THE_SEARCH * PROOF_TOLERANCE * abs(loss) if math.isfinite(loss) else loss
    )


class Outcome(NamedTuple):
    """The result of a search: the best design found, its loss, and a lower bound on any design's
    loss.

    `choice` is the design in the solver's encoding. If no design was found, `choice` is None and
    `loss` is the ceiling that a design's loss had to be under. A bound that reaches that ceiling
    proves that there is no such design.
    """

    choice: np.ndarray | None
    loss: float
    bound: float

    @property
    def is_proven(self) -> bool:
        """Whether the bound proves that the design found is optimal or, if none was found, that
        none exists."""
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
    """Return the cumulative hazard, −log reliability, which is additive over subsystems in series.

    `reliability` defaults to 1 − `unreliability`. Pass it to keep the precision of a reliability
    near 0.
    """
    reliability = 1 - unreliability if reliability is None else reliability
    small = -np.log1p(-np.minimum(unreliability, 0.5))
    return np.where(unreliability < 0.5, small, -np.log(np.maximum(reliability, UNDERFLOW)))
