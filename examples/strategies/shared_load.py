"""Parts that share a load: with j of the n left, each fails at λ (n / j)^a."""

import numpy as np
from scipy.linalg import expm

from rrap_hpc import Subsystem

COLUMNS = ("load_exponent",)


def unreliability(subsystem: Subsystem, times: np.ndarray) -> np.ndarray:
    part, fitted = subsystem.parts[0], len(subsystem.parts)
    left = np.arange(fitted, subsystem.required - 1, -1)
    rates = left * part.failure_rate * (fitted / left) ** part["load_exponent"]
    # A Markov chain on the parts left, whose last state is the subsystem's failure.
    chain = np.diag(rates, 1) - np.diag(np.append(rates, 0))
    return expm(chain * times[:, None, None])[:, 0, -1]
