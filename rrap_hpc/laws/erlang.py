"""The Erlang law, a sum of exponential stages. With one stage it is the exponential law."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from rrap_hpc import limits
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
    rate_text,
)
from rrap_hpc.reliability.log_densities import LogTimeGrid

RANK = 1
COLUMNS = (
    Column(
        "failure_rate",
        ("lambda", "λ", "failure rate lambda", "failure rate λ", "hazard rate"),
        "rate",
        likely_names=("fr", "failures", "failure rate on", "on failure rate"),
    ),
    Column("mtbf", ("mean time between failures",), "time"),
    Column("mttf", ("mean time to failure", "mean life"), "time"),
    Column("stages", ("erlang stages", "erlang k", "erlang shape")),
)

# Past this hazard the reliability underflows, and the law is as good as exponential.
_UNDERFLOWING_HAZARD = 700


@dataclass(frozen=True)
class Erlang(Law):
    """A life of `stages` exponential stages, each of which lasts `scale` on average."""

    stages: int = 1

    @property
    def erlang_stages(self) -> int:
        return self.stages

    @property
    def gamma_power(self) -> GammaPower:
        return GammaPower(self.scale, self.stages, 1.0)

    @property
    def sharpness(self) -> float:
        return math.sqrt(self.stages)

    def describe(self, time_unit: str) -> str:
        name = "exponential" if self.stages == 1 else f"Erlang, {self.stages} stages"
        return f"{name}, rate {rate_text(1 / self.scale, time_unit)}"

    def with_share(self, share: float) -> Law:
        if self.stages == 1 and share > LEAST_FOLDED_SHARE:
            return self.slowed(share)
        return super().with_share(share)

    def curves(self, times: np.ndarray) -> Curves:
        with np.errstate(over="ignore"):
            mean = times / self.scale
        if self.stages == 1:
            return -np.expm1(-mean), np.exp(-mean)
        return scipy.special.gammainc(self.stages, mean), scipy.special.gammaincc(self.stages, mean)

    def late_log_reliability(self, times: np.ndarray) -> np.ndarray:
        log_mean = np.minimum(np.log(times / self.scale), MOST_LOG_HAZARD)
        passed = np.arange(self.stages)[:, None]
        terms = passed * log_mean - scipy.special.gammaln(passed + 1)
        return scipy.special.logsumexp(terms, axis=0) - np.exp(log_mean)

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        if self.stages == 1:
            return self.scale * hazard
        works = np.exp(-np.minimum(hazard, _UNDERFLOWING_HAZARD))
        beyond = np.maximum(hazard - _UNDERFLOWING_HAZARD, 0)
        return self.scale * (scipy.special.gammainccinv(self.stages, works) + beyond)

    def quantile(self, probability: float) -> float:
        return self.scale * float(scipy.special.gammaincinv(self.stages, probability))

    def log_horizon(self, share: float = 1.0) -> float:
        hazard = self.stages + 8 * math.sqrt(self.stages) + 40 + 6
        return math.log(self.scale) + math.log(hazard / share)

    def draw(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        if self.stages == 1:
            return super().draw(rng, *shape)
        return self.scale * rng.standard_gamma(self.stages, shape)

    def grid(self, stop: float, parts: int, wear: float) -> LogTimeGrid:
        return power_law_grid(1.0, self.stages, stop, parts, wear)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return self.stages * z - np.exp(np.minimum(z, MOST_LOG_HAZARD)) - math.lgamma(self.stages)

    def early_log_unreliability(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.exp(np.minimum(z, MOST_LOG_HAZARD))
        series = scipy.special.hyp1f1(1, self.stages + 1, np.minimum(mean, self.stages))
        return self.log_density(z) - math.log(self.stages) + np.log(series), mean < self.stages


def _read(column: str, row: Fields) -> tuple[dict[str, float], Law]:
    """Read an Erlang law from a row of the parts table, and return the numbers to store and the
    law.

    `column` names the cell to read. A `failure_rate` is the rate of one stage, while an `mtbf` or
    `mttf` is the mean of the whole life.
    """
    stages = row.integer("stages", 1, limits.STAGES) if row.has("stages") else 1
    rate = row.positive(column) if column == "failure_rate" else stages / row.positive(column)
    return {"failure_rate": rate, "stages": stages}, Erlang(1 / rate, stages)


FORMS = tuple(
    Form((column,), functools.partial(_read, column), gives_way, {"stages": 1})
    for column, gives_way in (("failure_rate", False), ("mtbf", True), ("mttf", True))
)
