"""Subsystems of exponential parts as Markov chains: warm standby, and standby with repair."""

import math

import numpy as np
import scipy

from rrap_hpc.reliability.laws import Law, Switching

_MOST_VALUES_AT_ONCE = 2_000_000


def transitions(rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(times, from, to), for a chain with the `rates` (from, to) between different states.

    A short step is summed by uniformisation and then squared. Unlike SciPy's `expm`, that adds only
    positive terms, so a tiny chance keeps its digits.
    """
    leaving = rates.sum(axis=1)
    fastest = max(leaving.max(), 1e-300)
    jump = rates / fastest + np.diag(1 - leaving / fastest)
    halvings = np.maximum(np.ceil(np.log2(np.maximum(fastest * times, 1e-300))), 0)
    step = (fastest * times / 2**halvings)[:, None, None]
    power, weight = np.eye(len(rates)), np.exp(-step)
    chances = weight * power
    for jumps in range(1, len(rates) + 20):
        power, weight = power @ jump, weight * step / jumps
        chances += weight * power
    for done in range(int(halvings.max())):
        squared = np.linalg.matrix_power(chances[halvings > done], 2)
        chances[halvings > done] = squared / squared.sum(axis=2, keepdims=True)
    return chances


def warm_curves(
    law: Law, required: int, spares: int, switch: Switching, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Unreliability and reliability, (spares + 1, times), for each number of spares.

    With s spares left, the next failure comes at the rate kλ + s d, and only the kλ share is a
    demand on the switch. Once the switch is dead, the spares no longer matter.
    """
    demand, left = required / law.scale, np.arange(1, spares + 1)
    dead_switch, failed = spares + 1, spares + 2
    rates = np.zeros((spares + 3, spares + 3))
    rates[left, left - 1] = demand * switch.later + left * law.dormant
    rates[left, failed] = demand * (1 - switch.later)
    rates[left, dead_switch] = switch.wear
    rates[[0, dead_switch], failed] = demand
    pieces = np.array_split(times, math.ceil(len(times) * rates.size / _MOST_VALUES_AT_ONCE))
    ends = []
    for piece in pieces:
        chances = transitions(rates, piece)
        ends.append([chances[..., failed].T, chances[..., :failed].sum(axis=2).T])
    curves = np.concatenate(ends, axis=2)
    # A switch that is worse at its first demand than at later ones may be dead from the start.
    alive = switch.first / switch.later if switch.later else 1.0
    fails, works = alive * curves[:, :dead_switch] + (1 - alive) * curves[:, [dead_switch]]
    return fails, works


def repaired_standby(law: Law, required: int, spares: int) -> tuple[float, float]:
    """Unavailability and availability, from a birth-death chain on the number of parts failed.

    Each failed part is repaired independently, and the switch is perfect.
    """
    assert law.repair
    parts = required + spares
    failed = np.arange(parts)
    up = np.minimum(required, parts - failed) / law.scale
    up += np.maximum(spares - failed, 0) * law.dormant
    down = (failed + 1) * law.repair.rate
    if law.repair.horizon == math.inf:
        chances = scipy.special.softmax(np.append(0, np.log(up / down).cumsum()))
    else:
        rates = np.diag(up, 1) + np.diag(down, -1)
        chances = transitions(rates, np.array([law.repair.horizon]))[0, 0]
    return float(chances[spares + 1 :].sum()), float(chances[: spares + 1].sum())
