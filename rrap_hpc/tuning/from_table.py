"""Analyse a table of results that was made elsewhere."""

from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.messages import say
from rrap_hpc.reading.numbers import is_number
from rrap_hpc.reading.schema import Schema, as_list
from rrap_hpc.tables.accounting import warn_of_bare_cells
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.ignoring import Ignore
from rrap_hpc.tables.table import Table
from rrap_hpc.tuning.factors import Scale
from rrap_hpc.tuning.table_columns import factor_names, read_experiment_table


class TableOptions(Schema):
    method: Literal["taguchi", "rsm"]
    response: Any
    goal: Literal["maximise", "minimise", "maximize", "minimize", "max", "min"] = "maximise"
    factors: list[str] | None = None
    ignore: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    block: str | None = None
    by: Literal["snr", "mean"] = "snr"
    out: str | None = None


def _levels(table: Table, name: str) -> list[Any]:
    """Numbers if they all are; otherwise names."""
    for row in table.rows:
        if not row.text(name):
            raise row.error(name, "a level is needed")
    texts = [row.text(name) for row in table.rows]
    if any((text[0] == "0" and text[1:2].isdigit()) or not is_number(text) for text in texts):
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
    table = read_experiment_table(data, responses[0], Ignore.of(options.ignore))
    if options.block and options.method == "taguchi":
        say(f"A Taguchi analysis has no block term, so {options.block!r} is taken as a factor.")
    block = options.block or next(
        (name for name in ("block", "blocks") if table.index(name) is not None), None
    )
    table = table.expecting([*filter(None, [block]), *responses, *(options.factors or ())])
    block = block if options.method == "rsm" else None
    names = factor_names(table, responses, block, options.method, options.factors)
    table = with_decimal_mark(table, names + responses)
    record = _analysis(table, names, responses, block, options)
    warn_of_bare_cells(table)
    table.diagnostics.show()
    return record | {"warnings": table.diagnostics.warning_lines}


def _analysis(
    table: Table, names: list[str], responses: list[str], block: str | None, options: TableOptions
) -> dict[str, Any]:
    response = np.array([row.number(column) for column in responses for row in table.rows])
    maximise = options.goal in ("maximise", "maximize", "max")
    record = {
        "method": options.method,
        "response": ", ".join(responses),
        "goal": "maximise" if maximise else "minimise",
    }
    if options.method == "taguchi":
        from rrap_hpc.tuning.methods.taguchi import analyse_taguchi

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
