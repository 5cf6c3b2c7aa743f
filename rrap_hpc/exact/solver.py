"""Answer a problem's question with the method that suits it, and say what was proven."""

import math
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.infeasible import explain_limits
from rrap_hpc.exact.method import Method
from rrap_hpc.exact.methods import method_for
from rrap_hpc.exact.outcome import Deadline, Outcome, close_enough
from rrap_hpc.exact.own_limits import cap_note, default_bounds_note, resolution_note
from rrap_hpc.exact.rate.method import RateMethod
from rrap_hpc.exact.target import least_use_for_target
from rrap_hpc.exact.tolerances import BOUND_ROUNDING
from rrap_hpc.exact.unreachable import explain_target
from rrap_hpc.messages import joined, warn
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design, options_of_one_type

# Tabulating always gets this long, so that a small problem has a design under any time limit.
_LEAST_SECONDS_TO_TABULATE = 1.0
NOT_TABULATED = (
    "time_limit ran out while the parts were being tabulated, so there is no design yet. Raise it, "
    "or lower redundancy.max"
)
_CUT_SHORT = (
    "the search was cut short, and a better design may exist; a higher time_limit may find it"
)


class Solution(NamedTuple):
    """The result of a solve: its status, the best design found, and what was proven.

    No design has a loss below `bound`. If the problem minimises a resource subject to a target, the
    loss is the use of that resource. If the target is out of reach, `reachable` is the best
    reliability, availability or MTTF that was found. `note` is a remark for the user, and
    `own_limits` is the part of it that names limits which the user did not set.
    """

    status: str
    design: Design | None
    loss: float
    bound: float
    note: str = ""
    reachable: float = math.nan
    own_limits: str = ""


def prepare(problem: CheckedProblem, time_limit: float) -> tuple[Method | None, Deadline]:
    """Return the exact solver that suits a problem, and a deadline `time_limit` seconds from the
    start of this call.

    The solver is None if the time ran out while the subsystems' options were being tabulated.
    """
    problem.check_bounded()
    deadline = Deadline(time_limit)
    try:
        model = model_of(problem, Deadline(max(time_limit, _LEAST_SECONDS_TO_TABULATE)).check)
    except TimeoutError:
        return None, deadline
    return method_for(model), deadline


def lowered(bound: Any, error: float) -> Any:
    """Return a lower bound, made safe by lowering it by the relative `error`, or by
    `BOUND_ROUNDING` if that is larger."""
    return bound * (1 - np.copysign(max(error, BOUND_ROUNDING), bound))


def _why_infeasible(method: Method, deadline: Deadline) -> str:
    """Return the note for a problem in which no design is within the limits."""
    problem, groups = method.problem, method.groups(method.limits)
    if problem.spec.target:
        why = f"no design is within the limits; {explain_target(problem, deadline)}"
    else:
        why = explain_limits(problem, groups, deadline)
    if not isinstance(method, RateMethod):
        return why
    if groups.least[:, method.model.cost].sum() <= groups.capacity[method.model.cost]:
        return why
    cheapest = [
        next(options_of_one_type(problem, i, rule.min, is_best=False))
        for i, rule in enumerate(problem.rules)
    ]
    return joined(default_bounds_note(problem, cheapest), why)


def _why_unproven(problem: CheckedProblem) -> str:
    """Return why a problem of this kind may be left without a proof, or an empty string."""
    if problem.spec.kind == "rate" and problem.users_strategies:
        return "with free rates, nothing is proven under a strategy of your own"
    if problem.spec.kind == "rate" and problem.formulas:
        return "the bounds on its formulas did not close"
    return ""


def no_design(method: Method, outcome: Outcome, deadline: Deadline) -> Solution:
    """Return the solution of a search that found no design, with a note that says why."""
    problem = method.problem
    if not outcome.is_proven:
        note = joined("no feasible design was found within time_limit", _why_unproven(problem))
        return Solution("best_found", None, math.nan, outcome.bound, note)
    if not problem.spec.target:
        return Solution("infeasible", None, math.nan, math.nan, _why_infeasible(method, deadline))
    most = method.best(method.limits, deadline.share(0.5))
    if most.choice is None and most.is_proven:
        return Solution("infeasible", None, math.nan, math.nan, _why_infeasible(method, deadline))
    lead, reachable, bounds = "the target cannot be met", math.nan, ""
    if most.choice is not None:
        reachable = float(method.values(most.choice[None], np.array([most.loss]))[0]) + 0.0
        extent = "the most that can be reached" if most.is_proven else "the most that was reached"
        lead += f": {extent} is {reachable:.12g}"
        bounds = default_bounds_note(problem, method.design(most.choice))
    own_limits = joined(cap_note(problem, problem.limits, problem.target_loss), bounds)
    note = joined(lead, explain_target(problem, deadline), own_limits)
    return Solution("infeasible", None, math.nan, math.nan, note, reachable, own_limits)


def _own_limits(problem: CheckedProblem, design: Design, loss: float) -> str:
    """Return the notes on limits that the user did not set, and that may have decided this
    design."""
    limits = problem.limits.copy()
    if problem.spec.target:  # Only a design that uses less would be better.
        limits[problem.resources.index(problem.objective)] = close_enough(loss)
        loss = problem.target_loss
    bounds = default_bounds_note(problem, design)
    return joined(cap_note(problem, limits, loss), resolution_note(problem, loss), bounds)


def _solution(method: Method, outcome: Outcome, deadline: Deadline) -> Solution:
    """Turn a method's outcome into a solution with a status and a note.

    The bound is not clipped to the design's loss, so that a wrong bound shows.
    """
    problem = method.problem
    may_be_negative = not (problem.spec.target or method.scenarios.of_failure)
    bound = outcome.bound if may_be_negative else max(outcome.bound, 0.0)
    outcome = outcome._replace(bound=float(lowered(bound, BOUND_ROUNDING)))
    # With a target, the ceiling has already allowed for the error of the losses.
    bound = float(lowered(bound, 0.0 if problem.spec.target else problem.loss_error))
    if outcome.choice is None:
        return no_design(method, outcome, deadline)
    design = method.design(outcome.choice)
    if outcome.bound > outcome.loss:
        note = "the solver's bound contradicts its own design and is withdrawn; please report this"
        warn(f"{problem.name}: {note}.")
        return Solution("best_found", design, outcome.loss, math.nan, note)
    own_limits = _own_limits(problem, design, outcome.loss)
    if outcome.is_proven:
        return Solution("optimal", design, outcome.loss, bound, own_limits, own_limits=own_limits)
    note = joined(_CUT_SHORT if deadline.has_passed else "", _why_unproven(problem), own_limits)
    return Solution("best_found", design, outcome.loss, bound, note, own_limits=own_limits)


def solve_problem(problem: CheckedProblem, time_limit: float) -> Solution:
    """Find a problem's best design for its one objective, or the least use that meets its target.

    Parameters
    ----------
    problem
        The problem. It is refused if the user has set nothing that bounds its designs.
    time_limit
        In seconds, without the time for compiling.

    Returns
    -------
    Solution
        `optimal` and `infeasible` are proven; `best_found` has a bound.
    """
    method, deadline = prepare(problem, time_limit)
    if method is None:
        return Solution("best_found", None, math.nan, math.nan, NOT_TABULATED)
    if problem.spec.target:
        resource = problem.resources.index(problem.objective)
        outcome = least_use_for_target(method, resource, deadline)
    else:
        outcome = method.best(method.limits, deadline)
    return _solution(method, outcome, deadline)
