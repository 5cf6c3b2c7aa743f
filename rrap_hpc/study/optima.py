"""The optimum of each instance, against which its runs are measured."""

import math
from contextlib import suppress

import pandas as pd

from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.jobs.solve_job import OPTIMUM_SECONDS, answer_in_full_time
from rrap_hpc.messages import say, warn
from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.progress import progress
from rrap_hpc.store.results import Results
from rrap_hpc.version import SAME_METHODS_SINCE, SOLVER_REVISION

SECONDS_IN_ALL = 30.0


def _trusted(answer: Answer, problem: CheckedProblem) -> Answer:
    """Of what an older solver stored, only the design counts, and only until it is solved again.
    Where that needs a file that is absent, a proof stands if the method behind it still does."""
    oldest = SAME_METHODS_SINCE if problem.absent_files else SOLVER_REVISION
    if oldest <= answer.solver_revision <= SOLVER_REVISION:
        return answer
    return answer._replace(status="best_found", bound=None, rows=())


def _is_refuted(answer: Answer, reached: float) -> bool:
    """Whether a run has a loss that the answer says no design can have."""
    claims = [answer.bound, {"optimal": answer.loss, "infeasible": math.inf}.get(answer.status)]
    return any(claim is not None and claim > reached + 1e-9 * abs(reached) for claim in claims)


def refutation(problem: str, claim: str) -> str:
    return (
        f"A run on {problem} beats what the solver had proven ({claim}), so that claim is dropped "
        "and the best that is known stands in for it. This is a fault; please report it."
    )


def _solve_missing(results: Results, answers: dict[str, Answer], seconds: float | None) -> None:
    each = OPTIMUM_SECONDS if seconds is None else seconds
    unsolved = []
    for key, problem in results.problems.items():
        if not each or (key in answers and answers[key].settles(each)):
            continue
        if not problem.absent_files:
            unsolved.append(key)
        elif key not in answers:
            say(f"The optimum of {problem.name} needs plugins={','.join(problem.absent_files)}.")
    if not unsolved:
        return
    overall = Deadline(SECONDS_IN_ALL if seconds is None else math.inf)
    with progress("optima", len(unsolved)) as advance:
        for done, key in enumerate(unsolved):
            if overall.has_passed:
                say(
                    f"{len(unsolved) - done:,} optima are left for the next summary; "
                    "optimum_time=3 computes all."
                )
                break
            try:
                answers[key] = answer_in_full_time(results.problems[key], each)
            except (ValueError, MemoryError) as error:
                warn(f"no optimum for {results.problems[key].name}: {error}")
                continue
            with suppress(OSError):  # A folder that is read-only can still be summarised.
                results.folders[0].keep_optimum(key, answers[key])
            advance(1)


def _preference(answer: Answer) -> tuple[bool, bool, bool, float]:
    return answer.status != "optimal", not answer.is_current, answer.loss is None, answer.loss or 0


def optima(results: Results, seconds: float | None = None) -> pd.DataFrame:
    """By problem_id: `loss`, `status`, `warning` and the solve's `rows`."""
    answers = {}
    for key, problem in results.problems.items():
        if stored := [*filter(None, (folder.optimum(key) for folder in results.folders))]:
            answers[key] = min((_trusted(one, problem) for one in stored), key=_preference)
    _solve_missing(results, answers, seconds)
    best_run = results.runs.groupby("problem_id")["loss"].min()
    rows = {}
    for key, reached in best_run.items():
        answer = answers.get(key) or Answer(status="")
        loss = math.nan if answer.loss is None else answer.loss
        status, warning = answer.status or None, ""
        if answer.own_limits:
            warning = f"The optimum of {results.problems[key].name}: {answer.own_limits}."
        if _is_refuted(answer, reached):
            status, warning = "best_found", refutation(results.problems[key].name, answer.status)
        if status and not loss <= reached and not math.isnan(reached):
            loss = reached
        rows[key] = loss, status, warning, answer.rows
    table = pd.DataFrame.from_dict(rows, "index", columns=["loss", "status", "warning", "rows"])
    return table.astype({"loss": float})
