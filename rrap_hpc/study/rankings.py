"""Rank a study's methods over its problems, and test each pair of them across those problems.

Each problem counts once. Methods that ran at several budgets are ranked within each budget.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.reading.text import clean
from rrap_hpc.store.plan import BUDGET_KEYS
from rrap_hpc.study.statistics import (
    LEVEL,
    Verdict,
    friedman,
    friedman_post_hoc,
    holm,
    signed_rank_test,
)
from rrap_hpc.study.study import Study

RANK_COLUMNS = ("algorithm", "mean_rank", "instances", "p_value", "problems")
TEST_COLUMNS = (
    *("algorithm", "other", "problems", "wins", "ties", "losses", "gap_ratio", "r_plus", "r_minus"),
    *("p_value", "p_holm", "verdict", "post_hoc_p", "post_hoc_p_holm"),
)
TESTS_NOTE = (
    "Across problems, pairs get Wilcoxon's two-sided signed-rank test on the median log10 gap "
    "(at least 1e-6), averaged over each problem's instances, whatever the number of seeds. Tied "
    "problems are left out of the test. The gap ratio is the first's geometric mean over the "
    "other's. The post hoc p compares Friedman's mean ranks, and counts only if Friedman's own p "
    f"is below {LEVEL}. Holm's correction is over the pairs of one ranking."
)

_MOST_FURTHER_RANKINGS = 3
_MOST_SETS_TRIED = 200
_DECIMALS_OF_A_TIE = 10


class Ranking(NamedTuple):
    """The standing of some methods on the instances that all of them ran.

    Attributes:
        budget: The budget that the methods share, by its keys; empty unless several were run.
        number: 1 for all the methods of that budget, and 2 on for smaller sets of them.
        ranks: A row for each method, best first.
        tests: A row for each pair of methods.
    """

    budget: dict[str, Any]
    number: int
    ranks: pd.DataFrame
    tests: pd.DataFrame


def budget_text(budget: dict[str, Any]) -> str:
    """Return a budget as the keys that set it, such as "budget=1000"."""
    given = [f"{key}={clean(value)}" for key, value in budget.items() if value is not None]
    return ", ".join(given) or ("budget=null" if budget else "")


def by_budget(study: Study, cells: pd.DataFrame) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Split a table that is indexed by setting_id into the rows of each budget, lowest first.

    The table stays whole unless some algorithm ran at several budgets on one instance, so that
    algorithms which only differ in their default budgets remain rivals.
    """
    settings = study.settings.loc[cells.index]
    keys = [key for key in BUDGET_KEYS if key in settings]
    tried = settings[["instance", "algorithm", *keys]].drop_duplicates()
    if not tried.duplicated(["instance", "algorithm"]).any():
        return [({}, cells)]
    return [
        (
            {key: None if pd.isna(one) else one for key, one in zip(keys, values, strict=True)},
            cells.loc[rows.index],
        )
        for values, rows in settings[keys].groupby(keys, dropna=False)
    ]


def _verdict(r_plus: float, r_minus: float, p_holm: float, least_p_holm: float) -> Verdict:
    if least_p_holm >= LEVEL:
        return Verdict.TOO_FEW_PROBLEMS
    if p_holm < LEVEL:
        return Verdict.FIRST_IS_BETTER if r_plus > r_minus else Verdict.OTHER_IS_BETTER
    return Verdict.NO_DIFFERENCE


def _tests(ranks: pd.DataFrame, log_gaps: pd.DataFrame) -> pd.DataFrame:
    """Test each pair of the ranked methods. `log_gaps` has a row for each problem."""
    methods, problems = ranks["algorithm"].tolist(), len(log_gaps)
    gaps, rows = log_gaps[methods].to_numpy().T, []
    for first, other in itertools.combinations(range(len(methods)), 2):
        leads = np.round(gaps[other] - gaps[first], _DECIMALS_OF_A_TIE)
        counts = (leads > 0).sum(), (leads == 0).sum(), (leads < 0).sum()
        names, ratio = (methods[first], methods[other]), 10 ** -leads.mean()
        rows.append([*names, problems, *counts, ratio, *signed_rank_test(leads)])
    table = pd.DataFrame(rows, columns=TEST_COLUMNS[: TEST_COLUMNS.index("p_holm")])
    table["p_holm"] = holm(table["p_value"].tolist())
    least_p_holm = len(table) * 0.5 ** (problems - 1)  # That of a win on every problem.
    table["verdict"] = [
        _verdict(row.r_plus, row.r_minus, row.p_holm, least_p_holm).text(row.algorithm, row.other)
        for row in table.itertuples()
    ]
    post_hoc = friedman_post_hoc(ranks["mean_rank"].to_numpy(), problems)
    table["post_hoc_p"] = post_hoc if len(methods) > 2 else ranks["p_value"].iloc[0]
    return table.assign(post_hoc_p_holm=holm(table["post_hoc_p"].tolist()))


def _ranks(medians: pd.DataFrame, problems: pd.Series) -> pd.DataFrame:
    """Return each method's mean rank over the problems, and the p-value of Friedman's test.

    Each problem ranks the methods by their mean rank over its instances.
    """
    by_problem = medians.rank(axis=1).groupby(problems, sort=False).mean()
    mean_ranks, p_value = friedman(by_problem.to_numpy())
    columns = medians.columns, mean_ranks, len(medians), p_value, len(by_problem)
    table = pd.DataFrame(dict(zip(RANK_COLUMNS, columns, strict=True)))
    return table.sort_values("mean_rank", kind="stable", ignore_index=True)


def _rivals(medians: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield each ranking's number, and the part of `medians` that it covers.

    After all the methods come the smaller sets that ran together, commonest first.
    """

    def is_rankable(part: pd.DataFrame) -> bool:
        return min(part.shape) >= 2

    if is_rankable(complete := medians.dropna()):
        yield 1, complete
    sets = medians.notna().value_counts(sort=False).sort_values(ascending=False, kind="stable")
    smaller = [ran for ran in sets.index if 1 < sum(ran) < len(ran)][:_MOST_SETS_TRIED]
    parts = filter(is_rankable, (medians.loc[:, [*ran]].dropna() for ran in smaller))
    yield from enumerate(itertools.islice(parts, _MOST_FURTHER_RANKINGS), 2)


def rankings(study: Study, cells: pd.DataFrame) -> Iterator[Ranking]:
    """Yield the rankings of each budget.

    `cells` is indexed by setting_id, with an `instance`, a `method`, and the `median` score and
    median `log_gap` of its runs.
    """
    for budget, rows in by_budget(study, cells):
        if rows["method"].nunique() < 2:
            continue
        order = {"index": rows["instance"].unique(), "columns": rows["method"].unique()}
        medians, log_gaps = (
            rows.pivot(index="instance", columns="method", values=name).reindex(**order)
            for name in ("median", "log_gap")
        )
        for number, part in _rivals(medians):
            problems = study.problems_of(part.index)
            ranks = _ranks(part, problems)
            by_problem = log_gaps.loc[part.index, part.columns].groupby(problems).mean()
            yield Ranking(budget, number, ranks, _tests(ranks, by_problem))
