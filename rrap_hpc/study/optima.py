"""The optimum of each instance, against which its runs are measured."""

import math

import pandas as pd

from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.store.results import Results
from rrap_hpc.version import SAME_METHODS_SINCE, SOLVER_REVISION


def _trusted(answer: Answer, problem: CheckedProblem) -> Answer:
    """Return as much of a stored answer as can be trusted.

    Of what another revision of the solver stored, only the design counts, and only until the
    problem is solved again. Where solving needs a file that is absent, a proof stands if the method
    behind it still does.
    """
    oldest = SAME_METHODS_SINCE if problem.absent_files else SOLVER_REVISION
    if oldest <= answer.solver_revision <= SOLVER_REVISION:
        return answer
    return answer._replace(status="best_found", bound=None, rows=())


def _is_refuted(answer: Answer, reached: float) -> bool:
    """Whether a run has a loss that the answer says no design can have."""
    claims = [answer.bound, {"optimal": answer.loss, "infeasible": math.inf}.get(answer.status)]
    return any(claim is not None and claim > reached + 1e-9 * abs(reached) for claim in claims)


def refutation(problem: str, claim: str) -> str:
    """Return the warning that a run has beaten what the solver claimed."""
    return (
        f"A run on {problem} beats what the solver had proven ({claim}), so that claim is dropped "
        "and the best that is known stands in for it. This is a fault; please report it."
    )


def _preference(answer: Answer) -> tuple[bool, bool, bool, float]:
    return answer.status != "optimal", not answer.is_current, answer.loss is None, answer.loss or 0


def stored_optima(results: Results) -> dict[str, Answer]:
    """Return the best stored answer to each instance that has one, by problem_id."""
    answers = {}
    for key, problem in results.problems.items():
        if stored := [*filter(None, (folder.optimum(key) for folder in results.folders))]:
            answers[key] = min((_trusted(one, problem) for one in stored), key=_preference)
    return answers


def optima_table(results: Results, answers: dict[str, Answer]) -> pd.DataFrame:
    """Return the optimum of each instance that has runs, indexed by problem_id.

    The columns are `loss`, `status`, `warning` and the solve's `rows`. Where a run is better than
    the solver's answer, the loss is that run's, even if the run is not selected.
    """
    best_run = results.best_losses[
        results.best_losses.index.isin(results.runs["problem_id"].unique())
    ]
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
