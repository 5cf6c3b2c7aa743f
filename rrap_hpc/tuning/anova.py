"""Analysis of variance for groups of terms added in turn."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

# The `source` of the rows that an analysis looks up.
RESIDUAL, LACK_OF_FIT = "residual", "lack of fit"


def _residual(columns: np.ndarray, response: np.ndarray) -> tuple[float, int]:
    """The sum of squares, and its degrees of freedom."""
    coefficients, _, rank, _ = np.linalg.lstsq(columns, response)
    return float(np.sum((response - columns @ coefficients) ** 2)), len(response) - int(rank)


def indicators(labels: Sequence[Any]) -> np.ndarray:
    """A column for each distinct label, in order of appearance."""
    number = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    return np.eye(len(number))[[number[label] for label in labels]]


def anova(
    terms: Mapping[str, np.ndarray], response: np.ndarray, points: Sequence[Any]
) -> list[dict[str, Any]]:
    """Sequential sums of squares. Equal `points` are replicates, which give the pure error."""
    response, columns = response - response.mean(), np.ones((len(response), 1))
    left = whole = _residual(columns, response)
    sources = []
    for name, added in terms.items():
        columns = np.hstack([columns, added])
        now = _residual(columns, response)
        sources.append((name, (max(left[0] - now[0], 0.0), left[1] - now[1])))
        left = now
    number = {point: k for k, point in enumerate(dict.fromkeys(points))}
    group = np.array([number[point] for point in points])
    means = np.bincount(group, response) / np.bincount(group)
    pure = float(np.sum((response - means[group]) ** 2)), len(response) - len(number)

    def row(
        name: str, own: tuple[float, int], error: tuple[float, int] = (0.0, 0)
    ) -> dict[str, Any]:
        is_testable = error[1] > 0 and error[0] > 1e-20 * whole[0] and whole[0] > 0
        ratio = (own[0] / own[1]) / (error[0] / error[1]) if is_testable else np.nan
        return {
            "source": name,
            "df": own[1],
            "sum_of_squares": own[0],
            "mean_square": own[0] / own[1],
            "f": ratio,
            "p_value": float(stats.f.sf(ratio, own[1], error[1])),
        }

    rows = [row(name, own, left) for name, own in sources if own[1]]
    if left[1]:
        rows.append(row(RESIDUAL, left))
    if 0 < pure[1] < left[1]:
        rows += [
            row(LACK_OF_FIT, (max(left[0] - pure[0], 0.0), left[1] - pure[1]), pure),
            row("pure error", pure),
        ]
    return rows
