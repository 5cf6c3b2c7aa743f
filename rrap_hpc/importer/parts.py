"""Read and check the rows of a parts table."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError, blaming
from rrap_hpc.formulas.parsing import N_TOTAL
from rrap_hpc.importer.binding import Binding, check_stated_names
from rrap_hpc.importer.further_columns import FurtherColumns
from rrap_hpc.importer.inputs import Inputs
from rrap_hpc.importer.key_amounts import Amounts, in_table_units
from rrap_hpc.importer.law_columns import LawReader, expect_a_law
from rrap_hpc.importer.plausibility import (
    warn_of_blank_figures,
    warn_of_blank_settings,
    warn_of_equal_alternatives,
)
from rrap_hpc.importer.rows import check_spelling, if_no_part, named_rows, tidy_rows
from rrap_hpc.importer.rule_columns import fewest_by_row, settings_in, with_exceptions
from rrap_hpc.importer.time_units import settle_units
from rrap_hpc.importer.what_if import change_cells, warn_of_idle_cells
from rrap_hpc.laws import FORMS
from rrap_hpc.problems.checked_problem import (
    CheckedProblem,
    activity_factors,
    assemble,
    with_implied_keys,
)
from rrap_hpc.problems.columns import (
    COST_LAW,
    LAW_COLUMNS,
    LIFETIME,
    RATE,
    RULES,
    STRATEGY_COLUMNS,
    USUAL_RESOURCES,
)
from rrap_hpc.problems.lifetimes import REPAIR_COLUMNS, WITH_REPAIR
from rrap_hpc.problems.problem_file import PARTS, ProblemFile, SubsystemKeys
from rrap_hpc.problems.rate_parts import read_rates
from rrap_hpc.problems.rules import Rule, rule_of
from rrap_hpc.problems.structure import names_in_structure
from rrap_hpc.problems.validation import check_keys, fault_of_part, fault_of_rule
from rrap_hpc.reading.cells import column_key
from rrap_hpc.reading.units import Unit
from rrap_hpc.reliability.subsystem import CAPACITY, TYPE_MIN, Part
from rrap_hpc.strategies import STRATEGIES, known_strategies
from rrap_hpc.tables.accounting import account_for_columns, unused_columns
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.ignoring import Ignore, to_map
from rrap_hpc.tables.table import Row, Table

_ANY = 1e30
_ONLY_SUBSYSTEM = "system"
_TEXTS = ("type", "strategy", "redundancy")

Subsystems = dict[str, list[Part]]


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
    return f"It counts only under the {' or '.join(readers)} strategy"


def _strategy_values(row: Row, name: str, rule: Rule, present: list[str]) -> dict[str, float]:
    """`present` are the columns of any strategy that the table has."""
    values = {}
    for column in filter(row.has, present):
        if any(own.name == column for strategy in rule.strategies for own in strategy.columns):
            values[column] = row.number(column, STRATEGY_COLUMNS[column].least, _ANY)
        elif rule.has_standby:
            whom = "the spares of " if column in row.table.stand_ins.values() else ""
            row.table.diagnostics.warnings.append(
                f"{row.table.header(column)!r} is not used for {whom}{name!r}. "
                f"{_only_under(column)}"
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


def _capacity(row: Row, name: str, above: list[Part], rule: Rule, fewest: int) -> dict[str, float]:
    """The part's capacity, and its own least count if that is above its subsystem's. `fewest` is
    what a pattern asks for."""
    if above and row.has(CAPACITY) != (CAPACITY in above[0].values):
        raise row.error(CAPACITY, f"either every part of {name!r} has a capacity, or none has")
    if row.has(TYPE_MIN):
        if not row.has(CAPACITY):
            raise row.error(TYPE_MIN, "it is for parts with a capacity. For others, set min")
        fewest = max(fewest, row.integer(TYPE_MIN, 0, limits.PARTS_PER_SUBSYSTEM))
    values = {CAPACITY: row.number(CAPACITY, 0, _ANY)} if row.has(CAPACITY) else {}
    return values | ({TYPE_MIN: float(fewest)} if fewest > rule.min else {})


def _for_a_type(row: Row) -> str:
    if row.table.index("type") is not None:
        return if_no_part(row)
    return f"Name its column, as in {to_map('type', 'HEADER')}. {row.table.listing[:-1]}"


def _catalogue(
    table: Table,
    spec: ProblemFile,
    rules: dict[str, Rule],
    resources: list[str],
    laws: LawReader,
    further: FurtherColumns,
    fewest: Mapping[int, int],
) -> Subsystems:
    priced = _activity_prices(table, spec)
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
        values |= _activity_values(row, name, parts, priced) | further.values(row, rule)
        part_type = row.text("type") or ("1" if table.index("type") is None and not parts else "")
        if spec.demand:
            values |= _capacity(row, name, parts, rule, fewest.get(row.line, 0))
        part = Part(values, part_type, law, name)
        if reason := further.fault(part):
            raise row.error("subsystem", reason)
        if reason := fault_of_part(spec, rule, part):
            raise row.error(next(iter(values)), reason)
        if not part_type:
            raise row.error(
                "type", f"each part of subsystem {name!r} needs a type. {_for_a_type(row)}"
            )
        if (name, part_type) in types:
            raise row.error("type", f"subsystem {name!r} already has a type {part_type!r}")
        types.add((name, part_type))
        parts.append(part)
    every = [part for parts in subsystems.values() for part in parts]
    if spec.demand and not any(CAPACITY in part.values for part in every):
        raise InputError(
            f"{table.source}: demand needs a column 'capacity'. Name it, as in "
            f"{to_map(CAPACITY, 'HEADER')}. {table.listing}"
        )
    if spec.counts_repair and not any(
        part.repair_rate or part.values.keys() & WITH_REPAIR for part in every
    ):
        asking = "availability" if spec.measure.counts_repair else "repair_during_mission"
        raise InputError(
            f"{table.source}: {asking} needs a column 'mttr' or 'repair_rate'. Name it, as in "
            f"{to_map('mttr', 'HEADER')}. {table.listing}"
        )
    return subsystems


def _rate(
    table: Table,
    spec: ProblemFile,
    rules: dict[str, Rule],
    resources: list[str],
    further: FurtherColumns,
) -> Subsystems:
    subsystems: Subsystems = {}
    for name, row in named_rows(table):
        if name in subsystems:
            raise row.error(
                "subsystem", f"a rate problem has one row per subsystem, and {name!r} has two"
            )
        values, law = read_rates(row, spec)
        values |= {key: row.number(key, 0, _ANY) for key in resources}
        part, rule = Part(values | further.values(row, rules[name]), "", law, name), rules[name]
        if reason := further.fault(part) or (rule.has_users_strategy and rule.refusal(part)):
            raise row.error("subsystem", reason)
        subsystems[name] = [part]
    return subsystems


def _resource_columns(table: Table, spec: ProblemFile) -> list[str]:
    of_laws = [
        name for form in FORMS if not form.gives_way for name in (*form.columns, *form.optional)
    ]
    taken = {column_key(column) for column in ("subsystem", "type", *of_laws, *RATE)}
    for resource in spec.resources:
        if column_key(resource) in taken:
            raise InputError(f"limits: the name {resource!r} is already that of another column.")
        taken.add(column_key(resource))
    is_computed = {"cost": spec.kind == "rate", PARTS: table.index(PARTS) is None}
    is_computed |= dict.fromkeys(spec.usage, True)
    return [resource for resource in spec.resources if not is_computed.get(resource)]


def _idle_columns(spec: ProblemFile) -> dict[str, str]:
    """Why each of our columns that this problem does not read is not."""
    idle = dict.fromkeys(
        set(USUAL_RESOURCES) - set(spec.resources), "It counts only if it is limited or minimised"
    )
    idle |= dict.fromkeys(spec.formulas, "The formula under usage takes its place")
    if spec.kind == "rate":
        idle |= dict.fromkeys(() if spec.has_cost_law else COST_LAW, "No formula uses it")
        return idle | dict.fromkeys(LIFETIME, "In a rate problem, the rates are chosen, not listed")
    strategies = [*spec.redundancy.strategies]
    strategies += [name for one in spec.subsystems.values() for name in one.strategies or ()]
    read = {column.name for name in strategies for column in known_strategies()[name].columns}
    idle |= {column: _only_under(column) for column in STRATEGY_COLUMNS if column not in read}
    if not spec.measure.counts_repair:
        idle |= dict.fromkeys(WITH_REPAIR, "It counts only with objective: availability")
    if not spec.counts_repair:
        reason = "Repair counts only with objective: availability, or repair_during_mission: true"
        idle |= dict.fromkeys(REPAIR_COLUMNS, reason)
    if not spec.demand:
        idle |= dict.fromkeys((CAPACITY, TYPE_MIN), "It counts only against a demand")
    return idle


class Listing(NamedTuple):
    """`spec` has its times in `time_unit`, and the table's rules under `subsystems`."""

    spec: ProblemFile
    parts: Subsystems
    rules: dict[str, Rule]
    time_unit: str
    inputs: Inputs


def bound_columns(table: Table, spec: ProblemFile) -> tuple[Binding, list[str], list[str]]:
    """Apply what the user says of the table, and bind the rest.

    Returns the binding, the names of a part's own columns, and those of the resources.
    """
    table = table.as_stated(
        spec.columns, Ignore.of(spec.ignore), spec.decimal_mark or "", [N_TOTAL]
    )
    resources = _resource_columns(table, spec)
    own = [
        name
        for name in (RATE if spec.kind == "rate" else ("type", CAPACITY, TYPE_MIN, *LIFETIME))
        if name not in resources
    ]
    further = FurtherColumns(spec, table).names
    binding = Binding(table, ["subsystem", *own, *RULES], [*resources, *further])
    return binding, [name for name in own if name not in binding.table.stand_ins], resources


def _with_subsystem_column(table: Table, wanted: list[str]) -> Table:
    """Bind the column of subsystems, or make one for a table that lists the types of just one.

    That is so if the user has said which column holds the types, and no other is left unread.
    """
    is_absent = table.index("subsystem") is None and not table.places_of("subsystem")
    if is_absent and "type" in table.stated and not unused_columns(table, [*wanted, *table.stated]):
        return table.with_constant_column("subsystem", _ONLY_SUBSYSTEM)
    try:
        return table.expecting(["subsystem"], has_keys=True)
    except InputError as error:
        if not is_absent:
            raise
        header = "HEADER" if table.index("type") is None else table.header("type")
        raise InputError(
            f"{error} If all rows are types for one subsystem, set {to_map('type', header)}, and "
            "ignore each column that is not read."
        ) from None


def _rules(table: Table, spec: ProblemFile, names: Iterable[str]) -> dict[str, Rule]:
    usual, sizes = rule_of(spec, SubsystemKeys()), Counter(name for name, _ in named_rows(table))
    rules = dict.fromkeys(names, usual) | {
        name: rule_of(spec, one) for name, one in spec.subsystems.items()
    }
    for name, rule in rules.items():
        if reason := fault_of_rule(spec, rule, sizes[name]):
            raise InputError(f"{table.source}, subsystem {name!r}: {reason}.")
    return rules


def read_parts(
    table: Table,
    spec: ProblemFile,
    key_units: Mapping[str, Unit],
    amounts: Amounts,
    needs_time: bool = True,
) -> Listing:
    """Changes the table, whose diagnostics then name all that was not used. Without `needs_time`,
    it is read even if the mission time is missing."""
    is_rate = spec.kind == "rate"
    binding, own, resources = bound_columns(table, spec)
    priced = [f"{name}_{one}" for name in activity_factors(spec) for one in spec.resources]
    further = FurtherColumns(spec, binding.table)
    unlimited = check_stated_names(binding.table, spec.resources, [*priced, *further.names])
    wanted = [*own, *RULES, *resources, *priced, *further.names]
    table = _with_subsystem_column(binding.table, wanted)
    table = further.bound_in(table.expecting(resources, has_keys=True))
    if not is_rate:
        expect_a_law(table, spec, resources)
    stated = {*spec.subsystems}
    names = names_in_structure(spec.structure) | stated
    figures = [*resources, *further.names, *(RATE if is_rate else LAW_COLUMNS)]
    if any(table.index(name) is not None for name in figures):
        table = tidy_rows(table, figures, names)
    settings = [name for name in RULES if name not in resources and table.index(name) is not None]
    numeric = [
        one for one in (*resources, *own, *priced, *settings, *further.names) if one not in _TEXTS
    ]
    table = with_decimal_mark(table, numeric)
    if isinstance(spec.structure, str) and not is_rate:
        check_spelling(table)
    exceptions = spec.subsystems
    table, changed = change_cells(table, spec.cells, [*numeric, *settings], exceptions)

    spec = in_table_units(table, spec, amounts)
    by_name, fewest = settings_in(table, settings, spec), fewest_by_row(table, settings, spec)
    limits.check(len(by_name), limits.SUBSYSTEMS, f"subsystems in {table.source}")
    warn_of_blank_settings(table, settings, spec)
    spec = with_exceptions(spec, by_name)
    idle = _idle_columns(spec)
    for name in table.stand_ins.values():
        idle.pop(name, None)
    own = [name for name in own if name not in idle]
    table, spec, time_unit = settle_units(
        table, [one for one in own if one not in ("type", CAPACITY, TYPE_MIN)], spec, key_units
    )
    rules = _rules(table, spec, by_name)
    extra = further.used(rules.values())
    if not is_rate:
        laws = LawReader(table, spec, resources, binding.by_other_name, needs_time)
        parts = _catalogue(table, spec, rules, resources, laws, further, fewest)
        warn_of_blank_figures(table, own)
        if not spec.formulas:
            warn_of_equal_alternatives(table, parts, resources, stated)
    else:
        parts = _rate(table, spec, rules, resources, further)
    further.warn_of_units(table, extra, time_unit)
    # The user has said what these are, or they only label a row, so they leave nothing open.
    harmless = [*binding.labels, *(name for name in unlimited if name in USUAL_RESOURCES)]
    table.diagnostics.unused += [f"column {table.header(name)!r}" for name in harmless]
    idle |= dict.fromkeys(unlimited, "It is no column of ours, and is not limited or minimised")
    read = [*resources, *own, *priced, *settings, *extra]
    account_for_columns(table, ["subsystem", *read, *harmless], binding.advisor(table, idle))
    warn_of_idle_cells(table, changed, read)
    return Listing(
        spec, parts, rules, time_unit, Inputs(table, [*binding.labels, *read], exceptions)
    )


def build_problem(
    name: str,
    spec: ProblemFile,
    table: Table,
    source: str,
    key_units: Mapping[str, Unit],
    amounts: Amounts,
    needs_time: bool = True,
) -> CheckedProblem:
    """Read a problem from a user's table. `key_units` are the units of the keys' times."""
    spec = with_implied_keys(spec)
    with blaming(source):
        check_keys(spec)
    spec, parts, rules, time_unit, inputs = read_parts(table, spec, key_units, amounts, needs_time)
    problem = assemble(name, spec, parts, rules, source)
    return replace(
        problem, inputs=inputs, time_unit=time_unit, diagnostics=(inputs.table.diagnostics,)
    )
