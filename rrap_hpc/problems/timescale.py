"""Bring every rate and time of a problem to one unit."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.problems.columns import LOG_TIMES, RATES, TIMES
from rrap_hpc.problems.spec import ProblemFile
from rrap_hpc.reading.schema import with_keys
from rrap_hpc.reading.tables import Table
from rrap_hpc.reading.units import HOURS_IN, Unit, rate_unit, time_unit

_TIME_KEYS = ("mission_time", "operating_time", "target.mttf")
_MULTIPLIER = re.compile(r"\d\d|\d[e^]|[2-9]|fit|mill|thous|ppm|pmh|‰|\bk ?h", re.IGNORECASE)
_NO_UNIT = ("", "-", "–", "1", "0-1", "0..1", "%", "in %", "percent", "fraction", "probability")


def _at(data: Any, key: str) -> Any:
    for step in key.split("."):
        data = data.get(step) if isinstance(data, dict) else None
    return data


def split_units(data: dict[str, Any], source: str) -> tuple[dict[str, Any], dict[str, Unit]]:
    """The problem's keys with plain numbers for their times, and the units that those carried."""
    units = {}
    for key in _TIME_KEYS:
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
    """How many of `within` make one `base`."""
    if base != within and not (base in HOURS_IN and within in HOURS_IN):
        raise InputError(f"{source}: {base}s cannot be converted to {within}s.")
    return 1.0 if base == within else HOURS_IN[base] / HOURS_IN[within]


def _column_units(table: Table, columns: Collection[str]) -> dict[str, Unit | None]:
    """Of the columns that hold a rate or a time. None where no unit is given or understood."""
    units: dict[str, Unit | None] = {}
    for column in columns:
        text = table.unit(column)
        if not any(row.has(column) for row in table.rows if table.index(column) is not None):
            continue
        if column in RATES:
            units[column] = rate_unit(text)
        elif column in TIMES or column in LOG_TIMES:
            units[column] = time_unit(re.sub(r"(?i)^(ln|log)\b", "", text))
        if units.get(column) or text.casefold() in _NO_UNIT:
            continue
        if _MULTIPLIER.search(text) or (column in units and (time_unit(text) or rate_unit(text))):
            raise InputError(
                f"{table.source}, column {column!r}: the unit {text!r} is not understood here, and "
                "is not converted. Rates take units like 1/h, FIT or per "
                "year, and times h or years."
            )
        table.diagnostics.warnings.append(
            f"the unit {text!r} of the column {column!r} is not understood, so its numbers are "
            "taken as they stand"
        )
    return units


def _set_scales(table: Table, units: Mapping[str, Unit | None], base: str) -> None:
    for column, unit in units.items():
        if unit:
            size = _size(unit.base, base, f"{table.source}, column {column!r}")
            scale = unit.factor / size if column in RATES else unit.factor * size
            if column in LOG_TIMES:
                table.shifts[column] = math.log(scale)
            else:
                table.scales[column] = scale


def convert_rates(table: Table, columns: Collection[str], base: str) -> None:
    """For a design's table. If the problem names no unit, the table's own is taken to be it."""
    units = _column_units(table, [*columns, "reliability"])
    stated = [unit.base for unit in units.values() if unit]
    _set_scales(table, units, base or "".join(stated[:1]))


def settle_units(
    table: Table, columns: Collection[str], spec: ProblemFile, key_units: Mapping[str, Unit]
) -> tuple[ProblemFile, str]:
    """Scale the table's columns, and return the keys in the same unit, with its name if it has one.

    That is the table's own unit if it has only one, and otherwise the hour.
    """
    units = _column_units(table, columns)
    bases = sorted({unit.base for unit in units.values() if unit})
    data = spec.model_dump(include={"mission_time", "operating_time", "target"})
    bare = [column for column, unit in units.items() if not unit]
    unclear = bare + [key for key in _TIME_KEYS if _at(data, key) and key not in key_units]
    if len(bases) > 1 and unclear:
        raise InputError(
            f"{table.source} has columns in {' and '.join(f'{name}s' for name in bases)}, and "
            f"{unclear[0]} has no unit. Give it one, as in 'mission_time: 5 years' or 'mttr (h)'."
        )
    stated = bases or [unit.base for unit in key_units.values()]
    if not stated:
        return spec, ""
    base = stated[0] if len(bases) == 1 or stated[0] not in HOURS_IN else "hour"
    has_multiple = any(unit and unit.factor != 1 for unit in units.values())
    if bare and (not bases or has_multiple or base != "hour"):
        table.diagnostics.warnings.append(
            f"no unit is given for {', '.join(map(repr, bare))}, so it is taken to be in {base}s, "
            f"or per {base}. Put the unit in the header"
        )
    _set_scales(table, units, base)
    times = {
        key: _at(data, key) * unit.factor * _size(unit.base, base, key)
        for key, unit in key_units.items()
    }
    if "target.mttf" in times and spec.target:
        times["target"] = spec.target.model_copy(update={"mttf": times.pop("target.mttf")})
    return spec.model_copy(update=times), base
