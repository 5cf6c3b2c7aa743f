"""Experiment files: the keys of the command line, kept in YAML and composed by Hydra."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.problems.sources import ProblemSource
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.groups import BUILT_IN, config_dir, folders_of, locate
from rrap_hpc.reading.interpolation import interpolated
from rrap_hpc.reading.overrides import (
    REMOVED,
    Glob,
    Suitable,
    choices,
    dotted,
    flat,
    parse_arguments,
)
from rrap_hpc.reading.schema import as_list
from rrap_hpc.runner.hydra_keys import as_our_keys
from rrap_hpc.search.library import find_algorithm

Keys = dict[str, Any]

_FILES = ("problem", "algorithm", "baselines", "include", "data", "problem.parts")


def _beside(path: Path, key: str, value: Any) -> Any:
    """A file named in an experiment is looked for beside it first."""
    if isinstance(value, list) and key not in ("data", "problem.parts"):
        return type(value)(_beside(path, key, item) for item in value)
    is_neighbour = isinstance(value, str) and "." in value and os.path.isfile(path.parent / value)
    return str(path.parent / value) if is_neighbour else value


def _with_files_found(path: Path, keys: Keys) -> Keys:
    return {
        key: _beside(path, key, value) if key in _FILES else value for key, value in keys.items()
    }


def _for_hydra(path: Path) -> Keys:
    """A file as dotted keys. A problem or an algorithm in its defaults becomes a key that names it,
    so that a problem stays plain data, and an algorithm is composed on its own."""
    keys, defaults = flat(read_yaml(path)), []
    chosen: Keys = {}
    for entry in as_list(keys.pop("defaults", None) or []):
        ((group, option),) = (
            [*entry.items()][:1] if isinstance(entry, dict) and entry else [("", None)]
        )
        group = group.split()[-1].lstrip("/") if group else ""
        if group in ("problem", "algorithm") and isinstance(option, str):
            near = (folder / group / f"{option}.yaml" for folder in path.absolute().parents[:2])
            chosen[group] = next((str(file) for file in near if file.is_file()), option)
        elif group in ("problem", "algorithm") or group.startswith("hydra/"):
            chosen[group] = option
        else:
            defaults.append(entry)
    defaults += ["_self_"] * ("_self_" not in defaults)
    found = {key: _beside(path.absolute(), key, keys[key]) for key in _FILES if key in keys}
    return chosen | keys | found | {"defaults": defaults}


def _read(path: Path, groups: Mapping[str, Any]) -> Keys:
    data = read_yaml(path)
    if "defaults" not in data and not groups:
        return dotted(data)
    from rrap_hpc.reading.composing import composed

    listed = str(data.get("defaults"))
    overrides = [
        f"{'+' * (group not in listed)}{group}={option}" for group, option in groups.items()
    ]
    roots = [path.parent, *filter(None, [config_dir.get()]), *folders_of("experiment")]
    return dotted(composed(path, roots, _for_hydra, overrides))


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


def read_experiment(
    name: str, inside: tuple[Path, ...] = (), groups: Mapping[str, Any] | None = None
) -> list[Keys]:
    """The keys of each of the experiment's grids. `groups` are choices in its defaults list."""
    path = locate(name, "experiment")
    if path.resolve() in inside:
        raise InputError(f"{path} includes itself.")
    shared = as_our_keys(_read(path, groups or {}))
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
        for keys in read_experiment(_beside(path, "include", other), inside)
    ]
    found += [shared | dotted(grid) for grid in grids]
    return [
        _with_files_found(path, keys) for grid in found or [shared] for keys in split_entries(grid)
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


def inherited_keys(keys: Keys) -> Keys:
    """Those of the one problem and the one algorithm that are named."""
    found: Keys = {}
    if isinstance(name := keys.get("algorithm"), str) and "${" not in name:
        found |= flat({"algorithm": find_algorithm(name).settings})
    if isinstance(name := keys.get("problem"), str) and "${" not in name:
        own = flat(ProblemSource(name).data, "problem.")
        found |= {key: value for key, value in own.items() if "${" not in str(value)}
    return found


def _laid_over(grids: list[Keys], keys: Keys) -> list[Keys]:
    removed = [key for key, value in keys.items() if value is REMOVED]

    def is_under(key: str, head: str) -> bool:
        return key == head or key.startswith(f"{head}.")

    for head in removed:
        if not any(is_under(key, head) for grid in grids for key in grid):
            raise InputError(f"~{head} removes a key of the experiment, and none sets {head}.")
    return [
        {
            key: value
            for key, value in grid.items()
            if not any(is_under(key, head) for head in removed)
        }
        | {key: value for key, value in keys.items() if value is not REMOVED}
        for grid in grids
    ]


def with_experiment(words: list[str], keys: Keys) -> list[Keys]:
    """The experiment named in `words`, if any, with the command's keys laid over each grid."""
    keys = as_our_keys(keys)
    words = [*words, *([str(keys.pop("experiment"))] if "experiment" in keys else [])]
    if len(words) > 1:
        raise InputError(
            f"expected one experiment and then key=value pairs, but found {words[1]!r}."
        )
    folder = config_dir.get()
    own_groups = [
        key
        for key in keys
        if words and folder and key not in BUILT_IN and any((folder / key).glob("*.yaml"))
    ]
    groups = {key: keys.pop(key) for key in own_groups}
    return [
        split
        for grid in _laid_over(read_experiment(words[0], (), groups) if words else [{}], keys)
        for resolved in interpolated(grid, inherited_keys)
        for own in _with_baselines(resolved)
        for split in split_entries(own)
    ]


def keys_only(arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> Keys:
    """For a command that takes no experiment."""
    words, keys = parse_arguments(arguments, keywords)
    if words:
        raise InputError(f"expected key=value, such as problem={words[0]}, but found {words[0]!r}.")
    first, *others = interpolated(_laid_over([{}], as_our_keys(keys))[0], inherited_keys)
    if others:
        raise InputError("here a key cannot refer to one that is swept.")
    return first
