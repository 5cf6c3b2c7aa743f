"""The reliability of active parts whose capacities must add up to a demand.

The distribution of the working capacity is built one type of part at a time, as a universal
generating function is. The types are split into two halves, and mixtures that have the same counts
in a half share that half's distribution.

References
----------
Ushakov (1986); Levitin, Lisnianski, Ben-Haim and Elmakis (1998).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from rrap_hpc import limits
from rrap_hpc.reliability.law import Curves
from rrap_hpc.reliability.subsystem import CAPACITY, Part, Subsystem

# A sum of capacities may fall short of the demand by this share, which allows for its rounding.
_ROUNDING = 1e-9
_DIGITS = 12
_MOST_VALUES_AT_ONCE = 4_000_000


class _Supply(NamedTuple):
    """The distribution of the working parts' total capacity, for several sets of parts, called
    cases.

    `shares` lists the possible totals that fall short of the demand, as fractions of it, in
    ascending order. `chances[case, time, k]` is the chance that the total is `shares[k]`, and
    `enough[case, time]` is the chance that the demand is met.
    """

    shares: np.ndarray
    chances: np.ndarray
    enough: np.ndarray

    def with_type(
        self, part: Part, share: float, counts: np.ndarray, times: np.ndarray
    ) -> "_Supply":
        """Return the distribution after adding parts of one more type. `counts` has the number
        added in each case, and each such part supplies the fraction `share` of the demand."""
        fails, works = part.law.curves(times)
        n, working = np.ogrid[: counts.max() + 1, : counts.max() + 1]
        exactly = scipy.special.comb(n, working)[..., None] * works ** working[..., None]
        exactly = exactly * fails ** np.maximum(n - working, 0)[..., None]
        sums = np.round(self.shares + share * working.T, _DIGITS)
        is_short = sums < 1 - _ROUNDING
        shares = np.unique(sums[is_short])
        advice = "Round the capacities, or lower redundancy.max."
        limits.check(len(shares), limits.CAPACITY_SUMS, "sums of capacities", advice)
        chances, enough = np.zeros((*self.enough.shape, len(shares))), self.enough.copy()
        for j, (totals, short) in enumerate(zip(sums, is_short.sum(axis=1), strict=True)):
            rows = np.flatnonzero(counts >= j)
            both = self.chances[rows] * exactly[counts[rows], j, :, None]
            enough[rows] += both[..., short:].sum(axis=2)
            moved = chances[rows]
            moved[..., shares.searchsorted(totals[:short])] += both[..., :short]
            chances[rows] = moved
        return _Supply(shares, chances, enough)


def _supply(
    types: Sequence[Part], counts: np.ndarray, demand: float, times: np.ndarray
) -> tuple[_Supply, np.ndarray]:
    """Return the distributions of working capacity for the distinct rows of `counts`, and each
    row's index among them. A row has the number of parts of each of the `types`."""
    supply = _Supply(np.zeros(1), np.ones((1, len(times), 1)), np.zeros((1, len(times))))
    cases = np.zeros(len(counts), np.int64)
    for part, of_type in zip(types, counts.T, strict=True):
        base = int(of_type.max()) + 1
        keys = cases * base + of_type
        is_there = np.bincount(keys) > 0
        cases, (earlier, fitted) = (
            (is_there.cumsum() - 1)[keys],
            divmod(np.flatnonzero(is_there), base),
        )
        supply = _Supply(supply.shares, supply.chances[earlier], supply.enough[earlier])
        supply = supply.with_type(part, part[CAPACITY] / demand, fitted, times)
    return supply, cases


def _curves(
    types: Sequence[Part], counts: np.ndarray, demand: float, times: np.ndarray
) -> np.ndarray:
    middle = len(types) // 2
    left, in_left = _supply(types[:middle], counts[:, :middle], demand, times)
    right, in_right = _supply(types[middle:], counts[:, middle:], demand, times)
    # For each share on the left: the chances that the right falls short of the rest, or gives it.
    cut = right.shares.searchsorted(1 - _ROUNDING - left.shares)
    padding = [(0, 0), (0, 0)]
    short = np.pad(right.chances.cumsum(axis=2), [*padding, (1, 0)])[..., cut]
    ample = np.pad(right.chances[..., ::-1].cumsum(axis=2)[..., ::-1], [*padding, (0, 1)])[..., cut]
    ample += right.enough[..., None]
    curves = np.empty((2, len(counts), len(times)))
    pieces = math.ceil(curves[0].size * len(left.shares) / _MOST_VALUES_AT_ONCE)
    for rows in np.array_split(np.arange(len(counts)), pieces):
        on_left, other = left.chances[in_left[rows]], in_right[rows]
        curves[0, rows] = np.einsum("ots,ots->ot", on_left, short[other])
        curves[1, rows] = (
            np.einsum("ots,ots->ot", on_left, ample[other]) + left.enough[in_left[rows]]
        )
    return np.minimum(curves, 1.0)


def capacity_curves(
    types: Sequence[Part], counts: np.ndarray, demand: float, times: np.ndarray
) -> Curves:
    """Return the chances that the working parts miss the demand, and that they meet it.

    `counts` has a row for each mixture, with its number of parts of each of the `types`. Each
    result has a row for each mixture and a column for each time.
    """
    pieces = math.ceil(len(counts) * len(times) * 20 / _MOST_VALUES_AT_ONCE)
    spans = np.array_split(times, min(pieces, len(times)))
    fails, works = np.concatenate([_curves(types, counts, demand, one) for one in spans], axis=2)
    return fails, works


def parts_needed(capacity: float, demand: float) -> float:
    """Return the fewest parts of the given capacity that meet the demand."""
    return math.ceil(demand / capacity * (1 - _ROUNDING)) if capacity else math.inf


def meets(capacity: float, demand: float) -> bool:
    """Whether a capacity meets the demand, allowing for rounding."""
    return capacity >= demand * (1 - _ROUNDING)


def capacity_lifetimes(subsystem: Subsystem, lives: np.ndarray) -> np.ndarray:
    """Return the time at which the surviving parts no longer meet the demand, for each draw.
    `lives` has the parts' lifetimes, with the shape (draws, parts)."""
    order = np.argsort(-lives, axis=1)
    capacities = np.array([part[CAPACITY] for part in subsystem.parts])
    is_met = capacities[order].cumsum(axis=1) >= subsystem.demand * (1 - _ROUNDING)
    return (np.where(is_met, np.take_along_axis(lives, order, axis=1), 0.0)).max(axis=1)
