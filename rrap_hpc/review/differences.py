"""How the inputs of solved instances differ."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import RATES, RULES, TIMES
from rrap_hpc.problems.flat_keys import problem_settings
from rrap_hpc.reading.cells import without_unit
from rrap_hpc.reading.units import HOURS_IN, rate_unit, time_unit
from rrap_hpc.review.solved_instance import SolvedInstance, with_units


@dataclass(frozen=True)
class Differences:
    """How the inputs of several instances of one system differ. Each list is by instance.

    Attributes:
        instances: The instances, two or more.
        keys: The values of each key of the problem that differs.
        cells: The values of each cell of the parts table that differs, by subsystem, type and
            header. A part that only some instances list has one entry, with an empty header.
    """

    instances: list[SolvedInstance]
    keys: dict[str, list[Any]]
    cells: dict[tuple[str, str, str], list[Any]]


def _differing(rows: Sequence[dict[Any, Any]]) -> dict[Any, list[Any]]:
    keys = dict.fromkeys(key for row in rows for key in row)
    values = {key: [row.get(key) for row in rows] for key in keys}
    return {
        key: column for key, column in values.items() if any(one != column[0] for one in column)
    }


def _settings(problem: CheckedProblem) -> dict[str, Any]:
    """Return a problem's settings by dotted key, such as `limits.cost`, for comparing with
    another's.

    Each of the user's strategy files is included, with the start of its hash as the value.
    """
    settings = {
        key.removeprefix("problem."): value
        for key, value in problem_settings(problem).items()
        if value != "{}"
    }
    files = problem.content.get("strategy_files", {})
    return settings | {f"{name}.py": str(file["digest"])[:8] for name, file in files.items()}


def _differing_keys(instances: Sequence[SolvedInstance]) -> dict[str, list[Any]]:
    """Return each problem key whose value differs between the instances, with its value in every
    one.

    Where an instance does not set a subsystem's own key, the value that the subsystem inherits is
    used.
    """
    rows = [_settings(one.problem) for one in instances]
    for key in {key for row in rows for key in row if key.startswith("subsystems.")}:
        name, _, rule = key.removeprefix("subsystems.").rpartition(".")
        for row, instance in zip(rows, instances, strict=True):
            problem = instance.problem
            if row.get(key) is None and name in problem.subsystems:
                in_force = problem.rules[problem.subsystems.index(name)]
                row[key] = in_force.min if rule == "min" else row.get(f"redundancy.{rule}")
    return _differing(with_units(rows, [one.problem.time_unit for one in instances]))


def _factor_to(name: str, unit: str, other: str) -> float | None:
    """Return the factor that converts the column `name` from `unit` to the unit `other`, or None if
    none does."""
    if unit == other:
        return 1.0
    if {unit, other} == {"%", ""}:
        return 100.0 if other else 0.01
    read = rate_unit if name in RATES else time_unit
    given, wanted = (read(unit), read(other)) if name in (*RATES, *TIMES) else (None, None)
    if not (given and wanted and {given.base, wanted.base} <= HOURS_IN.keys()):
        return None
    size = HOURS_IN[given.base] / HOURS_IN[wanted.base]
    return given.factor / wanted.factor * (1 / size if name in RATES else size)


def _in_one_unit(columns: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Convert the same column of several parts tables to one unit, the first that any of them
    states.

    If one of them cannot be converted, every number becomes a text that includes its unit.
    """
    first = next((column for column in columns if column["unit"]), columns[0])
    factors = [_factor_to(first["name"], column["unit"], first["unit"]) for column in columns]
    header = without_unit(first["header"]) if None in factors else first["header"]

    def converted(cell: Any, unit: str, factor: float | None) -> Any:
        if not isinstance(cell, int | float):
            return cell
        number, unit = float(f"{cell * (factor or 1):.12g}"), first["unit"] if factor else unit
        return f"{number:,.12g} {unit}".strip() if None in factors else number

    return [
        column
        | {
            "header": header,
            "cells": [converted(c, column["unit"], factor) for c in column["cells"]],
        }
        for column, factor in zip(columns, factors, strict=True)
    ]


def _plain_inputs(instance: SolvedInstance) -> dict[str, Any]:
    """Return an instance's parts table in the program's column names and units, except for the
    resources.

    The resources' columns are as the user wrote them, since only that version has their units.
    """
    inputs, plain = instance.inputs, instance.plain_inputs
    written = {
        stored["name"]: stored for stored in inputs["columns"] if stored["name"] in inputs["units"]
    }
    places = {(*part,): k for k, part in enumerate(inputs["parts"])}

    def in_order(column: dict[str, Any]) -> dict[str, Any]:
        return column | {"cells": [column["cells"][places[*part]] for part in plain["parts"]]}

    columns = [
        in_order(written[stored["name"]]) if stored["name"] in written else stored
        for stored in plain["columns"]
    ]
    return plain | {"columns": columns}


def _differing_cells(instances: Sequence[SolvedInstance]) -> dict[tuple[str, str, str], list[Any]]:
    """Return each cell that differs between the instances' parts tables, with its value in every
    instance.

    A cell is identified by its subsystem, its type and its header.
    """
    tables = [one.inputs for one in instances]
    if len({frozenset(one["name"] for one in entry["columns"]) for entry in tables}) > 1:
        tables = [*map(_plain_inputs, instances)]  # One may have MTBFs, and another rates.
    rows: list[dict[tuple[str, str, str], Any]] = [
        {(name, part_type, ""): "listed" for name, part_type in entry["parts"]} for entry in tables
    ]
    by_name = defaultdict[str, dict[int, dict[str, Any]]](dict)
    for k, table in enumerate(tables):
        for column in table["columns"]:
            by_name[column["name"]][k] = column
    for columns in (entry for name, entry in by_name.items() if name not in RULES):
        for k, column in zip(columns, _in_one_unit([*columns.values()]), strict=True):
            for (name, part_type), cell in zip(tables[k]["parts"], column["cells"], strict=True):
                rows[k][name, part_type, column["header"]] = cell
    places = {key[:2]: k for k, key in enumerate(dict.fromkeys(key for row in rows for key in row))}

    def differs_where_listed(key: tuple[str, str, str]) -> bool:
        return len({row.get(key) for row in rows if (*key[:2], "") in row}) > 1

    found = sorted(_differing(rows).items(), key=lambda item: places[item[0][:2]])
    return {key: entry for key, entry in found if not key[2] or differs_where_listed(key)}


def _is_same_system(first: SolvedInstance, other: SolvedInstance) -> bool:
    """Whether two instances share their name, their parts, or most of their subsystems' names."""
    if first.record["problem"]["name"] == other.record["problem"]["name"]:
        return True
    names, others = ({name for name, _ in instance.part_names} for instance in (first, other))
    is_named = not all(map(str.isdigit, names))
    if is_named and 2 * len(names & others) > len(names | others):
        return True
    return first.record["problem"]["parts"] == other.record["problem"]["parts"]


def differences(instances: Sequence[SolvedInstance]) -> list[Differences]:
    """Group the instances by system, and find the differences within each group of two or more."""
    groups: list[list[SolvedInstance]] = []
    for instance in instances:
        if group := next((one for one in groups if _is_same_system(one[0], instance)), None):
            group.append(instance)
        else:
            groups.append([instance])
    return [
        Differences(group, _differing_keys(group), _differing_cells(group))
        for group in groups
        if len(group) > 1
    ]
