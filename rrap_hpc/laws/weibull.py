"""The Weibull law, whose hazard is a power of time. An optional location is an age before which no
part fails."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from rrap_hpc.reading.column import Column
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.convolution import power_law_grid
from rrap_hpc.reliability.law import (
    LEAST_FOLDED_SHARE,
    MOST_LOG_HAZARD,
    Curves,
    Form,
    GammaPower,
    Law,
    time_text,
)
from rrap_hpc.reliability.log_densities import LogTimeGrid
from rrap_hpc.reliability.switching import Switching

RANK = 2
COLUMNS = (
    Column(
        "weibull_scale",
        ("weibull eta", "weibull η", "eta", "η", "characteristic life", "scale"),
        "time",
    ),
    Column(
        "weibull_shape",
        ("weibull beta", "weibull β", "beta", "β", "shape"),
        goes_with="weibull_scale",
    ),
    Column("weibull_location", ("weibull gamma", "weibull γ"), "time"),
)


@dataclass(frozen=True)
class Weibull(Law):
    """The law whose reliability is exp(−(t / scale)^shape)."""

    shape: float

    @property
    def erlang_stages(self) -> int:
        return 1 if self.shape == 1 else 0

    @property
    def gamma_power(self) -> GammaPower:
        return GammaPower(self.scale, 1, 1 / self.shape)

    @property
    def sharpness(self) -> float:
        return self.shape

    @property
    def tail_power(self) -> float:
        return min(self.shape, 1.0)

    def describe(self, time_unit: str) -> str:
        return f"Weibull, shape {self.shape:g}, scale {time_text(self.scale, time_unit)}"

    def with_share(self, share: float) -> Law:
        if share > LEAST_FOLDED_SHARE:
            return self.slowed(share ** (1 / self.shape))
        return super().with_share(share)

    def curves(self, times: np.ndarray) -> Curves:
        with np.errstate(over="ignore"):
            hazard = (times / self.scale) ** self.shape
        return -np.expm1(-hazard), np.exp(-hazard)

    def _hazard(self, z: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(self.shape * z, MOST_LOG_HAZARD))

    def late_log_reliability(self, times: np.ndarray) -> np.ndarray:
        return -self._hazard(np.log(times / self.scale))

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        return self.scale * hazard ** (1 / self.shape)

    def quantile(self, probability: float) -> float:
        return self.scale * float(scipy.special.gammaincinv(1, probability)) ** (1 / self.shape)

    def log_horizon(self, share: float = 1.0) -> float:
        hazard = 49 + 6 / self.shape
        return math.log(self.scale) + math.log(hazard / share) / self.shape

    def grid(self, stop: float, parts: int, wear: float) -> LogTimeGrid:
        return power_law_grid(self.shape, 1, stop, parts, wear)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return math.log(self.shape) + self.shape * z - self._hazard(z)

    def early_log_unreliability(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hazard = self._hazard(z)
        series = scipy.special.hyp1f1(1, 2, np.minimum(hazard, 1))
        return self.log_density(z) - math.log(self.shape) + np.log(series), hazard < 1


@dataclass(frozen=True)
class Delayed(Law):
    """A law under which no part fails before the age `location`, and the life beyond that age
    follows `law`."""

    law: Law
    location: float

    def describe(self, time_unit: str) -> str:
        return f"{self.law.describe(time_unit)}, location {time_text(self.location, time_unit)}"

    def with_scale(self, scale: float) -> Law:
        return Delayed(scale, self.law.with_scale(scale), self.location * scale / self.scale)

    def with_share(self, share: float) -> Law:
        thinned = self.law.with_share(share)
        return Delayed(thinned.scale, thinned, self.location)

    def curves(self, times: np.ndarray) -> Curves:
        curves, is_late = _unfailed(len(times)), times > self.location
        curves[:, is_late] = self.law.curves(times[is_late] - self.location)
        return curves[0], curves[1]

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        return self.location + self.law.time_of_hazard(hazard)

    def log_horizon(self, share: float = 1.0) -> float:
        return float(np.logaddexp(math.log(self.location), self.law.log_horizon(share)))

    def kinks(self, parts_in_turn: int) -> list[float]:
        return [self.location * parts for parts in range(1, parts_in_turn + 1)]

    def standby_refusal(self, switch: Switching) -> str:
        if not switch.wear:
            return ""
        return (
            "a weibull_location cannot go with a continuous switch; continuous_bound gives a lower "
            "bound"
        )

    def in_turn(self, active: int, spares: int, switch: Switching, times: np.ndarray) -> Curves:
        """Return the unreliability and reliability of `active` parts in parallel followed by cold
        spares, with a row for each number of spares from 0 to `spares`.

        With j spares used, the life is (j + 1) × `location` plus the life that the same parts would
        have with no location.
        """
        lives = _unfailed(spares + 1, len(times))
        for used in range(spares + 1):
            beyond = times - (used + 1) * self.location
            if (is_late := beyond > 0).any():
                plain = self.law.in_turn(active, spares, Switching(), beyond[is_late])
                lives[:, used, is_late] = np.array(plain)[:, used]
        miss = switch.miss(np.arange(spares + 1))[:, None]
        curves = (1 - miss) * lives
        curves[:, 1:] += np.cumsum(np.diff(miss, axis=0) * lives[:, :-1], axis=1)
        fails, works = np.minimum(curves, 1.0)
        return fails, works


def _unfailed(*shape: int) -> np.ndarray:
    return np.array([np.zeros(shape), np.ones(shape)])


# Further out, the failures fill so small a part of the time axis that the MTTF misses its accuracy.
_MOST_SCALES = 100


def _read(row: Fields) -> tuple[dict[str, float], Law]:
    shape, scale = row.number("weibull_shape", 0.2, 50, bare=True), row.positive("weibull_scale")
    values, law = {"weibull_shape": shape, "weibull_scale": scale}, Weibull(scale, shape)
    location = row.number("weibull_location", 0, 1e30) if row.has("weibull_location") else 0.0
    if not location:
        return values, law
    if location > _MOST_SCALES * scale:
        raise row.error("weibull_location", f"it may be at most {_MOST_SCALES} times the scale")
    return values | {"weibull_location": location}, Delayed(scale, law, location)


FORMS = (Form(("weibull_shape", "weibull_scale"), _read, optional={"weibull_location": 0}),)
