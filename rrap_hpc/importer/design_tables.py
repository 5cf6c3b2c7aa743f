"""Read a design from a user's table, file or JSON."""

import json
import os
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.importer.rows import named_rows, tidy_rows
from rrap_hpc.importer.time_units import with_rates_converted
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import ALIASES
from rrap_hpc.problems.design_codec import read_option
from rrap_hpc.problems.designs import Design
from rrap_hpc.reading.text import decode, read_bytes
from rrap_hpc.tables.accounting import account_for_columns
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.files import TableLocator, is_workbook, parse_table
from rrap_hpc.tables.ignoring import NOTHING, Ignore
from rrap_hpc.tables.table import Row, Table, table_from_records

_RATES = ("failure_rate", "reliability", "repair_rate")
_COUNT_NAMES = ("qty", "quantity", "count")


def _from_json(source: str, text: str, ignore: Ignore) -> Table:
    try:
        return _from_data(source, json.loads(text, parse_constant=lambda _: None), ignore)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None


def _from_data(source: str, data: Any, ignore: Ignore) -> Table:
    """Return the table that describes a design, from a list of rows or the record that `solve`
    prints."""
    records = data if isinstance(data, list) else [data]
    if records and isinstance(records[0], dict) and "design" in records[0]:
        if len(records) > 1:
            raise InputError(f"{source} holds {len(records)} designs; evaluate takes one.")
        inner = records[0]["design"] or []
        if isinstance(inner, str):
            return _from_json(source, inner, ignore)
        return _from_data(source, inner, ignore)
    return table_from_records(source, records, ignore)


def _design_table(design: Any, ignore: Ignore) -> Table:
    """Return the table that describes a design given as a file, JSON text, records or a
    DataFrame."""
    if hasattr(design, "to_dict"):
        design = design.to_dict("records")
    if isinstance(design, str) and design.lstrip().startswith("[{"):
        return _from_json("the design", design, ignore)
    if not isinstance(design, str | os.PathLike):
        return _from_data("the design", design, ignore)
    path = Path(os.path.expanduser(design))
    content = read_bytes(path, limits.TABLE_BYTES)
    text = "" if is_workbook(content) else decode(content, path).lstrip()
    if text.startswith(("[", "{")):
        return _from_json(str(path), text, ignore)
    table = parse_table(
        content,
        path,
        TableLocator(("subsystem", "design"), (), ("type", "n", *_RATES), None, ignore),
    )
    if table.index("subsystem") is None and table.index("design") is not None:
        return _from_data(
            str(path), [{"design": row.text("design")} for row in table.rows], NOTHING
        )
    return table


def _with_other_names(table: Table, problem: CheckedProblem) -> Table:
    """Find the columns `subsystem`, `type` and `n` of a design's table under other headers.

    The design may use the headers of the problem's parts table, or usual ones such as `qty`.
    """
    others = {"n": _COUNT_NAMES} | {
        name: (problem.spec.columns.get(name, name), *ALIASES[name])
        for name in ("subsystem", "type")
    }
    for name, headers in others.items():
        found = [
            k for header in headers for k in table.indices_of(header) if k in table.free_columns
        ]
        if table.index(name) is None and found:
            table = table.with_column(name, found[0])
    return table


def read_design(problem: CheckedProblem, design: Any) -> Design:
    """Read a design from a file, JSON text, a list of records or a DataFrame, and show any
    warnings."""
    return design_and_warnings(problem, design)[0]


def design_and_warnings(
    problem: CheckedProblem, design: Any, ignore: Ignore = NOTHING
) -> tuple[Design, list[str]]:
    """Read a design from a file, JSON text, a list of records or a DataFrame.

    Returns the design and the warnings that came up in reading it. The warnings are also shown.
    """
    table = _with_other_names(_design_table(design, ignore).as_stated(ignore=ignore), problem)
    table = tidy_rows(table.expecting(("subsystem", "n")), ["n"], problem.subsystems)
    is_rate = problem.spec.kind == "rate"
    used = ["subsystem", "n", "strategy", "technical", "organisational"]
    used += _RATES if is_rate else ["type"]
    rates = ("failure_rate", "repair_rate") if is_rate else ()
    table = with_rates_converted(with_decimal_mark(table, _RATES), rates, problem.time_unit)
    rows: dict[str, list[Row]] = {name: [] for name in problem.subsystems}
    for name, row in named_rows(table):
        if name not in rows and name.removesuffix(".0") in rows:
            name = name.removesuffix(".0")  # As pandas saves a column of whole numbers.
        if name not in rows:
            raise row.error("subsystem", unknown("subsystem", name, rows).rstrip("."))
        rows[name].append(row)
    if missing := [name for name in rows if not rows[name]]:
        raise InputError(
            f"{table.source} has no row for subsystem {', '.join(map(repr, missing[:24]))}."
        )
    options = [read_option(problem, i, group) for i, group in enumerate(rows.values())]
    account_for_columns(table, [*used, *problem.choices])
    table.diagnostics.show()
    return options, table.diagnostics.warning_lines
