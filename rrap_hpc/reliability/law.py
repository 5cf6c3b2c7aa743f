"""What every lifetime law can be asked. The laws themselves are in `rrap_hpc.laws`."""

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
    """The lifetime of one part, which is in proportion to its `scale`.

    A new law needs only the abstract methods. The others have defaults that follow from those,
    and the last group is for cold standby, which is refused without it.
    """

    scale: float

    @abstractmethod
    def curves(self, times: np.ndarray) -> Curves:
        """Unreliability and reliability. Neither may be worked out as 1 minus the other."""

    @abstractmethod
    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        """When −log reliability reaches these values."""

    @abstractmethod
    def describe(self, time_unit: str) -> str:
        """The law in a few words, for `rrap check`. The unit is singular, and may be empty."""

    @property
    def has_lifetime(self) -> bool:
        """False if only its state at the mission time is known."""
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
        """Whether a subsystem of such parts has a life that their repairs prolong."""
        return self.repair_rate > 0 and self.has_lifetime

    @property
    def error(self) -> float:
        """The least relative error of any strategy's curves with it."""
        return 0.0

    @property
    def erlang_stages(self) -> int:
        """The number of exponential stages, each with the mean `scale`; 0 for any other law."""
        return 0

    @property
    def is_exponential(self) -> bool:
        return self.erlang_stages == 1

    @property
    def gamma_power(self) -> GammaPower | None:
        """The form that the simulation kernel draws. Without one, NumPy draws the lifetimes."""
        return None

    @property
    def sharpness(self) -> float:
        """About the inverse of its spread in log time."""
        return 1.5 / math.log(self.quantile(0.75) / self.quantile(0.25))

    @property
    def whole(self) -> "Law":
        """The law of which this one is a share."""
        return self

    def with_scale(self, scale: float) -> "Law":
        return replace(self, scale=scale)

    def slowed(self, factor: float) -> "Law":
        """The law of a part that ages `factor` times as fast."""
        return self.with_scale(self.scale / factor)

    def with_repair_rate(self, rate: float) -> "Law":
        """For a law that has one."""
        raise NotImplementedError

    def with_share(self, share: float) -> "Law":
        """The law with this share of the hazard."""
        return self if share == 1 else Thinned(self.scale, self, share)

    def with_lifetime(self, mission: float) -> "Law":
        """A law that can be drawn from, and agrees with this one at the mission time."""
        return self

    def log_reliability(self, times: np.ndarray) -> np.ndarray:
        fails, _ = self.curves(times)
        early = np.log1p(-np.minimum(fails, 0.5))
        return np.where(fails < 0.5, early, self.late_log_reliability(times))

    def late_log_reliability(self, times: np.ndarray) -> np.ndarray:
        """For reliabilities below 1/2. A law that can should go on past where they underflow."""
        _, works = self.curves(times)
        return np.log(works, out=np.full_like(works, -1e300), where=works > 0)

    def log_unreliability(self, times: np.ndarray) -> np.ndarray:
        fails, works = self.curves(times)
        small = np.log(fails, out=np.full_like(fails, _LOG_OF_NOTHING), where=fails > 0)
        return np.where(works < 0.5, np.log1p(-np.minimum(works, 0.5)), small)

    def quantile(self, probability: float) -> float:
        return float(self.time_of_hazard(np.array(-math.log1p(-probability))))

    def log_horizon(self, share: float = 1.0) -> float:
        """The logarithm of a time that one part, with this share of the hazard, outlives too
        rarely to affect even its mean."""
        return math.log(self.time_of_hazard(np.array(_LAST_HAZARD / share)))

    def log_horizon_of(self, parts: int, required: int = 1) -> float:
        """Return the `log_horizon` of a subsystem of so many parts."""
        return self.log_horizon() + math.log(max(parts, 1))

    def kinks(self, parts_in_turn: int) -> list[float]:
        """The times at which the curves of so many parts, one after another, are not smooth."""
        return []

    def draw(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.time_of_hazard(rng.standard_exponential(shape))

    def standby_refusal(self, switch: Switching) -> str:
        """Why `in_turn` cannot be used, if so."""
        has_grid = type(self).grid is not Law.grid
        return "" if has_grid else "standby is not built for this lifetime law"

    def in_turn(self, active: int, spares: int, switch: Switching, times: np.ndarray) -> Curves:
        """(spares + 1, times): `active` parts in parallel, and then each number of cold spares."""
        return convolved_curves(self, active, spares, switch, times)

    def grid(self, stop: float, parts: int, wear: float) -> LogTimeGrid:
        """For a scale of 1, a grid in log time up to `stop`, fine enough to convolve so many parts
        under a switch that wears at that rate."""
        raise NotImplementedError

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """The logarithm of the density of z = log(lifetime / scale)."""
        raise NotImplementedError

    def early_log_unreliability(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At z, by a formula that does not underflow; and where that formula holds."""
        raise NotImplementedError

    @property
    def tail_power(self) -> float:
        """Its hazard grows at least as this power of time, or this is 1."""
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
        columns: Filling any of them selects this form.
        read: Gives the row's numbers, under the names that a stored problem has, and the law.
        gives_way: If a row has another form too, that one counts, with a warning. Two forms that
            do not give way are refused.
        optional: Further columns, each with the value that changes nothing. Any other value is
            refused in a row of another form.
        includes_repair: It is read only for the availability.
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
