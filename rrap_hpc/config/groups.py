"""Find problems, algorithms and experiments by name: the built-in ones, and the user's own."""

import functools
import os
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

from rrap_hpc.config.names import Name, as_name
from rrap_hpc.config.overrides import Glob, values_of
from rrap_hpc.data import CONF, EXPERIMENTS
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.messages import say

Command = TypeVar("Command", bound=Callable[..., Any])

BUILT_IN = {"problem": CONF / "problem", "algorithm": CONF / "algorithm", "experiment": EXPERIMENTS}
# The groups whose key holds a name, and has keys of its own under it.
NAMED = ("problem", "algorithm")
_SUFFIXES = {"algorithm": (".py", ".yml", ".yaml")}

config_dir: ContextVar[Path | None] = ContextVar("config_dir", default=None)


def takes_config_dir(command: Command) -> Command:
    """Give a command the keyword `config_dir`, which names a folder with the user's groups."""

    @functools.wraps(command)
    def with_groups(*arguments: Any, **keys: Any) -> Any:
        if (given := keys.pop("config_dir", None)) is None:
            return command(*arguments, **keys)
        if not (folder := Path(given).expanduser()).is_dir():
            raise InputError(f"the config dir {given} is not a folder.")
        token = config_dir.set(folder)
        try:
            for group, built_in in BUILT_IN.items():
                for name in _files(folder / group, group).keys() & _files(built_in, group):
                    say(f"The {group} {name} in {folder} takes the place of the built-in one.")
            return command(*arguments, **keys)
        finally:
            config_dir.reset(token)

    return cast(Command, with_groups)


def _files(folder: Path, group: str) -> dict[str, Path]:
    """Return a group's files in one folder, by name.

    Where two have one name, `.yaml` wins over `.yml`, and both win over `.py`.
    """
    names = [name for name in os.listdir(folder) if name[0] not in "_."] if folder.is_dir() else []
    return {
        name.removesuffix(end): folder / name
        for end in _SUFFIXES.get(group, (".yml", ".yaml"))
        for name in names
        if name.endswith(end)
    }


def folders_of(group: str) -> list[Path]:
    """Return the folders that hold a group's files, with the user's before the built-in one."""
    folder = config_dir.get()
    return [folder / group, BUILT_IN[group]] if folder else [BUILT_IN[group]]


def files_of(group: str) -> dict[str, Path]:
    """Return a group's files by name. A user's file takes the place of a built-in one."""
    files: dict[str, Path] = {}
    for folder in reversed(folders_of(group)):
        files |= _files(folder, group)
    return dict(sorted(files.items()))


def is_built_in(path: Path) -> bool:
    return path.parent in BUILT_IN.values()


def locate(name: str, group: str) -> Path:
    """Return the group's file of that name or the file at that path, or refuse the name."""
    if name in (files := files_of(group)):
        return files[name]
    path = Path(os.path.expanduser(name))
    if os.path.isfile(path):
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"there is no {group} file {name}.")
    raise InputError(unknown(group, name, files))


def selected_names(keys: Mapping[str, Any], group: str) -> list[Name]:
    """Return the names, paths or objects that a group's key asks for, with any glob written out."""
    value, known = keys.get(group), [*files_of(group)]
    names = value.select(known) if isinstance(value, Glob) else values_of(value)
    names = [name for entry in names for name in (entry if isinstance(entry, list) else [entry])]
    if not names or None in names:
        raise InputError(f"give {group}=NAME or a file's path. Built in: {', '.join(known)}.")
    return [*dict.fromkeys(map(as_name, names))]
