"""Settle what a cell such as 1,234 means, from the table's other numbers."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from rrap_hpc.reading.cells import cells_at
from rrap_hpc.reading.numbers import may_have_decimal_comma
from rrap_hpc.reading.quantities import evidence
from rrap_hpc.tables.table import Row, Table


class _Evidence(NamedTuple):
    """What a table's cells tell of its decimal mark.

    `certain` has the marks that some cell proves, and `likely` those that some cell suggests.
    `doubtful` has the row and the column of each cell whose value depends on the mark.
    """

    certain: set[str]
    likely: set[str]
    doubtful: list[tuple[Row, str]]


def _evidence(table: Table, numeric: Collection[str]) -> _Evidence:
    columns = [name for name in numeric if table.index(name) is not None]
    indices = [index for index in map(table.index, columns) if index is not None]
    certain, likely, doubtful = set[str](), set[str](), []
    for row in table.rows:
        if "." in certain and not may_have_decimal_comma(row.cells):
            continue
        for column, cell in zip(columns, cells_at(row.cells, indices), strict=True):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                found = evidence(cell)
                certain.update(found.certain)
                likely.update(found.likely)
                doubtful += [(row, column)] if found.is_ambiguous else []
    return _Evidence(certain, likely, doubtful)


def _marks(table: Table, found: _Evidence) -> tuple[set[str], tuple[Row, str] | None]:
    """Choose a table's decimal marks from the evidence that was `found` in its cells.

    Returns the marks and, if they are a guess, the row and the column of a cell that the guess
    affects. If there is no mark, ambiguous cells are refused when they are read.
    """
    certain, likely, doubtful = found
    if len(certain) == 1 and likely - certain:
        return certain, next(cell for cell in doubtful if evidence(cell[0].text(cell[1])).likely)
    if certain or not doubtful:
        return certain or {"."}, None
    with_commas = [(row, column) for row, column in doubtful if "," in row.text(column)]
    if not with_commas and not likely and table.origin in (",", "typed"):
        return {"."}, None
    is_point_usual = table.origin == "," or (table.origin != ";" and not with_commas)
    marks = likely or ({"."} if is_point_usual else set())
    return marks, (with_commas or doubtful)[0] if len(marks) == 1 else None


def with_decimal_mark(table: Table, numeric: Collection[str], is_final: bool = True) -> Table:
    """Return the table with its decimal mark set, as the user stated it or as the `numeric` columns
    show.

    If the mark has to be guessed, there is a warning, unless `is_final` is false.
    """
    if table.stated_mark:
        return replace(table, marks={table.stated_mark})
    found = _evidence(table, numeric)
    marks, example = _marks(table, found)
    table = replace(table, marks=marks)
    if example and is_final:
        (mark,), column = marks, example[1]
        row = Row(table, example[0].line, example[0].cells)
        value = row.quantity(column).value
        reading = f"{row.place(column)} ({row.text(column)!r}) is read as {value:g}"
        table.diagnostics.warnings.append(
            f"{reading}, since other numbers have that decimal mark. To confirm it, set "
            f"decimal_mark: {mark!r}"
            if found.certain
            else f"no number shows the decimal mark, so it is taken to be {mark!r}, and {reading}. "
            f"To settle it, set decimal_mark: {mark!r} or the other"
        )
    return table
