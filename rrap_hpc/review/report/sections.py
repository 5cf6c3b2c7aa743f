"""Lay out the sections of a design review that cover all its instances together."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from rrap_hpc.messages import counted, in_words
from rrap_hpc.render.column_choice import informative
from rrap_hpc.render.page import Page
from rrap_hpc.review.report import tables
from rrap_hpc.review.report.answer_text import AnswerText
from rrap_hpc.review.report.side_by_side import side_by_side
from rrap_hpc.review.solved_instance import SolvedInstance

if TYPE_CHECKING:
    from rrap_hpc.review.differences import Differences

MOST_REVIEWS = 8
MOST_COMPARED = 50
_MOST_NAMES_IN_A_TITLE = 3


def _title(instances: list[SolvedInstance]) -> str:
    names = [*dict.fromkeys(one.record["problem"]["name"] for one in instances)]
    if len(names) > _MOST_NAMES_IN_A_TITLE:
        return f"{names[0]} and {counted(len(names) - 1, 'other problem')}"
    return in_words(names)


def _lead(instances: list[SolvedInstance]) -> list[str]:
    if len(instances) == 1:
        return [AnswerText(instances[0]).answer()]
    if len(instances) <= MOST_REVIEWS:
        return [f"{one.title}. {AnswerText(one).answer()}" for one in instances]
    proven = sum(one.row["status"] == "optimal" for one in instances)
    return [
        f"Of {len(instances):,} solved instances, {proven:,} have a design that is proven optimal. "
        f"The first {MOST_REVIEWS} are reviewed in full, and up to {MOST_COMPARED} are compared."
    ]


def add_title(page: Page, instances: list[SolvedInstance]) -> None:
    """Title the report's page with the names of the instances' problems, and open it with their
    answers."""
    page.title, page.lead = _title(instances), _lead(instances)


def add_all_instances(page: Page, answers: pd.DataFrame, instances: list[SolvedInstance]) -> None:
    """Add the table of all `answers` to the report's data.

    The page shows it too if there are too many instances for each to get a section of its own.
    """
    singles = answers[answers["complete"].isna()] if "complete" in answers else answers
    hidden = ["objective", "feasible", "usage", "design", "seconds", "warnings"]
    full = informative(singles.drop(columns=hidden, errors="ignore"))
    page.keep("solves", full)
    shown = [AnswerText(one) for one in instances[:MOST_COMPARED] if not one.is_front]
    if len(instances) > MOST_REVIEWS and shown:
        page.section("All instances")
        page.table("solves", full, printed=tables.instances(shown))


def add_side_by_side(page: Page, systems: Iterable[Differences]) -> None:
    page.section("Side by side")
    for number, differences in enumerate(systems, 1):
        printed, numbers = side_by_side(differences)
        page.show(printed, footer="Bold is whatever differs from the first column.")
        page.sheet("Side by side" if number == 1 else f"Side by side {number}", numbers)


def add_other_designs(page: Page, instances: list[SolvedInstance]) -> None:
    """List the parts of the designs that get no section of their own."""
    page.section("Other designs")
    page.table(
        "other_designs",
        pd.DataFrame({"problem": one.label} | part for one in instances for part in one.design),
    )
