"""Cells and headers, as any table has them."""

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
    """What a header means, whatever its case, spacing, spelling, unit or footnote."""
    letters = re.sub(r"[\W_]+|[¹²³⁴-⁹]+$", "", _UNIT.sub("", header).casefold())
    return letters.replace("organizational", "organisational") or header


def unit_of(header: str) -> str:
    match = _UNIT.search(header)
    return (match[1] or match[2] or "").strip() if match else ""


def without_unit(header: str) -> str:
    return _UNIT.sub("", header)


def is_filled(cell: Cell) -> bool:
    return cell == cell if isinstance(cell, float) else cell.casefold() not in _BLANKS


def has_digit(cell: Cell) -> bool:
    return cell == cell if isinstance(cell, float) else any(map(str.isdigit, cell))


def describe_row(line: int, cells: list[Cell]) -> str:
    text = ", ".join(clean(cell) for cell in cells if cell != "")
    return f"row {line} ({text[:50] + '...' if len(text) > 50 else text!r})"


def cells_at(cells: list[Cell], indices: Sequence[int]) -> list[Cell]:
    """The cells in those columns, which are blank past the end of a short row."""
    try:
        return [*map(cells.__getitem__, indices)]
    except IndexError:
        return [cells[index] if index < len(cells) else "" for index in indices]


def as_cell(value: Any) -> Cell:
    """A duration becomes its hours, with their unit."""
    if hasattr(value, "total_seconds"):
        return f"{value.total_seconds() / 3600:.15g} h"
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e15 else clean(value)
