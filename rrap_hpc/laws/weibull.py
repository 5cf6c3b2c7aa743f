"""The Weibull law, whose hazard is a power of time."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from rrap_hpc.reading.column import Column
from rrap_hpc.reading.tables import Row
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

RANK = 2
COLUMNS = (
    Column(
        "weibull_scale",
        ("weibull eta", "weibull η", "eta", "η", "characteristic life", "scale"),
        "time",
        is_checked_for_slips=True,
    ),
    Column(
        "weibull_shape",
        ("weibull beta", "weibull β", "beta", "β", "shape"),
        goes_with="weibull_scale",
        is_checked_for_slips=True,
    ),
)


@dataclass(frozen=True)
class Weibull(Law):
    """The reliability is exp(−(t / scale)^shape)."""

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


def _read(row: Row) -> tuple[dict[str, float], Law]:
    shape, scale = row.number("weibull_shape", 0.2, 50), row.positive("weibull_scale")
    return {"weibull_shape": shape, "weibull_scale": scale}, Weibull(scale, shape)


FORMS = (Form(("weibull_shape", "weibull_scale"), _read),)
