"""rrap list"""

import builtins
from typing import Any

import pandas as pd

from rrap_hpc.errors import InputError, unknown
from rrap_hpc.problems.sources import CONF, names_in
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.runner.experiments import EXPERIMENTS
from rrap_hpc.search.library import find_algorithm
from rrap_hpc.search.loading import module_of


def _problem(name: str) -> dict[str, Any]:
    data = read_yaml(CONF / "problem" / f"{name}.yaml")
    return {"kind": data["kind"], "description": data["description"]}


def _algorithm(name: str) -> dict[str, Any]:
    algorithm = find_algorithm(name)
    description = " ".join(module_of(algorithm.code).__doc__.split()).rstrip(".")
    return {
        "kind": ", ".join(algorithm.kinds)
        + "; several objectives" * algorithm.has_several_objectives,
        "description": description,
        "parameters": algorithm.parameters(),
    }


def _experiment(name: str) -> dict[str, Any]:
    data = read_yaml(EXPERIMENTS / f"{name}.yaml")
    return {"kind": "tune" if "method" in data else "run", "description": data["description"]}


_GROUPS = {
    "problem": (CONF / "problem", _problem),
    "algorithm": (CONF / "algorithm", _algorithm),
    "experiment": (EXPERIMENTS, _experiment),
}


def list(*groups: str) -> pd.DataFrame:
    """The built-in problems, algorithms with their parameters, and experiments; or only
    `groups`."""
    rows: builtins.list[dict[str, Any]] = []
    for given in groups or _GROUPS:
        group = given.removesuffix("s")
        if group not in _GROUPS:
            raise InputError(unknown("group", given, [f"{name}s" for name in _GROUPS]))
        folder, describe = _GROUPS[group]
        rows += [{"group": group, "name": name} | describe(name) for name in names_in(folder)]
    return pd.DataFrame(rows, columns=["group", "name", "kind", "description", "parameters"])
