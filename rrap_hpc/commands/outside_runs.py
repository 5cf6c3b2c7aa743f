"""Read tables of runs that were made elsewhere, and match them to a folder's instances."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from rrap_hpc.commands.conditions import problem_names
from rrap_hpc.errors import InputError, listed, unknown
from rrap_hpc.measures import is_chance
from rrap_hpc.messages import counted, say
from rrap_hpc.problems.checked_problem import CheckedProblem, digest, value_of
from rrap_hpc.reading.cells import column_key, without_unit
from rrap_hpc.reading.numbers import readings
from rrap_hpc.reading.schema import Schema, as_list
from rrap_hpc.store.results import MADE_ELSEWHERE, Results
from rrap_hpc.study.key_values import comparable, instance_values, values_text
from rrap_hpc.tables.accounting import account_for_columns, account_for_row
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.files import TableLocator, read_table
from rrap_hpc.tables.frames import as_records
from rrap_hpc.tables.ignoring import Ignore, to_ignore
from rrap_hpc.tables.table import Row, Table, table_from_records
from rrap_hpc.version import REVISION

_NEEDED, _OPTIONAL = ("algorithm", "problem", "value"), ("seed", "evaluations", "seconds")
# A value of 1 does not stand for all from 0.5 up.
_COARSEST_CHANCE = 0.005


class TableKeys(Schema):
    """The keys that say how a table of runs is read."""

    sheet: str | None = None
    ignore: str | list[str] | None = None
    decimal_mark: Literal[".", ","] | None = None


def is_table_of_runs(frame: Any) -> bool:
    headers = frame.column_names if hasattr(frame, "column_names") else frame.columns
    return {"algorithm", "value"} <= {column_key(str(header)) for header in headers}


def _key_columns(table: Table) -> list[str]:
    """Return the headers that name a key of the problem."""
    headers = (without_unit(table.headers[k]) for k in table.free_columns)
    return [one for one in headers if one.casefold().startswith(("problem.", "problem_version"))]


def _read(source: Any, keys: TableKeys) -> Table:
    """Return a table of runs from a file or a frame, without the rows that name no algorithm."""
    ignore = Ignore.of(as_list(keys.ignore or []))
    if isinstance(source, str | os.PathLike):
        locator = TableLocator(_NEEDED[:1], _NEEDED[1:], _NEEDED + _OPTIONAL, keys.sheet, ignore)
        table = read_table(Path(os.path.expanduser(source)), locator)
    else:
        table = table_from_records("the DataFrame", as_records("the DataFrame", source), ignore)
    table = table.as_stated(ignore=ignore, decimal_mark=keys.decimal_mark or "").expecting(_NEEDED)
    runs = []
    for row in table.rows:
        if row.text("algorithm") or (row.text("problem") and row.has("seed")):
            runs.append(row)
        else:
            account_for_row(table, row.line, row.cells, True, "it names no algorithm")
    if not runs:
        raise InputError(f"{table.source} has no row that names an algorithm.")
    numeric = [name for name in ("value", *_OPTIONAL) if table.index(name) is not None]
    return with_decimal_mark(table.with_rows(runs), numeric + _key_columns(table))


class _Instances:
    """Finds the instance that a row is about, among those that have runs."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._values = {
            name: values
            for name, values in instance_values(results, has_every_key=True).items()
            if name[0] in results.problems
        }
        self._keys = {key.casefold(): key for values in self._values.values() for key in values}
        self._found: dict[tuple[Any, ...], CheckedProblem] = {}

    def _narrowed(self, row: Row, column: str, among: list[Any]) -> list[Any]:
        if not (key := self._keys.get(column.casefold())):
            raise row.error(column, unknown("key", column, self._keys.values()).removesuffix("."))
        forms = {row.text(column), row.text(column).casefold(), f"[{row.text(column)}]"}
        with suppress(InputError):
            forms.add(comparable(row.number(column)))  # type: ignore[arg-type]
        if kept := [one for one in among if comparable(self._values[one].get(key)) in forms]:
            return kept
        there = values_text(self._values[one].get(key) for one in among)
        raise row.error(
            column, f"{among[0][1]} has no runs here at {row.text(column)}, only {there}"
        )

    def _find(self, row: Row, columns: Sequence[str]) -> CheckedProblem:
        names = problem_names(row.text("problem"))
        if not (among := [one for one in self._values if one[1] in names]):
            reason = unknown("problem", row.text("problem"), {name: 0 for _, name in self._values})
            raise row.error("problem", f"{reason} A problem needs runs in the folder")
        for column in filter(row.text, columns):
            among = self._narrowed(row, column, among)
        if len(among) > 1:
            rows = [self._values[one] for one in among]
            keys = [key for key in self._keys.values() if len({one.get(key) for one in rows}) > 1]
            key = next((key for key in keys if key != "problem_version"), keys[0])
            raise row.error(
                "problem",
                f"{among[0][1]} could be any of {len(among)} instances. Give the column {key}, "
                f"with one of {values_text(one.get(key) for one in rows)}",
            )
        problem = self._results.problems[among[0][0]]
        if len(problem.spec.objectives) > 1:
            raise row.error("problem", f"{problem.name} has several objectives, and no one value")
        return problem

    def of(self, row: Row, columns: Sequence[str]) -> CheckedProblem:
        cells = (row.cell("problem"), *((column, row.cell(column)) for column in columns))
        if cells not in self._found:
            self._found[cells] = self._find(row, columns)
        return self._found[cells]


# As a share of the loss. A value that is rounded by more than this gets a warning.
_MOST_ROUNDING = 0.25


def _rounding(row: Row, value: float) -> float:
    """Return half a unit in the last place of a row's value, as it was written."""
    cell, number = row.cell("value"), row.quantity("value").value
    written = readings(cell.strip("'% ")) if isinstance(cell, str) else {}
    digits = next((written[mark] for mark in row.table.marks if mark in written), None)
    digits = Decimal(repr(number).removesuffix(".0")) if digits is None else digits
    return 0.5 * 10.0 ** int(digits.as_tuple().exponent) * (value / float(digits) if digits else 0)


def _whole(row: Row, column: str) -> int:
    if not (number := row.number(column, 0, 2**53, bare=True)).is_integer():
        raise row.error(column, f"{number:g} is not a whole number")
    return int(number)


def _outcome(row: Row, objective: str) -> dict[str, Any]:
    value = rounding = math.nan
    if row.has("value"):
        value = row.number("value", 0, 1 if is_chance(objective) else None)
        rounding = min(
            _rounding(row, value), _COARSEST_CHANCE if is_chance(objective) else math.inf
        )
    return {
        "value": value,
        "loss": value_of(value, objective),  # The map from loss to value is its own inverse.
        "feasible": row.has("value"),
        "rounding": rounding,
        "evaluations": _whole(row, "evaluations") if row.has("evaluations") else math.nan,
        "seconds": row.number("seconds", 0, bare=True) if row.has("seconds") else math.nan,
    }


def _runs(table: Table, instances: _Instances) -> Iterator[dict[str, Any]]:
    columns = _key_columns(table)
    for row in table.rows:
        if not row.text("algorithm"):
            way_out = to_ignore(f"row {row.line}")
            raise row.error("algorithm", f"a name is needed. If this is no run, set {way_out}")
        problem = instances.of(row, columns)
        yield _outcome(row, problem.objective) | {
            "problem_id": problem.id,
            "objective": problem.objective,
            "algorithm": row.text("algorithm").removesuffix(MADE_ELSEWHERE) + MADE_ELSEWHERE,
            "seed": -1 if table.index("seed") is None else _whole(row, "seed"),
            "place": f"{table.source}, row {row.line}",
        }
    account_for_columns(table, [*_NEEDED, *_OPTIONAL, *columns], lambda *_: ("", True))


def _refuse_repeats(runs: pd.DataFrame) -> None:
    earliest = runs.groupby(["problem_id", "algorithm", "seed"])["place"].transform("first")
    if len(repeats := runs[runs.duplicated(["problem_id", "algorithm", "seed"])]):
        run = repeats.iloc[0]
        raise InputError(
            f"{run['place']} repeats seed {run['seed']} of "
            f"{run['algorithm'].removesuffix(MADE_ELSEWHERE)} on one instance, after "
            f"{earliest[run.name]}. Give each run its own seed, or each variant its own name."
        )


def _as_stored(runs: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """Number the runs that have no seed, and add the columns that a stored run has.

    An algorithm has a budget if all its runs state the same evaluations.
    """
    setting = ["problem_id", "algorithm"]
    runs["seed"] = runs["seed"].mask(runs["seed"] < 0, runs.groupby(setting).cumcount())
    _refuse_repeats(runs)
    firsts = stored.drop_duplicates("problem_id").set_index("problem_id")
    spent = runs.groupby("algorithm")["evaluations"].unique()
    shared = []
    for key, name in runs[setting].drop_duplicates().itertuples(index=False):
        of_run = json.loads(firsts.at[key, "settings"]).items()
        settings = {column: value for column, value in of_run if column.startswith("problem.")}
        if len(spent[name]) == 1 and spent[name][0] > 0:
            settings["budget"] = int(spent[name][0])
        shared.append(
            (key, name, firsts.at[key, "problem"], json.dumps(settings), digest([key, name]))
        )
    runs = runs.merge(pd.DataFrame(shared, columns=[*setting, "problem", "settings", "setting_id"]))
    # All that is known of a trace is where it ends, so nothing can be worked out from it.
    runs["trace_evaluations"] = [np.array([math.nan])] * len(runs)
    runs["trace_loss"] = [*runs[["loss"]].to_numpy()]
    runs["evaluations"] = runs["evaluations"].astype(float)
    run_ids = runs["setting_id"] + "-" + runs["seed"].astype(str)
    return runs.assign(run_id=run_ids, algorithm_id="", revision=REVISION, failed=False)


def with_outside_runs(results: Results, sources: Sequence[Any], keys: TableKeys) -> Results:
    """Return the results with the runs of some files or frames added. Nothing is written."""
    if results.runs.empty:
        raise InputError("runs made elsewhere are set beside a folder's runs, and it has none.")
    instances, tables = _Instances(results), [_read(source, keys) for source in sources]
    runs = pd.DataFrame([run for table in tables for run in _runs(table, instances)])
    joined = results.with_outside_runs(_as_stored(runs, results.runs))
    lines = [line for table in tables for line in table.diagnostics.lines()]
    for is_warning, line in lines:
        (joined.reading_warnings.append if is_warning else say)(line)
    spent = runs.groupby(["algorithm", "problem_id"])["evaluations"].agg(["min", "max"])
    for name in spent[spent["max"] > 1.5 * spent["min"]].index.unique("algorithm"):
        joined.reading_warnings.append(
            f"The runs of {name} differ widely in their evaluations, and are pooled. If they had "
            "several budgets, give each budget's runs a name of their own."
        )
    if len(coarse := runs[runs["rounding"] > _MOST_ROUNDING * runs["loss"].abs()]):
        joined.reading_warnings.append(
            f"{coarse['place'].iloc[0]}: the value has too few digits to give a gap or an MPI "
            f"({counted(len(coarse), 'such run')}). Give the values with more digits."
        )
    joined.notes.append(
        f"Marked as made elsewhere: {counted(len(runs), 'run')} from "
        f"{listed([table.source for table in tables])}, whose values are taken as given. They have "
        "no designs or traces, so best designs, comparisons with published results, fronts, "
        "convergence, targets reached and expected evaluations leave them out."
    )
    return joined
