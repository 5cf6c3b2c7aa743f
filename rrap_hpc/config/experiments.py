"""Read experiment files, which hold the command line's keys in YAML and are composed by Hydra."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rrap_hpc import limits
from rrap_hpc.config.algorithms import find_algorithm, parameter_references
from rrap_hpc.config.defaults import Experiment, with_files_found
from rrap_hpc.config.groups import NAMED, locate, selected_names
from rrap_hpc.config.hydra_keys import as_our_keys, sweeper_params
from rrap_hpc.config.interpolation import interpolated
from rrap_hpc.config.layering import Draft, check_removals, laid_over
from rrap_hpc.config.names import Name, as_name, is_object
from rrap_hpc.config.overrides import (
    FileKey,
    Glob,
    Keys,
    Suitable,
    dotted,
    flat,
    parse_arguments,
    values_of,
)
from rrap_hpc.config.problem_object import source_of
from rrap_hpc.config.sampling import check_points
from rrap_hpc.errors import InputError
from rrap_hpc.messages import say
from rrap_hpc.reading.schema import as_list


def split_entries(keys: Keys) -> Iterator[Keys]:
    """Yield a grid for each listed problem or algorithm, if any of them has keys of its own.

    Such an entry is a mapping. With none, the keys are yielded as they are.
    """
    for group in NAMED:
        entries = values_of(keys.get(group))
        if any(isinstance(entry, dict) for entry in entries):
            others = {key: value for key, value in keys.items() if key != group}
            for entry in entries:
                yield from split_entries(others | dotted({group: entry}))
            return
    yield keys


def _grids_of(path: Path | None, draft: Draft, inside: tuple[Path, ...]) -> list[Draft]:
    """Return the grids of one draft, with its `include` and `grids` written out.

    `inside` are the files that are being read, none of which may be included again.
    """
    keys = as_our_keys(draft.keys)
    keys.pop("description", None)
    includes = as_list(keys.pop("include", []))
    grids = as_list(keys.pop("grids", []))
    if not all(isinstance(grid, dict) for grid in grids) or not all(
        isinstance(i, str) for i in includes
    ):
        raise InputError(f"{path}: grids is a list of mappings, and include a list of experiments.")

    def found(keys: Keys) -> Keys:
        return with_files_found(path, keys) if path else keys

    shared = replace(draft, keys=found(keys))
    drafts = [
        merged
        for other in found({"include": includes})["include"]
        for grid in _read_grids(locate(other, "experiment"), {}, inside)
        for merged in laid_over(grid, shared)
    ]
    drafts += [merged for grid in grids for merged in laid_over(shared, Draft(found(dotted(grid))))]
    return [
        replace(draft, keys=found(keys))
        for draft in drafts or [shared]
        for keys in split_entries(draft.keys)
    ]


def _read_grids(path: Path | None, keys: Keys, inside: tuple[Path, ...] = ()) -> list[Draft]:
    """Return an experiment's grids for each choice of options, with a command's keys on top."""
    if path and path.resolve() in inside:
        raise InputError(f"{path} includes itself.")
    inside = (*inside, path.resolve()) if path else inside
    experiment, found, removals = Experiment(path), [], {}
    seen: list[tuple[str, list[Keys]]] = []
    every: list[Draft] = []
    for options, drafts, others in experiment.variants(keys):
        limits.check(len(seen) + 1, limits.COMPOSITIONS, "choices of groups")
        grids = [grid for draft in drafts for grid in _grids_of(path, draft, inside)]
        every, removals = every + grids, others
        laid = [draft for grid in grids for draft in laid_over(grid, Draft(others))]
        choice = " ".join(
            f"{key}={option}" for key, option in options.items() if option is not keys.get(key)
        )
        content = [draft.keys for draft in laid]
        if twin := next((name for name, other in seen if other == content and name != choice), ""):
            laid[0] = replace(laid[0], notes=(f"{choice} gives the same runs as {twin}.",))
        seen.append((choice, content))
        found += laid
    check_removals(every, removals)
    return found


def read_experiment(name: str) -> list[Keys]:
    """Return the keys of each of an experiment's grids."""
    return [grid.keys for grid in _read_grids(locate(name, "experiment"), {})]


def _with_baselines(keys: Keys) -> Iterator[Keys]:
    """Yield a grid that runs the `baselines` with their defaults, and then the user's own grid.

    The second is left out if the keys have baselines and say nothing of an algorithm.
    """
    shared = {key: value for key, value in keys.items() if key != "baselines"}
    if keys.get("baselines") is None:
        yield shared
        return
    plain = {key: value for key, value in shared.items() if key.split(".")[0] != "algorithm"}
    yield plain | {"algorithm": Suitable(as_list(keys["baselines"]))}
    if plain != shared:
        algorithm = shared.get("algorithm")
        is_listed = algorithm is not None and not isinstance(algorithm, Glob)
        yield shared | {"algorithm": Suitable(values_of(algorithm))} if is_listed else shared


def _one_name(keys: Keys, group: str) -> Name | None:
    """Return the problem or the algorithm that the keys name, or None unless there is just one."""
    name, *others = values_of(keys.get(group))
    is_name = is_object(name) or (isinstance(name, str) and "${" not in name)
    return as_name(name) if is_name and not others else None


def inherited_keys(keys: Keys) -> Keys:
    """Return the problem's and the algorithm's own keys, for `${...}` to refer to.

    A problem or an algorithm gives its keys only if it is the only one named.
    """
    found: Keys = {}
    if name := _one_name(keys, "algorithm"):
        settings = find_algorithm(name).settings
        found |= flat({"algorithm": settings}) | parameter_references(settings)
    if name := _one_name(keys, "problem"):
        of_problem = flat(source_of(name).keys, "problem.")
        found |= {key: value for key, value in of_problem.items() if "${" not in str(value)}
    return found


def _resolved(path: Path | None, keys: Keys) -> Iterator[Keys]:
    """Yield each grid's keys with every `${...}` resolved. A key that is left as ??? is refused.

    The keys under a user's group are variables, and are dropped once other keys refer to them.
    """
    grids, experiment = _read_grids(path, keys), Experiment(path)
    for note in dict.fromkeys(note for grid in grids for note in grid.notes):
        say(note)
    for grid in grids:
        for key, value in grid.keys.items():
            if isinstance(value, str) and value == "???":
                raise InputError(f"{key} is left as ???, so give {key}=VALUE.")
        heads = {key.partition(".")[0] for key in grid.keys if "." in key}
        marked = {
            FileKey(key) if key in grid.of_option and key.startswith("algorithm.") else key: value
            for key, value in grid.keys.items()
        }
        yield from interpolated(marked, inherited_keys, [*filter(experiment.options_of, heads)])


def with_experiment(words: list[str], keys: Keys) -> list[Keys]:
    """Return the grids of the experiment in `words`, with the command's keys laid over each.

    With no experiment, the grids come from the command's keys alone.
    """
    keys = sweeper_params(keys) | as_our_keys(keys)
    if len(words) + ("experiment" in keys) > 1:
        extra = [*words, str(keys.get("experiment"))][1]
        raise InputError(f"expected one experiment and then key=value pairs, but found {extra!r}.")
    names = selected_names(keys, "experiment") if "experiment" in keys else words
    keys.pop("experiment", None)
    paths: list[Path | None] = [locate(str(name), "experiment") for name in names]
    grids = [
        split
        for path in paths or [None]
        for resolved in _resolved(path, keys)
        for grid in _with_baselines(resolved)
        for split in split_entries(grid)
    ]
    check_points(grids)
    return grids


def keys_only(arguments: tuple[Any, ...], keywords: Mapping[str, Any]) -> Keys:
    """Return the resolved keys of a command that has one grid, and no positional words."""
    words, keys = parse_arguments(arguments, keywords)
    if words:
        raise InputError(f"expected key=value, such as problem={words[0]}, but found {words[0]!r}.")
    path = locate(str(keys.pop("experiment")), "experiment") if keys.get("experiment") else None
    first, *others = _resolved(path, sweeper_params(keys) | as_our_keys(keys))
    if others:
        raise InputError("here a group cannot be swept, and a key cannot refer to one that is.")
    check_points([first])
    return first
