"""The rankings, and the tests across problems, as tables for a paper."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rrap_hpc.render.printed import PaperTable, Printed, Style
from rrap_hpc.study.comparison import LEVEL, Verdict
from rrap_hpc.study.rankings import TESTS_NOTE, Ranking, budget_text
from rrap_hpc.study.report.journal import Line, number_cell


def ranked_over(ranks: pd.DataFrame) -> str:
    """Return what a ranking covers, as a phrase such as "12 instances"."""
    instances, problems = ranks["instances"].iloc[0], ranks["problems"].iloc[0]
    if instances == problems:
        return f"{instances} instances"
    return (
        f"{problems} problems, each counted once however many of the {instances} instances it has"
    )


def at_budget(budget: dict[str, Any]) -> str:
    """Return the words to append for a budget, such as " at budget=1000", if there is one."""
    return f" at {budget_text(budget)}" if budget else ""


def _rank_lines(ranks: pd.DataFrame) -> list[Line]:
    best = ranks["mean_rank"].iloc[0]
    return [
        [row.algorithm, number_cell(f"{row.mean_rank:.2f}", row.mean_rank == best)]
        for row in ranks.itertuples()
    ]


def ranks_table(rankings: Sequence[Ranking]) -> PaperTable:
    """Return the table of mean ranks, with a group of rows for each budget."""
    groups = [(budget_text(one.budget), _rank_lines(one.ranks)) for one in rankings]
    headings: list[tuple[str, Style]] = [("Algorithm", "name"), ("Mean rank", "number")]
    note = " ".join(
        f"Over {ranked_over(one.ranks)}{at_budget(one.budget)}; 1 is best. For the hypothesis "
        f"that all rank alike, p = {one.ranks['p_value'].iloc[0]:.2g}."
        for one in rankings
    )
    caption = "Friedman's mean ranks of the median run"
    return PaperTable(Printed.of_groups(headings, groups), caption, note)


def _p_text(p_value: float) -> str:
    return f"{p_value:.2g}" if p_value else "< 1e-300"  # Thousands of problems underflow.


def _test_lines(ranking: Ranking) -> list[Line]:
    differ = ranking.ranks["p_value"].iloc[0] < LEVEL
    return [
        [
            f"{row.algorithm} against {row.other}",
            f"{row.wins}/{row.ties}/{row.losses}",
            number_cell(f"{row.gap_ratio:.3g}"),
            *(number_cell(f"{total:.10g}") for total in (row.r_plus, row.r_minus)),
            number_cell(_p_text(row.p_value)),
            number_cell(_p_text(row.p_holm), row.p_holm < LEVEL),
            number_cell(_p_text(row.post_hoc_p_holm), bool(differ and row.post_hoc_p_holm < LEVEL)),
        ]
        for row in ranking.tests.itertuples()
    ]


def _tests_title(ranking: Ranking) -> str:
    is_powerless = ranking.tests["verdict"].iloc[0] == Verdict.TOO_FEW_PROBLEMS.value
    caution = ": too few for any signed-rank test to succeed" if is_powerless else ""
    return f"Over {ranked_over(ranking.ranks)}{at_budget(ranking.budget)}{caution}"


def across_problems_table(rankings: Sequence[Ranking]) -> PaperTable:
    """Return the table of the tests across problems, with a group of rows for each ranking."""
    numbers = ("Won / tied / lost", "Gap ratio", "R+", "R−", "p", "p (Holm)", "Post hoc p (Holm)")
    headings: list[tuple[str, Style]] = [("Pair", "name"), *((name, "number") for name in numbers)]
    groups = [(_tests_title(one), _test_lines(one)) for one in rankings]
    note = f"{TESTS_NOTE} R+ sums the ranks of the first's wins. Bold is significant at {LEVEL}."
    caption = "Wilcoxon's signed-rank tests and Friedman's post hoc tests across problems"
    return PaperTable(Printed.of_groups(headings, groups), caption, note)
