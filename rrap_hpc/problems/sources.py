"""Find a problem by name or path, and make its instances under overrides."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rrap_hpc.data import CONF
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.problems.problem import Problem, build_problem
from rrap_hpc.problems.published import Published, read_published
from rrap_hpc.problems.spec import ProblemFile
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.schema import validate, with_keys
from rrap_hpc.reading.table_files import read_table
from rrap_hpc.reading.tables import Table, table_from_records


def names_in(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.yaml"))


def locate(name: str, folder: Path, what: str) -> Path:
    """A built-in's file, or else the user's."""
    if name in names_in(folder):
        return folder / f"{name}.yaml"
    path = Path(os.path.expanduser(name))
    if os.path.isfile(path):
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no {what} file {name}.")
    raise InputError(unknown(what, name, names_in(folder)))


class ProblemSource:
    """A problem file, read once however many instances a sweep makes of it."""

    def __init__(self, problem: str | os.PathLike[str]) -> None:
        self.path = locate(os.fspath(problem), CONF / "problem", "problem")
        self.label = self.path.stem if self.path.is_relative_to(CONF) else str(self.path)
        if self.path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise InputError(
                f"{self.path} is a parts table. Name it as parts in a YAML problem file."
            )
        self.data = read_yaml(self.path)
        self._tables: dict[tuple[str, str, str | None], Table] = {}

    def _table(self, key: str, value: Any, column: str, sheet: str | None, own: bool) -> Table:
        if isinstance(value, list):
            return table_from_records(f"{self.label}, {key}", value)
        if not isinstance(value, str | Path):
            raise InputError(f"{self.label}: {key} is a CSV or xlsx file, or a list of rows.")
        path = self.path.parent / value
        if not own and os.path.isfile(value):
            path = Path(value)  # A path typed on the command line is relative to the user.
        if os.path.exists(path) and (not path.is_file() or path.resolve().is_relative_to("/proc")):
            raise InputError(f"{self.label}: {key} must be an ordinary file, and {path} is not.")
        if (key, str(path), sheet) not in self._tables:
            self._tables[key, str(path), sheet] = read_table(path, [column], sheet)
        return self._tables[key, str(path), sheet]

    def instance(self, overrides: Mapping[str, Any] | None = None) -> Problem:
        """The problem with keys such as `limits.weight` replaced."""
        overrides = overrides or {}
        spec = validate(
            ProblemFile, with_keys(self.data, overrides), self.label, "problem." * bool(overrides)
        )
        table = self._table("parts", spec.parts, "subsystem", spec.sheet, "parts" not in overrides)
        own_limits = self.data.get("limits")
        for resource in spec.limits:
            if (
                isinstance(own_limits, dict)
                and resource not in own_limits
                and table.index(resource) is None
            ):
                raise InputError(f"{self.label}: {unknown('limit', resource, own_limits)}")
        return build_problem(spec.name or self.path.stem, spec, table, self.label)

    def published(self) -> list[Published]:
        if not self.data.get("published"):
            return []
        return read_published(
            self._table("published", self.data["published"], "source", None, True)
        )

    def published_for(self, problem: Problem) -> list[Published]:
        """The published results that were obtained for exactly this instance."""
        results = self.published()
        own = validate(ProblemFile, self.data, self.label).limits if results else {}
        same_limits = [result for result in results if own | result.limits == problem.spec.limits]
        if same_limits and self.instance({"limits": problem.spec.limits}) == problem:
            return same_limits
        return []
