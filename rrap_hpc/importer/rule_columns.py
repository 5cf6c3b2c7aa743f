"""Read each subsystem's redundancy settings, such as `min` and `strategy`, from the parts table.

The problem's key `subsystems` overrules the table.
"""

import re
from collections.abc import Iterator
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.importer.patterns import Pattern, pattern_in
from rrap_hpc.importer.rows import if_no_part, named_rows
from rrap_hpc.problems.problem_file import ProblemFile, SubsystemKeys, no_such_strategy
from rrap_hpc.problems.rules import rule_of, strategy_word
from rrap_hpc.reliability.capacity import parts_needed
from rrap_hpc.reliability.subsystem import CAPACITY
from rrap_hpc.strategies import strategy_called
from rrap_hpc.tables.table import Row, Table


def _strategies(row: Row) -> list[str]:
    names = []
    for word in map(strategy_word, re.split(r"[,;/|]| or ", row.text("strategy").strip("[]"))):
        if not (strategy := strategy_called(word)):
            raise row.error("strategy", no_such_strategy(word))
        names.append(strategy.name)
    return [*dict.fromkeys(names)]


def _setting(row: Row, column: str) -> Any:
    if column == "strategy":
        return _strategies(row)
    if column == "common_cause":
        return row.chance(column)
    if column == "required":
        return row.integer(column, 1, limits.REQUIRED_PARTS)
    return row.integer(column, 0, limits.PARTS_PER_SUBSYSTEM)


def _pattern(row: Row, column: str) -> Pattern | None:
    """Return the pattern in a cell, such as N+1, or None for a blank.

    In the column `required`, only a pattern that states the number required counts. Any other cell
    there gives None, and is then read as a plain number.
    """
    pattern = pattern_in(row.text(column)) if row.has(column) else None
    is_plain = column == "required" and not (pattern and pattern.required is not None)
    if is_plain or not row.has(column):
        return None
    if not pattern:
        raise row.error(
            column,
            f"{row.text(column)!r} is no pattern such as N+1, 2N, 3+1 or 2oo3. To do without the "
            "column, ignore it, and give required and min under subsystems",
        )
    if pattern.more < 0 or 0 in (pattern.times, pattern.required):
        raise row.error(column, f"{row.text(column)!r} cannot be built")
    limits.check(pattern.required or 1, limits.REQUIRED_PARTS, f"parts required in row {row.line}")
    return pattern


def _key_of(column: str) -> str:
    return column.replace("strategy", "strategies")


def overruling_keys(subsystem_keys: SubsystemKeys | None, column: str, text: str) -> dict[str, Any]:
    """Return the settings in a subsystem's own keys that overrule one cell of the parts table.

    The cell is in `column` and holds `text`. The text matters because a pattern such as 2oo3 sets
    both `min` and `required`.
    """
    pattern = pattern_in(text) if column in ("required", "redundancy") else None
    keys = [_key_of(column)]
    if pattern and (pattern.required or column == "redundancy"):
        keys = ["min", "required"] if pattern.required else ["min"]
    return subsystem_keys.model_dump(include={*keys}, exclude_none=True) if subsystem_keys else {}


def _row_settings(row: Row, columns: list[str]) -> Iterator[tuple[str, str, Any]]:
    """Yield (column, key, value) for each redundancy setting that a row gives in one of
    `columns`."""
    for column in filter(row.has, columns):
        if column in ("required", "redundancy") and (pattern := _pattern(row, column)):
            yield column, f"pattern in {column}", pattern
            if pattern.required:
                yield column, "required", pattern.required
        else:
            yield column, _key_of(column), _setting(row, column)


def _patterns_in(settings: dict[str, Any]) -> list[Pattern]:
    return [value for value in settings.values() if isinstance(value, Pattern)]


def _with_patterns_applied(settings: dict[str, Any], required: int) -> dict[str, Any]:
    """Return a subsystem's settings with each pattern, such as N+1, replaced by the `min` that it
    implies.

    `required` is the number of parts that must work, which is the pattern's N.
    """
    plain = {key: value for key, value in settings.items() if not isinstance(value, Pattern)}
    if patterns := _patterns_in(settings):
        plain["min"] = max(plain.get("min", 0), *(pattern.fewest(required) for pattern in patterns))
    return plain


def _needed_for_demand(row: Row, spec: ProblemFile, patterns: list[Pattern]) -> int:
    """Return how many parts with the row's capacity meet the highest demand: the N in N+1.

    The row is refused if one of its subsystem's `patterns`, such as 3+1, states another number.
    """
    highest = max(step.level for step in spec.demand or ())
    needed = parts_needed(row.number(CAPACITY, 0), highest)
    if needed > limits.PARTS_PER_SUBSYSTEM:
        raise row.error(CAPACITY, f"too many of these parts are needed for a demand of {highest:g}")
    if stated := next((p.required for p in patterns if p.required not in (None, needed)), 0):
        raise row.error(
            CAPACITY,
            f"the demand of {highest:g} needs {needed} of these parts, and their pattern says "
            f"{stated}. Write it with N, as in N+1",
        )
    return int(needed)


def fewest_by_row(table: Table, columns: list[str], spec: ProblemFile) -> dict[int, int]:
    """Return, by row number, the fewest parts of that type that a pattern such as N+1 asks for.

    Only rows with a capacity are included. For them, N is the number that meets the highest demand.
    """
    rows = [*named_rows(table)] if spec.demand and columns else []
    patterns: dict[str, list[Pattern]] = {}
    for name, row in rows:
        settings = {key: value for _, key, value in _row_settings(row, columns)}
        patterns.setdefault(name, []).extend(_patterns_in(settings))
    fewest = {}
    for name, row in rows:
        is_overruled = spec.subsystems.get(name, SubsystemKeys()).min is not None
        if patterns[name] and row.has(CAPACITY) and not is_overruled:
            needed = _needed_for_demand(row, spec, patterns[name])
            fewest[row.line] = max(pattern.fewest(needed) for pattern in patterns[name])
    return fewest


def _fewest_by_subsystem(table: Table, by_row: dict[int, int]) -> dict[str, int]:
    fewest: dict[str, int] = {}
    for name, row in named_rows(table):
        if row.line in by_row:
            fewest[name] = min(by_row[row.line], fewest.get(name, by_row[row.line]))
    return fewest


def settings_in(table: Table, columns: list[str], spec: ProblemFile) -> dict[str, dict[str, Any]]:
    """Return each subsystem's redundancy settings, such as `min` and `required`, by its name.

    They are read from the table's `columns`, and the key `subsystems` overrules them.
    """
    by_subsystem: dict[str, dict[str, Any]] = {}
    for name, row in named_rows(table):
        settings = by_subsystem.setdefault(name, {})
        for column, key, value in _row_settings(row, columns):
            if settings.setdefault(key, value) != value:
                raise row.error(
                    column,
                    f"it disagrees with another cell of subsystem {name!r}, all of whose types "
                    f"share one rule. Solve once with each. {if_no_part(row)}",
                )
    for name in spec.subsystems.keys() - by_subsystem.keys():
        raise InputError(f"subsystems: {unknown('subsystem', name, by_subsystem)}")
    for_demand = _fewest_by_subsystem(table, fewest_by_row(table, columns, spec))
    for name, settings in by_subsystem.items():
        given = (
            spec.subsystems[name].model_dump(exclude_none=True) if name in spec.subsystems else {}
        )
        required = (settings | given).get("required", spec.redundancy.required)
        has_pattern = bool(_patterns_in(settings))
        settings = _with_patterns_applied(settings, required)
        if name in for_demand:
            settings["min"] = max(settings["min"], for_demand[name])
        limits.check(
            settings.get("min", 0), limits.PARTS_PER_SUBSYSTEM, f"parts in subsystem {name!r}"
        )
        for key, value in given.items():
            if settings.get(key, value) != value:
                origin = " from its pattern" if key == "min" and has_pattern else ""
                table.diagnostics.unused.append(
                    f"the {key} of {name!r}{origin}, which the problem's keys set"
                )
        by_subsystem[name] = settings | given
    return by_subsystem


def with_exceptions(spec: ProblemFile, by_subsystem: dict[str, dict[str, Any]]) -> ProblemFile:
    """Return a problem's keys with the settings in `by_subsystem` stored under the key
    `subsystems`.

    A setting is left out if the subsystem would be built in the same way without it.
    """
    exceptions = {}
    for name, settings in by_subsystem.items():
        rule = rule_of(spec, SubsystemKeys(**settings)) if settings else None
        for key in [*settings]:
            without = {other: value for other, value in settings.items() if other != key}
            settings = without if rule_of(spec, SubsystemKeys(**without)) == rule else settings
        if settings:
            exceptions[name] = SubsystemKeys(**settings)
    return spec.model_copy(update={"subsystems": exceptions})
