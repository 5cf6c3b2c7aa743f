"""Interpret a user's parts table, step by step, as the plain records from which a problem is
built."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rrap_hpc import limits
from rrap_hpc.importer.binding import check_stated_names
from rrap_hpc.importer.column_roles import (
    ColumnRoles,
    bound_columns,
    why_unread,
    with_needed_columns,
)
from rrap_hpc.importer.inputs import Inputs
from rrap_hpc.importer.key_amounts import Amounts, in_table_units, warn_of_bare_percentages
from rrap_hpc.importer.law_columns import LawReader
from rrap_hpc.importer.part_rows import catalogue_records, rate_records
from rrap_hpc.importer.plausibility import (
    warn_of_blank_figures,
    warn_of_blank_settings,
    warn_of_equal_alternatives,
)
from rrap_hpc.importer.rows import check_spelling, named_rows, tidy_rows
from rrap_hpc.importer.rule_columns import fewest_by_row, settings_in, with_exceptions
from rrap_hpc.importer.time_units import settle_units
from rrap_hpc.importer.what_if import change_cells, warn_of_unused_cells
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import checked_keys, problem_from_records
from rrap_hpc.problems.columns import LAW_COLUMNS, RATE, RULES, USUAL_RESOURCES
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.problems.rules import rules_of
from rrap_hpc.problems.structure import names_in_structure
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reading.fields import Record
from rrap_hpc.reading.units import Unit
from rrap_hpc.reliability.subsystem import CAPACITY, TYPE_MIN
from rrap_hpc.tables.accounting import account_for_columns
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.table import Table

_TEXTS = ("type", "strategy", "redundancy")


class WrittenKeys(NamedTuple):
    """A problem's keys, with the units that its times and its amounts were written in."""

    spec: ProblemFile
    time_units: Mapping[str, Unit]
    amounts: Amounts
    source: str


class Imported(NamedTuple):
    """A parts table that has been interpreted, and is ready to be built into a problem.

    Attributes:
        spec: The problem's keys in the table's units, with the table's redundancy settings added
            under `subsystems`.
        records: A record for each part, with its times in `time_unit`.
        written_inputs: A function that returns the table in the user's own headers and units.
        diagnostics: What was left unused or assumed.
    """

    spec: ProblemFile
    records: list[Record]
    time_unit: str
    written_inputs: Callable[[], dict[str, Any]]
    diagnostics: Diagnostics

    def problem(self, name: str, source: str) -> CheckedProblem:
        """Build the problem from these records. `source` says, in error messages, where its keys
        are from."""
        problem = problem_from_records(
            name, self.spec, self.records, source, self.diagnostics.source
        )
        return replace(
            problem,
            written_inputs=self.written_inputs,
            time_unit=self.time_unit,
            diagnostics=(self.diagnostics,),
        )


def _only_parts(table: Table, spec: ProblemFile, roles: ColumnRoles) -> Table:
    """Leave out the rows that are notes, headings or totals."""
    of_a_part = RATE if spec.kind == "rate" else LAW_COLUMNS
    figures = [*roles.resources, *roles.further.names, *of_a_part]
    if all(table.index(name) is None for name in figures):
        return table
    return tidy_rows(table, figures, {*names_in_structure(spec.structure), *spec.subsystems})


def _with_table_rules(table: Table, spec: ProblemFile, settings: list[str]) -> ProblemFile:
    """Return a problem's keys with the table's redundancy settings added under the key
    `subsystems`.

    `settings` names the columns that hold them, such as `min` and `strategy`.
    """
    by_name = settings_in(table, settings, spec)
    limits.check(len(by_name), limits.SUBSYSTEMS, f"subsystems in {table.source}")
    warn_of_blank_settings(table, settings, spec)
    return with_exceptions(spec, by_name)


def import_table(table: Table, keys: WrittenKeys, needs_time: bool = True) -> Imported:
    """Interpret a user's parts table under a problem's keys, and return a record for each part.

    If `needs_time` is false, lifetime laws are accepted even though no mission time is set.
    """
    spec = checked_keys(keys.spec, keys.source)
    exceptions = spec.subsystems

    # Which columns and rows count.
    binding, roles = bound_columns(table, spec)
    of_part, resources, priced, further = roles
    unlimited = check_stated_names(binding.table, spec.resources, [*priced, *further.names])
    table = _only_parts(with_needed_columns(binding.table, spec, roles), spec, roles)
    settings = [name for name in RULES if name not in resources and table.index(name) is not None]

    # What their cells say.
    names = (*resources, *of_part, *priced, *settings, *further.names)
    numeric = [name for name in names if name not in _TEXTS]
    table = with_decimal_mark(table, numeric)
    if isinstance(spec.structure, str) and spec.kind == "catalogue":
        check_spelling(table)
    table, changed = change_cells(table, spec.cells, [*numeric, *settings], exceptions)
    spec = in_table_units(table, spec, keys.amounts)
    warn_of_bare_percentages(table, spec)
    fewest = fewest_by_row(table, settings, spec)
    spec = _with_table_rules(table, spec, settings)
    unread = {k: why for k, why in why_unread(spec).items() if k not in table.stand_ins.values()}
    of_part = [name for name in of_part if name not in unread]
    with_units = [name for name in of_part if name not in ("type", CAPACITY, TYPE_MIN)]
    table, spec, time_unit = settle_units(table, with_units, spec, keys.time_units)

    # A record for each part.
    rules = rules_of(spec, (name for name, _ in named_rows(table)))
    if spec.kind == "rate":
        records = rate_records(table, spec, rules, resources, further)
    else:
        laws = LawReader(table, spec, resources, binding.by_other_name, needs_time)
        records = catalogue_records(table, spec, rules, resources, laws, further, fewest)
        warn_of_blank_figures(table, of_part)
        if not spec.formulas:
            warn_of_equal_alternatives(table, records, resources, exceptions)

    # What is left over. A column is harmless if it only labels a row, or is a stated resource.
    extra = further.used(rules.values())
    further.warn_of_units(table, extra, time_unit)
    harmless = [*binding.labels, *(name for name in unlimited if name in USUAL_RESOURCES)]
    table.diagnostics.unused += [f"column {table.header(name)!r}" for name in harmless]
    unread |= dict.fromkeys(unlimited, "It is no column of ours, and is not limited or minimised")
    read = [*resources, *of_part, *priced, *settings, *extra]
    account_for_columns(table, ["subsystem", *read, *harmless], binding.advisor(table, unread))
    warn_of_unused_cells(table, changed, read)

    inputs = Inputs(table, [*binding.labels, *read], exceptions)
    written = functools.partial(inputs.record, spec, time_unit)
    return Imported(spec, records, time_unit, written, table.diagnostics)
