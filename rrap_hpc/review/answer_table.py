"""Put the answers of several solves into one table."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from rrap_hpc.columnar import Rows, objects
from rrap_hpc.messages import warn
from rrap_hpc.problems.answer import Answer
from rrap_hpc.review.solved_instance import labels_of, versions
from rrap_hpc.store.results import Results, warnings_in


def _keys_first(table: pd.DataFrame) -> pd.DataFrame:
    """Move the problem's name and its overridden keys to the front of a table."""
    order = sorted(table, key=lambda column: re.split("[._]", column)[0] != "problem")
    return table if order == [*table] else table[order]


def frame_with_keys(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Return rows as a table that starts with the problem's name and its overridden keys."""
    return _keys_first(pd.DataFrame(rows))


def _repeated(keys: dict[str, Any], count: int) -> dict[str, Any]:
    """Return `keys` with each value that is a list repeated `count` times, once for each row of a
    table.

    Otherwise pandas would take the list itself for a column.
    """
    return {
        key: objects([one] * count) if isinstance(one, list) else one for key, one in keys.items()
    }


def answer_table(answers: Iterable[tuple[dict[str, Any], Answer]]) -> pd.DataFrame:
    """Return the rows of several answers as one table.

    Each answer is paired with the keys that were set for its problem, and these become columns too.
    """
    frames = []
    shared: Iterable[tuple[Any, dict[str, Any]]] = (
        (found.rows, given | {"seconds": found.seconds}) for given, found in answers
    )
    for in_columns, run in itertools.groupby(shared, lambda pair: isinstance(pair[0], Rows)):
        if in_columns:
            frames += [
                pd.DataFrame(rows.columns | _repeated(keys, len(rows))) for rows, keys in run
            ]
        else:
            frames.append(pd.DataFrame([row | keys for rows, keys in run for row in rows]))
    return _keys_first(pd.concat(frames, ignore_index=True)) if frames else pd.DataFrame()


def stored_answers(results: Results) -> pd.DataFrame:
    """Return a table of the answers in a results folder, and warn if any is missing or out of date.

    The warning is also in the table's `attrs["warning"]`.
    """
    marks = [{"problem_version": one} if one else {} for one in versions(labels_of(results))]
    done = [
        (given | mark | {"warnings": warnings_in(record)}, found)
        for mark, (given, record, found) in zip(marks, results.solves, strict=True)
        if found
    ]
    table, planned, warnings = answer_table(done), len(results.solves), []
    if missing := planned - len(done):
        warnings.append(
            f"{missing:,} of the {planned:,} planned instances are not solved. Repeat the "
            "solve command to finish them, or name every shard's folder."
        )
    if old := sum(not found.is_current for _, found in done):
        warnings.append(
            f"{old:,} of the {planned:,} instances were solved by another revision of the solver, "
            "whose claims may have been corrected since. Repeat the solve command to check them."
        )
    table.attrs["warning"] = " ".join(warnings)
    if warnings:
        warn(table.attrs["warning"])
    return table
