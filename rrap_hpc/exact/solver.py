"""Answer a problem's question with the method that suits it, and say what was proven."""

import math
from typing import NamedTuple

from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.infeasible import explain_limits
from rrap_hpc.exact.methods import Method, method_for
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.target import least_use
from rrap_hpc.messages import warn
from rrap_hpc.problems.designs import Design
from rrap_hpc.problems.problem import Problem, value_of

# Every bound is lowered by this share, for the rounding in its own arithmetic.
BOUND_ROUNDING = 1e-12

# Tabulating always gets this long, so that a small problem has a design under any time limit.
_LEAST_SECONDS_TO_TABULATE = 1.0
NOT_TABULATED = (
    "time_limit ran out while the parts were being tabulated, so there is no design yet. Raise it, "
    "or lower redundancy.max"
)


class Solution(NamedTuple):
    """No design has a loss below `bound`. With a target, the loss is the use of the resource, and
    if the target is out of reach, `reachable` is the most that was reached."""

    status: str
    design: Design | None
    loss: float
    bound: float
    note: str = ""
    reachable: float = math.nan


def prepare(problem: Problem, time_limit: float) -> tuple[Method | None, Deadline]:
    """The method is None if the time ran out first."""
    problem.check_bounded()
    deadline = Deadline(time_limit)
    try:
        model = model_of(problem, Deadline(max(time_limit, _LEAST_SECONDS_TO_TABULATE)).check)
    except TimeoutError:
        return None, deadline
    return method_for(model), deadline


def no_design(method: Method, outcome: Outcome, deadline: Deadline) -> Solution:
    problem = method.problem
    if not outcome.is_proven:
        note = "no feasible design was found within time_limit"
        return Solution("best_found", None, math.nan, outcome.bound, note)
    most = method.best(method.limits, deadline) if problem.spec.target else outcome
    if most.choice is None:
        note = explain_limits(problem, method.groups(method.limits), deadline)
        return Solution("infeasible", None, math.nan, math.nan, note)
    reachable = value_of(most.loss, problem.measure)
    extent = "the most that can be reached" if most.is_proven else "the most that was reached"
    note = f"the target cannot be met: {extent} is {reachable:.12g}"
    return Solution("infeasible", None, math.nan, math.nan, note, reachable)


def _solution(method: Method, outcome: Outcome, deadline: Deadline) -> Solution:
    """The bound is passed on as the method gave it, so that a wrong one shows."""
    problem = method.problem
    bound = outcome.bound if problem.objective == "mttf" else max(outcome.bound, 0.0)
    outcome = outcome._replace(bound=bound * (1 - math.copysign(BOUND_ROUNDING, bound)))
    if outcome.choice is None:
        return no_design(method, outcome, deadline)
    design = method.design(outcome.choice)
    if outcome.bound > outcome.loss:
        note = "the solver's bound contradicts its own design and is withdrawn; please report this"
        warn(f"{problem.name}: {note}.")
        return Solution("best_found", design, outcome.loss, math.nan, note)
    if outcome.is_proven:
        return Solution("optimal", design, outcome.loss, outcome.bound)
    note = (
        "the search was cut short, and a better design may exist; a higher time_limit may find it"
    )
    return Solution("best_found", design, outcome.loss, outcome.bound, note * deadline.has_passed)


def solve_problem(problem: Problem, time_limit: float) -> Solution:
    method, deadline = prepare(problem, time_limit)
    if method is None:
        return Solution("best_found", None, math.nan, math.nan, NOT_TABULATED)
    if problem.spec.target:
        resource = problem.resources.index(problem.objective)
        outcome = least_use(method, resource, problem.target_ceiling, deadline)
    else:
        outcome = method.best(method.limits, deadline)
    return _solution(method, outcome, deadline)
