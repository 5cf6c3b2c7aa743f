"""Write out a command's composed keys, as `--cfg job` prints them."""

from contextlib import suppress
from typing import Any

import yaml

from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.groups import selected_names
from rrap_hpc.config.intervals import Interval
from rrap_hpc.config.names import is_object, placeholder
from rrap_hpc.config.overrides import Glob, Keys
from rrap_hpc.errors import InputError
from rrap_hpc.reading.numbers import typed_number
from rrap_hpc.reading.schema import with_keys


def _typed(value: Any) -> Any:
    """Return a value to print, with texts that are numbers as numbers, and objects as placeholders.

    Files are read as text, so their numbers would otherwise print in quotes.
    """
    if isinstance(value, dict):
        return {
            key: str(item) if key == "label" and isinstance(item, str) else _typed(item)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [*map(_typed, value)]
    if is_object(value):
        return placeholder(value)
    if isinstance(value, str) and value.isascii() and value.isdigit():
        return int(value) if str(int(value)) == value else value
    with suppress(ValueError):
        return typed_number(value)
    return value


def _nested(keys: Keys) -> Keys:
    """Return a grid's keys as nested data. A single algorithm is shown with all its settings."""
    shown: Keys = {}
    for key, value in keys.items():
        value = selected_names(keys, key) if isinstance(value, Glob) else value
        if isinstance(value, Interval):
            is_tied = value.key != key and keys.get(value.key) == value
            shown[key] = f"${{{value.key}}}" if is_tied else str(value)
        elif key == "algorithm" and isinstance(value, str):
            algorithm = find_algorithm(value)
            shown["algorithm.name"] = str(algorithm.path or algorithm.name)
            label = {"label": algorithm.label} if algorithm.label else {}
            for name, default in (label | algorithm.settings).items():
                shown.setdefault(f"algorithm.{name}", default)
        else:
            shown[f"{key}.name" if key in ("problem", "algorithm") else key] = value
    return _typed(with_keys({}, shown))


def configuration_text(which: str, grids: list[Keys]) -> str:
    """Return the composed keys as the text of an experiment file, in which a list is a sweep."""
    if which != "job":
        raise InputError(f"--cfg takes job, not {which!r}.")
    content = _nested(grids[0]) if len(grids) == 1 else {"grids": [*map(_nested, grids)]}
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True).rstrip()
