"""Bound a formula over boxes of rates, by interval arithmetic with automatic differentiation.

A box is a range for a part's failure rate λ and, if it has one, for its repair rate μ. The ranges
are given in quality, which is −log λ or log μ, so that higher is better for both. A slope is the
formula's derivative with respect to a quality.

If an end of a value's interval is NaN, the formula may be undefined in that box. If an end of a
slope's interval is NaN, the formula may jump there.

References
----------
Moore (1966); Rall (1981), for slopes carried forward with the values.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.formulas.parsing import LOG_R, ONE_MINUS_R, Node
from rrap_hpc.formulas.values import ROUNDED_ZERO

# Each result is widened by this share, for the rounding of the operation that gave it.
_ROUNDING = 1e-15


class Interval(NamedTuple):
    """A range from `low` to `high`. The ends may be arrays, to hold many ranges at once."""

    low: Any
    high: Any

    def plus(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def negated(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def times(self, other: "Interval") -> "Interval":
        if other.low is other.high:
            return _hull(self.low * other.low, self.high * other.low)
        return _hull(*(a * b for a in self for b in other))

    def inverse(self) -> "Interval":
        has_zero = (self.low <= 0) & (self.high >= 0)
        return Interval(np.where(has_zero, np.nan, 1 / self.high), 1 / self.low)

    def power(self, exponent: Any) -> "Interval":
        is_whole = exponent == np.rint(exponent)
        low, high = (
            np.where(is_whole | (end < -ROUNDED_ZERO), end, np.maximum(end, 0.0)) for end in self
        )
        ends = _hull(low**exponent, high**exponent)
        has_zero = (low <= 0) & (high >= 0)
        least = np.where(has_zero & (exponent > 0), np.minimum(ends.low, 0.0), ends.low)
        return Interval(np.where(has_zero & (exponent < 0), np.nan, least), ends.high)

    def widened(self) -> "Interval":
        """Return the interval with both ends moved outward, to allow for one operation's
        rounding."""
        low = np.where(np.isnan(self.high), np.nan, self.low)
        return Interval(
            low * (1 - np.copysign(_ROUNDING, low)),
            self.high * (1 + np.copysign(_ROUNDING, self.high)),
        )


def _hull(*values: Any) -> Interval:
    return Interval(functools.reduce(np.minimum, values), functools.reduce(np.maximum, values))


def _exactly(value: Any) -> Interval:
    return Interval(value, value)


_FLAT, _JUMP = _exactly(np.float64(0.0)), _exactly(np.float64(np.nan))


class Enclosure(NamedTuple):
    """The ranges of a formula's value and of its derivatives, over each of several boxes of rates.

    The first axis of `slopes` runs over the variables of differentiation: −log of the failure rate,
    and then log of the repair rate if there is one.
    """

    value: Interval
    slopes: Interval = _FLAT

    def through(self, value: Interval, derivative: Interval) -> "Enclosure":
        """Return the enclosure of f(x) by the chain rule, where this enclosure is that of x.

        `value` and `derivative` are the ranges of f and of its derivative, over the range of x.
        """
        return Enclosure(value, derivative.times(self.slopes))


def _sum(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.value.plus(b.value), a.slopes.plus(b.slopes))


def _negated(a: Enclosure) -> Enclosure:
    return Enclosure(a.value.negated(), a.slopes.negated())


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    a, b = (b, a) if a.slopes is _FLAT else (a, b)
    slopes = a.slopes.times(b.value)
    if b.slopes is not _FLAT:
        slopes = slopes.plus(b.slopes.times(a.value))
    return Enclosure(a.value.times(b.value), slopes)


def _inverse(a: Enclosure) -> Enclosure:
    inverse = a.value.inverse()
    if a.slopes is _FLAT:
        return Enclosure(inverse)
    return a.through(inverse, inverse.times(inverse).negated())


def _exp(a: Enclosure) -> Enclosure:
    value = Interval(*map(np.exp, a.value))
    return a.through(value, value)


def _log(a: Enclosure) -> Enclosure:
    positive = Interval(*(np.where(end > 0, end, np.nan) for end in a.value))
    return a.through(Interval(*map(np.log, positive)), positive.inverse())


def _power(a: Enclosure, b: Enclosure) -> Enclosure:
    if b.value.low is not b.value.high:
        return _exp(_product(b, _log(a)))
    exponent = b.value.low
    return a.through(a.value.power(exponent), a.value.power(exponent - 1).times(b.value))


def _tan(a: Enclosure) -> Enclosure:
    low, high = (np.floor(end / np.pi + 0.5) for end in a.value)
    value = Interval(np.where(low == high, np.tan(a.value.low), np.nan), np.tan(a.value.high))
    return a.through(value, value.power(2.0).plus(_exactly(1.0)))


def _either(is_first: Any, is_second: Any, a: Interval, b: Interval, both: Interval) -> Interval:
    return Interval(
        *(
            np.where(is_first, x, np.where(is_second, y, z))
            for x, y, z in zip(a, b, both, strict=True)
        )
    )


def _least(a: Enclosure, b: Enclosure) -> Enclosure:
    value = Interval(*map(np.minimum, a.value, b.value))
    first, second = a.value.high <= b.value.low, b.value.high <= a.value.low
    return Enclosure(value, _either(first, second, a.slopes, b.slopes, _hull(*a.slopes, *b.slopes)))


def _comparison(compare: Callable[[Any, Any], Any], a: Enclosure, b: Enclosure) -> Enclosure:
    surely, possibly = compare(a.value.high, b.value.low), compare(a.value.low, b.value.high)
    low = np.where(np.isnan(a.value.low) | np.isnan(b.value.low), np.nan, surely)
    return Enclosure(
        Interval(low, 1.0 * possibly), _exactly(np.where(surely == possibly, 0.0, np.nan))
    )


def _choice(holds: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    first, second = holds.value.low > 0.5, (holds.value.high < 0.5) & (holds.value.low > -0.5)
    both = _hull(*a.value, *b.value).plus(_exactly(0 * holds.value.low))
    return Enclosure(
        _either(first, second, a.value, b.value, both),
        _either(first, second, a.slopes, b.slopes, _JUMP),
    )


_OPERATIONS: dict[str, Callable[..., Enclosure]] = {
    "+": _sum,
    "-": lambda a, b: _sum(a, _negated(b)),
    "*": _product,
    "/": lambda a, b: _product(a, _inverse(b)),
    "**": _power,
    "exp": _exp,
    "log": _log,
    "sqrt": lambda a: _power(a, Enclosure(_exactly(0.5))),
    "tan": _tan,
    "min": _least,
    "max": lambda a, b: _negated(_least(_negated(a), _negated(b))),
    "<": functools.partial(_comparison, np.less),
    "<=": functools.partial(_comparison, np.less_equal),
    "if": _choice,
}


def _of_rates(low: np.ndarray, high: np.ndarray, time: float) -> dict[str, Callable[[], Enclosure]]:
    def along(axis: int, slope: Interval) -> Interval:
        return slope.times(_exactly((np.arange(len(low)) == axis)[:, None]))

    def of_hazard(function: Callable[[Any], Any], sign: float) -> Enclosure:
        hazard = rate.times(_exactly(time))
        works = Interval(np.exp(-hazard.high), np.exp(-hazard.low))
        return Enclosure(
            _hull(*map(function, hazard)), along(0, hazard.times(works).times(_exactly(sign)))
        )

    rate = Interval(np.exp(-high[0]), np.exp(-low[0]))
    repair = Interval(np.exp(low[-1]), np.exp(high[-1]))
    failure = Enclosure(rate, along(0, rate.negated()))
    return {
        "failure_rate": lambda: failure,
        "repair_rate": lambda: Enclosure(repair, along(1, repair)),
        "r": lambda: of_hazard(lambda hazard: np.exp(-hazard), 1.0),
        ONE_MINUS_R: lambda: of_hazard(lambda hazard: -np.expm1(-hazard), -1.0),
        LOG_R: lambda: _product(failure, Enclosure(_exactly(-time))),
    }


def _enclosed(tree: Node, names: Mapping[str, Callable[[], Enclosure]]) -> Enclosure:
    if tree.kind == "number":
        return Enclosure(_exactly(np.asarray(tree.value)))
    if tree.kind == "name":
        value, slopes = names[tree.value]()
    else:
        value, slopes = _OPERATIONS[tree.kind](*(_enclosed(part, names) for part in tree.operands))
    return Enclosure(value.widened(), slopes)


def enclose(tree: Node, low: np.ndarray, high: np.ndarray, time: float) -> Enclosure:
    """Return the ranges of a formula's value and derivatives over boxes of rates.

    `low` and `high` are the boxes' corners, with a column for each box. The first row is −log of
    the failure rate, and the second, if there is one, is log of the repair rate. The derivatives
    are with respect to those variables. `time` is the time at which the part's reliability `r` is
    taken.

    The formula's `tree` may use only names that follow from the rates, and any array in it must
    have an entry for each box.
    """
    with np.errstate(all="ignore"):
        value, slopes = _enclosed(tree, _of_rates(low, high, time))
        return Enclosure(
            Interval(*(np.broadcast_to(end, low.shape[1:]) for end in value)),
            Interval(*(np.broadcast_to(end, low.shape) for end in slopes.widened())),
        )
