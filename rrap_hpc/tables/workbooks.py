"""The sheets of an xlsx, xls or ods workbook, as rows of cells."""

import datetime
import io
import re
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reading.cells import Cell, Lines, as_cell, cells_at
from rrap_hpc.reading.quantities import as_text, formatted
from rrap_hpc.tables import sheet_marks
from rrap_hpc.tables.sheet_marks import Place, SheetMarks

_FAR_CELL = re.compile(rb' r="([A-Z]{3}\d+|[A-Z]+\d{6,})"[^>/]*>')

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")

Rows = dict[int, list[Cell]]


class Sheet(NamedTuple):
    """One sheet of a workbook, as rows of cells.

    `set_aside` says "hidden" or "struck out" for each row that is so, by its number.
    `knows_formats` is false for an xls file, whose number formats are not read.
    """

    lines: Lines
    set_aside: dict[int, str]
    knows_formats: bool
    comments: dict[Place, str]
    is_hidden: bool = False


def _as_shown(value: float, shown: str) -> Cell:
    """Return a number as a cell that includes `shown`, the unit, currency or % that its format
    displays.

    A percentage becomes a text with a % sign, so that a header with (%) does not divide it by 100
    again.
    """
    if shown == sheet_marks.SCALED_TO_PERCENT:
        return f"{as_text(float(Decimal(repr(value)).scaleb(2)))}%"
    return f"{as_text(value)}%" if shown == "%" else formatted(value, shown)


def _at(rows: Rows, place: Place) -> Cell:
    return cells_at(rows.get(place[0], []), [place[1]])[0]


def _put(rows: Rows, place: Place, cell: Cell) -> None:
    cells = rows.setdefault(place[0], [])
    cells += [""] * (place[1] + 1 - len(cells))
    cells[place[1]] = cell


def _fill_merged(rows: Rows, first: Place, last: Place) -> None:
    """Copy a merged cell's value down the first column of its range.

    It is not copied sideways, where it is a title, a note, or a number for one column only.
    """
    for line in range(first[0], min(last[0], max(rows, default=0)) + 1):
        if line in rows:
            _put(rows, (line, first[1]), _at(rows, first))


def _marked(rows: Rows, marks: SheetMarks | None, merged: list[tuple[Place, Place]]) -> Sheet:
    """Build a `Sheet` from the raw values in `rows`, corrected by what the sheet shows besides
    them.

    A number gets the unit, currency or % of its format. A cell that holds an error or a duration
    gets the text that `marks` has for it. A merged cell's value is copied down its range. `marks`
    is None for a file type whose formats are not read.
    """
    known = marks or SheetMarks()
    for place, shown in known.shown.items():
        if isinstance(value := _at(rows, place), float):
            _put(rows, place, _as_shown(value, shown))
    for place, text in known.texts.items():
        _put(rows, place, text)
    for first, last in [*merged, *known.merged]:
        _fill_merged(rows, first, last)
    set_aside = {place[0]: "struck out" for place in known.struck if _at(rows, place) != ""}
    lines = [(line, rows[line]) for line in sorted(rows) if any(cell != "" for cell in rows[line])]
    set_aside |= dict.fromkeys(known.hidden, "hidden")
    return Sheet(lines, set_aside, marks is not None, known.comments)


def _check_extent(xml: bytes, path: Path) -> None:
    """Refuse a sheet that has a filled cell very far from A1.

    The workbook library, calamine, would hold every cell up to that one in memory.
    """
    if far := [sheet_marks.place_of(match[0]) for match in _FAR_CELL.finditer(xml)]:
        rows, columns = map(max, zip(*far, strict=True))
        size = max(rows, xml.count(b"<row ")) * max(columns, 26)
        limits.check(size, limits.SHEET_CELLS, f"cells up to the last filled one in {path}")


def _marks(content: bytes, path: Path) -> dict[str, SheetMarks]:
    """Return what each sheet shows besides its values, such as formats and comments, by the sheet's
    name.

    The result is empty unless the workbook is an xlsx or ods file.
    """
    if not content.startswith(b"PK"):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked = sum(entry.file_size for entry in archive.infolist())
    limits.check(unpacked, limits.UNPACKED_WORKBOOK_BYTES, f"unpacked bytes in {path}")
    if "xl/workbook.xml" not in archive.namelist():
        return sheet_marks.ods_marks(archive) if "content.xml" in archive.namelist() else {}
    styles, marks = sheet_marks.xlsx_styles(archive), {}
    for name, member in sheet_marks.xlsx_sheets(archive).items():
        _check_extent(xml := archive.read(member), path)
        marks[name] = sheet_marks.xlsx_marks(sheet_marks.with_addresses(xml), styles)
        marks[name].comments = sheet_marks.xlsx_comments(archive, member)
    return marks


def _cell(value: Any) -> Cell:
    if type(value) is datetime.time:  # A duration under a day, in a format such as h:mm.
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    return as_cell(value)


def _sheets(content: bytes, path: Path) -> dict[str, Sheet]:
    marks = _marks(content, path)
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
    hidden = {tab.name for tab in book.sheets_metadata if tab.visible != SheetVisibleEnum.Visible}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        rows = {
            line: [item if type(item) is float and item < 1e15 else _cell(item) for item in values]
            for line, values in enumerate(sheet.to_python(False), 1)
            if values.count("") < len(values)
        }
        limits.check(len(rows), limits.TABLE_ROWS + 1, f"rows in {path}")
        merged = [((a + 1, b), (c + 1, d)) for (a, b), (c, d) in sheet.merged_cell_ranges or ()]
        sheets[name] = _marked(rows, marks.get(name), merged)._replace(is_hidden=name in hidden)
    return sheets


def read_sheets(content: bytes, path: Path) -> dict[str, Sheet]:
    """Return a workbook's sheets by name, or refuse a file that cannot be read."""
    try:
        return _sheets(content, path)
    except InputError:
        raise
    except Exception as error:  # The libraries pass on whatever their parsers raise.
        is_locked = "password" in str(error).lower() or _ENCRYPTED in content
        advice = "It has a password: save it without" if is_locked else "Save it again, or as CSV"
        raise InputError(
            f"{path} cannot be read as an xlsx, xls or ods workbook: {error}. {advice}."
        ) from None
