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
    """An exact solver for one problem's model.

    `limits` has the problem's limit on each resource. A resource with no limit gets one that is
    higher than any design uses. A caller may ask for the best design under lower limits.

    The solver encodes a design as an array, called a choice: the number of each subsystem's option
    in a catalogue problem, or the genes (rates and counts) in a rate problem.
    """

    def __init__(self, model: CatalogueModel | RateModel) -> None:
        self.problem, self.scenarios = model.problem, model.scenarios
        ample = model.most_usage() * (1 + AMPLE_ROOM) + AMPLE_ROOM
        self.limits = np.where(np.isinf(self.problem.limits), ample, self.problem.limits)

    @abstractmethod
    def groups(self, limits: np.ndarray) -> Groups:
        """Return the ways to build each subsystem under the resource `limits`, with what each way
        uses. Failure and repair rates that are free to choose are taken at their cheapest."""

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
        """Return the reliability, availability or MTTF of each encoded design in `choices`, given
        the designs' `losses`."""
        return self.problem.measure.value_of(losses)

    def ranking(self, choices: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Return a sort key for each encoded design in `choices`. The key rises with the design's
        loss.

        Where the loss is a chance of failure, the key is the odds of failure, which stay precise
        whether that chance is near 0 or near 1.
        """
        if not self.scenarios.of_failure:
            return losses
        return losses / np.maximum(self.values(choices, losses), UNDERFLOW)

    def design_tables(self, choices: np.ndarray) -> list[list[dict[str, Any]]]:
        """Decode each of `choices` into a design, and return each design as the rows of the table
        that reports it."""
        return [design_records(self.problem, self.design(choice)) for choice in choices]

    def trimmed(
        self, choice: np.ndarray, resource: int, ceiling: float, deadline: Deadline
    ) -> np.ndarray:
        """Try to adjust the encoded design `choice` so that it uses less of one resource, and
        return the result.

        The result uses no more of the resource with the index `resource`, and its loss is still
        below `ceiling`. By default, `choice` is returned unchanged.
        """
        return choice

    def least_use(self, resource: int, ceiling: float, deadline: Deadline) -> Outcome | None:
        """Minimise the use of one resource among the designs whose loss is below `ceiling`, or
        return None if the method has no direct way to do so.

        The loss and the bound of the returned outcome are amounts of that resource.
        """
        return None

    def whole_front(
        self, axes: list[int], deadline: Deadline
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return encoded designs that include the whole Pareto front, and their losses, or None if
        the method cannot list them.

        The front is of the loss against the resources whose indices are in `axes`.
        """
        return None


def under_ceiling(outcome: Outcome, ceiling: float) -> Outcome:
    """Return `outcome` if its loss is below `ceiling`, and otherwise an outcome which says that no
    design was found below the ceiling."""
    return (
        outcome if outcome.loss < ceiling else Outcome(None, ceiling, min(outcome.bound, ceiling))
    )
