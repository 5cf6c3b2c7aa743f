"""How each method's runs converge and where they end: the numbers behind a study's figures."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.problems.checked_problem import HYPERVOLUME, CheckedProblem, gap_of
from rrap_hpc.study.indicators import stored_points
from rrap_hpc.study.study import SUCCESS_GAP, Study

_MOST_TRACES = 500
_USED = (
    *("instance", "method", "problem_id", "objective", "feasible", "loss", "evaluations"),
    *("trace_evaluations", "trace_loss", "front", "is_outside"),
)


class Convergence(NamedTuple):
    """The quartiles of the best gap so far, over a method's runs, at each count of evaluations.

    A quartile is NaN until that many runs have a feasible design.
    """

    evaluations: np.ndarray
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class MethodCurves:
    """One method's runs on one instance. A gap below `SUCCESS_GAP` is raised to that.

    Attributes:
        gaps: The final gap of each feasible run.
        infeasible: The number of the other runs.
        convergence: The gaps over time. None with several objectives, for runs made elsewhere, or
            if no method has a feasible run.
        median_front: With several objectives, the points of the median feasible run, if any.
        is_outside: Whether the runs were made elsewhere.
    """

    gaps: np.ndarray
    infeasible: int
    convergence: Convergence | None
    median_front: np.ndarray | None
    is_outside: bool


@dataclass(frozen=True)
class InstanceCurves:
    """The runs on one instance. Gaps are to its optimum, or to the best run if it has none.

    Attributes:
        label: The instance's label.
        problem: The instance; None if its stored file is damaged.
        has_fronts: Whether it has several objectives.
        has_feasible_run: Whether any run found a feasible design.
        most_evaluations: The evaluations of the longest run.
        reference_front: With several objectives, the points of the exact or best known front.
        methods: Each method's curves, by its label.
    """

    label: str
    problem: CheckedProblem | None
    has_fronts: bool
    has_feasible_run: bool
    most_evaluations: int
    reference_front: np.ndarray | None
    methods: dict[str, MethodCurves]

    def made_here(self) -> "InstanceCurves":
        """Return the instance without the methods whose runs were made elsewhere."""
        methods = {name: one for name, one in self.methods.items() if not one.is_outside}
        return replace(self, methods=methods)


class Curves(NamedTuple):
    """The curves of some instances, and whether any instance or method with runs is left out."""

    instances: list[InstanceCurves]
    is_partial: bool


def _convergence(runs: pd.DataFrame, optimum: float) -> Convergence:
    traced, last = runs.head(_MOST_TRACES), runs["evaluations"].max()
    counts = np.geomspace(max(last / 1000, 1), last, 150)
    losses = [
        np.append(np.inf, trace)[np.searchsorted(spent, counts + 1e-6, "right")]
        for spent, trace in zip(traced["trace_evaluations"], traced["trace_loss"], strict=True)
    ]
    gaps = np.quantile(
        gap_of(np.array(losses), optimum), (0.25, 0.5, 0.75), axis=0, method="inverted_cdf"
    )
    return Convergence(counts, *np.where(np.isinf(gaps), np.nan, np.maximum(gaps, SUCCESS_GAP)))


def _median_front(runs: pd.DataFrame) -> np.ndarray | None:
    fronts = runs[runs["feasible"]].sort_values("loss")["front"]
    return stored_points(fronts.iloc[len(fronts) // 2]) if len(fronts) else None


def _instance_curves(study: Study, label: str, runs: pd.DataFrame) -> InstanceCurves:
    key, has_fronts = runs["problem_id"].iloc[0], runs["objective"].iloc[0] == HYPERVOLUME
    optimum, has_feasible_run = study.optima["loss"][key], runs["feasible"].any()
    optimum = float(runs["loss"].min() if np.isnan(optimum) else optimum)
    methods = {}
    for method, group in runs.groupby("method", sort=False):
        gaps = np.maximum(gap_of(group["loss"].dropna().to_numpy(), optimum), SUCCESS_GAP)
        is_outside = group["is_outside"].iloc[0]
        is_traced = has_feasible_run and not has_fronts and not is_outside
        methods[method] = MethodCurves(
            gaps,
            len(group) - len(gaps),
            _convergence(group, optimum) if is_traced else None,
            _median_front(group) if has_fronts else None,
            is_outside,
        )
    return InstanceCurves(
        label=label,
        problem=study.results.problems.get(key),
        has_fronts=has_fronts,
        has_feasible_run=has_feasible_run,
        most_evaluations=runs["evaluations"].max(),
        reference_front=study.reference_fronts.get(key),
        methods=methods,
    )


def curves(study: Study, methods: list[str], most_instances: int) -> Curves:
    """Work out the curves of some methods on their first instances, from the runs' traces."""
    runs = study.labelled_runs()
    chosen = runs.loc[runs["method"].isin(methods), runs.columns.isin(_USED)]
    groups = itertools.islice(chosen.groupby("instance", sort=False), most_instances)
    instances = [_instance_curves(study, label, group) for label, group in groups]
    is_partial = len(chosen) < len(runs) or len(instances) < runs["instance"].nunique()
    return Curves(instances, is_partial)
