"""Main effects of means and of signal-to-noise ratios."""

from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.tuning.anova import RESIDUAL, anova, indicators


def signal_to_noise(values: np.ndarray, maximise: bool) -> float:
    """In decibels: larger-is-better, or smaller-is-better. NaN where the values do not allow it."""
    if values.min() < 0 or (values.min() if maximise else values.max()) == 0:
        return np.nan
    return float(-10 * np.log10(np.mean(values ** (-2.0 if maximise else 2.0))))


def _check_orthogonal(points: list[tuple[Any, ...]], names: list[str]) -> None:
    columns = [indicators(column) for column in zip(*points, strict=True)]
    centred = [column - column.mean(axis=0) for column in columns]
    for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
        if np.abs(centred[i].T @ centred[j]).max() > 1e-9:
            warn(
                f"{names[i]} and {names[j]} are not orthogonal in this table, so their main "
                "effects are confounded."
            )
            return


def analyse_taguchi(
    factors: pd.DataFrame, response: np.ndarray, signal: np.ndarray, maximise: bool, by: str
) -> dict[str, Any]:
    """A row of `factors` per observation; equal rows are replicates.

    The ratios are taken of `signal`, which is the response before any logarithm.
    """
    names = [*factors.columns]
    observed = [*factors.itertuples(index=False, name=None)]
    replicates: dict[tuple[Any, ...], list[int]] = {}
    for k, point in enumerate(observed):
        replicates.setdefault(point, []).append(k)
    points = [*replicates]
    measures = {
        "mean": np.array([response[rows].mean() for rows in replicates.values()]),
        "snr": np.array([signal_to_noise(signal[rows], maximise) for rows in replicates.values()]),
    }
    if np.isnan(measures["snr"]).any():
        warn(
            "signal-to-noise ratios need positive responses; the levels are chosen by their means."
        )
        by = "mean"
    _check_orthogonal(points, names)

    effects, ranking = [], []
    best: dict[str, dict[str, Any]] = {"mean": {}, "snr": {}}
    for name, column in zip(names, zip(*points, strict=True), strict=True):
        levels = [*dict.fromkeys(column)]
        if len(levels) < 2:
            raise InputError(f"the column {name!r} has one value only, so it is no factor.")
        if not any(isinstance(level, str) or level is None for level in levels):
            levels.sort()
        by_level = {
            measure: np.array([values[[own == level for own in column]].mean() for level in levels])
            for measure, values in measures.items()
        }
        effects += [
            {"factor": name, "level": level, "mean": mean, "snr": snr}
            for level, mean, snr in zip(levels, by_level["mean"], by_level["snr"], strict=True)
        ]
        ranking.append(
            {"factor": name}
            | {f"{measure}_range": np.ptp(values) for measure, values in by_level.items()}
        )
        best["mean"][name] = levels[np.argmax(by_level["mean"] if maximise else -by_level["mean"])]
        best["snr"][name] = levels[np.argmax(by_level["snr"])]
    ranking.sort(key=lambda row: -row[f"{by}_range"])

    tables = {
        "points": [
            dict(zip(names, point, strict=True))
            | {"replicates": len(rows), "mean_response": mean, "snr": snr}
            for (point, rows), mean, snr in zip(replicates.items(), *measures.values(), strict=True)
        ],
        "effects": [
            {("mean_response" if key == "mean" else key): value for key, value in row.items()}
            for row in effects
        ],
        "ranking": [row | {"rank": rank} for rank, row in enumerate(ranking, 1)],
        "anova": [],
        "snr_anova": [],
    }
    for key, rows, values in (
        ("anova", observed, response),
        ("snr_anova", points, measures["snr"]),
    ):
        if np.isfinite(values).all():
            terms = {
                name: indicators(column)
                for name, column in zip(names, zip(*rows, strict=True), strict=True)
            }
            table = anova(terms, values, rows)
            tables[key] = table if any(row["source"] == RESIDUAL for row in table) else []
    return {"best": best[by], "chosen_by": by, "best_by_mean": best["mean"], **tables}
