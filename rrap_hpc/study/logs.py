"""The series that algorithms logged, as quartiles over seeds: the numbers behind their figures."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rrap_hpc.store.results import Results
from rrap_hpc.study.study import Study

MOST_SEEDS = 500
_MOST_POINTS = 400


class LoggedCurve(NamedTuple):
    """The quartiles of a series over a method's runs, at each count of evaluations.

    A run counts with its latest value, from its first one until the run ends. The quartiles are NaN
    where fewer than half of the runs that logged the series count, and where they are infinite.
    """

    evaluations: np.ndarray
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray


class LoggedCurves(NamedTuple):
    """The curves by name, instance and method, and whether any name or instance is left out."""

    curves: dict[str, dict[str, dict[str, LoggedCurve]]]
    is_partial: bool


class _Series(NamedTuple):
    """What one run logged under one name. `end` is the evaluations of the whole run."""

    evaluations: np.ndarray
    values: np.ndarray
    end: int

    def at(self, counts: np.ndarray) -> np.ndarray:
        latest = np.append(np.nan, self.values)[np.searchsorted(self.evaluations, counts, "right")]
        return np.where(counts <= self.end, latest, np.nan)


def _stored_logs(results: Results, run_ids: pd.Series) -> Iterator[tuple[str, pa.ListScalar]]:
    """Yield the id and log of those runs that have one. The column is read a file at a time."""
    wanted = pa.array(run_ids.tolist(), pa.string())
    for folder in results.folders:
        for table in folder.readable_runs(["problem_id", "run_id", "error", "log"]):
            if table["log"].null_count < len(table):
                has_log = pc.and_(table["log"].is_valid(), table["error"].is_null())
                kept = table.filter(pc.and_(has_log, pc.is_in(table["run_id"], wanted)))
                yield from zip(kept["run_id"].to_pylist(), kept["log"], strict=True)


def _curve(runs: list[_Series]) -> LoggedCurve:
    counts = np.unique(np.concatenate([np.append(run.evaluations, run.end) for run in runs]))
    counts = counts[np.unique(np.linspace(0, len(counts) - 1, _MOST_POINTS).round().astype(int))]
    ordered = np.sort([run.at(counts) for run in runs], axis=0)  # NaN comes last.
    present = np.count_nonzero(~np.isnan(ordered), axis=0)
    # NumPy's nanquantile loops over the columns, and makes NaN of a value next to an infinite one.
    places = np.outer((0.25, 0.5, 0.75), np.maximum(present - 1, 0))
    below, above = (
        np.take_along_axis(ordered, whole(places).astype(int), 0) for whole in (np.floor, np.ceil)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        quartiles = below + (above - below) * (places % 1)
    is_known = (2 * present >= len(runs)) & np.isfinite(quartiles)
    return LoggedCurve(counts, *np.where(is_known, quartiles, np.nan))


def logged_curves(study: Study, methods: list[str], most_panels: int) -> LoggedCurves:
    """Work out the curves of what some methods logged, for at most `most_panels` pairs of a name
    and an instance. The first instances come first."""
    runs = study.labelled_runs()
    runs = runs[runs["method"].isin(methods)].groupby("setting_id").head(MOST_SEEDS)
    logs = dict(_stored_logs(study.results, runs["run_id"]))
    panels: dict[tuple[str, str], dict[str, list[_Series]]] = {}
    is_partial = False
    for run in runs[runs["run_id"].isin(logs)].itertuples():
        for record in logs[run.run_id]:
            key = record["name"].as_py(), run.instance
            if key not in panels and len(panels) == most_panels:
                is_partial = True
                continue
            counts, values = (record[name].values.to_numpy() for name in ("evaluations", "values"))
            series = _Series(counts, values, run.evaluations)
            panels.setdefault(key, defaultdict(list))[run.method].append(series)
    curves: dict[str, dict[str, dict[str, LoggedCurve]]] = {}
    for (name, instance), by_method in panels.items():
        curves.setdefault(name, {})[instance] = {
            method: _curve(series) for method, series in by_method.items()
        }
    return LoggedCurves(curves, is_partial)
