"""The ε-constraint method: the trade-off that a sweep over a resource limit traces out."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import moocore
import numpy as np
import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.problems.checked_problem import digest, value_of
from rrap_hpc.reliability.pareto import undominated
from rrap_hpc.study.labels import describe
from rrap_hpc.study.study import Study
from rrap_hpc.study.summary import best_published

_LIMIT = "problem.limits."
_USED = ("problem_id", "method", "loss", "value", "seed", "run_id", "objective", "usage", "design")


class _Family(NamedTuple):
    """Instances that differ only in their limits on the swept `resources`."""

    label: str
    resources: list[str]
    problem_ids: list[str]


@dataclass(frozen=True)
class LimitSweep:
    """A problem that was run at several limits on one resource. Each array is by rising limit.

    Attributes:
        label: The problem's label, as in the column `problem` of the front.
        resource: The resource whose limit was swept.
        limits: The limits.
        best: The loss of each method's best run, or NaN.
        optima: The loss of the optimum or of the best known design, or NaN.
        published: The loss of the best published result, or NaN.
    """

    label: str
    resource: str
    limits: np.ndarray
    best: dict[str, np.ndarray]
    optima: np.ndarray
    published: np.ndarray


class TradeOff(NamedTuple):
    """The table of `front`, the first sweeps over a single limit, and whether there are more."""

    front: pd.DataFrame
    sweeps: list[LimitSweep]
    is_partial: bool


def _undominated(points: np.ndarray) -> np.ndarray:
    """Return the indices of the non-dominated points, by rising first column.

    Of equal points, the first is kept.
    """
    _, firsts = np.unique(points, axis=0, return_index=True)
    return firsts[undominated(points[firsts])]


def _families(study: Study) -> list[_Family]:
    groups: dict[Any, list[str]] = {}
    firsts = study.settings.drop_duplicates("problem_id").set_index("problem_id")
    for key in firsts.index.intersection([*study.results.problems], sort=False):
        problem = study.results.problems[key]
        if len(problem.spec.objectives) > 1:
            continue
        groups.setdefault(
            digest(problem.content | {"limits": sorted(problem.spec.limits)}), []
        ).append(key)
    found = []
    for identity, keys in groups.items():
        problems = [study.results.problems[key] for key in keys]
        swept = [
            name
            for name in problems[0].spec.limits
            if len({one.spec.limits[name] for one in problems}) > 1
        ]
        if not swept:
            continue
        first = firsts.loc[keys[0]]
        fixed = {
            key: first[key]
            for key in study.problem_keys
            if key.removeprefix(_LIMIT) not in swept and pd.notna(first[key])
        }
        if "problem_version" in fixed:
            fixed["problem_version"] = identity[:8]
        found.append(_Family(describe(first["problem"], fixed), swept, keys))
    return found


def front(study: Study) -> pd.DataFrame:
    """Return each method's non-dominated designs, from a study that has the runs' designs.

    The hypervolume is the share that is dominated of a box. The box runs from the best values on
    any front to a tenth of the range past the worst, so it compares the methods of one table and
    nothing else.
    """
    if not (families := _families(study)):
        raise InputError(
            "a front needs a sweep over a limit, such as problem.limits.cost=100,200,300. "
            "For runs with several objectives, the summary and the report measure their fronts."
        )
    return _front(study, families)


def _front(study: Study, families: list[_Family]) -> pd.DataFrame:
    runs, rows = study.labelled_runs(), []
    numbers = {key: k for k, family in enumerate(families) for key in family.problem_ids}
    members = defaultdict(list)
    for run in runs.loc[runs["feasible"], [*_USED]].itertuples():
        members[numbers.get(run.problem_id)].append(run)
    for number, (label, resources, keys) in enumerate(families):
        if not (feasible := members[number]):
            continue
        amounts = [json.loads(run.usage) for run in feasible]
        usage = np.array([[one[name] for name in resources] for one in amounts])
        # Designs that fill a limit differ in their last digits, which are no trade-off.
        points = np.column_stack(
            [np.vectorize(lambda x: float(f"{x:.7g}"))(usage), [run.loss for run in feasible]]
        )
        of_methods = defaultdict(list)
        for index, run in enumerate(feasible):
            of_methods[run.method].append(index)
        fronts = {
            method: np.take(indices, _undominated(points[indices]))
            for method, indices in of_methods.items()
        }
        shown = points[np.concatenate([*fronts.values()])]
        joint, spread = {*map(tuple, shown[_undominated(shown)])}, np.ptp(shown, axis=0)
        scaled = (points - shown.min(axis=0)) / np.where(spread > 0, 1.1 * spread, 1.0)
        for method, indices in fronts.items():
            volume = moocore.hypervolume(scaled[indices], np.ones(len(spread)))
            for index in indices:
                run = feasible[index]
                rows.append(
                    {"problem": label, "algorithm": method}
                    | {
                        name: used
                        for name, used in zip(resources, usage[index], strict=True)
                        if name not in runs
                    }
                    | {
                        "value": run.value,
                        "on_joint_front": tuple(points[index]) in joint,
                        "hypervolume": volume,
                        "seed": run.seed,
                        "run_id": run.run_id,
                        "objective": run.objective,
                        "usage": amounts[index],
                        "design": json.loads(run.design),
                        "note": study.note(keys[0]),
                    }
                )
    table = pd.DataFrame(rows)
    tail = [
        "value",
        "on_joint_front",
        "hypervolume",
        "seed",
        "run_id",
        "objective",
        "usage",
        "design",
        "note",
    ]
    return table.reindex(
        columns=[
            *dict.fromkeys(["problem", "algorithm", *table.columns.difference(tail, sort=False)]),
            *tail,
        ]
    )


def _limit_sweep(study: Study, runs: pd.DataFrame, family: _Family) -> LimitSweep:
    problems, (resource,) = study.results.problems, family.resources
    limits = pd.Series({key: problems[key].spec.limits[resource] for key in family.problem_ids})
    keys = limits.sort_values().index
    best = runs[runs["problem_id"].isin(keys)].groupby(["method", "problem_id"])["loss"].min()
    published = np.array([best_published(study, key)["value"] for key in keys])
    return LimitSweep(
        label=family.label,
        resource=resource,
        limits=limits[keys].to_numpy(),
        best={name: best[name].reindex(keys).to_numpy() for name in best.index.unique("method")},
        optima=study.optima["loss"].reindex(keys).to_numpy(),
        published=value_of(published, problems[keys[0]].objective),
    )


def trade_off(study: Study, most_sweeps: int) -> TradeOff | None:
    """Return a study's front with its first sweeps, or None if no sweep has a feasible run."""
    families = _families(study)
    if not families or (points := _front(study, families)).empty:
        return None
    runs = study.labelled_runs()
    single = [family for family in families if len(family.resources) == 1]
    sweeps = [_limit_sweep(study, runs, one) for one in single[:most_sweeps]]
    return TradeOff(points, sweeps, len(sweeps) < len(single))
