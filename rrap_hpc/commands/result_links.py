"""Link a result table to its folders, so that `report` and `summary` can take the table itself."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn

_KEY = "origin"


class _ResultLink(str):
    """The folders behind a table.

    A link is text, since pandas copies a table's `attrs` at each step and saves them as JSON.
    """

    folders: list[str]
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


def with_link(
    table: pd.DataFrame,
    folders: Iterable[str | os.PathLike[str]],
    store: Callable[[Path], Path] | None = None,
) -> pd.DataFrame:
    """Link a table to the folders of its results, and return the table.

    For results that are in no folder yet, `store` makes one within the folder that it is given.
    """
    paths = [os.path.abspath(os.path.expanduser(folder)) for folder in folders]
    link = table.attrs[_KEY] = _ResultLink(os.pathsep.join(paths))
    link.folders, link.rows, link.store = paths, len(table), store
    return table


def folders_behind(table: pd.DataFrame) -> list[str]:
    """Return the folders that a table is linked to. Results that have none are stored first."""
    link = table.attrs.get(_KEY)
    if not isinstance(link, _ResultLink):
        if link:  # The table was saved and loaded again.
            return str(link).split(os.pathsep)
        raise InputError(
            "this table does not say where its results are. Give the table as run, solve or "
            "summary returned it, several as a list, or name the results folder."
        )
    if link.store and not link.folders:
        link.folders = [os.path.abspath(link.store(Path("results")))]
    if len(table) != link.rows:
        warn(
            f"the table had {link.rows:,} rows and now has {len(table):,}, but all the results "
            f"in {', '.join(link.folders)} are used."
        )
    return link.folders
