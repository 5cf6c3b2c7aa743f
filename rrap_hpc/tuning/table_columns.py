"""Tell the factors of a table of experiments from its other columns."""

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from rrap_hpc.errors import InputError, listed
from rrap_hpc.reading.accounting import account_for_columns, account_for_row, unused_columns
from rrap_hpc.reading.cells import Cell, column_key
from rrap_hpc.reading.frames import as_records
from rrap_hpc.reading.ignoring import Ignore, as_entry, to_ignore
from rrap_hpc.reading.quantities import is_quantity
from rrap_hpc.reading.table_files import Sought, read_table
from rrap_hpc.reading.tables import Row, Table, table_from_records
from rrap_hpc.reading.text import clean

# Headers for the rows' numbers; they count only if every row has another.
_ROW_NUMBER = re.compile(
    r"(std|standard|run)(order)?|#|(run|row|id|trial|test|exp|expt|experiment|case|sl|sr|s|serial)?"
    r"(no|nr|num|number|id)?|unnamed0"
)
_COMMENT = re.compile("(remark|note|comment|description|observation|date)s?")
# What Minitab, Design-Expert and JMP add to a design, or store beside it after an analysis.
_OF_A_PROGRAM = re.compile(
    r"pttype|centerpt|(p?snra|p?mean|p?stde|lstd|cvar|fits|resi|sres|coef)\d+"
    r"|(build|space)type|pattern|predformula.*"
)
_SUMMARY = re.compile(r"(?:totals?|sum|average|mean|min|max|std ?dev)\.?:?", re.IGNORECASE)

# A central composite design has this many levels. A column with more may have been measured.
_DESIGNED_LEVELS = 5


def _has_quantity(row: Row) -> bool:
    return any(not isinstance(cell, str) or is_quantity(cell) for cell in row.cells)


def read_experiment_table(data: Any, response: str, ignore: Ignore) -> Table:
    """Without its rows of units, notes and totals."""
    if isinstance(data, str | os.PathLike):
        table = read_table(Path(os.path.expanduser(data)), Sought((response,), ignore=ignore))
    else:
        table = table_from_records(
            "data", as_records("data", pd.DataFrame(data).reset_index(drop=True)), ignore
        )
    table.heed({}, ignore)
    is_run = [
        _has_quantity(row) and not _SUMMARY.fullmatch(next(filter(None, map(clean, row.cells))))
        for row in table.rows
    ]
    if not any(is_run):
        raise InputError(f"{table.source} has no rows of numbers. {table.listing}")
    for position, row in enumerate(table.rows):
        if not is_run[position]:
            is_among_data = any(is_run[:position]) and any(is_run[position:])
            account_for_row(table, row.line, row.cells, is_among_data)
    table.rows = [row for row, is_kept in zip(table.rows, is_run, strict=True) if is_kept]
    return table


def _why_no_factor(header: str, texts: list[str], rows: int) -> str:
    """Empty unless it is certain."""
    key, levels = column_key(header), set(texts)
    reasons = {
        "numbers the rows": len(levels) == rows and _ROW_NUMBER.fullmatch(key),
        "was added by the program that made the design": _OF_A_PROGRAM.fullmatch(key),
        "holds remarks": _COMMENT.fullmatch(key) and not all(map(is_quantity, texts)),
        "never changes": len(levels) == 1 and len(texts) == rows,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _in_doubt(table: Table, columns: dict[int, list[str]], response: int) -> list[int]:
    """A designed factor repeats a few levels. Where every column has many, as in a Latin hypercube,
    only the place tells: responses stand last."""
    most = max(_DESIGNED_LEVELS, len(table.rows) / 2)
    measured = [
        index
        for index, texts in columns.items()
        if len(set(texts)) > most or len(set(texts)) == len(table.rows)
    ]
    if len(measured) < len(columns):
        return measured
    return [index for index in measured if index > response > min(columns)]


def _found_factors(table: Table, taken: list[str], method: str) -> tuple[list[str], list[str]]:
    """The factors, and the columns that are certain to be none."""
    columns, others = {}, []
    for index, cells in unused_columns(table, taken).items():
        label, texts = table.label(index), [*map(clean, cells)]
        if reason := _why_no_factor(label, texts, len(table.rows)):
            table.diagnostics.unused.append(f"column {label!r}, which {reason}")
            table.bind(label, index)
            others.append(label)
        elif label in table.headers and (method == "taguchi" or any(map(is_quantity, texts))):
            columns[index] = texts
    response = table.index(taken[0]) or 0
    if doubtful := [*map(table.label, _in_doubt(table, columns, response))]:
        every = ", ".join(as_entry(table.label(index)) for index in columns)
        raise InputError(
            f"{table.source}: {listed(doubtful)} could be a factor, or another response or a "
            f"label. If it is no factor, set {to_ignore(*doubtful)}. If it is, set factors: "
            f"[{every}]."
        )
    for index in columns:
        if index > response > min(columns):
            table.diagnostics.warnings.append(
                f"the column {table.label(index)!r} is taken as a factor, though it stands after "
                "the response. To confirm it, list the factors; or set "
                f"{to_ignore(table.label(index))}"
            )
    return [*map(table.label, columns)], others


def _advice(header: str, cells: list[Cell]) -> tuple[str, bool]:
    """Names that repeat may be the levels of a factor."""
    is_categorical = 1 < len(set(cells)) <= len(cells) / 2 and all(
        isinstance(one, str) for one in cells
    )
    return "", is_categorical


def factor_names(
    table: Table, responses: list[str], block: str | None, method: str, stated: list[str] | None
) -> list[str]:
    """Those that the user has `stated`, or else those that the table leaves in no doubt."""
    taken = [*responses, *filter(None, [block])]
    if stated:
        table.expect(stated)
        if both := {*map(table.index, stated)} & {*map(table.index, taken)}:
            raise InputError(f"{table.label(both.pop() or 0)!r} cannot be a factor too.")
        names = [*dict.fromkeys(map(table.header, stated))]
        rest = [*map(table.label, unused_columns(table, [*taken, *names]))]
        table.diagnostics.unused += [f"column {label!r}" for label in rest]
        return names
    names, others = _found_factors(table, taken, method)
    if not names:
        raise InputError(
            f"{table.source} has no factor columns beside the response. {table.listing}"
        )
    account_for_columns(table, [*taken, *names, *others], _advice)
    return names
