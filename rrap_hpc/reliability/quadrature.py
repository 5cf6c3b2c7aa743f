"""Nodes and weights for MTTF = ∫ R(t) dt.

The trapezoid rule in log time serves lifetimes of very different sizes at once, and converges
geometrically. The substitution t = t0 exp(s − exp(−s)) crosses the flat start of R in a few nodes.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.reliability.laws import Law

_MOST_NODES = 100_000

# The relative error of an integral of exact curves.
QUADRATURE_ERROR = 1e-9

# By this much, at most, log(t / t0) lags behind s once t has passed t0.
_MOST_LAG = 0.57


def _shares_if_converged(terms: np.ndarray) -> np.ndarray | None:
    """Each node's largest share of any integral, if every second node alone agrees to 1e-6, and
    every third to 1e-4. The whole rule is then far closer."""
    terms = terms[terms.sum(axis=1) > 0]
    terms /= terms.sum(axis=1, keepdims=True)
    is_converged = all(
        np.abs(stride * terms[:, phase::stride].sum(axis=1) - 1).max(initial=0) < tolerance
        for stride, tolerance in ((2, 1e-6), (3, 1e-4))
        for phase in range(stride)
    )
    return terms.max(axis=0, initial=0) if is_converged else None


def mttf_nodes(
    laws: Iterable[tuple[Law, int]], subsystems: int, *probes: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights that integrate every curve of each probe(times), which is (curves, times).

    `laws` gives each law with the most parts of it in a subsystem. The step shrinks until all
    converge. A probe is called only where those before it have, so cheap ones should come first.
    """
    distinct = set(laws) or {(Law(), 1)}
    origin = min(law.quantile(0.1 / subsystems) for law, _ in distinct)
    horizon = max(law.log_horizon() + math.log(max(count, 1)) for law, count in distinct)
    end = horizon - math.log(origin) + _MOST_LAG
    step = 0.2
    while (end + 3.3) / step < _MOST_NODES:
        s = np.arange(-3.3, end, step)
        times = origin * np.exp(s - np.exp(-s))
        weights = step * times * (1 + np.exp(-s))
        for probe in probes:
            if (shares := _shares_if_converged(probe(times) * weights)) is None:
                break
        else:
            needed = np.asarray(shares) > 1e-14
            span = slice(needed.argmax(), len(needed) - needed[::-1].argmax())
            return times[span], weights[span]
        step /= 1.5
    raise InputError("these lifetimes are too sharp and too far apart to integrate for the MTTF.")
