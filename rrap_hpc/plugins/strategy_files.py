"""Load users' strategies.

A strategy's code is run only if the key `plugins` names its file, or a task carries its source.
"""

import ast
import linecache
import math
import os
import sys
import traceback
import types
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, TypeAlias

from rrap_hpc import limits
from rrap_hpc.errors import InputError, blaming
from rrap_hpc.formulas.parsing import GIVEN
from rrap_hpc.plugins.file_versions import FileVersion, digest_of
from rrap_hpc.plugins.imports import files_on_the_path, imported_by_source
from rrap_hpc.plugins.private_modules import STRATEGY_PREFIX
from rrap_hpc.plugins.users_strategy import AbsentStrategy, UsersStrategy
from rrap_hpc.plugins.watch import Watch
from rrap_hpc.reading.column import Column
from rrap_hpc.reading.text import read_text
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.strategies import STRATEGIES

Plugins: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None

_IN_A_DESIGN = ("subsystem", "type", "strategy", "reliability", "technical", "organisational", "pi")

# By name and digest, those that this process has been asked to load.
_loaded: dict[tuple[str, str], UsersStrategy] = {}


def _is_value(value: Any) -> bool:
    return isinstance(value, str) or (type(value) in (int, float) and math.isfinite(value))


def _checked_choices(given: Any) -> dict[str, Any]:
    example = 'such as {"test_interval": (4380, 8760)}'
    if not isinstance(given, Mapping):
        raise InputError(f"CHOICES is a mapping, {example}.")
    checked = {}
    for name, values in given.items():
        if not str(name).isidentifier() or name in (*GIVEN, *_IN_A_DESIGN):
            raise InputError(f"a choice cannot be called {name!r}.")
        if isinstance(values, Iterable) and not isinstance(values, str | range | set):
            values = tuple(one.item() if hasattr(one, "item") else one for one in values)
        is_listed = isinstance(values, range | tuple) and 0 < len(values) <= limits.CHOICE_VALUES
        if not (
            callable(values)
            or (is_listed and all(map(_is_value, values)) and len({*values}) == len(values))
        ):
            raise InputError(
                f"the choice {name!r} needs 1 to {limits.CHOICE_VALUES:,} different numbers or "
                f"texts, {example}."
            )
        checked[name] = values
    return checked


def _check_contract(file: Any) -> None:
    if not callable(getattr(file, "unreliability", None)):
        is_algorithm = callable(getattr(file, "run", None))
        hint = " An algorithm is given with algorithm=." if is_algorithm else ""
        raise InputError(f"a strategy defines a function unreliability(subsystem, times).{hint}")
    columns = getattr(file, "COLUMNS", ())
    is_listed = isinstance(columns, list | tuple) and not isinstance(columns, Column)
    if not is_listed or not all(isinstance(one, str | Column) for one in columns):
        raise InputError('COLUMNS lists names, as in ("load_exponent",), with that comma.')
    if not isinstance(getattr(file, "MIXING", False), bool):
        raise InputError("MIXING is True or False.")
    file.CHOICES = _checked_choices(getattr(file, "CHOICES", {}))


def _refuse_own_modules(source: str, folder: Path) -> None:
    """Refuse a strategy that imports a module from its folder or the working folder, since that
    module would not reach a worker."""
    try:
        statements = [*ast.walk(ast.parse(source))]
    except (SyntaxError, ValueError):  # Loading it will say what is wrong.
        return
    names = [one.name for node in statements if isinstance(node, ast.Import) for one in node.names]
    names += [node.module or "" for node in statements if isinstance(node, ast.ImportFrom)]
    for top in {name.partition(".")[0] for name in names} - {"rrap_hpc", *sys.stdlib_module_names}:
        places = [
            root / file
            for root in (folder, Path.cwd())
            for file in (f"{top}.py", f"{top}/__init__.py")
        ]
        if any(place.is_file() for place in places):
            raise InputError(f"a strategy is one file, so copy into it what it needs of {top!r}.")


def _execute(name: str, source: str, watch: Watch) -> types.ModuleType:
    label, file = f"{name}.py", types.ModuleType(f"{STRATEGY_PREFIX}{name}_{digest_of(source)}")
    sys.modules[file.__name__] = file
    linecache.cache[label] = (len(source), None, source.splitlines(True), label)
    try:
        with redirect_stdout(sys.stderr), watch:
            exec(compile(source, label, "exec"), vars(file))
            watch.expect(files_on_the_path(imported_by_source(source, [], in_functions_only=True)))
    except (Exception, SystemExit) as error:
        frames = [one for one in traceback.extract_tb(error.__traceback__) if one.filename == label]
        line = frames[-1].lineno if frames else getattr(error, "lineno", 1)
        raise InputError(f"{label}, line {line}: {type(error).__name__}: {error}") from None
    with blaming(label):
        _check_contract(file)
    return file


def from_source(name: str, source: str) -> UsersStrategy:
    """Run a strategy's source anew, since the files that it reads may have changed."""
    file = _execute(name, source, watch := Watch())
    if watch.has_made_an_input:
        file = _execute(name, source, watch := Watch())
    watch.listed = watch.inputs
    strategy = UsersStrategy(name, file, source, watch)
    return _loaded.setdefault((name, strategy.digest), strategy)


def load_as_sent(name: str, source: str, files: tuple[FileVersion, ...]) -> None:
    """Make the strategy of a task known to this process, with the id that the task gives it."""
    if (key := (name, digest_of(source, files))) not in _loaded:
        watch = Watch(files)
        _loaded[key] = UsersStrategy(name, _execute(name, source, watch), source, watch)


def _entries(value: Any) -> list[Any]:
    is_list = isinstance(value, list | tuple)
    return [entry for item in value for entry in _entries(item)] if is_list else [value]


def load_plugins(value: Any) -> list[UsersStrategy]:
    """Load the strategies in the file, or the files, that the key `plugins` names."""
    found: dict[str, UsersStrategy] = {}
    for entry in filter(None, _entries(value)):
        if not isinstance(entry, str | os.PathLike) or Path(entry).suffix != ".py":
            raise InputError(f"plugins names Python files, as in plugins=mine.py, not {entry!r}.")
        path = Path(entry).expanduser()
        if path.stem in STRATEGIES or not path.stem.isidentifier():
            raise InputError(
                f"{path}: the file's name is the strategy's, so it needs letters, digits and _ "
                f"only, and must be none of {', '.join(STRATEGIES)}."
            )
        source = read_text(path, limits.YAML_BYTES)
        with blaming(str(path)):
            _refuse_own_modules(source, path.parent)
        if found.setdefault(path.stem, strategy := from_source(path.stem, source)) is not strategy:
            raise InputError(f"plugins has two files called {path.name}. Rename one.")
    return [*found.values()]


def as_declared(declarations: Mapping[str, dict[str, Any]]) -> list[Strategy]:
    """Return the strategies that a stored problem declares, without running any code.

    Each is the loaded strategy with that name and digest, or else an `AbsentStrategy`.
    """
    return [
        _loaded.get((name, declaration["digest"])) or AbsentStrategy(name, declaration)
        for name, declaration in declarations.items()
    ]
