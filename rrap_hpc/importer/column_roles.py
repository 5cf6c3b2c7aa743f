"""Decide which columns a problem reads from its parts table, and why it does not read the
others."""

from typing import NamedTuple

from rrap_hpc.errors import InputError
from rrap_hpc.formulas.parsing import N_TOTAL
from rrap_hpc.importer.binding import Binding
from rrap_hpc.importer.further_columns import FurtherColumns
from rrap_hpc.importer.law_columns import expect_a_law
from rrap_hpc.importer.part_rows import only_under
from rrap_hpc.laws import FORMS
from rrap_hpc.problems.checked_problem import activity_factors
from rrap_hpc.problems.columns import (
    COST_LAW,
    LIFETIME,
    RATE,
    RULES,
    STRATEGY_COLUMNS,
    USUAL_RESOURCES,
)
from rrap_hpc.problems.lifetimes import REPAIR_COLUMNS, WITH_REPAIR
from rrap_hpc.problems.problem_file import PARTS, ProblemFile
from rrap_hpc.reading.cells import column_key
from rrap_hpc.reliability.subsystem import CAPACITY, TYPE_MIN
from rrap_hpc.strategies import known_strategies
from rrap_hpc.tables.accounting import unused_columns
from rrap_hpc.tables.ignoring import Ignore, to_map
from rrap_hpc.tables.table import Table

_ONLY_SUBSYSTEM = "system"


class ColumnRoles(NamedTuple):
    """The program's names for the columns that a problem may read, grouped by their role.

    Attributes:
        of_part: The columns that describe a part itself, such as its type and its lifetime.
        resources: The resources that are read from a column, and not computed.
        priced: The columns for what each activity uses of each resource.
        further: The columns that only a formula or a user's strategy reads.
    """

    of_part: list[str]
    resources: list[str]
    priced: list[str]
    further: FurtherColumns


def _resource_columns(table: Table, spec: ProblemFile) -> list[str]:
    """Return the resources whose use is read from a column of the parts table, and not computed.

    A resource is refused if its name is already that of another column, such as `type`.
    """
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


def why_unread(spec: ProblemFile) -> dict[str, str]:
    """Return the known column names that this problem does not read, each mapped to the reason."""
    unread = dict.fromkeys(
        set(USUAL_RESOURCES) - set(spec.resources), "It counts only if it is limited or minimised"
    )
    unread |= dict.fromkeys(spec.formulas, "The formula under usage takes its place")
    if spec.kind == "rate":
        unread |= dict.fromkeys(() if spec.has_cost_law else COST_LAW, "No formula uses it")
        return unread | dict.fromkeys(
            LIFETIME, "In a rate problem, the rates are chosen, not listed"
        )
    strategies = [*spec.redundancy.strategies]
    strategies += [name for keys in spec.subsystems.values() for name in keys.strategies or ()]
    read = {column.name for name in strategies for column in known_strategies()[name].columns}
    unread |= {column: only_under(column) for column in STRATEGY_COLUMNS if column not in read}
    if not spec.measure.counts_repair:
        unread |= dict.fromkeys(WITH_REPAIR, "It counts only with objective: availability")
    if not spec.counts_repair:
        reason = "Repair counts only with objective: availability, or repair_during_mission: true"
        unread |= dict.fromkeys(REPAIR_COLUMNS, reason)
    if not spec.demand:
        unread |= dict.fromkeys((CAPACITY, TYPE_MIN), "It counts only against a demand")
    return unread


def bound_columns(table: Table, spec: ProblemFile) -> tuple[Binding, ColumnRoles]:
    """Match a parts table's columns to the names that the problem reads, such as `mtbf` and `cost`.

    The keys `columns`, `ignore` and `decimal_mark` are applied first, and the remaining names are
    looked for among the headers. Returns the match, and the names grouped by their role.
    """
    table = table.as_stated(
        spec.columns, Ignore.of(spec.ignore), spec.decimal_mark or "", [N_TOTAL]
    )
    resources, further = _resource_columns(table, spec), FurtherColumns(spec, table)
    names = RATE if spec.kind == "rate" else ("type", CAPACITY, TYPE_MIN, *LIFETIME)
    of_part = [name for name in names if name not in resources]
    binding = Binding(table, ["subsystem", *of_part, *RULES], [*resources, *further.names])
    of_part = [name for name in of_part if name not in binding.table.stand_ins]
    priced = [
        f"{activity}_{name}" for activity in activity_factors(spec) for name in spec.resources
    ]
    return binding, ColumnRoles(of_part, resources, priced, further)


def _with_subsystem_column(table: Table, wanted: list[str]) -> Table:
    """Return the table with its column of subsystems found, or added if all rows are of one
    subsystem.

    The rows are taken for the types of a single subsystem if there is no such column, the key
    `columns` names the column of types, and no column is left unread. Any other table without the
    column is refused.
    """
    is_absent = table.index("subsystem") is None and not table.indices_of("subsystem")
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


def with_needed_columns(table: Table, spec: ProblemFile, roles: ColumnRoles) -> Table:
    """Bind the columns that the problem cannot do without, or refuse the table for lacking one."""
    wanted = [*roles.of_part, *RULES, *roles.resources, *roles.priced, *roles.further.names]
    table = _with_subsystem_column(table, wanted).expecting(roles.resources, has_keys=True)
    table = roles.further.bound_in(table)
    if spec.kind == "catalogue":
        expect_a_law(table, spec, roles.resources)
    return table
