"""Score each setting of a sweep by the logarithm of its runs' gaps, over several problems."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.problems.checked_problem import gap_of
from rrap_hpc.study.study import SUCCESS_GAP, Study

# A few seeds say little of a setting's variance, so the problem's counts as so many more.
_POOLED_SEEDS = 4
_ROUNDS = 200


def log_gaps(study: Study) -> pd.Series:
    """Return log10 of each run's gap, which is at least that of a success.

    Where no optimum is known, the gap is to the best run, and at least that of the next best. A
    run that found nothing feasible counts as ten times the worst gap on its instance.
    """
    runs, instance = study.runs, study.runs["problem_id"]
    gaps = runs["gap"].fillna(gap_of(runs["loss"], runs["loss"].groupby(instance).transform("min")))
    is_proven = instance.map(study.optima["status"]) == "optimal"
    next_best = gaps.where(gaps > SUCCESS_GAP).groupby(instance).transform("min")
    has_ties = (gaps <= SUCCESS_GAP).groupby(instance).transform("sum") > 1
    least = (next_best / 2).mask(is_proven | has_ties).fillna(SUCCESS_GAP).clip(lower=SUCCESS_GAP)
    logs = np.log10(gaps.clip(least, 1e30))
    return logs.fillna(logs.groupby(instance).transform("max") + 1)


def cells_of(study: Study) -> pd.DataFrame:
    """Return the settings that have a score, with the `mean`, `var` and `count` of their runs'.

    A run that failed counts as one that found nothing feasible, or failing would pay.
    """
    runs, logs = study.all_runs, log_gaps(study)
    worst = logs[study.runs["feasible"]].groupby(study.runs["problem_id"]).max()
    logs = logs.reindex(runs.index).fillna(runs["problem_id"].map(worst) + 1)
    statistics = logs.groupby(runs["setting_id"]).agg(["mean", "var", "count"])
    return study.settings.join(statistics[statistics["count"] > 0], how="inner")


class Scores(NamedTuple):
    """The settings of a sweep, each with its mean over the blocks.

    Attributes:
        values: For each swept key, the value that each setting has.
        means, variances: Each setting's score, and the variance of that from its seeds.
        freedom: The degrees of freedom behind the variances; 0 with a single seed.
        runs: The number of runs of each setting.
        first_cells: The position of one cell of each setting.
    """

    values: dict[str, list[Any]]
    means: np.ndarray
    variances: np.ndarray
    freedom: int
    runs: np.ndarray
    first_cells: np.ndarray


def plain_values(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def _offsets(means: np.ndarray, setting: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Return how much harder each block is than the mean, whichever settings have run on it."""
    settings, blocks = np.bincount(setting), np.bincount(block)
    offsets = np.bincount(block, means) / blocks
    for _ in range(_ROUNDS):
        scores = np.bincount(setting, means - offsets[block]) / settings
        offsets, earlier = np.bincount(block, means - scores[setting]) / blocks, offsets
        if np.abs(offsets - earlier).max() < 1e-9:
            break
    return offsets - offsets.mean()


def scores_of(cells: pd.DataFrame, keys: Sequence[str], blocks: pd.Series) -> Scores:
    """Score each combination of the `keys`. Every one of the `blocks` counts the same."""
    numbers: dict[tuple[Any, ...], int] = {}
    rows = zip(*(plain_values(cells[key]) for key in keys), strict=True)
    setting = np.array([numbers.setdefault(row, len(numbers)) for row in rows])
    block, sizes = pd.factorize(blocks)[0], np.bincount(setting)
    means, counts = cells["mean"].to_numpy(float), cells["count"].to_numpy(float)
    squares = np.nan_to_num(cells["var"].to_numpy(float)) * (counts - 1)
    freedom = np.bincount(block, counts - 1)
    pooled = np.where(
        freedom > 0,
        np.bincount(block, squares) / np.maximum(freedom, 1),
        squares.sum() / max(freedom.sum(), 1),
    )
    variances = (squares + _POOLED_SEEDS * pooled[block]) / (counts - 1 + _POOLED_SEEDS) / counts
    return Scores(
        dict(zip(keys, map(list, zip(*numbers, strict=True)), strict=True)),
        np.bincount(setting, means - _offsets(means, setting, block)[block]) / sizes,
        np.bincount(setting, variances) / sizes**2,
        int(freedom.sum()),
        np.bincount(setting, counts).astype(int),
        np.unique(setting, return_index=True)[1],
    )
