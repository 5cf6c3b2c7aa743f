"""A solve as plain data: the rows that `solve` gives, and what a results folder keeps of it."""

import functools
import math
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.assessment import Assessment, assess, design_record
from rrap_hpc.exact.front import front_of
from rrap_hpc.exact.outcome import INFEASIBLE, PROOF_TOLERANCE, Outcome
from rrap_hpc.exact.solver import (
    BOUND_ROUNDING,
    NOT_TABULATED,
    Solution,
    no_design,
    prepare,
    solve_problem,
)
from rrap_hpc.problems.designs import design_records, subsystem_records
from rrap_hpc.problems.problem import Problem, value_of
from rrap_hpc.version import SOLVER_REVISION
from rrap_kernels.jit import working_clock

Row = dict[str, Any]

_SAMPLED = "solved points along the front, not all of it"


def as_front(problem: Problem) -> Problem:
    """Its measure against every resource that it limits or minimises."""
    if len(problem.spec.objectives) > 1:
        return problem
    if not problem.resources:
        raise InputError(
            f"{problem.name} limits no resource to draw a front against. Name the axes, as in "
            "'problem.objective=[reliability,cost]'."
        )
    return problem.asking(objective=[problem.measure, *problem.resources], target=None)


def _row(problem: Problem, solution: Solution) -> Row:
    design = solution.design
    rows, exact = (
        (design_records(problem, design), assess(problem, design)) if design else (None, None)
    )
    row = design_record(problem, rows, exact, solution.note) | {"status": solution.status}
    row["bound"] = value_of(solution.bound, problem.objective)
    if design:  # It was valued again, by other arithmetic; the bound keeps its distance.
        row["bound"] = row["value"] + (row["bound"] - value_of(solution.loss, problem.objective))
    return row | ({"reachable": solution.reachable} if problem.spec.target else {})


def _front_rows(problem: Problem, time_limit: float) -> list[Row]:
    method, deadline = prepare(problem, time_limit)
    if method is None:
        return [_row(problem, Solution("best_found", None, math.nan, math.nan, NOT_TABULATED))]
    names = [name for name in problem.spec.objectives if name != problem.measure]
    front = front_of(method, [*map(problem.resources.index, names)], deadline)
    if not len(front.losses):
        nothing = INFEASIBLE if front.is_complete else method.best(method.limits, deadline)
        return [_row(problem, no_design(method, Outcome(None, *nothing[1:]), deadline))]
    records = functools.cache(functools.partial(subsystem_records, problem))
    rows, is_rate = [], problem.spec.kind == "rate"
    for choice, loss, usage, bound in zip(
        front.choices, front.losses.tolist(), front.usage, front.bounds.tolist(), strict=True
    ):
        design = [{**row} for pair in enumerate(method.design(choice)) for row in records(*pair)]
        row = design_record(
            problem, design, Assessment(loss, usage, []), _SAMPLED * (not front.is_complete)
        )
        is_proven = front.is_complete or (is_rate and loss - bound <= PROOF_TOLERANCE * abs(loss))
        row |= {name: row["usage"][name] for name in names if name not in row}
        row["status"] = "optimal" if is_proven else "best_found"
        row["bound"] = value_of(bound - BOUND_ROUNDING * abs(bound), problem.measure)
        rows.append(row | {"complete": front.is_complete})
    return rows


def answer(problem: Problem, time_limit: float) -> dict[str, Any]:
    """`stopped_after` is the time limit, if more time could have given more."""
    started = working_clock()
    if len(problem.spec.objectives) > 1:
        rows = _front_rows(problem, time_limit)
        is_proven = all(row["status"] == "optimal" for row in rows)
        status = rows[0]["status"] if len(rows) == 1 else "optimal" if is_proven else "best_found"
        solution = Solution(status, None, math.nan, math.nan)
    else:
        solution = solve_problem(problem, time_limit)
        rows = [_row(problem, solution)]
    return {
        "status": solution.status,
        "loss": solution.loss if solution.design else None,
        "bound": solution.bound if math.isfinite(solution.bound) else None,
        "design": solution.design and rows[0]["design"],
        "stopped_after": time_limit if solution.status == "best_found" else None,
        "solver_revision": SOLVER_REVISION,
        "seconds": working_clock() - started,
        "rows": rows,
    }
