"""Interval bounds on one subsystem of a rate problem, over a box of its rates.

A rate's quality is −log λ or log μ, so that more is better and dearer. Unreliability falls as
either quality rises, so its range is that at the box's two corners. Each slope is a rising factor
times a falling one, so the corners enclose that too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rrap_kernels.evaluation.rate import VAST
from rrap_kernels.runtime.jit import helper, inline

# A term below this share of a sum changes no digit of it.
_LAST_TERM = 1e-17

# Below this, a difference of exponentials loses more digits than its Taylor series.
_SERIES_BELOW = 1e-3


class Enclosure(NamedTuple):
    """The range of a subsystem's unreliability over a box, and the ranges of its slopes.

    `least`, `centre` and `most` are the unreliability at the good corner, the centre and the cheap
    corner. A gain is how far the unreliability falls per unit of a rate's quality.
    """

    least: float
    centre: float
    most: float
    failure_gain_low: float
    failure_gain_high: float
    repair_gain_low: float
    repair_gain_high: float


@inline
def _too_few_work(one_fails: float, fatal: int, required: int) -> tuple[float, float]:
    """Return the chance that `fatal` or more parts fail, if each does with chance q = `one_fails`;
    and its derivative by q, divided by (1 − q)^(required − 1)."""
    lead = 1.0
    for _ in range(fatal - 1):
        lead *= one_fails
    total = term = 1.0
    slope = fatal * lead
    for j in range(1, required):
        term *= (1 - one_fails) * (fatal - 1 + j) / j
        total += term
        slope *= (fatal + j) / j
    return lead * one_fails * total, slope


@inline
def _active(hazard: float, fatal: int, required: int) -> tuple[float, float, float]:
    """Return the unreliability of active parts at λt = `hazard`, and the rising and the falling
    factor of its slope."""
    one_fails = -math.expm1(-hazard)
    fails, slope = _too_few_work(one_fails, fatal, required)
    is_plain = required == 1 and hazard < 1
    return fails, hazard * slope, 1 - one_fails if is_plain else math.exp(-required * hazard)


@inline
def _cold(hazard: float, fatal: int, required: int, miss: np.ndarray) -> tuple[float, float, float]:
    """Return the unreliability of cold standby at λt = `hazard`, and the rising and the falling
    factor of its slope.

    The unreliability is Σ c_j P(j) for a Poisson count of failures. c_j is miss[j], the chance that
    the switch has let the subsystem down, and is 1 from `fatal` on.
    """
    mean = min(required * hazard, 700.0)
    term = 1.0
    failing = surviving = rising = 0.0
    for j in range(fatal):
        failing += miss[j] * term
        surviving += (1 - miss[j]) * term
        rising += ((miss[j + 1] if j + 1 < fatal else 1.0) - miss[j]) * term * mean
        term *= mean / (j + 1)
    falling, j = math.exp(-mean), fatal
    if mean > fatal:
        return 1 - surviving * falling, rising, falling
    while term > _LAST_TERM * failing:
        failing += term
        j += 1
        term *= mean / j
    return failing * falling, rising, falling


@inline
def _repaired(failure: float, repair: float, horizon: float) -> tuple[float, float, float]:
    """Return a repairable part's unavailability u at the horizon t, and two terms of its slopes.

    With s = λ + μ, the terms are h = ∫ τ exp(−sτ) dτ from 0 to t, and t exp(−st). Then du/d log μ =
    −λμh, and du/d log λ = λμh + λt exp(−st).
    """
    both = failure + repair
    span = both * horizon
    settled, unsettled = -math.expm1(-span), math.exp(-span)
    moment = settled - span * unsettled
    if span < _SERIES_BELOW:
        moment = span * span * (0.5 - span / 3 + span * span / 8)
    return failure / both * settled, moment / (both * both), horizon * unsettled


@inline
def _repaired_cold(ratio: float, fatal: int, required: int) -> tuple[float, float, float, float]:
    """Return cold standby's steady state at λ / μ = `ratio`, as (U, A, a, b).

    U is the unavailability and A the availability. a is the mean distance above the last working
    state while the subsystem is down, and b the mean distance below that state while it is up. Then
    dU/d log λ = −dU/d log μ = U A (a + b). U and a rise with the ratio; A and b fall.
    """
    up, down, above, below = 1.0, 0.0, 0.0, 0.0
    for failed in range(1, fatal):
        earlier = min(up * failed / (ratio * required), VAST)
        up = earlier + 1
        below = (below + 1) * earlier / up
    for working in range(1, required + 1):
        above = 1 + above * down / (down + 1)
        down = min((down + 1) * ratio * working / (fatal + required - working), VAST)
    return down / (up + down), up / (up + down), above, below


@helper
def enclose(
    law: Any, count: int, time: float, miss: np.ndarray, failure: Any, repair: Any
) -> Enclosure:
    """Return the ranges of one subsystem's unreliability and of its slopes, over a box of rates.

    `failure` and `repair` are the rates at the good corner, the centre and the cheap corner.
    """
    required, fatal = law.required, count - law.required + 1
    if fatal < 1:
        return Enclosure(1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0)
    if law.repair_gene and law.may_be_cold:
        least, up_high, above_low, below_high = _repaired_cold(
            failure[0] / repair[0], fatal, required
        )
        centre = _repaired_cold(failure[1] / repair[1], fatal, required)[0]
        most, up_low, above_high, below_low = _repaired_cold(
            failure[2] / repair[2], fatal, required
        )
        gain_low = least * up_low * (above_low + below_low)
        gain_high = most * up_high * (above_high + below_high)
        return Enclosure(least, centre, most, gain_low, gain_high, gain_low, gain_high)
    if law.repair_gene:
        horizon = law.repair_horizon
        best = _repaired(failure[0], repair[0], horizon)[0]
        middle = _repaired(failure[1], repair[1], horizon)[0]
        worst = _repaired(failure[2], repair[2], horizon)[0]
        least, slope_low = _too_few_work(best, fatal, required)
        most, slope_high = _too_few_work(worst, fatal, required)
        slope_low *= (1 - worst) ** (required - 1)
        slope_high *= (1 - best) ** (required - 1)
        _, moment_low, early_low = _repaired(failure[2], repair[0], horizon)
        _, moment_high, early_high = _repaired(failure[0], repair[2], horizon)
        gain_low = slope_low * failure[0] * repair[2] * moment_low
        gain_high = slope_high * failure[2] * repair[0] * moment_high
        return Enclosure(
            least,
            _too_few_work(middle, fatal, required)[0],
            most,
            gain_low + slope_low * failure[0] * early_low,
            gain_high + slope_high * failure[2] * early_high,
            gain_low,
            gain_high,
        )
    least = centre = most = gain_low = np.inf
    gain_high = 0.0
    for is_cold in (False, True):
        if not (law.may_be_cold if is_cold else law.may_be_active):
            continue
        if is_cold:
            good = _cold(failure[0] * time, fatal, required, miss)
            middle = _cold(failure[1] * time, fatal, required, miss)[0]
            cheap = _cold(failure[2] * time, fatal, required, miss)
        else:
            good = _active(failure[0] * time, fatal, required)
            middle = _active(failure[1] * time, fatal, required)[0]
            cheap = _active(failure[2] * time, fatal, required)
        # The better strategy is taken. Where they may cross in the box, either slope can hold.
        if cheap[0] < least:
            gain_low, gain_high = np.inf, 0.0
        if good[0] <= most:
            gain_low = min(gain_low, good[1] * cheap[2])
            gain_high = max(gain_high, cheap[1] * good[2])
        least, centre, most = min(least, good[0]), min(centre, middle), min(most, cheap[0])
    return Enclosure(least, centre, most, gain_low, gain_high, 0.0, 0.0)


@inline
def rates_at(low: float, high: float, sign: float) -> tuple[float, float, float]:
    """Return a rate at the high end, the middle and the low end of a range of quality."""
    good, cheap = math.exp(sign * high), math.exp(sign * low)
    return good, math.sqrt(good * cheap), cheap
