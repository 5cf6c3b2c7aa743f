"""Active redundancy: all parts run from the start, and k out of n must work."""

import functools
import math

import numpy as np
import scipy

from rrap_hpc.reliability.capacity import capacity_curves, capacity_lifetimes
from rrap_hpc.reliability.counting import Count
from rrap_hpc.reliability.law import Curves, Law
from rrap_hpc.reliability.passage import Chain, passage_curves
from rrap_hpc.reliability.subsystem import Alternatives, Subsystem

TITLE = "active redundancy"
OTHER_NAMES = ("hot", "parallel")
KINDS = ("catalogue", "rate")
MIXING = True
PLAIN_WITHOUT_SPARES = True

_MOST_VALUES_AT_ONCE = 4_000_000
_MOST_COUNTED_AS_WORKING = 100


def _working(laws: list[Law], most: int, required: int, times: np.ndarray) -> list[Count]:
    """Return the binomial distribution of the number of parts that work, for each of the `laws`.

    Each distribution's arrays have three axes: the number that work, from 0 to `required` − 1; the
    number fitted, from 0 to `most`; and the times.
    """
    fails, works = np.swapaxes([law.curves(times) for law in laws], 0, 1)[:, :, None, None]
    j, n = np.ogrid[:required, : most + 1, :1][:2]
    others = np.maximum(n - j, 0)
    exactly = scipy.special.comb(n, j) * works**j * fails**others
    above = np.where(others, scipy.special.betainc(j + 1, np.maximum(others, 1), works), 0)
    return [*map(Count, exactly, above)]


def _working_together(
    by_type: list[Count], counts: np.ndarray, most: int
) -> tuple[Count, np.ndarray, np.ndarray]:
    """Return the distribution of the total number of working parts, for each mixture of types.

    `by_type` has each type's distribution, from `_working`. `counts` has a row for each mixture and
    a column for each type, and no row may add up to more than `most`.

    Mixtures may share a distribution, called a case. The results are the cases' distributions, the
    number of parts in each case, and the index of each row's case. The types are halved
    recursively, and if the halves' cases have fewer pairs than there are rows, each pair is worked
    out only once.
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


def _failed(law: Law, counts: np.ndarray, length: int, times: np.ndarray) -> Count:
    """Return the binomial distribution of the number of failed parts, among parts that follow one
    law.

    Its arrays have three axes: the number failed, from 0 to `length` − 1; the number fitted, for
    each entry of `counts`; and the times.
    """
    fails, works = law.curves(times)
    j, n = np.arange(length)[:, None, None], counts[:, None].astype(int)
    others = np.maximum(n - j, 0)
    exactly = scipy.special.comb(n, j) * fails**j * works**others
    beyond = scipy.special.betainc(length, np.maximum(others[-1], 1), fails) * (others[-1] > 0)
    return Count(exactly, np.cumsum(np.concatenate([[beyond], exactly[:0:-1]]), axis=0)[::-1])


def _by_failures(laws: list[Law], counts: np.ndarray, required: int, times: np.ndarray) -> Curves:
    """Return the unreliability and reliability of k-out-of-n subsystems, by counting the failed
    parts and not the working ones.

    That takes fewer terms where there are fewer spares than `required` parts. `counts` has a row
    for each subsystem, with its number of parts under each of the `laws`.
    """
    spares = counts.sum(axis=1) - required
    curves = np.array([np.ones((len(counts), len(times))), np.zeros((len(counts), len(times)))])
    is_pure = (counts > 0).sum(axis=1) == 1
    for law, of_type in zip(laws, counts.T, strict=True):
        rows = is_pure & (of_type >= required)
        (fails, works), fatal = law.curves(times), spares[rows, None] + 1
        curves[0, rows] = scipy.special.betainc(fatal, required, fails)
        curves[1, rows] = scipy.special.betainc(required, fatal, works)
    mixtures = np.flatnonzero(~is_pure & (spares >= 0))
    size = len(mixtures) * len(times) * (spares.max() + 1)
    for rows in np.array_split(mixtures, math.ceil(size / _MOST_VALUES_AT_ONCE)) if size else ():
        length, cases = spares[rows].max() + 1, np.arange(len(rows))
        lots = zip(laws, counts[rows].T, strict=True)
        failed = functools.reduce(Count.plus, (_failed(*lot, length, times) for lot in lots))
        curves[0, rows] = failed.above[spares[rows], cases]
        curves[1, rows] = failed.exactly.cumsum(axis=0)[spares[rows], cases]
    fails, works = np.minimum(curves, 1.0)
    return fails, works


def _independent(laws: list[Law], counts: np.ndarray, required: int, times: np.ndarray) -> Curves:
    """Return the unreliability and reliability of k-out-of-n subsystems whose state at a time
    follows from their parts' independent chances at that time.

    `counts` has a row for each subsystem, with its number of parts under each of the `laws`.
    """
    if required == 1:
        log_fails = np.zeros((len(counts), len(times)))
        for law, count in zip(laws, counts.T, strict=True):
            log_fails += count[:, None] * law.log_unreliability(times)
        return np.exp(log_fails), 0.0 - np.expm1(log_fails)
    if required > _MOST_COUNTED_AS_WORKING:
        return _by_failures(laws, counts, required, times)
    most = int(counts.sum(axis=1).max())
    tables = _working(laws, most, required, times)
    pieces = []
    size = len(counts) * len(times) * required
    for piece in np.array_split(counts, math.ceil(size / _MOST_VALUES_AT_ONCE)):
        working, _, cases = _working_together(tables, piece, most)
        pieces.append([working.exactly.sum(axis=0)[cases], working.above[-1][cases]])
    fails, works = np.minimum(np.concatenate(pieces, axis=1), 1.0)
    return fails, works


def _with_repair(laws: list[Law], counts: np.ndarray, required: int, times: np.ndarray) -> Curves:
    """Return the unreliability and reliability of k-out-of-n subsystems, where some types of part
    are repaired during the mission.

    `counts` has a row for each subsystem and a column for each of the `laws`, and a row may use
    only one type. An active spare is modelled as a warm spare that fails at the full rate.
    """
    curves = np.array([np.ones((len(counts), len(times))), np.zeros((len(counts), len(times)))])
    for law, of_type in zip(laws, counts.T, strict=True):
        rows = of_type > 0
        if law.is_repaired_in_mission:
            curves[:, rows] = passage_curves(
                law, required, of_type[rows] - required, 1 / law.scale, times
            )
        elif rows.any():
            curves[:, rows] = _independent([law], of_type[rows, None], required, times)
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
    lives = [part.law.with_lifetime(mission).draw(rng, size, n) for part, n in subsystem.groups]
    if subsystem.demand:
        return capacity_lifetimes(subsystem, np.hstack(lives))
    return np.sort(np.hstack(lives), axis=1)[:, -subsystem.required]
