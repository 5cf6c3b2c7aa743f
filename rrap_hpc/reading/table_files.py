"""Find the table in a CSV, TSV or xlsx file, as people really save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reading.tables import Cell, Grid, Table, as_cell, column_key
from rrap_hpc.reading.text import clean, decode, read_bytes

_HEADER_SEARCH_ROWS = 100


def _header_position(grid: Grid, key_columns: Collection[str]) -> int | None:
    """The first row with a key column. A lone cell with that name may be only a title."""
    keys = {column_key(column) for column in key_columns}
    found = [
        (-sum(cell != "" for cell in cells), position)
        for position, (_, cells) in enumerate(grid[:_HEADER_SEARCH_ROWS])
        if any(column_key(clean(cell).lstrip("# ")) in keys for cell in cells)
    ]
    several = [position for width, position in found if width < -1]
    return several[0] if several else min(found)[1] if found else None


def _below_header(source: str, grid: Grid, position: int, delimiter: str = "") -> Table:
    header = grid[position][1]
    body = [(line, cells) for line, cells in grid[position + 1 :] if cells != header]
    width = max(i for i, cell in enumerate(header) if cell != "") + 1
    for line, cells in body if delimiter else ():
        if any(cell != "" for cell in cells[len(header) :]) or (
            delimiter == "," and any(str(cell).isdigit() for cell in cells[width:])
        ):
            raise InputError(
                f"{source}, row {line}: more cells than the header has. If a number or name "
                f"contains {delimiter!r}, put it in quotes."
            )
    return Table(source, [clean(cell) for cell in header], body, delimiter)


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[Cell]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, raw in enumerate(reader, 1):
            limits.check(number, 2 * limits.TABLE_ROWS, f"lines in {path}")
            limits.check(len(raw), 40 * limits.TABLE_COLUMNS, f"cells in row {number} of {path}")
            if any("\n" in cell and cell.count(delimiter) >= max(len(raw), 3) for cell in raw):
                raise InputError(f"{path}, row {number}: a quote is opened and never closed.")
            cells: list[Cell] = [re.sub(r'^="(.*)"$', r"\1", clean(cell)) for cell in raw]
            is_comment = bool(cells) and str(cells[0]).startswith("#") and not any(cells[1:])
            if any(cells) and not is_comment:
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}.") from None


def _from_text(text: str, path: Path, key_columns: Collection[str]) -> Table | None:
    opening = text.lstrip().split("\n", _HEADER_SEARCH_ROWS)[:_HEADER_SEARCH_ROWS]
    widths = {}
    for delimiter in ",;\t|":
        lines: Grid = [
            (0, [cell.strip('" ') for cell in line.split(delimiter)]) for line in opening
        ]
        if (position := _header_position(lines, key_columns)) is not None:
            widths[delimiter] = len(lines[position][1])
    delimiter = max(widths, key=widths.__getitem__, default=",")
    grid = [*_split(text, delimiter, path)]
    position = _header_position(grid, key_columns)
    return None if position is None else _below_header(str(path), grid, position, delimiter)


def _sheet_cell(cell: Any, formula: Any) -> Cell:
    if cell.value is None and formula is not None:
        return f"a formula with no saved value ({formula})"
    value = as_cell(cell.value)
    if isinstance(value, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        # As it is shown, so that a header with (%) does not divide it by 100 again.
        sign, digits, exponent = Decimal(repr(value)).scaleb(2).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}%"
    return value


def _sheet_grids(content: bytes, path: Path) -> dict[str, Grid]:
    import openpyxl

    unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
    limits.check(unpacked, limits.UNPACKED_WORKBOOK_BYTES, f"unpacked bytes in {path}")
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved)
        for saved in (True, False)
    )
    grids: dict[str, Grid] = {}
    for sheet, written in zip(values.worksheets, formulas.worksheets, strict=True):
        sheet.reset_dimensions()  # Some programs record a wrong size, which would hide rows.
        written.reset_dimensions()
        grid = grids[sheet.title] = []
        for number, (row, sources) in enumerate(
            zip(sheet.iter_rows(), written.values, strict=True), 1
        ):
            cells = [*map(_sheet_cell, row, sources)]
            if any(cell != "" for cell in cells):
                grid.append((number, cells))
                limits.check(len(grid), limits.TABLE_ROWS + 1, f"rows in {path}")
    return grids


def _from_workbook(
    content: bytes, path: Path, key_columns: Collection[str], sheet: str | None
) -> Table | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            grids = _sheet_grids(content, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"{path} cannot be read as an xlsx workbook: {error}") from None
    if sheet is not None and sheet not in grids:
        raise InputError(f"{path} has no sheet {sheet!r}. Its sheets are: {', '.join(grids)}.")
    found = {
        title: position
        for title, grid in grids.items()
        if sheet in (None, title) and (position := _header_position(grid, key_columns)) is not None
    }
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(found)} could each be the table. Set sheet."
        )
    for title, position in found.items():
        return _below_header(f"{path}, sheet {title!r}", grids[title], position)
    return None


def parse_table(
    content: bytes, path: Path, key_columns: Sequence[str], sheet: str | None = None
) -> Table:
    """The table whose header has one of `key_columns`."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an xls or protected workbook. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        table = _from_workbook(content, path, key_columns, sheet)
    else:
        table = _from_text(decode(content, path), path, key_columns)
    if table is None:
        raise InputError(f"{path}: found no header row with a column {key_columns[0]!r}.")
    return table


def read_table(path: Path, key_columns: Sequence[str], sheet: str | None = None) -> Table:
    return parse_table(read_bytes(path, limits.TABLE_BYTES), path, key_columns, sheet)
