"""The tables of a design review as numbers, for the workbook and for programs."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rrap_hpc.problems.descriptions import question_text
from rrap_hpc.reading.units import MINUTES_IN_A_YEAR
from rrap_hpc.render.formats import design_text
from rrap_hpc.review.assumptions import assumptions as assumptions_of
from rrap_hpc.review.marginal_gains import FrontPoint, MarginalGains, gain, loss_in
from rrap_hpc.review.report.answer_text import AnswerText
from rrap_hpc.store.results import warnings_in

Row = dict[str, Any]


def _joined(*pieces: Row) -> Row:
    """A user's header may be one of ours, and both columns stay."""
    row: Row = {}
    for heading, value in (pair for piece in pieces for pair in piece.items()):
        while heading in row or heading == "instance":
            heading += " (input)"
        row[heading] = value
    return row


def _of_loss(words: AnswerText, loss: float, lead: str = "") -> Row:
    measure, unit = words.measure, words.problem.time_unit
    if not measure.is_chance:
        return {f"{lead}{measure.title}{f' ({unit}s)' if unit else ''}": -loss}
    figures = {f"{lead}un{measure.name}": loss}
    if words.has_downtime:
        figures[f"{lead}downtime (minutes a year)"] = MINUTES_IN_A_YEAR * loss
    return figures


def _figures(words: AnswerText, row: Row) -> Row:
    if not row["design"]:
        return {}
    measure = words.measure
    chance = {measure.name: row.get(measure.name, row["value"])} if measure.is_chance else {}
    usage = {words.heading(name): used for name, used in row["usage"].items()}
    return _joined(chance, _of_loss(words, loss_in(words.problem, row)), usage)


def answer(words: AnswerText) -> pd.DataFrame:
    solved = words.solved
    figures = {} if solved.is_front else _figures(words, solved.row)
    remarks = {"note": solved.row["note"], "warnings": " ".join(warnings_in(solved.record))}
    lead = {"answer": words.answer(), "status": solved.row["status"]}
    return pd.DataFrame([_joined(lead, figures, {k: v for k, v in remarks.items() if v})])


def _inputs_of(words: AnswerText, part: tuple[str, str]) -> Row:
    columns = words.solved.inputs["columns"]
    return _joined(*({one["header"]: words.cells[part][one["name"]]} for one in columns))


def design(words: AnswerText, own: pd.DataFrame | None) -> pd.DataFrame:
    rows, seen = [], set()
    for row in words.solved.design:
        name, figures = row["subsystem"], {}
        if own is not None and name not in seen:
            figures = {
                words.heading(resource, f"{resource} in all"): own["usage", resource][name]
                for resource in words.problem.resources
            }
            figures |= _of_loss(words, own["loss"][name], "own ") if "loss" in own else {}
            figures["share of failures"] = own["share"][name]
        seen.add(name)
        rows.append(_joined(row, figures, _inputs_of(words, (name, row.get("type", "")))))
    return pd.DataFrame(rows)


def inputs(words: AnswerText) -> pd.DataFrame:
    fitted = {(row["subsystem"], row.get("type", "")): row["n"] for row in words.solved.design}
    return pd.DataFrame(
        _joined(
            {"subsystem": part[0]} | ({"type": part[1]} if part[1] else {}),
            _inputs_of(words, part),
            {"fitted": fitted.get(part, 0)} if fitted else {},
        )
        for part in words.cells
    )


def assumptions(words: AnswerText) -> pd.DataFrame:
    rows = [("question", question_text(words.problem)), *assumptions_of(words.problem)]
    rows += [("left out with ignore", one) for one in words.solved.inputs.get("ignored", ())]
    return pd.DataFrame(rows, columns=["topic", "what holds"])


def demand(words: AnswerText, table: pd.DataFrame) -> pd.DataFrame:
    results = pd.DataFrame(
        ({words.measure.name: 1 - loss} if words.measure.is_chance else {}) | _of_loss(words, loss)
        for loss in table.get("loss", ())
    )
    return table[["level", "share"]].set_axis(["demand", "share of the time"], axis=1).join(results)


def limits(words: AnswerText, table: pd.DataFrame) -> pd.DataFrame:
    named = table.assign(resource=table["resource"].map(words.heading))
    return named.rename(columns={"share_of_limit": "share of limit"})


def front(words: AnswerText, rows: Sequence[Row]) -> pd.DataFrame:
    text = design_text if words.problem.spec.kind == "rate" else words.whole
    return pd.DataFrame(
        _joined(_figures(words, row), {"status": row["status"], "design": text(row["design"])})
        for row in rows
    )


def steps(words: AnswerText, outlook: MarginalGains, points: Sequence[FrontPoint]) -> pd.DataFrame:
    own, resource = outlook.own, outlook.resource
    effect = "fewer failures" if words.measure.is_chance else "gain in MTTF"
    return pd.DataFrame(
        _joined(
            {"what to change": words.changes(own.row["design"], point.row["design"])},
            {words.heading(resource, f"more {resource}"): point.use - own.use},
            {effect: gain(own, point)},
            _figures(words, point.row),
        )
        for point in points
    )


def full_steps(
    words: AnswerText, outlook: MarginalGains, points: Sequence[FrontPoint]
) -> pd.DataFrame:
    """Under the names that programs read."""
    own, resource, measure = outlook.own, outlook.resource, words.measure
    return pd.DataFrame(
        {
            resource: point.use,
            measure.name: point.row.get(measure.name, point.row["value"]),
            f"more {resource}": point.use - own.use,
            "fewer_failures" if measure.is_chance else f"gain_in_{measure.name}": gain(own, point),
            "change": words.changes(own.row["design"], point.row["design"]),
            "design": point.row["design"],
        }
        for point in points
    )


def sensitivity(words: AnswerText, table: pd.DataFrame) -> pd.DataFrame:
    doubled = pd.DataFrame(_of_loss(words, loss, "at × 2, ") for loss in table["loss_at_double"])
    factors = table.drop(columns="loss_at_double").rename(columns=lambda one: one.replace("_", " "))
    return factors.join(doubled)
