"""Tangent-plane bounds on log unreliability over sets of options; rrap_hpc.exact.tangents has why.

Subsystem i has the options starts[i] to starts[i + 1], most reliable first. `usage` is in shares of
the capacity. A case is a set of `allowed` options, with the `points` (log unreliability of each
subsystem) and the `prices` at which its bound was last taken.
"""

import math
from typing import Any

import numpy as np

from rrap_kernels.jit import inline, kernel

VERDICT = np.dtype(
    [
        ("bound", float),  # On log unreliability.
        ("found", float),  # The log unreliability of the best design met, which is in `picks`.
        ("split", np.int64),  # The first option of the less reliable branch; 0 if none is needed.
    ]
)

# How strongly a price answers to the use of its resource.
_PRICE_GAIN = 10.0


@inline
def _unreliability(nodes: np.ndarray, fails: np.ndarray, value: np.ndarray) -> float:
    for node in range(len(nodes)):
        failed, working = value[nodes[node, 1]], value[nodes[node, 2]]
        value[node + 2] = working + fails[nodes[node, 0]] * (failed - working)
    return value[-1]


@inline
def _slopes(
    nodes: np.ndarray,
    fails: np.ndarray,
    value: np.ndarray,
    reach: np.ndarray,
    by_failing: np.ndarray,
    by_working: np.ndarray,
) -> None:
    """The derivatives of log U by each log q and each log(1 − q), from the nodes' `value`."""
    for node in range(len(reach)):
        reach[node] = 0.0
    for i in range(len(fails)):
        by_failing[i] = by_working[i] = 0.0
    reach[-1] = 1 / value[-1]
    for node in range(len(nodes) - 1, -1, -1):
        i, failed, working = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        failing = reach[node + 2] * fails[i]
        reach[failed] += failing
        reach[working] += reach[node + 2] - failing
        by_failing[i] += failing * value[failed]
        by_working[i] += (reach[node + 2] - failing) * value[working]


@inline
def _list_affordable(
    allowed: np.ndarray,
    starts: np.ndarray,
    usage: np.ndarray,
    least: np.ndarray,
    live: np.ndarray,
    firsts: np.ndarray,
) -> bool:
    """Drop options that cannot fit, and list the others in `live`, subsystem i's from firsts[i].
    False if a subsystem has none."""
    subsystems = len(starts) - 1
    for r in range(usage.shape[1]):
        spare = 1.0
        for i in range(subsystems):
            least[i] = np.inf
            for option in range(starts[i], starts[i + 1]):
                least[i] = min(least[i], usage[option, r]) if allowed[option] else least[i]
            spare -= least[i]
        for i in range(subsystems):
            for option in range(starts[i], starts[i + 1]):
                allowed[option] &= usage[option, r] - least[i] <= spare
    count = 0
    for i in range(subsystems):
        for option in range(starts[i], starts[i + 1]):
            live[count] = option
            count += allowed[option]
        firsts[i + 1] = count
        if count == firsts[i]:
            return False
    return True


@inline
def _note_if_better(
    choice: np.ndarray,
    verdict: Any,
    picks: np.ndarray,
    log_fails: np.ndarray,
    nodes: np.ndarray,
    fails: np.ndarray,
    value: np.ndarray,
) -> None:
    for i in range(len(fails)):
        fails[i] = math.exp(log_fails[choice[i]])
    found = math.log(max(_unreliability(nodes, fails, value), 1e-300))
    if found < verdict.found:
        verdict.found = found
        for i in range(len(fails)):
            picks[i] = choice[i]


@kernel
def tighten(
    allowed: np.ndarray,
    points: np.ndarray,
    prices: np.ndarray,
    verdicts: np.ndarray,
    picks: np.ndarray,
    ceiling: float,
    steps: int,
    starts: np.ndarray,
    log_fails: np.ndarray,
    log_works: np.ndarray,
    usage: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Raise each case's bound, and drop its options that cannot get below the `ceiling`.

    The point and the prices move by Frank-Wolfe steps. Every step gives a valid bound, so they need
    not converge.
    """
    subsystems, resources = len(starts) - 1, usage.shape[1]
    live, firsts = np.empty(len(usage) + 1, np.int64), np.zeros(subsystems + 1, np.int64)
    value, reach = np.zeros(len(nodes) + 2), np.empty(len(nodes) + 2)
    fails, by_failing, by_working = np.empty((3, subsystems))
    cheapest, spread = np.empty((2, subsystems))
    choice, charge = np.empty(subsystems, np.int64), np.empty(len(usage))
    used, mean_used, price = np.empty((3, resources))
    value[0] = 1.0
    for case in range(len(allowed)):
        verdict, point, own = verdicts[case], points[case], allowed[case]
        verdict.found, verdict.split, has_dropped = np.inf, 0, True
        for r in range(resources):
            mean_used[r] = 1.0
        for i in range(subsystems):
            spread[i] = 0.0
        for step in range(steps):
            if has_dropped and not _list_affordable(own, starts, usage, cheapest, live, firsts):
                verdict.bound = np.inf
                break
            has_dropped = False
            for i in range(subsystems):
                best, worst = log_fails[live[firsts[i]]], log_fails[live[firsts[i + 1] - 1]]
                point[i] = min(max(point[i], best), worst, -1e-9)
                fails[i] = math.exp(point[i])
            if firsts[subsystems] == subsystems:
                # One design is left. Listing it again drops it if it does not fit.
                if _list_affordable(own, starts, usage, cheapest, live, firsts):
                    _note_if_better(live, verdict, picks[case], log_fails, nodes, fails, value)
                verdict.bound = np.inf
                break
            at_point = _unreliability(nodes, fails, value)
            if at_point < 1e-290:
                break
            _slopes(nodes, fails, value, reach, by_failing, by_working)
            bound, pace = math.log(at_point), 2 / (step + 25)
            for r in range(resources):
                price[r] = max(prices[case, r] + _PRICE_GAIN * (mean_used[r] - 1), 0.0)
                bound -= price[r]
                used[r] = 0.0
            for i in range(subsystems):
                a, b = by_failing[i], by_working[i]
                bound -= a * point[i] + b * math.log1p(-fails[i])
                # Past the plane's peak, a worse option counts as one at the peak.
                peak = math.log(a / (a + b)) if a > 0 else -np.inf
                top = a * peak + b * math.log(b / (a + b)) if a > 0 and b > 0 else 0.0
                cheapest[i] = np.inf
                for k in range(firsts[i], firsts[i + 1]):
                    option = live[k]
                    is_past = log_fails[option] >= peak
                    summed = top if is_past else a * log_fails[option] + b * log_works[option]
                    for r in range(resources):
                        summed += price[r] * usage[option, r]
                    charge[k] = summed
                    if summed < cheapest[i]:
                        cheapest[i], choice[i] = summed, option
                bound += cheapest[i]
                offset = log_fails[choice[i]] - point[i]
                point[i] += pace * offset
                spread[i] += pace * (a * abs(offset) - spread[i])
                for r in range(resources):
                    used[r] += usage[choice[i], r]
            fits = True
            for r in range(resources):
                fits &= used[r] <= 1
                mean_used[r] += pace * (used[r] - mean_used[r])
                prices[case, r] = max(prices[case, r] + _PRICE_GAIN * pace * (used[r] - 1), 0.0)
            if fits and step % 2 == 0:
                _note_if_better(choice, verdict, picks[case], log_fails, nodes, fails, value)
            verdict.bound = max(verdict.bound, bound)
            if verdict.bound >= ceiling:
                break
            for i in range(subsystems if step % 8 == 7 else 0):
                for k in range(firsts[i], firsts[i + 1]):
                    if bound + charge[k] - cheapest[i] >= ceiling:
                        own[live[k]], has_dropped = False, True

        if verdict.bound < ceiling and _list_affordable(own, starts, usage, cheapest, live, firsts):
            widest = -1.0
            for i in range(subsystems):
                if firsts[i + 1] - firsts[i] > 1 and spread[i] > widest:
                    widest, k = spread[i], firsts[i] + 1
                    while k + 1 < firsts[i + 1] and log_fails[live[k]] < point[i]:
                        k += 1
                    verdict.split = live[k]
        elif verdict.bound < ceiling:
            verdict.bound = np.inf
