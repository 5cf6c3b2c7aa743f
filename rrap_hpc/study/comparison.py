"""Compare the methods of a study in a way that a referee would accept."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc import limits
from rrap_hpc.messages import counted
from rrap_hpc.problems.checked_problem import HYPERVOLUME, gap_of, value_of
from rrap_hpc.study.statistics import friedman, holm, median_interval, rank_test
from rrap_hpc.study.study import SUCCESS_GAP, Study

LEVEL = 0.05
FEWEST_SEEDS = 5
_MOST_FURTHER_RANKINGS = 3
_COMPARED = (
    *("instance", "method", "problem_id", "objective", "feasible", "loss", "gap", "evaluations"),
    *("trace_evaluations", "trace_loss"),
)


class Verdict(Enum):
    """The outcome of the test between two algorithms on one instance. The value is its text."""

    FIRST_IS_BETTER = "{first} is better"
    OTHER_IS_BETTER = "{other} is better"
    NO_DIFFERENCE = "no difference shown"
    TOO_FEW_SEEDS = "too few seeds"

    @property
    def score(self) -> int:
        """The first algorithm's score: 1 for a win, -1 for a loss, and otherwise 0."""
        return {Verdict.FIRST_IS_BETTER: 1, Verdict.OTHER_IS_BETTER: -1}.get(self, 0)


@dataclass(frozen=True)
class Comparison:
    """Confidence intervals, rank tests and rankings of the algorithms in a set of runs.

    Attributes:
        intervals: A row for each instance and algorithm.
        pairs: A row for each instance and pair of algorithms.
        ranks: A row for each algorithm, with its mean rank on the instances that all of them ran.
        notes: The rules by which the tables were made.
        warnings: What to distrust in the tables.
        further_ranks: Where not every algorithm ran on every instance, the ranks of those that did
            run together, with a number for each `ranking`.
        verdicts: The `verdict` of each row of `pairs`, as a value that code can test.
    """

    intervals: pd.DataFrame
    pairs: pd.DataFrame
    ranks: pd.DataFrame
    notes: list[str]
    warnings: list[str]
    further_ranks: pd.DataFrame = field(default_factory=pd.DataFrame)
    verdicts: list[Verdict] = field(default_factory=list, repr=False)


def scores(runs: pd.DataFrame) -> np.ndarray:
    """Return the runs' losses in the form in which they are ranked.

    All successes tie, as do losses that are equal to nine digits. Infeasible runs are last.
    """
    rounded = np.array([float(f"{loss:.9g}") for loss in runs["loss"]])
    return np.where(
        runs["feasible"], np.where(runs["gap"] <= SUCCESS_GAP, -np.inf, rounded), np.inf
    )


def expected_evaluations(runs: pd.DataFrame, optimum: float) -> float:
    """Return the evaluations that the runs spent, divided by the number of runs that succeeded.

    With one objective, a run that succeeded counts only its evaluations until then. NaN if none
    did.
    """
    spent, is_success = runs["evaluations"].to_numpy(copy=True), runs["gap"] <= SUCCESS_GAP
    if runs["objective"].iloc[0] != HYPERVOLUME:
        counts, losses = runs["trace_evaluations"].to_numpy(), runs["trace_loss"].to_numpy()
        for k in np.flatnonzero(is_success):
            spent[k] = counts[k][np.argmax(gap_of(losses[k], optimum) <= SUCCESS_GAP)]
    return spent.sum() / is_success.sum() if is_success.any() else np.nan


def _interval(runs: pd.DataFrame, optimum: float) -> dict[str, Any]:
    losses = runs["loss"].dropna().to_numpy()
    objective = runs["objective"].iloc[0]
    best, worst = median_interval(losses)
    return {
        "runs": len(runs),
        "feasible_runs": len(losses),
        "median": value_of(np.median(losses) if len(losses) else np.nan, objective),
        "median_low": value_of(worst, objective),
        "median_high": value_of(best, objective),
        "success_rate": (runs["gap"] <= SUCCESS_GAP).mean() if np.isfinite(optimum) else np.nan,
        "evaluations": runs["evaluations"].mean(),
        "expected_evaluations": expected_evaluations(runs, optimum),
    }


def _verdict(effect: float, p_holm: float, seeds: int) -> Verdict:
    if seeds < FEWEST_SEEDS:
        return Verdict.TOO_FEW_SEEDS
    if p_holm < LEVEL:
        return Verdict.FIRST_IS_BETTER if effect > 0.5 else Verdict.OTHER_IS_BETTER
    return Verdict.NO_DIFFERENCE


def _pairs(instance: str, by_method: dict[str, np.ndarray]) -> Iterator[tuple[Verdict, list[Any]]]:
    """Yield the verdict on each pair of methods on one instance, and its row of `pairs`."""
    pairs = [*itertools.combinations(by_method, 2)]
    tests = [rank_test(by_method[first], by_method[other]) for first, other in pairs]
    for (first, other), (p_value, effect), p_holm in zip(
        pairs, tests, holm([p for p, _ in tests]) if tests else (), strict=True
    ):
        verdict = _verdict(effect, p_holm, min(len(by_method[first]), len(by_method[other])))
        text = verdict.value.format(first=first, other=other)
        yield verdict, [instance, first, other, effect, p_value, p_holm, text]


def _friedman_ranks(medians: pd.DataFrame, problems: pd.Series) -> pd.DataFrame:
    """Return each algorithm's mean rank over the problems, and the p-value of Friedman's test.

    Each problem ranks the algorithms by their mean rank over its instances.
    """
    by_problem = medians.rank(axis=1).groupby(problems, sort=False).mean()
    mean_ranks, p_value = friedman(by_problem.to_numpy())
    table = pd.DataFrame(
        {
            "algorithm": medians.columns,
            "mean_rank": mean_ranks,
            "instances": len(medians),
            "p_value": p_value,
            "problems": len(by_problem),
        }
    )
    return table.sort_values("mean_rank", kind="stable", ignore_index=True)


def _ranking(study: Study, medians: pd.DataFrame) -> pd.DataFrame:
    """Rank the algorithms in `medians` over the instances that all of them ran."""
    complete = medians.dropna()
    if len(complete) < 2 or complete.shape[1] < 2:
        return pd.DataFrame(columns=["algorithm", "mean_rank", "instances", "p_value", "problems"])
    return _friedman_ranks(complete, study.problems_of(complete.index))


def _further_rankings(study: Study, medians: pd.DataFrame) -> pd.DataFrame:
    """Rank each smaller set of algorithms that ran together on some instances, commonest first."""
    groups = medians.notna().value_counts(sort=False).sort_values(ascending=False, kind="stable")
    tables = (_ranking(study, medians.loc[:, [*ran]]) for ran in groups.index if not all(ran))
    ranked = [*itertools.islice(filter(len, tables), _MOST_FURTHER_RANKINGS)]
    numbered = [table.assign(ranking=number) for number, table in enumerate(ranked, 2)]
    return pd.concat(numbered, ignore_index=True) if numbered else pd.DataFrame()


def rankings(comparison: Comparison) -> dict[int, pd.DataFrame]:
    """Return each ranking's table by its number: 1 for `ranks`, and 2 on for `further_ranks`."""
    further = comparison.further_ranks
    first = {1: comparison.ranks} if len(comparison.ranks) else {}
    return first | dict([*further.groupby("ranking")] if len(further) else [])


def _ranks_note(ranks: pd.DataFrame, instances: int) -> str:
    if ranks.empty:
        return (
            "Friedman ranks need two instances on which every one of at least two algorithms ran."
        )
    ranked, problems = ranks["instances"].iloc[0], ranks["problems"].iloc[0]
    weights = f"Each of their {problems} problems counts once. " if problems < ranked else ""
    test = (
        "With two algorithms, p is from the sign test."
        if len(ranks) == 2
        else "Its p is a chi-squared approximation, rough for few instances."
    )
    return (
        f"Friedman ranks are of the median run, on the {ranked} of {instances} instances that "
        f"every algorithm ran; 1 is best. {weights}{test}"
    )


def powerless_tests(intervals: pd.DataFrame, pairs: pd.DataFrame) -> list[str]:
    """Return a warning if on some instance no test can succeed, and otherwise an empty list.

    That is so when even runs that never overlap would not pass Holm's correction.
    """
    tests = pairs.groupby("problem", sort=False)["p_holm"].agg(["size", "min"])
    seeds = intervals.groupby("problem")["runs"].max()[tests.index] if len(tests) else tests["size"]
    least = {n: rank_test(np.arange(n), n + np.arange(n))[0] for n in set(seeds)}
    is_powerless = (seeds.map(least) * tests["size"] >= LEVEL) & (tests["min"] >= LEVEL)
    if not (count := (is_powerless & (seeds >= FEWEST_SEEDS)).sum()):
        return []
    return [
        f"On {counted(count, 'instance')}, there are too few seeds for so many pairs: even runs "
        "that never overlap would show no difference."
    ]


def _warnings(study: Study, intervals: pd.DataFrame, pairs: pd.DataFrame) -> list[str]:
    warnings = powerless_tests(intervals, pairs)
    spans = intervals.groupby("problem", sort=False)["evaluations"].agg(["min", "max"])
    if len(unequal := spans[spans["max"] > 1.01 * spans["min"]]):
        low, high = unequal.iloc[0]
        warnings.append(
            f"Budgets differ on {len(unequal)} of {len(spans)} instances ({low:,.0f} to "
            f"{high:,.0f} evaluations on {unequal.index[0]}). Set budget for a fair comparison."
        )
    if intervals["runs"].min() < FEWEST_SEEDS:
        warnings.append(
            f"Too few seeds: with fewer than {FEWEST_SEEDS}, tests give no verdict and "
            "intervals mean little."
        )
    if failed := int(study.all_runs["failed"].sum()):
        warnings.append(f"{failed:,} runs ended in an error and are left out.")
    return warnings


def compare(study: Study, needs_pairs: bool = True) -> Comparison:
    """Compare the methods of a study that was read with the runs' traces.

    Too many pairs to test are refused or, unless the caller `needs_pairs`, left out with a warning.
    """
    runs = study.labelled_runs()
    methods = runs.groupby("instance")["method"].nunique()
    pair_count = int((methods * (methods - 1) // 2).sum())
    advice = "Select fewer, as with algorithm.population=20,40. For a sweep, use --effects."
    if needs_pairs:
        limits.check(pair_count, limits.PAIRS, "pairs of algorithms to compare", advice)
    left_out = [f"{pair_count:,} pairs are too many to test. {advice}"] * (
        pair_count > limits.PAIRS
    )
    runs = runs[[*_COMPARED]]
    intervals, medians = [], {}
    pairs: list[tuple[Verdict, list[Any]]] = []
    for instance, instance_runs in runs.groupby("instance", sort=False):
        optimum = study.optima["loss"][instance_runs["problem_id"].iloc[0]]
        by_method = {}
        for method, group in instance_runs.groupby("method", sort=False):
            intervals.append({"problem": instance, "algorithm": method} | _interval(group, optimum))
            by_method[method] = np.clip(scores(group), -1e300, 1e300)
            # A success counts as the optimum itself when two middle runs are averaged.
            by_method[method][by_method[method] == -1e300] = optimum
        pairs += [] if left_out else _pairs(instance, by_method)
        medians[instance] = {method: np.median(values) for method, values in by_method.items()}
    notes = [
        "Intervals are 95% bootstrap intervals for the median of the feasible runs.",
        (
            "Expected evaluations are those spent for each run that reaches the optimum (gap "
            "at most 1e-6)."
        ),
        f"Pairs get a two-sided Mann-Whitney test at {LEVEL}, with Holm's correction within "
        "each instance. A12 is the chance that a run of the first beats one of the other.",
        (
            "Runs that reach the optimum tie, as do losses equal to nine digits. Infeasible "
            "runs rank last."
        ),
    ]
    by_instance = pd.DataFrame.from_dict(medians, "index")
    ranks = _ranking(study, by_instance)
    further = _further_rankings(study, by_instance) if medians else pd.DataFrame()
    notes.append(_ranks_note(ranks, len(medians)))
    if len(further):
        notes.append("Each further ranking leaves out algorithms, and so covers more instances.")
    table = pd.DataFrame(intervals)
    columns = ["problem", "algorithm", "other", "a12", "p_value", "p_holm", "verdict"]
    tests = pd.DataFrame([row for _, row in pairs], columns=columns)
    return Comparison(
        table,
        tests,
        ranks,
        notes,
        study.warnings + left_out + (_warnings(study, table, tests) if intervals else []),
        further,
        [verdict for verdict, _ in pairs],
    )
