"""The interface of the exact methods. Each finds the most dependable design within some limits, and
every other question is built from that one."""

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
    """An exact solver for one model.

    `limits` are the problem's limits, with more than any design uses in place of a missing one. A
    question may lower them. A choice stands for a design: a catalogue's option numbers, or a rate
    problem's genes.
    """

    def __init__(self, model: CatalogueModel | RateModel) -> None:
        self.problem, self.scenarios = model.problem, model.scenarios
        ample = model.most_usage() * (1 + AMPLE_ROOM) + AMPLE_ROOM
        self.limits = np.where(np.isinf(self.problem.limits), ample, self.problem.limits)

    @abstractmethod
    def groups(self, limits: np.ndarray) -> Groups:
        """Return each subsystem's options under these limits, with any rates at their cheapest."""

    @abstractmethod
    def best(self, limits: np.ndarray, deadline: Deadline, ceiling: float = math.inf) -> Outcome:
        """Find the choice with the least loss within some limits, and a bound on that loss.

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
        """Return the reliability, availability or MTTF of each choice, given its loss."""
        return self.problem.measure.value_of(losses)

    def ranking(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Return a sort key for each choice, which rises with its loss.

        Where the loss is a chance, the key is the odds of failure, which keep their digits both
        near 0 and near 1.
        """
        if not self.scenarios.of_failure:
            return losses
        return losses / np.maximum(self.values(choices, losses), UNDERFLOW)

    def design_tables(self, choices: np.ndarray) -> list[list[dict[str, Any]]]:
        """Return each choice's design as a list of records."""
        return [design_records(self.problem, self.design(choice)) for choice in choices]

    def trimmed(
        self, choice: np.ndarray, resource: int, ceiling: float, deadline: Deadline
    ) -> np.ndarray:
        """Return a similar choice that uses no more of the resource and is still below the ceiling.
        By default that is the same choice."""
        return choice

    def least_use(self, resource: int, ceiling: float, deadline: Deadline) -> Outcome | None:
        """Return the least use of a resource among designs with a loss below the ceiling, or None
        if the method has no direct way to find it."""
        return None

    def whole_front(
        self, axes: list[int], deadline: Deadline
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return choices that include the whole front against the resources `axes`, and their
        losses. Return None if the method cannot list them."""
        return None


def under_ceiling(outcome: Outcome, ceiling: float) -> Outcome:
    """Return the outcome if its loss is below the ceiling, and otherwise one with no choice."""
    return (
        outcome if outcome.loss < ceiling else Outcome(None, ceiling, min(outcome.bound, ceiling))
    )
