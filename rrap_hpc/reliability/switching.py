"""The switch that puts a spare to work."""

import math
from typing import NamedTuple

import numpy as np
import scipy


class Switching(NamedTuple):
    """The switch that puts a spare to work. The default is a perfect switch.

    Attributes:
        first: The chance that it meets its first demand.
        later: The chance that it meets each later demand.
        wear: The rate at which it fails by itself.
    """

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

    @property
    def reliability(self) -> float:
        """The chance that the first switch-over succeeds, given that the switch has not worn
        out."""
        return self.first

    def miss(self, demands: np.ndarray) -> np.ndarray:
        """Return the chance that at least one switch-over fails, for each number of switch-overs in
        `demands`. Wear of the switch is not counted."""
        first, later = (math.log(max(chance, 1e-300)) for chance in (self.first, self.later))
        return np.where(demands > 0, -np.expm1(first + later * np.maximum(demands - 1, 0)), 0.0)

    def miss_given_events(self, events: np.ndarray, stages: int, times: np.ndarray) -> np.ndarray:
        """Return the chance that a switch-over has failed by each time, given how many Erlang
        stages have passed by then.

        Each part lasts `stages` stages. The result has a row for each number of stages in `events`,
        and a column for each time.

        Given l Poisson events by time t, the a-th fell at t × Beta(a, l − a + 1) whatever the rate.
        So a wearing switch was still alive at that event with the chance 1F1(a; l + 1; −wear × t),
        where 1F1 is Kummer's function.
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
