"""Lifetime laws of parts, switch models, and how parts are put together in a subsystem."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy import special


class Law(NamedTuple):
    """A lifetime of scale × G^(1 / shape), G a sum of `stages` unit exponentials.

    That is Erlang for shape 1 and Weibull for one stage. A part known only by its state at the
    mission time has `fixed`, its (unreliability, reliability).
    """

    scale: float = 1.0
    stages: int = 1
    shape: float = 1.0
    fixed: tuple[float, float] | None = None

    @classmethod
    def of_reliability(cls, reliability: float) -> "Law":
        # In decimal, so that 0.999999999999999 leaves 1e-15 and not 9.99e-16.
        return cls(fixed=(float(1 - Decimal(repr(reliability))), reliability))

    @classmethod
    def of_repair(cls, failure_rate: float, repair_rate: float, time: float) -> "Law":
        both = failure_rate + repair_rate
        down = failure_rate / both * -math.expm1(-both * time)
        return cls(fixed=(down, 1 - down))

    def curves(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Unreliability and reliability, each accurate where it is small."""
        if self.fixed:
            return np.full(len(times), self.fixed[0]), np.full(len(times), self.fixed[1])
        with np.errstate(over="ignore"):
            hazard = (times / self.scale) ** self.shape
        if self.stages == 1:
            return -np.expm1(-hazard), np.exp(-hazard)
        return special.gammainc(self.stages, hazard), special.gammaincc(self.stages, hazard)

    def log_unreliability(self, times: np.ndarray) -> np.ndarray:
        fails, works = self.curves(times)
        small = np.log(np.maximum(fails, 1e-320))
        return np.where(works < 0.5, np.log1p(-np.minimum(works, 0.5)), small)

    def quantile(self, probability: float) -> float:
        return self.scale * float(special.gammaincinv(self.stages, probability)) ** (1 / self.shape)

    def horizon(self) -> float:
        """A time that one part outlives too rarely to affect even its mean."""
        hazard = self.stages + 8 * math.sqrt(self.stages) + 40 + 6 / self.shape
        return self.scale * hazard ** (1 / self.shape)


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
        series[:, late] = 1 - special.hyp1f1(a, b, -np.minimum(exposure[late], 1e12))
        return np.clip(series, 0.0, 1.0)


class Assembly(NamedTuple):
    """Groups of (law, count) that run together, then spares of the last law, one at a time."""

    groups: tuple[tuple[Law, int], ...]
    spares: int = 0
