"""The best designs that a study's runs found, beside the optimum and the published results."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.columnar import Row
from rrap_hpc.evaluation.assessment import value_by
from rrap_hpc.problems.checked_problem import HYPERVOLUME, CheckedProblem
from rrap_hpc.problems.design_codec import design_from_records
from rrap_hpc.study.study import Study
from rrap_hpc.study.summary import best_published, improvement, papers_results, rounding_note


class Improvement(NamedTuple):
    """A design's MPI over a published value, and whether its own value would print as that one."""

    percent: float
    is_within_rounding: bool


@dataclass(frozen=True)
class BestDesign:
    """One method's best design on an instance, or the optimum.

    Attributes:
        name: The method's label, or "Proven optimum".
        design: The design's rows. Empty if no run was feasible, and then every number is NaN.
        value: The value of the objective.
        loss: The objective as a number to be minimised.
        reached: Under a target, the design's measure; NaN if that was not worked out.
        slack: What is left of each limit, to nine decimals, past which it is the rounding of a sum.
        improvement: The gain over the best published result; NaN if there is none.
    """

    name: str
    design: list[Row]
    value: float
    loss: float
    reached: float
    slack: dict[str, float]
    improvement: Improvement


@dataclass(frozen=True)
class PublishedResult:
    """One paper's result on an instance.

    Attributes:
        source: The paper.
        printed: The value as the paper prints it.
        excluded: Why the result is not comparable; empty if it is.
        improvements: The gain of each method's best design over the result, if it is comparable.
    """

    source: str
    printed: str
    excluded: str
    improvements: dict[str, Improvement]


@dataclass(frozen=True)
class InstanceDesigns:
    """The best designs on one instance that has a single objective.

    Attributes:
        label: The instance's label.
        problem: The instance.
        by_method: The best design of each method that ran on it.
        optimum: The optimal design, if one is proven.
        published: The papers' results, from the best down.
        reference: The source of the best comparable published result, if there is one.
    """

    label: str
    problem: CheckedProblem
    by_method: list[BestDesign]
    optimum: BestDesign | None
    published: list[PublishedResult]
    reference: str | None


@dataclass(frozen=True)
class BestDesigns:
    """The best designs of a study.

    Attributes:
        instances: The best design of each method, on the first instances with a single objective
            and on all those with a published result.
        instance_count: The number of instances with a single objective.
        best_runs: A row for each instance that has a feasible run, with its best run.
        against_published: A row for each published result, beside the instance's best run.
    """

    instances: list[InstanceDesigns]
    instance_count: int
    best_runs: pd.DataFrame
    against_published: pd.DataFrame


def _improvement(loss: float, result: dict[str, Any], objective: str) -> Improvement:
    percent = float(improvement(loss, result["value"], objective))
    return Improvement(percent, bool(rounding_note(loss, result, objective)))


def _published(study: Study, key: str, designs: list[BestDesign]) -> Iterator[PublishedResult]:
    objective = study.results.problems[key].objective
    for result in papers_results(study, key):
        compared = [] if result["excluded"] else designs
        yield PublishedResult(
            result["source"],
            str(result.get("printed", result["value"])),
            result["excluded"] or "",
            {one.name: _improvement(one.loss, result, objective) for one in compared},
        )


def _instance_designs(
    study: Study, label: str, best_runs: list[Any], is_valued: bool
) -> InstanceDesigns:
    key = best_runs[0].problem_id
    problem, reference = study.results.problems[key], best_published(study, key)

    def best(name: str, rows: list[Row], usage: Row, value: float, loss: float) -> BestDesign:
        reached = math.nan
        if rows and is_valued and problem.spec.target and not problem.absent_files:
            reached = value_by(problem.measure, problem, design_from_records(problem, rows))
        slack = {
            resource: round(limit - usage.get(resource, math.nan), 9) + 0.0
            for resource, limit in problem.spec.limits.items()
        }
        gain = _improvement(loss, reference, problem.objective)
        return BestDesign(name, rows, value, loss, reached, slack, gain)

    by_method = [
        best(run.method, json.loads(run.design), json.loads(run.usage), run.value, run.loss)
        if run.feasible
        else best(run.method, [], {}, math.nan, math.nan)
        for run in best_runs
    ]
    solved, optimum = study.optima.loc[key], None
    if solved["status"] == "optimal" and solved["rows"]:
        row = solved["rows"][0]
        optimum = best("Proven optimum", row["design"], row["usage"], row["value"], solved["loss"])
    published = [*_published(study, key, by_method)]
    return InstanceDesigns(label, problem, by_method, optimum, published, reference["source"])


def _against_published(study: Study, best_runs: pd.DataFrame) -> pd.DataFrame:
    rows: list[Row] = []
    for run in best_runs.itertuples():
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
    return pd.DataFrame(rows)


def _best_run_table(study: Study, best_runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for run in best_runs.itertuples():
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
    return pd.DataFrame(rows)


def best_designs(study: Study, most_instances: int) -> BestDesigns:
    """Find the best designs in a study that was read with the runs' designs.

    `BestDesign.reached` is worked out only on the first `most_instances` instances.
    """
    runs = study.labelled_runs()
    runs = runs[runs["problem_id"].isin([*study.results.problems])]
    runs = runs[runs["objective"] != HYPERVOLUME]
    losses = runs["loss"].where(runs["feasible"]).fillna(math.inf)
    of_methods = runs.loc[losses.groupby([runs["instance"], runs["method"]], sort=False).idxmin()]
    groups: dict[str, list[Any]] = {}
    for run in of_methods.itertuples():
        groups.setdefault(run.instance, []).append(run)
    instances = [
        _instance_designs(study, label, group, k < most_instances)
        for k, (label, group) in enumerate(groups.items())
        if k < most_instances or study.results.instances[group[0].problem_id]["published"]
    ]
    best = runs.loc[runs[runs["feasible"]].groupby("instance", sort=False)["loss"].idxmin()]
    return BestDesigns(
        instances, len(groups), _best_run_table(study, best), _against_published(study, best)
    )
