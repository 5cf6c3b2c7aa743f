"""A quadratic response surface: its fit, its stationary point, and its best point in a box."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import statsmodels.api as sm

from rrap_hpc.errors import InputError
from rrap_hpc.tuning.anova import LACK_OF_FIT, anova, indicators
from rrap_hpc.tuning.factors import Scale


class Quadratic(NamedTuple):
    """The surface constant + linear · x + x · matrix · x, where x is a coded point."""

    constant: float
    linear: np.ndarray
    matrix: np.ndarray

    def __call__(self, x: np.ndarray) -> Any:
        return self.constant + x @ self.linear + ((x @ self.matrix) * x).sum(axis=-1)

    def highest(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return the highest point of the surface in the box from `low` to `high`.

        That point is stationary in the box's interior or within one of its faces, edges or corners,
        so each of them is tried.
        """
        candidates = []
        sides = [(a,) if a == b else (math.nan, a, b) for a, b in zip(low, high, strict=True)]
        for face in itertools.product(*sides):
            free = np.isnan(face)
            x = np.where(free, 0.0, face)
            slope = (self.linear + 2 * self.matrix @ x)[free]
            x[free] = np.linalg.lstsq(-2 * self.matrix[np.ix_(free, free)], slope)[0]
            candidates.append(np.clip(x, low, high))
        return candidates[int(np.argmax(self(np.array(candidates))))]


def _terms(coded: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of a full quadratic model but for its constant, by kind of term."""
    first, second = np.triu_indices(coded.shape[1], 1)
    return {
        "linear": coded,
        "interactions": coded[:, first] * coded[:, second],
        "squares": coded**2,
    }


def check_estimable(
    coded: np.ndarray, names: Sequence[str], others: np.ndarray | None = None
) -> None:
    """Refuse coded points that cannot determine every coefficient of a quadratic.

    `others` are the model's further columns, which by default are only its constant.
    """
    for name, column in zip(names, coded.T, strict=True):
        if len(set(column)) < 3:
            raise InputError(
                f"a quadratic needs three different values of {name!r}, and there are "
                f"{len(set(column))}."
            )
    columns = np.hstack(
        [np.ones((len(coded), 1)) if others is None else others, *_terms(coded).values()]
    )
    if np.linalg.matrix_rank(columns) < columns.shape[1]:
        raise InputError(
            f"these points cannot determine the {columns.shape[1]} coefficients of a quadratic."
        )


def _best_point(
    surface: Quadratic, scales: list[Scale], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the highest coded point of the box at which every integer factor is whole.

    The search is a branch and bound on the integer factors.
    """
    best, height, boxes = low, -math.inf, [(low, high)]
    while boxes:
        low, high = boxes.pop()
        x = surface.highest(low, high)
        if surface(x) <= height:
            continue
        values = [float(scale.natural(coded)) for scale, coded in zip(scales, x, strict=True)]
        split = [
            k
            for k, value in enumerate(values)
            if scales[k].integer and abs(value - round(value)) > 1e-6
        ]
        if not split:
            best, height = x, surface(x)
            continue
        k, is_split = split[0], np.arange(len(x)) == split[0]
        boxes.append((low, np.where(is_split, scales[k].coded(math.floor(values[k])), high)))
        boxes.append((np.where(is_split, scales[k].coded(math.ceil(values[k])), low), high))
    return best


def _stationary(
    surface: Quadratic, scales: dict[str, Scale], low: np.ndarray, high: np.ndarray
) -> dict[str, Any]:
    """Return the record's fields on the stationary point: its place, its value and its nature."""
    eigenvalues = np.linalg.eigvalsh(surface.matrix)[::-1]
    size = max(
        np.abs(eigenvalues).max(), np.abs(surface.linear).max(), 1e-5 * abs(surface.constant)
    )
    if np.abs(eigenvalues).min() <= 1e-10 * size:
        nothing = dict.fromkeys(("stationary_point", "stationary_value"))
        return nothing | {
            "stationary_nature": "ridge",
            "stationary_is_inside": False,
            "eigenvalues": eigenvalues,
        }
    x = np.linalg.solve(-2 * surface.matrix, surface.linear)
    rising = int((eigenvalues > 0).sum())
    return {
        "stationary_point": {
            name: float(scale.natural(at))
            for (name, scale), at in zip(scales.items(), x, strict=True)
        },
        "stationary_value": float(surface(x)),
        "stationary_nature": {0: "maximum", len(x): "minimum"}.get(rising, "saddle"),
        "stationary_is_inside": bool(((low <= x) & (x <= high)).all()),
        "eigenvalues": eigenvalues,
    }


def analyse_surface(
    values: np.ndarray,
    scales: dict[str, Scale],
    ranges: np.ndarray,
    response: np.ndarray,
    maximise: bool,
    blocks: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Fit a quadratic to the responses, and return the record's fields for the fit and its best
    point.

    `values` are the factors as they were run, with shape (observations, factors). `ranges`, with
    shape (2, factors), bounds the best point. `blocks` names each observation's block; predictions
    are then for the first block.
    """
    names, in_order = [*scales], [*scales.values()]
    coded, (low, high) = (
        np.column_stack([s.coded(c) for s, c in zip(in_order, table.T, strict=True)])
        for table in (values, ranges)
    )
    blocks = blocks or [""] * len(values)
    offsets = np.hstack([np.ones((len(values), 1)), indicators(blocks)[:, 1:]])
    check_estimable(coded, names, offsets)
    terms, upper = _terms(coded), np.triu_indices(len(names), 1)
    labels = ["intercept", *(f"block[{block}]" for block in [*dict.fromkeys(blocks)][1:]), *names]
    labels += [f"{names[i]}*{names[j]}" for i, j in zip(*upper, strict=True)] + [
        f"{name}^2" for name in names
    ]
    # Centred, so that reliabilities which differ only in their last digits still fit well.
    fit = sm.OLS(response - response.mean(), np.hstack([offsets, *terms.values()])).fit()
    estimates = fit.params.copy()
    estimates[0] += response.mean()
    linear, crossed, squares = np.split(estimates[offsets.shape[1] :], [len(names), -len(names)])
    matrix = np.zeros((len(names), len(names)))
    matrix[upper] = crossed / 2
    surface = Quadratic(estimates[0], linear, matrix + matrix.T + np.diag(squares))
    best = _best_point(
        surface if maximise else Quadratic(0.0, -linear, -surface.matrix), in_order, low, high
    )

    has_error = fit.df_resid > 0 and np.ptp(response) > 0
    errors = fit.bse if has_error else np.full(len(labels), np.nan)
    p_values = np.append(np.nan, fit.pvalues[1:]) if has_error else errors
    points = [*zip(blocks, map(tuple, values), strict=True)]
    table = anova({"blocks": offsets[:, 1:]} | terms, response, points)
    lack = next(
        (
            {"f": row["f"], "p_value": row["p_value"]}
            for row in table
            if row["source"] == LACK_OF_FIT
        ),
        None,
    )
    distinct, group, replicates = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    return {
        "best": {
            name: scale.setting(at) for (name, scale), at in zip(scales.items(), best, strict=True)
        },
        "best_value": float(surface(best)),
        "coefficients": dict(zip(labels, estimates, strict=True)),
        "coding": {name: scale._asdict() for name, scale in scales.items()},
        "ranges": dict(zip(names, ranges.T, strict=True)),
        "quadratic": surface._asdict(),
        **_stationary(surface, scales, low, high),
        "r_squared": fit.rsquared if np.ptp(response) else np.nan,
        "adjusted_r_squared": fit.rsquared_adj if has_error else np.nan,
        "lack_of_fit": lack,
        "points": [
            dict(zip(names, point, strict=True))
            | {"replicates": count, "mean_response": response[group.ravel() == k].mean()}
            for k, (point, count) in enumerate(zip(distinct, replicates, strict=True))
        ],
        "terms": [
            {"term": label, "coefficient": estimate, "standard_error": error, "p_value": p_value}
            for label, estimate, error, p_value in zip(
                labels, estimates, errors, p_values, strict=True
            )
        ],
        "anova": table,
    }
