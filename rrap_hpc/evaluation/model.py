"""A problem as arrays: genes in, loss and resource use out."""

from abc import ABC, abstractmethod

import numpy as np

from rrap_hpc.messages import announce_compiling
from rrap_hpc.problems.designs import Design
from rrap_hpc.problems.problem import CheckedProblem, capacity_of
from rrap_kernels.evaluation.ledger import IS_INTEGER, LOSS, LOWER, UPPER, USAGE
from rrap_kernels.runtime.binding import BoundCall
from rrap_kernels.runtime.jit import Compiler

Compiler.on_compile = announce_compiling

# Fewer designs than this are not worth waking a thread for.
DESIGNS_PER_THREAD = 8192


def limit_table(limits: np.ndarray) -> np.ndarray:
    """In the kernels' layout. An infinite limit is never exceeded."""
    return np.array([np.minimum(capacity_of(limits), 1e300), 1 / np.maximum(limits, 1e-300)])


class Model(ABC):
    """`roles` names each gene and `owners` gives its subsystem. The kernels' `ledger` has the
    layout of `bounds`, `limits` and an evaluation."""

    bounds: np.ndarray
    roles: np.ndarray
    owners: np.ndarray
    # What a loss of 1 stands for in the stored results.
    loss_unit = 1.0

    def __init__(self, problem: CheckedProblem) -> None:
        self.problem = problem
        self.resources, self.stated_limits = problem.resources, problem.limits
        self.limits = limit_table(problem.limits)
        objectives = [problem.measure.name] if problem.spec.target else problem.spec.objectives
        self.objective_rows = np.array(
            [
                LOSS if name == problem.measure.name else USAGE + self.resources.index(name)
                for name in objectives
            ]
        )
        self.nodes = problem.structure.nodes

    @abstractmethod
    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        """For a C-contiguous float64 array (designs, genes). Genes are clipped and rounded."""

    @abstractmethod
    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        """For one array that is evaluated again and again: the calls that do it, on one thread,
        and the evaluation that they fill. That may have spare columns."""

    @abstractmethod
    def design(self, genes: np.ndarray) -> Design:
        """The design that one row of genes stands for."""

    def value_of(self, loss: np.ndarray) -> np.ndarray:
        """What a search maximises."""
        return self.problem.measure.value_of(loss)

    @abstractmethod
    def most_usage(self) -> np.ndarray:
        """What no design exceeds, of each resource."""

    def repair(self, genes: np.ndarray) -> np.ndarray:
        clipped = np.maximum(genes, self.bounds[LOWER])
        np.minimum(clipped, self.bounds[UPPER], out=clipped)
        return np.rint(clipped, out=clipped, where=self.bounds[IS_INTEGER] > 0)
