"""Find a table's header among its rows, and join it with a second row of names or units."""

import re
from collections.abc import Collection

from rrap_hpc.errors import InputError, blaming
from rrap_hpc.reading.numbers import is_number
from rrap_hpc.reading.tables import Cell, Lines, Table, column_key, describe_row, is_filled, unit_of
from rrap_hpc.reading.text import clean
from rrap_hpc.reading.units import mentions_unit, rate_unit, time_unit

SEARCH_ROWS = 100

_OTHER_UNITS = re.compile(
    r"[(\[].*[)\]]|%|(?:k|M)? ?(?:[$€£¥]|EUR|USD|GBP|CHF)|k?g|t|lbs?|[cm]?m[23²³]?|l|k?W|pcs|ea",
    re.IGNORECASE,
)


def header_position(grid: Lines, key_columns: Collection[str]) -> int | None:
    """The first row with a key column. A lone cell with that name may be only a title."""
    keys = {column_key(column) for column in key_columns}
    found = [
        (-sum(cell != "" for cell in cells), position)
        for position, (_, cells) in enumerate(grid[:SEARCH_ROWS])
        if any(column_key(clean(cell).lstrip("# ")) in keys for cell in cells)
    ]
    several = [position for width, position in found if width < -1]
    return several[0] if several else min(found)[1] if found else None


def _is_unit(text: str) -> bool:
    return bool(rate_unit(text) or time_unit(text) or _OTHER_UNITS.fullmatch(text))


def _words(cells: list[Cell], key_index: int) -> list[str] | None:
    """The row as text, if it could be a part of the header: no numbers, and no name of its own."""
    texts = [clean(cell) if is_filled(cell) else "" for cell in cells]
    if column_key("".join(texts[key_index : key_index + 1])) in ("unit", "units", "uom"):
        texts[key_index] = ""
    is_data = "".join(texts[key_index : key_index + 1]) or any(map(is_number, texts))
    return None if is_data or not any(texts) else texts


def _joined(upper: list[str], lower: list[str], known: Collection[str]) -> list[str]:
    """One header from two rows. Either may hold units; a name above may span several below."""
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
            headers.append(names[0])
        elif name and unit and (_is_unit(unit) or column_key(name) in keys):
            if unit_of(name) and unit_of(name) != unit.strip("()[]"):
                raise InputError(f"the column {name!r} has a second unit, {unit!r}.")
            headers.append(name if unit_of(name) else f"{name} ({unit.strip('()[]')})")
        else:
            headers.append(f"{top} {bottom}".strip())
    return headers


def table_below(
    source: str,
    grid: Lines,
    key_columns: Collection[str],
    known: Collection[str],
    delimiter: str = "",
) -> Table | None:
    """The table whose header has a key column. `known` are the names that a column may have."""
    if (first := header_position(grid, key_columns)) is None:
        return None
    own, last = grid[first][1], first
    header = [clean(cell) for cell in own]
    keys = {column_key(column) for column in key_columns}
    key_index = [column_key(name.lstrip("# ")) in keys for name in header].index(True)
    with blaming(source):
        above = _words(grid[first - 1][1], key_index) if first else None
        if above and not above[0]:
            joined = _joined(above, header, known)
            if any(map(_is_unit, above)) or any(
                column_key(name) in map(column_key, known) for name in set(joined) - set(header)
            ):
                header, first = joined, first - 1
        while last + 2 < len(grid) and (below := _words(grid[last + 1][1], key_index)):
            if sum(map(bool, below)) == 1 and not any(map(_is_unit, below)) and below[0]:
                break
            header, last = _joined(header, below, known), last + 1
    body = [(line, cells) for line, cells in grid[last + 1 :] if cells != own]
    width = max(i for i, name in enumerate(header) if name) + 1
    for line, cells in body if delimiter else ():
        has_spilt = any(cell != "" for cell in cells[len(header) :]) or (
            delimiter == "," and any(str(cell).isdigit() for cell in cells[width:])
        )
        if has_spilt:
            raise InputError(
                f"{source}, row {line}: more cells than the header has. If a number or name "
                f"contains {delimiter!r}, put it in quotes."
            )
    table = Table(source, header, body, delimiter)
    for line, cells in grid[:first]:
        skip_text_row(table, line, cells)
    return table


def skip_text_row(table: Table, line: int, cells: list[Cell]) -> None:
    """Name a title or a note as unused, with a warning if it may state a unit."""
    texts = [clean(cell) for cell in cells]
    if mentions_unit(" ".join(texts)):
        table.diagnostics.warnings.append(
            f"{describe_row(line, cells)} is not used. If it gives a unit, "
            "put that in the column's "
            "header, as in 'failure_rate (FIT)'"
        )
    elif not texts[0].startswith("sep="):
        table.diagnostics.unused.append(describe_row(line, cells))
