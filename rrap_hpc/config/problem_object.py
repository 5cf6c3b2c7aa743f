"""A problem as a Python object."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from rrap_hpc.config.names import InMemory, Name, as_name
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.config.stored_problem import StoredProblem
from rrap_hpc.errors import InputError, listed
from rrap_hpc.messages import warn
from rrap_hpc.plugins.strategy_files import Plugins, load_plugins
from rrap_hpc.problems.descriptions import question_text
from rrap_hpc.reading.cells import as_cell
from rrap_hpc.reading.schema import flattened
from rrap_hpc.tables.frames import as_records

if TYPE_CHECKING:
    import pandas as pd

Parts: TypeAlias = (
    "pd.DataFrame | Sequence[Mapping[str, Any]] | Mapping[str, Any] | str | os.PathLike[str]"
)

# Mappings that are one value, so nobody expects `replace` to keep any of their entries.
_ONE_VALUE = ("target", "structure", "parts")


def _plain(value: Any) -> Any:
    """Return a copy of a value, as a problem file would hold it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, datetime.timedelta):
        return as_cell(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _as_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a caller's keys so that nothing done later changes them, not even a change of folder."""
    copied = {}
    for key, value in keys.items():
        if key not in ("parts", "published"):
            copied[key] = _plain(value)
        elif isinstance(value, str | os.PathLike):
            copied[key] = os.path.abspath(os.path.expanduser(value))
        else:
            copied[key] = as_records(key, value)
    return copied


class Problem(InMemory):
    """A system and a question about that system, for use wherever a problem's name can stand.

    A problem is read and checked when it is made, and never changes.

    Parameters
    ----------
    parts
        The parts table: a DataFrame, a list of records, a mapping of columns, or a file's path.
    kind
        `catalogue` to choose among the listed parts, or `rate` to choose their failure rates.
    name
        What results call it. By default the parts file's name, or `problem`.
    objective
        `reliability` (the default), `availability` or `mttf`; a resource to minimise, with a
        `target`; or a list, for a front.
    target
        Such as `{"reliability": 0.999}`.
    mission_time
        A number in the table's unit of time, or text such as `"2 years"`.
    limits
        The most that may be used of each resource, such as `{"cost": 16_000}`.
    structure
        `series` (the default), a formula, paths, cuts or edges.
    plugins
        The files of any strategies of your own that it names.
    redundancy, switch, subsystems, **keys
        These and all other keys are those of a problem file.

    Raises
    ------
    InputError
        With the cause, if the table or a key cannot be read.

    Examples
    --------
    >>> parts = [{"subsystem": "pump", "mtbf (h)": 40_000, "cost": 900}]
    >>> problem = Problem(parts=parts, mission_time="2 years", limits={"cost": 3000})
    >>> heavier = Problem.load("fyffe").replace(limits={"cost": 130, "weight": 191})
    """

    def __init__(
        self,
        parts: Parts,
        *,
        kind: Literal["catalogue", "rate"] = "catalogue",
        name: str | None = None,
        objective: str | Sequence[str] | None = None,
        target: Mapping[str, float | str] | None = None,
        mission_time: float | str | None = None,
        limits: Mapping[str, float] | None = None,
        structure: str | Mapping[str, Any] | None = None,
        redundancy: Mapping[str, Any] | None = None,
        switch: Mapping[str, Any] | None = None,
        subsystems: Mapping[str, Mapping[str, Any]] | None = None,
        plugins: Plugins = None,
        **keys: Any,
    ) -> None:
        named = {
            "parts": parts,
            "kind": kind,
            "name": name,
            "objective": objective,
            "target": target,
            "mission_time": mission_time,
            "limits": limits,
            "structure": structure,
            "redundancy": redundancy,
            "switch": switch,
            "subsystems": subsystems,
        }
        given = {key: value for key, value in (named | keys).items() if value is not None}
        self._read(ProblemSource(_as_keys(given)).with_plugins(load_plugins(plugins)))

    def _read(self, source: ProblemSource) -> None:
        checked = source.instance(is_preview=True)
        for plugin in source.plugins:
            if plugin not in checked.users_strategies:
                warn(f"{plugin.name}.py is not used: no strategy of the problem names it.")
        source.published()  # So that every file is read now.
        self._source, self._id, self._question = source, checked.id, question_text(checked)
        object.__setattr__(self, "name", checked.name)

    def __setattr__(self, key: str, value: Any) -> None:
        if not key.startswith("_"):
            raise AttributeError(f"a Problem never changes. Use problem.replace({key}=...).")
        super().__setattr__(key, value)

    @classmethod
    def _of(cls, source: ProblemSource) -> "Problem":
        problem = cls.__new__(cls)
        problem._read(source)
        return problem

    @classmethod
    def load(cls, problem: "str | os.PathLike[str] | Problem", /, **keys: Any) -> "Problem":
        """Load a built-in problem by its name, or a problem file or a parts table by its path.

        Parameters
        ----------
        problem
            The name or path.
        **keys
            Keys to set, as in `replace`.
        """
        return cls._of(_replaced(source_of(as_name(problem)), keys))

    def replace(self, **keys: Any) -> "Problem":
        """Return a new problem, with other values for some keys.

        Parameters
        ----------
        **keys
            Each takes the place of the whole of that key, so `limits` must name every limit that
            is to hold. To change one, use a dotted key: `replace(**{"limits.weight": 191})`.
            None gives a key its default.
        """
        return self._of(_replaced(self._source, keys))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and (self.name, self._id) == (other.name, other._id)

    def __hash__(self) -> int:
        return hash(self._id)

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self._question}>"


def _replaced(source: ProblemSource, keys: Mapping[str, Any]) -> ProblemSource:
    """Return a source with other values for some keys, and warn if a mapping loses an entry."""
    keys = dict(keys)
    plugins = load_plugins(keys.pop("plugins", None))
    replaced = source.with_keys(_as_keys(keys)).with_plugins(plugins)
    before, after = flattened(source.keys), flattened(replaced.keys)
    for key, value in keys.items():
        may_be_meant_to_merge = isinstance(value, Mapping) and value and key not in _ONE_VALUE
        lost = [name for name in before if name.startswith(f"{key}.") and name not in after]
        if may_be_meant_to_merge and lost:
            warn(
                f"{source.label}: {key} is replaced whole, so it no longer has {listed(lost)}. To "
                f"change one entry, use a dotted key, as in replace(**{{{lost[0]!r}: ...}})."
            )
    return replaced


def source_of(problem: Name) -> ProblemSource:
    """Return the source of a problem that is given by name, by path or as a `Problem`."""
    if isinstance(problem, Problem):
        return problem._source
    if isinstance(problem, InMemory):
        raise InputError(f"problem takes a name, a path or a Problem, not the function {problem}.")
    return StoredProblem.at(Path(problem).expanduser()) or ProblemSource(problem)
