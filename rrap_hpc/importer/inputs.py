"""Record the parts table in the user's own headers and units, for showing beside an answer."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from rrap_hpc.errors import InputError
from rrap_hpc.importer.patterns import pattern_in
from rrap_hpc.importer.rows import named_rows
from rrap_hpc.importer.rule_columns import overruling_keys
from rrap_hpc.laws import FORMS
from rrap_hpc.problems.columns import LOG_TIMES, RATES, RULES, TIMES
from rrap_hpc.problems.problem_file import ProblemFile, SubsystemKeys
from rrap_hpc.reading.cells import describe_row, unit_of, without_unit
from rrap_hpc.reading.quantities import CLOCK
from rrap_hpc.reading.schema import flattened
from rrap_hpc.tables.ignoring import Ignore
from rrap_hpc.tables.table import Row, Table

_TEXTS = ("label", "strategy", "redundancy")
_NEUTRAL = {name: value for form in FORMS for name, value in form.optional.items()}


def _units_in_cells(rows: Sequence[Row], name: str) -> set[str]:
    units = set()
    for row in rows:
        with suppress(InputError):  # A blank, or a word such as never.
            units.add("h" if (unit := row.quantity(name).unit) == CLOCK else unit)
    return units


class Inputs(NamedTuple):
    """A parts table that has been read, kept so that it can be shown as the user wrote it.

    `used` has the program's names for the columns that were read, and `exceptions` is the key
    `subsystems` as the user gave it.
    """

    table: Table
    used: Collection[str]
    exceptions: Mapping[str, SubsystemKeys]

    def _cell(self, row: Row, name: str, is_converted: bool) -> float | str | None:
        """Return a cell to show: a number in its column's unit, a text, or None for a blank."""
        if not row.has(name):
            return None
        with suppress(InputError):
            if name not in _TEXTS and not (
                name in RULES and re.search(r"[^\d.,%]", row.text(name))
            ):
                is_timed = name in (*RATES, *TIMES, *LOG_TIMES)
                as_written = is_timed and not is_converted
                number = row.quantity(name).value if as_written else row.number(name)
                conversion = self.table.conversion(name)
                if is_converted and conversion.unit and conversion.factors:
                    number = float(f"{number / conversion.factors['']:.15g}")
                is_percent = conversion.is_percent or (
                    as_written and "%" in conversion.unit and row.quantity(name).is_percent
                )
                return float(f"{100 * number:.15g}") if is_percent else number
        return row.text(name)

    def _in_force(self, subsystem: str, row: Row, name: str) -> str:
        """Return the text to show in place of a cell that the key `subsystems` overrules, or else
        "".

        An example is `max: 3`, where the key sets that and the column `max` says otherwise.
        """
        keys = self.exceptions.get(subsystem) if name in RULES else None
        texts = [
            f"{key}: {', '.join(value) if isinstance(value, list) else value}"
            for key, value in (overruling_keys(keys, name, row.text(name)) if keys else {}).items()
        ]
        if texts and pattern_in(row.text(name)) and not row.text(name).isdigit():
            return f"{row.text(name)}, but {', '.join(texts)}"
        return ", ".join(texts)

    def _unit(self, name: str, time_unit: str) -> tuple[str, bool]:
        """Return the unit to show a column in, and whether its cells must be converted to it."""
        conversion = self.table.conversion(name)
        if name not in (*RATES, *TIMES):
            return conversion.unit or conversion.amount_unit, False
        ours = time_unit and (f"per {time_unit}" if name in RATES else f"{time_unit}s")
        units = {unit or conversion.unit for unit in _units_in_cells(self.table.rows, name)}
        if len(units) > 1 or (conversion.unit and units - {conversion.unit}):
            return conversion.unit or ours, True
        return "".join(units) or ours, False

    def _column(self, name: str, time_unit: str) -> dict[str, Any]:
        header, (unit, is_converted) = self.table.header(name), self._unit(name, time_unit)
        if unit and unit != unit_of(header) and not header.endswith(f" {unit}") and unit != header:
            header = f"{without_unit(header)} ({unit})"
        cells = [
            self._in_force(subsystem, row, name) or self._cell(row, name, is_converted)
            for subsystem, row in named_rows(self.table)
        ]
        return {"name": name, "header": header, "unit": unit, "cells": cells}

    def _resource_unit(self, spec: ProblemFile, resource: str) -> str:
        """Return a resource's unit or currency, or "" if it is not known.

        A cost from a formula is taken to be in the money of the formula's columns, if they agree.
        """
        table = self.table
        if resource not in spec.formulas:
            return table.conversion(resource).amount_unit if resource in self.used else ""
        names = spec.formulas[resource].names if resource == "cost" else ()
        conversions = [table.conversion(name) for name in names if name in self.used]
        units = {conversion.amount_unit for conversion in conversions if conversion.currency}
        return units.pop() if len(units) == 1 else ""

    def _ignored(self, spec: ProblemFile) -> list[str]:
        """Describe the columns and the rows that the key `ignore` leaves out."""
        named = [entry for entry in Ignore.of(spec.ignore).columns if self.table.indices_of(entry)]
        rows = [describe_row(*line) for line in self.table.ignored_rows]
        return [*(f"column {header!r}" for header in named), *rows]

    def record(self, spec: ProblemFile, time_unit: str) -> dict[str, Any]:
        """Return the parts table, as the user wrote it, in a dict of plain data.

        `parts` has each row's subsystem and type, and `columns` each column's header, unit and
        cells. `changed` has the values from the key `cells`, `ignored` what was left out, and
        `units` the unit or currency of each resource.
        """
        table = self.table
        names = [name for name in dict.fromkeys(self.used) if table.index(name) is not None]
        names.sort(key=lambda name: table.index(name) or 0)
        columns = [
            self._column(name, time_unit) for name in names if name not in ("subsystem", "type")
        ]
        usual_type = "1" if spec.kind == "catalogue" else ""
        return {
            "parts": [
                [name, usual_type and (row.text("type") or usual_type)]
                for name, row in named_rows(table)
            ],
            "columns": [
                column
                for column in columns
                if {*column["cells"]} - {None, _NEUTRAL.get(column["name"])}
            ],
            "changed": {
                path: value for path, value in flattened(spec.cells).items() if value is not None
            },
            "ignored": self._ignored(spec),
            "units": {name: self._resource_unit(spec, name) for name in spec.resources},
        }
