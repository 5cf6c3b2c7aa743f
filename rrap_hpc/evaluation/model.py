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
    """In the kernels' layout. An infinite limit is never exceeded."""
    return np.array([np.minimum(capacity_of(limits), 1e300), 1 / np.maximum(limits, 1e-300)])


def frozen(array: np.ndarray) -> np.ndarray:
    """A copy that nothing can make writeable, so that all runs can share it."""
    return np.frombuffer(array.tobytes(), array.dtype)


@functools.cache
def _repairer() -> Callable[[np.ndarray, np.ndarray], None]:
    return for_types_of(repair_in_place, np.empty((0, 0)), np.empty((0, 0)))


class GeneLayout(NamedTuple):
    """An entry for each gene. A uniform draw u gives the gene start + u × width."""

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    subsystem: np.ndarray
    role: np.ndarray
    width: np.ndarray
    start: np.ndarray


class Model(ABC):
    """`roles` names each gene and `owners` gives its subsystem. The kernels' `ledger` has the
    layout of `bounds`, `limits` and an evaluation."""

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

    def repair_in_place(self, genes: np.ndarray) -> np.ndarray:
        """For C-contiguous float64 genes, along the last axis. Returns them."""
        _repairer()(genes.reshape(-1, len(self.roles)), self.bounds)
        return genes

    def repair(self, genes: np.ndarray) -> np.ndarray:
        """Clipped to their bounds, with integers rounded."""
        shape = np.broadcast_shapes(genes.shape, self.roles.shape)
        return self.repair_in_place(np.array(np.broadcast_to(genes, shape), float, order="C"))

    @functools.cached_property
    def layout(self) -> GeneLayout:
        lower, upper, integer = self.bounds[LOWER], self.bounds[UPPER], self.bounds[IS_INTEGER] > 0
        arrays = lower, upper, integer, self.owners, self.roles
        return GeneLayout(*map(frozen, (*arrays, upper - lower + integer, lower - 0.5 * integer)))
