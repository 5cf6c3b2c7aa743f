"""The tables of a report."""

import json

import numpy as np
import pandas as pd

from rrap_hpc.problems.checked_problem import HYPERVOLUME
from rrap_hpc.render.column_choice import informative, summary_columns
from rrap_hpc.study.study import Study
from rrap_hpc.study.summary import improvement, papers_results, rounding_note


def summary_table(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    labels = study.settings[["instance", "method"]].set_axis(["problem", "algorithm"], axis=1)
    return informative(labels.join(table[[*summary_columns(table), "note"]]))


def _best_runs(study: Study) -> pd.DataFrame:
    runs = study.labelled_runs()
    runs = runs[runs["feasible"] & runs["problem_id"].isin([*study.results.problems])]
    runs = runs[runs["objective"] != HYPERVOLUME]
    return runs.loc[runs.groupby("instance", sort=False)["loss"].idxmin()]


def published_table(study: Study) -> pd.DataFrame:
    """Each published result beside the best run."""
    rows: list[dict[str, object]] = []
    for run in _best_runs(study).itertuples():
        for result in papers_results(study, run.problem_id):
            gain = float(improvement(run.loss, result["value"], run.objective))
            rows.append(
                {
                    "problem": run.instance,
                    "source": result["source"],
                    "published": result["value"],
                    "best": run.value,
                    "algorithm": run.method,
                    "mpi": np.nan if result["excluded"] else gain,
                    "note": result["excluded"] or rounding_note(run.loss, result, run.objective),
                }
            )
    return informative(pd.DataFrame(rows))


def best_parts(study: Study) -> list[tuple[str, pd.DataFrame]]:
    """Each instance's best design, a row per part."""
    return [
        (run.instance, pd.DataFrame(json.loads(run.design)))
        for run in _best_runs(study).itertuples()
    ]


def design_table(study: Study) -> pd.DataFrame:
    rows = []
    for run in _best_runs(study).itertuples():
        limits = study.results.problems[run.problem_id].spec.limits
        slack = {
            name: round(limits[name] - used, 9) + 0.0
            for name, used in json.loads(run.usage).items()
            if name in limits
        }
        rows.append(
            {"problem": run.instance, "algorithm": run.method, "seed": run.seed, "value": run.value}
            | {"simulated_value": run.simulated_value, "standard_error": run.standard_error}
            | {"slack": slack, "design": json.loads(run.design), "note": study.note(run.problem_id)}
        )
    return informative(pd.DataFrame(rows))
