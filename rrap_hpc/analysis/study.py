"""Stored runs with their labels and their gaps to the optimum: what every analysis starts from."""

import json
from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.analysis.completeness import completeness
from rrap_hpc.analysis.indicators import score_fronts
from rrap_hpc.analysis.optima import optima, refutation
from rrap_hpc.problems.problem import HYPERVOLUME, Problem, gap_of
from rrap_hpc.reading.text import clean
from rrap_hpc.runner.instances import problem_settings
from rrap_hpc.store.results import Results

SUCCESS_GAP = 1e-6


def _varying(rows: list[dict[str, Any]], groups: list[Any], prefix: str) -> list[str]:
    """The keys that take more than one value within some group."""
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
    details = [
        f"{key.split('.', 1)[-1].removeprefix('limits.')}={clean(value)}"
        for key, value in values.items()
        if value is not None
    ]
    return f"{name} ({', '.join(details)})" if details else name


def _sort_key(value: Any) -> tuple[int, Any]:
    return (0, 0) if value is None else (2, value) if isinstance(value, str) else (1, value)


class Study:
    """`settings` has a row per setting, in the order to show them, indexed by setting_id.

    `keys` are its columns that tell settings apart. `instance` and `method` are labels for the
    problem's side and the algorithm's. `warnings` must be shown wherever its numbers are.
    """

    def __init__(self, results: Results, optimum_time: float | None = None) -> None:
        self.results, self.optima = results, optima(results, optimum_time)
        self.completeness = completeness(results)
        self.warnings = [*filter(None, [self.completeness.warning, *self.optima["warning"]])]
        self.all_runs = runs = results.runs
        self.reference_fronts: dict[str, np.ndarray] = {}
        for key, problem in results.problems.items():
            if len(problem.spec.objectives) > 1:
                self._score_fronts(problem, key)
        runs["gap"] = gap_of(
            runs["loss"], runs["problem_id"].map(self.optima["loss"]).astype(float)
        )
        self.runs = runs[~runs["failed"]]
        self._label(runs.drop_duplicates("setting_id").set_index("setting_id"))

    def _score_fronts(self, problem: Problem, key: str) -> None:
        """From here on these runs' objective is the hypervolume, so all else applies as it is."""
        runs = self.all_runs
        runs.loc[runs["problem_id"] == key, "objective"] = HYPERVOLUME
        own = runs.index[(runs["problem_id"] == key) & runs["front"].notna()]
        if own.empty:
            return
        scores = score_fronts(problem, self.optima["rows"][key] or [], runs["front"][own].tolist())
        runs.loc[own, "loss"], runs.loc[own, "value"] = -scores.hypervolume, scores.hypervolume
        runs.loc[own, "igd_plus"] = scores.igd_plus
        self.optima.loc[key, ["loss", "status"]] = (
            -1.0,
            "optimal" if scores.is_exact else "best_found",
        )
        self.reference_fronts[key] = scores.reference
        self.warnings += [refutation(problem.name, "a complete front")] * scores.is_refuted

    def _label(self, firsts: pd.DataFrame) -> None:
        results = self.results
        own = {key: problem_settings(problem) for key, problem in results.problems.items()}
        names = firsts.groupby("problem_id")["problem"].min().to_dict()
        problem_ids = firsts["problem_id"].tolist()
        algorithms = firsts["algorithm"].tolist()
        problems = [names[key] for key in problem_ids]
        rows = [
            json.loads(text) | own.get(key, {})
            for text, key in zip(firsts["settings"], problem_ids, strict=True)
        ]
        pairs = [*zip(problems, algorithms, strict=True)]
        given = [key for command in results.commands for key in command.get("given_keys", ())]
        changing = _varying(rows, problems, "problem.") + _varying(rows, pairs, "algorithm.")
        changing += _varying(rows, algorithms, "budget") + _varying(rows, pairs, "samples")
        self.keys = [
            key
            for key in dict.fromkeys(given + changing)
            if any(row.get(key) is not None for row in rows)
        ]
        self.keys.sort(key=lambda key: not key.startswith("problem."))

        def labels(
            names: list[str], keys: list[str], identities: list[str], scope: list[str]
        ) -> tuple[list[str], list[Any]]:
            """Settings that only a changed file or release tells apart get a short id as well."""
            plain = [
                describe(name, {key: row.get(key) for key in keys})
                for name, row in zip(names, rows, strict=True)
            ]
            seen: dict[tuple[str, str], set[str]] = {}
            for label, identity, place in zip(plain, identities, scope, strict=True):
                seen.setdefault((label, place), set()).add(identity)
            clashing = {label for (label, _), found in seen.items() if len(found) > 1}
            marks = [
                identity if label in clashing else None
                for label, identity in zip(plain, identities, strict=True)
            ]
            return [
                f"{label} #{mark}" if mark else label
                for label, mark in zip(plain, marks, strict=True)
            ], marks

        problem_keys = [key for key in self.keys if key.startswith("problem.")]
        instances, problem_marks = labels(
            problems, problem_keys, [key[:8] for key in problem_ids], problems
        )
        codes = [
            f"{code[:8]}r{revision}"
            for code, revision in zip(firsts["algorithm_id"], firsts["revision"], strict=True)
        ]
        method_keys = [key for key in self.keys if key in changing and key not in problem_keys]
        methods, code_marks = labels(algorithms, method_keys, codes, problem_ids)
        columns: dict[str, Any] = {key: [row.get(key) for row in rows] for key in self.keys}
        for key, marks in (("problem_version", problem_marks), ("algorithm_version", code_marks)):
            if any(marks):
                self.keys.append(key)
                columns[key] = marks
        self.problem_keys = [key for key in self.keys if key.startswith("problem")]

        # Names keep the order in which they were first asked for; values rise.
        grids = [grid for command in results.commands for grid in command.get("grids", ())]
        asked = [one["name"] for grid in grids for one in grid["problems"]]
        asked += [
            one["name"]
            for grid in grids
            for variants in grid["algorithms"].values()
            for one in variants
        ]
        place = {
            name: k for k, name in enumerate(dict.fromkeys(asked + sorted(problems + algorithms)))
        }
        order = sorted(
            range(len(rows)),
            key=lambda k: (
                place[problems[k]],
                [_sort_key(columns[key][k]) for key in self.problem_keys],
                place[algorithms[k]],
                [_sort_key(columns[key][k]) for key in self.keys],
            ),
        )
        described = {
            "problem": problems,
            "algorithm": algorithms,
            "instance": instances,
            "method": methods,
        }
        described |= {"problem_id": problem_ids, "objective": firsts["objective"].tolist()}
        typed = {
            key: pd.array(values)
            if len({*map(type, values)} - {type(None)}) == 1
            else np.array(values, object)
            for key, values in columns.items()
        }
        self.settings = pd.DataFrame(described | typed, index=firsts.index).iloc[order]

    def note(self, problem_id: str) -> str:
        problem = self.results.problems.get(problem_id)
        return problem.caveat if problem else ""

    def labelled_runs(self) -> pd.DataFrame:
        """The runs that did not fail, with `instance` and `method`, in the order of `settings`."""
        return self.settings[["instance", "method"]].reset_index().merge(self.runs, on="setting_id")
