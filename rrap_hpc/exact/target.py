"""Find the least use of one resource that reaches a target, by bisection on the resource's limit.

    use > c   whenever no design within the limit c on that resource reaches the target

So a solve under a trial limit either finds a design that uses less, or raises the lower bound on
the use. The proof ends with a trial just under the best use found. A series system needs no trials:
minimising the use under a limit on the loss is again a knapsack problem.
"""

import math

import numpy as np

from rrap_hpc.exact.method import Method
from rrap_hpc.exact.outcome import Deadline, Outcome, close_enough
from rrap_hpc.exact.tolerances import CLEARLY_LESS, SUM_ROUNDING, USE_IN_CELLS

# Bisection between limits that could not be settled ends when they are this near.
_NARROWEST_BRACKET = 1e-4


def _step_of(amounts: np.ndarray) -> float:
    """Return a round unit that every amount is a multiple of, or 0 if there is none."""
    for step in (1000, 100, 10, 1, 0.5, 0.1, 0.01):
        if np.allclose(amounts / step, np.rint(amounts / step), rtol=SUM_ROUNDING, atol=0):
            return step
    return 0.0


def _is_smooth(method: Method, resource: int) -> bool:
    """Whether the use of a resource may vary continuously, because it depends on free rates."""
    problem = method.problem
    return problem.spec.kind == "rate" and problem.resources[resource] in (
        "cost",
        *problem.formulas,
    )


def _by_trials(method: Method, resource: int, ceiling: float, deadline: Deadline) -> Outcome:
    """Find the least use of a resource with a loss below the ceiling, by solving at trial
    limits."""
    limits, groups = method.limits.copy(), method.groups(method.limits)
    is_smooth = _is_smooth(method, resource)
    step = 0.0 if is_smooth else _step_of(groups.usage[:, resource])
    # Under `bound` there is provably nothing; under `tried`, nothing was found.
    bound = tried = float(groups.least[:, resource].sum())
    first = method.best(limits, deadline.share(0.5), ceiling)
    if first.choice is None:
        return Outcome(None, math.inf, math.inf if first.is_proven else bound)
    choice, trials, unsettled = first.choice, 0, math.inf
    while True:
        choice = method.trimmed(choice, resource, ceiling, deadline)
        used = float(method.usage(choice)[resource])
        while bound < close_enough(used) and not deadline.has_passed:
            just_under, trials = used - step if step else close_enough(used), trials + 1
            is_stuck = unsettled <= just_under and tried >= just_under
            low, high = (bound, min(unsettled, used)) if is_stuck else (tried, used)
            middle = math.sqrt(low * high) if 0 < 4 * low < high else (low + high) / 2
            middle = step * math.floor(middle / step + USE_IN_CELLS) if step else middle
            if is_stuck and high - low <= max(step, _NARROWEST_BRACKET * used):
                return Outcome(choice, used, bound)
            is_last = not is_stuck and (
                is_smooth or tried >= just_under or (not step and trials % 2 == 0)
            )
            limits[resource] = trial = just_under if is_last else middle
            outcome = method.best(limits, deadline.share(0.6 if is_last else 0.25), ceiling)
            if outcome.choice is not None:
                choice = outcome.choice
                break
            tried = max(tried, trial + step)
            if outcome.is_proven:
                bound = max(bound, trial + step)
            else:
                unsettled = min(unsettled, trial)
        else:
            return Outcome(choice, used, bound)


def _least_use(method: Method, resource: int, ceiling: float, deadline: Deadline) -> Outcome:
    """Find the design that uses least of a resource, among those with a loss below `ceiling`.

    The `loss` field of the returned outcome holds that use. Of designs that tie in use, the most
    dependable is taken.
    """
    outcome = method.least_use(resource, ceiling, deadline)
    outcome = outcome or _by_trials(method, resource, ceiling, deadline)
    is_smooth = _is_smooth(method, resource)
    if outcome.choice is None or is_smooth or deadline.has_passed:
        return outcome
    limits = method.limits.copy()
    limits[resource] = min(outcome.loss, limits[resource])
    rival = method.best(limits, deadline.share(0.5))
    if rival.choice is None or rival.loss >= method.loss(outcome.choice):
        return outcome
    return Outcome(rival.choice, float(method.usage(rival.choice)[resource]), outcome.bound)


def least_use_for_target(method: Method, resource: int, deadline: Deadline) -> Outcome:
    """Find the least use of a resource with which the problem's target is met.

    Free rates must reach the target itself. But a design with its rates at their bounds may meet
    the target exactly and yet be computed to fall just short of it, and such a design counts too.

    Parameters
    ----------
    method
        The solver of a problem with a target.
    resource
        The number of the resource.
    deadline
        When it passes, the best so far is returned with its bound.

    Returns
    -------
    Outcome
        The best design, with a loss and a bound that are amounts of the resource.
    """
    problem = method.problem
    outcome = _least_use(method, resource, problem.target_ceiling, deadline)
    if problem.tolerant_ceiling > problem.target_ceiling and outcome.is_proven and outcome.loss:
        limits = method.limits.copy()
        limits[resource] = min(outcome.loss * (1 - CLEARLY_LESS), limits[resource])
        if method.best(limits, deadline.share(0.5), problem.tolerant_ceiling).choice is not None:
            return _least_use(method, resource, problem.tolerant_ceiling, deadline)
    return outcome
