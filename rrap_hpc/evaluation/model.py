"""A problem as arrays: genes in, loss and resource use out."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rrap_hpc.messages import announce_compiling
from rrap_hpc.problems.checked_problem import CheckedProblem, capacity_of
from rrap_hpc.problems.designs import Design
from rrap_kernels.evaluation.ledger import IS_INTEGER, LOSS, LOWER, UPPER, USAGE, repair_in_place
from rrap_kernels.runtime.binding import BoundCall
from rrap_kernels.runtime.jit import Compiler, for_types_of

Compiler.on_compile = announce_compiling

# Fewer designs than this are not worth waking a thread for.
DESIGNS_PER_THREAD = 8192


def limit_table(limits: np.ndarray) -> np.ndarray:
    """Return the limits in the kernels' layout: a row of thresholds, and a row of inverses. An
    infinite limit is never exceeded."""
    return np.array([np.minimum(capacity_of(limits), 1e300), 1 / np.maximum(limits, 1e-300)])


def frozen(array: np.ndarray) -> np.ndarray:
    """Return a flat copy that nothing can make writeable, so that all runs can share it."""
    return np.frombuffer(array.tobytes(), array.dtype)


@functools.cache
def _repairer() -> Callable[[np.ndarray, np.ndarray], None]:
    return for_types_of(repair_in_place, np.empty((0, 0)), np.empty((0, 0)))


class GeneLayout(NamedTuple):
    """The description of a model's genes, as arrays with an entry for each gene. A uniform draw u
    gives the gene start + u × width."""

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    subsystem: np.ndarray
    role: np.ndarray
    width: np.ndarray
    start: np.ndarray


class Model(ABC):
    """A problem as a search evaluates it: rows of genes go in, and losses and uses come out.

    `roles` names each gene and `owners` gives its subsystem. The kernels' `ledger` has the layout
    of `bounds`, `limits` and an evaluation.
    """

    bounds: np.ndarray
    roles: np.ndarray
    owners: np.ndarray
    # What a loss of 1 stands for in the stored results.
    loss_unit = 1.0
    # If not, it has no `bound_calls`, and every evaluation goes through Python.
    is_compiled = True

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
        """Evaluate a C-contiguous float64 array (designs, genes), with a column for each design.
        The genes count as clipped and rounded."""

    @abstractmethod
    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        """Return the calls that evaluate one array of genes, and the evaluation that they fill.

        They serve an array that is evaluated again and again, and run on one thread. The evaluation
        may have spare columns.
        """

    @abstractmethod
    def design(self, genes: np.ndarray) -> Design:
        """Return the design that one row of genes stands for."""

    def value_of(self, loss: np.ndarray) -> np.ndarray:
        """Return the value that a search maximises, from the loss."""
        return self.problem.measure.value_of(loss)

    @abstractmethod
    def most_usage(self) -> np.ndarray:
        """Return, for each resource, a use that no design exceeds."""

    def repair_in_place(self, genes: np.ndarray) -> np.ndarray:
        """Clip and round genes in place, and return them. The array must be C-contiguous float64,
        with the genes along its last axis."""
        _repairer()(genes.reshape(-1, len(self.roles)), self.bounds)
        return genes

    def repair(self, genes: np.ndarray) -> np.ndarray:
        """Return a copy of the genes, clipped to their bounds, with the integer genes rounded."""
        shape = np.broadcast_shapes(genes.shape, self.roles.shape)
        return self.repair_in_place(np.array(np.broadcast_to(genes, shape), float, order="C"))

    @functools.cached_property
    def layout(self) -> GeneLayout:
        lower, upper, integer = self.bounds[LOWER], self.bounds[UPPER], self.bounds[IS_INTEGER] > 0
        arrays = lower, upper, integer, self.owners, self.roles
        return GeneLayout(*map(frozen, (*arrays, upper - lower + integer, lower - 0.5 * integer)))
