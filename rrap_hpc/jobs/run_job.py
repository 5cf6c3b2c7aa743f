"""One run of an algorithm on a problem, which is the same code on every back end."""

import json
import math
import os
import random
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.evaluation.model import Model
from rrap_hpc.evaluation.simulation import simulate
from rrap_hpc.jobs.job import problem_of
from rrap_hpc.jobs.result import Failure, Result
from rrap_hpc.plugins.code import Code
from rrap_hpc.plugins.file_versions import UnlistedFiles
from rrap_hpc.plugins.loading import place_of_failure, run_function, watch_of
from rrap_hpc.plugins.users_kernels import refuse_changed_globals
from rrap_hpc.problems.checked_problem import value_of
from rrap_hpc.problems.design_codec import design_records
from rrap_hpc.search.search import BudgetSpent, Search
from rrap_hpc.search.timed import TimedSearch
from rrap_kernels.evaluation.ledger import IS_INTEGER, LOSS, USAGE, VIOLATION
from rrap_kernels.runtime.jit import working_clock
from rrap_kernels.runtime.streams import seed_numbas_own

_EVALUATIONS_WITHOUT_BUDGET = 100_000


class RunJob(NamedTuple):
    """Everything but the seed that decides a run. It is plain data: `problem` is JSON text."""

    problem: str
    code: Code
    parameters: dict[str, Any]
    budget: int | None
    samples: int
    keeps_own_time: bool = False
    time_budget: float | None = None

    @property
    def guessed_seconds(self) -> float:
        per_evaluation = 1e-5 if self.is_users_code else 1e-6
        evaluations = self.budget or (math.inf if self.time_budget else _EVALUATIONS_WITHOUT_BUDGET)
        return min(evaluations * per_evaluation, self.time_budget or math.inf) + 2e-8 * self.samples

    @property
    def is_users_code(self) -> bool:
        return self.code.source is not None

    def execute(self, seed: int, on_start: Callable[[], None] | None = None) -> Result:
        result = _execute(self, seed, on_start)
        unlisted = unlisted_in(self.problem)
        if self.is_users_code:
            label = self.code.name if self.code.pickled else f"{self.code.name}.py"
            unlisted += watch_of(self.code).unlisted(self.code.digest, label)
        return result._replace(unlisted=unlisted) if unlisted else result


def unlisted_in(text: str) -> tuple[UnlistedFiles, ...]:
    """Return the files that a problem's strategies have read in this process, and no id covers."""
    try:
        return problem_of(text).unlisted
    except Exception:  # The task has met the same error, and reports it.
        return ()


def search_to_the_end(search: Search, run: Callable[..., Any], parameters: dict[str, Any]) -> None:
    """Run an algorithm until its budget is spent, or once if there is no budget.

    An algorithm that returns with budget left is started again, so that all get the same effort.
    The restarts end if one of them evaluates nothing, and that one is not counted.
    """
    process = os.getpid()
    try:
        while True:
            before = search.evaluations
            try:
                run(search, **parameters)
            finally:
                search._restarts += 0 < before < search.evaluations
            if os.getpid() != process:  # The algorithm has forked, and this is the copy.
                return
            if not search.evaluations:
                raise RuntimeError("run returned without calling search.evaluate or search.merit.")
            if search.budget is None or not search.remaining or search.evaluations == before:
                return
    except BudgetSpent:
        return
    finally:
        if search._misuse:
            raise RuntimeError(search._misuse)


def _front_text(model: Model, genes: np.ndarray) -> str:
    points = model.evaluate(genes).take(model.objective_rows, 0).T
    whole = genes.astype(int) if model.bounds[IS_INTEGER].all() else genes
    front = {
        "objectives": model.problem.spec.objectives,
        "points": points.tolist(),
        "genes": whole.tolist(),
    }
    return json.dumps(front, separators=(",", ":"))


def _with_best_design(model: Model, search: Search, job: RunJob, result: Result) -> Result:
    """Return the result with the search's best feasible design, if any, and what describes it."""
    genes, problem = search.best, model.problem
    if genes is None:
        return result
    table = model.evaluate(genes[None])[:, 0].tolist()
    if table[VIOLATION]:  # It met its target only in the search's own simulation.
        return result
    design, loss = model.design(genes), table[LOSS] * model.loss_unit
    counts, losses = search._trace.take(search._trace[0].nonzero()[0], axis=1)
    result = result._replace(
        feasible=True,
        value=value_of(loss, problem.objective),
        loss=loss,
        design=json.dumps(design_records(problem, design)),
        usage=json.dumps(dict(zip(problem.resources, table[USAGE:], strict=False))),
        trace_evaluations=tuple(counts.astype(np.int64).tolist()),
        trace_loss=tuple((losses * model.loss_unit).tolist()),
    )
    if len(model.objective_rows) > 1:
        result = result._replace(front=_front_text(model, search.front))
    if not job.samples:
        return result
    estimate = simulate(problem, design, job.samples, result.seed)[problem.measure]
    return result._replace(simulated_value=estimate.value, standard_error=estimate.standard_error)


def _new_search(model: Model, job: RunJob, seed: int) -> Search:
    if job.time_budget is None:
        return Search(model, seed, job.budget)
    return TimedSearch(model, seed, job.budget, job.time_budget)


def _result_of(search: Search, seconds: float) -> Result:
    """Return what a search spent and logged, as a result without a design."""
    log = search._log.records()
    return Result(search._seed, search.evaluations, seconds, restarts=search._restarts, log=log)


def _execute(job: RunJob, seed: int, on_start: Callable[[], None] | None) -> Result:
    search, started = None, working_clock()
    try:
        model = search_model(problem_of(job.problem))
        with watch_of(job.code) if job.is_users_code else nullcontext():
            run = run_function(job.code)
            if job.is_users_code:
                # A plug-in that reaches for the global generators still repeats exactly.
                random.seed(seed)
                np.random.seed([seed & 0xFFFFFFFF, seed >> 32])
                seed_numbas_own(*np.random.SeedSequence([seed, 2]).generate_state(2).tolist())
            if on_start:
                on_start()
            search, started = _new_search(model, job, seed), working_clock()
            search_to_the_end(search, run, job.parameters)
            seconds = working_clock() - started
        if job.is_users_code and not job.code.pickled:
            refuse_changed_globals(job.code.package)
        return _with_best_design(model, search, job, _result_of(search, seconds))
    except (Exception, SystemExit) as error:
        seconds = working_clock() - started
        failure = Failure.of(error, place_of_failure(error, job.code))
        result = _result_of(search, seconds) if search else Result(seed, 0, seconds)
        return result._replace(failure=failure)
