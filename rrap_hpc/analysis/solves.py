"""Solves as one table."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from rrap_hpc.messages import warn
from rrap_hpc.store.results import Results


def frame_with_keys(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """With the overridden keys right after the problem's name."""
    table = pd.DataFrame(rows)
    keys = [column for column in table if column.split(".")[0] == "problem"]
    return table[keys + [column for column in table if column not in keys]]


def answer_table(answers: Iterable[tuple[dict[str, Any], dict[str, Any]]]) -> pd.DataFrame:
    """From pairs of an instance's own keys and its answer."""
    return frame_with_keys(
        [
            row | given | {"seconds": found["seconds"]}
            for given, found in answers
            for row in found["rows"]
        ]
    )


def stored_answers(results: Results) -> pd.DataFrame:
    """attrs["warning"] says if any is missing, and is also shown."""
    done = [(given, found) for given, _, found in results.solves if found]
    table, missing = answer_table(done), len(results.solves) - len(done)
    table.attrs["warning"] = (
        f"{missing:,} of the {len(results.solves):,} planned instances are not solved. Repeat the "
        "solve command to finish them, or name every shard's folder."
    ) * bool(missing)
    if missing:
        warn(table.attrs["warning"])
    return table
