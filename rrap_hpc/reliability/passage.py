"""The life of a subsystem whose parts are repaired while it works: the first passage of a
birth-death chain on the number of parts failed.

References
----------
Keilson (1979), for the passage time as a sum of independent exponentials.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from rrap_hpc.reliability.law import Curves, Law
from rrap_hpc.reliability.markov import transitions

# After this many of its relaxation times, and one more for each state, only the slowest rate shows.
_SETTLED = 50.0
_LEAST_LOG_RATE = -690.0


class Chain(NamedTuple):
    """A birth-death chain on the number of failed parts, up to the subsystem's first failure.

    `up` and `down` are the rates of failure and of repair in each state in which the subsystem
    works.
    """

    up: np.ndarray
    down: np.ndarray

    @classmethod
    def of(cls, law: Law, required: int, spares: int, dormant: float) -> "Chain":
        failed = np.arange(spares + 1)
        return cls(required / law.scale + (spares - failed) * dormant, failed * law.repair_rate)

    def decay_rates(self) -> np.ndarray:
        """Return the rates of the independent exponentials whose sum is the subsystem's life, in
        ascending order.

        They are the eigenvalues of the chain's generator, negated. The smallest may be far below
        the rounding error of the others. So it is found from the product of all the rates, which
        equals the product of the failure rates `up`.
        """
        beside = np.sqrt(self.up[:-1]) * np.sqrt(self.down[1:])
        rates = scipy.linalg.eigvalsh_tridiagonal(self.up + self.down, beside)
        rates[0] = math.exp(max(np.log(self.up).sum() - np.log(rates[1:]).sum(), _LEAST_LOG_RATE))
        return rates

    def curves(self, times: np.ndarray) -> Curves:
        states, rates = len(self.up), self.decay_rates()
        gap = rates[1] - rates[0] if states > 1 else math.inf
        settled = (_SETTLED + states) / max(gap, 1e-300)
        early, places = np.unique(np.minimum(times, settled), return_inverse=True)
        moves = np.diag(self.up, 1) + np.diag(np.append(self.down[1:], 0.0), -1)
        chances = transitions(moves, early)[places, 0]
        fails, works = chances[:, -1], chances[:, :-1].sum(axis=1)
        hazard = rates[0] * np.maximum(times - settled, 0.0)
        return np.minimum(fails - works * np.expm1(-hazard), 1.0), works * np.exp(-hazard)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw `size` lifetimes of the subsystem, each as a sum of exponentials. One life may hold
        too many repairs to simulate them one by one."""
        return (rng.standard_exponential((size, len(self.up))) / self.decay_rates()).sum(axis=1)


def passage_curves(
    law: Law, required: int, spares: np.ndarray, dormant: float, times: np.ndarray
) -> Curves:
    """Return the unreliability and reliability of a subsystem whose parts are repaired while it
    works.

    Each has a row for each number of spares listed in `spares`, and a column for each time. A
    negative number means that the subsystem starts failed. `dormant` is the failure rate of a
    waiting spare.
    """
    curves = np.zeros((2, len(spares), len(times)))
    curves[0] = 1.0
    for count in np.unique(spares[spares >= 0]).tolist():
        of_chain = Chain.of(law, required, count, dormant).curves(times)
        curves[:, spares == count] = np.array(of_chain)[:, None]
    return curves[0], curves[1]
