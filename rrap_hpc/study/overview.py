"""The standing of a study's methods over many instances."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from rrap_hpc.problems.checked_problem import HYPERVOLUME, gap_of
from rrap_hpc.study.comparison import LEVEL, Comparison, rankings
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
        targets: How fast each method closes its gaps.
        rankings: By each ranking's number, its mean ranks and their critical difference.
        wins: The problems that each method won, tied and lost against each other.
    """

    targets: TargetsReached
    rankings: dict[int, tuple[pd.DataFrame, float]]
    wins: pd.DataFrame


def _targets_reached(study: Study) -> TargetsReached:
    runs = study.labelled_runs()
    runs = runs[
        (runs["objective"] != HYPERVOLUME) & runs["problem_id"].map(study.optima["loss"]).notna()
    ]
    runs = runs[runs.groupby("instance")["method"].transform("nunique") == runs["method"].nunique()]
    counts = np.geomspace(10, max(runs["evaluations"].max(), 100), 120) if len(runs) else np.ones(0)
    optimum = study.optima["loss"].to_dict()
    shares: dict[str, np.ndarray] = {}
    problems = study.problems_of(runs["instance"].unique())
    share_of_instance = 1 / problems.map(problems.value_counts()) / problems.nunique()
    seeds = runs.groupby(["method", "instance"])["seed"].transform("size")
    weights = runs["instance"].map(share_of_instance) / seeds
    for run, weight in zip(runs.itertuples(), weights, strict=True):
        gaps = np.append(np.inf, gap_of(run.trace_loss, optimum[run.problem_id]))
        reached = 1 - TARGETS.searchsorted(gaps) / len(TARGETS)
        share = shares.setdefault(run.method, np.zeros(len(counts)))
        share += weight * reached[np.searchsorted(run.trace_evaluations, counts + 1e-6, "right")]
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
    pairs = comparison.pairs
    problems = pairs["problem"].map(study.problems_of(pairs["problem"].unique()))
    scores = np.zeros((len(methods), len(methods), problems.nunique()))
    has_met = np.zeros(scores.shape, bool)
    for pair, verdict, problem in zip(
        pairs.itertuples(), comparison.verdicts, problems, strict=True
    ):
        first, second = methods.index(pair.algorithm), methods.index(pair.other)
        scores[[first, second], [second, first], problem] += verdict.score, -verdict.score
        has_met[[first, second], [second, first], problem] = True
    outcomes = [has_met & (np.sign(scores) == sign) for sign in (1, 0, -1)]
    counts = np.stack(outcomes, axis=-1).sum(axis=2)
    cells = np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1)
    texts = [[" / ".join(map(str, cell)) if cell.any() else None for cell in row] for row in cells]
    table = pd.DataFrame(texts, columns=[*(f"against {name}" for name in methods), "in all"])
    return pd.concat([pd.DataFrame({"algorithm": methods}), table], axis=1)


def overview(study: Study, comparison: Comparison, most_methods: int) -> Overview | None:
    """Return the standing of the methods in a study that was read with the runs' traces.

    None if there is no ranking, or too few instances. With more than `most_methods` methods, the
    rankings and the wins are left empty.
    """
    tables = rankings(comparison)
    if not tables or study.settings["instance"].nunique() < FEWEST_INSTANCES:
        return None
    ranked = [name for ranks in tables.values() for name in ranks["algorithm"]]
    methods = [*dict.fromkeys([*ranked, *comparison.intervals["algorithm"]])]
    if len(methods) > most_methods:
        return Overview(_targets_reached(study.made_here()), {}, pd.DataFrame())
    with_differences = {
        number: (ranks, nemenyi_difference(len(ranks), ranks["problems"].iloc[0]))
        for number, ranks in tables.items()
    }
    wins = _wins_ties_losses(study, comparison, methods)
    return Overview(_targets_reached(study.made_here()), with_differences, wins)
