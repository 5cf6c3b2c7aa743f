"""The unreliability and reliability of a subsystem over time, each accurate where it is small."""

import math

import numpy as np
import scipy

from rrap_hpc.reliability.convolution import convolved_curves
from rrap_hpc.reliability.counting import Count
from rrap_hpc.reliability.laws import Assembly, Law, Switching
from rrap_hpc.reliability.markov import repaired_standby, warm_curves

Curves = tuple[np.ndarray, np.ndarray]

_MOST_VALUES_AT_ONCE = 4_000_000


def _with_shock(curves: Curves, law: Law, common_cause: float, times: np.ndarray) -> Curves:
    """The beta factor: a shock with that share of one part's hazard fails the whole subsystem."""
    strikes, holds_off = law.with_share(common_cause).curves(times)
    return strikes + holds_off * curves[0], holds_off * curves[1]


def _without_shock(law: Law, common_cause: float) -> Law:
    return law.with_share(max(1 - common_cause, 1e-300))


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


def active_curves(
    laws: list[Law],
    counts: np.ndarray,
    times: np.ndarray,
    required: int = 1,
    common_cause: float = 0.0,
) -> Curves:
    """(options, times) for `counts` (options, laws) of parts that all run at once. With a common
    cause, an option has parts of one law only."""
    if common_cause:
        own = [_without_shock(law, common_cause) for law in laws]
        curves = np.array(active_curves(own, counts, times, required))
        for law, rows in zip(laws, counts.T > 0, strict=True):
            curves[:, rows] = _with_shock((*curves[:, rows],), law, common_cause, times)
        return curves[0], curves[1]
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


def _erlang_curves(law: Law, spares: int, switch: Switching, times: np.ndarray) -> Curves:
    """Erlang parts in turn: the stages passed by time t are a Poisson count."""
    mean = times / law.scale
    events = np.arange(law.stages * (spares + 1))
    chance = np.exp(
        scipy.special.xlogy(events[:, None], mean)
        - mean
        - scipy.special.gammaln(events + 1)[:, None]
    )
    miss = switch.miss_given_events(events, law.stages, times)
    last = events[law.stages - 1 :: law.stages]
    fails = scipy.special.gammainc(last[:, None] + 1, mean) + np.cumsum(chance * miss, axis=0)[last]
    works = np.cumsum(chance * (1 - miss), axis=0)[last]
    return np.minimum(fails, 1.0), np.minimum(works, 1.0)


def _shared_spares(
    law: Law, required: int, spares: int, switch: Switching, times: np.ndarray
) -> Curves:
    """The positions' counts of failures add up, and each failure is a demand on the switch."""
    above, within = standby_curves(law, 1, spares, Switching(), times)
    exactly = np.where(
        within < 0.5, np.diff(within, axis=0, prepend=0), -np.diff(above, axis=0, prepend=1)
    )
    failures = Count(np.maximum(exactly, 0), above).repeated(required)
    miss = switch.miss(np.arange(spares + 1))[:, None]
    fails = failures.above + np.cumsum(failures.exactly * miss, axis=0)
    return np.minimum(fails, 1.0), np.minimum(np.cumsum(failures.exactly * (1 - miss), axis=0), 1.0)


def needs_convolution(law: Law, is_mixed: bool, common_cause: float) -> bool:
    """Whether `standby_curves` has no closed form for it. `is_mixed` says that several parts may
    be active where one is required."""
    return not law.repair and (is_mixed or not _without_shock(law, common_cause).is_erlang)


def standby_curves(
    law: Law,
    active: int,
    spares: int,
    switch: Switching,
    times: np.ndarray,
    required: int = 1,
    common_cause: float = 0.0,
) -> Curves:
    """(spares + 1, times): `active` parts, followed by each number of spares up to `spares`.

    If several parts are `required`, that many are active.
    """
    if common_cause == 1:  # Nothing fails but by the shock.
        fails, works = law.curves(times)
        return np.tile(fails, (spares + 1, 1)), np.tile(works, (spares + 1, 1))
    if common_cause:
        own = _without_shock(law, common_cause)
        curves = standby_curves(own, active, spares, switch, times, required)
        return _with_shock(curves, law, common_cause, times)
    if not spares:
        return active_curves([law], np.array([[active]]), times, required)
    if law.repair:
        ends = np.array([repaired_standby(law, required, count) for count in range(spares + 1)])
        return ends[:, :1] + 0 * times, ends[:, 1:] + 0 * times
    if law.dormant:
        return warm_curves(law, required, spares, switch, times)
    if required > 1 and law.is_exponential:
        return _erlang_curves(law.slowed(required), spares, switch, times)
    if required > 1:
        return _shared_spares(law, required, spares, switch, times)
    if active == 1 and law.is_erlang:
        return _erlang_curves(law, spares, switch, times)
    return convolved_curves(law, active, spares, switch, times)


def assembly_curves(assembly: Assembly, times: np.ndarray) -> Curves:
    groups, spares, switch, required, common_cause = assembly
    if not groups:
        return np.ones(len(times)), np.zeros(len(times))
    if spares:
        ((law, active),) = groups
        fails, works = standby_curves(law, active, spares, switch, times, required, common_cause)
    else:
        laws, counts = zip(*groups, strict=True)
        fails, works = active_curves([*laws], np.array([counts]), times, required, common_cause)
    return fails[-1], works[-1]
