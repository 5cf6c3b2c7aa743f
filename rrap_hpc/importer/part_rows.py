"""Turn each row of a parts table into a record: plain numbers under the program's column names."""

from collections.abc import Mapping

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.importer.further_columns import FurtherColumns
from rrap_hpc.importer.law_columns import LawReader
from rrap_hpc.importer.rows import if_no_part, named_rows
from rrap_hpc.problems.checked_problem import activity_factors
from rrap_hpc.problems.columns import STRATEGY_COLUMNS
from rrap_hpc.problems.lifetimes import WITH_REPAIR
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.problems.rate_parts import read_rates
from rrap_hpc.problems.rules import Rule
from rrap_hpc.reading.fields import Record
from rrap_hpc.reliability.subsystem import CAPACITY, TYPE_MIN, Part
from rrap_hpc.strategies import STRATEGIES
from rrap_hpc.tables.ignoring import to_map
from rrap_hpc.tables.table import Row, Table

_ANY = 1e30


def _activity_prices(table: Table, spec: ProblemFile) -> list[str]:
    """Return the columns that say what the problem's activities use, such as `technical_cost`.

    The table is refused if some activity has no such column.
    """
    priced = []
    for activity in activity_factors(spec):
        columns = [f"{activity}_{resource}" for resource in spec.resources] or [f"{activity}_cost"]
        if all(table.index(column) is None for column in columns):
            raise InputError(
                f"{table.source}: the {activity} activity needs a column {columns[0]!r}."
            )
        priced += [column for column in columns if table.index(column) is not None]
    return priced


def only_under(column: str) -> str:
    """Return a sentence that names the built-in strategies which read a column."""
    readers = [
        name
        for name, strategy in STRATEGIES.items()
        if column in [known.name for known in strategy.columns]
    ]
    return f"It counts only under the {' or '.join(readers)} strategy"


def _strategy_values(row: Row, name: str, rule: Rule, present: list[str]) -> dict[str, float]:
    """Return a row's numbers in the columns that the strategies of its subsystem read.

    `present` names the table's columns that any built-in strategy reads. In a subsystem with
    standby, a filled cell in one of them gets a warning if it is not read.
    """
    values = {}
    for column in filter(row.has, present):
        if any(known.name == column for strategy in rule.strategies for known in strategy.columns):
            values[column] = row.number(column, STRATEGY_COLUMNS[column].least, _ANY)
        elif rule.has_standby:
            whom = "the spares of " if column in row.table.stand_ins.values() else ""
            row.table.diagnostics.warnings.append(
                f"{row.table.header(column)!r} is not used for {whom}{name!r}. {only_under(column)}"
            )
    return values


def _activity_values(row: Row, name: str, above: list[Part], priced: list[str]) -> dict[str, float]:
    """Return a row's numbers in the `priced` columns, which say what each activity uses.

    An organisational activity is paid once for a subsystem. Its price must therefore agree with
    that of the subsystem's earlier parts, which are in `above`, and a blank takes their price.
    """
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
    """Return a part's `capacity`, and its `type_min` if that is above the subsystem's `min`.

    `type_min` is the fewest parts of this type to fit. It is the larger of the row's own cell and
    `fewest`, the count that a pattern such as N+1 asks for.
    """
    if above and row.has(CAPACITY) != (CAPACITY in above[0].values):
        raise row.error(CAPACITY, f"either every part of {name!r} has a capacity, or none has")
    if row.has(TYPE_MIN):
        if not row.has(CAPACITY):
            raise row.error(TYPE_MIN, "it is for parts with a capacity. For others, set min")
        fewest = max(fewest, row.integer(TYPE_MIN, 0, limits.PARTS_PER_SUBSYSTEM))
    values = {CAPACITY: row.number(CAPACITY, 0, _ANY)} if row.has(CAPACITY) else {}
    return values | ({TYPE_MIN: float(fewest)} if fewest > rule.min else {})


def _advice_on_type(row: Row) -> str:
    if row.table.index("type") is not None:
        return if_no_part(row)
    return f"Name its column, as in {to_map('type', 'HEADER')}. {row.table.listing[:-1]}"


def _record(row: Row, part: Part) -> Record:
    return Record(row, {"subsystem": part.subsystem, "type": part.type, **part.values})


def catalogue_records(
    table: Table,
    spec: ProblemFile,
    rules: dict[str, Rule],
    resources: list[str],
    laws: LawReader,
    further: FurtherColumns,
    fewest: Mapping[int, int],
) -> list[Record]:
    """Return a record of plain numbers for each row of a catalogue's parts table.

    `fewest` maps a row's number to the fewest such parts that a redundancy such as N+1 asks for.
    """
    priced = _activity_prices(table, spec)
    of_strategies = [
        name for name in STRATEGY_COLUMNS if table.index(name) is not None and name not in resources
    ]
    subsystems: dict[str, list[Part]] = {}
    records = []
    types, amounts = set(), table.amount_reader(resources, _ANY)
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
        if not part_type:
            raise row.error(
                "type", f"each part of subsystem {name!r} needs a type. {_advice_on_type(row)}"
            )
        if (name, part_type) in types:
            raise row.error("type", f"subsystem {name!r} already has a type {part_type!r}")
        types.add((name, part_type))
        parts.append(part)
        records.append(_record(row, part))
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
    return records


def rate_records(
    table: Table,
    spec: ProblemFile,
    rules: dict[str, Rule],
    resources: list[str],
    further: FurtherColumns,
) -> list[Record]:
    """Return a record of plain numbers for each subsystem of a rate problem, from its one row."""
    records: dict[str, Record] = {}
    for name, row in named_rows(table):
        if name in records:
            raise row.error(
                "subsystem", f"a rate problem has one row per subsystem, and {name!r} has two"
            )
        values, law = read_rates(row, spec)
        values |= {key: row.number(key, 0, _ANY) for key in resources}
        part, rule = Part(values | further.values(row, rules[name]), "", law, name), rules[name]
        if reason := further.fault(part) or (rule.has_users_strategy and rule.refusal(part)):
            raise row.error("subsystem", reason)
        records[name] = _record(row, part)
    return [*records.values()]
