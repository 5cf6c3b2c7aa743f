"""Cold standby at a constant failure rate: the failures are a Poisson count."""

import numpy as np
from scipy.special import gammainc


def refusal(subsystem):
    is_plain = not (subsystem.switch.wear or subsystem.parts[0].repair_rate)
    return "" if is_plain else "plain_cold has no repair, and no switch that wears"


def unreliability(subsystem, times):
    spares = len(subsystem.parts) - subsystem.required
    mean = subsystem.required * subsystem.parts[0].failure_rate * times
    # It has ended by failure j if the switch has missed a demand, and by the last in any case.
    ended_by = np.append(subsystem.switch.miss(np.arange(spares + 1)), 1.0)
    return np.diff(ended_by) @ gammainc(np.arange(1, spares + 2)[:, None], mean)
