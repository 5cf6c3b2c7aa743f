"""Find the table in a CSV or TSV file or a workbook, as people really save them."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reading.cells import Cell, Lines, cells_at, column_key
from rrap_hpc.reading.text import clean, decode, read_bytes
from rrap_hpc.reading.units import mentions_unit
from rrap_hpc.tables.accounting import account_for_row
from rrap_hpc.tables.headers import (
    SEARCH_ROWS,
    header_position,
    likely_header_position,
    table_below,
)
from rrap_hpc.tables.ignoring import NOTHING, Ignore, as_entry, to_ignore
from rrap_hpc.tables.table import Table

if TYPE_CHECKING:
    from rrap_hpc.tables.workbooks import Sheet


class TableLocator(NamedTuple):
    """What to look for in a file to find its table.

    Attributes:
        key_columns: The header row is the one that has one of these names.
        fallbacks: The names to look for if no row has a key column.
        known: The names that a header on two rows may be spelling out.
        sheet: The sheet that the user has chosen, if any.
        ignore: What the user has left out.
    """

    key_columns: tuple[str, ...]
    fallbacks: tuple[str, ...] = ()
    known: tuple[str, ...] = ()
    sheet: str | None = None
    ignore: Ignore = NOTHING

    def header_in(self, lines: Lines) -> tuple[int, int] | None:
        """Find the header among a file's rows, and return (doubt, position), or None if there is
        none.

        The doubt is 0 if the row has one of `key_columns`, 1 if it has one of `fallbacks`, and 2 if
        it only looks like a header. The last kind is still returned, so that an error can list its
        columns.
        """
        for doubt, keys in enumerate((self.key_columns, self.fallbacks)):
            if (position := header_position(lines, keys)) is not None:
                return doubt, position
        position = likely_header_position(lines)
        return None if position is None else (2, position)

    def table(self, source: str, lines: Lines, origin: str) -> Table | None:
        """Return the table in a file's lines, or None if they have no header."""
        kept = self.ignore.kept(lines)
        if not (found := self.header_in(kept)):
            return None
        keys = self.fallbacks if found[0] else self.key_columns
        table = table_below(source, kept, found[1], keys, self.known, origin)
        return table.with_ignored_rows(self.ignore, lines, kept[found[1]][0])


def _text_cell(raw: str) -> str:
    """Return a CSV cell's clean text, without the `="..."` that keeps it text in a spreadsheet."""
    text = clean(raw)
    return text[2:-1] if text.startswith('="') and text.endswith('"') and len(text) > 2 else text


def _is_untidy(spaced_cells: str) -> bool:
    """Whether any cell of a CSV row needs cleaning, judged from the cells joined by spaces.

    One test of the joined text is quicker than cleaning each cell, which most rows do not need.
    """
    is_plain = spaced_cells.isascii() and spaced_cells.isprintable()
    return not is_plain or "  " in spaced_cells or '="' in spaced_cells


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith("#") and not any(cells[1:])


def _split(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[Cell]]]:
    """Yield the number and the cells of each row of a text file that is not blank."""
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


def _delimiter(text: str, locator: TableLocator) -> str:
    """Guess a text file's delimiter: the one under which a header row is recognised most surely.

    A tie goes to the delimiter that splits the header into the most columns.
    """
    opening, ranks = text.lstrip().split("\n", SEARCH_ROWS)[:SEARCH_ROWS], {}
    for delimiter in ",;\t|":
        lines: Lines = [
            (0, [cell.strip('" ') for cell in line.split(delimiter)]) for line in opening
        ]
        if found := locator.header_in(lines):
            ranks[delimiter] = found[0], -len(lines[found[1]][1])
    return min(ranks, key=ranks.__getitem__, default=",")


def _from_text(text: str, path: Path, locator: TableLocator) -> Table | None:
    delimiter = _delimiter(text, locator)
    rows = [*_split(text, delimiter, path)]
    table = locator.table(str(path), [row for row in rows if not _is_comment(row[1])], delimiter)
    if not table:
        return None
    for line, cells in locator.ignore.kept(rows):
        if _is_comment(cells):
            account_for_row(table, line, cells, table.rows[0].line < line < table.rows[-1].line)
    if locator.sheet:
        table.diagnostics.unused.append("the key sheet, since this is no workbook")
    return table


def _check_percentages(table: Table) -> None:
    """Refuse a number of at most 1 under a (%) header, in a workbook whose formats are unknown.

    Its format may show 0.95 as 95%, or as 0.95.
    """
    for index, header in enumerate(table.headers):
        cells = [row.cells[index] for row in table.rows if index < len(row.cells)]
        if "%" in header and any(isinstance(cell, float) and 0 < cell <= 1 for cell in cells):
            raise InputError(
                f"{table.source}, column {header!r}: it cannot be told whether 0.9 is 0.9% or 90%. "
                "Give fractions under a header without %, or save the file as xlsx."
            )


def _sheet_name(sheets: dict[str, "Sheet"], path: Path, locator: TableLocator) -> str | None:
    """Return the name of the sheet to read: the one that the user chose, or else the best match.

    The best match is the sheet on which a header row is recognised most surely. A tie goes to a
    visible sheet over a hidden one, and any other tie is refused. Returns None if no sheet has a
    header.
    """
    if locator.sheet is not None:
        if locator.sheet not in sheets:
            names = ", ".join(sheets)
            raise InputError(f"{path} has no sheet {locator.sheet!r}. Its sheets are: {names}.")
        return locator.sheet
    known, ranks = {*map(column_key, locator.known)}, {}
    for title, sheet in sheets.items():
        if found := locator.header_in(sheet.lines):
            doubt, position = found
            headers = {column_key(clean(cell)) for cell in sheet.lines[position][1]}
            ranks[title] = doubt, doubt > 1 and not headers & known, sheet.is_hidden
    best = [title for title, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1:
        raise InputError(
            f"{path}: the sheets {', '.join(best)} could each be the table. Set sheet."
        )
    return best[0] if best else None


def _numeric_indices(cells: list[Cell]) -> list[int]:
    return [k for k, cell in enumerate(cells) if isinstance(cell, float)]


def _account_for_sheets(table: Table, others: dict[str, "Sheet"], is_chosen: bool) -> None:
    """Log a workbook's other sheets as unused, and warn of one that may continue the table.

    Such a sheet starts with a row that has numbers in the same columns as the table's last row.
    There is no warning if the user chose the table's sheet, as `is_chosen` says.
    """
    last = _numeric_indices(table.rows[-1].cells)
    for title, sheet in others.items():
        if sheet.lines and last and _numeric_indices(sheet.lines[0][1]) == last and not is_chosen:
            table.diagnostics.warnings.append(
                f"the sheet {title!r} is not used, but may go on with this table. Put all parts on "
                f"one sheet, or to leave it out, set sheet: {as_entry(table.sheet or '')}"
            )
        elif sheet.lines:
            table.diagnostics.unused.append(f"sheet {title!r}")


def _warn_of_comments(table: Table, comments: dict[tuple[int, int], str]) -> None:
    """Warn of each spreadsheet comment that is attached to a number and mentions a unit.

    Comments are not read, and the unit may differ from the one in the column's header.
    """
    rows = dict(table.lines) if comments else {}
    for (line, column), text in comments.items():
        if isinstance(cells_at(rows.get(line, []), [column])[0], float) and mentions_unit(text):
            table.diagnostics.warnings.append(
                f"row {line}, column {table.label(column)!r} has the comment {clean(text)[:60]!r}, "
                "which is not read. If it gives a unit, write that in the cell; then delete it"
            )


def _from_workbook(content: bytes, path: Path, locator: TableLocator) -> Table | None:
    from rrap_hpc.tables.workbooks import read_sheets

    sheets = read_sheets(content, path)
    name = _sheet_name(sheets, path, locator)
    if name is None:
        return None
    lines, set_aside, knows_formats, comments, is_hidden = sheets.pop(name)
    if not (table := locator.table(f"{path}, sheet {name!r}", lines, "workbook")):
        return None
    table = replace(table, sheet=name if sheets else None)
    if is_hidden and locator.sheet is None:
        visible = [title for title, other in sheets.items() if other.lines and not other.is_hidden]
        choices = " or ".join(f"sheet: {as_entry(other)}" for other in (*visible[:3], name))
        table.diagnostics.warnings.append(
            "this sheet is hidden, and is read since its header is the most like a parts "
            f"table's. To say which is meant, set {choices}"
        )
    _account_for_sheets(table, sheets, is_chosen=locator.sheet is not None)
    _warn_of_comments(table, comments)
    table.diagnostics.warnings += [
        f"{row.describe()} is {set_aside[row.line]}, but is read like any other. To leave it out, "
        f"set {to_ignore(f'row {row.line}')}"
        for row in table.rows
        if row.line in set_aside
    ]
    if not knows_formats:
        _check_percentages(table)
    return table


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def parse_table(content: bytes, path: Path, locator: TableLocator) -> Table:
    """Return the table in the content of a text file or a workbook, or refuse a file with none."""
    if is_workbook(content):
        table = _from_workbook(content, path, locator)
    else:
        table = _from_text(decode(content, path), path, locator)
    if not table:
        raise InputError(
            f"{path}: found no header row with a column {locator.key_columns[0]!r}, nor any other "
            "with numbers below it."
        )
    return table


def read_table(path: Path, locator: TableLocator) -> Table:
    return parse_table(read_bytes(path, limits.TABLE_BYTES), path, locator)
