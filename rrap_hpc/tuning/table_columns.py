"""Tell the factors of a table of experiments from its other columns."""

import itertools
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.errors import InputError, listed
from rrap_hpc.reading.cells import Cell, column_key
from rrap_hpc.reading.quantities import is_quantity
from rrap_hpc.reading.text import clean
from rrap_hpc.tables.accounting import account_for_columns, account_for_row, unused_columns
from rrap_hpc.tables.files import TableLocator, read_table
from rrap_hpc.tables.frames import as_records
from rrap_hpc.tables.ignoring import Ignore, as_entry, to_ignore
from rrap_hpc.tables.table import Row, Table, table_from_records

# Headers of a column that numbers the rows. They count only if no two of its cells are equal.
_ROW_NUMBER = re.compile(
    r"(std|standard|run)(order)?|#|(run|row|id|trial|test|exp|expt|experiment|case|sl|sr|s|serial)?"
    r"(no|nr|num|number|id)?|unnamed0"
)
_COMMENT = re.compile("(remark|note|comment|description|observation|date)s?")
# What Minitab, Design-Expert and JMP add to a design, or store beside it after an analysis.
_DESIGN_COLUMN = re.compile(r"pttype|centerpt|(build|space)type")
_ANALYSIS_COLUMN = re.compile(
    r"(p?snra|p?mean|p?stde|lstd|cvar|fits|resi|sres|coef)\d+|predformula.*"
)
_REPLICATE = re.compile(r"rep(licate|lication|eat)?s?\.?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_PATTERN = re.compile(r"[-+−0aA]{2,}")
_SUMMARY = re.compile(r"(?:totals?|sum|average|mean|min|max|std ?dev)\.?:?", re.IGNORECASE)

# Designed factors are uncorrelated, but a lost run may leave them correlated by up to this much.
_MOST_CORRELATION = 0.2

# A central composite design has this many levels. A column with more may have been measured.
_DESIGNED_LEVELS = 5


def _has_quantity(row: Row) -> bool:
    return any(not isinstance(cell, str) or is_quantity(cell) for cell in row.cells)


def read_experiment_table(data: Any, response: str, ignore: Ignore) -> Table:
    """Read a table of experiments, leaving out its rows of units, notes and totals."""
    if isinstance(data, str | os.PathLike):
        table = read_table(Path(os.path.expanduser(data)), TableLocator((response,), ignore=ignore))
    else:
        table = table_from_records(
            "data", as_records("data", pd.DataFrame(data).reset_index(drop=True)), ignore
        )
    table = table.as_stated(ignore=ignore)
    firsts = [next(filter(None, map(clean, row.cells)), "") for row in table.rows]
    # A word such as "max" that starts several rows is a factor's level, and marks no summary.
    labels = {text for text in firsts if _SUMMARY.fullmatch(text) and firsts.count(text) == 1}
    is_run = [
        _has_quantity(row) and first not in labels
        for row, first in zip(table.rows, firsts, strict=True)
    ]
    if not any(is_run):
        raise InputError(f"{table.source} has no rows of numbers. {table.listing}")
    for position, row in enumerate(table.rows):
        if not is_run[position]:
            is_among_data = any(is_run[:position]) and any(is_run[position:])
            account_for_row(table, row.line, row.cells, is_among_data)
    return table.with_rows(itertools.compress(table.rows, is_run))


def _why_not_a_factor(header: str, texts: list[str], rows: int, is_after_response: bool) -> str:
    """Return the reason why a column is certainly not a factor, or "" if it may be one."""
    key, levels = column_key(header), set(texts)
    reasons = {
        "numbers the rows": len(levels) == rows and _ROW_NUMBER.fullmatch(key),
        "was added by the program that made the design": _DESIGN_COLUMN.fullmatch(key)
        or (key == "pattern" and all(map(_PATTERN.fullmatch, texts))),
        "was added by an analysis": is_after_response and _ANALYSIS_COLUMN.fullmatch(key),
        "holds remarks": _COMMENT.fullmatch(key) and not all(map(is_quantity, texts)),
        "never changes": len(levels) == 1 and len(texts) == rows,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _doubtful_columns(table: Table, columns: dict[int, list[str]], response: int) -> list[int]:
    """Return the indices of the columns that may have been measured, and so may not be factors.

    A designed factor repeats a few levels, and measurements stand last. So a column with many
    levels is doubtful if it follows the last designed factor. Where the first column has many
    levels too, as in a Latin hypercube, only a place after the response makes such a column
    doubtful.
    """
    rows = len(table.rows)
    designed = [
        index
        for index, texts in columns.items()
        if len(set(texts)) <= max(_DESIGNED_LEVELS, rows / 2) and len(set(texts)) < rows
    ]
    is_hypercube = not designed or min(columns) not in designed
    last = (
        (response if response > min(columns) else max(columns)) if is_hypercube else max(designed)
    )
    return [index for index in columns if index > last and index not in designed]


def _is_a_design(columns: dict[int, list[str]]) -> bool:
    """Whether the columns look designed: their levels repeat, and no two are much correlated."""
    codes = [np.unique(texts, return_inverse=True)[1] for texts in columns.values()]
    if len({*map(len, codes)}) > 1 or any(2 * (code.max() + 1) > len(code) for code in codes):
        return False
    levels = [
        np.array(texts, float) if all(map(_PLAIN_NUMBER.fullmatch, texts)) else code
        for texts, code in zip(columns.values(), codes, strict=True)
    ]
    with np.errstate(all="ignore"):
        together = np.abs(np.atleast_2d(np.corrcoef(levels))) - np.eye(len(levels))
    return bool((together < _MOST_CORRELATION).all())


def _infer_factors(
    table: Table, taken: list[str], needs_numbers: bool
) -> tuple[list[str], set[int]]:
    """Return the names of the factors, and the indices of the columns that are certainly not.

    `taken` are the responses and the block. A doubtful column is refused, and factors that are not
    laid out as a design get a warning.
    """
    columns, others, response = {}, set(), table.index(taken[0]) or 0
    for index, cells in unused_columns(table, taken).items():
        label, texts = table.label(index), [*map(clean, cells)]
        if reason := _why_not_a_factor(label, texts, len(table.rows), index > response):
            table.diagnostics.unused.append(f"column {label!r}, which {reason}")
            others.add(index)
        elif label in table.headers and (not needs_numbers or any(map(is_quantity, texts))):
            columns[index] = texts
    if not columns:
        return [], others
    names = [*map(table.label, columns)]
    to_confirm = f"set factors: [{', '.join(map(as_entry, names))}]"
    if doubtful := [*map(table.label, _doubtful_columns(table, columns, response))]:
        raise InputError(
            f"{table.source}: {listed(doubtful)} could be a factor, or another response or a "
            f"label. If it is no factor, set {to_ignore(*doubtful)}. If it is, {to_confirm}."
        )
    is_split = min(columns) < response < max(columns)
    if is_split or not _is_a_design(columns) or any(map(_REPLICATE.fullmatch, names)):
        table.diagnostics.warnings.append(
            f"{listed(names)} are taken as the factors, which is a guess, since they are not laid "
            f"out as a design. To confirm it, {to_confirm}. Leave out any other with ignore"
        )
    return names, others


def _advice(header: str, cells: list[Cell]) -> tuple[str, bool]:
    """Return no advice for an unused column, and whether the column deserves a warning.

    A column of names that repeat does, since they may be the levels of a factor.
    """
    is_categorical = 1 < len(set(cells)) <= len(cells) / 2 and all(
        isinstance(cell, str) for cell in cells
    )
    return "", is_categorical


def factor_names(
    table: Table,
    responses: list[str],
    block: str | None,
    needs_numbers: bool,
    stated: list[str] | None,
) -> list[str]:
    """Return the headers of the factors: those that the user has `stated`, or else those inferred.

    With `needs_numbers`, a column that holds only text is not inferred to be a factor.
    """
    taken = [*responses, *filter(None, [block])]
    if stated:
        if both := {*map(table.index, stated)} & {*map(table.index, taken)}:
            raise InputError(f"{table.label(both.pop() or 0)!r} cannot be a factor too.")
        names = [*dict.fromkeys(map(table.header, stated))]
        rest = [*map(table.label, unused_columns(table, [*taken, *names]))]
        table.diagnostics.unused += [f"column {label!r}" for label in rest]
        return names
    names, others = _infer_factors(table, taken, needs_numbers)
    if not names:
        raise InputError(
            f"{table.source} has no factor columns beside the response. {table.listing}"
        )
    account_for_columns(replace(table, ignored=table.ignored | others), [*taken, *names], _advice)
    return names
