"""Find how much better a design could be with more of a resource, and how much worse with less."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.columnar import Row
from rrap_hpc.errors import InputError
from rrap_hpc.exact.answers import answer
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design
from rrap_hpc.problems.usage import catalogue_usage
from rrap_hpc.review.solved_instance import loss_in, paying_resource

_BEYOND = 1.25
_MOST_STEPS = 3

# Where the whole front is not to be had, it is solved at these multiples of the design's use.
_NEARBY = (1.1, 0.95, 1.05, 0.9, 1.02, 0.98)

# A step or a saving below this share is listed only if there is no other.
_TRIFLING = 0.01


class FrontPoint(NamedTuple):
    """A design on a Pareto front: its use of the traded resource, its loss, and its row of the
    answer."""

    use: float
    loss: float
    row: Row

    def gain_over(self, other: "FrontPoint") -> float:
        """Return the fraction by which this design's loss is below that of the design `other`.

        That is the share of failures avoided or, for an MTTF, the relative gain.
        """
        return (other.loss - self.loss) / abs(other.loss or 1.0)


@dataclass(frozen=True)
class MarginalGains:
    """The trade-off of the measure against one resource around a design, under the other limits.

    Attributes:
        resource: The resource that is traded.
        reach: The greatest use of the resource that was searched.
        current: The design itself.
        front: The non-dominated points, by rising use.
        steps: The points of the front that gain most for their price, by rising use.
        saving: The cheaper point that loses least for what it saves, if there is one.
        is_complete: Whether `front` has every non-dominated point up to `reach`.
    """

    resource: str
    reach: float
    current: FrontPoint
    front: list[FrontPoint]
    steps: list[FrontPoint]
    saving: FrontPoint | None
    is_complete: bool


def _undominated(points: list[FrontPoint]) -> list[FrontPoint]:
    kept: list[FrontPoint] = []
    for point in sorted(points, key=lambda one: one[:2]):
        if not kept or point.loss < kept[-1].loss:
            kept.append(point)
    return kept


def _lower_hull(points: list[FrontPoint]) -> list[FrontPoint]:
    """Return the lower convex hull of loss against resource use, for `points` sorted by rising use.

    From each point of the hull, the next one gives the greatest fall in loss per unit of the
    resource.
    """
    hull: list[FrontPoint] = []
    for point in points:
        while len(hull) > 1:
            first, middle = hull[-2:]
            to_middle = (first.loss - middle.loss) * (point.use - first.use)
            if to_middle >= (first.loss - point.loss) * (middle.use - first.use) * (1 - 1e-9):
                break
            hull.pop()
        hull.append(point)
    return hull


def _steps(current: FrontPoint, front: list[FrontPoint]) -> list[FrontPoint]:
    hull = _lower_hull([current, *(point for point in front if point.gain_over(current) > 1e-9)])
    gains = np.diff([point.gain_over(current) for point in hull])
    largest = np.argsort(-gains, kind="stable")[:_MOST_STEPS]
    worthwhile = [k for k in largest if gains[k] >= _TRIFLING] or largest[:1]
    return [hull[k + 1] for k in sorted(worthwhile)]


def _saving(current: FrontPoint, front: list[FrontPoint]) -> FrontPoint | None:
    cheaper = [point for point in front if point.use < current.use * (1 - 1e-9)]
    worthwhile = [point for point in cheaper if point.use <= current.use * (1 - _TRIFLING)]
    return min(
        worthwhile or cheaper,
        key=lambda point: ((point.loss - current.loss) / (current.use - point.use), point.use),
        default=None,
    )


def _dearest_change(problem: CheckedProblem, design: Design, resource: str) -> float:
    """Return the most that a single change to one subsystem of a catalogue design would add to a
    resource's use.

    The changes tried are to add two parts, to change all parts to another type, and to take up
    every activity.
    """
    most, column = 0.0, problem.resources.index(resource)
    for parts, rule, option in zip(problem.parts, problem.rules, design, strict=True):
        fitted, each = sum(option.counts), np.eye(len(parts), dtype=int)
        more = min(max(fitted + 2, rule.required), rule.counts[-1]) - fitted
        counts = np.vstack([option.counts, option.counts + more * each, fitted * each])
        plain, invested = (
            catalogue_usage(problem, parts, counts, activities, option.choices)[:, column]
            for activities in (option.activities, [*problem.activities])
        )
        most = max(most, plain.max() - plain[0], invested[0] - plain[0])
    return float(most)


def marginal_gains(
    problem: CheckedProblem, row: Row, design: Design, seconds: float
) -> MarginalGains | None:
    """Solve the trade-off against one resource near a design, and pick the best upgrades and
    saving.

    `row` is the design's row of the answer, and `seconds` limits the time. Returns None if the
    problem has no resource, or if the solver refuses the trade-off, as it does one that is too
    large.
    """
    if not (resource := paying_resource(problem)):
        return None
    current = FrontPoint(row["usage"][resource], loss_in(problem, row), row)
    deadline, measure = Deadline(seconds), problem.measure.name

    def solve_points(objective: Any, limit: float, share: float) -> list[FrontPoint]:
        limits = problem.spec.limits | {resource: limit}
        asked = problem.asking(objective=objective, target=None, limits=limits)
        rows = answer(asked, share * deadline.left).rows
        return [
            FrontPoint(found["usage"][resource], loss_in(problem, found), found)
            for found in rows
            if found["design"]
        ]

    try:
        reach = _BEYOND * current.use
        if problem.spec.kind == "catalogue":
            reach = max(reach, current.use + _dearest_change(problem, design, resource))
        points = solve_points([measure, resource], reach or 1.0, 0.6)
        is_complete = bool(points) and points[0].row["complete"]
        for done, multiple in enumerate(() if is_complete or not current.use else _NEARBY):
            if not deadline.has_passed:
                points += solve_points(measure, multiple * current.use, 1 / (len(_NEARBY) - done))
    except InputError:
        return None
    front = _undominated(points if is_complete else [current, *points])
    steps, saving = _steps(current, front), _saving(current, front)
    return MarginalGains(resource, reach or 1.0, current, front, steps, saving, is_complete)
