"""Warm standby: as cold standby, but a waiting spare also fails, at a rate of its own."""

import math

import numpy as np

from rrap_hpc.reading.column import Column
from rrap_hpc.reliability.law import NEEDS_LIFETIME, Curves
from rrap_hpc.reliability.markov import repaired_standby, transitions
from rrap_hpc.reliability.passage import passage_curves
from rrap_hpc.reliability.sampling import standby_lifetimes
from rrap_hpc.reliability.subsystem import Alternatives, Part, Subsystem
from rrap_hpc.reliability.switching import Switching
from rrap_hpc.strategies import cold

_DORMANT = "dormant_failure_rate"
_MOST_VALUES_AT_ONCE = 2_000_000

TITLE = "warm standby"
OTHER_NAMES = ("standby",)
PLAIN_WITHOUT_SPARES = True
COLUMNS = (
    Column(
        _DORMANT,
        ("dormant rate", "standby failure rate"),
        "rate",
        likely_names=("failure rate off",),
        least=0,
    ),
)

spares = cold.spares
error = cold.error


def refusal(subsystem: Subsystem) -> str:
    part = subsystem.parts[0]
    if part.has_constant_rate:
        return cold.refusal(subsystem)
    if not part.law.has_lifetime:
        return f"{TITLE} {NEEDS_LIFETIME}"
    return f"{TITLE} is defined only for parts with a constant failure rate"


def _by_spares(
    part: Part, required: int, spares: int, switch: Switching, times: np.ndarray
) -> Curves:
    """Return the unreliability and reliability under warm standby, by a Markov chain. Each has a
    row for each number of spares from 0 to `spares`, and a column for each time.

    With k parts running at the failure rate λ, and s spares waiting at the dormant rate d, the next
    failure comes at the rate kλ + s d. Only the failure of a running part calls on the switch. Once
    the switch is dead, the spares no longer matter.
    """
    dormant = part[_DORMANT]
    if part.law.is_repaired_in_mission:
        return passage_curves(part.law, required, np.arange(spares + 1), dormant, times)
    if part.repair_rate:
        return repaired_standby(part.law, required, spares, dormant, times)
    demand, left = required / part.law.scale, np.arange(1, spares + 1)
    dead_switch, failed = spares + 1, spares + 2
    rates = np.zeros((spares + 3, spares + 3))
    rates[left, left - 1] = demand * switch.later + left * dormant
    rates[left, failed] = demand * (1 - switch.later)
    rates[left, dead_switch] = switch.wear
    rates[[0, dead_switch], failed] = demand
    pieces = np.array_split(times, math.ceil(len(times) * rates.size / _MOST_VALUES_AT_ONCE))
    ends = []
    for piece in pieces:
        chances = transitions(rates, piece)
        ends.append([chances[..., failed].T, chances[..., :failed].sum(axis=2).T])
    both = np.concatenate(ends, axis=2)
    # A switch that is worse at its first demand than at later ones may be dead from the start.
    alive = switch.first / switch.later if switch.later else 1.0
    fails, works = alive * both[:, :dead_switch] + (1 - alive) * both[:, [dead_switch]]
    return fails, works


def curves(alternatives: Alternatives, times: np.ndarray) -> Curves:
    part, required, switch = alternatives.types[0], alternatives.required, alternatives.switch
    if not part[_DORMANT]:
        return cold.curves(alternatives, times)
    return cold.with_spares(
        alternatives, required, lambda most: _by_spares(part, required, most, switch, times), times
    )


def unreliability(subsystem: Subsystem, times: np.ndarray) -> np.ndarray:
    return curves(subsystem.as_alternatives(), times)[0][0]


def waits_cold(subsystem: Subsystem) -> bool:
    return cold.waits_cold(subsystem) and not (spares(subsystem) and subsystem.parts[0][_DORMANT])


def lifetimes(
    subsystem: Subsystem, mission: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    if not spares(subsystem):
        return cold.lifetimes(subsystem, mission, rng, size)
    return standby_lifetimes(subsystem, spares(subsystem), subsystem.parts[0][_DORMANT], rng, size)
