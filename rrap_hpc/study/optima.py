"""The yardstick of each instance: solved once, briefly, and kept with the results."""

import math
from contextlib import suppress
from typing import Any

import pandas as pd

from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.jobs.solve_job import OPTIMUM_SECONDS, answer_in_full_time, is_settled
from rrap_hpc.messages import say, warn
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.progress import progress
from rrap_hpc.store.results import Results
from rrap_hpc.version import SAME_METHODS_SINCE, SOLVER_REVISION

SECONDS_IN_ALL = 30.0


def _trusted(record: dict[str, Any], problem: CheckedProblem) -> dict[str, Any]:
    """Of what an older solver stored, only the design counts, and only until it is solved again.
    Where that needs a file that is absent, a proof stands if the method behind it still does."""
    oldest = SAME_METHODS_SINCE if problem.absent_files else SOLVER_REVISION
    if oldest <= record.get("solver_revision", 0) <= SOLVER_REVISION:
        return record
    return record | {"status": "best_found", "bound": None, "rows": None}


def _is_refuted(record: dict[str, Any], reached: float) -> bool:
    """Whether a run has a loss that the record says no design can have."""
    claims = [record["bound"]]
    claims += {"optimal": [record["loss"]], "infeasible": [math.inf]}.get(record["status"], [])
    return any(claim is not None and claim > reached + 1e-9 * abs(reached) for claim in claims)


def refutation(problem: str, claim: str) -> str:
    return (
        f"A run on {problem} beats what the solver had proven ({claim}), so that claim is dropped "
        "and the best that is known stands in for it. This is a fault; please report it."
    )


def _solve_missing(results: Results, records: dict[str, Any], seconds: float | None) -> None:
    each = OPTIMUM_SECONDS if seconds is None else seconds
    unsolved = []
    for key in (key for key, record in records.items() if each and not is_settled(record, each)):
        problem = results.problems[key]
        if not problem.absent_files:
            unsolved.append(key)
        elif not records[key]:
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
                records[key] = answer_in_full_time(results.problems[key], each)
            except (ValueError, MemoryError) as error:
                warn(f"no optimum for {results.problems[key].name}: {error}")
                continue
            with suppress(OSError):  # A folder that is read-only can still be summarised.
                results.folders[0].keep_optimum(key, records[key])
            advance(1)


def optima(results: Results, seconds: float | None = None) -> pd.DataFrame:
    """By problem_id: `loss`, `status`, `warning` and the solve's `rows`."""
    records: dict[str, Any] = {}
    for key, problem in results.problems.items():
        stored = [*filter(None, (folder.optimum(key) for folder in results.folders))]
        records[key] = min(
            (_trusted(one, problem) for one in stored),
            key=lambda one: (
                one["status"] != "optimal",
                one.get("solver_revision") != SOLVER_REVISION,
                one["loss"] is None,
                one["loss"] or 0,
            ),
            default=None,
        )
    _solve_missing(results, records, seconds)
    best_run = results.runs.groupby("problem_id")["loss"].min()
    rows = {}
    for key, reached in best_run.items():
        record = records.get(key) or {"loss": None, "status": None, "bound": None}
        loss = math.nan if record["loss"] is None else record["loss"]
        status, warning = record["status"], ""
        if own_limits := record.get("own_limits"):
            warning = f"The optimum of {results.problems[key].name}: {own_limits}."
        if _is_refuted(record, reached):
            status, warning = "best_found", refutation(results.problems[key].name, record["status"])
        if status and not loss <= reached and not math.isnan(reached):
            loss = reached
        rows[key] = loss, status, warning, record.get("rows")
    table = pd.DataFrame.from_dict(rows, "index", columns=["loss", "status", "warning", "rows"])
    return table.astype({"loss": float})
