"""Analyse a table of results that was made elsewhere."""

import os
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.messages import say
from rrap_hpc.reading.schema import Schema, as_list
from rrap_hpc.reading.table_files import read_table
from rrap_hpc.reading.tables import Table, column_key, table_from_records
from rrap_hpc.tuning.factors import Scale

_ROW_NUMBER = re.compile(
    r"(std|standard|run)order|#|(run|row|id|trial|test|exp|expt|experiment|case|sl|sr|s|serial)?"
    r"(no|nr|num|number|id)?|unnamed0"
)
_COMMENT = re.compile("(remark|note|comment|description|observation|date)s?")
# What Minitab adds to a design, and stores beside it after an analysis.
_MINITAB = re.compile(r"pttype|centerpt|(p?snra|p?mean|p?stde|lstd|cvar|fits|resi|sres|coef)\d+")


class TableOptions(Schema):
    method: Literal["taguchi", "rsm"]
    response: Any
    goal: Literal["maximise", "minimise", "maximize", "minimize", "max", "min"] = "maximise"
    block: str | None = None
    by: Literal["snr", "mean"] = "snr"
    out: str | None = None


def _table(data: Any, response: str) -> Table:
    if isinstance(data, str | os.PathLike):
        return read_table(Path(os.path.expanduser(data)), [response])
    return table_from_records("data", pd.DataFrame(data).to_dict("records"))


def _why_no_factor(table: Table, header: str, method: str) -> str:
    key, texts = column_key(header), [row.text(header) for row in table.rows]
    is_distinct = len(set(texts)) == len(texts)
    has_numbers = any(re.search(r"\d", text) for text in texts)
    reasons = {
        "numbers the rows": is_distinct and _ROW_NUMBER.fullmatch(key),
        "is Minitab's own": _MINITAB.fullmatch(key),
        "holds remarks": _COMMENT.fullmatch(key) and (is_distinct or not has_numbers),
        "never changes": len(set(texts)) == 1,
        "has no numbers": method == "rsm" and not has_numbers,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _factor_names(table: Table, taken: list[str], method: str) -> list[str]:
    names, indices = [], [table.index(name) for name in taken]
    for index, header in enumerate(table.headers):
        if not header or index in indices or not any(row.has(header) for row in table.rows):
            continue
        if reason := _why_no_factor(table, header, method):
            table.diagnostics.unused.append(f"column {header!r}, which {reason}")
        else:
            names.append(header)
    if not names:
        raise InputError(f"{table.source} has no factor columns beside the response.")
    for name in names if method == "taguchi" and len(names) > 1 else ():
        if len({row.text(name) for row in table.rows}) == len(table.rows):
            table.diagnostics.warnings.append(
                f"{name!r} differs in every row, so as a factor it explains everything. Delete the "
                "column if it is a label or another response"
            )
    table.account_for([*filter(None, table.headers)])
    table.diagnostics.show()
    return names


def _levels(table: Table, name: str) -> list[Any]:
    """Numbers if they all are; otherwise names."""
    for row in table.rows:
        if not row.text(name):
            raise row.error(name, "a level is needed")
    texts = [row.text(name) for row in table.rows]
    if any(text[0] == "0" and text[1:2].isdigit() for text in texts):
        return texts
    try:
        numbers = [row.number(name) for row in table.rows]
    except InputError:
        return texts
    return [*map(int, numbers)] if all(number.is_integer() for number in numbers) else numbers


def _scale(column: np.ndarray) -> Scale:
    """Five levels are those of a central composite design, whose cube is coded as ±1."""
    levels = np.unique(column)
    low, high = levels[[1, 3]] if len(levels) == 5 else levels[[0, -1]]
    return Scale(float(low), float(high) if high > low else float(low) + 1)


def analyse_table(data: Any, options: TableOptions) -> dict[str, Any]:
    """Several response columns are replicates."""
    responses = [*map(str, as_list(options.response))]
    table = _table(data, responses[0])
    if options.block and options.method == "taguchi":
        say(f"A Taguchi analysis has no block term, so {options.block!r} is taken as a factor.")
    block = options.block or next(
        (name for name in ("block", "blocks") if table.index(name) is not None), None
    )
    table.expect([*filter(None, [block])])
    block = block if options.method == "rsm" else None
    table.expect(responses)
    names = _factor_names(table, [*responses, *filter(None, [block])], options.method)
    table.learn_decimal_mark(names + responses)
    response = np.array([row.number(column) for column in responses for row in table.rows])
    maximise = options.goal.startswith("max")
    record = {
        "method": options.method,
        "response": ", ".join(responses),
        "goal": "maximise" if maximise else "minimise",
    }
    if options.method == "taguchi":
        from rrap_hpc.tuning.taguchi import analyse_taguchi

        factors = pd.DataFrame(
            {name: _levels(table, name) * len(responses) for name in names}, dtype=object
        )
        for name in names:
            limits.check(factors[name].nunique(), limits.LEVELS, f"levels of {name!r}")
        return record | analyse_taguchi(factors, response, response, maximise, options.by)
    from rrap_hpc.tuning.surface import analyse_surface

    limits.check(len(names), limits.SURFACE_FACTORS, "factors for a response surface")
    values = np.array([[row.number(name) for name in names] for row in table.rows] * len(responses))
    scales = {name: _scale(column) for name, column in zip(names, values.T, strict=True)}
    blocks = [*map(str, _levels(table, block))] * len(responses) if block else []
    ranges = np.array([values.min(axis=0), values.max(axis=0)])
    return record | analyse_surface(
        values, scales, ranges, response, maximise, blocks if len(set(blocks)) > 1 else None
    )
