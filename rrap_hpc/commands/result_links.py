"""Link a result table to its folders, so that `report` and `summary` can take the table itself."""

import os
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.tables.frames import is_frame

_KEY = "origin"
# A table that is not simply of its folders has a mark of its own, so that its link is not trusted
# once it has been saved, or joined with another table.
_SCOPE = "scope"


class Scope(NamedTuple):
    """What a command reads: its folders, its tables of runs made elsewhere, and its keys."""

    folders: list[str]
    tables: Sequence[Any] = ()
    keys: Mapping[str, Any] = MappingProxyType({})


class _ResultLink(str):
    """The folders behind a table.

    A link is text, since pandas copies a table's `attrs` at each step and saves them as JSON.
    """

    scope: Scope
    rows: int
    store: Callable[[Path], Path] | None

    def __eq__(self, other: object) -> bool:
        """Whether two links are the same, or name the same folders.

        pandas keeps the `attrs` of joined tables only if they are equal.
        """
        return self is other or (bool(self) and str.__eq__(self, other) is True)

    __hash__ = str.__hash__

    def __deepcopy__(self, _: Any) -> "_ResultLink":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def _absolute(path: str | os.PathLike[str]) -> str:
    return os.path.abspath(os.path.expanduser(path))


def with_link(
    table: pd.DataFrame, scope: Scope, store: Callable[[Path], Path] | None = None
) -> pd.DataFrame:
    """Link a table to its results, and return the table.

    For results that are in no folder yet, `store` makes one within the folder that it is given.
    """
    paths = [*map(_absolute, scope.folders)]
    tables = [one if is_frame(one) else _absolute(one) for one in scope.tables]
    link = table.attrs[_KEY] = _ResultLink(os.pathsep.join(paths))
    link.scope, link.rows, link.store = Scope(paths, tables, scope.keys), len(table), store
    if tables or scope.keys:
        table.attrs[_SCOPE] = uuid.uuid4().hex
    return table


def has_link(table: Any) -> bool:
    return _KEY in getattr(table, "attrs", {})


def scope_behind(table: Any) -> Scope:
    """Return what a table is linked to. Results that have no folder are stored first."""
    link = getattr(table, "attrs", {}).get(_KEY)
    if not isinstance(link, _ResultLink):
        if link and _SCOPE not in table.attrs:  # The table was saved and loaded again.
            return Scope(str(link).split(os.pathsep))
        raise InputError(
            "this table does not say where its results are. Give the table as run, solve or "
            "summary returned it, several as a list, or name the results folder. A table of runs "
            "made elsewhere needs the columns problem, algorithm and value."
        )
    if link.store and not link.scope.folders:
        link.scope = Scope([_absolute(link.store(Path("results")))])
    if len(table) != link.rows:
        warn(
            f"the table had {link.rows:,} rows and now has {len(table):,}, but all the results "
            f"in {', '.join(link.scope.folders)} are used."
        )
    return link.scope
