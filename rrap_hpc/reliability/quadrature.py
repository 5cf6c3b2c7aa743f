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


def mttf_nodes(
    laws: Iterable[tuple[Law, int]], subsystems: int, probe: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights that integrate every curve of probe(times), which is (curves, times).

    `laws` gives each law with the most parts of it in a subsystem. The step shrinks until every
    second node alone agrees to 1e-6, and every third to 1e-4; the whole rule is then far closer.
    """
    distinct = set(laws)
    origin = min(law.quantile(0.1 / subsystems) for law, _ in distinct)
    end = math.log(max(law.horizon() * count for law, count in distinct) / origin) + 0.5
    step = 0.2
    while (end + 3.3) / step < _MOST_NODES:
        s = np.arange(-3.3, end, step)
        times = origin * np.exp(s - np.exp(-s))
        weights = step * times * (1 + np.exp(-s))
        terms = probe(times) * weights
        terms /= terms.sum(axis=1, keepdims=True)
        if all(
            np.abs(stride * terms[:, phase::stride].sum(axis=1) - 1).max() < tolerance
            for stride, tolerance in ((2, 1e-6), (3, 1e-4))
            for phase in range(stride)
        ):
            needed = terms.max(axis=0) > 1e-14
            span = slice(needed.argmax(), len(needed) - needed[::-1].argmax())
            return times[span], weights[span]
        step /= 1.5
    raise InputError("these lifetimes are too sharp and too far apart to integrate for the MTTF.")
