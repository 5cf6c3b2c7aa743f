"""The value `interval(a,b)`: a range of numbers, from which a sweep draws points."""

import math
import re
from typing import Any

from rrap_hpc.errors import InputError

_DIGITS = 5
_SAMPLED_KEY = re.compile(
    r"(?:hydra\.sweeper\.params\.\+*)?((?:problem|algorithm)\..+|budget|time_budget|samples)"
)


class Interval:
    """A range of numbers, with both its ends.

    `key` is the key that it was written for. Another key that refers to that one with `${...}`
    holds the same interval, and so gets the same points. It is no dataclass, since OmegaConf would
    take one apart.
    """

    def __init__(self, key: str, sweep: Any) -> None:
        """Check an `IntervalSweep` of Hydra's. Its ends are `int`s if `int(...)` was around it."""
        if not (match := _SAMPLED_KEY.fullmatch(key)):
            raise InputError(
                f"{key} cannot be an interval. Only a problem's keys, an algorithm's parameters "
                "and the budget can."
            )
        if others := sorted(sweep.tags - {"log"}):
            raise InputError(f"{key}: an interval's only tag is log, not {others[0]}.")
        self.key, self.low, self.high = match[1], sweep.start, sweep.end
        self.is_log, self.is_whole = "log" in sweep.tags, isinstance(sweep.start, int)
        if not math.isfinite(self.high - self.low):
            raise InputError(f"{self.key}: an interval needs finite numbers.")
        if self.low >= self.high:
            raise InputError(f"{self.key}={self}: the first end must be below the second.")
        if self.is_log and self.low <= 0:
            raise InputError(f"{self.key}={self}: a log interval must lie above 0.")

    def __repr__(self) -> str:
        """Return the interval in Hydra's grammar."""
        text = f"interval({','.join(repr(end).removesuffix('.0') for end in self.ends(False))})"
        text = f"int({text})" if self.is_whole else text
        return f"tag(log,{text})" if self.is_log else text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interval) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.key)

    def ends(self, is_whole: bool) -> tuple[float, float]:
        """Return the least and the greatest value that can be drawn."""
        return (math.ceil(self.low), math.floor(self.high)) if is_whole else (self.low, self.high)

    def at(self, share: float, is_whole: bool) -> float:
        """Return the rounded value that lies a `share` of the way along the interval.

        Each whole value, the ends too, owns the stretch of half a unit to either side of it.
        """
        least, greatest = self.ends(is_whole)
        low, high = (least - 0.5, greatest + 0.5) if is_whole else (least, greatest)
        if self.is_log:
            value = math.exp((1 - share) * math.log(low) + share * math.log(high))
        else:
            value = low + share * (high - low)
        if is_whole:
            value = math.floor(value + 0.5)
        else:
            scale = min(value, high - low) if self.is_log else high - low
            value = round(value, _DIGITS - 1 - math.floor(math.log10(scale))) + 0.0
        return min(max(value, least), greatest)
