"""The tables of a report."""

import json
from operator import itemgetter

import numpy as np
import pandas as pd

from rrap_hpc.analysis.study import Study
from rrap_hpc.analysis.summary import improvement, rounding_note, summarise
from rrap_hpc.presentation.layout import informative, summary_columns
from rrap_hpc.problems.problem import HYPERVOLUME, is_resource


def summary_table(study: Study) -> pd.DataFrame:
    table = summarise(study)
    labels = study.settings[["instance", "method"]].set_axis(["problem", "algorithm"], axis=1)
    return informative(labels.join(table[[*summary_columns(table), "note"]]))


def _best_runs(study: Study) -> pd.DataFrame:
    runs = study.labelled_runs()
    runs = runs[runs["feasible"] & runs["problem_id"].isin([*study.results.problems])]
    runs = runs[runs["objective"] != HYPERVOLUME]
    return runs.loc[runs.groupby("instance", sort=False)["loss"].idxmin()]


def published_table(study: Study) -> pd.DataFrame:
    """Each published result beside the best run. Of a paper's repeated runs, only the best."""
    rows: list[dict[str, object]] = []
    for run in _best_runs(study).itertuples():
        results = study.results.instances[run.problem_id]["published"]
        results = sorted(results, key=itemgetter("value"), reverse=not is_resource(run.objective))
        papers: dict[str, dict[str, object]] = {}
        for result in results:
            gain = float(improvement(run.loss, result["value"], run.objective))
            papers.setdefault(
                result["source"].partition(", run ")[0],
                {
                    "problem": run.instance,
                    "source": result["source"],
                    "published": result["value"],
                    "best": run.value,
                }
                | {
                    "algorithm": run.method,
                    "mpi": np.nan if result["excluded"] else gain,
                    "note": result["excluded"] or rounding_note(run.loss, result, run.objective),
                },
            )
        rows += papers.values()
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
