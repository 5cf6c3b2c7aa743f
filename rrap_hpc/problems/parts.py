"""Read and check the rows of a parts table."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.laws.erlang import Erlang
from rrap_hpc.laws.repaired import Repaired
from rrap_hpc.problems.columns import (
    ADVICE,
    ALIASES,
    CHECKED_FOR_SLIPS,
    FAILURE_BOUNDS,
    KNOWN,
    LAW_COLUMNS,
    LIFETIME,
    RATE,
    REPAIR_BOUNDS,
    REPAIR_PRICES,
    RULES,
    STRATEGY_COLUMNS,
    adopt_other_names,
    refuse_side_by_side,
)
from rrap_hpc.problems.lifetimes import REPAIR_COLUMNS, LawReader, repair_horizon
from rrap_hpc.problems.rows import check_spelling, named_rows, tidy_rows
from rrap_hpc.problems.rules import Rule, holds_rules, rule_of, settings_in, with_exceptions
from rrap_hpc.problems.spec import PARTS, ProblemFile, Subsystem
from rrap_hpc.problems.structure import names_in_structure
from rrap_hpc.problems.timescale import settle_units
from rrap_hpc.problems.validation import fault_of_part, fault_of_rule
from rrap_hpc.reading.tables import Row, Table, column_key
from rrap_hpc.reading.units import Unit
from rrap_hpc.reliability.law import Law
from rrap_hpc.reliability.subsystem import Part
from rrap_hpc.strategies import STRATEGIES

_ANY = 1e30

Subsystems = dict[str, list[Part]]


def has_free_repair_rate(part: Part) -> bool:
    """Whether it is a rate problem's part that is repaired."""
    return "repair_rate_min" in part.values


def law_at_rates(spec: ProblemFile, failure_rate: float, repair_rate: float) -> Law:
    """Of a rate problem's part. The repair rate is NaN if it is not repaired."""
    if math.isnan(repair_rate):
        return Erlang(1 / failure_rate)
    return Repaired.of(failure_rate, repair_rate, repair_horizon(spec))


def activity_factors(spec: ProblemFile) -> dict[str, float]:
    return {name: activity.factor for name, activity in spec.activities if activity}


def _activity_prices(table: Table, spec: ProblemFile) -> list[str]:
    priced = []
    for activity in activity_factors(spec):
        columns = [f"{activity}_{resource}" for resource in spec.resources] or [f"{activity}_cost"]
        if all(table.index(column) is None for column in columns):
            raise InputError(
                f"{table.source}: the {activity} activity needs a column {columns[0]!r}."
            )
        priced += [column for column in columns if table.index(column) is not None]
    return priced


def _only_under(column: str) -> str:
    readers = [
        name for name, one in STRATEGIES.items() if column in [own.name for own in one.columns]
    ]
    return f"it counts only under the {' or '.join(readers)} strategy"


def _strategy_values(row: Row, name: str, rule: Rule, present: list[str]) -> dict[str, float]:
    """`present` are the columns of any strategy that the table has."""
    values = {}
    for column in filter(row.has, present):
        if any(own.name == column for strategy in rule.strategies for own in strategy.columns):
            values[column] = row.number(column, STRATEGY_COLUMNS[column].least, _ANY)
        elif rule.has_standby:
            row.table.diagnostics.warnings.append(
                f"{column!r} is not used for {name!r}: {_only_under(column)}"
            )
    return values


def _activity_values(row: Row, name: str, above: list[Part], priced: list[str]) -> dict[str, float]:
    values = {}
    for column in priced:
        shared = above[0].values[column] if above and column.startswith("organis") else None
        values[column] = (
            row.number(column, 0, _ANY) if row.has(column) or shared is None else shared
        )
        if shared not in (None, values[column]):
            raise row.error(
                column, f"it is paid once, and subsystem {name!r} already has {shared:g}"
            )
    return values


def _catalogue(
    table: Table, spec: ProblemFile, rules: dict[str, Rule], resources: list[str], renamed: set[str]
) -> Subsystems:
    priced, laws = _activity_prices(table, spec), LawReader(table, spec, resources, renamed)
    of_strategies = [
        name for name in STRATEGY_COLUMNS if table.index(name) is not None and name not in resources
    ]
    subsystems: Subsystems = {}
    types, amounts = set(), table.amounts(resources, _ANY)
    for name, row in named_rows(table):
        parts, rule = subsystems.setdefault(name, []), rules[name]
        values, law = laws.read(row)
        values |= _strategy_values(row, name, rule, of_strategies)
        values.update(zip(resources, amounts(row), strict=True))
        values |= _activity_values(row, name, parts, priced)
        part_type = row.text("type") or ("1" if table.index("type") is None and not parts else "")
        part = Part(values, part_type, law)
        if reason := fault_of_part(spec, rule, part):
            raise row.error(next(iter(values)), reason)
        if not part_type:
            raise row.error("type", f"each part of subsystem {name!r} needs a type")
        if (name, part_type) in types:
            raise row.error("type", f"subsystem {name!r} already has a type {part_type!r}")
        types.add((name, part_type))
        parts.append(part)
    if spec.measure.counts_repair and not any(
        part.repair_rate for parts in subsystems.values() for part in parts
    ):
        raise InputError(f"{table.source}: availability needs a column 'mttr' or 'repair_rate'.")
    return subsystems


def _ordered(row: Row, values: dict[str, float], columns: tuple[str, str]) -> None:
    low, high = (values[column] for column in columns)
    if low > high:
        raise row.error(
            columns[0],
            f"the bounds are in the wrong order: {low:g} is above {columns[1]}, {high:g}",
        )


def _repairable(row: Row, spec: ProblemFile) -> dict[str, float]:
    column = next(column for column in reversed(REPAIR_PRICES) if row.has(column))
    if row.has("alpha"):
        raise row.error(column, "a part has either alpha and beta, or the repair columns, not both")
    if not spec.measure.counts_repair:
        raise row.error(
            column,
            f"this part is repairable, and the objective {spec.measure.name} is defined "
            "only for parts "
            "that are not; use objective: availability",
        )
    for needed in (*FAILURE_BOUNDS, *REPAIR_PRICES):
        if not row.has(needed):
            raise row.error(needed, "a repairable part needs it, and it is missing")
    values = {column: row.positive(column) for column in (*FAILURE_BOUNDS, *REPAIR_BOUNDS)}
    _ordered(row, values, REPAIR_BOUNDS)
    values |= {"a": row.number("a", 0, _ANY), "b": row.number("b", 0, _ANY)}
    return values | {"p": row.number("p", -10, 0), "q": row.number("q", 0, 10)}


def shared_rate_bounds(spec: ProblemFile) -> tuple[float, float]:
    """The least and the most failure rate that `part_reliability` allows."""
    bounds, time = spec.part_reliability, spec.mission_time or 1.0
    return -math.log(bounds.max) / time, -math.log(bounds.min) / time


def _non_repairable(row: Row, spec: ProblemFile) -> dict[str, float]:
    if spec.mission_time is None:
        raise row.error("alpha", "a part that is not repaired needs the problem's mission_time")
    values = {"alpha": row.positive("alpha"), "beta": row.number("beta", 0, 10)}
    for column, default in zip(FAILURE_BOUNDS, shared_rate_bounds(spec), strict=True):
        values[column] = row.positive(column) if row.has(column) else default
    return values


def _rate(table: Table, spec: ProblemFile, resources: list[str]) -> Subsystems:
    subsystems: Subsystems = {}
    for name, row in named_rows(table):
        if name in subsystems:
            raise row.error(
                "subsystem", f"a rate problem has one row per subsystem, and {name!r} has two"
            )
        is_repaired = any(map(row.has, REPAIR_PRICES))
        values = _repairable(row, spec) if is_repaired else _non_repairable(row, spec)
        _ordered(row, values, FAILURE_BOUNDS)
        values |= {key: row.number(key, 0, _ANY) for key in resources}
        # Until a design sets its rates, it has the worst.
        worst = values["failure_rate_max"], values.get("repair_rate_min", math.nan)
        subsystems[name] = [Part(values, "", law_at_rates(spec, *worst))]
    return subsystems


def _resource_columns(table: Table, spec: ProblemFile) -> list[str]:
    taken = {column_key(column) for column in ("subsystem", "type", *CHECKED_FOR_SLIPS, *RATE)}
    for resource in spec.resources:
        if column_key(resource) in taken:
            raise InputError(f"limits: the name {resource!r} is already that of another column.")
        taken.add(column_key(resource))
    is_computed = {"cost": spec.kind == "rate", PARTS: table.index(PARTS) is None}
    return [resource for resource in spec.resources if not is_computed.get(resource)]


def _advice(spec: ProblemFile) -> dict[str, str]:
    """Why a column that looks like part of the model is not read."""
    advice = {
        other: f"{name!r} is read instead"
        for name in LAW_COLUMNS
        for other in ALIASES.get(name, ())
    }
    advice |= ADVICE | dict.fromkeys(RULES, "its cells are not what that setting takes")
    if spec.kind == "rate":
        return advice | dict.fromkeys(
            LIFETIME, "in a rate problem, the rates are chosen, not listed"
        )
    advice |= dict.fromkeys(REPAIR_COLUMNS, "repair counts only with objective: availability")
    return advice | {column: _only_under(column) for column in STRATEGY_COLUMNS}


class Listing(NamedTuple):
    """`spec` has its times in `time_unit`, and the table's rules under `subsystems`."""

    spec: ProblemFile
    parts: Subsystems
    rules: dict[str, Rule]
    time_unit: str


def read_parts(table: Table, spec: ProblemFile, key_units: Mapping[str, Unit]) -> Listing:
    """Changes the table, whose diagnostics then name all that was not used."""
    is_rate, resources = spec.kind == "rate", _resource_columns(table, spec)
    own = [name for name in (RATE if is_rate else ("type", *LIFETIME)) if name not in resources]
    refuse_side_by_side(table, resources)
    renamed = adopt_other_names(table, ["subsystem", *own, *RULES], resources)
    priced = [
        f"{name}_{resource}" for name in activity_factors(spec) for resource in spec.resources
    ]
    optional = RATE if is_rate else ("type", *CHECKED_FOR_SLIPS, *priced)
    table.expect(("subsystem", *resources), optional, set(KNOWN) - {"stage"})
    tidy_rows(
        table, [*resources, *(RATE if is_rate else LAW_COLUMNS)], names_in_structure(spec.structure)
    )
    settings = [name for name in RULES if name not in resources and holds_rules(table, name)]
    table.learn_decimal_mark(
        [
            name
            for name in (*resources, *own, *priced, *settings)
            if name not in ("type", "strategy")
        ]
    )
    if isinstance(spec.structure, str) and not is_rate:
        check_spelling(table)

    by_name = settings_in(table, settings, spec)
    limits.check(len(by_name), limits.SUBSYSTEMS, f"subsystems in {table.source}")
    spec = with_exceptions(spec, by_name)
    strategies = [*spec.redundancy.strategies]
    strategies += [name for one in spec.subsystems.values() for name in one.strategies or ()]
    idle = {*STRATEGY_COLUMNS} - {
        one.name for name in strategies for one in STRATEGIES[name].columns
    }
    if not spec.measure.counts_repair:
        idle.update(REPAIR_COLUMNS)
    own = [name for name in own if name not in idle]
    timed = [name for name in own if name != "type"]
    spec, time_unit = settle_units(table, timed, spec, key_units)

    usual, sizes = rule_of(spec, Subsystem()), Counter(name for name, _ in named_rows(table))
    rules = dict.fromkeys(by_name, usual) | {
        name: rule_of(spec, one) for name, one in spec.subsystems.items()
    }
    for name, rule in rules.items():
        if reason := fault_of_rule(spec, rule, sizes[name]):
            raise InputError(f"{table.source}, subsystem {name!r}: {reason}.")
    if is_rate:
        parts = _rate(table, spec, resources)
    else:
        parts = _catalogue(table, spec, rules, resources, renamed)
    table.account_for(["subsystem", *resources, *own, *priced, *settings], _advice(spec))
    return Listing(spec, parts, rules, time_unit)
