"""Measure runs with several objectives against the solver's front."""

import json
from typing import Any, NamedTuple

import moocore
import numpy as np

from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.reliability.pareto import front_rows

# Each objective runs from 0 to 1 over the reference front; volumes are taken up to this.
_CORNER = 1.1


class FrontScores(NamedTuple):
    """The quality of the fronts that some runs found.

    Attributes:
        hypervolume: Each run's hypervolume, as a share of the reference front's.
        igd_plus: Each run's IGD+, with the objectives scaled to the reference front.
        reference: The reference front, of shape (points, objectives).
        is_exact: Whether the reference is the whole front, and proven so.
        is_refuted: Whether a run beat a front that the solver had called complete.
    """

    hypervolume: np.ndarray
    igd_plus: np.ndarray
    reference: np.ndarray
    is_exact: bool
    is_refuted: bool


def stored_points(text: str) -> np.ndarray:
    """Return the points of a run's stored front, without parsing the genes that follow them."""
    return np.array(json.loads(text[: text.index(',"genes"')] + "}")["points"])


def _solved_points(problem: CheckedProblem, rows: list[dict[str, Any]]) -> np.ndarray:
    measure, points = problem.measure, []
    for row in filter(lambda row: row["design"], rows):
        loss = row["unreliability"] if measure.is_chance else measure.value_of(row["value"])
        amounts = row["usage"] | {measure.name: loss}
        points.append([amounts[name] for name in problem.spec.objectives])
    return np.reshape(points, (-1, len(problem.spec.objectives)))


def score_fronts(
    problem: CheckedProblem, rows: list[dict[str, Any]], fronts: list[str]
) -> FrontScores:
    """Score the runs' stored `fronts` against the solver's `rows`.

    Unless the rows are the whole front, the runs' own points are added to the reference.
    """
    found, reference = [*map(stored_points, fronts)], _solved_points(problem, rows)
    is_exact, is_refuted = bool(rows and rows[0].get("complete")), False
    if is_exact:
        size = np.abs(reference).max(axis=0) + 1e-300
        lead = (moocore.epsilon_additive(reference / size, points / size) for points in found)
        is_refuted = any(amount > 1e-9 for amount in lead)
    if is_refuted or not is_exact:
        reference = np.concatenate([reference, *found])
        reference = reference[front_rows(reference)]
    low, span = reference.min(axis=0), np.ptp(reference, axis=0)
    span = np.where(span > 0, span, np.abs(low) + 1e-300)
    scaled, *others = ((points - low) / span for points in (reference, *found))
    corner = np.full(len(low), _CORNER)
    volumes = np.array([moocore.hypervolume(points, corner) for points in (scaled, *others)])
    distances = np.array([moocore.igd_plus(points, scaled) for points in others])
    return FrontScores(
        volumes[1:] / volumes[0], distances, reference, is_exact and not is_refuted, is_refuted
    )
