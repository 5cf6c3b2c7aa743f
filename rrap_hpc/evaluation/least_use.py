"""A problem with a target, as a search sees it: a use to minimise, and one more limit."""

import math
from typing import Any

import numpy as np

from rrap_hpc.evaluation.model import Model
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.problems.designs import Design
from rrap_hpc.problems.problem import Problem
from rrap_kernels.ledger import LOSS, USAGE, VIOLATION


class LeastUse(Model):
    """The loss is the use over `loss_unit`, a power of two that keeps it at most 1 as other losses
    are. The last resource, `target`, is the unreliability, the unavailability or 1 / MTTF.

    `scorer` may stand in for the inner model's evaluation.
    """

    def __init__(self, inner: Model, scorer: Any = None) -> None:
        super().__init__(problem := inner.problem)
        self.inner, self._scorer = inner, scorer or inner
        self.bounds, self.roles, self.owners = inner.bounds, inner.roles, inner.owners
        self._resource = problem.resources.index(problem.objective)
        most = min(inner.most_usage()[self._resource], problem.capacity[self._resource])
        self.loss_unit = 2.0 ** math.frexp(most)[1]
        limit, threshold = self._as_usage(np.array([problem.target_loss, problem.target_ceiling]))
        self.resources = (*problem.resources, "target")
        self.stated_limits = np.append(problem.limits, limit)
        self.limits = np.column_stack([self.limits, [threshold, 1 / limit]])

    def _as_usage(self, loss: np.ndarray) -> np.ndarray:
        return 1 / np.maximum(-loss, 1e-100) if self.problem.measure == "mttf" else loss

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        inner, last = self._scorer.evaluate(genes, by_subsystem), USAGE + len(self.resources) - 1
        usage = self._as_usage(inner[LOSS])
        out = np.concatenate([inner[:last], usage[None], inner[last:]])
        threshold, inverse_limit = self.limits[:, -1]
        out[VIOLATION] += np.maximum(usage - threshold, 0) * inverse_limit
        np.divide(inner[USAGE + self._resource], self.loss_unit, out=out[LOSS])
        return out

    def value_of(self, loss: np.ndarray) -> np.ndarray:
        return 1 - loss

    def most_usage(self) -> np.ndarray:
        return self.inner.most_usage()

    def design(self, genes: np.ndarray) -> Design:
        return self.inner.design(genes)


def search_model(problem: Problem) -> Model:
    return LeastUse(model_of(problem)) if problem.spec.target else model_of(problem)
