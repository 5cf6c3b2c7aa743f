"""The values that a folder's instances and variants have for each key, and how values compare."""

import json
from collections.abc import Hashable, Iterable
from typing import Any

from rrap_hpc.problems.flat_keys import problem_settings
from rrap_hpc.store.results import Results

# The value of each key, such as {"problem": "fyffe", "problem.limits.cost": 130}.
KeyValues = dict[str, Any]

_MOST_SHOWN = 20


def comparable(value: Any) -> Hashable:
    """Return a value in the form in which it is matched. Numbers are equal if their first 12 digits
    are, since Hydra's ranges have 0.7999999999999999 for 0.8, and no number equals a boolean."""
    if isinstance(value, bool) or value is None:
        return json.dumps(value)
    return float(f"{value:.12g}") if isinstance(value, float) and value % 1 else value


def value_text(value: Any) -> str:
    return str(comparable(value)).removesuffix(".0" if isinstance(value, float) else "")


def values_text(values: Iterable[Any]) -> str:
    """Return distinct values in rising order, without the middle ones if they are many."""
    ordered = sorted({*map(comparable, values)}, key=lambda one: (isinstance(one, str), one))
    texts = [*map(value_text, ordered)]
    if len(texts) > _MOST_SHOWN:
        texts[_MOST_SHOWN - 1 : -1] = [f"... ({len(texts) - _MOST_SHOWN:,} more)"]
    return ", ".join(texts) or "none"


def instance_values(results: Results, has_every_key: bool) -> dict[tuple[str, str], KeyValues]:
    """Return the keys' values for each instance that is stored or planned, by its id and name.

    With `has_every_key`, the problems are restored, for the keys that no command has set.
    """
    firsts = results.runs.drop_duplicates(["problem_id", "problem"])
    entries = [
        *(
            (run.problem_id, run.problem, json.loads(run.settings))
            for run in firsts[["problem_id", "problem", "settings"]].itertuples()
        ),
        *((one["id"], one["name"], one) for grid in results.grids for one in grid.problems),
        *(
            (key, record["problem"]["name"] if record else "", given)
            for key, (given, record, _) in zip(results.asked_solves, results.solves, strict=True)
        ),
    ]
    found: dict[tuple[str, str], KeyValues] = {}
    for key, name, stored in entries:
        values = found.setdefault((key, name), {"problem": name, "problem_version": key[:8]})
        values |= {name: value for name, value in stored.items() if name.startswith("problem.")}
    for (key, _), values in found.items() if has_every_key else ():
        if problem := results.problem(key):
            values |= problem_settings(problem)
    return found
