"""Lower bounds on the loss of a rate problem over boxes of quality. The argument is in
rrap_hpc.exact.rate.interval_branching.

A box has a column per rate: each subsystem's failure rate, then any repair rates. A rate costs
price × exp(power × quality).
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_kernels.runtime.jit import inline, kernel
from rrap_kernels.solvers.interval_bounds import enclose, rates_at

# Columns of the values of subsystems and nodes, and of ranges.
LEAST, CENTRE, MOST = range(3)
LOW, HIGH = range(2)

VERDICT = np.dtype(
    [
        ("bound", float),
        ("centre_loss", float),  # Infinite if the centre is over the limit.
        ("split", np.int64),  # The rate whose range does the bound the most harm.
    ]
)

_DEEPEST = 400

# The rounding of a box's cost, as a share of the limit; and how far within the limit a centre must
# be for its design to be feasible beyond doubt.
_COST_ROUNDING = 1e-15
_SURELY_WITHIN = 2e-12

# The least that 1 minus a chance can be, in doubles.
_LEAST_COMPLEMENT = 1e-16


@inline
def _system_ranges(
    nodes: np.ndarray, own: np.ndarray, value: np.ndarray, reach: np.ndarray, importance: np.ndarray
) -> None:
    """Fill each node's `value` and the range of each subsystem's Birnbaum `importance`, from the
    subsystems' unreliabilities in `own`."""
    for node in range(len(nodes)):
        i, failed, working = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        for at in range(3):
            step = value[failed, at] - value[working, at]
            value[node + 2, at] = value[working, at] + own[i, at] * step
        reach[node + 2, LOW] = reach[node + 2, HIGH] = node == len(nodes) - 1
    for i in range(len(importance)):
        importance[i, LOW] = importance[i, HIGH] = 0.0
    for node in range(len(nodes) - 1, -1, -1):
        i, failed, working = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        low, high = reach[node + 2, LOW], min(reach[node + 2, HIGH], 1.0)
        importance[i, LOW] += low * max(value[failed, LEAST] - value[working, MOST], 0.0)
        importance[i, HIGH] += high * (value[failed, MOST] - value[working, LEAST])
        reach[failed, LOW] += low * own[i, LEAST]
        reach[failed, HIGH] += high * own[i, MOST]
        reach[working, LOW] += low * (1 - own[i, MOST])
        reach[working, HIGH] += high * (1 - own[i, LEAST])


@inline
def _fall(gain_low: float, gain_high: float, outlay: float, half_width: float) -> float:
    """Return the most that loss + multiplier × cost can fall from the centre, along one quality."""
    return max(gain_high - outlay, outlay - gain_low) * half_width


class _Work(NamedTuple):
    # For each subsystem, and for each node of the diagram.
    own: np.ndarray
    importance: np.ndarray
    value: np.ndarray
    reach: np.ndarray
    # For each rate: its values in the box, the slope of its cost at the centre, and the range of
    # the fall in its subsystem's unreliability, and in the loss, per unit of quality.
    rate: np.ndarray
    outlay: np.ndarray
    own_gain: np.ndarray
    gain: np.ndarray


@kernel
def _new_work(subsystems: int, nodes: int, rates: int) -> _Work:
    work = _Work(
        own=np.empty((subsystems, 3)),
        importance=np.empty((subsystems, 2)),
        value=np.zeros((nodes + 2, 3)),
        reach=np.zeros((nodes + 2, 2)),
        rate=np.empty((rates, 3)),
        outlay=np.empty(rates),
        own_gain=np.empty((rates, 2)),
        gain=np.empty((rates, 2)),
    )
    work.value[0].fill(1.0)
    return work


@inline
def _cut_to_budget(
    low: np.ndarray,
    high: np.ndarray,
    prices: np.ndarray,
    powers: np.ndarray,
    limit: float,
    work: _Work,
) -> float:
    """Cut a box down to what the limit can pay for, and return its centre's cost less the limit.

    Infinity is returned if even the cheap corner is over the limit. Otherwise `work.rate` and
    `work.outlay` are filled.
    """
    outlay, spare = work.outlay, limit
    for j in range(len(powers)):
        outlay[j] = prices[j] * math.exp(powers[j] * low[j])
        spare -= outlay[j]
    if spare < 0:
        return np.inf
    excess = -limit
    for j in range(len(powers)):
        if not outlay[j]:  # It costs nothing, so it is taken at its best.
            low[j] = high[j]
        growth = math.exp(powers[j] * (high[j] - low[j]) / 2)
        if outlay[j] * (growth * growth - 1) > spare:
            high[j] = low[j] + math.log1p(spare / outlay[j]) / powers[j]
            growth = math.sqrt(1 + spare / outlay[j])
        excess += outlay[j] * growth
        outlay[j] *= growth * powers[j]
        sign = -1.0 if j < len(work.own) else 1.0
        work.rate[j, 0], work.rate[j, 1], work.rate[j, 2] = rates_at(low[j], high[j], sign)
    return excess


@inline
def _enclose_loss(
    counts: np.ndarray,
    laws: np.ndarray,
    instants: np.ndarray,
    misses: np.ndarray,
    nodes: np.ndarray,
    work: _Work,
) -> tuple[float, float]:
    """Return the loss at a box's good corner and at its centre, and fill `work.gain`."""
    own, importance, value, reach, rate, _, own_gain, gain = work
    for j in range(len(gain)):
        gain[j, LOW] = gain[j, HIGH] = 0.0
    least = centre = 0.0
    for node in range(len(instants)):
        for i in range(len(laws)):
            law = laws[i]
            r = law.repair_gene - len(laws) if law.repair_gene else i
            failure = rate[i, 0], rate[i, 1], rate[i, 2]
            repair = rate[r, 0], rate[r, 1], rate[r, 2]
            miss = misses[node, law.switch]
            found = enclose(law, counts[i], instants[node].time, miss, failure, repair)
            own[i, LEAST], own[i, CENTRE], own[i, MOST] = found.least, found.centre, found.most
            own_gain[r, LOW], own_gain[r, HIGH] = found.repair_gain_low, found.repair_gain_high
            own_gain[i, LOW], own_gain[i, HIGH] = found.failure_gain_low, found.failure_gain_high
        _system_ranges(nodes, own, value, reach, importance)
        weight, offset = instants[node].weight, instants[node].offset
        least += weight * (value[-1, LEAST] - offset)
        centre += weight * (value[-1, CENTRE] - offset)
        for i in range(len(laws)):
            r = laws[i].repair_gene - len(laws)
            for end in range(2):
                gain[i, end] += weight * importance[i, end] * own_gain[i, end]
                if r > 0:
                    gain[r, end] += weight * importance[i, end] * own_gain[r, end]
    return least, centre


@inline
def _mean_value_bound(
    low: np.ndarray, high: np.ndarray, centre: float, excess: float, work: _Work
) -> tuple[float, float]:
    """Return a box's highest mean-value bound, and the multiplier that gives it.

    The bound is concave in the multiplier, with a corner where each rate just pays for itself.
    """
    gain, outlay = work.gain, work.outlay
    best_bound, best_multiplier = -np.inf, 0.0
    for corner in range(len(outlay)):
        multiplier = 0.0
        if high[corner] > low[corner] and outlay[corner] > 0:
            multiplier = (gain[corner, LOW] + gain[corner, HIGH]) / 2 / outlay[corner]
        bound = centre + multiplier * excess
        for j in range(len(outlay)):
            half_width = (high[j] - low[j]) / 2
            bound -= _fall(gain[j, LOW], gain[j, HIGH], multiplier * outlay[j], half_width)
        if bound > best_bound:
            best_bound, best_multiplier = bound, multiplier
    return best_bound, best_multiplier


@inline
def _most_harmful(
    low: np.ndarray, high: np.ndarray, powers: np.ndarray, multiplier: float, work: _Work
) -> int:
    split, worst_harm = 0, -1.0
    for j in range(len(powers)):
        width = high[j] - low[j]
        bend = multiplier * work.outlay[j] * powers[j] * width / 2
        harm = (work.gain[j, HIGH] - work.gain[j, LOW] + bend) * width
        if harm > worst_harm:
            worst_harm, split = harm, j
    return split


@kernel
def enclose_losses(
    low: np.ndarray,
    high: np.ndarray,
    counts: np.ndarray,
    least: np.ndarray,
    centre: np.ndarray,
    gains: np.ndarray,
    laws: np.ndarray,
    instants: np.ndarray,
    misses: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Fill in each box's `least` loss, the loss at its `centre`, and in `gains` (boxes, rates, 2)
    the range of the loss's fall per unit of each quality."""
    work = _new_work(len(laws), len(nodes), low.shape[1])
    for box in range(len(low)):
        for j in range(low.shape[1]):
            rates = rates_at(low[box, j], high[box, j], -1.0 if j < len(laws) else 1.0)
            work.rate[j, 0], work.rate[j, 1], work.rate[j, 2] = rates
        least[box], centre[box] = _enclose_loss(counts[box], laws, instants, misses, nodes, work)
        for j in range(low.shape[1]):
            gains[box, j, LOW], gains[box, j, HIGH] = work.gain[j, LOW], work.gain[j, HIGH]


@kernel
def bound_boxes(
    low: np.ndarray,
    high: np.ndarray,
    origins: np.ndarray,
    verdicts: np.ndarray,
    counts: np.ndarray,
    prices: np.ndarray,
    powers: np.ndarray,
    limit: float,
    laws: np.ndarray,
    instants: np.ndarray,
    misses: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Fill a verdict for each box, and cut `high` down to what the limit can pay for.

    Box b has the counts and prices in row origins[b].
    """
    work = _new_work(len(laws), len(nodes), len(powers))
    for box in range(len(low)):
        verdict, origin = verdicts[box], origins[box]
        verdict.bound, verdict.centre_loss, verdict.split = np.inf, np.inf, 0
        cheap, good = low[box], high[box]
        excess = _cut_to_budget(cheap, good, prices[origin], powers, limit, work)
        if excess == np.inf:
            continue
        least, centre = _enclose_loss(counts[origin], laws, instants, misses, nodes, work)
        bound, multiplier = _mean_value_bound(
            cheap, good, centre, excess - _COST_ROUNDING * limit, work
        )
        verdict.bound = max(least, bound)
        verdict.centre_loss = centre if excess <= -_SURELY_WITHIN * limit else np.inf
        verdict.split = _most_harmful(cheap, good, powers, multiplier, work)


@inline
def _hazard(fails: float) -> float:
    return -math.log1p(-min(fails, 1 - _LEAST_COMPLEMENT))


@kernel
def lagrangian_minima(
    minima: np.ndarray,
    subsystems: np.ndarray,
    counts: np.ndarray,
    prices: np.ndarray,
    powers: np.ndarray,
    ranges: np.ndarray,
    share: float,
    margin: float,
    laws: np.ndarray,
    time: float,
    misses: np.ndarray,
) -> None:
    """Fill `minima` with a lower bound for each case, which is one subsystem with a given count.

    The bound is on the least −log reliability + Σ price × exp(power × quality). It falls short of
    that by no more than `share` of it plus `margin`, unless the subdivision runs out of effort or
    depth. `prices` and `powers` are (cases, 2), for the failure and the repair rate, and `ranges`
    is (cases, 4): the low and high quality of the one, then of the other.
    """
    stack = np.empty((_DEEPEST, 4))
    for case in range(len(minima)):
        law = laws[subsystems[case]]
        for k in range(4):
            stack[0, k] = ranges[case, k]
        depth, reached, floor, effort = 1, np.inf, np.inf, 200_000
        while depth:
            depth, effort = depth - 1, effort - 1
            box = stack[depth]
            failure, repair = rates_at(box[0], box[1], -1.0), rates_at(box[2], box[3], 1.0)
            found = enclose(law, counts[case], time, misses[law.switch], failure, repair)
            gains = found[3:5], found[5:7]
            centre, least = _hazard(found.centre), _hazard(found.least)
            fall, worst_harm, split, is_upper_better = 0.0, -1.0, 0, False
            for j in range(2):
                half_width, power = (box[2 * j + 1] - box[2 * j]) / 2, powers[case, j]
                cost = prices[case, j] * math.exp(power * (box[2 * j] + half_width))
                centre += cost
                least += prices[case, j] * math.exp(power * box[2 * j])
                gain_low = gains[j][LOW] / max(1 - found.least, _LEAST_COMPLEMENT)
                gain_high = gains[j][HIGH] / max(1 - found.most, _LEAST_COMPLEMENT)
                own_fall = _fall(gain_low, gain_high, cost * power, half_width)
                fall += own_fall
                if own_fall > worst_harm:
                    worst_harm, split = own_fall, 2 * j
                    is_upper_better = gain_low + gain_high > 2 * cost * power
            reached, bound = min(reached, centre), max(least, centre - fall)
            if bound >= reached * (1 - share) - margin or effort < 0 or depth + 2 > _DEEPEST:
                floor = min(floor, bound)
                continue
            middle = (box[split] + box[split + 1]) / 2
            for k in range(4):
                stack[depth + 1, k] = box[k]
            # The more promising half goes on top.
            stack[depth, split + is_upper_better] = middle
            stack[depth + 1, split + 1 - is_upper_better] = middle
            depth += 2
        minima[case] = floor
