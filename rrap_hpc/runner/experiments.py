"""Experiment files: the keys of the command line, kept in YAML."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rrap_hpc.data import EXPERIMENTS
from rrap_hpc.errors import InputError
from rrap_hpc.problems.sources import locate
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.overrides import Glob, Suitable, Sweep, choices, dotted
from rrap_hpc.reading.schema import as_list

Keys = dict[str, Any]


def _beside(path: Path, value: Any) -> Any:
    """A file named in an experiment is looked for beside it first."""
    if isinstance(value, Sweep):
        return Sweep(_beside(path, item) for item in value)
    is_neighbour = isinstance(value, str) and "." in value and os.path.isfile(path.parent / value)
    return str(path.parent / value) if is_neighbour else value


def split_entries(keys: Keys) -> Iterator[Keys]:
    """A listed problem or algorithm may be a mapping with keys of its own, and so its own grid."""
    for group in ("problem", "algorithm"):
        entries = choices(keys.get(group))
        if any(isinstance(entry, dict) for entry in entries):
            others = {key: value for key, value in keys.items() if key != group}
            for entry in entries:
                yield from split_entries(others | dotted({group: entry}))
            return
    yield keys


def read_experiment(name: str, inside: tuple[Path, ...] = ()) -> list[Keys]:
    """The keys of each grid that the experiment holds."""
    path = locate(name, EXPERIMENTS, "experiment")
    if path.resolve() in inside:
        raise InputError(f"{path} includes itself.")
    shared = dotted(read_yaml(path))
    shared.pop("description", None)
    includes = as_list(shared.pop("include", []))
    grids = as_list(shared.pop("grids", []))
    if not all(isinstance(grid, dict) for grid in grids) or not all(
        isinstance(i, str) for i in includes
    ):
        raise InputError(f"{path}: grids is a list of mappings, and include a list of experiments.")
    inside = (*inside, path.resolve())
    found = [
        keys | shared
        for other in includes
        for keys in read_experiment(_beside(path, other), inside)
    ]
    found += [shared | dotted(grid) for grid in grids]
    files = ("problem", "algorithm", "baselines", "data", "problem.parts")
    return [
        {key: _beside(path, value) if key in files else value for key, value in keys.items()}
        for grid in found or [shared]
        for keys in split_entries(grid)
    ]


def _with_baselines(keys: Keys) -> Iterator[Keys]:
    """`baselines` are run with their defaults, beside whatever `algorithm` names."""
    if "baselines" not in keys:
        yield keys
        return
    shared = {key: value for key, value in keys.items() if key != "baselines"}
    plain = {key: value for key, value in shared.items() if key.split(".")[0] != "algorithm"}
    yield plain | {"algorithm": Suitable(as_list(keys["baselines"]))}
    if plain != shared:
        own = shared.get("algorithm")
        yield (
            shared
            if own is None or isinstance(own, Glob)
            else shared | {"algorithm": Suitable(choices(own))}
        )


def with_experiment(words: list[str], keys: Keys) -> list[Keys]:
    """The experiment named in `words`, if any, with the command's keys laid over each grid."""
    if "experiment" in keys:
        words = [*words, str(keys["experiment"])]
        keys = {k: v for k, v in keys.items() if k != "experiment"}
    if len(words) > 1:
        raise InputError(
            f"expected one experiment and then key=value pairs, but found {words[1]!r}."
        )
    return [
        split
        for grid in (read_experiment(words[0]) if words else [{}])
        for own in _with_baselines(grid | keys)
        for split in split_entries(own)
    ]
