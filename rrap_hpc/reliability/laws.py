"""Lifetime laws of parts, switch models, and how parts are put together in a subsystem."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import scipy

# Less than any 1 − β, and enough that no power of it in a Weibull scale overflows.
_LEAST_SHARE = 1e-17

# Stands for the logarithm of 0. Its exponential is 0, and unlike −inf it can be multiplied by 0.
_LOG_OF_NOTHING = -1e4


class Repair(NamedTuple):
    """`horizon` is the time at which availability is taken; infinite for the steady state."""

    rate: float
    horizon: float


class Law(NamedTuple):
    """A lifetime of scale × G^(1 / shape), G a sum of `stages` unit exponentials: Erlang for shape
    1, and Weibull for one stage. With `sigma` it is lognormal instead, with the median `scale`.

    Its hazard is multiplied by `share`, and `dormant` is its failure rate as a waiting spare. A
    part known only by its state at the mission time has `fixed`, its (unreliability, reliability);
    so has one with `repair`.
    """

    scale: float = 1.0
    stages: int = 1
    shape: float = 1.0
    fixed: tuple[float, float] | None = None
    sigma: float = 0.0
    share: float = 1.0
    dormant: float = 0.0
    repair: Repair | None = None

    @classmethod
    def of_reliability(cls, reliability: float) -> "Law":
        # In decimal, so that 0.999999999999999 leaves 1e-15 and not 9.99e-16.
        return cls(fixed=(float(1 - Decimal(repr(reliability))), reliability))

    @classmethod
    def of_repair(cls, failure_rate: float, repair_rate: float, time: float) -> "Law":
        both = failure_rate + repair_rate
        down = failure_rate / both * -math.expm1(-both * time)
        return cls(1 / failure_rate, fixed=(down, 1 - down), repair=Repair(repair_rate, time))

    @property
    def is_erlang(self) -> bool:
        return self.shape == 1 and not (self.sigma or self.fixed) and self.share == 1

    @property
    def is_exponential(self) -> bool:
        return self.is_erlang and self.stages == 1

    @property
    def sharpness(self) -> float:
        """About the inverse of its spread in log time."""
        return 1 / self.sigma if self.sigma else self.shape * math.sqrt(self.stages)

    def slowed(self, factor: float) -> "Law":
        """With its failure rate multiplied by the factor, or its time scale divided."""
        if self.repair:
            return Law.of_repair(factor / self.scale, *self.repair)._replace(dormant=self.dormant)
        return self._replace(scale=self.scale / factor)

    def with_share(self, share: float) -> "Law":
        """The law whose reliability is this one's to the power `share`."""
        if self.stages == 1 and not (self.sigma or self.fixed) and share > _LEAST_SHARE:
            return self._replace(scale=self.scale / share ** (1 / self.shape))
        return self._replace(share=self.share * share)

    def _whole_curves(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.fixed:
            return np.full(len(times), self.fixed[0]), np.full(len(times), self.fixed[1])
        if self.sigma:
            score = np.log(times / self.scale) / self.sigma
            return scipy.special.ndtr(score), scipy.special.ndtr(-score)
        with np.errstate(over="ignore"):
            hazard = (times / self.scale) ** self.shape
        if self.stages == 1:
            return -np.expm1(-hazard), np.exp(-hazard)
        return scipy.special.gammainc(self.stages, hazard), scipy.special.gammaincc(
            self.stages, hazard
        )

    def _whole_log_reliability(self, times: np.ndarray) -> np.ndarray:
        fails, works = self._whole_curves(times)
        if self.fixed:
            late = np.log(works) if self.fixed[1] else works - 1e300
        elif self.sigma:
            late = scipy.special.log_ndtr(-np.log(times / self.scale) / self.sigma)
        else:
            log_hazard = np.minimum(self.shape * np.log(times / self.scale), 600)
            passed = np.arange(self.stages)[:, None]
            terms = passed * log_hazard - scipy.special.gammaln(passed + 1)
            late = scipy.special.logsumexp(terms, axis=0) - np.exp(log_hazard)
        return np.where(fails < 0.5, np.log1p(-np.minimum(fails, 0.5)), late)

    def curves(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Unreliability and reliability, each accurate where it is small."""
        if self.share == 1:
            return self._whole_curves(times)
        log_works = self.share * self._whole_log_reliability(times)
        return -np.expm1(log_works), np.exp(log_works)

    def log_unreliability(self, times: np.ndarray) -> np.ndarray:
        fails, works = self.curves(times)
        small = np.log(fails, out=np.full_like(fails, _LOG_OF_NOTHING), where=fails > 0)
        return np.where(works < 0.5, np.log1p(-np.minimum(works, 0.5)), small)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """The logarithm of the density of z = log(lifetime / scale)."""
        if self.sigma:
            whole = -0.5 * (z / self.sigma) ** 2 - math.log(self.sigma * math.sqrt(2 * math.pi))
        else:
            hazard = np.exp(np.minimum(self.shape * z, 600))
            whole = math.log(self.shape) + self.stages * self.shape * z - hazard
            whole -= math.lgamma(self.stages)
        if self.share == 1:
            return whole
        log_works = self._whole_log_reliability(self.scale * np.exp(z))
        return whole + math.log(self.share) + (self.share - 1) * log_works

    def time_of_hazard(self, hazard: np.ndarray) -> np.ndarray:
        """When −log reliability reaches these values. A unit exponential gives a lifetime."""
        whole = hazard / self.share
        if self.sigma:
            return self.scale * np.exp(-self.sigma * scipy.special.ndtri_exp(-whole))
        if self.stages > 1:
            # Past a hazard of 700 the chance underflows, and the law is as good as exponential.
            whole = scipy.special.gammainccinv(
                self.stages, np.exp(-np.minimum(whole, 700))
            ) + np.maximum(whole - 700, 0)
        return self.scale * whole ** (1 / self.shape)

    def quantile(self, probability: float) -> float:
        if self.sigma:
            return self.scale * math.exp(self.sigma * float(scipy.special.ndtri(probability)))
        return self.scale * float(scipy.special.gammaincinv(self.stages, probability)) ** (
            1 / self.shape
        )

    def log_horizon(self) -> float:
        """The logarithm of a time that one part outlives too rarely to affect even its mean."""
        if self.sigma:
            reach = self.sigma * (9 / self.share**0.5 + self.sigma / self.share)
        else:
            hazard = self.stages + 8 * math.sqrt(self.stages) + 40 + 6 / self.shape
            reach = math.log(hazard / self.share) / self.shape
        return math.log(self.scale) + reach


class Switching(NamedTuple):
    """The chance of meeting the first demand and each later one, and the rate of wearing out."""

    first: float = 1.0
    later: float = 1.0
    wear: float = 0.0

    @classmethod
    def of(cls, model: str | None, reliability: float | None, mission: float | None) -> "Switching":
        if model in (None, "perfect") or reliability is None:
            return cls()
        if model == "continuous":
            return cls(wear=-math.log(reliability) / (mission or 1.0) + 0.0)
        return cls(reliability, reliability if model == "on_demand" else 1.0)

    def miss(self, demands: np.ndarray) -> np.ndarray:
        """The chance of failing one of so many demands, wear aside."""
        first, later = (math.log(max(chance, 1e-300)) for chance in (self.first, self.later))
        return np.where(demands > 0, -np.expm1(first + later * np.maximum(demands - 1, 0)), 0.0)

    def miss_given_events(self, events: np.ndarray, stages: int, times: np.ndarray) -> np.ndarray:
        """(events, times): the chance that a switch-over failed, given so many stages have passed.

        Given l Poisson events by time t, the a-th fell at t × Beta(a, l − a + 1) whatever the rate,
        so a wearing switch was still alive with chance 1F1(a; l + 1; −wear × t).
        """
        demands = (events // stages)[:, None]
        if not self.wear:
            return np.broadcast_to(self.miss(demands), (len(events), len(times)))
        a = demands * stages
        b = events[:, None] + 1.0
        exposure = self.wear * times
        term = -np.ones((len(events), len(times)))
        series = np.zeros_like(term)
        for m in range(20):
            term = term * (a + m) / (b + m) * -np.minimum(exposure, 0.5) / (m + 1)
            series += term
        late = exposure > 0.5
        series[:, late] = 1 - scipy.special.hyp1f1(a, b, -np.minimum(exposure[late], 1e12))
        return np.clip(series, 0.0, 1.0)


class Assembly(NamedTuple):
    """Groups of (law, count) that run together, and spares of the last law that take over in turn.

    The subsystem works while `required` parts run. `common_cause` is the beta factor.
    """

    groups: tuple[tuple[Law, int], ...]
    spares: int = 0
    switch: Switching = Switching()
    required: int = 1
    common_cause: float = 0.0
