"""The tables of a design review, as the page shows them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from rrap_hpc.columnar import Row
from rrap_hpc.messages import joined
from rrap_hpc.reliability.subsystem import CAPACITY
from rrap_hpc.render.design_text import by_subsystem
from rrap_hpc.render.numerals import chance_text, factor_text, figure_text, share_text
from rrap_hpc.render.page import once_each
from rrap_hpc.render.printed import Printed, PrintedColumn, Style
from rrap_hpc.review.report.answer_text import STATUS, AnswerText

if TYPE_CHECKING:
    from rrap_hpc.review.assumptions import Assumption
    from rrap_hpc.review.breakdown import Breakdown
    from rrap_hpc.review.marginal_gains import FrontPoint, MarginalGains


def _input_columns(
    answer_text: AnswerText, parts: Sequence[tuple[str, str]]
) -> Iterator[PrintedColumn]:
    for column in answer_text.instance.inputs["columns"]:
        cells = [answer_text.instance.cells[part][column["name"]] for part in parts]
        if column["name"] != "label" and any(cell is not None for cell in cells):
            yield PrintedColumn(
                column["header"], "number", [figure_text(cell, 10) for cell in cells]
            )


def _rate_columns(answer_text: AnswerText, design: Sequence[Row]) -> Iterator[PrintedColumn]:
    unit, time = answer_text.problem.time_unit, answer_text.problem.mission
    for name in ("failure_rate", "repair_rate"):
        if any(name in row for row in design):
            heading = name.replace("_", " ") + (f" (per {unit})" if unit else "")
            yield PrintedColumn(
                heading, "number", [figure_text(row.get(name), 5) for row in design]
            )
    is_chosen = answer_text.problem.spec.kind == "rate" and answer_text.measure.is_chance
    if is_chosen and not any("repair_rate" in row for row in design):
        hazards = [row["failure_rate"] * time for row in design]
        texts = [chance_text(math.exp(-one), -math.expm1(-one)) for one in hazards]
        yield PrintedColumn("reliability of one", "number", texts)


def parts(answer_text: AnswerText, breakdown: Breakdown | None) -> Printed:
    """Return the page's table of the parts in a solved design.

    With a `breakdown`, each subsystem's first row also has its use of resources and share of
    failures.
    """
    design = answer_text.instance.design
    names = once_each(row["subsystem"] for row in design)
    arrangements = {
        name: answer_text.arrangement(rows) for name, rows in by_subsystem(design).items()
    }
    texts = {
        "part": [answer_text.part(row) if row["n"] else "not fitted" for row in design],
        "arrangement": [arrangements.get(name, "") for name in names],
    }
    columns = [PrintedColumn("subsystem", "name", names)]
    columns += [PrintedColumn(name, "name", cells) for name, cells in texts.items() if any(cells)]
    columns.append(PrintedColumn("fitted", "number", [str(row["n"]) for row in design]))
    columns += _rate_columns(answer_text, design)

    def of_subsystem(heading: str, name: Any, text: Any) -> PrintedColumn:
        assert breakdown
        return PrintedColumn(
            heading, "number", [one and text(breakdown.subsystems[name][one]) for one in names]
        )

    if breakdown:
        for resource in answer_text.problem.resources:
            heading = answer_text.heading(resource, f"{resource} in all")
            columns.append(of_subsystem(heading, ("usage", resource), figure_text))
        if answer_text.measure.is_chance:
            columns.append(
                of_subsystem(f"own {answer_text.loss_heading}", "loss", answer_text.loss)
            )
        columns.append(of_subsystem("share of failures", "share", share_text))
    columns += _input_columns(
        answer_text, [(row["subsystem"], row.get("type", "")) for row in design]
    )
    return Printed.of(columns)


def assumptions(stated: Sequence[Assumption]) -> Printed:
    topics = PrintedColumn("topic", "name", once_each(one.topic for one in stated))
    return Printed.of([topics, PrintedColumn("what holds", "prose", [one.text for one in stated])])


def demand(answer_text: AnswerText, table: pd.DataFrame) -> Printed:
    levels = [figure_text(one, 10) for one in table["level"].tolist()]
    columns = [
        PrintedColumn(answer_text.heading(CAPACITY, "demand"), "number", levels),
        PrintedColumn("share of the time", "number", [*map(share_text, table["share"])]),
    ]
    if "loss" in table:
        losses = table["loss"].tolist()
        columns.append(
            PrintedColumn(answer_text.measure.title, "number", [*map(answer_text.value, losses)])
        )
        if answer_text.measure.is_chance:
            columns.append(
                PrintedColumn(answer_text.loss_heading, "number", [*map(answer_text.loss, losses)])
            )
    return Printed.of(columns)


def instances(answer_texts: Sequence[AnswerText]) -> Printed:
    """Return the page's table of solved instances, with each one's status, result and use of
    resources.

    Their problems may differ, so each cell names the measure or the resources that it gives.
    """

    def row(answer_text: AnswerText) -> list[str]:
        found = answer_text.instance.row
        lead = [answer_text.instance.title, STATUS[found["status"]]]
        if not found["design"]:
            return [*lead, "", found["note"]]
        reached = f"{answer_text.measure.title} {answer_text.reached(found)}"
        if answer_text.has_downtime:
            reached += f", down for {answer_text.loss(found['unreliability'])} a year"
        uses = (f"{name} {answer_text.amount(name, used)}" for name, used in found["usage"].items())
        return [*lead, reached, joined(*uses, found["note"])]

    headings: list[tuple[str, Style]] = [("instance", "name"), ("status", "name")]
    headings += [("reaches", "prose"), ("uses", "prose")]
    return Printed.of_groups(headings, [("", map(row, answer_texts))])


def limits(answer_text: AnswerText, table: pd.DataFrame) -> Printed:
    def amounts(name: str) -> list[str]:
        pairs = zip(table["resource"], table[name], strict=True)
        return [
            "-" if math.isnan(one) else answer_text.amount(resource, one) for resource, one in pairs
        ]

    table = table.assign(
        left=table["left"].where(~(table["left"].abs() < 1e-8 * table["limit"]), 0)
    )
    columns = [PrintedColumn(name, "number", amounts(name)) for name in ("used", "limit", "left")]
    return Printed.of([PrintedColumn("resource", "name", table["resource"]), *columns])


def steps(answer_text: AnswerText, gains: MarginalGains, points: Sequence[FrontPoint]) -> Printed:
    """Return the page's table of alternatives to the current design, with a row for each of
    `points`.

    Each row's changes, price and gain are measured from the current design, not from the row
    before.
    """
    current, resource, problem = gains.current, gains.resource, answer_text.problem
    changes = [answer_text.changes(current.row["design"], point.row["design"]) for point in points]
    prices = [answer_text.amount(resource, point.use - current.use, "+") for point in points]
    is_chance = answer_text.measure.is_chance
    effects = [
        share_text(point.gain_over(current) * (-1 if is_chance else 1), "+") for point in points
    ]
    effect = (
        "downtime"
        if answer_text.has_downtime
        else "failures"
        if is_chance
        else answer_text.measure.title
    )
    columns = [
        PrintedColumn("what to change", "prose", changes),
        PrintedColumn(resource, "number", prices),
        PrintedColumn(effect, "number", effects),
        PrintedColumn(
            f"{resource} in all",
            "number",
            [answer_text.amount(resource, one.use) for one in points],
        ),
        PrintedColumn(
            f"new {answer_text.measure.title}",
            "number",
            [answer_text.reached(one.row) for one in points],
        ),
    ]
    if answer_text.has_downtime:
        columns.append(
            PrintedColumn(
                answer_text.loss_heading, "number", [answer_text.loss(p.loss) for p in points]
            )
        )
    if problem.spec.target and any(point.loss > problem.tolerant_ceiling for point in points):
        met = [figure_text(point.loss <= problem.tolerant_ceiling) for point in points]
        columns.append(PrintedColumn("meets the target", "name", met))
    return Printed.of(columns)


def _end_text(factor: float, kind: str, beyond: str) -> str:
    if kind == "edge":
        return f"× {factor_text(factor)}"
    if math.isnan(factor) or factor == 1:
        return "not worked out"
    return f"× {factor_text(factor)} or {beyond}"


def sensitivity(answer_text: AnswerText, table: pd.DataFrame) -> Printed:
    ends = {
        "target_met_to": ("target missed above", "more"),
        "best_from": ("stays the best from", "less"),
        "best_to": ("up to", "more"),
    }
    columns = [PrintedColumn("subsystem", "name", table["subsystem"])]
    for name, (heading, beyond) in ends.items():
        if name in table:
            pairs = zip(table[name], table[f"{name}_is"], strict=True)
            columns.append(
                PrintedColumn(heading, "number", [_end_text(*one, beyond) for one in pairs])
            )
    doubled = map(answer_text.loss, table["loss_at_double"])
    return Printed.of(
        [*columns, PrintedColumn(f"{answer_text.loss_heading} at × 2", "number", doubled)]
    )


def front(answer_text: AnswerText, rows: Sequence[Row]) -> Printed:
    columns = [PrintedColumn(answer_text.measure.title, "number", map(answer_text.reached, rows))]
    if answer_text.has_downtime:
        losses = [answer_text.loss(row["unreliability"]) for row in rows]
        columns.append(PrintedColumn(answer_text.loss_heading, "number", losses))
    for resource in answer_text.problem.resources:
        amounts = [figure_text(row["usage"][resource]) for row in rows]
        columns.append(PrintedColumn(answer_text.heading(resource), "number", amounts))
    designs = [row["design"] for row in rows]
    changes = [answer_text.whole(designs[0]), *map(answer_text.changes, designs, designs[1:])]
    return Printed.of(
        [*columns, PrintedColumn("design, then what changes in each row", "prose", changes)]
    )
