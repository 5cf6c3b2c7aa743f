"""The report's sections on solved designs, as an engineer would take them to a design review."""

from functools import cached_property

import pandas as pd

from rrap_hpc.messages import counted, in_words, say, sentence
from rrap_hpc.problems.descriptions import question_text
from rrap_hpc.problems.design_codec import design_from_records
from rrap_hpc.problems.designs import Design
from rrap_hpc.render.column_choice import informative
from rrap_hpc.render.numerals import factor_text
from rrap_hpc.render.page import Page
from rrap_hpc.render.workbook import MOST_ROWS
from rrap_hpc.review import breakdown
from rrap_hpc.review.answer_table import stored_answers
from rrap_hpc.review.marginal_gains import marginal_gains
from rrap_hpc.review.report import figures, sheets, tables
from rrap_hpc.review.report.answer_text import AnswerText
from rrap_hpc.review.report.side_by_side import side_by_side
from rrap_hpc.review.sensitivity import (
    is_monotone,
    is_proven_throughout,
    is_repriced,
    sensitivity,
)
from rrap_hpc.review.solved_instance import SolvedInstance, solved_instances, systems
from rrap_hpc.store.results import Results

_MOST_REVIEWS = 8
_MOST_COMPARED = 50
_MOST_POINTS_SHOWN = 500
_MOST_NAMES_IN_A_TITLE = 3
_USUAL_SECONDS = 10.0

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


class _Review:
    """Of one instance. `key` ends the names of its files, and `seconds` is the time for its front,
    and again for its sensitivity."""

    def __init__(self, page: Page, answer_text: AnswerText, key: int, is_alone: bool) -> None:
        self._page, self._answer_text, self._key, self._is_alone = page, answer_text, key, is_alone
        self._instance, self._problem = answer_text.instance, answer_text.problem

    def _sheet(self, name: str, table: pd.DataFrame) -> None:
        if not (self._is_alone or table.empty):
            table.insert(0, "instance", self._instance.title, allow_duplicates=True)
        self._page.sheet(name, table)

    def _topic(self, title: str) -> None:
        if self._is_alone:
            self._page.section(title)
        else:
            self._page.text([title], "heading")

    def add_sheets(self, own: pd.DataFrame | None = None) -> None:
        self._sheet("Answer", sheets.answer(self._answer_text))
        self._sheet("Design", sheets.design(self._answer_text, own))
        self._sheet("Inputs", sheets.inputs(self._answer_text))
        self._sheet("Assumptions", sheets.assumptions(self._answer_text))
        self._sheet("Demand", sheets.demand(self._answer_text, self._demand))

    @cached_property
    def _design(self) -> Design | None:
        """None unless there is one design, and it can be valued."""
        can_be_valued = self._instance.design and not self._problem.absent_files
        return design_from_records(self._problem, self._instance.design) if can_be_valued else None

    @cached_property
    def _demand(self) -> pd.DataFrame:
        return breakdown.demand_table(
            self._problem, self._design if self._problem.spec.demand else None
        )

    def _add_assumptions(self) -> None:
        self._topic("What the answer rests on")
        self._page.show(tables.demand(self._answer_text, self._demand), "Each level of the demand")
        self._page.show(tables.assumptions(sheets.assumptions(self._answer_text)))

    def _add_parts(self, own: pd.DataFrame | None) -> None:
        page, answer_text, row = self._page, self._answer_text, self._instance.row
        full = breakdown.parts_table(self._problem, row["design"], own)
        page.table(f"parts_{self._key}", full, printed=tables.parts(answer_text, own))
        if len(limits := breakdown.limits_table(self._problem, row["usage"])):
            self._sheet("Limits", sheets.limits(answer_text, informative(limits)))
            page.keep(f"limits_{self._key}", informative(limits))
            if self._problem.spec.limits:
                page.show(tables.limits(answer_text, limits), "Use of each limit")

    def _add_failures(self, design: Design, own: pd.DataFrame, meaning: str) -> None:
        page, problem, shares = self._page, self._problem, own["share"].to_numpy()
        self._topic("Where it fails")
        page.figures([figures.share_bars(f"shares_{self._key}", problem, shares, meaning)])
        if history := breakdown.history(problem, design):
            page.figures([figures.over_time(f"over_time_{self._key}", problem, history)])

    def _add_gains(self, design: Design, seconds: float) -> None:
        page, answer_text, key = self._page, self._answer_text, self._key
        if not (gains := marginal_gains(self._problem, self._instance.row, design, seconds)):
            return
        resource, savings = gains.resource, [gains.saving] if gains.saving else []
        self._topic(f"What more {resource} would buy")
        if gains.steps:
            page.text(["These steps buy most for their price. Each starts from the design above."])
        else:
            page.text(
                [
                    f"No better design was found with a {resource} of up to "
                    f"{answer_text.amount(resource, gains.reach)}, under the same rules and any other "
                    "limits."
                ]
            )
        for name, title, points in (
            ("next_steps", "", gains.steps),
            ("saving", "The saving that loses least for what it saves", savings),
        ):
            full, shown = sheets.full_steps, tables.steps
            if points:
                printed = shown(answer_text, gains, points)
                page.table(
                    f"{name}_{key}", full(answer_text, gains, points), title, printed=printed
                )
        if not savings and gains.is_complete:
            page.text([f"Nothing can be saved: no design that is allowed has a lower {resource}."])
        if not gains.is_complete:
            page.text(["They are chosen among the points that were solved, not among all designs."])
        self._sheet("Steps", sheets.steps(answer_text, gains, gains.steps + savings))
        rows = [one.row for one in gains.front[: MOST_ROWS + 1]]
        self._sheet("Front", sheets.front(answer_text, rows))
        page.figures([figures.gains_figure(f"front_of_{key}", answer_text, gains)])

    def _sensitivity_notes(self, table: pd.DataFrame, seconds: float) -> list[str]:
        notes, problem = [], self._problem
        if problem.spec.target and (table["target_met_to_is"] == "edge").any():
            tightest = table.loc[table["target_met_to"].idxmin()]
            factor = factor_text(tightest["target_met_to"])
            how = "any more often than" if factor == "1" else f"over {factor} times as often as"
            notes.append(
                f"The least margin is that of subsystem {tightest['subsystem']}: the target is "
                f"missed if its parts fail {how} assumed."
            )
        laws = [part.law.whole for parts in problem.parts for part in parts]
        has_wear = any(law.has_lifetime and not law.is_exponential for law in laws)
        notes += [_FACTORS, _WEAR if has_wear else "", _REPRICED if is_repriced(problem) else ""]
        notes.append(_NOT_MONOTONE if problem.spec.target and not is_monotone(problem) else "")
        if problem.spec.kind == "rate":
            notes.append("Here the rates are chosen, so there is no range in which it stays best.")
        elif "best_to" not in table:
            notes.append("The design is not proven the best, so no range is given for that.")
        elif not is_proven_throughout(problem):
            notes.append(_IN_STEPS)
        if (table.filter(like="_is") == "unknown").any(axis=None) or table.isna().any(axis=None):
            notes.append(
                f"Not all of it could be worked out in {seconds:g} s; optimum_time gives it longer."
                if table.attrs["ran_out_of_time"]
                else _STOPPED_SHORT
            )
        return [*filter(None, notes)]

    def _add_sensitivity(self, design: Design, own: pd.DataFrame, seconds: float) -> None:
        page, answer_text, name = self._page, self._answer_text, f"sensitivity_{self._key}"
        order = (-own["share"].to_numpy()).argsort(kind="stable").tolist()
        is_proven = self._instance.row["status"] == "optimal"
        table = sensitivity(self._problem, design, order, is_proven, seconds)
        self._topic("How far can the data be wrong?")
        page.text([" ".join(self._sensitivity_notes(table, seconds))])
        page.figures(figures.factor_ranges(name, table))
        page.table(name, table, printed=tables.sensitivity(answer_text, table))
        self._sheet("Sensitivity", sheets.sensitivity(answer_text, table))

    def _add_design(self, seconds: float) -> None:
        page, problem = self._page, self._problem
        if not (design := self._design):
            self.add_sheets()
            self._add_parts(None)
            plugins = ",".join(problem.absent_files)
            advice = f"For the figures, make the report with plugins={plugins}, as it was then."
            page.text([advice])
            say(advice)
            return
        own, meaning = breakdown.subsystem_figures(problem, design)
        self.add_sheets(own)
        shares = own["share"].to_numpy()
        if diagram := figures.block_diagram(f"diagram_{self._key}", self._answer_text, shares):
            page.figures([diagram])
        else:
            page.text([f"A block diagram is drawn for up to {figures.MOST_BLOCKS} blocks."])
        self._add_parts(own)
        self._add_failures(design, own, meaning)
        if seconds:
            self._add_gains(design, seconds)
            self._add_sensitivity(design, own, seconds)

    def _add_front(self) -> None:
        page, answer_text, rows = self._page, self._answer_text, self._instance.rows
        full = pd.DataFrame(
            {answer_text.measure.name: row["value"]}
            | row["usage"]
            | {"status": row["status"], "design": row["design"]}
            for row in rows
        )
        page.figures([figures.front_figure(f"front_of_{self._key}", answer_text)])
        printed = tables.front(answer_text, rows[:_MOST_POINTS_SHOWN])
        page.table(f"points_{self._key}", full, "Points", printed=printed)
        self._sheet("Front", sheets.front(answer_text, rows[: MOST_ROWS + 1]))

    def add(self, seconds: float) -> None:
        page, instance = self._page, self._instance
        page.section("The design" if self._is_alone else instance.title)
        page.text([] if self._is_alone else [self._answer_text.answer()], "lead")
        page.text(filter(None, [self._problem.spec.description]))
        page.text([f"The question: {question_text(self._problem)}"])
        page.text(map(sentence, filter(None, [instance.note])), "warning")
        if instance.design:
            self._add_design(seconds)
        else:
            self.add_sheets()
        if instance.is_front:
            self._add_front()
        self._add_assumptions()


def _add_all_instances(page: Page, table: pd.DataFrame, answer_text: list[AnswerText]) -> None:
    singles = table[table["complete"].isna()] if "complete" in table else table
    hidden = ["objective", "feasible", "usage", "design", "seconds", "warnings"]
    full = informative(singles.drop(columns=hidden, errors="ignore"))
    page.keep("solves", full)
    designs = [one for one in answer_text if not one.instance.is_front]
    if len(answer_text) > _MOST_REVIEWS and designs:
        page.section("All instances")
        page.table("solves", full, printed=tables.instances(designs))


def _add_comparisons(
    page: Page, instances: list[SolvedInstance], answer_text: dict[str, AnswerText]
) -> None:
    page.section("Side by side")
    compared = [group for group in systems(instances) if len(group) > 1]
    for number, group in enumerate(compared, 1):
        printed, numbers = side_by_side([answer_text[one.title] for one in group])
        page.show(printed, footer="Bold is whatever differs from the first column.")
        page.sheet("Side by side" if number == 1 else f"Side by side {number}", numbers)


def _title(instances: list[SolvedInstance]) -> str:
    names = [*dict.fromkeys(one.record["problem"]["name"] for one in instances)]
    if len(names) > _MOST_NAMES_IN_A_TITLE:
        return f"{names[0]} and {counted(len(names) - 1, 'other problem')}"
    return in_words(names)


def _lead(instances: list[SolvedInstance], answer_text: dict[str, AnswerText]) -> list[str]:
    if len(instances) == 1:
        return [one.answer() for one in answer_text.values()]
    if len(instances) <= _MOST_REVIEWS:
        return [f"{title}. {one.answer()}" for title, one in answer_text.items()]
    proven = sum(one.row["status"] == "optimal" for one in instances)
    return [
        f"Of {len(instances):,} solved instances, {proven:,} have a design that is proven optimal. "
        f"The first {_MOST_REVIEWS} are reviewed in full, and up to {_MOST_COMPARED} are compared."
    ]


def add_solves(page: Page, results: Results, seconds: float | None) -> None:
    """`seconds` is the time for each design's front, and for its sensitivity; 0 leaves both out."""
    table, instances = stored_answers(results), solved_instances(results)
    page.text(filter(None, [table.attrs["warning"]]), "warning")
    if not instances:
        return
    answer_text = {one.title: AnswerText(one) for one in instances[:_MOST_COMPARED]}
    page.title, page.lead = _title(instances), _lead(instances, answer_text)
    if len(results.solves) > 1:
        _add_all_instances(page, table, [*answer_text.values()])
    _add_comparisons(page, instances[:_MOST_COMPARED], answer_text)
    for number, own in enumerate(answer_text.values(), 1):
        instance = _Review(page, own, number, len(instances) == 1)
        if number <= _MOST_REVIEWS:
            instance.add(_USUAL_SECONDS if seconds is None else seconds)
        else:
            instance.add_sheets()
    others = instances[_MOST_REVIEWS:]
    page.section("Other designs")
    page.table(
        "other_designs",
        pd.DataFrame({"problem": one.label} | part for one in others for part in one.design),
    )
