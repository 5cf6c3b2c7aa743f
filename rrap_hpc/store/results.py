"""Read one or several folders as one set of runs."""

import copy
import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import restored
from rrap_hpc.store.folder import existing_folders
from rrap_hpc.store.plan import PlannedGrid, planned_grids, planned_solves
from rrap_hpc.store.schema import RUNS
from rrap_hpc.store.unlisted import UnlistedRecord, stored_unlisted

_LARGE = ("design", "usage", "trace_evaluations", "trace_loss", "log")
DESIGNS, TRACES = _LARGE[:2], _LARGE[2:4]

# This ends the name of each algorithm whose runs come from a table, so that nothing shows it bare.
MADE_ELSEWHERE = " (made elsewhere)"


def warnings_in(record: dict[str, Any] | None) -> list[str]:
    """Return the warnings in an instance's stored record, from when its input was last read."""
    return [line for is_warning, line in (record or {}).get("remarks", ()) if is_warning]


class PlannedSolve(NamedTuple):
    """An instance that was to be solved: the keys that were set, and what is stored of it."""

    given: dict[str, Any]
    record: dict[str, Any] | None
    answer: Answer | None


class Results:
    """The runs, problems and solves in one or several results folders.

    `runs` has each run once, sorted by setting and seed. The large columns, which hold designs and
    traces, are read only if they are named in `extra`. Its column `is_outside` marks the runs that
    were made elsewhere, which also have the `place` and the `rounding` of their value.

    Attributes:
        best_losses: The least loss that is stored for each instance, whatever is selected.
        selection: The keys that selected these results, as a command line has them.
        notes: Sentences on what was selected, and on runs that were made elsewhere.
        reading_warnings: The warnings on the selection, and on the tables of such runs.
    """

    def __init__(self, paths: Iterable[str | os.PathLike[str]], extra: Sequence[str] = ()) -> None:
        self.folders = existing_folders(paths)
        columns = [name for name in RUNS.names if name not in _LARGE or name in extra]
        tables = [table for folder in self.folders for table in folder.readable_runs(columns)]
        runs = pa.concat_tables(tables or [RUNS.empty_table().select(columns)]).to_pandas()
        # Of two copies of a run, one that succeeded wins.
        runs["failed"] = runs["error"].notna()
        runs = runs.sort_values("failed", kind="stable").drop_duplicates("run_id")
        runs["is_outside"] = False
        self.runs: pd.DataFrame = runs.sort_values(["setting_id", "seed"], ignore_index=True)
        self.best_losses: pd.Series = runs.groupby("problem_id")["loss"].min()
        self.selection, self.notes, self.reading_warnings = "", list[str](), list[str]()
        self._restored: dict[str, tuple[dict[str, Any], CheckedProblem] | None] = {}

    def narrowed(
        self, runs: pd.DataFrame, grids: list[PlannedGrid], solves: dict[str, dict[str, Any]]
    ) -> "Results":
        """Return a copy with other runs, and with only those grids and solves as planned."""
        other = copy.copy(self)
        for name in ("instances", "problems", "solves"):
            vars(other).pop(name, None)
        other.runs, other.grids, other.asked_solves = runs.reset_index(drop=True), grids, solves
        other.notes, other.reading_warnings = [*self.notes], [*self.reading_warnings]
        return other

    def with_outside_runs(self, outside: pd.DataFrame) -> "Results":
        runs = pd.concat([self.runs, outside.assign(is_outside=True)])
        return self.narrowed(
            runs.sort_values(["setting_id", "seed"]), self.grids, self.asked_solves
        )

    @cached_property
    def commands(self) -> list[dict[str, Any]]:
        return [command for folder in self.folders for command in folder.commands()]

    @cached_property
    def grids(self) -> list[PlannedGrid]:
        return [*planned_grids(self.commands)]

    @cached_property
    def unlisted(self) -> UnlistedRecord:
        return UnlistedRecord(one for folder in self.folders for one in stored_unlisted(folder))

    def _instance(self, problem_id: str) -> dict[str, Any] | None:
        """Return an instance's stored record, with the warnings on its strategies' files added to
        its remarks."""
        record = next(filter(None, (folder.instance(problem_id) for folder in self.folders)), None)
        if not record:
            return None
        declared = record["problem"].get("strategy_files", {}).values()
        lines = self.unlisted.warnings(one["digest"] for one in declared)
        return record | {"remarks": [*record.get("remarks", ()), *([True, one] for one in lines)]}

    def _restore(self, key: str) -> tuple[dict[str, Any], CheckedProblem] | None:
        """Return an instance's record and problem, or warn once that its file is damaged."""
        if key not in self._restored:
            self._restored[key] = None
            record, fault = self._instance(key), "is missing or damaged."
            try:
                self._restored[key] = (record, restored(record["problem"], key)) if record else None
            except InputError as error:
                fault = f"is damaged: {error}"
            if not self._restored[key]:
                warn(f"problems/{key}.json {fault} Repeat the run command to restore it.")
        return self._restored[key]

    def problem(self, key: str) -> CheckedProblem | None:
        """Return any instance that is stored, even one with no runs."""
        return found[1] if (found := self._restore(key)) else None

    @cached_property
    def instances(self) -> dict[str, dict[str, Any]]:
        """The record of each instance that has runs."""
        keys = self.runs["problem_id"].unique()
        return {key: found[0] for key in keys if (found := self._restore(key))}

    @property
    def warnings(self) -> list[str]:
        """The warnings on all the instances and algorithms in the results."""
        records = [*self.instances.values(), *(record for _, record, _ in self.solves)]
        lines = [line for record in records for line in warnings_in(record)]
        return [*dict.fromkeys(lines + self.unlisted.warnings(self.runs["algorithm_id"].unique()))]

    @cached_property
    def problems(self) -> dict[str, CheckedProblem]:
        return {key: problem for key in self.instances if (problem := self.problem(key))}

    @cached_property
    def asked_solves(self) -> dict[str, dict[str, Any]]:
        """The keys that were set for each instance that was to be solved, by the instance's id."""
        return planned_solves(self.commands)

    @cached_property
    def solves(self) -> list[PlannedSolve]:
        found = []
        for key, given in self.asked_solves.items():
            answers = [one for folder in self.folders if (one := folder.optimum(key)) and one.rows]
            best = min(answers, key=lambda one: one.status == "best_found", default=None)
            found.append(PlannedSolve(given, self._instance(key), best))
        return found
