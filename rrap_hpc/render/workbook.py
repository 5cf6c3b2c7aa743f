"""A design review's numbers as a workbook. Numbers are numbers, and users' text stays text."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from rrap_hpc.messages import printable
from rrap_hpc.render.formats import plain

MOST_ROWS = 50_000
_MOST_CHARACTERS = 32_767  # Of a cell, in Excel.
_DIGITS = 6
_NARROWEST, _WIDEST = 10, 60
_PERCENTAGES = ("share of failures", "share of limit", "fewer failures", "gain in MTTF")


def _number_format(heading: str, number: float) -> str:
    if heading in _PERCENTAGES:
        return "0.0%"
    if abs(number) >= 1000:
        return "#,##0" if float(number).is_integer() else "#,##0.00"
    if 0.99 < number < 1:  # Or a chance could show as 1.
        return "0." + "0" * min(2 - math.floor(math.log10(1 - number)), 15)
    if float(f"{number:.{_DIGITS}g}") == number and not 0 < abs(number) < 1e-4:
        return "General"
    if abs(number) < 1e-4:
        return "0.00E+00"
    return "0." + "0" * (_DIGITS - 1 - math.floor(math.log10(abs(number))))


def _as_text(value: Any) -> str:
    """Return a value as text that a cell can hold: not too long, and with no U+FFFE or U+FFFF."""
    text = printable(str(value)).replace("\ufffe", "").replace("\uffff", "")
    return text[:_MOST_CHARACTERS]


def _cells(sheet: Any, headings: Sequence[str], values: Sequence[Any]) -> Iterator[Any]:
    from openpyxl.cell import WriteOnlyCell

    for heading, value in zip(headings, values, strict=True):
        if value is None or isinstance(value, bool):
            cell = WriteOnlyCell(sheet, value)
        elif isinstance(value, int | float):
            cell = WriteOnlyCell(sheet, value)
            cell.number_format = _number_format(heading, value)
        else:
            cell = WriteOnlyCell(sheet, _as_text(value))
            cell.data_type = "s"  # openpyxl would take =1+1 for a formula, and #N/A for an error.
            cell.number_format = "@"
        yield cell


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    headings = [*map(str, table.columns)]
    rows = plain(table.head(MOST_ROWS).to_numpy(object))
    for k, heading in enumerate(headings):
        texts = (len(row[k]) if isinstance(row[k], str) else 13 for row in rows[:200])
        width = min(max(_NARROWEST, *texts, *map(len, heading.split())) + 2, _WIDEST)
        sheet.column_dimensions[get_column_letter(k + 1)].width = width
    sheet.freeze_panes = "A2"
    top = [*_cells(sheet, headings, headings)]
    for cell in top:
        cell.font, cell.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="top")
    sheet.append(top)
    wrapped = Alignment(wrap_text=True)
    for row in rows:
        cells = [*_cells(sheet, headings, row)]
        for cell in cells:
            if isinstance(cell.value, str) and len(cell.value) > _WIDEST:
                cell.alignment = wrapped
        sheet.append(cells)
    if len(table) > MOST_ROWS:
        sheet.append([f"Only the first {MOST_ROWS:,} rows are here."])


def workbook(sheets: Mapping[str, Sequence[pd.DataFrame]]) -> bytes:
    """Return the bytes of a workbook. A sheet's pieces are stacked under shared headings."""
    from openpyxl import Workbook

    book, file = Workbook(write_only=True), io.BytesIO()
    for name, pieces in sheets.items():
        table = pd.concat([piece.astype(object) for piece in pieces], ignore_index=True)
        _fill(book.create_sheet(name), table)
    book.save(file)
    return file.getvalue()
