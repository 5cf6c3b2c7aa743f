"""Pick the method that suits a problem, and say what it proved."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrap_hpc.evaluation.models import model_of
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.outcome import Deadline, Groups, Outcome
from rrap_hpc.messages import warn
from rrap_hpc.problems.designs import Design
from rrap_hpc.problems.problem import Problem

# Every bound is lowered by this share, for the rounding in its own arithmetic.
_BOUND_ROUNDING = 1e-12


class Solution(NamedTuple):
    """No design has a loss below `bound`."""

    status: str
    design: Design | None
    loss: float
    bound: float
    note: str = ""


def _rounded_up(amount: float) -> str:
    """Short, and still enough when it is typed back in as the limit."""
    text = f"{amount:.9g}"
    return text if float(text) >= amount * (1 - 1e-13) else f"{amount * (1 + 1e-8):.9g}"


def _explain_infeasible(
    problem: Problem, groups: Groups, deadline: Deadline, free_cost: bool
) -> str:
    from rrap_hpc.exact.knapsack import solve_knapsack

    alone, given_others, is_certain = [], [], True
    for r, (name, limit) in enumerate(zip(problem.resources, problem.limits, strict=True)):
        margin = 1 + 1e-12 * (free_cost and name == "cost")
        unlimited = np.where(
            np.arange(len(problem.limits)) == r, 1e3 * groups.usage[:, r].sum() + 1, groups.capacity
        )
        outcome = solve_knapsack(replace(groups, capacity=unlimited), groups.usage[:, r], deadline)
        is_certain &= outcome.is_proven
        lead = f"the {name} limit of {limit:g} cannot be met"
        if outcome.choice is not None:
            least = "the least that would do is" if outcome.is_proven else "it would do to have"
            given_others.append(
                f"{lead} with the other limits as they are: {least} "
                f"{_rounded_up(outcome.loss * margin)}"
            )
        elif groups.least[:, r].sum() > groups.capacity[r]:
            alone.append(
                f"{lead}: no design uses less than {_rounded_up(groups.least[:, r].sum() * margin)}"
            )
    return (
        "; or ".join(given_others)
        or "; and ".join(alone)
        or "the limits cannot be met together" + ", whichever one is raised" * is_certain
    )


def _solution(problem: Problem, outcome: Outcome, design: Design | None) -> Solution:
    """The bound is passed on as the method gave it, so that a wrong one shows."""
    bound = outcome.bound if problem.objective == "mttf" else max(outcome.bound, 0.0)
    if design is None:
        note = "no feasible design was found within time_limit"
        return Solution("best_found", None, math.nan, bound, note)
    bound -= _BOUND_ROUNDING * abs(bound)
    if bound > outcome.loss:
        note = "the solver's bound contradicts its own design and is withdrawn; please report this"
        warn(f"{problem.name}: {note}.")
        return Solution("best_found", design, outcome.loss, math.nan, note)
    status = "optimal" if outcome._replace(bound=bound).is_proven else "best_found"
    return Solution(status, design, outcome.loss, bound)


def _infeasible(problem: Problem, groups: Groups, deadline: Deadline) -> Solution:
    note = _explain_infeasible(problem, groups, deadline, problem.spec.kind == "rate")
    return Solution("infeasible", None, math.nan, math.nan, note)


def _solve_rates(model: RateModel, deadline: Deadline) -> Solution:
    from rrap_hpc.exact.rate_network import solve_rate_network
    from rrap_hpc.exact.rate_series import solve_rate_series
    from rrap_hpc.exact.rates import Rates

    problem, rates = model.problem, Rates(model, deadline)
    groups = rates.count_groups()
    least = groups.least.sum(axis=0)
    if (least > problem.capacity).any():
        return _infeasible(problem, groups, deadline)
    is_separable = problem.structure.is_series and problem.objective != "mttf"
    best, bound = (solve_rate_series if is_separable else solve_rate_network)(rates)
    genes = rates.genes(best.counts, best.quality)[0]
    return _solution(problem, Outcome(genes, float(best.loss[0]), bound), model.design(genes))


def solve_problem(problem: Problem, time_limit: float) -> Solution:
    deadline, model = Deadline(time_limit), model_of(problem)
    if isinstance(model, RateModel):
        return _solve_rates(model, deadline)
    from rrap_hpc.evaluation.catalogue_model import CatalogueModel

    assert isinstance(model, CatalogueModel)
    groups = Groups.of(model.starts, model.usage, problem.capacity)
    outcome = None
    if not model.is_mttf:
        from rrap_hpc.exact.modules import solve_blocks

        outcome = solve_blocks(
            problem.structure, groups, model.fails[:, 0], model.works[:, 0], deadline
        )
    if outcome is None:
        from rrap_hpc.exact.network import Network

        weights = model.weights[0] if model.is_mttf else None
        outcome = Network(problem.structure, groups, model.fails, model.works, weights).solve(
            deadline
        )
    if outcome.choice is None and outcome.is_proven:
        return _infeasible(problem, groups, deadline)
    return _solution(
        problem,
        outcome,
        None if outcome.choice is None else model.design_of_options(outcome.choice),
    )
