"""Quadrature nodes and weights for MTTF = ∫ R(t) dt, where R is the reliability.

The trapezoid rule in log time serves lifetimes of very different sizes at once, and converges
geometrically. The substitution t = t0 exp(s − exp(−s)), with t0 an early time of failure, crosses
the flat start of R in a few nodes. If R has kinks, the trapezoid rule starts at the last kink, and
the tanh-sinh rule (Takahasi and Mori 1974) covers each interval before it.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import scipy

from rrap_hpc.errors import InputError
from rrap_hpc.reliability.law import MOST_LOG_HAZARD, Law

_MOST_NODES = 100_000

# Both rules start at this s, where their weights are below 1e-13 of the whole.
_START = -3.3

# A node with less than this share of every integral is left out.
_NEGLIGIBLE_SHARE = 1e-14

# With a larger share in its last node, an integral goes on by this much in log time.
_MOST_AT_THE_END, _FURTHER = 1e-12, 4.0

# By this much, at most, log(t / t0) lags behind s once t has passed t0.
_MOST_LAG = 0.57


def _shares_if_converged(terms: np.ndarray) -> np.ndarray | None:
    """Return each quadrature node's largest share of any of several integrals, or None if the rule
    has not converged.

    `terms` has the weighted integrands, with a row for each integral and a column for each node.
    The rule has converged if every second node alone gives the integrals to 1e-6, and every third
    to 1e-4. The error with all the nodes is then far smaller.
    """
    terms = terms[terms.sum(axis=1) > 0]
    terms /= terms.sum(axis=1, keepdims=True)
    is_converged = all(
        np.abs(stride * terms[:, phase::stride].sum(axis=1) - 1).max(initial=0) < tolerance
        for stride, tolerance in ((2, 1e-6), (3, 1e-4))
        for phase in range(stride)
    )
    return terms.max(axis=0, initial=0) if is_converged else None


class LawInUse(NamedTuple):
    """A lifetime law and how a subsystem uses it, from which the quadrature for an MTTF sets its
    range.

    `parts` is the most parts with this law in the subsystem, `in_turn` is whether they may run one
    after another, and `required` is how many must work.
    """

    law: Law
    parts: int
    in_turn: bool
    required: int = 1


def _nodes(step: float, kinks: np.ndarray, origin: float, end: float) -> np.ndarray:
    """Return the quadrature's times and weights for one step size, as the two rows of an array.

    `kinks` starts with 0, followed by the times at which the reliability is not smooth, in
    ascending order. Past the last kink, the time since it is `origin` × exp(s − exp(−s)), for s up
    to `end`.
    """
    s = np.arange(_START, -_START, step)
    passed, left = (scipy.special.expit(sign * np.pi * np.sinh(s)) for sign in (1, -1))
    widths = np.diff(kinks)[:, None]
    early_times = kinks[:-1, None] + widths * passed
    early_weights = step * widths * np.pi * np.cosh(s) * passed * left
    s = np.arange(_START, end, step)
    since = origin * np.exp(s - np.exp(-s))
    times = np.append(early_times, kinks[-1] + since)
    return np.array([times, np.append(early_weights, step * since * (1 + np.exp(-s)))])


def mttf_nodes(
    laws: Iterable[LawInUse], subsystems: int, *probes: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and weights of a quadrature rule that integrates reliability curves to give
    MTTFs.

    The parts' `laws` and the number of `subsystems` set the range of times. Each of the `probes` is
    a function that takes times and returns test curves, one to a row. The step shrinks until the
    integrals of all those curves converge. At each step, a probe is called only if the earlier
    probes have converged, so cheap ones should come first.
    """
    if not (distinct := set(laws)):  # With no part, any one time shows that nothing works.
        return np.ones(1), np.ones(1)
    origin = min(one.law.quantile(0.1 / subsystems) for one in distinct)
    horizon = max(one.law.log_horizon_of(one.parts, one.required) for one in distinct)
    if horizon > MOST_LOG_HAZARD:
        raise InputError(
            "with so many spares, the MTTF is too long to work out. Lower redundancy.max."
        )
    end = horizon - math.log(origin) + _MOST_LAG
    kinks = np.unique(
        [0.0, *(kink for law, n, in_turn, _ in distinct for kink in law.kinks(n if in_turn else 1))]
    )
    step = 0.2
    while (end - _START * (2 * len(kinks) - 1)) / step < _MOST_NODES:
        times, weights = _nodes(step, kinks, origin, end)
        for probe in probes:
            terms = probe(times) * weights
            if is_cut_short := (terms[:, -1] > _MOST_AT_THE_END * terms.sum(axis=1)).any():
                break
            if (shares := _shares_if_converged(terms)) is None:
                break
        else:
            needed = np.asarray(shares) > _NEGLIGIBLE_SHARE
            span = slice(needed.argmax(), len(needed) - needed[::-1].argmax())
            return times[span], weights[span]
        # A user's strategy may outlast the laws' own horizon.
        end, step = (end + _FURTHER, step) if is_cut_short else (end, step / 1.5)
        if end + math.log(origin) > MOST_LOG_HAZARD:
            break
    raise InputError("these lifetimes are too sharp and too far apart to integrate for the MTTF.")
