"""Tangent-plane bounds on log unreliability over sets of options. The argument is in
rrap_hpc.exact.catalogue.tangent_planes.

A case is a set of `allowed` options, with the `points` (log unreliability of each subsystem) and
the Lagrange `multipliers` at which its bound was last taken.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rrap_kernels.runtime.jit import inline, kernel

VERDICT = np.dtype(
    [
        ("bound", float),  # On log unreliability.
        ("found", float),  # The log unreliability of the best design met, which is in `picks`.
        ("split", np.int64),  # The first option of the less reliable branch; 0 if none is needed.
    ]
)

# How strongly a multiplier answers to the use of its resource.
_GAIN = 10.0

# A point keeps below this logarithm, since a plane has no slope where a part is sure to fail.
_HIGHEST_POINT = -1e-9

# Logarithms are taken of at least the first, and no plane is laid below the second.
_UNDERFLOW = 1e-300
_NEAR_UNDERFLOW = 1e-290


class Tables(NamedTuple):
    """The options and the decision diagram that the bounds are taken over.

    Subsystem i has the options starts[i] to starts[i + 1], most reliable first. `usage` is in
    shares of the capacity.
    """

    starts: np.ndarray
    log_fails: np.ndarray
    log_works: np.ndarray
    usage: np.ndarray
    nodes: np.ndarray


class _Work(NamedTuple):
    # The options that are still allowed; subsystem i has those from firsts[i].
    live: np.ndarray
    firsts: np.ndarray
    # For each of those, its term in the bound.
    terms: np.ndarray
    # For each node of the diagram.
    value: np.ndarray
    reach: np.ndarray
    # For each subsystem. `spread` is how far its best option usually lies from the point.
    fails: np.ndarray
    by_failing: np.ndarray
    by_working: np.ndarray
    least: np.ndarray
    spread: np.ndarray
    choice: np.ndarray
    # For each resource.
    mean_used: np.ndarray
    multiplier: np.ndarray


@inline
def _unreliability(nodes: np.ndarray, fails: np.ndarray, value: np.ndarray) -> float:
    for node in range(len(nodes)):
        failed, working = value[nodes[node, 1]], value[nodes[node, 2]]
        value[node + 2] = working + fails[nodes[node, 0]] * (failed - working)
    return value[-1]


@inline
def _slopes(nodes: np.ndarray, work: _Work) -> None:
    """Fill in the derivatives of log U by each log q and each log(1 − q), from the nodes'
    values."""
    value, reach = work.value, work.reach
    for node in range(len(reach)):
        reach[node] = 0.0
    for i in range(len(work.fails)):
        work.by_failing[i] = work.by_working[i] = 0.0
    reach[-1] = 1 / value[-1]
    for node in range(len(nodes) - 1, -1, -1):
        i, failed, working = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        failing = reach[node + 2] * work.fails[i]
        reach[failed] += failing
        reach[working] += reach[node + 2] - failing
        work.by_failing[i] += failing * value[failed]
        work.by_working[i] += (reach[node + 2] - failing) * value[working]


@inline
def _list_affordable(allowed: np.ndarray, tables: Tables, work: _Work) -> bool:
    """Drop options that cannot fit, and list the others. Return False if a subsystem has none."""
    starts, usage, least = tables.starts, tables.usage, work.least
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
            work.live[count] = option
            count += allowed[option]
        work.firsts[i + 1] = count
        if count == work.firsts[i]:
            return False
    return True


@inline
def _note_if_better(
    choice: np.ndarray, verdict: Any, picks: np.ndarray, tables: Tables, work: _Work
) -> None:
    for i in range(len(picks)):
        work.fails[i] = math.exp(tables.log_fails[choice[i]])
    found = math.log(max(_unreliability(tables.nodes, work.fails, work.value), _UNDERFLOW))
    if found < verdict.found:
        verdict.found = found
        for i in range(len(picks)):
            picks[i] = choice[i]


@inline
def _place_point(point: np.ndarray, tables: Tables, work: _Work) -> None:
    """Move the point of tangency into the range of the options that are still allowed."""
    for i in range(len(point)):
        best = tables.log_fails[work.live[work.firsts[i]]]
        worst = tables.log_fails[work.live[work.firsts[i + 1] - 1]]
        point[i] = min(max(point[i], best), worst, _HIGHEST_POINT)
        work.fails[i] = math.exp(point[i])


@inline
def _choose_least_term(i: int, tables: Tables, work: _Work) -> None:
    a, b = work.by_failing[i], work.by_working[i]
    # Past the plane's peak, a worse option counts as one at the peak.
    peak = math.log(a / (a + b)) if a > 0 else -np.inf
    top = a * peak + b * math.log(b / (a + b)) if a > 0 and b > 0 else 0.0
    work.least[i] = np.inf
    for k in range(work.firsts[i], work.firsts[i + 1]):
        option = work.live[k]
        log_fails = tables.log_fails[option]
        term = top if log_fails >= peak else a * log_fails + b * tables.log_works[option]
        for r in range(len(work.multiplier)):
            term += work.multiplier[r] * tables.usage[option, r]
        work.terms[k] = term
        if term < work.least[i]:
            work.least[i], work.choice[i] = term, option


@inline
def _plane_bound(
    at_point: float, point: np.ndarray, multipliers: np.ndarray, tables: Tables, work: _Work
) -> float:
    """Return the bound from the plane at the point, and put the options that reach it in
    `work.choice`."""
    _slopes(tables.nodes, work)
    bound = math.log(at_point)
    for r in range(len(multipliers)):
        work.multiplier[r] = max(multipliers[r] + _GAIN * (work.mean_used[r] - 1), 0.0)
        bound -= work.multiplier[r]
    for i in range(len(point)):
        bound -= work.by_failing[i] * point[i] + work.by_working[i] * math.log1p(-work.fails[i])
        _choose_least_term(i, tables, work)
        bound += work.least[i]
    return bound


@inline
def _frank_wolfe_step(
    point: np.ndarray, multipliers: np.ndarray, pace: float, tables: Tables, work: _Work
) -> bool:
    """Move the point and the multipliers toward the options in `work.choice`, and return whether
    those options are within the limits."""
    for i in range(len(point)):
        offset = tables.log_fails[work.choice[i]] - point[i]
        point[i] += pace * offset
        work.spread[i] += pace * (work.by_failing[i] * abs(offset) - work.spread[i])
    fits = True
    for r in range(len(multipliers)):
        used = 0.0
        for i in range(len(point)):
            used += tables.usage[work.choice[i], r]
        fits &= used <= 1
        work.mean_used[r] += pace * (used - work.mean_used[r])
        multipliers[r] = max(multipliers[r] + _GAIN * pace * (used - 1), 0.0)
    return fits


@inline
def _fix_by_reduced_cost(allowed: np.ndarray, bound: float, ceiling: float, work: _Work) -> bool:
    """Drop the options that would take the bound to the ceiling. Returns whether any did."""
    has_dropped = False
    for i in range(len(work.least)):
        for k in range(work.firsts[i], work.firsts[i + 1]):
            if bound + work.terms[k] - work.least[i] >= ceiling:
                allowed[work.live[k]], has_dropped = False, True
    return has_dropped


@inline
def _split(point: np.ndarray, tables: Tables, work: _Work) -> int:
    """Return the option at which to split a case, or 0 if no subsystem has a choice left.

    The split is at the point, in the subsystem whose best options lie furthest from it.
    """
    split, widest = 0, -1.0
    for i in range(len(point)):
        if work.firsts[i + 1] - work.firsts[i] > 1 and work.spread[i] > widest:
            widest, k = work.spread[i], work.firsts[i] + 1
            while k + 1 < work.firsts[i + 1] and tables.log_fails[work.live[k]] < point[i]:
                k += 1
            split = work.live[k]
    return split


@inline
def _raise_bound(
    allowed: np.ndarray,
    point: np.ndarray,
    multipliers: np.ndarray,
    verdict: Any,
    picks: np.ndarray,
    ceiling: float,
    steps: int,
    tables: Tables,
    work: _Work,
) -> None:
    has_dropped = True
    for step in range(steps):
        if has_dropped and not _list_affordable(allowed, tables, work):
            verdict.bound = np.inf
            return
        _place_point(point, tables, work)
        if work.firsts[-1] == len(point):
            # One design is left. Listing it again drops it if it does not fit.
            if _list_affordable(allowed, tables, work):
                _note_if_better(work.live, verdict, picks, tables, work)
            verdict.bound = np.inf
            return
        at_point = _unreliability(tables.nodes, work.fails, work.value)
        if at_point < _NEAR_UNDERFLOW:
            return
        bound = _plane_bound(at_point, point, multipliers, tables, work)
        fits = _frank_wolfe_step(point, multipliers, 2 / (step + 25), tables, work)
        if fits and step % 2 == 0:
            _note_if_better(work.choice, verdict, picks, tables, work)
        verdict.bound = max(verdict.bound, bound)
        if verdict.bound >= ceiling:
            return
        has_dropped = step % 8 == 7 and _fix_by_reduced_cost(allowed, bound, ceiling, work)


@kernel
def tighten(
    allowed: np.ndarray,
    points: np.ndarray,
    multipliers: np.ndarray,
    verdicts: np.ndarray,
    picks: np.ndarray,
    ceiling: float,
    steps: int,
    tables: Tables,
) -> None:
    """Raise each case's bound, and drop its options that cannot get below the `ceiling`.

    The point and the multipliers move by Frank-Wolfe steps. Every step gives a valid bound, so they
    need not converge.
    """
    (options, resources), subsystems = tables.usage.shape, len(tables.starts) - 1
    work = _Work(
        live=np.empty(options + 1, np.int64),
        firsts=np.zeros(subsystems + 1, np.int64),
        terms=np.empty(options),
        value=np.zeros(len(tables.nodes) + 2),
        reach=np.empty(len(tables.nodes) + 2),
        fails=np.empty(subsystems),
        by_failing=np.empty(subsystems),
        by_working=np.empty(subsystems),
        least=np.empty(subsystems),
        spread=np.empty(subsystems),
        choice=np.empty(subsystems, np.int64),
        mean_used=np.empty(resources),
        multiplier=np.empty(resources),
    )
    work.value[0] = 1.0
    for case in range(len(allowed)):
        verdict, point, own = verdicts[case], points[case], allowed[case]
        verdict.found, verdict.split = np.inf, 0
        work.mean_used.fill(1.0)
        work.spread.fill(0.0)
        _raise_bound(
            own, point, multipliers[case], verdict, picks[case], ceiling, steps, tables, work
        )
        if verdict.bound >= ceiling:
            continue
        if _list_affordable(own, tables, work):
            verdict.split = _split(point, tables, work)
        else:
            verdict.bound = np.inf
