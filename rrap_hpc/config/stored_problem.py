"""A problem from the record that a results folder keeps of it. No table is interpreted again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.errors import InputError, blaming
from rrap_hpc.importer.published import Published
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reading.schema import Schema, validate, with_keys
from rrap_hpc.store.files import read_json


class _Result(Schema):
    source: str
    value: float
    printed: str = ""
    excluded: str = ""


class _Record(Schema):
    problem: dict[str, Any]
    id: str | None = None
    given: dict[str, Any] = Field(default_factory=dict)
    published: list[_Result] = Field(default_factory=list)
    time_unit: str = ""
    inputs: Any = None
    remarks: list[tuple[bool, str]] = Field(default_factory=list)


@dataclass
class _Remarks(Diagnostics):
    """The lines that were shown when the problem's table was read."""

    stored: Sequence[tuple[bool, str]] = ()

    def lines(self) -> list[tuple[bool, str]]:
        return [*self.stored]


class StoredProblem(ProblemSource):
    """A problem's record, with the `id` that it had and the keys that were `given` for it."""

    is_vetted = True

    def __init__(self, path: Path, content: dict[str, Any]) -> None:
        self._record = validate(_Record, content, str(path))
        super().__init__(self._record.problem)
        self.path, self.label, self.given = path, str(path), self._record.given

    @classmethod
    def at(cls, path: Path) -> "StoredProblem | None":
        """Return the problem in a file, or None if the file is no such record."""
        content = read_json(path) if path.suffix == ".json" else None
        return cls(path, content) if content and "problem" in content else None

    def _read(self, overrides: Mapping[str, Any], is_preview: bool) -> CheckedProblem:
        # Other keys have gone into the parts' figures, and would change only in part.
        free = ["name", "description", *(f"limits.{key}" for key in self.data.get("limits", ()))]
        if fixed := [key for key in overrides if key not in free]:
            raise InputError(
                f"{self.label} is a stored problem, in which only {', '.join(free)} can be set, "
                f"and not {fixed[0]}."
            )
        data, loaded = with_keys(self.data, overrides), {one.name: one for one in self.plugins}
        for name in data.get("strategy_files", ()):
            if name not in loaded:
                raise InputError(f"{self.label} needs its strategy: give plugins={name}.py.")
            data = with_keys(data, {f"strategy_files.{name}.digest": loaded[name].digest})
        with blaming(self.label):
            return problem_from_data(data)

    def instance(
        self, overrides: Mapping[str, Any] | None = None, is_preview: bool = False
    ) -> CheckedProblem:
        problem, record = super().instance(overrides, is_preview), self._record
        remarks = [*record.remarks]
        if record.id not in (None, problem.id) and not self.overrides_with(overrides or {}):
            changed = "the problem, or a file of its strategies, has changed since it was stored"
            remarks.append((True, f"{self.label}: {changed}, so its runs get other ids."))
        (diagnostics := _Remarks(self.label, stored=remarks)).show(self._said)
        return replace(
            problem,
            time_unit=record.time_unit,
            written_inputs=(lambda: record.inputs) if record.inputs else None,
            diagnostics=(diagnostics, *problem.diagnostics),
        )

    def published(self) -> list[Published]:
        return [
            Published(
                one.source, one.value, one.printed or str(one.value), {}, {}, {}, {}, one.excluded
            )
            for one in self._record.published
        ]

    def published_for(self, problem: CheckedProblem) -> list[Published]:
        results = self.published()
        return results if results and problem == self._build({}) else []
