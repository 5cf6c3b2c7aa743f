"""Analyse a table of results that was made elsewhere."""

from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.messages import say
from rrap_hpc.reading.numbers import is_number
from rrap_hpc.reading.schema import as_list
from rrap_hpc.tables.accounting import warn_of_bare_cells
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.ignoring import Ignore
from rrap_hpc.tables.table import Table
from rrap_hpc.tuning.method import TuningMethod, TuningRecord
from rrap_hpc.tuning.options import TableOptions
from rrap_hpc.tuning.table_columns import factor_names, read_experiment_table


def _levels(table: Table, name: str) -> list[Any]:
    """Return a column's cells as numbers if every one is a number, and otherwise as text."""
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


class Experiments(NamedTuple):
    """A table of results as a method gets it, with the part that each column plays.

    `factors` and `block` are names of columns. `response` has an entry for each observation.
    Several response columns are replicates, so the table's rows then count once for each.
    """

    table: Table
    factors: list[str]
    block: str | None
    response: np.ndarray
    options: TableOptions

    @property
    def _replicates(self) -> int:
        return len(self.response) // len(self.table.rows)

    def levels(self, column: str) -> list[Any]:
        """Return the column's level in each observation: all numbers, or all text."""
        return _levels(self.table, column) * self._replicates

    def numbers(self) -> np.ndarray:
        """Return the factors as numbers, with shape (observations, factors)."""
        rows = [[row.number(name) for name in self.factors] for row in self.table.rows]
        return np.array(rows * self._replicates)


def analyse_table(method: TuningMethod, data: Any, options: TableOptions) -> TuningRecord:
    """Read a table from a file or from Python, and return the record of its analysis."""
    if (analysis := method.table_analysis) is None:
        raise InputError(
            f"method={options.method} cannot analyse a table. In place of data, give it a "
            "problem and an algorithm."
        )
    responses = [*map(str, as_list(options.response))]
    table = read_experiment_table(data, responses[0], Ignore.of(options.ignore))
    if options.block and not analysis.has_block_term:
        say(
            f"A {options.method.capitalize()} analysis has no block term, so {options.block!r} is "
            "taken as a factor."
        )
    block = options.block or next(
        (name for name in ("block", "blocks") if table.index(name) is not None), None
    )
    table = table.expecting([*filter(None, [block]), *responses, *(options.factors or ())])
    block = block if analysis.has_block_term else None
    factors = factor_names(table, responses, block, analysis.needs_numbers, options.factors)
    table = with_decimal_mark(table, factors + responses)
    response = np.array([row.number(column) for column in responses for row in table.rows])
    findings = analysis.analyse(Experiments(table, factors, block, response, options))
    warn_of_bare_cells(table)
    table.diagnostics.show()
    return {
        "method": options.method,
        "response": ", ".join(responses),
        "goal": "maximise" if options.maximise else "minimise",
        "best": findings.best,
        **findings.details,
        "warnings": table.diagnostics.warning_lines,
    }
