"""A run's only access to the objective. It counts every evaluation, so comparisons are fair."""

import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.evaluation.least_use import LeastUse
from rrap_hpc.evaluation.model import DESIGNS_PER_THREAD, Model, frozen
from rrap_hpc.evaluation.simulation import SampledModel
from rrap_hpc.search.archive import Archive
from rrap_hpc.search.log import Log
from rrap_hpc.search.merit import Merit
from rrap_kernels.evaluation import ledger
from rrap_kernels.evaluation.ledger import COMPILED_UNTIL, LOSS, SPENT, USAGE, VIOLATION
from rrap_kernels.operators import selection
from rrap_kernels.runtime.binding import Calls
from rrap_kernels.runtime.jit import for_types_of

# The calls that evaluate one array of designs, and the table that they fill.
Bound = tuple[Callable[[], None], np.ndarray]


class BudgetSpent(BaseException):
    """The signal that ends a run when its budget is spent.

    It is not an `Exception`, so that an algorithm's own error handling lets it pass.
    """


class Evaluation:
    """The scores of a population. Every array has a row per design."""

    __slots__ = ("_model", "_table")

    def __init__(self, table: np.ndarray, model: Model) -> None:
        self._table, self._model = table, model

    @property
    def loss(self) -> np.ndarray:
        """Each design's loss, to be minimised.

        The loss is the unreliability or unavailability, accurate however small, or minus the MTTF.
        With a target, it is the use of the resource on a scale from 0 to 1.
        """
        return self._table[LOSS]

    @property
    def value(self) -> np.ndarray:
        """Each design's reliability, availability or MTTF, to be maximised; with a target, 1 −
        loss."""
        return self._model.value_of(self.loss)

    @property
    def objectives(self) -> np.ndarray:
        """The objectives, as (designs, objectives) in the problem's order. Each is the loss or the
        use of a resource, and all are to be minimised."""
        return self._table.take(self._model.objective_rows, 0).T

    @property
    def violation(self) -> np.ndarray:
        """The sum of `violations`; 0 for a feasible design."""
        return self._table[VIOLATION]

    @property
    def feasible(self) -> np.ndarray:
        return self.violation == 0

    @property
    def usage(self) -> np.ndarray:
        """The use of each resource, as (designs, resources)."""
        return self._table[USAGE : USAGE + len(self._model.resources)].T

    @property
    def violations(self) -> np.ndarray:
        """The relative excess over each limit, max(0, usage / limit − 1), as (designs,
        resources)."""
        threshold, inverse_limit = self._model.limits
        return np.maximum(self.usage - threshold, 0) * inverse_limit

    @property
    def subsystem_value(self) -> np.ndarray:
        """Each subsystem's own reliability, availability or MTTF, as (designs, subsystems)."""
        losses = self._table[USAGE + len(self._model.resources) :]
        if not len(losses):
            raise ValueError("subsystem_value needs evaluate(..., subsystems=True).")
        return self._model.problem.measure.value_of(losses.T)


def as_population(population: ArrayLike, genes: int) -> np.ndarray:
    """Return designs as a writable, contiguous array of floats (designs, genes). A single design
    becomes one row, and any other shape is a ValueError."""
    array = np.ascontiguousarray(population, np.float64)
    if array.ndim == 1 and len(array) == genes:
        return array[None]
    if array.ndim != 2 or array.shape[1] != genes:
        raise ValueError(f"a population must have the shape (designs, {genes}), not {array.shape}.")
    return array if array.flags.writeable else array.copy()


def nan_error(model: Model, genes: np.ndarray, design: int) -> ValueError:
    """Return the error that names a design's first NaN gene."""
    gene = int(np.isnan(genes[design]).argmax())
    subsystem = model.problem.subsystems[model.owners[gene]]
    return ValueError(
        f"design {design}, gene {gene} ({model.roles[gene]} of subsystem {subsystem}) is NaN."
    )


class Space:
    """A problem's genes and limits."""

    def __init__(self, model: Model) -> None:
        self._model, self._layout = model, model.layout

    @property
    def lower(self) -> np.ndarray:
        return self._layout.lower

    @property
    def upper(self) -> np.ndarray:
        return self._layout.upper

    @property
    def integer(self) -> np.ndarray:
        """A mask of the genes that take whole values."""
        return self._layout.integer

    @property
    def subsystem(self) -> np.ndarray:
        """Each gene's subsystem, numbered from 0."""
        return self._layout.subsystem

    @property
    def role(self) -> np.ndarray:
        """What each gene decides: n, failure_rate, repair_rate, type, strategy, active or an
        activity."""
        return self._layout.role

    @property
    def subsystems(self) -> tuple[str, ...]:
        """The subsystems' names."""
        return self._model.problem.subsystems

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of what is optimised."""
        return tuple(self._model.problem.spec.objectives)

    @property
    def resources(self) -> tuple[str, ...]:
        return self._model.resources

    @cached_property
    def limits(self) -> np.ndarray:
        return frozen(self._model.stated_limits)

    def value_of(self, loss: np.ndarray) -> np.ndarray:
        """Return the objective's value at these losses."""
        return self._model.value_of(loss)

    def repair(self, population: ArrayLike) -> np.ndarray:
        """Return the genes as `evaluate` reads them: clipped to their bounds, with integers
        rounded."""
        return self._model.repair(np.asarray(population, np.float64))


@functools.cache
def _recorder() -> Callable[..., int]:
    matrix = np.empty((0, 0))
    return for_types_of(ledger.record, matrix, matrix, 0, np.empty(0), matrix)


class Search(Space):
    """One run's view of a problem. It counts evaluations, ends the run when the budget is spent,
    and keeps the best feasible design, which is the run's result."""

    def __init__(self, model: Model, seed: int, budget: int | None) -> None:
        super().__init__(model)
        self._seed, self._budget = seed, budget
        self._most = sys.maxsize if budget is None else budget
        self._counts = np.array([0, self._most if model.is_compiled else 0, 0])
        self._tally = self._counts.data  # The same, as Python's own integers.
        self._misuse = ""
        self._restarts, self._log = 0, Log()
        self._objective: Any = model
        self._genes = len(model.roles)
        self._best = np.full(self._genes + 1, np.inf)
        self._trace = np.zeros((2, ledger.TRACE_LENGTH))
        self._generation_share = 0.0
        self._record = _recorder()
        self._scored_last: np.ndarray | None = None
        self._bound: Bound | None = None
        rows = model.objective_rows
        self._archive = Archive(rows, self._genes, self._counts) if len(rows) > 1 else None

    @cached_property
    def rng(self) -> np.random.Generator:
        """The run's random numbers."""
        return np.random.default_rng(self._seed)

    @cached_property
    def merit(self) -> Merit:
        """The objective as a function to minimise: `merit(genes)` is the loss of a feasible design,
        and 2 + violation of any other.

        The function returns a float for one design, and an array for (designs, genes). It costs
        evaluations, keeps the best design and ends the run as `evaluate` does. It can be passed to
        a `numba.njit` function and called there, with the same results.
        """
        return Merit(self)

    @cached_property
    def _stream(self) -> np.ndarray:
        """The run's random numbers for compiled operators."""
        return np.random.SeedSequence([self._seed, 1]).generate_state(1, np.uint64)

    @cached_property
    def _is_count(self) -> np.ndarray:
        return self.role == "n"

    @property
    def budget(self) -> int | None:
        """The number of evaluations allowed; with a time budget, the number that is foreseen."""
        return self._budget

    @property
    def evaluations(self) -> int:
        return self._tally[SPENT]

    @property
    def remaining(self) -> int:
        """The number of evaluations left; with no budget, a number that is never reached. With a
        time budget it is an estimate, which is 0 only once the time is spent."""
        return self._most - self._tally[SPENT]

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1. With no budget, it is the share of
        `generations` that has been reached."""
        return self._tally[SPENT] / self._budget if self._budget else self._generation_share

    @property
    def best(self) -> np.ndarray | None:
        """The genes of the best feasible design so far, or None until a design is feasible."""
        is_found = self._best[-1] < np.inf
        return self._model.repair_in_place(self._best[:-1].copy()) if is_found else None

    @property
    def best_loss(self) -> float:
        """The loss of the best feasible design so far, or infinity until a design is feasible."""
        return float(self._best[-1])

    @property
    def front(self) -> np.ndarray:
        """The feasible designs so far that no other beats in every objective, as (designs,
        genes)."""
        if self._archive:
            return self._model.repair(self._archive.front()[1])
        return np.empty((0, self._genes)) if self.best is None else self.best[None]

    def generations(self, count: int) -> Iterator[int]:
        """Yield the generation numbers 1 to `count`. With a budget, keep on until it is spent."""
        for generation in itertools.count(1) if self.budget else range(1, count + 1):
            if not self.remaining:
                return
            self._generation_share = generation / count
            yield generation

    def log(self, /, **values: float) -> None:
        """Note numbers of your own against the evaluations so far, as in `log(spread=0.3)`.

        Each name's series is thinned as the trace is, stored with the run and drawn in the report.
        A value that is no number, or NaN, is a ValueError.
        """
        self._log.add(self._tally[SPENT], values)

    def sample(self, size: int) -> np.ndarray:
        """Return random designs (size, genes), uniform within the bounds and over each integer's
        values. They are not evaluated."""
        genes = self.rng.random((size, self._genes))
        genes *= self._layout.width
        genes += self._layout.start
        return self._model.repair_in_place(genes)

    def evaluate(self, population: ArrayLike, subsystems: bool = False) -> Evaluation:
        """Score a population (designs, genes), at one evaluation a design. The array is not
        changed.

        Genes are clipped and rounded; a NaN or a wrong shape is an error. If the budget does not
        cover every design, the first ones are scored and the run ends. With `subsystems`, the
        result also has `subsystem_value`.
        """
        return Evaluation(
            self._score(as_population(population, self._genes), subsystems), self._model
        )

    def _merits(self, population: ArrayLike) -> np.ndarray:
        genes = as_population(population, self._genes)
        if genes is not self._scored_last:
            self._scored_last, self._bound = genes, None
        elif not self._bound:  # A swarm moves in place, so this array is likely to come again.
            self._bound = self._bind(genes)
        return selection.merits(self._score(genes, False, self._bound))[: len(genes)]

    def _bind(self, genes: np.ndarray) -> Bound | None:
        """Bind the model's kernels to this array of designs, so that scoring it again is quicker.

        Return None if the designs are so many that threads should share them, or if no kernel can
        score them.
        """
        if not (0 < len(genes) < 2 * DESIGNS_PER_THREAD and self._model.is_compiled):
            return None
        calls, out = self._model.bound_calls(genes)
        return Calls(calls), out

    def _score(
        self,
        genes: np.ndarray,
        subsystems: bool = False,
        bound: Bound | None = None,
    ) -> np.ndarray:
        """Evaluate and record designs whose array needs no checks, as compiled operators' arrays
        do.

        Return the evaluation as the table that `ledger` lays out. With `bound`, the table may have
        spare columns.
        """
        spent, is_exact = self._tally[SPENT], self._objective is self._model
        if len(genes) > self._most - spent:
            if spent < self._most:
                self._score(genes[: self._most - spent])
            raise BudgetSpent
        if bound and is_exact:
            fill, table = bound
            fill()
        else:
            table = self._objective.evaluate(genes, subsystems)
        incumbent = 0.0 if is_exact else self._best[-1]
        flawed = self._record(genes, table, spent, self._best, self._trace)
        # Paid for even with a flaw, since the designs before it were recorded.
        self._tally[SPENT] = spent + len(genes)
        if flawed >= 0:
            raise nan_error(self._model, genes, flawed)
        if self._archive:
            self._archive.add(genes, table)
        if not is_exact and self._best[-1] < incumbent:
            self._trace_exact_loss(spent)
        return table

    def simulate(self, samples: int) -> None:
        """Score a catalogue's designs by simulation from now on, and choose the best design that
        way.

        Every design is scored on the same `samples` random draws. The run's stored value and trace
        stay exact.
        """
        exact = self._model.inner if isinstance(self._model, LeastUse) else self._model
        if not isinstance(exact, CatalogueModel):
            raise ValueError("only a catalogue's designs can be scored by simulation.")
        if self._objective is self._model:
            sampled = SampledModel(exact, samples, self._seed)
            self._objective = sampled if exact is self._model else LeastUse(exact, sampled)
            self._tally[COMPILED_UNTIL] = 0

    def _trace_exact_loss(self, spent_before: int) -> None:
        """Replace the trace's points since `spent_before` with one at the best design's exact loss.

        Traces are compared between algorithms, so they never hold a simulated loss.
        """
        *passed, latest = np.flatnonzero(self._trace[0] > spent_before)
        self._trace[0, passed] = 0
        self._trace[1, latest] = self._model.evaluate(self._best[None, :-1])[LOSS, 0]
