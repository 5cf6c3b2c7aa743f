"""Say why a problem has no feasible design, and what would give it one."""

from dataclasses import replace

import numpy as np

from rrap_hpc.exact.catalogue.knapsack import solve_knapsack
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.tolerances import SUM_ROUNDING
from rrap_hpc.messages import number_text
from rrap_hpc.problems.checked_problem import CheckedProblem

# At least one unit of the last digit that is printed.
_NINTH_DIGIT = 1e-8


def rounded_up(amount: float) -> str:
    """Return an amount as short text, rounded so that it is still enough when typed in as a
    limit."""
    text = number_text(amount, 9)
    is_enough = float(text) >= amount * (1 - SUM_ROUNDING)
    return text if is_enough else number_text(amount * (1 + _NINTH_DIGIT), 9)


def what_would_do(least_use: Outcome) -> str:
    """Return a phrase that tells the user how high a resource's limit has to be.

    `least_use` is the outcome of minimising the use of that resource. The phrase calls the amount
    the least only if the outcome is proven.
    """
    lead = "the least that would do is" if least_use.is_proven else "it would do to have"
    return f"{lead} {rounded_up(least_use.loss)}"


def explain_limits(problem: CheckedProblem, groups: Groups, deadline: Deadline) -> str:
    """Return a note that says which limits cannot be met, and how high each would have to be."""
    alone, given_others, is_certain = [], [], True
    for r, (name, limit) in enumerate(zip(problem.resources, problem.limits, strict=True)):
        if limit == np.inf:
            continue
        unlimited = np.where(
            np.arange(len(problem.limits)) == r, 1e3 * groups.usage[:, r].sum() + 1, groups.capacity
        )
        outcome = solve_knapsack(replace(groups, capacity=unlimited), groups.usage[:, r], deadline)
        is_certain &= outcome.is_proven
        lead = f"the {name} limit of {limit:.15g} cannot be met"
        if outcome.choice is not None and problem.spec.kind == "rate" and problem.formulas:
            if outcome.bound > limit:  # The options' uses are only bounds.
                given_others.append(
                    f"{lead} with the other limits as they are: none uses less than "
                    f"{number_text(outcome.bound, 6)}"
                )
            is_certain = False
        elif outcome.choice is not None:
            given_others.append(
                f"{lead} with the other limits as they are: {what_would_do(outcome)}"
            )
        elif groups.least[:, r].sum() > groups.capacity[r]:
            alone.append(f"{lead}: no design uses less than {rounded_up(groups.least[:, r].sum())}")
    return (
        "; or ".join(given_others)
        or "; and ".join(alone)
        or "the limits cannot be met together" + (", whichever one is raised" if is_certain else "")
    )
