"""Recognise a row of a table that sums up others, by its label and by its figures."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.tables.table import Row

_TOTAL = r"(?:(?:sub|grand|system)[ -]?)?(?:totals?|sum|summe|gesamt|σ)"
_MEAN = r"average|mean"
# A label alone drops no row, and no row is dropped in silence.
TOTAL_LABEL = re.compile(rf"{_TOTAL}\b:?", re.IGNORECASE)
SUMMARY_LABEL = re.compile(rf"(?:{_TOTAL}|{_MEAN})\b:?", re.IGNORECASE)

# A total may have been rounded by this share.
_ROUNDED = 1e-3


def _figure(row: Row, column: str) -> float:
    try:
        return row.quantity(column).value if row.has(column) else math.nan
    except InputError:
        return math.nan


class ColumnSums:
    """Tests whether the numbers in a row are the totals of other rows. Each row is parsed only
    once."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._columns = columns
        self._by_line: dict[int, list[float]] = {}

    def _of(self, row: Row) -> list[float]:
        if row.line not in self._by_line:
            self._by_line[row.line] = [_figure(row, column) for column in self._columns]
        return self._by_line[row.line]

    def agreement(self, row: Row, others: Sequence[Row], may_be_mean: bool) -> np.ndarray:
        """Return which numbers in `row` equal a running total of the rows in `others`.

        Entry (i, j) of the boolean array says whether the row's jth number, not counting blanks and
        zeros, is the total of `others[: i + 1]`. A total is what parts in series come to: a sum, a
        product of probabilities, or for MTBFs a harmonic sum. With `may_be_mean`, the mean counts
        too.
        """
        figures = np.array(self._of(row))
        is_filled = np.isfinite(figures) & (figures != 0)
        values = np.array([*map(self._of, others)]).reshape(-1, len(figures))[:, is_filled]
        with np.errstate(all="ignore"):
            sums = np.nancumsum(values, axis=0)
            products = np.where(values < 1, np.nancumprod(values, axis=0), np.nan)
            ways = [sums, products, 1 / np.nancumsum(1 / values, axis=0)]
            if may_be_mean:
                ways.append(sums / np.isfinite(values).cumsum(axis=0))
            return np.logical_or.reduce(np.isclose(ways, figures[is_filled], rtol=_ROUNDED, atol=0))
