# Load it with plugins=FILE.py, and name it under redundancy.strategies by the file's name.
# Only `unreliability` is needed. `curves` gives the same for many counts at once, and `lifetimes`
# and `waits_cold` serve the simulation. When you change the model, change or delete those too.
"""Active redundancy: all parts run from the start, and k out of n must work."""

import math

import numpy as np
import scipy

from rrap_hpc.reliability.capacity import capacity_curves, capacity_lifetimes
from rrap_hpc.reliability.counting import Count
from rrap_hpc.reliability.law import Curves, Law
from rrap_hpc.reliability.passage import Chain, passage_curves
from rrap_hpc.reliability.subsystem import Alternatives, Subsystem

MIXING = True
PLAIN_WITHOUT_SPARES = True

_MOST_VALUES_AT_ONCE = 4_000_000


def _working(laws: list[Law], most: int, required: int, times: np.ndarray) -> list[Count]:
    """For each law, (required, 0 to `most` parts, times): the binomial count of parts that work."""
    fails, works = np.swapaxes([law.curves(times) for law in laws], 0, 1)[:, :, None, None]
    j, n = np.ogrid[:required, : most + 1, :1][:2]
    others = np.maximum(n - j, 0)
    exactly = scipy.special.comb(n, j) * works**j * fails**others
    above = np.where(others, scipy.special.betainc(j + 1, np.maximum(others, 1), works), 0)
    return [*map(Count, exactly, above)]


def _working_together(
    by_type: list[Count], counts: np.ndarray, most: int
) -> tuple[Count, np.ndarray, np.ndarray]:
    """Cases of the count over all types, the parts in each case, and the case of each row of
    `counts` (options, types), of which none has more than `most` parts.

    While two halves of the types have fewer combinations than there are options, each combination
    is worked out once.
    """
    if (middle := len(by_type) // 2) == 0:
        return by_type[0], np.arange(most + 1), counts[:, 0].astype(int)
    left, left_parts, in_left = _working_together(by_type[:middle], counts[:, :middle], most)
    right, right_parts, in_right = _working_together(by_type[middle:], counts[:, middle:], most)
    if len(left_parts) * len(right_parts) < len(counts):
        is_possible = left_parts[:, None] + right_parts <= most
        cases = (is_possible.cumsum() - 1)[in_left * len(right_parts) + in_right]
        in_left, in_right = is_possible.nonzero()
    else:
        cases = np.arange(len(counts))
    both = left.cases(in_left).plus(right.cases(in_right))
    return both, left_parts[in_left] + right_parts[in_right], cases


def _independent(laws: list[Law], counts: np.ndarray, required: int, times: np.ndarray) -> Curves:
    """Where the subsystem's state at a time follows from its parts' own chances then."""
    if required == 1:
        log_fails = np.zeros((len(counts), len(times)))
        for law, count in zip(laws, counts.T, strict=True):
            log_fails += count[:, None] * law.log_unreliability(times)
        return np.exp(log_fails), 0.0 - np.expm1(log_fails)
    most = int(counts.sum(axis=1).max())
    tables = _working(laws, most, required, times)
    pieces = []
    size = len(counts) * len(times) * required
    for own_counts in np.array_split(counts, math.ceil(size / _MOST_VALUES_AT_ONCE)):
        working, _, cases = _working_together(tables, own_counts, most)
        pieces.append([working.exactly.sum(axis=0)[cases], working.above[-1][cases]])
    fails, works = np.minimum(np.concatenate(pieces, axis=1), 1.0)
    return fails, works


def _with_repair(laws: list[Law], counts: np.ndarray, required: int, times: np.ndarray) -> Curves:
    """Each row of `counts` has one type. A part that runs fails as a warm spare at the full
    rate."""
    curves = np.array([np.ones((len(counts), len(times))), np.zeros((len(counts), len(times)))])
    for law, own in zip(laws, counts.T, strict=True):
        rows = own > 0
        if law.is_repaired_in_mission:
            curves[:, rows] = passage_curves(
                law, required, own[rows] - required, 1 / law.scale, times
            )
        elif rows.any():
            curves[:, rows] = _independent([law], own[rows, None], required, times)
    return curves[0], curves[1]


def curves(alternatives: Alternatives, times: np.ndarray) -> Curves:
    laws = [part.law for part in alternatives.types]
    counts, required = alternatives.counts, alternatives.required
    if alternatives.demand:
        return capacity_curves(alternatives.types, counts, alternatives.demand, times)
    if any(law.is_repaired_in_mission for law in laws):
        return _with_repair(laws, counts, required, times)
    return _independent(laws, counts, required, times)


def unreliability(subsystem: Subsystem, times: np.ndarray) -> np.ndarray:
    return curves(subsystem.as_alternatives(), times)[0][0]


def waits_cold(subsystem: Subsystem) -> bool:
    return True  # No part waits.


def lifetimes(
    subsystem: Subsystem, mission: float, rng: np.random.Generator, size: int
) -> np.ndarray:
    if (law := subsystem.parts[0].law).is_repaired_in_mission:
        spares = subsystem.size - subsystem.required
        return Chain.of(law, subsystem.required, spares, 1 / law.scale).draw(rng, size)
    own = [part.law.with_lifetime(mission).draw(rng, size, n) for part, n in subsystem.groups]
    if subsystem.demand:
        return capacity_lifetimes(subsystem, np.hstack(own))
    return np.sort(np.hstack(own), axis=1)[:, -subsystem.required]
