"""Read limits and demands that are written with a unit or a currency, as `8 k€` or `1500 kW`."""

import re
from collections.abc import Mapping
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.formulas.parsing import GIVEN, Node
from rrap_hpc.problems.columns import LIFETIME
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reading.quantities import Quantity, is_quantity, parse_quantity
from rrap_hpc.reading.units import HOURS_IN, time_unit
from rrap_hpc.reliability.subsystem import CAPACITY
from rrap_hpc.tables.conversion import Conversion
from rrap_hpc.tables.table import Table

# Each amount's text and quantity, by its key, such as limits.cost or demand.0.
Amounts = Mapping[str, tuple[str, Quantity]]


# As a share this is 1000%, which nobody means.
_LEAST_PERCENTAGE = 10


def _rescales(tree: Node) -> bool:
    """Whether a formula has the number 1000, a million or the inverse of one, and so may turn €
    into k€."""
    return tree.value in (1e3, 1e6, 1e-3, 1e-6) or any(map(_rescales, tree.operands))


def _with_plain_durations(levels: list[Any], source: str) -> list[Any]:
    """Turn the durations of a demand's levels into hours, if they have units."""
    texts = [level.get("duration") if isinstance(level, dict) else None for level in levels]
    found = [re.fullmatch(r"([\d.]+) *([^\W\de].*)", str(text).strip()) for text in texts]
    if not any(found):
        return levels
    plain = []
    for level, match in zip(levels, found, strict=True):
        unit = time_unit(match[2]) if match else None
        if not (match and unit and unit.base in HOURS_IN and is_quantity(match[1])):
            raise InputError(f"{source}: demand: give every duration a unit of time, or none.")
        plain.append(level | {"duration": float(match[1]) * unit.factor * HOURS_IN[unit.base]})
    return plain


def split_amounts(data: dict[str, Any], source: str) -> tuple[dict[str, Any], Amounts]:
    """Take the units and currencies off a problem's limits and demand.

    Returns the keys with plain numbers, and the amounts as they were written.
    """
    amounts = {}

    def plain(key: str, value: Any) -> Any:
        if not isinstance(value, str) or not is_quantity(text := " ".join(value.split())):
            return value
        try:  # In a key a point is the decimal mark, and a comma must be clear by itself.
            quantity = parse_quantity(text, "" if "," in text else ".")
        except ValueError as reason:
            raise InputError(f"{source}: {key}: {reason}.") from None
        if not (quantity.unit or quantity.currency or quantity.multiple):
            return value
        amounts[key] = text, quantity
        return quantity.value

    data, limits, demand = dict(data), data.get("limits"), data.get("demand")
    if isinstance(limits, dict):
        data["limits"] = {name: plain(f"limits.{name}", entry) for name, entry in limits.items()}
    if isinstance(demand, list):
        data["demand"] = [
            entry | {"level": plain(f"demand.{k}", entry["level"])}
            if isinstance(entry, dict) and "level" in entry
            else entry
            for k, entry in enumerate(_with_plain_durations(demand, source))
        ]
    elif demand is not None:
        data["demand"] = plain("demand.0", demand)
    return data, amounts


def _conversion_of(table: Table, column: str) -> Conversion:
    """Return a column's conversion, after reading its cells for a unit that the header lacks."""
    for row in table.rows:
        if row.has(column):
            row.number(column)
    return table.conversion(column)


def _conversion_for(table: Table, spec: ProblemFile, resource: str) -> Conversion:
    """Return the `Conversion` of the column whose unit a resource's limit must be given in.

    A resource with a formula is taken to be in the money of the columns that the formula uses.
    Raises ValueError if those columns differ in their money, or if the formula may rescale it, as
    from € to k€.
    """
    if resource not in spec.formulas:
        return _conversion_of(table, resource)
    tree = spec.formulas[resource]
    names = (name for name in tree.names if name not in (*GIVEN, *LIFETIME))
    money = [conversion for name in names if (conversion := _conversion_of(table, name)).currency]
    if len({conversion.money_unit for conversion in money}) > 1 or _rescales(tree):
        raise ValueError("cannot be set against a formula whose unit is not plain. Give a number")
    return money[0] if money else Conversion("")


def in_table_units(table: Table, spec: ProblemFile, amounts: Amounts) -> ProblemFile:
    """Return a problem's keys with their limits and demand in the units of the table's columns.

    `amounts` has those that were written with a unit or a currency, as `split_amounts` found them.
    """
    limits, demand = dict(spec.limits), [*(spec.demand or ())]
    for key, (text, quantity) in amounts.items():
        group, _, name = key.partition(".")
        is_limit = group == "limits"
        try:
            value = _conversion_for(table, spec, name if is_limit else CAPACITY).key_value(quantity)
        except InputError:
            raise
        except ValueError as reason:
            place = f"{table.source}: {key if is_limit else group}"
            raise InputError(f"{place}: {text!r} {reason}.") from None
        if is_limit:
            limits[name] = value
        else:
            demand[int(name)] = demand[int(name)].model_copy(update={"level": value})
    return spec.model_copy(update={"limits": limits, "demand": demand or None}) if amounts else spec


def warn_of_bare_percentages(table: Table, spec: ProblemFile) -> None:
    """Warn of a demand such as 80 that probably lacks its % sign, since the capacities are in
    percent."""
    highest = max((level.level for level in spec.demand or ()), default=0)
    if highest >= _LEAST_PERCENTAGE and table.conversion(CAPACITY).is_percent:
        table.diagnostics.warnings.append(
            f"the demand of {highest:g} is {100 * highest:g}% beside the column "
            f"{table.header(CAPACITY)!r}. If {highest:g}% is meant, write it with its % sign"
        )
