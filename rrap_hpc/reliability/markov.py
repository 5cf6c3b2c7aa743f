"""Markov chains, for subsystems of exponential parts."""

import math

import numpy as np
import scipy

from rrap_hpc import limits
from rrap_hpc.reliability.law import Curves, Law


def transitions(rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return a Markov chain's matrix of transition probabilities for each of the `times`.

    `rates[i, j]` is the rate from state i to a different state j, and entry [t, i, j] of the result
    is the chance of being in j at time t after starting in i. The matrix for a short step is found
    by uniformisation, and then squared repeatedly. Unlike SciPy's `expm`, that adds only positive
    terms, so a tiny chance stays precise.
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


def _availability(law: Law, required: int, spares: int, dormant: float) -> tuple[float, float]:
    parts = required + spares
    failed = np.arange(parts)
    up = np.minimum(required, parts - failed) / law.scale
    up += np.maximum(spares - failed, 0) * dormant
    down = (failed + 1) * law.repair_rate
    if law.repair_horizon == math.inf:
        chances = scipy.special.softmax(np.append(0, np.log(up / down).cumsum()))
    else:
        what, advice = "parts in standby with repair at a mission time", "Set steady_state: true."
        limits.check(parts, limits.PARTS_IN_A_TRANSIENT_CHAIN, what, advice)
        rates = np.diag(up, 1) + np.diag(down, -1)
        chances = transitions(rates, np.array([law.repair_horizon]))[0, 0]
    return float(chances[spares + 1 :].sum()), float(chances[: spares + 1].sum())


def repaired_standby(
    law: Law, required: int, spares: int, dormant: float, times: np.ndarray
) -> Curves:
    """Return the unavailability and availability of repaired standby parts, for each number of
    spares up to `spares`.

    Each has the shape (spares + 1, times), but is taken at the law's `repair_horizon` whatever the
    time. The model is a birth-death chain on the number of parts failed. Each failed part is
    repaired independently, a waiting one fails at the `dormant` rate, and the switch is perfect.
    """
    most_first = range(spares, -1, -1)  # So that too many are refused at once.
    ends = np.array([_availability(law, required, count, dormant) for count in most_first])[::-1]
    return ends[:, :1] + 0 * times, ends[:, 1:] + 0 * times
