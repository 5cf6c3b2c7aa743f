"""Find the Pareto front of the loss against the use of some resources.

A rate problem's front is a curve, so it is sampled: the problem is solved at several limits along
it. A catalogue's front is sampled too, if the whole of it takes too long or is too large.
"""

from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.method import Method
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.tolerances import UNDERFLOW
from rrap_hpc.reliability.pareto import front_rows

_SAMPLED_POINTS = 25


class Front(NamedTuple):
    """The points of a Pareto front, with a row per point in each array.

    `choices` has each point's design in the solver's encoding, `losses` its loss, and `usage` its
    use of each resource. `bounds` has a lower bound on the loss of any design that uses no more
    than the point does. `is_complete` is false if the front was only sampled.
    """

    choices: np.ndarray
    losses: np.ndarray
    usage: np.ndarray
    bounds: np.ndarray
    is_complete: bool


def _sampled(method: Method, axes: list[int], deadline: Deadline) -> list[Outcome]:
    """Sample a front by solving the problem under several sets of limits, and return the outcomes
    that have a design.

    `axes` has the indices of the resources whose limits vary. The first solve is at the problem's
    own limits. The lower limits follow a Halton sequence, so they cover the range evenly even if
    the deadline allows only a few solves.
    """
    from scipy.stats import qmc

    low, high = method.groups(method.limits).least.sum(axis=0)[axes], method.limits[axes]
    shares = 1 - qmc.Halton(len(axes), scramble=False).random(_SAMPLED_POINTS * len(axes) - 1)
    is_wide = (low > 0) & (high > 100 * low)
    limits, outcomes = method.limits.copy(), []
    for done, share in enumerate([*shares, 0 * shares[0]]):
        ratio = high / np.where(is_wide, low, 1.0)
        limits[axes] = np.minimum(
            np.where(is_wide, low * ratio**share, low + share * (high - low)), high
        )
        if done < 2 or not deadline.has_passed:
            outcomes.append(
                method.best(limits, deadline.share(min(2 / (len(shares) + 1 - done), 1)))
            )
    return [outcome for outcome in outcomes if outcome.choice is not None]


def front_of(method: Method, axes: list[int], deadline: Deadline) -> Front:
    """Find the designs that no other beats both in loss and in the use of some resources.

    Parameters
    ----------
    method
        The problem's solver, whose limits hold throughout.
    axes
        The numbers of those resources.
    deadline
        Most of the time goes to the whole front. If that fails, the rest goes to sampling it.

    Returns
    -------
    Front
        The points, in order of rising use.
    """
    if whole := method.whole_front(axes, deadline.share(0.7)):
        choices, losses = whole
        front = Front(choices, losses, method.usage(choices), losses, True)
    else:
        outcomes = _sampled(method, axes, deadline)
        picks, losses, bounds = (np.array([one[k] for one in outcomes]) for k in range(3))
        usage = np.array([*map(method.usage, picks)]).reshape(-1, len(method.limits))
        front = Front(picks, losses, usage, bounds, False)
    ranking = method.ranking(front.choices, front.losses)
    ranking = np.where(np.abs(ranking) < UNDERFLOW, 0.0, ranking)
    rows = front_rows(np.column_stack([ranking, front.usage[:, axes]]), method.problem.loss_error)
    rows = rows[np.lexsort(front.usage[rows][:, axes].T[::-1])]
    choices, losses, usage, bounds = (array.take(rows, axis=0) for array in front[:4])
    return Front(choices, losses, usage, bounds, front.is_complete)
