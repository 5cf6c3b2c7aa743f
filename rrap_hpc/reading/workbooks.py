"""The sheets of an xlsx, xls or ods workbook, as grids of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reading.tables import Cell, Lines, as_cell

_UNSAVED_FORMULA = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*(?:<(?:\w+:)?v ?/>|<v></v>)?\s*</(?:\w+:)?c>"
)
_ERROR = re.compile(rb' t="e"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"[^>]*>')
_FAR_CELL = re.compile(rb' r="([A-Z]{3}\d+|[A-Z]+\d{6,})"[^>/]*>')


class Sheet(NamedTuple):
    """`hidden` has the numbers of hidden rows. Percent formats are known only in xlsx."""

    grid: Lines
    hidden: set[int]
    knows_formats: bool


def _place(tag: bytes) -> tuple[int, int]:
    """(row from 1, column from 0) of a cell's or a row's tag."""
    match = re.search(rb'\br="([A-Z]*)(\d+)"', tag)
    letters, row = match.groups() if match else (b"", b"0")
    return int(row), sum((code - 64) * 26**k for k, code in enumerate(reversed(letters))) - 1


def _cells_at(xml: bytes, mark: re.Pattern[bytes]) -> Iterator[bytes]:
    """The opening tag of each cell that has the mark in it."""
    for match in mark.finditer(xml):
        start = max(
            xml.rfind(b"<c ", 0, match.start()),
            xml.rfind(b":c ", max(match.start() - 9999, 0), match.start()),
        )
        yield xml[start : xml.index(b">", start)]


def _xlsx_sheets(archive: zipfile.ZipFile) -> dict[str, bytes]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        found[sheet.get("name", "")] = archive.read(
            target[1:] if target[0] == "/" else f"xl/{target}"
        )
    return found


def _percent_styles(archive: zipfile.ZipFile) -> list[int]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {"9", "10"} | {
        entry.get("numFmtId")
        for entry in styles.iterfind(".//{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", entry.get("formatCode", ""))
    }
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return [number for number, style in enumerate(used) if style.get("numFmtId") in formats]


def _as_shown_in_percent(value: float) -> str:
    """So that a header with (%) does not divide it by 100 again."""
    sign, digits, exponent = Decimal(repr(value)).scaleb(2).as_tuple()
    return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}%"


def _mark_cells(rows: dict[int, list[Cell]], xml: bytes, percent_styles: list[int]) -> None:
    """Put in what the values alone do not tell: percent formats, errors and unsaved formulas."""
    styled = re.compile(rb' s="(?:%s)"' % "|".join(map(str, percent_styles)).encode())
    for tag in _cells_at(xml, styled) if percent_styles else ():
        row, column = _place(tag)
        if isinstance(value := [*rows.get(row, [])[column : column + 1], ""][0], float):
            rows[row][column] = _as_shown_in_percent(value)
    flaws = [(_ERROR, "a spreadsheet error")]
    if re.search(rb"[<:]f[ >]", xml):
        flaws.append((_UNSAVED_FORMULA, "a formula with no saved value"))
    for mark, text in flaws:
        for row, column in (_place(tag) for tag in _cells_at(xml, mark) if b't="str"' not in tag):
            cells = rows.setdefault(row, [])
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text


def _check_extent(xml: bytes, path: Path) -> None:
    """The library holds every cell up to the farthest filled one."""
    if far := [_place(match[0]) for match in _FAR_CELL.finditer(xml)]:
        rows, columns = map(max, zip(*far, strict=True))
        size = max(rows, xml.count(b"<row ")) * max(columns, 26)
        limits.check(size, limits.SHEET_CELLS, f"cells up to the last filled one in {path}")


def _hidden_in_ods(archive: zipfile.ZipFile) -> dict[str, set[int]]:
    hidden: dict[str, set[int]] = {}
    for table in ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table"):
        number, own = 1, hidden.setdefault(_attribute(table, "name"), set())
        for row in table.iterfind(".//{*}table-row"):
            repeats = int(_attribute(row, "number-rows-repeated") or 1)
            if _attribute(row, "visibility") in ("collapse", "filter"):
                own.update(range(number, number + min(repeats, limits.TABLE_ROWS)))
            number += repeats
    return hidden


def _attribute(element: ElementTree.Element, name: str) -> str:
    return next((value for key, value in element.items() if key.endswith(f"}}{name}")), "")


def _sheets(content: bytes, path: Path) -> dict[str, Sheet]:
    sources: dict[str, bytes] = {}
    hidden: dict[str, set[int]] = {}
    percent_styles = []
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.check(unpacked, limits.UNPACKED_WORKBOOK_BYTES, f"unpacked bytes in {path}")
        if "xl/workbook.xml" in archive.namelist():
            sources, percent_styles = _xlsx_sheets(archive), _percent_styles(archive)
        elif "content.xml" in archive.namelist():
            hidden = _hidden_in_ods(archive)
    for name, xml in sources.items():
        _check_extent(xml, path)
        if b' hidden="' in xml:
            hidden[name] = {_place(tag)[0] for tag in _HIDDEN_ROW.findall(xml)}
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
    for name in book.sheet_names:
        rows = {
            number: [
                value if type(value) is float and value < 1e15 else as_cell(value)
                for value in values
            ]
            for number, values in enumerate(book.get_sheet_by_name(name).to_python(False), 1)
            if values.count("") < len(values)
        }
        limits.check(len(rows), limits.TABLE_ROWS + 1, f"rows in {path}")
        if name in sources:
            _mark_cells(rows, sources[name], percent_styles)
        grid = [
            (number, rows[number])
            for number in sorted(rows)
            if any(cell != "" for cell in rows[number])
        ]
        sheets[name] = Sheet(grid, hidden.get(name, set()), name in sources)
    return sheets


def read_sheets(content: bytes, path: Path) -> dict[str, Sheet]:
    try:
        return _sheets(content, path)
    except InputError:
        raise
    except Exception as error:  # The libraries pass on whatever their parsers raise.
        raise InputError(
            f"{path} cannot be read as an xlsx, xls or ods workbook: {error}. If it has a "
            "password, save it without."
        ) from None
