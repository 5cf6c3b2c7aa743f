"""Keep what the terminal shows to a screenful. Other formats are always whole."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

SCREENFUL = 60
# Output a little over a screenful is more use whole than cut.
MOST_LINES_WHOLE = 110
_ROWS_TO_TRY = (40, 30, 20, 12, 6, 3, 1)


def _lines(blocks: list[str]) -> int:
    return sum(block.count("\n") + 2 for block in blocks) - 1


def screenful(
    rows: int,
    whole: Iterable[str],
    abridged: Callable[[int], Iterable[str]],
    most_lines: int = MOST_LINES_WHOLE,
) -> list[str]:
    """Return the `whole` output of so many rows if it is short, and else an abridged one.

    `whole` is not read if the rows alone are too many. `abridged` is given the number of rows that
    it may show, and is asked again with fewer until it fits.
    """
    if rows <= most_lines and _lines(blocks := [*whole]) <= most_lines:
        return blocks
    for count in _ROWS_TO_TRY:
        if _lines(blocks := [*abridged(count)]) <= SCREENFUL:
            break
    return blocks


def evenly_spaced(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return at most `count` rows, spread from a table's first to its last."""
    places = np.linspace(0, len(table) - 1, min(count, len(table)))
    return table.iloc[places.round().astype(int)]


def first_of_each(table: pd.DataFrame, keys: list[str], count: int) -> pd.DataFrame:
    """Return at most `count` rows: the first few of each group that shares the `keys`."""
    if not keys:
        return table.head(count)
    places = table.groupby(keys, sort=False, dropna=False).cumcount().to_numpy()
    return table.iloc[np.sort(places.argsort(kind="stable")[:count])]
