"""Find the table in a CSV or TSV file or a workbook, as people really save them."""

import csv
import io
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reading.headers import SEARCH_ROWS, header_position, skip_text_row, table_below
from rrap_hpc.reading.tables import Cell, Lines, Table
from rrap_hpc.reading.text import clean, decode, read_bytes


def _text_cell(raw: str) -> str:
    text = clean(raw)
    return text[2:-1] if text.startswith('="') and text.endswith('"') and len(text) > 2 else text


def _is_untidy(spaced_cells: str) -> bool:
    """One look at a whole row, which spares most rows the work on each cell."""
    is_plain = spaced_cells.isascii() and spaced_cells.isprintable()
    return not is_plain or "  " in spaced_cells or '="' in spaced_cells


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("#") and not any(cells[1:])


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[Cell]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, raw in enumerate(reader, 1):
            limits.check(number, 2 * limits.TABLE_ROWS, f"lines in {path}")
            limits.check(len(raw), 40 * limits.TABLE_COLUMNS, f"cells in row {number} of {path}")
            cells: list[Cell] = [*raw]
            if _is_untidy(f" {' '.join(filter(None, raw))} "):
                if any("\n" in cell and cell.count(delimiter) >= max(len(raw), 3) for cell in raw):
                    raise InputError(f"{path}, row {number}: a quote is opened and never closed.")
                cells = [*map(_text_cell, raw)]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}.") from None


def _from_text(
    text: str, path: Path, key_columns: Collection[str], known: Collection[str]
) -> Table | None:
    opening = text.lstrip().split("\n", SEARCH_ROWS)[:SEARCH_ROWS]
    widths = {}
    for delimiter in ",;\t|":
        lines: Lines = [
            (0, [cell.strip('" ') for cell in line.split(delimiter)]) for line in opening
        ]
        if (position := header_position(lines, key_columns)) is not None:
            widths[delimiter] = len(lines[position][1])
    delimiter = max(widths, key=widths.__getitem__, default=",")
    rows = [*_split(text, delimiter, path)]
    grid = [row for row in rows if not _is_comment(row[1])]
    if table := table_below(str(path), grid, key_columns, known, delimiter):
        for line, cells in rows:
            if _is_comment(cells):
                skip_text_row(table, line, cells)
    return table


def _check_percentages(table: Table) -> None:
    """Where formats are unknown, 0.95 under a (%) header may be shown as 95%."""
    for index, header in enumerate(table.headers):
        cells = [row.cells[index] for row in table.rows if index < len(row.cells)]
        if "%" in header and any(isinstance(cell, float) and 0 < cell <= 1 for cell in cells):
            raise InputError(
                f"{table.source}, column {header!r}: it cannot be told whether 0.9 is 0.9% or 90%. "
                "Give fractions under a header without %, or save the file as xlsx."
            )


def _from_workbook(
    content: bytes,
    path: Path,
    key_columns: Collection[str],
    known: Collection[str],
    sheet: str | None,
) -> Table | None:
    from rrap_hpc.reading.workbooks import read_sheets

    sheets = read_sheets(content, path)
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{path} has no sheet {sheet!r}. Its sheets are: {', '.join(sheets)}.")
    found = [
        title
        for title, own in sheets.items()
        if sheet in (None, title) and header_position(own.grid, key_columns) is not None
    ]
    if len(found) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(found)} could each be the table. Set sheet."
        )
    if not found:
        return None
    grid, hidden, knows_formats = sheets.pop(found[0])
    table = table_below(f"{path}, sheet {found[0]!r}", grid, key_columns, known)
    assert table
    table.diagnostics.unused += [
        f"sheet {title!r}" for title, other in sheets.items() if other.grid
    ]
    if concealed := [row.describe() for row in table.rows if row.line in hidden]:
        table.diagnostics.warnings.append(
            f"hidden rows are read like any other; delete them to leave them out: "
            f"{', '.join(concealed[:20])}{', ...' if len(concealed) > 20 else ''}"
        )
    if not knows_formats:
        _check_percentages(table)
    return table


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def parse_table(
    content: bytes,
    path: Path,
    key_columns: Sequence[str],
    sheet: str | None = None,
    known: Collection[str] = (),
    fallbacks: Sequence[str] = (),
) -> Table:
    """The table whose header has one of `key_columns`, or else one of `fallbacks`. `known` are the
    names that a header on two rows may be making up."""
    for keys in filter(None, (key_columns, fallbacks)):
        if is_workbook(content):
            table = _from_workbook(content, path, keys, known, sheet)
        elif (table := _from_text(decode(content, path), path, keys, known)) and sheet:
            table.diagnostics.unused.append("the key sheet, since this is no workbook")
        if table:
            return table
    raise InputError(f"{path}: found no header row with a column {key_columns[0]!r}.")


def read_table(
    path: Path,
    key_columns: Sequence[str],
    sheet: str | None = None,
    known: Collection[str] = (),
    fallbacks: Sequence[str] = (),
) -> Table:
    content = read_bytes(path, limits.TABLE_BYTES)
    return parse_table(content, path, key_columns, sheet, known, fallbacks)
