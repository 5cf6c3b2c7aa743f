"""Bring every rate and time of a problem to one unit."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rrap_hpc.errors import InputError
from rrap_hpc.laws.repaired import is_never
from rrap_hpc.problems.columns import LOG_TIMES, RATES, TIMES
from rrap_hpc.problems.problem_file import TIME_KEYS, ProblemFile
from rrap_hpc.reading.quantities import CLOCK
from rrap_hpc.reading.schema import with_keys
from rrap_hpc.reading.units import HOURS_IN, Unit, rate_unit, time_unit
from rrap_hpc.tables.conversion import Conversion
from rrap_hpc.tables.ignoring import to_map, to_map_all
from rrap_hpc.tables.table import Row, Table

_MULTIPLIER = re.compile(r"\d\d|\d[e^]|[2-9]|fit|mill|thous|ppm|pmh|‰|\bk ?h", re.IGNORECASE)
_EXAMPLES = ("hours, days or years", "per hour, per year or FIT")
_NO_UNIT = ("", "-", "–", "1", "0-1", "0..1", "%", "in %", "percent", "fraction", "probability")


def _at(data: Any, key: str) -> Any:
    """Return the value at a dotted key of nested data, or None."""
    for step in key.split("."):
        data = data.get(step) if isinstance(data, dict) else None
    return data


def split_units(data: dict[str, Any], source: str) -> tuple[dict[str, Any], dict[str, Unit]]:
    """Take the units off a problem's times, such as `mission_time: 2 years`.

    Returns the keys with plain numbers, and the unit of each key that had one.
    """
    units = {}
    for key in TIME_KEYS:
        text = _at(data, key)
        pattern = r"([\d.,' ]*\d(?:[eE][+-]?\d+)?)\s*((?![eE][\d+-])[^\W\d].*)"
        if isinstance(text, str) and (match := re.fullmatch(pattern, text.strip())):
            if (unit := time_unit(match[2])) is None:
                raise InputError(
                    f"{source}: {key}: the unit {match[2]!r} is not understood. Use one of "
                    f"{', '.join(f'{name}s' for name in HOURS_IN)}."
                )
            data, units[key] = with_keys(data, {key: match[1]}), unit
    return data, units


def _size(base: str, within: str, source: str) -> float:
    """Return the length of the unit `base` in the unit `within`: 24 for a day in hours."""
    if base != within and not (base in HOURS_IN and within in HOURS_IN):
        raise InputError(f"{source}: {base}s cannot be converted to {within}s.")
    return 1.0 if base == within else HOURS_IN[base] / HOURS_IN[within]


class _Units(NamedTuple):
    """The units in a column of times or rates.

    `header` is the header's unit, if it is understood, and `cells` has the cells' units by their
    text. `has_bare_cells` says that some cell has no unit.
    """

    header: Unit | None
    cells: dict[str, Unit]
    has_bare_cells: bool

    @property
    def stated(self) -> list[Unit]:
        return [*filter(None, [self.header]), *self.cells.values()]


def _reader_of(column: str) -> Callable[[str], Unit | None]:
    return rate_unit if column in RATES else time_unit


def _header_unit(table: Table, column: str, is_timed: bool) -> Unit | None:
    """Return the unit of time or of a rate in a column's header, or None.

    A unit that is not understood gets a warning, or is refused if it seems to scale the numbers.
    """
    text, header = table.conversion(column).unit, table.header(column)
    unit = _reader_of(column)(re.sub(r"(?i)^(ln|log)\b", "", text)) if is_timed else None
    if unit or text.casefold() in _NO_UNIT or (not is_timed and table.conversion(column).share):
        return unit
    restated = to_map(f"{column} (UNIT)", header)
    if column in ("reliability", "unreliability") and time_unit(text):
        raise InputError(
            f"{table.source}, column {header!r}: a fixed {column} holds for the whole mission, and "
            f"is not converted from {text}. If the mission is that long, set "
            f"{to_map(f'{column} (-)', header)}. Otherwise give each part's failure_rate or mtbf."
        )
    if _MULTIPLIER.search(text) or (is_timed and (time_unit(text) or rate_unit(text))):
        raise InputError(
            f"{table.source}, column {header!r}: the unit {text!r} is not understood here, and is "
            "not converted. Rates take units like 1/h, FIT or per year, and times h or years. To "
            f"say which, or - for none, set {restated}."
        )
    table.diagnostics.warnings.append(
        f"the unit {text!r} of the column {header!r} is not understood, so its numbers are taken "
        f"as they stand. To say which it is, or - for none, set {restated}"
        + (f", with a UNIT such as {_EXAMPLES[column in RATES]}" if is_timed else "")
    )
    return None


def _cell_unit(row: Row, column: str, text: str, header: Unit | None) -> Unit:
    if text == CLOCK and column not in RATES:
        if header and header.base in ("minute", "second"):
            raise row.error(column, f"{row.text(column)!r} could be in hours or in minutes")
        return Unit("hour")
    if column in LOG_TIMES or not (unit := _reader_of(column)(text)):
        raise row.error(column, f"the unit {text!r} is not understood here")
    return unit


def _column_units(table: Table, columns: Collection[str]) -> dict[str, _Units]:
    """Return the units in each of `columns` that holds rates or times and is not empty.

    For the rest of `columns`, only the header's unit is checked, which may give a warning or an
    error.
    """
    units = {}
    for column in columns:
        if table.index(column) is None:
            continue
        rows = [row for row in table.rows if row.has(column)]
        is_timed = column in (*RATES, *TIMES, *LOG_TIMES)
        header = _header_unit(table, column, is_timed) if rows else None
        if rows and is_timed:
            texts = {row.quantity(column).unit: row for row in rows if not is_never(row, column)}
            cells = {
                text: _cell_unit(row, column, text, header) for text, row in texts.items() if text
            }
            units[column] = _Units(header, cells, "" in texts)
    return units


def _unit_of_bare_cells(table: Table, column: str, units: _Units) -> Unit | None:
    """Return the unit for cells that have none: the header's, or else the other cells'."""
    if units.header or not (units.cells and units.has_bare_cells):
        return units.header
    row = next(
        row
        for row in table.rows
        if row.has(column) and not is_never(row, column) and not row.quantity(column).unit
    )
    if len(set(units.cells.values())) > 1:
        raise row.error(column, "it has no unit, and the other cells of its column have several")
    text, unit = next(iter(units.cells.items()))
    table.diagnostics.warnings.append(
        f"{row.place(column)} has no unit, and is taken to be in {text!r}, as the other cells are. "
        f"To confirm it, set {to_map(f'{column} ({_unit_text(unit, text)})', table.header(column))}"
    )
    return unit


def _unit_text(unit: Unit, text: str) -> str:
    return unit.base if text == CLOCK else text


def _converted(table: Table, columns: Mapping[str, _Units], base: str) -> Table:
    """Return the table with conversions that bring these columns to the unit `base`."""
    conversions = dict(table.conversions)
    for column, units in columns.items():
        factors, place = {"": 1.0}, f"{table.source}, column {table.header(column)!r}"
        for text, unit in {"": _unit_of_bare_cells(table, column, units), **units.cells}.items():
            if unit:
                size = _size(unit.base, base, place)
                factors[text] = unit.factor / size if column in RATES else unit.factor * size
        written = table.conversion(column).unit
        if column in LOG_TIMES:
            conversions[column] = Conversion(written, {"": 1.0}, math.log(factors[""]))
        else:
            conversions[table.stand_ins.get(column, column)] = Conversion(written, factors)
    return replace(table, conversions=conversions)


def with_rates_converted(table: Table, columns: Collection[str], base: str) -> Table:
    """Return a design's table with the rates in `columns` converted to the problem's unit of time,
    `base`.

    If `base` is empty, the first unit that the table states is used.
    """
    units = _column_units(table, [*columns, "reliability"])
    stated = [unit.base for found in units.values() for unit in found.stated]
    return _converted(table, units, base or "".join(stated[:1]))


def _warn_of_bare_columns(table: Table, columns: list[str], base: str) -> None:
    units = {name: f"per {base}" if name in RATES else f"{base}s" for name in columns}
    headers = " or ".join(repr(table.header(name)) for name in columns)
    taken = " or ".join(dict.fromkeys(f"{'' if n in RATES else 'in '}{units[n]}" for n in columns))
    stated = to_map_all({f"{name} ({units[name]})": table.header(name) for name in columns})
    table.diagnostics.warnings.append(
        f"no unit is given for the column {headers}, so it is taken to be {taken}. To confirm or "
        f"change that, set {stated}"
    )


def settle_units(
    table: Table, columns: Collection[str], spec: ProblemFile, key_units: Mapping[str, Unit]
) -> tuple[Table, ProblemFile, str]:
    """Convert a table's rates and times, and the times among the problem's keys, to one unit of
    time.

    Returns the table, the keys, and the unit's name, which is "" if no unit is stated anywhere. The
    unit is the table's own if the table has only one. Otherwise it is the hour, or a measure of use
    such as the cycle.
    """
    units = _column_units(table, columns)
    bases = sorted({unit.base for found in units.values() for unit in found.stated})
    data = spec.model_dump(include={"mission_time", "operating_time", "target"})
    bare = [column for column, found in units.items() if not found.stated]
    unclear = [repr(table.header(column)) for column in bare]
    unclear += [key for key in TIME_KEYS if _at(data, key) and key not in key_units]
    if len(bases) > 1 and unclear:
        example = f"{unclear[0]}: 5 years"
        if bare:
            example = to_map(f"{bare[0]} (UNIT)", table.header(bare[0]))
            example += f", with a UNIT such as {_EXAMPLES[bare[0] in RATES]}"
        raise InputError(
            f"{table.source} has columns in {' and '.join(f'{name}s' for name in bases)}, and "
            f"{unclear[0]} has no unit. Give it one, as in {example}."
        )
    stated = bases or [unit.base for unit in key_units.values()]
    if not stated:
        return _converted(table, units, ""), spec, ""
    base = stated[0] if len(bases) == 1 or stated[0] not in HOURS_IN else "hour"
    # A column whose unit is not understood has had its warning.
    if unnamed := [name for name in bare if table.conversion(name).unit.casefold() in _NO_UNIT]:
        _warn_of_bare_columns(table, unnamed, base)
    names = {name for tree in spec.formulas.values() for name in tree.names}
    is_confirmed = any(unit.base == base for unit in key_units.values())
    if len(bases) > 1 and names & {"t", "failure_rate", "repair_rate"} and not is_confirmed:
        table.diagnostics.warnings.append(
            f"it has several units of time, so a formula's t and rates are in {base}s. To confirm "
            f"that, give mission_time in {base}s"
        )
    table = _converted(table, units, base)
    times = {
        key: _at(data, key) * unit.factor * _size(unit.base, base, key)
        for key, unit in key_units.items()
    }
    if "target.mttf" in times and spec.target:
        times["target"] = spec.target.model_copy(update={"mttf": times.pop("target.mttf")})
    return table, spec.model_copy(update=times), base
