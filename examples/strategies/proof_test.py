"""The mean chance of failure on demand of k channels out of n that are proof tested at an interval,
by the simplified equations of IEC 61508-6.

This is an example. It certifies nothing.
"""

import math

import numpy as np

from rrap_hpc import Subsystem

COLUMNS = ("coverage", "repair_hours", "common_share")
TIME_UNIT = "hour"
CHOICES = {"test_interval": (2190, 4380, 8760)}


def unreliability(subsystem: Subsystem, times: np.ndarray) -> np.ndarray:
    part, fitted, required = subsystem.parts[0], len(subsystem.parts), subsystem.required
    rate, interval = part.failure_rate, subsystem.choices["test_interval"]
    coverage, repair, beta = part["coverage"], part["repair_hours"], part["common_share"]

    def down_time(failed: int) -> float:
        return (1 - coverage) * (interval / (failed + 1) + repair) + coverage * repair

    if fitted == required:
        chance = fitted * rate * down_time(1)
    else:
        own_rate = rate * ((1 - beta) * (1 - coverage) + (1 - beta / 2) * coverage)
        chance = math.prod(
            (fitted - failed + 1) * own_rate * down_time(failed)
            for failed in range(1, fitted - required + 2)
        )
        chance += beta * rate * ((1 - coverage) * (interval / 2 + repair) + coverage * repair / 2)
    return np.full(len(times), min(chance, 1.0))
