"""Read the results that a command's arguments name: folders, outside runs, and a selection."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from rrap_hpc.commands.conditions import SELECTING_KEYS, conditions_of
from rrap_hpc.commands.outside_runs import TableKeys, is_table_of_runs, with_outside_runs
from rrap_hpc.commands.result_links import Scope, has_link, scope_behind
from rrap_hpc.config.options import read_options
from rrap_hpc.config.overrides import parse_arguments, parse_value
from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.plugins.strategy_files import load_plugins
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.store.results import Results
from rrap_hpc.study.selection import selected
from rrap_hpc.tables.frames import is_frame


class ReadOptions(TableKeys):
    strict: bool = False
    optimum_time: Annotated[float, Field(ge=0, le=1e8)] | None = None


class Reading(NamedTuple):
    """The results that a command was given, its options, and the scope that gives them again."""

    results: Results
    options: ReadOptions
    scope: Scope


def _items(argument: Any) -> Iterator[Any]:
    """Yield each word, path and table of runs in an argument, and each result table's scope."""
    if is_frame(argument):
        is_outside = not has_link(argument) and is_table_of_runs(argument)
        yield argument if is_outside else scope_behind(argument)
    elif isinstance(argument, list | tuple):
        yield from (item for entry in argument for item in _items(entry))
    elif isinstance(argument, str | os.PathLike):
        yield argument
    elif out := getattr(argument, "record", {}).get("out"):  # A Tuning.
        yield out
    else:
        raise InputError(f"give a results folder or a table, not a {type(argument).__name__}.")


def _parsed(words: list[Any], keywords: Mapping[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """Parse a command's arguments. An interval can select seeds, though it cannot plan them."""
    if isinstance(keywords.get("seeds"), str):
        words, keywords = [*words, f"seeds={keywords['seeds']}"], {**keywords, "seeds": None}
    spans = [word for word in words if str(word).startswith("seeds=interval(")]
    paths, keys = parse_arguments([word for word in words if word not in spans], keywords)
    if spans:
        keys["seeds"] = parse_value("budget", spans[-1].removeprefix("seeds="))
    return paths, keys


def _scope(arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Scope:
    folders, tables, words, scopes = list[Any](), list[Any](), list[Any](), list[Scope]()
    for item in _items(arguments):
        if isinstance(item, Scope):
            scopes.append(item)
            folders += item.folders
        elif is_frame(item) or os.path.isfile(os.path.expanduser(item)):
            tables.append(item)
        else:
            (folders if os.path.isdir(item) else words).append(item)
    if any(scope.keys != scopes[0].keys for scope in scopes):
        raise InputError("these tables select different runs. Name their folders, and select anew.")
    paths, keys = _parsed(words, keywords)
    tables += [table for scope in scopes for table in scope.tables]
    if tables and not folders and not paths:
        name = "a DataFrame" if is_frame(tables[0]) else tables[0]
        raise InputError(f"{name} is not a results folder. Name one beside any table of runs.")
    # A table that is named twice, or behind two result tables, counts once.
    tables = [
        *{id(one) if is_frame(one) else os.path.realpath(one): one for one in tables}.values()
    ]
    inherited = scopes[0].keys if scopes else {}
    return Scope([*map(os.fspath, folders), *paths], tables, {**inherited, **keys})


def read_results(
    arguments: Sequence[Any], extra: Sequence[str], keywords: Mapping[str, Any]
) -> Reading:
    """Load any plug-ins, and read the results with the large columns in `extra`."""
    folders, tables, keys = _scope(arguments, keywords)
    load_plugins(keys.get("plugins"))  # Stored problems then find them.
    options = read_options(ReadOptions, keys, ("plugins", *SELECTING_KEYS))
    conditions, results = conditions_of(keys), Results(folders, extra)
    if tables:
        results = with_outside_runs(results, tables, options)
    elif unused := [key for key in TableKeys.model_fields if key in keys]:
        raise InputError(f"{unused[0]} is for a table of runs made elsewhere, and none is named.")
    if conditions:
        results = selected(results, conditions)
    refuse_if_strict(results.reading_warnings, options.strict)
    for warning in results.reading_warnings if results.runs.empty else ():
        warn(warning)  # A study of runs has these among its own.
    lasting = {key: keys[key] for key in keys if key not in ("plugins", "strict", "optimum_time")}
    return Reading(results, options, Scope(folders, tables, lasting))
