"""Compare the methods of a study in a way that a referee would accept."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc import limits
from rrap_hpc.errors import listed
from rrap_hpc.messages import counted
from rrap_hpc.problems.checked_problem import HYPERVOLUME, gap_of, value_of
from rrap_hpc.study.effects.scores import log_gaps
from rrap_hpc.study.rankings import (
    RANK_COLUMNS,
    TEST_COLUMNS,
    TESTS_NOTE,
    Ranking,
    by_budget,
    rankings,
)
from rrap_hpc.study.statistics import LEVEL, Verdict, holm, median_interval, rank_test
from rrap_hpc.study.study import SUCCESS_GAP, Study

FEWEST_SEEDS = 5
_PAIR_COLUMNS = ("problem", "algorithm", "other", "a12", "p_value", "p_holm", "verdict")
_NOTES = (
    "Intervals are 95% bootstrap intervals for the median of the feasible runs.",
    "Expected evaluations are those spent for each run that reaches the optimum (gap "
    "at most 1e-6).",
    f"Pairs get a two-sided Mann-Whitney test at {LEVEL}, with Holm's correction within "
    "each instance. A12 is the chance that a run of the first beats one of the other.",
    "Runs that reach the optimum tie, as do losses equal to nine digits. Infeasible "
    "runs rank last.",
)


@dataclass(frozen=True)
class Comparison:
    """Confidence intervals, rank tests and rankings of the algorithms in a set of runs.

    Attributes:
        intervals: A row for each instance and algorithm.
        pairs: A row for each instance and pair of algorithms.
        ranks: A row for each algorithm, with its mean rank on the instances that all of them ran.
            Where several budgets were run, each has its own ranks, with its `budget` or
            `time_budget`. So have `further_ranks` and `across_problems`.
        notes: The rules by which the tables were made.
        warnings: What to distrust in the tables.
        further_ranks: Where not every algorithm ran on every instance, the ranks of those that did
            run together, with a number for each `ranking`.
        verdicts: The `verdict` of each row of `pairs`, as a value that code can test.
        across_problems: For each `ranking`, a row for each pair of its algorithms, with Wilcoxon's
            signed-rank test and the post hoc test of their mean ranks.
        rankings: The rows of those three tables, a ranking at a time.
        budgets: Each budget that is ranked on its own, with its algorithms.
    """

    intervals: pd.DataFrame
    pairs: pd.DataFrame
    ranks: pd.DataFrame
    notes: list[str]
    warnings: list[str]
    further_ranks: pd.DataFrame = field(default_factory=pd.DataFrame)
    verdicts: list[Verdict] = field(default_factory=list, repr=False)
    across_problems: pd.DataFrame = field(default_factory=pd.DataFrame)
    rankings: list[Ranking] = field(default_factory=list, repr=False)
    budgets: list[tuple[dict[str, Any], list[str]]] = field(default_factory=list, repr=False)


class _Runs(NamedTuple):
    """Columns of runs as arrays, which are far quicker than a table to cut into many settings."""

    loss: np.ndarray
    gap: np.ndarray
    evaluations: np.ndarray
    trace_evaluations: np.ndarray
    trace_loss: np.ndarray
    score: np.ndarray
    log_gap: np.ndarray


def _scores(runs: pd.DataFrame) -> np.ndarray:
    """Return the runs' losses in the form in which they are ranked.

    All successes tie, as do losses that are equal to nine digits. Infeasible runs are last.
    """
    rounded = np.array([float(f"{loss:.9g}") for loss in runs["loss"]])
    return np.where(
        runs["feasible"], np.where(runs["gap"] <= SUCCESS_GAP, -np.inf, rounded), np.inf
    )


def _runs_by_setting(study: Study) -> dict[str, _Runs]:
    """Return the runs of each method on each instance, by the id of its first setting."""
    settings = study.settings.assign(first=study.settings.index)
    firsts = settings.groupby(["instance", "method"])["first"].transform("first")
    runs = study.runs.assign(score=_scores(study.runs))
    # Runs whose scores tie share one gap. Where no run is feasible, there is no gap, and all tie.
    tied = log_gaps(study).fillna(0).groupby([runs["problem_id"], runs["score"]])
    runs["log_gap"] = tied.transform("min")
    columns = [runs[name].to_numpy() for name in _Runs._fields]
    return {
        key: _Runs(*(column[rows] for column in columns))
        for key, rows in runs.groupby(runs["setting_id"].map(firsts)).indices.items()
    }


def _expected_evaluations(runs: _Runs, objective: str, optimum: float) -> float:
    """Return the evaluations that the runs spent, divided by the number of runs that succeeded.

    With one objective, a run that succeeded counts only its evaluations until then. NaN if none
    did.
    """
    spent, is_success = runs.evaluations.copy(), runs.gap <= SUCCESS_GAP
    if objective != HYPERVOLUME:
        for k in np.flatnonzero(is_success):
            is_reached = gap_of(runs.trace_loss[k], optimum) <= SUCCESS_GAP
            spent[k] = runs.trace_evaluations[k][np.argmax(is_reached)]
    return spent.sum() / is_success.sum() if is_success.any() else np.nan


def _interval(runs: _Runs, objective: str, optimum: float) -> dict[str, Any]:
    losses = runs.loss[~np.isnan(runs.loss)]
    best, worst = median_interval(losses)
    return {
        "runs": len(runs.loss),
        "feasible_runs": len(losses),
        "median": value_of(np.median(losses) if len(losses) else np.nan, objective),
        "median_low": value_of(worst, objective),
        "median_high": value_of(best, objective),
        "success_rate": (runs.gap <= SUCCESS_GAP).mean() if np.isfinite(optimum) else np.nan,
        "evaluations": runs.evaluations.mean(),
        "expected_evaluations": _expected_evaluations(runs, objective, optimum),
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
        text = verdict.text(first, other)
        yield verdict, [instance, first, other, effect, p_value, p_holm, text]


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


def _ranking_notes(comparison: Comparison, study: Study) -> Iterator[str]:
    if len(comparison.budgets) > 1:
        yield (
            "Algorithms are ranked, and tested across problems, only against those with the same "
            "budget. The pairs on one instance also cross budgets. Friedman ranks are of the "
            "median run, on at least two instances that every algorithm of the budget ran; 1 is "
            "best. Its p is a chi-squared approximation, or for two algorithms from the sign test."
        )
    else:
        instances = comparison.intervals["problem"].nunique() if len(study.runs) else 0
        yield _ranks_note(comparison.ranks, instances)
    if len(comparison.further_ranks):
        yield "Each further ranking leaves out algorithms, and so covers more instances."
    if comparison.rankings:
        yield TESTS_NOTE
        if study.settings["problem"].nunique() == 1:
            yield "All instances are of one problem, so these tests say nothing of other problems."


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


def _budget_warnings(study: Study, cells: pd.DataFrame) -> Iterator[str]:
    """Warn of methods that are ranked together on unequal budgets, or have no rival on theirs."""
    groups = by_budget(study, cells)
    seconds = study.settings.reindex(columns=["time_budget"])["time_budget"].astype(float).fillna(0)
    for _, rows in groups:
        of_instances = rows.assign(seconds=seconds).groupby("instance", sort=False)
        spans = of_instances["evaluations"].agg(["min", "max"])
        # At equal CPU time, the evaluations are meant to differ.
        is_timed = (of_instances["seconds"].nunique() == 1) & (of_instances["seconds"].min() > 0)
        if len(unequal := spans[(spans["max"] > 1.01 * spans["min"]) & ~is_timed]):
            low, high = unequal.iloc[0]
            yield (
                f"Budgets differ on {len(unequal)} of {len(spans)} instances ({low:,.0f} to "
                f"{high:,.0f} evaluations on {unequal.index[0]}). Set budget for a fair comparison."
            )
            break
    alone = [rows["method"].iloc[0] for _, rows in groups if rows["method"].nunique() == 1]
    if alone and len(groups) > 1 and study.settings["algorithm"].nunique() > 1:
        yield f"No ranking has {listed(alone)}, since no other algorithm ran at the same budget."


def _warnings(
    study: Study, cells: pd.DataFrame, intervals: pd.DataFrame, pairs: pd.DataFrame
) -> list[str]:
    warnings = [*powerless_tests(intervals, pairs), *_budget_warnings(study, cells)]
    if intervals["runs"].min() < FEWEST_SEEDS:
        warnings.append(
            f"Too few seeds: with fewer than {FEWEST_SEEDS}, tests give no verdict and "
            "intervals mean little."
        )
    if failed := int(study.all_runs["failed"].sum()):
        warnings.append(f"{failed:,} runs ended in an error and are left out.")
    return warnings


def _joined(tables: list[pd.DataFrame], columns: tuple[str, ...] = ()) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*columns])


def compare(study: Study, needs_pairs: bool = True) -> Comparison:
    """Compare the methods of a study that was read with the runs' traces.

    Too many pairs to test are refused or, unless the caller `needs_pairs`, left out with a warning.
    """
    by_setting = _runs_by_setting(study)
    cells = study.settings.loc[study.settings.index.isin([*by_setting])]
    cells = cells[["instance", "method", "problem_id", "objective"]]
    methods = cells.groupby("instance")["method"].nunique()
    pair_count = int((methods * (methods - 1) // 2).sum())
    advice = "Select fewer, as with algorithm.population=20,40. For a sweep, use --effects."
    if needs_pairs:
        limits.check(pair_count, limits.PAIRS, "pairs of algorithms to compare", advice)
    left_out = [f"{pair_count:,} pairs are too many to test. {advice}"] * (
        pair_count > limits.PAIRS
    )
    optima, rows, medians = study.optima["loss"].to_dict(), [], []
    scores: dict[str, dict[str, np.ndarray]] = {}
    for key, instance, method, problem_id, objective in cells.itertuples():
        runs, optimum = by_setting[key], optima[problem_id]
        rows.append(
            {"problem": instance, "algorithm": method} | _interval(runs, objective, optimum)
        )
        # A success counts as the optimum itself when two middle runs are averaged.
        ranked = np.where(runs.score == -np.inf, optimum, np.minimum(runs.score, 1e300))
        scores.setdefault(instance, {})[method] = ranked
        medians.append((np.median(ranked), np.median(runs.log_gap), rows[-1]["evaluations"]))
    cells = cells.join(pd.DataFrame(medians, cells.index, ["median", "log_gap", "evaluations"]))
    pairs = [] if left_out else [pair for one in scores.items() for pair in _pairs(*one)]
    intervals = pd.DataFrame(rows)
    tests = pd.DataFrame([row for _, row in pairs], columns=_PAIR_COLUMNS)
    found = [*rankings(study, cells)]
    further = [one for one in found if one.number > 1]
    comparison = Comparison(
        intervals,
        tests,
        _joined([one.ranks.assign(**one.budget) for one in found if one.number == 1], RANK_COLUMNS),
        [*_NOTES],
        study.warnings + left_out + (_warnings(study, cells, intervals, tests) if rows else []),
        _joined([one.ranks.assign(ranking=one.number, **one.budget) for one in further]),
        [verdict for verdict, _ in pairs],
        _joined(
            [one.tests.assign(ranking=one.number, **one.budget) for one in found],
            (*TEST_COLUMNS, "ranking"),
        ),
        found,
        [(budget, [*group["method"].unique()]) for budget, group in by_budget(study, cells)],
    )
    comparison.notes.extend(_ranking_notes(comparison, study))
    return comparison
