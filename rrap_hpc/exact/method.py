"""The question that every other is built from: the most dependable design within some limits."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.tolerances import AMPLE_ROOM, UNDERFLOW
from rrap_hpc.problems.design_codec import design_records
from rrap_hpc.problems.designs import Design


class Method(ABC):
    """`limits` are the problem's, with more than any design uses in place of a missing one. A
    question may lower them. A choice is a catalogue's option numbers, or a rate problem's genes."""

    def __init__(self, model: CatalogueModel | RateModel) -> None:
        self.problem, self.scenarios = model.problem, model.scenarios
        ample = model.most_usage() * (1 + AMPLE_ROOM) + AMPLE_ROOM
        self.limits = np.where(np.isinf(self.problem.limits), ample, self.problem.limits)

    @abstractmethod
    def groups(self, limits: np.ndarray) -> Groups:
        """The subsystems' options, with any rates at their cheapest."""

    @abstractmethod
    def best(self, limits: np.ndarray, deadline: Deadline, ceiling: float = math.inf) -> Outcome:
        """The choice with the least loss, and a bound on it.

        Parameters
        ----------
        limits
            One for each resource, none above the method's own.
        deadline
            When it passes, the best so far is returned with its bound.
        ceiling
            If finite, only a choice with a loss below it is sought, and any one will do.

        Returns
        -------
        Outcome
        """

    @abstractmethod
    def usage(self, choice: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def loss(self, choice: np.ndarray) -> float: ...

    @abstractmethod
    def design(self, choice: np.ndarray) -> Design: ...

    def values(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """The measure that each choice reaches."""
        return self.problem.measure.value_of(losses)

    def ranking(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Rises with the loss. For a chance it is the odds, which have digits at both ends."""
        if not self.scenarios.of_failure:
            return losses
        return losses / np.maximum(self.values(choices, losses), UNDERFLOW)

    def design_tables(self, choices: np.ndarray) -> list[list[dict[str, Any]]]:
        return [design_records(self.problem, self.design(choice)) for choice in choices]

    def trimmed(
        self, choice: np.ndarray, resource: int, ceiling: float, deadline: Deadline
    ) -> np.ndarray:
        """A choice nearby that uses no more of the resource, and is still below the ceiling."""
        return choice

    def least_use(self, resource: int, ceiling: float, deadline: Deadline) -> Outcome | None:
        """The least use of a resource with a loss below the ceiling, if there is a direct way."""
        return None

    def whole_front(
        self, axes: list[int], deadline: Deadline
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Choices that include the front against these resources, and their losses; or None."""
        return None


def under_ceiling(outcome: Outcome, ceiling: float) -> Outcome:
    return (
        outcome if outcome.loss < ceiling else Outcome(None, ceiling, min(outcome.bound, ceiling))
    )
