"""The value of every parameter that each method of a study ran with, defaults included."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rrap_hpc.reading.text import clean
from rrap_hpc.store.plan import BUDGET_KEYS
from rrap_hpc.study.study import Study


class _Cell(NamedTuple):
    """One method's values on one instance, as text."""

    problem: str
    instance: str
    values: dict[str, str]


def _text(value: Any) -> str:
    return json.dumps(value) if value is None or isinstance(value, bool) else clean(value)


def _seeds_text(seeds: np.ndarray) -> str:
    """Return rising seeds as a text such as "0 to 9, 20"."""
    spans = np.split(seeds, np.flatnonzero(np.diff(seeds) != 1) + 1)
    return ", ".join(f"{one[0]} to {one[-1]}" if len(one) > 1 else f"{one[0]}" for one in spans)


def _values(algorithm: str, stored: dict[str, Any], seeds: np.ndarray) -> dict[str, str]:
    """Return the values of one setting, by the keys that would set them."""
    parameters = {key: value for key, value in stored.items() if key.startswith("algorithm.")}
    efforts = {key: stored[key] for key in (*BUDGET_KEYS, "samples") if stored.get(key)}
    texts = {key: _text(value) for key, value in (parameters | efforts).items()}
    return {"algorithm": algorithm} | texts | {"seeds": _seeds_text(np.sort(seeds))}


def _uses(cells: Sequence[_Cell], key: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each value of a key, commonest first, with where it holds; nowhere means everywhere.

    A place is a problem, or an instance if the problem's instances differ.
    """
    values = [cell.values.get(key, "null") for cell in cells]
    of_problems = defaultdict(set)
    for cell, value in zip(cells, values, strict=True):
        of_problems[cell.problem].add(value)
    places: dict[str, dict[str, None]] = defaultdict(dict)
    for cell, value in zip(cells, values, strict=True):
        places[value][cell.instance if len(of_problems[cell.problem]) > 1 else cell.problem] = None
    for value, _ in Counter(values).most_common():
        yield value, [*places[value]] if len(places) > 1 else []


def parameter_values(study: Study) -> pd.DataFrame:
    """Return a row for each method, parameter and value.

    `problems` lists where the value was used, and is empty if the parameter has no other value.
    """
    runs, settings = study.all_runs, study.settings
    stored, seeds, is_outside = (runs[key].to_numpy() for key in ("settings", "seed", "is_outside"))
    positions = runs.groupby("setting_id").indices
    methods = defaultdict(list)
    for one in settings[["method", "algorithm", "problem", "instance"]].itertuples():
        rows = positions[one.Index]
        values = _values(one.algorithm, json.loads(stored[rows[0]]), seeds[rows])
        if is_outside[rows[0]]:  # A table of such runs need not state its seeds.
            del values["seeds"]
        methods[one.method].append(_Cell(one.problem, one.instance, values))
    table = [
        (method, key, *use)
        for method, cells in methods.items()
        for key in dict.fromkeys(key for cell in cells for key in cell.values)
        for use in _uses(cells, key)
    ]
    return pd.DataFrame(table, columns=["algorithm", "parameter", "value", "problems"])
