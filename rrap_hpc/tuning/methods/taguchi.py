"""Taguchi's method: run an orthogonal array, and choose each factor's level by its main effect."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pydoe
from matplotlib.figure import Figure

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.render.drawing import COLOURS, Drawing, label, panels
from rrap_hpc.render.formats import cell_text
from rrap_hpc.tuning.anova import RESIDUAL, anova, indicators
from rrap_hpc.tuning.from_table import Experiments
from rrap_hpc.tuning.method import Findings, TableAnalysis, TuningMethod, TuningRecord
from rrap_hpc.tuning.options import StudyOptions
from rrap_hpc.tuning.responses import mean_over_problems, response_title
from rrap_hpc.tuning.trials import Trial, TrialRunner

_LARGEST_FACTORIAL = 200


def _assign_columns(array: np.ndarray, levels: list[int], balanced: bool) -> np.ndarray | None:
    """Return the array with one column for each factor, or None if it has too few that suit.

    A column with more levels than its factor is folded onto the factor's levels. If the result must
    be `balanced`, the factor's number of levels has to divide the column's.
    """
    free, chosen = dict(enumerate(array.max(axis=0) + 1)), {}
    for factor in sorted(range(len(levels)), key=lambda k: -levels[k]):
        usable = [
            k
            for k, size in free.items()
            if size >= levels[factor] and not (balanced and size % levels[factor])
        ]
        if not usable:
            return None
        chosen[factor] = min(usable, key=free.__getitem__)
        del free[chosen[factor]]
    return array[:, [chosen[k] for k in range(len(levels))]] % levels


def orthogonal_array(levels: list[int]) -> tuple[str, np.ndarray]:
    """Return the name and rows of the smallest balanced array for these numbers of levels.

    The rows count levels from 0. If no balanced array fits, some levels are repeated more often
    than others, which keeps the main effects orthogonal.
    """
    catalogue = {
        name: np.asarray(pydoe.get_orthogonal_array(name))
        for name in pydoe.list_orthogonal_arrays()
    }
    for balanced in (True, False):
        fits = {
            name if balanced else f"{name} with repeated levels": rows
            for name, array in catalogue.items()
            if (rows := _assign_columns(array - array.min(), levels, balanced)) is not None
        }
        if math.prod(levels) <= _LARGEST_FACTORIAL:
            fits = {"full factorial": np.array([*itertools.product(*map(range, levels))])} | fits
        if fits:
            return min(fits.items(), key=lambda fit: len(fit[1]))
    raise InputError(
        f"no orthogonal array fits factors with {levels} levels. Use at most 5 levels, or "
        "fewer factors."
    )


def signal_to_noise(values: np.ndarray, maximise: bool) -> float:
    """Return Taguchi's larger-is-better or smaller-is-better ratio, in decibels.

    The result is NaN if a value is negative, or if zeros would make the ratio infinite.
    """
    if values.min() < 0 or (values.min() if maximise else values.max()) == 0:
        return np.nan
    return float(-10 * np.log10(np.mean(values ** (-2.0 if maximise else 2.0))))


def _check_orthogonal(points: list[tuple[Any, ...]], names: list[str]) -> None:
    """Warn of the first two factors whose main effects these points confound."""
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
) -> Findings:
    """Find the main effects on the mean and on the signal-to-noise ratio, and the best levels.

    `factors` has a row for each observation, and equal rows are replicates. The ratios are taken of
    `signal`, which is the response before any logarithm. `by` is the measure that chooses the
    levels: `snr` or `mean`.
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
            measure: np.array(
                [values[[cell == level for cell in column]].mean() for level in levels]
            )
            for measure, values in measures.items()
        }
        effects += [
            {"factor": name, "level": level, "mean_response": mean, "snr": snr}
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
        "effects": effects,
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
    return Findings(best[by], {"chosen_by": by, "best_by_mean": best["mean"], **tables})


def _search(runner: TrialRunner, options: StudyOptions) -> Findings:
    """Run every row of the array on the same seeds, and analyse the responses."""
    if options.design:
        raise InputError(
            "design chooses among response-surface designs; method=taguchi picks its own array."
        )
    levels = runner.levels()
    design, array = orthogonal_array([*map(len, levels.values())])
    points = [{name: levels[name][k] for name, k in zip(levels, row, strict=True)} for row in array]
    means = mean_over_problems(runner.run([Trial(point, runner.seeds) for point in points]))
    factors = pd.DataFrame([points[k] for k in means["trial"]], dtype=object)
    response, signal = means["response"].to_numpy(), means["signal"].to_numpy()
    findings = analyse_taguchi(factors, response, signal, runner.maximise, options.by)
    return findings._replace(design=design)


def _analyse_table(experiments: Experiments) -> Findings:
    factors = pd.DataFrame(
        {name: experiments.levels(name) for name in experiments.factors}, dtype=object
    )
    for name in factors:
        limits.check(factors[name].nunique(), limits.LEVELS, f"levels of {name!r}")
    response, options = experiments.response, experiments.options
    return analyse_taguchi(factors, response, response, options.maximise, options.by)


def _conclusions(record: TuningRecord) -> list[str]:
    basis = "signal-to-noise ratio" if record["chosen_by"] == "snr" else "mean"
    lines = [f"Best levels, by {basis}: {cell_text('', record['best'])}."]
    if not record["anova"]:
        lines.append("No degrees of freedom are left for an ANOVA.")
    return lines


def _main_effects(record: TuningRecord, measure: str) -> Figure:
    """Draw a panel for each factor, with the measure at each of its levels."""
    figure, axes = panels(len(record["best"]), columns=4, height=2.1, share_y=True)
    overall = np.mean([point[measure] for point in record["points"]])
    for name, ax in zip(record["best"], axes, strict=True):
        effects = [effect for effect in record["effects"] if effect["factor"] == name]
        levels = [effect["level"] for effect in effects]
        values = [effect[measure] for effect in effects]
        chosen = int(
            np.argmax(values)
            if measure == "snr" or record["goal"] == "maximise"
            else np.argmin(values)
        )
        ax.axhline(overall, color="0.6", linewidth=0.7, linestyle="--")
        ax.plot(values, "o-", color=COLOURS[0], markerfacecolor="white")
        ax.plot(chosen, values[chosen], "o", color=COLOURS[0])
        texts = [label(cell_text("", level), 16) for level in levels]
        ax.set_xticks(
            range(len(levels)),
            texts,
            **({"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 18 else {}),
        )
        ax.set(xlabel=label(name, 24), xlim=(-0.4, len(levels) - 0.6))
        ax.ticklabel_format(axis="y", useOffset=False)
    figure.supylabel(
        "Signal-to-noise ratio (dB)"
        if measure == "snr"
        else f"Mean {label(response_title(record), 28)}"
    )
    return figure


def _drawings(record: TuningRecord) -> Iterator[Drawing]:
    key = "The filled points are the best levels, and the dashed line is the overall mean."
    caption = f"Main effects of the means. {key}"
    yield Drawing("main_effects_means", caption, _main_effects(record, "mean_response"))
    if all(effect["snr"] is not None for effect in record["effects"]):
        caption = f"Main effects of the signal-to-noise ratios; higher is better. {key}"
        yield Drawing("main_effects_snr", caption, _main_effects(record, "snr"))


METHOD = TuningMethod(
    _search,
    conclusions=_conclusions,
    drawings=_drawings,
    tables={
        "points": "Design points",
        "effects": "Effects",
        "ranking": "Ranking",
        "anova": "ANOVA",
        "snr_anova": "ANOVA of the signal-to-noise ratios",
    },
    table_analysis=TableAnalysis(_analyse_table),
    rank=1,
)
