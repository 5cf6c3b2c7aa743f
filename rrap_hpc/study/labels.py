"""Name the settings of stored runs by what tells them apart, and put them in order."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.problems.checked_problem import digest
from rrap_hpc.problems.flat_keys import problem_settings
from rrap_hpc.reading.text import clean
from rrap_hpc.store.results import Results
from rrap_hpc.study.variant_names import Naming, namings, variant_key


def _varying(rows: list[dict[str, Any]], groups: list[Any], prefix: str) -> list[str]:
    """Return the keys with this prefix that take more than one value within some group."""
    first: dict[Any, dict[str, Any]] = {}
    found: dict[str, None] = {}
    for group, row in zip(groups, rows, strict=True):
        other = first.setdefault(group, row)
        found |= {
            key: None
            for key in row | other
            if key.startswith(prefix) and row.get(key) != other.get(key)
        }
    return [*found]


def describe(name: str, values: dict[str, Any]) -> str:
    """Return a name with the values of its keys, as in "fyffe (weight=191)"."""
    details = [
        f"{key.split('.', 1)[-1].removeprefix('limits.')}={clean(value)}"
        for key, value in values.items()
        if value is not None
    ]
    return f"{name} ({', '.join(details)})" if details else name


def _sort_key(value: Any) -> tuple[int, Any]:
    return (0, 0) if value is None else (2, value) if isinstance(value, str) else (1, value)


def _distinct(
    labels: list[str], versions: list[str], scopes: list[str]
) -> tuple[list[str], list[str | None]]:
    """Mark each label that stands for several versions within one scope with its version.

    That happens after a change to a file, or a new release. Returns the labels and the marks.
    """
    seen: dict[tuple[str, str], set[str]] = {}
    for label, version, scope in zip(labels, versions, scopes, strict=True):
        seen.setdefault((label, scope), set()).add(version)
    clashing = {label for (label, _), found in seen.items() if len(found) > 1}
    marks = [
        mark if label in clashing else None for label, mark in zip(labels, versions, strict=True)
    ]
    marked = [
        f"{label} #{mark}" if mark else label for label, mark in zip(labels, marks, strict=True)
    ]
    return marked, marks


def _typed(values: list[Any]) -> Any:
    has_one_type = len({*map(type, values)} - {type(None)}) == 1
    return pd.array(values) if has_one_type else np.array(values, object)


def _names_as_asked(results: Results) -> list[str]:
    grids = [grid for command in results.commands for grid in command.get("grids", ())]
    variants = [one for grid in grids for listed in grid["algorithms"].values() for one in listed]
    return [one["name"] for one in [*(p for grid in grids for p in grid["problems"]), *variants]]


class _Labeller:
    """Labels and orders the settings of a set of runs. `firsts` has one run of each setting."""

    def __init__(self, results: Results, firsts: pd.DataFrame) -> None:
        self._results, self._firsts = results, firsts
        of_problems = {key: problem_settings(problem) for key, problem in results.problems.items()}
        names = firsts.groupby("problem_id")["problem"].min().to_dict()
        self._problem_ids = firsts["problem_id"].tolist()
        self._problems = [names[key] for key in self._problem_ids]
        self._algorithms = firsts["algorithm"].tolist()
        self._rows = [
            json.loads(text) | of_problems.get(key, {})
            for text, key in zip(firsts["settings"], self._problem_ids, strict=True)
        ]

    def _changing_keys(self, among: Sequence[int]) -> list[str]:
        """Return the keys that tell apart the settings with those numbers."""
        rows, problems, algorithms = (
            [column[k] for k in among] for column in (self._rows, self._problems, self._algorithms)
        )
        pairs = [*zip(problems, algorithms, strict=True)]
        return [
            *_varying(rows, problems, "problem."),
            *_varying(rows, pairs, "algorithm."),
            *_varying(rows, algorithms, "budget"),
            *_varying(rows, algorithms, "time_budget"),
            *_varying(rows, pairs, "samples"),
        ]

    def _named_methods(
        self, known: dict[str, Naming], keys: list[str], changing: list[str], versions: list[str]
    ) -> tuple[list[str], list[str | None]]:
        """Return each setting's method and its label, where some have a label or come from a file.

        A label is followed by the keys that change among the settings that share it. A setting
        without one also shows what its file set, and what sets it apart from the labelled ones.
        """
        variants = [*map(variant_key, self._algorithms, self._firsts["algorithm_id"], self._rows)]
        named = [known.get(variant) or Naming() for variant in variants]
        by_label: dict[str | None, list[int]] = {}
        for k, naming in enumerate(named):
            by_label.setdefault(naming.label, []).append(k)
        methods = [""] * len(named)
        for label, alike in by_label.items():
            varying = {*self._changing_keys(alike)}
            is_shared = len({self._algorithms[k] for k in alike}) > 1 or label in self._algorithms
            for k in alike:
                name, naming, shown = self._algorithms[k], named[k], varying
                if label:
                    name = f"{label} [{name}]" if is_shared and label != name else label
                else:
                    shown = varying.union(naming.from_file, naming.given.intersection(changing))
                methods[k] = describe(
                    name, {key: self._rows[k].get(key) for key in keys if key in shown}
                )
        methods, _ = _distinct(methods, versions, self._problem_ids)
        # A label may happen to read as another variant does.
        methods, _ = _distinct(methods, [digest(one)[:8] for one in variants], self._problem_ids)
        return methods, [naming.label for naming in named]

    def _shown_keys(self, changing: list[str]) -> list[str]:
        """Return the keys that the user gave or that change, with the problem's keys first."""
        given = [key for one in self._results.commands for key in one.get("given_keys", ())]
        keys = dict.fromkeys([*given, *changing, "time_budget"])
        filled = [key for key in keys if any(row.get(key) is not None for row in self._rows)]
        return sorted(filled, key=lambda key: not key.startswith("problem."))

    def _described(self, names: list[str], keys: list[str]) -> list[str]:
        return [
            describe(name, {key: row.get(key) for key in keys})
            for name, row in zip(names, self._rows, strict=True)
        ]

    def _order(self, columns: dict[str, list[Any]]) -> list[int]:
        """Return the order of the settings: names as they were first asked for, and values
        rising."""
        names = _names_as_asked(self._results) + sorted(self._problems + self._algorithms)
        place = {name: k for k, name in enumerate(dict.fromkeys(names))}
        of_problem = [values for key, values in columns.items() if key.startswith("problem")]
        return sorted(
            range(len(self._rows)),
            key=lambda k: (
                place[self._problems[k]],
                [_sort_key(values[k]) for values in of_problem],
                place[self._algorithms[k]],
                [_sort_key(values[k]) for values in columns.values()],
            ),
        )

    def table(self) -> tuple[pd.DataFrame, list[str]]:
        firsts, changing = self._firsts, self._changing_keys(range(len(self._rows)))
        keys = self._shown_keys(changing)
        problem_keys = [key for key in keys if key.startswith("problem.")]
        method_keys = [key for key in keys if key in changing and key not in problem_keys]
        instances, problem_marks = _distinct(
            self._described(self._problems, problem_keys),
            [key[:8] for key in self._problem_ids],
            self._problems,
        )
        codes = zip(firsts["algorithm_id"], firsts["revision"], strict=True)
        versions = [f"{code[:8]}r{revision}" for code, revision in codes]
        methods, code_marks = _distinct(
            self._described(self._algorithms, method_keys), versions, self._problem_ids
        )
        own_labels: list[str | None] = [None] * len(methods)
        if known := namings(self._results.commands):
            of_method = [key for key in keys if key not in problem_keys]
            methods, own_labels = self._named_methods(known, of_method, changing, versions)
        columns: dict[str, list[Any]] = {key: [row.get(key) for row in self._rows] for key in keys}
        for key, marks in (("problem_version", problem_marks), ("algorithm_version", code_marks)):
            if any(marks):
                columns[key] = marks
        labels = {
            "problem": self._problems,
            "algorithm": self._algorithms,
            "instance": instances,
            "method": methods,
            "label": pd.Series(own_labels, firsts.index, object),
            "problem_id": self._problem_ids,
            "objective": firsts["objective"].tolist(),
        }
        typed = {key: _typed(values) for key, values in columns.items()}
        table = pd.DataFrame(labels | typed, index=firsts.index)
        return table.iloc[self._order(columns)], [*columns]


def labelled_settings(results: Results) -> tuple[pd.DataFrame, list[str]]:
    """Return a table with a row for each setting, and the columns that tell settings apart.

    The table is indexed by setting_id.
    """
    firsts = results.runs.drop_duplicates("setting_id").set_index("setting_id")
    return _Labeller(results, firsts).table()
