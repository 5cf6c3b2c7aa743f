"""The interface of a lifetime law. The laws themselves are in `rrap_hpc.laws`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.convolution import convolved_curves
from rrap_hpc.reliability.log_densities import LogTimeGrid
from rrap_hpc.reliability.switching import Switching

# Unreliability and reliability, each accurate where it is small.
Curves = tuple[np.ndarray, np.ndarray]

# The largest logarithm that a law takes the exponential of, so that sums of them stay finite.
MOST_LOG_HAZARD = 600

# A share of a hazard below this is not folded into a scale, where a power of it could overflow.
LEAST_FOLDED_SHARE = 1e-17

# Stands for the logarithm of 0. Its exponential is 0, and unlike −inf it can be multiplied by 0.
_LOG_OF_NOTHING = -1e4

# Below this logarithm, a chance of failure equals its hazard to the last digit.
_LOG_OF_RARE = -40

# A part outlives this hazard too rarely to affect the mean of a law with no heavy tail.
_LAST_HAZARD = 100.0

NEEDS_LIFETIME = (
    "needs a lifetime law, and a fixed reliability has none; give a failure_rate or Weibull law"
)


class GammaPower(NamedTuple):
    """A lifetime of scale × G^power, where G is a sum of `stages` unit exponentials."""

    scale: float
    stages: int
    power: float


@dataclass(frozen=True)
class Law(ABC):
    """The lifetime law of one part. Lifetimes are in proportion to `scale`.

    A new law needs only the abstract methods, since the others have defaults that follow from
    those. To be used in cold standby it also needs `grid`, `log_density` and
    `early_log_unreliability`, for the numerical convolution. By default, standby is refused for a
    law that has no `grid`.
    """

    scale: float

    @abstractmethod
    def curves(self, times: np.ndarray) -> Curves:
        """Return the unreliability and the reliability at each time. Neither may be worked out as 1
        minus the other, which would lose the digits of a small value."""

    @abstractmethod
    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        """Return the times at which the cumulative hazard, −log reliability, has these values."""

    @abstractmethod
    def describe(self, time_unit: str) -> str:
        """Return a few words that describe the law, for `rrap check`. `time_unit` is a singular
        noun such as "hour", or is empty."""

    @property
    def has_lifetime(self) -> bool:
        """Whether the part has a lifetime. If not, only its state at the mission time is known."""
        return True

    @property
    def repair_rate(self) -> float:
        return 0.0

    @property
    def repair_horizon(self) -> float:
        """The time at which a repaired part's availability is taken."""
        return math.inf

    @property
    def is_repaired_in_mission(self) -> bool:
        """Whether repairs of such parts prolong the life of their subsystem."""
        return self.repair_rate > 0 and self.has_lifetime

    @property
    def error(self) -> float:
        """The relative numerical error to allow, at the least, in the unreliability and reliability
        of a subsystem of such parts, whatever its strategy."""
        return 0.0

    @property
    def erlang_stages(self) -> int:
        """The number of exponential stages if this is an Erlang law, and otherwise 0. Each stage
        has the mean `scale`, and an exponential law has one stage."""
        return 0

    @property
    def is_exponential(self) -> bool:
        return self.erlang_stages == 1

    @property
    def gamma_power(self) -> GammaPower | None:
        """The law as a scaled power of a gamma variable, which the simulation kernel can draw. If
        it has no such form, this is None and NumPy draws the lifetimes."""
        return None

    @property
    def sharpness(self) -> float:
        """Roughly the inverse of the lifetime's spread in log time."""
        return 1.5 / math.log(self.quantile(0.75) / self.quantile(0.25))

    @property
    def whole(self) -> "Law":
        """The original law, if this one is a `Thinned` law with a share of the original's hazard,
        and otherwise this law itself."""
        return self

    def with_scale(self, scale: float) -> "Law":
        return replace(self, scale=scale)

    def slowed(self, factor: float) -> "Law":
        """Return the law of a part that ages `factor` times as fast."""
        return self.with_scale(self.scale / factor)

    def with_repair_rate(self, rate: float) -> "Law":
        """Return the same law with another repair rate. Only a law with repair defines this."""
        raise NotImplementedError

    def with_share(self, share: float) -> "Law":
        """Return the law whose hazard is `share` times this law's."""
        return self if share == 1 else Thinned(self.scale, self, share)

    def with_lifetime(self, mission: float) -> "Law":
        """Return a law that can be drawn from, and agrees with this law at the mission time."""
        return self

    def log_reliability(self, times: np.ndarray) -> np.ndarray:
        fails, _ = self.curves(times)
        early = np.log1p(-np.minimum(fails, 0.5))
        return np.where(fails < 0.5, early, self.late_log_reliability(times))

    def late_log_reliability(self, times: np.ndarray) -> np.ndarray:
        """Return the log reliability, which need be accurate only for reliabilities below 1/2. A
        law should override this if it can stay accurate where the reliability underflows."""
        _, works = self.curves(times)
        return np.log(works, out=np.full_like(works, -1e300), where=works > 0)

    def log_unreliability(self, times: np.ndarray) -> np.ndarray:
        fails, works = self.curves(times)
        small = np.log(fails, out=np.full_like(fails, _LOG_OF_NOTHING), where=fails > 0)
        return np.where(works < 0.5, np.log1p(-np.minimum(works, 0.5)), small)

    def quantile(self, probability: float) -> float:
        return float(self.time_of_hazard(np.array(-math.log1p(-probability))))

    def log_horizon(self, share: float = 1.0) -> float:
        """Return the logarithm of a time that one part outlives too rarely to affect even its mean
        life. The part has `share` times this law's hazard."""
        return math.log(self.time_of_hazard(np.array(_LAST_HAZARD / share)))

    def log_horizon_of(self, parts: int, required: int = 1) -> float:
        """Return the logarithm of a time that a subsystem of `parts` such parts outlives too rarely
        to affect its mean life. `required` is the number that must work."""
        return self.log_horizon() + math.log(max(parts, 1))

    def kinks(self, parts_in_turn: int) -> list[float]:
        """Return the times at which the reliability is not smooth, for `parts_in_turn` parts that
        are used one after another."""
        return []

    def draw(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.time_of_hazard(rng.standard_exponential(shape))

    def standby_refusal(self, switch: Switching) -> str:
        """Return the reason why parts with this law cannot be cold spares under this switch, or an
        empty string if they can."""
        has_grid = type(self).grid is not Law.grid
        return "" if has_grid else "standby is not built for this lifetime law"

    def in_turn(self, active: int, spares: int, switch: Switching, times: np.ndarray) -> Curves:
        """Return the unreliability and reliability of `active` parts in parallel, followed by cold
        spares one at a time. Each has a row for each number of spares from 0 to `spares`, and a
        column for each time."""
        return convolved_curves(self, active, spares, switch, times)

    def grid(self, stop: float, parts: int, wear: float) -> LogTimeGrid:
        """Return the grid in log time on which this law's lifetimes are convolved, taking the scale
        as 1.

        The grid runs up to the log time `stop`. It must be fine enough for a sum of `parts`
        lifetimes, under a switch that fails by itself at the rate `wear`.
        """
        raise NotImplementedError

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """Return the logarithm of the density of z = log(lifetime / scale)."""
        raise NotImplementedError

    def early_log_unreliability(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log unreliability at z = log(time / scale) by a formula that does not
        underflow, and a mask of where that formula holds."""
        raise NotImplementedError

    @property
    def tail_power(self) -> float:
        """An exponent p, at most 1, such that the cumulative hazard grows at least as fast as
        t^p."""
        return 1.0


@dataclass(frozen=True)
class Thinned(Law):
    """The law whose reliability is that of `law` to the power `share` (proportional hazards)."""

    law: Law
    share: float

    @property
    def has_lifetime(self) -> bool:
        return self.law.has_lifetime

    @property
    def whole(self) -> Law:
        return self.law

    @property
    def tail_power(self) -> float:
        return self.law.tail_power

    def describe(self, time_unit: str) -> str:
        return f"{self.share:g} of the hazard of: {self.law.describe(time_unit)}"

    def with_scale(self, scale: float) -> Law:
        return Thinned(scale, self.law.with_scale(scale), self.share)

    def with_lifetime(self, mission: float) -> Law:
        return self.law.with_lifetime(mission).with_share(self.share)

    def curves(self, times: np.ndarray) -> Curves:
        log_works = self.share * self.law.log_reliability(times)
        return -np.expm1(log_works), np.exp(log_works)

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        return self.law.time_of_hazard(hazard / self.share)

    def log_horizon(self, share: float = 1.0) -> float:
        return self.law.log_horizon(share * self.share)

    def grid(self, stop: float, parts: int, wear: float) -> LogTimeGrid:
        return self.law.grid(stop, parts, wear)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        log_works = self.law.log_reliability(self.scale * np.exp(z))
        return self.law.log_density(z) + math.log(self.share) + (self.share - 1) * log_works

    def early_log_unreliability(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        early, holds = self.law.early_log_unreliability(z)
        return early + math.log(self.share), holds & (early < _LOG_OF_RARE)


class Form(NamedTuple):
    """One way for a row of the parts table to give a law.

    Attributes:
        columns: The columns that select this form, if the row fills any of them.
        read: Returns the row's numbers, under the names that a stored problem has, and the law.
        gives_way: Whether another form in the same row counts instead, with a warning. A row with
            two forms that do not give way is refused.
        optional: Further columns, each with the value that changes nothing. Any other value is
            refused in a row of another form.
        includes_repair: Whether the figure already allows for repair. Such a form is read only for
            the availability.
    """

    columns: tuple[str, ...]
    read: Callable[[Fields], tuple[dict[str, float], Law]]
    gives_way: bool = False
    optional: Mapping[str, float] = MappingProxyType({})
    includes_repair: bool = False


def time_text(time: float, unit: str) -> str:
    return f"{time:.6g} {unit}s" if unit else f"{time:.6g}"


def rate_text(rate: float, unit: str) -> str:
    return f"{rate:.6g} per {unit}" if unit else f"{rate:.6g}"
