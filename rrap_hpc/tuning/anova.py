"""Analysis of variance, for groups of terms that are added to a linear model in turn."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

# The `source` of the rows that an analysis looks up.
RESIDUAL, LACK_OF_FIT = "residual", "lack of fit"


class _Variation(NamedTuple):
    """A sum of squares, and its degrees of freedom."""

    squares: float
    df: int

    def less(self, part: "_Variation") -> "_Variation":
        return _Variation(max(self.squares - part.squares, 0.0), self.df - part.df)


_NO_VARIATION = _Variation(0.0, 0)


def _residual(columns: np.ndarray, response: np.ndarray) -> _Variation:
    """Return the variation that a least-squares fit of the columns leaves unexplained."""
    coefficients, _, rank, _ = np.linalg.lstsq(columns, response)
    squares = float(np.sum((response - columns @ coefficients) ** 2))
    return _Variation(squares, len(response) - int(rank))


def indicators(labels: Sequence[Any]) -> np.ndarray:
    """Return a column of zeros and ones for each distinct label, in order of appearance."""
    number = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    return np.eye(len(number))[[number[label] for label in labels]]


def anova(
    terms: Mapping[str, np.ndarray], response: np.ndarray, points: Sequence[Any]
) -> list[dict[str, Any]]:
    """Return the rows of an ANOVA table, with sequential sums of squares.

    `terms` has the columns of each source of variation, and `points` the design point of each
    observation. Observations at equal points are replicates. They give the pure error, against
    which lack of fit is tested.
    """
    response, columns = response - response.mean(), np.ones((len(response), 1))
    residual = total = _residual(columns, response)
    sources = {}
    for name, added in terms.items():
        columns = np.hstack([columns, added])
        before, residual = residual, _residual(columns, response)
        sources[name] = before.less(residual)
    number = {point: k for k, point in enumerate(dict.fromkeys(points))}
    group = np.array([number[point] for point in points])
    means = np.bincount(group, response) / np.bincount(group)
    pure = _Variation(float(np.sum((response - means[group]) ** 2)), len(response) - len(number))

    def row(name: str, source: _Variation, error: _Variation = _NO_VARIATION) -> dict[str, Any]:
        is_testable = error.df > 0 and error.squares > 1e-20 * total.squares and total.squares > 0
        mean_square = source.squares / source.df
        ratio = mean_square / (error.squares / error.df) if is_testable else np.nan
        return {
            "source": name,
            "df": source.df,
            "sum_of_squares": source.squares,
            "mean_square": mean_square,
            "f": ratio,
            "p_value": float(stats.f.sf(ratio, source.df, error.df)),
        }

    rows = [row(name, source, residual) for name, source in sources.items() if source.df]
    if residual.df:
        rows.append(row(RESIDUAL, residual))
    if 0 < pure.df < residual.df:
        rows += [row(LACK_OF_FIT, residual.less(pure), pure), row("pure error", pure)]
    return rows
