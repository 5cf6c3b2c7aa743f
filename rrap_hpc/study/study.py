"""Stored runs with their labels and their gaps to the optimum: what every analysis starts from."""

import copy
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import HYPERVOLUME, CheckedProblem, gap_of
from rrap_hpc.store.results import Results
from rrap_hpc.study.completeness import completeness
from rrap_hpc.study.indicators import score_fronts
from rrap_hpc.study.labels import labelled_settings
from rrap_hpc.study.optima import optima_table, refutation, stored_optima
from rrap_hpc.study.outside_optima import check_outside_runs

SUCCESS_GAP = 1e-6
TIMED_WARNING = (
    "Runs with a time_budget do not repeat exactly: how far each gets depends on the machine and "
    "on its load."
)


class Study:
    """Stored runs, labelled and measured against their optima. Making one solves and writes
    nothing.

    The optima are the stored ones, or else `answers`, which `solve_missing_optima` returns.

    Attributes:
        results: What was read from the folders. Its runs get the column `gap`.
        all_runs: Every run, with those that failed.
        runs: The runs that did not fail.
        settings: A row for each setting, in the order to show them, indexed by setting_id. Its
            `instance` labels the problem with its keys, and its `method` the algorithm. Its `label`
            is the user's own name for the variant, or None.
        keys: The columns of `settings` that tell settings apart.
        problem_keys: Those of `keys` that belong to the problem.
        optima: Each instance's optimum, as `optima_table` gives it.
        reference_fronts: The exact or best known front of each instance with several objectives.
        completeness: How many planned runs are missing.
        warnings: What must be shown wherever the study's numbers are.
    """

    def __init__(self, results: Results, answers: dict[str, Answer] | None = None) -> None:
        answers = stored_optima(results) if answers is None else answers
        self.results, self.optima = results, optima_table(results, answers)
        self.completeness = completeness(results)
        self.warnings = [*filter(None, [self.completeness.warning, *self.optima["warning"]])]
        self.all_runs = runs = results.runs
        self.warnings += results.reading_warnings
        self.warnings += check_outside_runs(
            runs[runs["is_outside"]], self.optima, answers, SUCCESS_GAP
        )
        self.reference_fronts: dict[str, np.ndarray] = {}
        with_fronts = [key for key, one in results.problems.items() if len(one.spec.objectives) > 1]
        rows = runs.groupby("problem_id").groups if with_fronts else {}
        for key in filter(rows.__contains__, with_fronts):
            self._score_fronts(results.problems[key], key, rows[key])
        runs["gap"] = gap_of(
            runs["loss"], runs["problem_id"].map(self.optima["loss"]).astype(float)
        )
        self.runs = runs[~runs["failed"]]
        self.settings, self.keys = labelled_settings(results)
        if "time_budget" in self.keys:
            self.warnings.append(TIMED_WARNING)
        self.problem_keys = [key for key in self.keys if key.startswith("problem")]

    def _score_fronts(self, problem: CheckedProblem, key: str, rows: pd.Index) -> None:
        """Make the hypervolume the objective of one instance's runs, which have several objectives.

        Every other analysis then applies to them unchanged.
        """
        runs = self.all_runs
        runs.loc[rows, "objective"] = HYPERVOLUME
        scored = rows[runs["front"][rows].notna()]
        if scored.empty:
            return
        scores = score_fronts(
            problem, self.optima["rows"][key] or [], runs["front"][scored].tolist()
        )
        runs.loc[scored, "loss"], runs.loc[scored, "value"] = (
            -scores.hypervolume,
            scores.hypervolume,
        )
        runs.loc[scored, "igd_plus"] = scores.igd_plus
        self.optima.loc[key, ["loss", "status"]] = (
            -1.0,
            "optimal" if scores.is_exact else "best_found",
        )
        self.reference_fronts[key] = scores.reference
        if scores.is_refuted:
            self.warnings.append(refutation(problem.name, "a complete front"))

    def with_settings(self, setting_ids: pd.Index) -> "Study":
        """Return the study of only those settings, with the same labels and optima."""
        part = copy.copy(self)
        part.settings = self.settings.loc[setting_ids]
        part.all_runs, part.runs = (
            runs[runs["setting_id"].isin(setting_ids)] for runs in (self.all_runs, self.runs)
        )
        return part

    def made_here(self) -> "Study":
        """Return the study without the runs made elsewhere, which have no designs or traces."""
        outside = self.all_runs["setting_id"][self.all_runs["is_outside"]].unique()
        return self.with_settings(self.settings.index.drop(outside)) if len(outside) else self

    def note(self, problem_id: str) -> str:
        """Return what must be said wherever an instance's results show, or an empty text."""
        problem = self.results.problems.get(problem_id)
        return problem.caveat if problem else ""

    def problems_of(self, instances: Iterable[str]) -> pd.Series:
        """Return the number of each instance's problem, which is what counts once in a ranking.

        Instances are of one problem if they share its name and its subsystems. If all are of one
        problem, each instance gets a number of its own.
        """
        firsts = self.settings.drop_duplicates("instance").set_index("instance").loc[[*instances]]
        known = self.results.problems
        keys = [
            (name, known[key].subsystems if key in known else ())
            for name, key in zip(firsts["problem"], firsts["problem_id"], strict=True)
        ]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        return pd.Series(
            [*map(numbers.get, keys)] if len(numbers) > 1 else range(len(keys)), firsts.index
        )

    def methods_with_runs(self) -> list[str]:
        """Return the labels of the methods that have a run that did not fail, in order."""
        has_runs = self.settings.index.isin(self.runs["setting_id"].unique())
        return [*self.settings["method"][has_runs].unique()]

    def labelled_runs(self) -> pd.DataFrame:
        """Return the runs that did not fail, with `instance` and `method`, ordered as
        `settings`."""
        return self.settings[["instance", "method"]].reset_index().merge(self.runs, on="setting_id")
