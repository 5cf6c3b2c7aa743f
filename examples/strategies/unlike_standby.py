"""Cold spares of several types, used in the table's order, behind a switch that works on demand."""

import numpy as np
from scipy.linalg import expm

from rrap_hpc import Subsystem

MIXING = True


def refusal(subsystem: Subsystem) -> str:
    if subsystem.required > 1 or subsystem.switch.wear:
        return "unlike standby is for one part at a time, and a switch that does not wear"
    return ""


def unreliability(subsystem: Subsystem, times: np.ndarray) -> np.ndarray:
    rates = np.array([part.failure_rate for part in subsystem.parts])
    passes = np.full(len(rates), subsystem.switch.later)
    passes[0] = subsystem.switch.first
    # A Markov chain on the part that runs, whose last state is the subsystem's failure.
    chain = np.diag(rates * passes, 1) - np.diag(np.append(rates, 0))
    chain[:-1, -1] += rates * (1 - passes)
    return expm(chain * times[:, None, None])[:, 0, -1]
