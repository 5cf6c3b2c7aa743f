"""Find a problem by name or path, and make its instances under overrides."""

import copy
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rrap_hpc.columnar import collector_paused
from rrap_hpc.errors import InputError, blaming, unknown
from rrap_hpc.problems.columns import ALIASES, KNOWN
from rrap_hpc.problems.idle import idle_settings
from rrap_hpc.problems.problem import CheckedProblem, build_problem
from rrap_hpc.problems.published import Published, read_published
from rrap_hpc.problems.spec import PARTS, ProblemFile
from rrap_hpc.problems.structure import check_repeats
from rrap_hpc.problems.timescale import split_units
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.groups import is_built_in, locate
from rrap_hpc.reading.schema import validate, with_keys
from rrap_hpc.reading.table_files import read_table
from rrap_hpc.reading.tables import Table, column_key, table_from_records

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


class ProblemSource:
    """A problem file, read once however many instances a sweep makes of it.

    `data` are the file's keys, and `overrides` those that hold over them in every instance.
    """

    def __init__(self, problem: str | os.PathLike[str] | dict[str, Any]) -> None:
        """From a name, a path, or the keys that a file would have."""
        if isinstance(problem, dict):
            parts = problem.get("parts")
            self.path = Path(parts if isinstance(parts, str) else "problem").absolute()
            self.label, self.data = str(problem.get("name") or self.path.stem), problem
        else:
            self.path = locate(os.fspath(problem), "problem")
            self.label = self.path.stem if is_built_in(self.path) else str(self.path)
            alone = {"kind": "catalogue", "parts": self.path.name}
            self.data = alone if self.path.suffix.lower() in _TABLES else read_yaml(self.path)
        self.overrides: dict[str, Any] = {}
        self._tables: dict[tuple[str, str, str | None, bool], Table] = {}
        self._said: set[str] = set()

    def with_keys(self, keys: Mapping[str, Any]) -> "ProblemSource":
        """It shares the tables that have been read."""
        other = copy.copy(self)
        other.overrides = self.overrides_with(keys)
        if "parts" in keys:  # The file may have changed since.
            other._tables = {}
        return other

    def overrides_with(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """The later of two keys counts, and takes the place of all that stood under it."""
        heads = tuple(f"{key}." for key in keys)
        kept = {key: own for key, own in self.overrides.items() if not f"{key}.".startswith(heads)}
        return kept | dict(keys)

    @property
    def keys(self) -> dict[str, Any]:
        return with_keys(self.data, self.overrides)

    def _table(self, key: str, value: Any, column: str, sheet: str | None, own: bool) -> Table:
        if isinstance(value, list):
            return table_from_records(f"{self.label}, {key}", value)
        if not isinstance(value, str | Path):
            raise InputError(f"{self.label}: {key} is a table's file, or a list of rows.")
        if (known := (key, str(value), sheet, own)) in self._tables:
            return self._tables[known]
        given = Path(os.path.expanduser(value))
        # A path typed on the command line is relative to the user.
        path = given if not own and os.path.isfile(given) else self.path.parent / given
        if os.path.exists(path) and (not path.is_file() or path.resolve().is_relative_to("/proc")):
            raise InputError(f"{self.label}: {key} must be an ordinary file, and {path} is not.")
        self._tables[known] = read_table(path, [column], sheet, KNOWN, ALIASES.get(column, ()))
        return self._tables[known]

    @collector_paused()
    def _build(self, overrides: Mapping[str, Any]) -> CheckedProblem:
        data, key_units = split_units(with_keys(self.data, overrides), self.label)
        spec = validate(ProblemFile, data, self.label, "problem." if overrides else "")
        table = self._table("parts", spec.parts, "subsystem", spec.sheet, "parts" not in overrides)
        own_limits = self.data["limits"] if isinstance(self.data.get("limits"), dict) else {}
        for resource in spec.limits if own_limits else ():
            is_new = resource not in [*own_limits, *spec.objectives, PARTS]
            is_twin = column_key(resource) in map(column_key, own_limits)
            if is_new and (is_twin or table.index(resource) is None):
                raise InputError(f"{self.label}: {unknown('limit', resource, own_limits)}")
        problem = build_problem(spec.name or self.path.stem, spec, table, self.label, key_units)
        with blaming(self.label):
            check_repeats(spec.structure)
        return problem

    def instance(self, overrides: Mapping[str, Any] | None = None) -> CheckedProblem:
        """The problem with keys such as `limits.weight` replaced. What it leaves unused is said,
        once."""
        overrides = self.overrides_with(overrides or {})
        problem = self._build(overrides)
        idle, of_table = [*idle_settings(problem)], problem.diagnostics
        if is_built_in(self.path) and "parts" not in overrides:
            # Built-in problems share their tables, so only the user's own keys are remarked on.
            heads = {key.split(".")[0] for key in overrides}
            idle, of_table = [one for one in idle if one.key.split(".")[0] in heads], ()
        of_keys = Diagnostics(self.label, warnings=[one.text for one in idle])
        problem = replace(problem, diagnostics=(*of_table, of_keys))
        for diagnostics in problem.diagnostics:
            diagnostics.show(self._said)
        return problem

    def published(self) -> list[Published]:
        if not self.data.get("published"):
            return []
        table = self._table("published", self.data["published"], "source", None, True).copy()
        results = read_published(table)
        table.diagnostics.show(self._said)
        return results

    @cached_property
    def _own_limits(self) -> dict[str, float]:
        return validate(ProblemFile, split_units(self.data, self.label)[0], self.label).limits

    def published_for(self, problem: CheckedProblem) -> list[Published]:
        """The published results that were obtained for exactly this instance."""
        results = self.published()
        own = self._own_limits if results else {}
        same_limits = [result for result in results if own | result.limits == problem.spec.limits]
        same = {"limits": problem.spec.limits, "encoding": problem.spec.encoding}
        with suppress(InputError):  # The file's own rules may not allow this encoding.
            return same_limits if same_limits and self._build(same) == problem else []
        return []
