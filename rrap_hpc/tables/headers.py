"""Find a table's header among its rows, and join it with a second row of names or units."""

import re
from collections.abc import Collection

from rrap_hpc.errors import InputError, blaming
from rrap_hpc.reading.cells import Cell, Lines, column_key, is_filled, unit_of
from rrap_hpc.reading.numbers import is_number
from rrap_hpc.reading.quantities import is_quantity, is_unit
from rrap_hpc.reading.text import clean
from rrap_hpc.tables.accounting import account_for_row
from rrap_hpc.tables.table import Table

SEARCH_ROWS = 100


def header_position(lines: Lines, key_columns: Collection[str]) -> int | None:
    """Return the position of the first row that has one of the headers in `key_columns`, or None.

    A row of several cells is preferred, since a lone cell with such a name may be only a title.
    """
    keys = {column_key(column) for column in key_columns}
    found = [
        (-sum(cell != "" for cell in cells), position)
        for position, (_, cells) in enumerate(lines[:SEARCH_ROWS])
        if any(column_key(clean(cell).lstrip("# ")) in keys for cell in cells)
    ]
    several = [position for width, position in found if width < -1]
    return several[0] if several else min(found)[1] if found else None


def likely_header_position(lines: Lines) -> int | None:
    """Guess the position of a header with no known name: the widest row of words above the data."""
    widths: list[int] = []
    for _, cells in lines[:SEARCH_ROWS]:
        texts = [clean(cell) for cell in cells if cell != ""]
        has_quantity = any(is_quantity(text) and not _is_unit(text) for text in texts)
        if has_quantity and len(texts) >= max(widths, default=0) / 2 and max(widths, default=0) > 1:
            break
        widths.append(0 if has_quantity else len(texts))
    else:
        return None
    return widths.index(max(widths))


def _is_unit(text: str) -> bool:
    return is_unit(text) or bool(re.fullmatch(r"[(\[].*[)\]]", text))


def _header_row(cells: list[Cell], key_index: int, header: list[str]) -> list[str] | None:
    """Return the texts of a row next to the `header` if it could be a further header row, or else
    None.

    Such a row has no numbers. It also has no name of its own in column `key_index`, the column by
    which the header was found.
    """
    texts = [clean(cell) if is_filled(cell) else "" for cell in cells]
    if texts[key_index : key_index + 1] == [header[key_index]]:  # Cells merged over both rows.
        texts = ["" if [text] == header[k : k + 1] else text for k, text in enumerate(texts)]
    if column_key("".join(texts[key_index : key_index + 1])) in ("unit", "units", "uom"):
        texts[key_index] = ""
    is_data = "".join(texts[key_index : key_index + 1]) or any(map(is_number, texts))
    return None if is_data or not any(texts) else texts


def _joined(upper: list[str], lower: list[str], known: Collection[str]) -> list[str]:
    """Join two header rows into one list of headers.

    Either row may hold the units, and a name in the `upper` row may span several in the `lower`.
    `known` are the column names that the two rows may be spelling out together.
    """
    width = max(len(upper), len(lower))
    upper, lower = ([*row, *[""] * (width - len(row))] for row in (upper, lower))
    keys, headers, group = {column_key(name) for name in known}, [], ""
    for top, bottom in zip(upper, lower, strict=True):
        group = top or group
        name, unit = (
            (bottom, top) if _is_unit(top) and column_key(top) not in keys else (top, bottom)
        )
        names = [name for name in (f"{group} {bottom}", bottom) if column_key(name) in keys]
        if bottom and names and not (top and _is_unit(top)) and not (top and _is_unit(bottom)):
            # So short a name as Max may belong to the word above it.
            is_vague = names[0] == bottom and len(bottom) <= 3 and column_key(group) not in keys
            headers.append(f"{bottom} ({group})" if is_vague and group else names[0])
        elif name and unit and not _is_unit(unit) and unit_of(unit) and upper.count(name) > 1:
            headers.append(f"{name} {unit}")  # The words before its unit tell it from the others.
        elif name and unit and (_is_unit(unit) or column_key(name) in keys):
            if unit_of(name) and unit_of(name) != unit.strip("()[]"):
                raise InputError(f"the column {name!r} has a second unit, {unit!r}.")
            headers.append(name if unit_of(name) else f"{name} ({unit.strip('()[]')})")
        else:
            headers.append(f"{top} {bottom}".strip())
    return headers


def _whole_header(
    lines: Lines, position: int, key_index: int, known: Collection[str]
) -> tuple[list[str], int, int]:
    """Join the header row at `position` with any rows of names or units directly above and below
    it.

    Returns the headers, and the positions of the first and the last row that they take up.
    """
    header, first, last = [clean(cell) for cell in lines[position][1]], position, position
    above = _header_row(lines[first - 1][1], key_index, header) if first else None
    if above and not above[0]:
        joined, keys = _joined(above, header, known), {*map(column_key, known)}
        if any(map(_is_unit, above)) or keys & {*map(column_key, set(joined) - set(header))}:
            header, first = joined, first - 1
    while last + 2 < len(lines) and (below := _header_row(lines[last + 1][1], key_index, header)):
        if sum(map(bool, below)) == 1 and not any(map(_is_unit, below)) and below[0]:
            break
        header, last = _joined(header, below, known), last + 1
    return header, first, last


def _refuse_spilt_cells(source: str, header: list[str], body: Lines, delimiter: str) -> None:
    """Refuse a row that runs past the header, as one does if a cell has an unquoted delimiter."""
    width = max(i for i, name in enumerate(header) if name) + 1
    for line, cells in body:
        if any(cell != "" for cell in cells[len(header) :]) or (
            delimiter == "," and any(str(cell).isdigit() for cell in cells[width:])
        ):
            raise InputError(
                f"{source}, row {line}: more cells than the header has. If a number or name "
                f"contains {delimiter!r}, put it in quotes."
            )


def table_below(
    source: str,
    lines: Lines,
    position: int,
    key_columns: Collection[str],
    known: Collection[str],
    origin: str,
) -> Table:
    """Return the table whose header is at `position`, and log the rows above it as dropped.

    `known` are the names that a column may have.
    """
    header_cells, keys = lines[position][1], {column_key(column) for column in key_columns}
    filled = [k for k, cell in enumerate(header_cells) if cell != ""]
    keyed = (k for k in filled if column_key(clean(header_cells[k]).lstrip("# ")) in keys)
    with blaming(source):
        header, first, last = _whole_header(lines, position, next(keyed, filled[0]), known)
    body = [(line, cells) for line, cells in lines[last + 1 :] if cells != header_cells]
    if len(origin) == 1:
        _refuse_spilt_cells(source, header, body, origin)
    table = Table.of(source, header, body, origin)
    for line, cells in lines[:first]:
        if not str(cells[0]).startswith("sep="):
            account_for_row(table, line, cells)
    return table
