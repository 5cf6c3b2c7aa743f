"""Narrow stored results, and what was planned, to the runs that match some keys."""

import json
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from rrap_hpc.errors import InputError, listed, unknown
from rrap_hpc.store.plan import EFFORT_KEYS, PlannedGrid, all_seeds
from rrap_hpc.store.results import MADE_ELSEWHERE, Results
from rrap_hpc.study.key_values import KeyValues, instance_values, values_text
from rrap_hpc.study.variant_names import Naming, namings, variant_key

Id = TypeVar("Id", bound=Hashable)


class Condition(NamedTuple):
    """One key of a selection.

    Attributes:
        text: The key with its value, as messages and reports show it.
        choices: The text of each value that was listed.
        matching: Returns those of the `choices` that an instance, a variant or a seed matches.
    """

    key: str
    text: str
    choices: Sequence[str]
    matching: Callable[[KeyValues], Collection[str]]


def _values_there(key: str, rows: Collection[KeyValues]) -> str:
    if key == "algorithm":
        return values_text(filter(None, (row[name] for row in rows for name in (key, "label"))))
    return values_text(row.get(key) for row in rows)


def _applies(key: str, row: KeyValues) -> bool:
    """Whether a key bears on a row. As in planning, a parameter does not bear on an algorithm that
    lacks it. Nor does an effort on outside runs that do not state it."""
    is_optional = key.startswith("algorithm.") or row.get("algorithm", "").endswith(MADE_ELSEWHERE)
    return key in row or not is_optional


class _Selector:
    """Applies conditions, and gathers the `warnings` and `notes` on what they left out."""

    def __init__(self, conditions: Sequence[Condition]) -> None:
        self._conditions = sorted(
            conditions, key=lambda one: one.key not in ("problem", "algorithm")
        )
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def _meeting(self, condition: Condition, rows: Mapping[Id, KeyValues]) -> dict[Id, KeyValues]:
        key = condition.key
        if "." in key and not any(key in row for row in rows.values()):
            group = key.partition(".")[0]
            valid = {name: None for row in rows.values() for name in row if f"{group}." in name}
            among = values_text(row[group] for row in rows.values())
            advice = " Leave points out: an interval selects by itself." if key == "points" else ""
            raise InputError(f"for {among}: {unknown('key', key, valid)}{advice}")
        tested = {name: row for name, row in rows.items() if _applies(key, row)}
        matched = {name: condition.matching(row) for name, row in tested.items()}
        used = set().union(*matched.values())
        if unused := [choice for choice in condition.choices if choice not in used]:
            there = f"The values there are {_values_there(key, tested.values())}."
            if not used:
                raise InputError(f"{condition.text} selects nothing. {there}")
            self.warnings.append(f"Nothing has {key} {listed(unused)}. {there}")
        kept = {name: row for name, row in rows.items() if matched.get(name, True)}
        if "." in key or key in EFFORT_KEYS:
            group = "problem" if key.startswith("problem.") else "algorithm"
            names = {row[group] for row in kept.values()}
            if lost := {row[group] for row in rows.values()} - names:
                self.notes.append(f"{condition.text} leaves out all of {values_text(lost)}.")
        return kept

    def kept(self, groups: Collection[str], rows: Mapping[Id, KeyValues]) -> Collection[Id]:
        """Return the ids of the rows that meet every condition on those groups of keys."""
        for condition in self._conditions:
            if condition.key.partition(".")[0] in groups:
                rows = self._meeting(condition, rows)
        return rows.keys()


def _planned_keys(entry: Mapping[str, Any], codes: Collection[str]) -> list[str]:
    return [variant_key(entry["name"], code, entry) for code in codes]


def _variant_values(results: Results, stored: Mapping[str, str]) -> dict[str, KeyValues]:
    """Return the keys' values for each variant that is stored or planned, by its `variant_key`.

    Each also has its `label`, and as `given_keys` the keys that any command has set.
    """
    planned = (
        key
        for grid in results.grids
        for entry, _, codes in grid.variants
        for key in _planned_keys(entry, codes)
    )
    named, found = namings(results.commands), {}
    given = {key for command in results.commands for key in command.get("given_keys", ())}
    for key in dict.fromkeys([*stored.values(), *planned]):
        name, _, settings = json.loads(key)
        label = named.get(key, Naming()).label
        found[key] = {"algorithm": name, "label": label, "given_keys": given} | settings
    if any(row["label"] for row in found.values()):
        return {key: {"algorithm.label": row["label"]} | row for key, row in found.items()}
    return found


def _with_seeds(grid: PlannedGrid, seeds: Collection[int]) -> PlannedGrid:
    return grid._replace(seeds=[seed for seed in grid.seeds if seed in seeds])


def selected(results: Results, conditions: Sequence[Condition]) -> Results:
    """Return the results that meet all the conditions, or refuse a selection that is empty.

    A solve has no algorithm, effort or seed, so a condition on one of those leaves solves out.
    """
    selector, runs, grids = _Selector(conditions), results.runs, results.grids
    text = " ".join(condition.text for condition in conditions)
    of_runs = [one.key for one in conditions if not one.key.startswith("problem")]
    if of_runs and runs.empty and not grids:
        raise InputError(f"{of_runs[0]} selects runs, and none is here. Solves go by problem keys.")
    instances = instance_values(results, any("problem." in one.key for one in conditions))
    ids = {key for key, _ in selector.kept(("problem", "problem_version"), instances)}
    runs = runs[runs["problem_id"].isin(ids)]
    grids = [
        grid._replace(problems=problems)
        for grid in grids
        if (problems := [one for one in grid.problems if one["id"] in ids])
    ]
    solves = {key: given for key, given in results.asked_solves.items() if key in ids}
    if set(of_runs) - {"seeds"}:
        firsts = runs.drop_duplicates("setting_id")
        stored = {
            run.setting_id: variant_key(run.algorithm, run.algorithm_id, json.loads(run.settings))
            for run in firsts[["setting_id", "algorithm", "algorithm_id", "settings"]].itertuples()
        }
        values = _variant_values(results.narrowed(runs, grids, {}), stored)
        kept = selector.kept(("algorithm", *EFFORT_KEYS), values)
        runs = runs[runs["setting_id"].isin([key for key in stored if stored[key] in kept])]
        grids = [
            grid._replace(variants=variants)
            for grid in grids
            if (
                variants := [
                    one
                    for one in grid.variants
                    if any(key in kept for key in _planned_keys(one[0], one[2]))
                ]
            )
        ]
    if "seeds" in of_runs:
        present = {*runs["seed"].tolist(), *all_seeds([grid.seeds for grid in grids])}
        seeds = selector.kept(("seeds",), {seed: {"seeds": seed} for seed in present})
        runs = runs[runs["seed"].isin([*seeds])]
        grids = [_with_seeds(grid, seeds) for grid in grids]
    part = results.narrowed(runs, grids, {} if of_runs else solves)
    if runs.empty and not part.asked_solves:
        raise InputError(f"{text} selects only runs that are planned, and not stored yet.")
    part.selection = text
    part.notes = [f"Only what matches {text} is used.", *selector.notes, *results.notes]
    part.reading_warnings = results.reading_warnings + selector.warnings
    return part
