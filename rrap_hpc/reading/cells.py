"""Helpers for the cells and headers of any table."""

import functools
import re
from collections.abc import Sequence
from typing import Any

from rrap_hpc.reading.text import clean

Cell = str | float
# Each row's number in its file, and its cells.
Lines = list[tuple[int, list[Cell]]]

_UNIT = re.compile(r"\s*(?:[(\[\uff08](.*)[)\]\uff09]|(%))(?:\s*[*†‡¹²³⁴-⁹]+)?$")
_BLANKS = ("", "-", "--", "---", "–", "—", "−", "n.a.", "n/a", "na", "#n/a", "nan", "null", "none")


@functools.lru_cache(maxsize=4096)
def column_key(header: str) -> str:
    """Return the key by which headers are compared. It ignores a header's case, spacing,
    punctuation, unit and footnote mark."""
    letters = re.sub(r"[\W_]+|[¹²³⁴-⁹]+$", "", _UNIT.sub("", header).casefold())
    return letters.replace("organizational", "organisational") or header


def unit_of(header: str) -> str:
    """Return the unit at the end of a header, such as `h` for `MTBF (h)`, or "" if it has none."""
    match = _UNIT.search(header)
    return (match[1] or match[2] or "").strip() if match else ""


def without_unit(header: str) -> str:
    return _UNIT.sub("", header)


def is_filled(cell: Cell) -> bool:
    """Whether a cell holds a value. A NaN, a dash and words such as `n/a` count as blank."""
    return cell == cell if isinstance(cell, float) else cell.casefold() not in _BLANKS


def has_digit(cell: Cell) -> bool:
    """Whether a cell is a number, or a text with a digit in it."""
    return cell == cell if isinstance(cell, float) else any(map(str.isdigit, cell))


def describe_row(line: int, cells: list[Cell]) -> str:
    """Return a row's number and the start of its text, for use in a message."""
    text = ", ".join(clean(cell) for cell in cells if cell != "")
    return f"row {line} ({text[:50] + '...' if len(text) > 50 else text!r})"


def cells_at(cells: list[Cell], indices: Sequence[int]) -> list[Cell]:
    """Return a row's cells at the given indices, with blanks past the end of a short row."""
    try:
        return [*map(cells.__getitem__, indices)]
    except IndexError:
        return [cells[index] if index < len(cells) else "" for index in indices]


def as_cell(value: Any) -> Cell:
    """Convert a Python value to a float or a text. A duration becomes a text such as `36 h`."""
    if hasattr(value, "total_seconds"):
        return f"{value.total_seconds() / 3600:.15g} h"
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e15 else clean(value)
