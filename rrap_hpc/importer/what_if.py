"""Apply the key `cells`, which gives other values to single cells of a parts table."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from rrap_hpc.errors import InputError, blaming, unknown
from rrap_hpc.importer.rows import named_rows
from rrap_hpc.importer.rule_columns import overruling_keys
from rrap_hpc.problems.columns import ALIASES, RATES, RULES, TIMES
from rrap_hpc.problems.problem_file import SubsystemKeys
from rrap_hpc.reading.cells import Cell, as_cell, cells_at, column_key
from rrap_hpc.reading.numbers import plain_number, readings
from rrap_hpc.reading.quantities import CLOCK, as_text
from rrap_hpc.reading.schema import flattened
from rrap_hpc.reading.text import clean
from rrap_hpc.tables.table import Row, Table

_FORM = "Write cells.SUBSYSTEM.TYPE.COLUMN"
_NAMING = ("subsystem", "type", "label")

# A value below this share of the one that it replaces may have lost its thousands.
_FAR_LOWER = 0.02


def _split(path: str, names: Collection[str]) -> tuple[str, str]:
    """Split a dotted path into the longest of `names` that it starts with, and the rest.

    The names may contain dots. If the path starts with none of them, the first result is "".
    """
    name = max((known for known in names if path.startswith(f"{known}.")), key=len, default="")
    return name, path[len(name) + 1 :] if name else path


def _types(rows: list[Row]) -> dict[str, Row]:
    """Return a subsystem's rows by their type, and by their label if they have one.

    If the subsystem has a single row with no type, that row is type "1", as it is in a design.
    """
    found = {row.text(name): row for row in rows for name in ("type", "label") if row.has(name)}
    return found | ({"1": rows[0]} if len(rows) == 1 and not rows[0].has("type") else {})


def _column(table: Table, written: str, ours: Collection[str]) -> int | None:
    """Return the index of the column that the user calls `written`, or None if there is none.

    The user may write the column's header, or one of the program's column names in `ours`.
    """
    found = table.indices_of(written)
    if len(found) > 1:
        ways = " or ".join(repr(table.label(index)) for index in found)
        raise InputError(f"{written!r} could be {ways}. Write one of those.")
    exact = [index for index in found if table.label(index).casefold() == written.casefold()]
    if exact:
        return exact[0]
    if written != (name := written.partition("(")[0].partition("[")[0].strip()) and found:
        raise InputError(
            f"the column is {table.label(found[0])!r}. Write that or {name!r}, and give any "
            "other unit with the value."
        )
    meant = (
        table.index(name)
        for name in ours
        if column_key(name) == column_key(written) or written in ALIASES.get(name, ())
    )
    return next((index for index in (*meant, *found) if index is not None), None)


def _place(table: Table, path: str, ours: Collection[str]) -> tuple[str, list[Row], int]:
    """Return the subsystem, the rows and the column's index for a path such as `pump.A.cost`.

    The path is an entry of the key `cells`. One that names no cell, or is unclear, is refused.
    """
    by_subsystem: dict[str, list[Row]] = {}
    for name, row in named_rows(table):
        by_subsystem.setdefault(name, []).append(row)
    subsystem, rest = _split(path, by_subsystem)
    if not subsystem:
        if path in by_subsystem:
            raise InputError(f"it names no column. {_FORM}.")
        raise InputError(unknown("subsystem", path.partition(".")[0], by_subsystem))
    rows = by_subsystem[subsystem]
    types = _types(rows)
    part_type, written = _split(rest, types)
    if (index := _column(table, written, ours)) is None:
        if part_type or ("." not in rest and rest not in types):
            raise InputError(unknown("column", written, filter(None, table.headers)))
        if rest in types:
            raise InputError(f"it names no column. {_FORM}.")
        raise InputError(unknown("type", rest.rpartition(".")[0], types))
    if index in map(table.index, _NAMING):
        raise InputError("that column names the part, and cannot be changed here.")
    if index in [table.index(name) for name in RULES if name in ours]:
        return subsystem, rows, index  # A rule is the whole subsystem's.
    if not part_type and len(rows) > 1:
        raise InputError(f"{subsystem!r} has the types {', '.join(types)}. {_FORM}.")
    return subsystem, [types[part_type]] if part_type else rows, index


def _in_unit(row: Row, index: int, cell: Cell) -> Cell:
    """Return the new value `cell` with the unit of the cell that it replaces in column `index` of
    `row`.

    The unit is added only to a plain number, in a column of rates or times whose header has no
    unit.
    """
    table = row.table
    for name in (*RATES, *TIMES):
        is_bare = plain_number(cell, table.marks) is not None
        if is_bare and table.index(name) == index and not table.conversion(name).unit:
            with suppress(InputError):  # The old cell may be blank or unreadable.
                if unit := row.quantity(name).unit:
                    return f"{as_text(cell)} {'h' if unit == CLOCK else unit}"
    return cell


def _check_decimal_mark(row: Row, index: int, key: str, value: Any) -> None:
    """Refuse or warn of an unclear number under the key `cells`, if the table has decimal commas.

    In the problem's keys a point is the decimal mark, but in such a table it may mark the
    thousands.
    """
    if row.table.marks == {"."}:
        return
    number, old = re.search(r"\d[\d.,]*\d", str(value)), cells_at(row.cells, [index])[0]
    if isinstance(value, str):
        found = sorted(set(readings(number[0]).values())) if number else []
        if len(found) > 1:
            raise InputError(
                f"{value!r} could be {found[0]} or {found[1]}, since the table has decimal commas. "
                f"Write {found[0]}0 or {found[1]}."
            )
        return
    grouped = re.search(r"[1-9]\d{0,2}(\.\d{3})+", old) if isinstance(old, str) else None
    if grouped and 0 < value < _FAR_LOWER * int(grouped[0].replace(".", "")):
        row.table.diagnostics.warnings.append(
            f"{key} is {value:g}, in place of {old!r}. In a key a point is the decimal mark, so "
            "write thousands with no mark. To confirm the number, put it in the table"
        )


def _check_not_overruled(
    table: Table, index: int, value: Any, subsystem: str, subsystem_keys: SubsystemKeys | None
) -> None:
    for column in (name for name in RULES if table.index(name) == index):
        for key in overruling_keys(subsystem_keys, column, str(value)):
            raise InputError(
                f"subsystems.{subsystem}.{key} holds over that cell. Change that key instead."
            )


def change_cells(
    table: Table,
    cells: Mapping[str, Any],
    ours: Collection[str],
    exceptions: Mapping[str, SubsystemKeys],
) -> tuple[Table, dict[str, int]]:
    """Overwrite single cells of a table, as the key `cells` asks.

    Returns the new table, and the index of the column that each entry of the key changed. `ours`
    are the program's names for the columns, which an entry may use in place of a header.
    `exceptions` is the key `subsystems`, and a cell that it overrules cannot be changed.
    """
    changed, keys = {}, dict[tuple[int, int], str]()
    edited: dict[int, Row] = {}
    for path, value in flattened(dict(cells)).items():
        key = f"cells.{path}"
        with blaming(f"{table.source}: {key}"):
            subsystem, rows, index = _place(table, clean(path), ours)
            if value is not None:
                _check_not_overruled(table, index, value, subsystem, exceptions.get(subsystem))
            if isinstance(value, list | dict):
                raise InputError("a cell takes one value. Sweep it on the command line.")
            for row in rows if value is not None else ():
                if (other := keys.setdefault((row.line, index), key)) != key:
                    raise InputError(f"{other} sets the same cell. Keep one of them.")
                _check_decimal_mark(row, index, key, value)
                cell = _in_unit(row, index, as_cell(value))
                edited[row.line] = edited.get(row.line, row).with_cell(index, cell)
                changed[key] = index
    if edited:
        table = table.with_rows(edited.get(row.line, row) for row in table.rows)
    return table, changed


def warn_of_unused_cells(table: Table, changed: Mapping[str, int], used: Collection[str]) -> None:
    read = {*map(table.index, used)}
    table.diagnostics.warnings += [
        f"{key} changes nothing, since the column {table.label(index)!r} is not used"
        for key, index in changed.items()
        if index not in read
    ]
