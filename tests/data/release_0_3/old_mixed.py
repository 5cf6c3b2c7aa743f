# Load it with plugins=FILE.py, and name it under redundancy.strategies by the file's name.
# Only `unreliability` is needed. `curves` gives the same for many counts at once, and `lifetimes`
# and `waits_cold` serve the simulation. When you change the model, change or delete those too.
"""The mixed strategy of Abouei Ardakan and Hamadani (2014): some parts run in parallel, and when
the last of them fails, cold spares follow one at a time."""

import numpy as np

from rrap_hpc import limits
from rrap_hpc.reliability.convolution import CONVOLUTION_ERROR
from rrap_hpc.reliability.law import Curves
from rrap_hpc.reliability.sampling import standby_lifetimes
from rrap_hpc.reliability.subsystem import Alternatives, Subsystem
from rrap_hpc.strategies import active, cold

PLAIN_WITHOUT_SPARES = True
MOST_PARTS = limits.PARTS_PER_MIXED_SUBSYSTEM
CHOICES = {"active": lambda parts: range(1, parts + 1)}


def refusal(subsystem: Subsystem) -> str:
    if subsystem.required > 1:
        return "the mixed strategy is defined only where one part is required"
    if subsystem.parts[0].repair_rate:
        return "the mixed strategy is not defined with repair"
    return cold.refusal(subsystem)


def spares(subsystem: Subsystem) -> int:
    return max(subsystem.size - subsystem.choices["active"], 0)


def error(subsystem: Subsystem) -> float:
    return CONVOLUTION_ERROR


def curves(alternatives: Alternatives, times: np.ndarray) -> Curves:
    law, running = alternatives.types[0].law, alternatives.choices["active"]
    if running == 1:
        return cold.curves(alternatives, times)
    switch = alternatives.switch
    return cold.with_spares(
        alternatives, running, lambda most: law.in_turn(running, most, switch, times), times
    )


def unreliability(subsystem: Subsystem, times: np.ndarray) -> np.ndarray:
    return curves(subsystem.as_alternatives(), times)[0][0]


def waits_cold(subsystem: Subsystem) -> bool:
    return True


def lifetimes(
    subsystem: Subsystem, mission: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    if not spares(subsystem):
        return active.lifetimes(subsystem, mission, rng, size)
    return standby_lifetimes(subsystem, spares(subsystem), 0.0, rng, size)
