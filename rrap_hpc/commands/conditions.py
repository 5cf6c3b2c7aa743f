"""Turn the keys that plan a run into the conditions that select runs."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rrap_hpc.config.groups import locate
from rrap_hpc.config.intervals import Interval
from rrap_hpc.config.names import as_name
from rrap_hpc.config.options import read_seeds
from rrap_hpc.config.overrides import Glob, Removal, flat, values_of
from rrap_hpc.errors import InputError
from rrap_hpc.problems.flat_keys import scalar
from rrap_hpc.reading.documents import read_yaml
from rrap_hpc.reading.numbers import typed_number
from rrap_hpc.store.plan import EFFORT_KEYS
from rrap_hpc.store.results import MADE_ELSEWHERE
from rrap_hpc.study.key_values import KeyValues, comparable, value_text
from rrap_hpc.study.selection import Condition

SELECTING_KEYS = ("problem", "problem_version", "algorithm", *EFFORT_KEYS, "seeds")

_YAML = (".yaml", ".yml")


def _is_yaml_file(text: str) -> bool:
    return text.lower().endswith(_YAML) and os.path.isfile(os.path.expanduser(text))


def problem_names(text: str) -> set[str]:
    """Return the names that a problem may have, if it was planned by that name or path."""
    if _is_yaml_file(text) and (name := read_yaml(locate(text, "problem")).get("name")):
        return {str(name)}
    return {text, Path(text).stem} if Path(text).suffix[1:].isalpha() else {text}


def _planned_by(path: str, selecting: Collection[str]) -> Callable[[KeyValues], bool]:
    """Return a test of whether a variant is that of an algorithm's YAML file.

    It has the file's label or its parameters. One that the file leaves at its default may differ
    if a command has set it.
    """
    from rrap_hpc.config.algorithms import find_algorithm

    algorithm = find_algorithm(path)
    by_problem = {key for values in algorithm.by_problem.values() for key in values}
    expected = {
        f"algorithm.{key}": (comparable(scalar(value)), key in algorithm.given)
        for key, value in algorithm.settings.items()
        if f"algorithm.{key}" not in selecting and (key in algorithm.given or key not in by_problem)
    }

    def is_match(row: KeyValues) -> bool:
        if row["algorithm"] != algorithm.name:
            return False
        return bool(algorithm.label and algorithm.label == row["label"]) or all(
            comparable(row.get(key)) == value or (not is_given and key in row["given_keys"])
            for key, (value, is_given) in expected.items()
        )

    return is_match


def _name_test(key: str, text: str, selecting: Collection[str]) -> Callable[[KeyValues], bool]:
    if key == "algorithm" and _is_yaml_file(text):
        return _planned_by(text, selecting)
    names = problem_names(text)
    return lambda row: (
        not names.isdisjoint([row[key], row[key].removesuffix(MADE_ELSEWHERE), row.get("label")])
    )


def _listing(key: str, choices: list[str], matching: Any) -> Condition:
    shown = choices if len(choices) <= 12 else [*choices[:3], "...", choices[-1]]
    text = f"[{','.join(shown)}]" if key == "seeds" else ",".join(shown)
    return Condition(key, f"{key}={text}", choices, matching)


def _of_names(key: str, value: Any, selecting: Collection[str]) -> Condition:
    entries = (
        one for entry in values_of(value) for one in (entry if type(entry) is list else [entry])
    )
    texts = [str(as_name(entry)) for entry in entries]
    tests = {text: _name_test(key, text, selecting) for text in texts}
    return _listing(key, [*tests], lambda row: [text for text in tests if tests[text](row)])


def _forms(value: Any) -> list[Any]:
    """Return the forms in which a typed value may be stored: "95%" as a number, or one name as a
    list of one."""
    forms = [scalar(value), value_text(scalar(value)), f"[{value}]"]
    with suppress(ValueError):
        forms.append(scalar(typed_number(value)))
    return forms


def _of_values(key: str, values: Collection[Any]) -> Condition:
    texts = [value_text(scalar(value)) for value in values]
    by_form = {
        comparable(form): (text,)
        for text, value in zip(texts, values, strict=True)
        for form in ([value] if key == "seeds" else _forms(value))
    }
    return _listing(key, texts, lambda row: by_form.get(comparable(row.get(key)), ()))


def _of_test(key: str, text: str, is_match: Callable[[KeyValues], Any]) -> Condition:
    return Condition(key, f"{key}={text}", [text], lambda row: [text] if is_match(row) else [])


def _lies_in(interval: Interval, value: Any) -> bool:
    number: Any = comparable(value)
    return not isinstance(number, str) and interval.low <= number <= interval.high


def _condition(key: str, value: Any, selecting: Collection[str]) -> Condition:
    if isinstance(value, Removal):
        raise InputError(f"~{key} selects nothing. List the values of {key} to keep.")
    if isinstance(value, Glob):
        return _of_test(
            key,
            value.text,
            lambda row: value.select(
                [(key == "algorithm" and row["label"]) or value_text(row.get(key))]
            ),
        )
    if isinstance(value, Interval):
        return _of_test(key, str(value), lambda row: _lies_in(value, row.get(key)))
    if key in ("problem", "algorithm"):
        return _of_names(key, value, selecting)
    return _of_values(key, read_seeds(value) if key == "seeds" else values_of(value))


def conditions_of(keys: Mapping[str, Any]) -> list[Condition]:
    """Return a condition for each of a command's keys that selects."""
    keys = {key: value for key, value in flat(keys).items() if key.split(".")[0] in SELECTING_KEYS}
    return [_condition(key, value, keys) for key, value in keys.items()]
