"""The measures of a design's dependability. Every measure is a weighted sum over scenarios."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

# The relative error of an integral of exact curves, and what integrating multiplies theirs by.
_QUADRATURE_ERROR = 1e-9
_ERROR_GROWTH = 10

# Gives times and weights that integrate the reliability of the designs in question.
Quadrature = Callable[[], tuple[np.ndarray, np.ndarray]]


class Demand(NamedTuple):
    """The levels that capacities must meet, and the share of the time that each holds."""

    levels: np.ndarray
    shares: np.ndarray

    def mean(self, by_level: np.ndarray) -> np.ndarray:
        """Return the mean over the levels, which lie along the last axis, weighted by their
        shares."""
        return (by_level * self.shares).sum(axis=-1)


NO_DEMAND = Demand(np.zeros(1), np.ones(1))


class Scenarios(NamedTuple):
    """A measure as times and weights, which is all that tables, kernels and solvers know of it.

    With `of_failure`, the loss is Σ weight × the chance that the system has failed at each time.
    Otherwise it is minus Σ weight × the chance that it works. No weight is negative, so either sum
    has terms of one sign, and keeps its digits near 0.
    """

    times: np.ndarray
    weights: np.ndarray
    of_failure: bool

    @classmethod
    def at(cls, time: float) -> "Scenarios":
        """Return the single scenario whose loss is the unreliability at that time."""
        return cls(np.array([time]), np.ones(1), True)

    def under(self, demand: Demand) -> "Scenarios":
        """Return each scenario once for each level of the demand, weighted by the level's share."""
        weights = np.outer(self.weights, demand.shares).ravel()
        return self._replace(times=self.times.repeat(len(demand.shares)), weights=weights)

    @property
    def is_unreliability(self) -> bool:
        """Whether the loss is a single chance of failure. In a series system, the subsystems'
        −log(1 − loss) then add up."""
        return self.of_failure and len(self.weights) == 1 and self.weights[0] == 1

    @property
    def sign(self) -> float:
        return 1.0 if self.of_failure else -1.0

    def counted(self, fails: np.ndarray, works: np.ndarray) -> np.ndarray:
        """Return the chances that the loss is a sum of: either `fails` or `works`."""
        return fails if self.of_failure else works

    def loss(self, counted: np.ndarray) -> Any:
        """Return the loss from the `counted` chances, with the scenarios along the last axis."""
        return self.sign * (counted * self.weights).sum(axis=-1)

    def by_success(self) -> "Scenarios":
        """Return the same scenarios, counted by the chance of working. They rank designs in the
        same order, and keep their digits where success is rare."""
        return self._replace(of_failure=False)


@dataclass(frozen=True)
class Measure(ABC):
    """A quantity to maximise, such as the reliability. The rest of the code minimises its loss.

    Attributes:
        name: The measure's name in a problem file.
        title: Its name in a sentence.
        axis_title: Its name in a figure, which shows a chance by its loss, and a time as it is.
        counts_repair: Whether parts may be repaired.
    """

    name: str
    title: str
    axis_title: str
    counts_repair: bool = False

    @property
    @abstractmethod
    def is_chance(self) -> bool:
        """Whether the measure is a chance. If not, it is a time, and needs every part's
        lifetime."""

    @property
    def chance(self) -> "Measure":
        """The measure that names the chance of working at some time: this, or the reliability."""
        return self if self.is_chance else RELIABILITY

    @abstractmethod
    def scenarios(self, mission: float, quadrature: Quadrature) -> Scenarios: ...

    @abstractmethod
    def value_of(self, loss: Any) -> Any:
        """Return the measure's value from a loss. The function is its own inverse."""

    @abstractmethod
    def loss_of(self, stated: float) -> float:
        """Return the loss of a value that a user wrote, with all the digits that were meant."""

    @abstractmethod
    def error(self, curve_error: float) -> float:
        """Return the relative error of a loss, from that of the subsystems' curves."""


class Chance(Measure):
    """A measure that is the chance that the system works at the mission time."""

    is_chance = True

    def scenarios(self, mission: float, quadrature: Quadrature) -> Scenarios:
        return Scenarios.at(mission)

    def value_of(self, loss: Any) -> Any:
        return 1 - loss

    def loss_of(self, stated: float) -> float:
        return float(1 - Decimal(repr(stated)))

    def error(self, curve_error: float) -> float:
        return curve_error


class MeanLife(Measure):
    """The integral of the reliability over time."""

    is_chance = False

    def scenarios(self, mission: float, quadrature: Quadrature) -> Scenarios:
        return Scenarios(*quadrature(), of_failure=False)

    def value_of(self, loss: Any) -> Any:
        return -loss

    def loss_of(self, stated: float) -> float:
        return -stated

    def error(self, curve_error: float) -> float:
        return max(_QUADRATURE_ERROR, _ERROR_GROWTH * curve_error)


RELIABILITY = Chance("reliability", "reliability", "Unreliability")
AVAILABILITY = Chance("availability", "availability", "Unavailability", counts_repair=True)
MTTF = MeanLife("mttf", "MTTF", "MTTF")
MEASURES: dict[str, Measure] = {one.name: one for one in (RELIABILITY, AVAILABILITY, MTTF)}


def measure_in(objective: str) -> Measure | None:
    """Return the measure that an objective names, or None. Several are joined by commas."""
    return next((MEASURES[name] for name in objective.split(",") if name in MEASURES), None)


def is_chance(objective: str) -> bool:
    """Whether an objective is a single measure that lies between 0 and 1."""
    return objective in MEASURES and MEASURES[objective].is_chance
