"""`rrap list`: list the problems, algorithms and experiments that can be named."""

import builtins
from pathlib import Path
from typing import Any

import pandas as pd

from rrap_hpc.commands.keywords import FilePath
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.experiments import read_experiment
from rrap_hpc.config.groups import files_of, is_built_in, takes_config_dir
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.plugins.loading import module_of
from rrap_hpc.reading.documents import read_yaml


def _problem(name: str, path: Path) -> dict[str, Any]:
    data = read_yaml(path)
    return {"kind": data.get("kind"), "description": data.get("description")}


def _algorithm(name: str, path: Path) -> dict[str, Any]:
    algorithm = find_algorithm(name)
    description = " ".join((module_of(algorithm.code).__doc__ or "").split()).rstrip(".")
    return {
        "kind": ", ".join(algorithm.kinds)
        + ("; several objectives" if algorithm.has_several_objectives else ""),
        "description": description,
        "parameters": algorithm.parameters(),
    }


def _experiment(name: str, path: Path) -> dict[str, Any]:
    is_study = any("method" in keys for keys in read_experiment(name))
    return {
        "kind": "tune" if is_study else "run",
        "description": read_yaml(path).get("description"),
    }


_GROUPS = {"problem": _problem, "algorithm": _algorithm, "experiment": _experiment}


def _row(group: str, name: str, path: Path) -> dict[str, Any]:
    try:
        row = _GROUPS[group](name, path)
    except InputError as error:  # One broken file must not hide the others.
        row = {"kind": "unusable", "description": str(error)}
    place = "" if is_built_in(path) else f"({path})"
    return (
        {"group": group, "name": name}
        | row
        | {"description": f"{row['description'] or ''} {place}".strip()}
    )


@takes_config_dir
def list(*groups: str, config_dir: FilePath | None = None) -> pd.DataFrame:
    """List the problems, algorithms and experiments that can be given by name.

    Parameters
    ----------
    *groups
        Any of `problems`, `algorithms` and `experiments`; by default all.
    config_dir
        A folder with your own groups, which are listed too.

    Returns
    -------
    DataFrame
        A row for each name, with its `kind`, `description` and any `parameters`.
    """
    rows: builtins.list[dict[str, Any]] = []
    for given in groups or _GROUPS:
        group = given.removesuffix("s")
        if group not in _GROUPS:
            raise InputError(unknown("group", given, [f"{name}s" for name in _GROUPS]))
        rows += [_row(group, name, path) for name, path in files_of(group).items()]
    return pd.DataFrame(rows, columns=["group", "name", "kind", "description", "parameters"])
