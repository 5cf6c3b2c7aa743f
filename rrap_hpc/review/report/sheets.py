"""The tables of a design review as numbers, for the workbook and for programs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from rrap_hpc.columnar import Row
from rrap_hpc.reading.units import MINUTES_IN_A_YEAR
from rrap_hpc.reliability.subsystem import CAPACITY
from rrap_hpc.render.formats import design_text
from rrap_hpc.review.report.answer_text import AnswerText
from rrap_hpc.review.solved_instance import loss_in
from rrap_hpc.store.results import warnings_in

if TYPE_CHECKING:
    from rrap_hpc.review.assumptions import Assumption
    from rrap_hpc.review.breakdown import Breakdown
    from rrap_hpc.review.marginal_gains import FrontPoint, MarginalGains


def _joined(*pieces: Row) -> Row:
    """Merge several mappings of heading to value into one row of a sheet.

    A heading that is already in use gets the suffix " (input)", so that no column is lost.
    """
    row: Row = {}
    for heading, value in (pair for piece in pieces for pair in piece.items()):
        while heading in row or heading == "instance":
            heading += " (input)"
        row[heading] = value
    return row


def _loss_cells(answer_text: AnswerText, loss: float, lead: str = "") -> Row:
    measure, unit = answer_text.measure, answer_text.problem.time_unit
    if not measure.is_chance:
        return {f"{lead}{measure.title}{f' ({unit}s)' if unit else ''}": -loss}
    figures = {f"{lead}un{measure.name}": loss}
    if answer_text.has_downtime:
        figures[f"{lead}downtime (minutes a year)"] = MINUTES_IN_A_YEAR * loss
    return figures


def _result_cells(answer_text: AnswerText, row: Row) -> Row:
    if not row["design"]:
        return {}
    measure = answer_text.measure
    chance = {measure.name: row.get(measure.name, row["value"])} if measure.is_chance else {}
    usage = {answer_text.heading(name): used for name, used in row["usage"].items()}
    return _joined(chance, _loss_cells(answer_text, loss_in(answer_text.problem, row)), usage)


def answer(answer_text: AnswerText) -> pd.DataFrame:
    instance = answer_text.instance
    figures = {} if instance.is_front else _result_cells(answer_text, instance.row)
    remarks = {"note": instance.row["note"], "warnings": " ".join(warnings_in(instance.record))}
    lead = {"answer": answer_text.answer(), "status": instance.row["status"]}
    return pd.DataFrame([_joined(lead, figures, {k: v for k, v in remarks.items() if v})])


def _input_cells(answer_text: AnswerText, part: tuple[str, str]) -> Row:
    columns = answer_text.instance.inputs["columns"]
    return _joined(
        *({one["header"]: answer_text.instance.cells[part][one["name"]]} for one in columns)
    )


def design(answer_text: AnswerText, breakdown: Breakdown | None) -> pd.DataFrame:
    rows, seen = [], set()
    for row in answer_text.instance.design:
        name, figures = row["subsystem"], {}
        if breakdown and name not in seen:
            figures = {
                answer_text.heading(resource, f"{resource} in all"): breakdown.subsystems[
                    "usage", resource
                ][name]
                for resource in answer_text.problem.resources
            }
            figures |= (
                _loss_cells(answer_text, breakdown.subsystems["loss"][name], "own ")
                if "loss" in breakdown.subsystems
                else {}
            )
            figures["share of failures"] = breakdown.subsystems["share"][name]
        seen.add(name)
        rows.append(_joined(row, figures, _input_cells(answer_text, (name, row.get("type", "")))))
    return pd.DataFrame(rows)


def inputs(answer_text: AnswerText) -> pd.DataFrame:
    fitted = {
        (row["subsystem"], row.get("type", "")): row["n"] for row in answer_text.instance.design
    }
    return pd.DataFrame(
        _joined(
            {"subsystem": part[0]} | ({"type": part[1]} if part[1] else {}),
            _input_cells(answer_text, part),
            {"fitted": fitted.get(part, 0)} if fitted else {},
        )
        for part in answer_text.instance.cells
    )


def assumptions(answer_text: AnswerText, stated: Sequence[Assumption]) -> pd.DataFrame:
    rows = [("question", answer_text.question()), *stated]
    return pd.DataFrame(rows, columns=["topic", "what holds"])


def demand(answer_text: AnswerText, table: pd.DataFrame) -> pd.DataFrame:
    results = pd.DataFrame(
        ({answer_text.measure.name: 1 - loss} if answer_text.measure.is_chance else {})
        | _loss_cells(answer_text, loss)
        for loss in table.get("loss", ())
    )
    headings = [answer_text.heading(CAPACITY, "demand"), "share of the time"]
    return table[["level", "share"]].set_axis(headings, axis=1).join(results)


def limits(answer_text: AnswerText, table: pd.DataFrame) -> pd.DataFrame:
    named = table.assign(resource=table["resource"].map(answer_text.heading))
    return named.rename(columns={"share_of_limit": "share of limit"})


def front(answer_text: AnswerText, rows: Sequence[Row]) -> pd.DataFrame:
    text = design_text if answer_text.problem.spec.kind == "rate" else answer_text.whole
    return pd.DataFrame(
        _joined(
            _result_cells(answer_text, row),
            {"status": row["status"], "design": text(row["design"])},
        )
        for row in rows
    )


def steps(
    answer_text: AnswerText, gains: MarginalGains, points: Sequence[FrontPoint]
) -> pd.DataFrame:
    """Return the workbook's table of alternatives to the current design, with a row for each of
    `points`.

    A row says what to change, how much more of the resource that takes, and what it gains.
    """
    current, resource = gains.current, gains.resource
    effect = "fewer failures" if answer_text.measure.is_chance else "gain in MTTF"
    return pd.DataFrame(
        _joined(
            {"what to change": answer_text.changes(current.row["design"], point.row["design"])},
            {answer_text.heading(resource, f"more {resource}"): point.use - current.use},
            {effect: point.gain_over(current)},
            _result_cells(answer_text, point.row),
        )
        for point in points
    )


def full_steps(
    answer_text: AnswerText, gains: MarginalGains, points: Sequence[FrontPoint]
) -> pd.DataFrame:
    """Return the alternatives to the current design as a table for programs, with a row for each of
    `points`.

    Its headings have no units, and each row includes the whole design.
    """
    current, resource, measure = gains.current, gains.resource, answer_text.measure
    return pd.DataFrame(
        {
            resource: point.use,
            measure.name: point.row.get(measure.name, point.row["value"]),
            f"more {resource}": point.use - current.use,
            "fewer_failures" if measure.is_chance else f"gain_in_{measure.name}": point.gain_over(
                current
            ),
            "change": answer_text.changes(current.row["design"], point.row["design"]),
            "design": point.row["design"],
        }
        for point in points
    )


def sensitivity(answer_text: AnswerText, table: pd.DataFrame) -> pd.DataFrame:
    doubled = pd.DataFrame(
        _loss_cells(answer_text, loss, "at × 2, ") for loss in table["loss_at_double"]
    )
    factors = table.drop(columns="loss_at_double").rename(columns=lambda one: one.replace("_", " "))
    return factors.join(doubled)
