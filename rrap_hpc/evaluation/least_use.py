"""Present a problem with a target to a search: a resource's use is minimised, and the target
becomes one more limit."""

import functools
import math
from typing import Any

import numpy as np

from rrap_hpc.evaluation.model import Model
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design
from rrap_kernels.evaluation.ledger import against_target
from rrap_kernels.runtime.binding import BoundCall, Compiled


@functools.cache
def _kernel() -> Compiled:
    matrix = np.empty((0, 0))
    return Compiled(against_target, matrix, matrix, matrix, 0, 1.0, False)


class LeastUse(Model):
    """A model that minimises a resource's use, and treats the problem's target as one more limit.

    It wraps `inner`, the problem's ordinary model. The loss is the use divided by `loss_unit`, a
    power of two that keeps a feasible design's loss at most 1. An added last resource, named
    "target", is the unreliability, the unavailability or 1 / MTTF. If `scorer` is given, its
    `evaluate` is called in place of the inner model's.
    """

    def __init__(self, inner: Model, scorer: Any = None) -> None:
        super().__init__(problem := inner.problem)
        self.inner, self._scorer = inner, scorer or inner
        self.is_compiled = inner.is_compiled
        self.bounds, self.roles, self.owners = inner.bounds, inner.roles, inner.owners
        self._resource = problem.resources.index(problem.objective)
        most = min(inner.most_usage()[self._resource], problem.capacity[self._resource])
        self.loss_unit = 2.0 ** math.frexp(most)[1]
        self._is_negative = problem.target_loss < 0
        losses = np.array([problem.target_loss, problem.target_ceiling])
        limit, threshold = 1 / np.maximum(-losses, 1e-100) if self._is_negative else losses
        self.resources = (*problem.resources, "target")
        self.stated_limits = np.append(problem.limits, limit)
        self.limits = np.column_stack([self.limits, [threshold, 1 / limit]])

    def _arguments(self, inner: np.ndarray) -> tuple[Any, ...]:
        """Return the arguments for the kernel `against_target`, which converts `inner`, the wrapped
        model's evaluation, to this model's. The second of them is a new array for the result."""
        out = np.empty((len(inner) + 1, inner.shape[1]))
        return inner, out, self.limits, self._resource, self.loss_unit, self._is_negative

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        arguments = self._arguments(self._scorer.evaluate(genes, by_subsystem))
        _kernel().call(*arguments)
        return arguments[1]

    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        calls, inner = self.inner.bound_calls(genes)
        arguments = self._arguments(inner)
        return [*calls, _kernel().bind(*arguments)], arguments[1]

    def value_of(self, loss: np.ndarray) -> np.ndarray:
        return 1 - loss

    def most_usage(self) -> np.ndarray:
        return self.inner.most_usage()

    def design(self, genes: np.ndarray) -> Design:
        return self.inner.design(genes)


def search_model(problem: CheckedProblem) -> Model:
    """Return the model that a search sees: the problem's own, in a `LeastUse` if it has a
    target."""
    return LeastUse(model_of(problem)) if problem.spec.target else model_of(problem)
