"""Show instances of one system in a column each: their answers, and what differs between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from rrap_hpc.reading.units import MINUTES_IN_A_YEAR
from rrap_hpc.render.design_text import by_subsystem
from rrap_hpc.render.numerals import figure_text
from rrap_hpc.render.printed import Cell, Printed, Style
from rrap_hpc.review.report.answer_text import STATUS, AnswerText
from rrap_hpc.review.solved_instance import loss_in

if TYPE_CHECKING:
    from rrap_hpc.review.differences import Differences

_GROUPS = ("What differs in the inputs", "The answer", "What differs in the design")


class Line(NamedTuple):
    """One row of a side-by-side comparison, with an entry for each solved instance.

    `values` are for the workbook, and `texts` for the page.
    """

    name: str
    values: list[Any]
    texts: list[str]


def _line(name: str, values: list[Any], digits: int = 10) -> Line:
    return Line(name, values, [figure_text(value, digits) for value in values])


def _inputs(differences: Differences) -> list[Line]:
    lines = [_line(key, values) for key, values in differences.keys.items()]
    for (subsystem, part_type, header), values in differences.cells.items():
        owner = next(one for one in differences.instances if (subsystem, part_type) in one.cells)
        part = AnswerText(owner).part({"subsystem": subsystem, "type": part_type})
        lines.append(_line(", ".join(filter(None, [subsystem, part, header])), values))
    return lines


def _answer_cells(answer_text: AnswerText) -> dict[str, tuple[Any, str]]:
    row, measure = answer_text.instance.row, answer_text.measure
    figures = {"status": (row["status"], STATUS[row["status"]])}
    if answer_text.instance.is_front:
        return figures | {
            "points": (len(answer_text.instance.rows), f"{len(answer_text.instance.rows):,}")
        }
    if not row["design"]:
        return figures
    for resource, used in row["usage"].items():
        figures[answer_text.heading(resource)] = used, figure_text(used)
    figures[measure.title] = row.get(measure.name, row["value"]), answer_text.reached(row)
    if answer_text.has_downtime:
        minutes = MINUTES_IN_A_YEAR * loss_in(answer_text.problem, row)
        figures["downtime (minutes a year)"] = minutes, figure_text(minutes, 3)
    return figures


def _design_cells(answer_text: AnswerText) -> dict[str, tuple[Any, str]]:
    figures = {}
    for name, rows in by_subsystem(answer_text.instance.design).items():
        figures[name] = answer_text.fitted(rows), answer_text.fitted(rows)
        for rate in filter(rows[0].get, ("failure_rate", "repair_rate")):
            text = figure_text(rows[0][rate], 4)
            figures[f"{name}, {rate.replace('_', ' ')}"] = rows[0][rate], text
    return figures


def _lines(
    answer_texts: Sequence[AnswerText],
    figures_of: Callable[[AnswerText], dict[str, tuple[Any, str]]],
) -> list[Line]:
    columns = [*map(figures_of, answer_texts)]
    lines = []
    for name in dict.fromkeys(name for column in columns for name in column):
        values, texts = zip(*(column.get(name, (None, "-")) for column in columns), strict=True)
        lines.append(Line(name, [*values], [*texts]))
    return lines


def _groups(differences: Differences) -> dict[str, list[Line]]:
    answer_texts = [*map(AnswerText, differences.instances)]
    designed = [k for k, one in enumerate(answer_texts) if one.instance.design]
    design = [
        line
        for line in _lines(answer_texts, _design_cells)
        if len({line.texts[k] for k in designed}) > 1
    ]
    if len(designed) > 1 and not design:
        design = [_line("nothing", [""] * len(answer_texts))]
    return dict(
        zip(
            _GROUPS,
            (_inputs(differences), _lines(answer_texts, _answer_cells), design),
            strict=True,
        )
    )


def side_by_side(differences: Differences) -> tuple[Printed, pd.DataFrame]:
    """Compare solved instances of one system in a column each, by their inputs, answers and
    designs.

    Returns a table for the page, and one of numbers for the workbook. On the page, whatever differs
    from the first instance is bold.
    """
    groups, titles = _groups(differences), [one.title for one in differences.instances]

    def cells(line: Line) -> list[str | Cell]:
        return [line.name, *(Cell(text, text != line.texts[0]) for text in line.texts)]

    headings: list[tuple[str, Style]] = [("", "name"), *((title, "name") for title in titles)]
    printed = Printed.of_groups(
        headings, ((name, map(cells, lines)) for name, lines in groups.items())
    )
    rows = [[name, line.name, *line.values] for name, lines in groups.items() for line in lines]
    return printed, pd.DataFrame(rows, columns=["", "item ", *titles], dtype=object)
