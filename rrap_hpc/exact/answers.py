"""Turn the result of a solve into plain data: the rows that `solve` returns, and the summary that a
results folder stores."""

import math
from collections.abc import Sequence

import numpy as np

from rrap_hpc.columnar import Row, Rows, collector_paused, either, objects
from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.assessment import assessed_record, design_columns, empty_record
from rrap_hpc.exact.front import front_of
from rrap_hpc.exact.outcome import INFEASIBLE, Outcome
from rrap_hpc.exact.own_limits import cap_note, default_bounds_note, resolution_note
from rrap_hpc.exact.solver import (
    NOT_TABULATED,
    Solution,
    lowered,
    no_design,
    prepare,
    solve_problem,
)
from rrap_hpc.exact.tolerances import PROOF_TOLERANCE
from rrap_hpc.messages import joined
from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import CheckedProblem, value_of
from rrap_hpc.version import SOLVER_REVISION
from rrap_kernels.runtime.jit import working_clock

_SAMPLED = "solved points along the front, not all of it"


def as_front(problem: CheckedProblem) -> CheckedProblem:
    """Return the problem changed to ask for a Pareto front.

    The new objectives are the problem's measure, such as reliability, and every resource that the
    problem limits or minimises. A problem that already has several objectives is returned
    unchanged.
    """
    if len(problem.spec.objectives) > 1:
        return problem
    if not problem.resources:
        raise InputError(
            f"{problem.name} limits no resource to draw a front against. Name the axes, as in "
            "'problem.objective=[reliability,cost]'."
        )
    return problem.asking(objective=[problem.measure.name, *problem.resources], target=None)


def _row(problem: CheckedProblem, solution: Solution) -> Row:
    design, note = solution.design, solution.note
    row = assessed_record(problem, design, note) if design else empty_record(problem, note)
    row["status"] = solution.status
    row["bound"] = value_of(solution.bound, problem.objective)
    if design:  # It was valued again, by other arithmetic; the bound keeps its distance.
        row["bound"] = row["value"] + (row["bound"] - value_of(solution.loss, problem.objective))
    return row | ({"reachable": solution.reachable} if problem.spec.target else {})


def _front_rows(problem: CheckedProblem, time_limit: float) -> tuple[Solution, Sequence[Row]]:
    """Solve for a front. Return a `Solution` that sums up the whole front, and a row per point."""
    method, deadline = prepare(problem, time_limit)
    if method is None:
        solution = Solution("best_found", None, math.nan, math.nan, NOT_TABULATED)
        return solution, [_row(problem, solution)]
    names = [name for name in problem.spec.objectives if name != problem.measure.name]
    axes = [*map(problem.resources.index, names)]
    front = front_of(method, axes, deadline)
    if not len(front.losses):
        nothing = INFEASIBLE if front.is_complete else method.best(method.limits, deadline)
        solution = no_design(method, Outcome(None, *nothing[1:]), deadline)
        return solution, [_row(problem, solution)]
    least = front.losses.min()
    own_limits = joined(cap_note(problem, problem.limits, least), resolution_note(problem, least))
    note = joined("" if front.is_complete else _SAMPLED, own_limits)
    with collector_paused():
        designs, values = (
            method.design_tables(front.choices),
            method.values(front.choices, front.losses),
        )
        columns = design_columns(problem, designs, front.losses, values, front.usage, note)
    if problem.spec.kind == "rate":
        notes = np.broadcast_to(columns["note"], len(designs)).tolist()
        bounds_notes = [
            default_bounds_note(problem, method.design(choice)) for choice in front.choices
        ]
        columns["note"] = objects([*map(joined, notes, bounds_notes)])
    for name, axis in zip(names, axes, strict=True):
        columns.setdefault(name, front.usage[:, axis])
    is_close = front.losses - front.bounds <= PROOF_TOLERANCE * np.abs(front.losses)
    is_proven = front.is_complete | (is_close & (problem.spec.kind == "rate"))
    bounds = lowered(front.bounds, problem.loss_error)
    columns["status"] = either(is_proven, "optimal", "best_found")
    columns["bound"] = problem.measure.value_of(bounds)
    status = "optimal" if is_proven.all() else "best_found"
    whole = Solution(status, None, math.nan, math.nan, own_limits=own_limits)
    return whole, Rows(columns | {"complete": front.is_complete and not own_limits})


def failed_answer(problem: CheckedProblem, error: str) -> Answer:
    """Return the answer of a solve that broke down. It claims nothing, and is never stored."""
    row = _row(problem, Solution("failed", None, math.nan, math.nan, f"the solve failed: {error}"))
    return Answer("failed", rows=[row | {"feasible": None}])


def answer(problem: CheckedProblem, time_limit: float) -> Answer:
    """Solve a problem for its best design or, with several objectives, for its front."""
    started = working_clock()
    if len(problem.spec.objectives) > 1:
        solution, rows = _front_rows(problem, time_limit)
    else:
        solution = solve_problem(problem, time_limit)
        rows = [_row(problem, solution)]
    return Answer(
        status=solution.status,
        loss=solution.loss if solution.design else None,
        bound=solution.bound if math.isfinite(solution.bound) else None,
        design=rows[0]["design"] if solution.design else None,
        own_limits=solution.own_limits,
        stopped_after=time_limit if solution.status == "best_found" else None,
        solver_revision=SOLVER_REVISION,
        seconds=working_clock() - started,
        rows=rows,
    )
