"""The standing of a study's methods over many instances."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from rrap_hpc.problems.checked_problem import HYPERVOLUME, gap_of
from rrap_hpc.study.comparison import Comparison
from rrap_hpc.study.rankings import Ranking
from rrap_hpc.study.statistics import LEVEL
from rrap_hpc.study.study import Study

FEWEST_INSTANCES = 5
TARGETS = np.logspace(-6, 0, 13)


class TargetsReached(NamedTuple):
    """How fast each method closes its gaps, over many instances. Each problem counts once.

    Attributes:
        evaluations: Rising counts of evaluations.
        shares: Each method's share of the `TARGETS` that its runs have reached by each count.
        instances: The number of instances used: those with an optimum that every method ran.
    """

    evaluations: np.ndarray
    shares: dict[str, np.ndarray]
    instances: int


@dataclass(frozen=True)
class Overview:
    """The standing of the methods over all instances.

    Attributes:
        targets: How fast each method closes its gaps; None if no instance can show that.
        rankings: Each ranking, with the critical difference of its mean ranks.
        wins: For each budget, the problems that each method won, tied and lost against each other.
        is_partial: Whether rankings or wins are left out, because they have too many methods.
    """

    targets: TargetsReached | None
    rankings: list[tuple[Ranking, float]]
    wins: list[tuple[dict[str, Any], pd.DataFrame]]
    is_partial: bool


def _targets_reached(study: Study) -> TargetsReached | None:
    runs = study.labelled_runs()
    runs["optimum"] = runs["problem_id"].map(study.optima["loss"])
    runs = runs[(runs["objective"] != HYPERVOLUME) & runs["optimum"].notna()]
    runs = runs[runs.groupby("instance")["method"].transform("nunique") == runs["method"].nunique()]
    if runs.empty:
        return None
    counts = np.geomspace(10, max(runs["evaluations"].max(), 100), 120)
    shares = {method: np.zeros(len(counts)) for method in runs["method"].unique()}
    problems = study.problems_of(runs["instance"].unique())
    share_of_instance = 1 / problems.map(problems.value_counts()) / problems.nunique()
    seeds = runs.groupby(["method", "instance"])["seed"].transform("size")
    runs = runs.assign(weight=runs["instance"].map(share_of_instance) / seeds)
    for run in runs[
        ["method", "optimum", "weight", "trace_evaluations", "trace_loss"]
    ].itertuples():
        gaps = np.append(np.inf, gap_of(run.trace_loss, run.optimum))
        reached = 1 - TARGETS.searchsorted(gaps) / len(TARGETS)
        steps = np.searchsorted(run.trace_evaluations, counts + 1e-6, "right")
        shares[run.method] += run.weight * reached[steps]
    return TargetsReached(counts, shares, runs["instance"].nunique())


def nemenyi_difference(methods: int, instances: int) -> float:
    """Return Nemenyi's critical difference: mean ranks that are further apart differ at `LEVEL`."""
    spread = stats.studentized_range.ppf(1 - LEVEL, methods, np.inf)
    return float(spread * np.sqrt(methods * (methods + 1) / (12 * instances)))


def _wins_ties_losses(study: Study, comparison: Comparison, methods: list[str]) -> pd.DataFrame:
    """Count the problems on which each row's method wins, ties and loses against each column's.

    A method wins a problem if it is shown better on more of the problem's instances than it is
    shown worse.
    """
    pairs = comparison.pairs.assign(score=[verdict.score for verdict in comparison.verdicts])
    pairs = pairs[pairs["algorithm"].isin(methods) & pairs["other"].isin(methods)]
    if pairs.empty:
        return pd.DataFrame()
    problems = pairs["problem"].map(study.problems_of(pairs["problem"].unique()))
    places = {method: place for place, method in enumerate(methods)}
    leads: Counter[tuple[int, int, int]] = Counter()
    for first, other, problem, score in zip(
        pairs["algorithm"], pairs["other"], problems, pairs["score"], strict=True
    ):
        leads[places[first], places[other], problem] += score
        leads[places[other], places[first], problem] -= score
    counts = np.zeros((len(methods), len(methods), 3), int)
    for (row, column, _), lead in leads.items():
        counts[row, column, (lead <= 0) + (lead < 0)] += 1
    cells = np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1)
    texts = [[" / ".join(map(str, cell)) if cell.any() else None for cell in row] for row in cells]
    table = pd.DataFrame(texts, columns=[*(f"against {name}" for name in methods), "in all"])
    return pd.concat([pd.DataFrame({"algorithm": methods}), table], axis=1)


def overview(study: Study, comparison: Comparison, most_methods: int) -> Overview | None:
    """Return the standing of the methods in a study that was read with the runs' traces.

    None if there is no ranking, or too few instances. Rankings and tables of wins that have more
    than `most_methods` methods are left out.
    """
    if not comparison.rankings or study.settings["instance"].nunique() < FEWEST_INSTANCES:
        return None
    shown = [one for one in comparison.rankings if len(one.ranks) <= most_methods]
    rankings = [
        (one, nemenyi_difference(len(one.ranks), one.ranks["problems"].iloc[0])) for one in shown
    ]
    wins = []
    for budget, methods in comparison.budgets:
        ranked = [name for one in shown if one.budget == budget for name in one.ranks["algorithm"]]
        if len(methods) <= most_methods:
            best_first = [*dict.fromkeys(ranked + methods)]
            wins.append((budget, _wins_ties_losses(study, comparison, best_first)))
    targets = _targets_reached(study.made_here())
    return Overview(targets, rankings, wins, len(wins) < len(comparison.budgets))
