"""The lognormal law: the logarithm of the lifetime is normal."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from rrap_hpc.reading.column import Column
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.law import Curves, Form, Law, time_text
from rrap_hpc.reliability.log_densities import LogTimeGrid

RANK = 3
COLUMNS = (Column("lognormal_mu", quantity="log time"), Column("lognormal_sigma"))


@dataclass(frozen=True)
class Lognormal(Law):
    """A lognormal law with the median `scale`, whose logarithm has the deviation `sigma`."""

    sigma: float

    @property
    def sharpness(self) -> float:
        return 1 / self.sigma

    def describe(self, time_unit: str) -> str:
        return f"lognormal, median {time_text(self.scale, time_unit)}, sigma {self.sigma:g}"

    def _score(self, times: np.ndarray) -> np.ndarray:
        return np.log(times / self.scale) / self.sigma

    def curves(self, times: np.ndarray) -> Curves:
        score = self._score(times)
        return scipy.special.ndtr(score), scipy.special.ndtr(-score)

    def late_log_reliability(self, times: np.ndarray) -> np.ndarray:
        return scipy.special.log_ndtr(-self._score(times))

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        return self.scale * np.exp(-self.sigma * scipy.special.ndtri_exp(-hazard))

    def quantile(self, probability: float) -> float:
        return self.scale * math.exp(self.sigma * float(scipy.special.ndtri(probability)))

    def log_horizon(self, share: float = 1.0) -> float:
        return math.log(self.scale) + self.sigma * (9 / share**0.5 + self.sigma / share)

    def grid(self, stop: float, parts: int, wear: float) -> LogTimeGrid:
        start = -14 * self.sigma
        step = 0.08 * min(self.sigma, 1.0) / max(1.0, math.sqrt(parts) / 2)
        return LogTimeGrid(start, stop, step, stop - start + 2, 0.25 * min(1.0, 2 * self.sigma))

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return -0.5 * (z / self.sigma) ** 2 - math.log(self.sigma * math.sqrt(2 * math.pi))

    def early_log_unreliability(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return scipy.special.log_ndtr(z / self.sigma), z < 0


def _read(row: Fields) -> tuple[dict[str, float], Law]:
    mu, sigma = row.number("lognormal_mu", -60, 60), row.number("lognormal_sigma", 0.02, 4)
    return {"lognormal_mu": mu, "lognormal_sigma": sigma}, Lognormal(math.exp(mu), sigma)


FORMS = (Form(("lognormal_mu", "lognormal_sigma"), _read, gives_way=True),)
