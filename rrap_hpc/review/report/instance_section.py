"""Lay out the review of one solved instance, as an engineer would take it to a meeting."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from rrap_hpc.messages import say, sentence
from rrap_hpc.render.column_choice import informative
from rrap_hpc.render.numerals import factor_text
from rrap_hpc.render.page import Page
from rrap_hpc.render.workbook import MOST_ROWS
from rrap_hpc.review.report import figures, sheets, tables
from rrap_hpc.review.report.answer_text import AnswerText

if TYPE_CHECKING:
    from rrap_hpc.review.breakdown import Breakdown
    from rrap_hpc.review.design_review import DesignReview
    from rrap_hpc.review.marginal_gains import MarginalGains
    from rrap_hpc.review.sensitivity import Sensitivity

_MOST_POINTS_SHOWN = 500

_FACTORS = (
    "Each row multiplies the failure rate of every type of part for one subsystem: × 2 is half the "
    "MTBF. The other subsystems stay as they are."
)
_WEAR = (
    "Where a part's rate changes with age, the factor divides every lifetime, so its chance of "
    "failing early changes by more or less than that."
)
_REPRICED = "The formulas under usage get the changed figures too, so the design's use moves."
_IN_STEPS = (
    "A range is checked in steps, and is not proven throughout: the design is proven the best at "
    "each end, and within it at factors that are at most 1.5 times apart."
)
_NOT_MONOTONE = (
    "Under a switch that wears or a strategy of your own, parts that fail sooner can do better. So "
    "the target is checked at factors that are 2% apart, and may be met again past the first miss."
)
_STOPPED_SHORT = (
    "The search stops short where the system is all but sure to fail, or where the model or the "
    "solver cannot take the changed figures."
)


class InstanceSection:
    """The part of a report's page and workbook that reviews one solved instance.

    `number` is appended to the names of its figures and tables. If `is_alone` says that the report
    has no other instance, each topic is a section of the page. Otherwise each is a heading within
    the instance's section.
    """

    def __init__(self, page: Page, review: DesignReview, number: int, is_alone: bool) -> None:
        self._page, self._review, self._number, self._is_alone = page, review, number, is_alone
        self._instance, self._problem = review.instance, review.instance.problem
        self._text = AnswerText(review.instance)

    def _sheet(self, name: str, table: pd.DataFrame) -> None:
        if not (self._is_alone or table.empty):
            table.insert(0, "instance", self._instance.title, allow_duplicates=True)
        self._page.sheet(name, table)

    def _topic(self, title: str) -> None:
        if self._is_alone:
            self._page.section(title)
        else:
            self._page.text([title], "heading")

    def add_sheets(self) -> None:
        """Add the instance's answer, design, inputs, assumptions and demand to the workbook.

        These sheets are for every instance, even one that gets no section on the page.
        """
        text, review = self._text, self._review
        self._sheet("Answer", sheets.answer(text))
        self._sheet("Design", sheets.design(text, review.breakdown))
        self._sheet("Inputs", sheets.inputs(text))
        self._sheet("Assumptions", sheets.assumptions(text, review.assumptions))
        self._sheet("Demand", sheets.demand(text, review.demand))

    def add_answer(self) -> None:
        """Open the section with the question, and the design or the front that answers it."""
        page, instance = self._page, self._instance
        page.section("The design" if self._is_alone else instance.title)
        page.text([] if self._is_alone else [self._text.answer()], "lead")
        page.text(filter(None, [self._problem.spec.description]))
        page.text([f"The question: {self._text.question()}"])
        page.text(map(sentence, filter(None, [instance.note])), "warning")
        if self._review.breakdown:
            self._add_design(self._review.breakdown)
        elif instance.design:
            self._add_parts()
            plugins = ",".join(self._problem.absent_files)
            advice = f"For the figures, make the report with plugins={plugins}, as it was then."
            page.text([advice])
            say(advice)
        elif instance.is_front:
            self._add_front()

    def _add_design(self, breakdown: Breakdown) -> None:
        page, problem, number = self._page, self._problem, self._number
        if diagram := figures.block_diagram(f"diagram_{number}", self._text, breakdown.shares):
            page.figures([diagram])
        else:
            page.text([f"A block diagram is drawn for up to {figures.MOST_BLOCKS} blocks."])
        self._add_parts()
        self._topic("Where it fails")
        page.figures([figures.share_bars(f"shares_{number}", problem, breakdown)])
        if breakdown.history:
            page.figures([figures.over_time(f"over_time_{number}", problem, breakdown.history)])

    def _add_parts(self) -> None:
        page, text, review = self._page, self._text, self._review
        printed = tables.parts(text, review.breakdown)
        page.table(f"parts_{self._number}", review.parts, printed=printed)
        if len(limits := review.limits):
            self._sheet("Limits", sheets.limits(text, informative(limits)))
            page.keep(f"limits_{self._number}", informative(limits))
            if self._problem.spec.limits:
                page.show(tables.limits(text, limits), "Use of each limit")

    def _add_front(self) -> None:
        page, text, rows = self._page, self._text, self._instance.rows
        full = pd.DataFrame(
            {text.measure.name: row["value"]}
            | row["usage"]
            | {"status": row["status"], "design": row["design"]}
            for row in rows
        )
        page.figures([figures.front_figure(f"front_of_{self._number}", text)])
        printed = tables.front(text, rows[:_MOST_POINTS_SHOWN])
        page.table(f"points_{self._number}", full, "Points", printed=printed)
        self._sheet("Front", sheets.front(text, rows[: MOST_ROWS + 1]))

    def add_gains(self, gains: MarginalGains) -> None:
        page, text, number = self._page, self._text, self._number
        resource, savings = gains.resource, [gains.saving] if gains.saving else []
        self._topic(f"What more {resource} would buy")
        if gains.steps:
            page.text(["These steps buy most for their price. Each starts from the design above."])
        else:
            page.text(
                [
                    f"No better design was found with a {resource} of up to "
                    f"{text.amount(resource, gains.reach)}, under the same rules and any other "
                    "limits."
                ]
            )
        for name, title, points in (
            ("next_steps", "", gains.steps),
            ("saving", "The saving that loses least for what it saves", savings),
        ):
            if points:
                full = sheets.full_steps(text, gains, points)
                printed = tables.steps(text, gains, points)
                page.table(f"{name}_{number}", full, title, printed=printed)
        if not savings and gains.is_complete:
            page.text([f"Nothing can be saved: no design that is allowed has a lower {resource}."])
        if not gains.is_complete:
            page.text(["They are chosen among the points that were solved, not among all designs."])
        self._sheet("Steps", sheets.steps(text, gains, gains.steps + savings))
        rows = [point.row for point in gains.front[: MOST_ROWS + 1]]
        self._sheet("Front", sheets.front(text, rows))
        page.figures([figures.gains_figure(f"front_of_{number}", text, gains)])

    def _sensitivity_notes(self, sensitivity: Sensitivity) -> Iterator[str]:
        if sensitivity.least_margin:
            subsystem, margin = sensitivity.least_margin
            factor = factor_text(margin)
            how = "any more often than" if factor == "1" else f"over {factor} times as often as"
            yield (
                f"The least margin is that of subsystem {subsystem}: the target is "
                f"missed if its parts fail {how} assumed."
            )
        yield _FACTORS
        if sensitivity.has_wear:
            yield _WEAR
        if sensitivity.is_repriced:
            yield _REPRICED
        if self._problem.spec.target and not sensitivity.is_monotone:
            yield _NOT_MONOTONE
        if self._problem.spec.kind == "rate":
            yield "Here the rates are chosen, so there is no range in which it stays best."
        elif "best_to" not in sensitivity.table:
            yield "The design is not proven the best, so no range is given for that."
        elif not sensitivity.is_proven_throughout:
            yield _IN_STEPS
        if not sensitivity.is_complete:
            yield (
                f"Not all of it could be worked out in {sensitivity.seconds:g} s; optimum_time "
                "gives it longer."
                if sensitivity.ran_out_of_time
                else _STOPPED_SHORT
            )

    def add_sensitivity(self, sensitivity: Sensitivity) -> None:
        page, name, table = self._page, f"sensitivity_{self._number}", sensitivity.table
        self._topic("How far can the data be wrong?")
        page.text([" ".join(self._sensitivity_notes(sensitivity))])
        page.figures(figures.factor_ranges(name, sensitivity))
        page.table(name, table, printed=tables.sensitivity(self._text, table))
        self._sheet("Sensitivity", sheets.sensitivity(self._text, table))

    def add_assumptions(self) -> None:
        text, review = self._text, self._review
        self._topic("What the answer rests on")
        self._page.show(tables.demand(text, review.demand), "Each level of the demand")
        self._page.show(tables.assumptions(review.assumptions))
