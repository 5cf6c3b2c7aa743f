"""Summarise each setting's runs, as the comparison table of a reliability paper does."""

import re
from decimal import Decimal
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.problems.checked_problem import HYPERVOLUME, is_resource, value_of
from rrap_hpc.store.results import warnings_in
from rrap_hpc.study.study import SUCCESS_GAP, Study


def values_of(loss: Any, objective: Any) -> Any:
    """Return the values of losses, which may share an objective or each have their own."""
    if isinstance(objective, str):
        return value_of(loss, objective)
    return (
        np.select(
            [objective == name for name in set(objective)],
            [value_of(np.asarray(loss, float), name) for name in set(objective)],
        )
        if len(objective)
        else loss
    )


def improvement(loss: Any, published: Any, objective: Any) -> Any:
    """Return the maximum possible improvement (MPI) over a published value, in percent.

    The MPI has no meaning for an MTTF or a cost, which get the relative gain.
    """
    other = values_of(published, objective)  # The map from loss to value is its own inverse.
    with np.errstate(divide="ignore", invalid="ignore"):
        return 100 * (other - loss) / np.abs(other)


def rounding_note(loss: float, result: dict[str, Any], objective: str) -> str:
    """Return a note if a loss's value would print as the published one, or else an empty text."""
    if np.isnan(result["value"]):
        return ""
    printed = str(result.get("printed", result["value"])).replace(",", ".")
    is_plain = re.fullmatch(r"\d*\.?\d+", printed)
    exponent = Decimal(printed if is_plain else repr(result["value"])).as_tuple().exponent
    is_within = abs(values_of(loss, objective) - result["value"]) <= 0.5 * 10.0 ** int(exponent)
    return "within the rounding of the printed value" if is_within else ""


def best_published(study: Study, problem_id: str) -> dict[str, Any]:
    """Return the best published result that is comparable; without one, its `value` is NaN."""
    results = study.results.instances.get(problem_id, {}).get("published", [])
    comparable = [result for result in results if not result["excluded"]]
    if not comparable:
        return {"source": None, "value": np.nan}
    objective = study.results.problems[problem_id].objective
    return min(comparable, key=lambda result: value_of(result["value"], objective))


def papers_results(study: Study, problem_id: str) -> list[dict[str, Any]]:
    """Return an instance's published results, best first, with only the best run of each paper."""
    objective = study.results.problems[problem_id].objective
    results = study.results.instances[problem_id]["published"]
    papers: dict[str, dict[str, Any]] = {}
    for result in sorted(results, key=itemgetter("value"), reverse=not is_resource(objective)):
        papers.setdefault(result["source"].partition(", run ")[0], result)
    return [*papers.values()]


def summarise(study: Study) -> pd.DataFrame:
    """Return a row of statistics for each setting, indexed by setting_id.

    Statistics are taken on the loss, which keeps all its digits.
    """
    settings, runs = study.settings, study.runs
    statistics = (
        runs.assign(success=runs["gap"] <= SUCCESS_GAP)
        .groupby("setting_id")
        .agg(
            runs=("seed", "size"),
            feasible_runs=("feasible", "sum"),
            best=("loss", "min"),
            worst=("loss", "max"),
            mean=("loss", "mean"),
            median=("loss", "median"),
            std=("loss", "std"),
            gap=("gap", "min"),
            median_gap=("gap", "median"),
            success_rate=("success", "mean"),
            evaluations=("evaluations", "mean"),
            seconds=("seconds", "mean"),
            restarts=("restarts", "mean"),
        )
        .reindex(settings.index)
    )
    table = settings[["problem", "algorithm", *study.keys]].copy()
    if settings["label"].notna().any():
        table.insert(2, "label", settings["label"])
    objective = settings["objective"]
    for column in ("runs", "feasible_runs"):
        table[column] = statistics[column].fillna(0).astype(int)
    table["failed_runs"] = study.all_runs.groupby("setting_id")["failed"].sum()
    table["missing_runs"] = pd.Series(study.completeness.by_setting, dtype=int)
    for column in ("best", "worst", "mean", "median"):
        table[column] = values_of(statistics[column].astype(float), objective)
    table["std"] = statistics["std"]
    table["cv"] = table["std"] / table["mean"]
    published = {key: best_published(study, key) for key in settings["problem_id"].unique()}
    reference = [published[key] for key in settings["problem_id"]]
    table["mpi"] = improvement(
        statistics["best"], np.array([one["value"] for one in reference]), objective
    )
    table["mpi_reference"] = [one["source"] for one in reference]
    table["mpi_note"] = [*map(rounding_note, statistics["best"], reference, objective)]
    table["optimum"] = values_of(
        settings["problem_id"].map(study.optima["loss"]).astype(float), objective
    )
    table["optimum_status"] = settings["problem_id"].map(study.optima["status"])
    for column in ("gap", "median_gap", "success_rate", "evaluations", "seconds", "restarts"):
        table[column] = statistics[column].astype(float)
    table.loc[table["optimum"].isna(), "success_rate"] = np.nan
    if "igd_plus" in runs:
        table["hypervolume"] = table["median"].where(objective == HYPERVOLUME)
        table["igd_plus"] = runs.groupby("setting_id")["igd_plus"].median()
    table["objective"] = objective
    table["note"] = [study.note(key) for key in settings["problem_id"]]
    instances, unlisted = study.results.instances, study.results.unlisted
    algorithm_ids = study.all_runs.groupby("setting_id")["algorithm_id"].first()[settings.index]
    table["warnings"] = [
        warnings_in(instances.get(problem)) + unlisted.warnings([algorithm]) + study.warnings
        for problem, algorithm in zip(settings["problem_id"], algorithm_ids, strict=True)
    ]
    return table


def labelled_summary(study: Study) -> pd.DataFrame:
    """Return the table of `summarise`, with the labels `instance` and `method` of each setting."""
    return summarise(study).join(study.settings[["instance", "method"]])
