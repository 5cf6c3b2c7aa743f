"""`rrap status`: say how far a sweep has come. This imports no problem and no kernel."""

import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.store.folder import existing_folders
from rrap_hpc.store.status import status_of

if TYPE_CHECKING:
    from rrap_hpc.commands.keywords import Words


def status(*folders: "Words") -> pd.DataFrame:
    """Return how far a sweep of runs or solves has come, and whether it is running.

    Parameters
    ----------
    *folders
        A results folder, or those of a sweep's shards. Nothing is written to them.

    Returns
    -------
    DataFrame
        One row, with `planned`, `done`, `failed`, `is_running` and `seconds_left`.
    """
    paths: list[Any] = [
        path for item in folders for path in (item if isinstance(item, list | tuple) else [item])
    ]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"give a results folder, not a {type(path).__name__}.")
    distinct = {folder.path.resolve(): folder for folder in existing_folders(paths)}
    return pd.DataFrame([status_of([*distinct.values()])]).astype({"seconds_left": float})
