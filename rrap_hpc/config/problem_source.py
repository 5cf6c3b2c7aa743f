"""Find a problem by name or path, and make its instances under overrides."""

import copy
import itertools
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.columnar import collector_paused
from rrap_hpc.config.groups import is_built_in, locate
from rrap_hpc.errors import InputError, blaming, unknown
from rrap_hpc.importer.binding import locator_for
from rrap_hpc.importer.key_amounts import split_amounts
from rrap_hpc.importer.preview import previewed
from rrap_hpc.importer.published import Published, read_published
from rrap_hpc.importer.steps import Imported, WrittenKeys, import_table
from rrap_hpc.importer.strategy_trials import try_strategies
from rrap_hpc.importer.time_units import split_units
from rrap_hpc.importer.unused_settings import unused_settings
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import ALIASES
from rrap_hpc.problems.formula_usage import check_formulas
from rrap_hpc.problems.problem_file import HOW_TO_READ, PARTS, ProblemFile
from rrap_hpc.problems.structure import check_repeats
from rrap_hpc.reading.cells import column_key
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.schema import validate, with_keys
from rrap_hpc.reading.text import read_bytes
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.strategies import plugged_in
from rrap_hpc.tables.files import TableLocator, parse_table
from rrap_hpc.tables.table import Table, table_from_records

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def _overridden(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a problem's keys with the overrides applied.

    A downtime and an availability are one target, so either takes the other's place.
    """
    for given, other in itertools.permutations(("downtime", "availability")):
        if overrides.get(f"target.{given}") is not None and isinstance(data.get("target"), dict):
            data = with_keys(data, {f"target.{other}": None})
    return with_keys(data, overrides)


class ProblemSource:
    """A problem file, which is read once however many instances a sweep makes of it.

    `data` has the file's keys, and `overrides` the keys that overrule them in every instance.
    `given` has the settings that a stored problem was made with, and `is_vetted` says that its own
    keys need no remarks.
    """

    is_vetted = False

    def __init__(self, problem: str | os.PathLike[str] | dict[str, Any]) -> None:
        """Open a problem by its name, its path, or the keys that its file would have."""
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
        self.given: dict[str, Any] = {}
        self._files: dict[tuple[str, str, bool], tuple[bytes, Path, dict[TableLocator, Table]]] = {}
        self._readings: dict[str, Imported] = {}
        self._said: set[str] = set()
        self.plugins: list[Strategy] = []

    def with_plugins(self, plugins: Sequence[Strategy]) -> "ProblemSource":
        other = copy.copy(self)
        other.plugins, other._readings = [*self.plugins, *plugins], {}
        return other

    def with_keys(self, keys: Mapping[str, Any]) -> "ProblemSource":
        """Return a copy with further overrides.

        The copy shares the tables that have been read, unless the keys set `parts`.
        """
        other = copy.copy(self)
        other.overrides = self.overrides_with(keys)
        if "parts" in keys:  # The file may have changed since.
            other._files, other._readings = {}, {}
        return other

    def overrides_with(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the overrides with further keys. A new key replaces all that stood under it."""
        heads = tuple(f"{key}." for key in keys)
        kept = {key: old for key, old in self.overrides.items() if not f"{key}.".startswith(heads)}
        return kept | dict(keys)

    @property
    def keys(self) -> dict[str, Any]:
        return _overridden(self.data, self.overrides)

    def table(self, key: str, value: Any, locator: TableLocator, in_file: bool = True) -> Table:
        """Return the table that a key gives, as a list of rows or a file. A file is read only once.

        `in_file` says that the value comes from the problem file, and not from an override.
        """
        if isinstance(value, list):
            return table_from_records(f"{self.label}, {key}", value, locator.ignore)
        if not isinstance(value, str | Path):
            raise InputError(f"{self.label}: {key} is a table's file, or a list of rows.")
        if (known := (key, str(value), in_file)) not in self._files:
            given = Path(os.path.expanduser(value))
            # A path typed on the command line is relative to the user.
            path = given if not in_file and os.path.isfile(given) else self.path.parent / given
            is_special = not path.is_file() or path.resolve().is_relative_to("/proc")
            if os.path.exists(path) and is_special:
                raise InputError(
                    f"{self.label}: {key} must be an ordinary file, and {path} is not."
                )
            self._files[known] = read_bytes(path, limits.TABLE_BYTES), path, {}
        content, path, tables = self._files[known]
        if locator not in tables:
            tables[locator] = parse_table(content, path, locator)
        return tables[locator]

    def _check_new_limits(self, spec: ProblemFile, table: Table) -> None:
        """Refuse an added limit that seems misspelt, in a problem whose file has limits.

        Such a limit has no column, or is another spelling of one in the file.
        """
        file_limits = self.data["limits"] if isinstance(self.data.get("limits"), dict) else {}
        for resource in spec.limits if file_limits else ():
            named = [*file_limits, *spec.objectives, *spec.columns, *spec.usage, PARTS]
            is_new = resource not in named
            is_twin = column_key(resource) in map(column_key, file_limits)
            names = (resource, *ALIASES.get(resource, ()))
            if is_new and (is_twin or not any(map(table.indices_of, names))):
                raise InputError(f"{self.label}: {unknown('limit', resource, file_limits)}")

    @collector_paused()
    def _build(self, overrides: Mapping[str, Any], is_preview: bool = False) -> CheckedProblem:
        with plugged_in(self.plugins):
            problem = self._read(overrides, is_preview)
        with blaming(self.label):
            check_repeats(problem.spec.structure)
            check_formulas(problem)
        try_strategies(problem)
        return problem

    def _parts_table(self, spec: ProblemFile, overrides: Mapping[str, Any]) -> Table:
        table = self.table("parts", spec.parts, locator_for(spec), "parts" not in overrides)
        self._check_new_limits(spec, table)
        return table

    def _read(self, overrides: Mapping[str, Any], is_preview: bool) -> CheckedProblem:
        if "plugins" in self.keys:
            raise InputError(
                f"{self.label}: a problem file loads no code. Give plugins=FILE.py to the command, "
                "or in an experiment."
            )
        data, time_units = split_units(_overridden(self.data, overrides), self.label)
        data, amounts = split_amounts(data, self.label)
        spec = validate(ProblemFile, data, self.label, "problem." if overrides else "")
        keys = WrittenKeys(spec, time_units, amounts, self.label)
        name = spec.name or self.path.stem
        if is_preview:
            return previewed(name, self._parts_table(spec, overrides), keys)
        # Instances that differ only in the numbers of their limits share one reading of the table.
        plain = {key: limit for key, limit in spec.limits.items() if f"limits.{key}" not in amounts}
        reading = repr(
            [data | {"limits": [*spec.limits]}, time_units, amounts, "parts" in overrides]
        )
        if reading not in self._readings:
            self._readings[reading] = import_table(self._parts_table(spec, overrides), keys)
        imported = self._readings[reading]
        spec = imported.spec.model_copy(update={"limits": imported.spec.limits | plain})
        return imported._replace(spec=spec).problem(name, self.label)

    def instance(
        self, overrides: Mapping[str, Any] | None = None, is_preview: bool = False
    ) -> CheckedProblem:
        """Return the problem with keys such as `limits.weight` replaced.

        Each remark on what it leaves unused is shown once for all instances. A preview only shows
        what was read, so it needs no question and no mission time.
        """
        overrides = self.overrides_with(overrides or {})
        problem = self._build(overrides, is_preview)
        unused, of_table = [*unused_settings(problem)], problem.diagnostics
        if not problem.is_asked:
            unused = [setting for setting in unused if not setting.key.startswith("limits")]
        if (self.is_vetted or is_built_in(self.path)) and "parts" not in overrides:
            # Built-in problems share their tables, so only the user's own keys are remarked on.
            heads = {key.split(".")[0] for key in overrides}
            unused = [setting for setting in unused if setting.key.split(".")[0] in heads]
            of_table = of_table if heads & HOW_TO_READ else ()
        of_keys = Diagnostics(self.label, warnings=[setting.text for setting in unused])
        problem = replace(problem, diagnostics=(*of_table, of_keys))
        for diagnostics in problem.diagnostics:
            diagnostics.show(self._said)
        return problem

    def published(self) -> list[Published]:
        """Return all the published results that the problem file lists."""
        return self._published

    @cached_property
    def _published(self) -> list[Published]:
        if not self.data.get("published"):
            return []
        locator = TableLocator(("source",))
        table = self.table("published", self.data["published"], locator).as_stated()
        results = read_published(table)
        table.diagnostics.show(self._said)
        return results

    @cached_property
    def _file_limits(self) -> dict[str, float]:
        with plugged_in(self.plugins):
            data, amounts = split_amounts(split_units(self.data, self.label)[0], self.label)
            spec = self._build({}).spec if amounts else validate(ProblemFile, data, self.label)
            return spec.limits

    def published_for(self, problem: CheckedProblem) -> list[Published]:
        """Return the published results that were obtained for exactly this instance."""
        results = self.published()
        same_limits = [r for r in results if self._file_limits | r.limits == problem.spec.limits]
        same: dict[str, Any] = {"limits": problem.spec.limits}
        if "encoding" in problem.spec.model_fields_set or "encoding" in self.data:
            same["encoding"] = problem.spec.encoding
        # The file's own rules may not allow this encoding.
        with suppress(InputError), plugged_in(self.plugins):
            return same_limits if same_limits and self._read(same, False) == problem else []
        return []
