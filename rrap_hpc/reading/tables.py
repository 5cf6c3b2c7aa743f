"""A user's table: its cells as names and numbers, with errors that give the row and column."""

import copy
import functools
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, nearest
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reading.numbers import (
    decimal_marks,
    may_have_decimal_comma,
    parse_number,
    plain_numbers,
)
from rrap_hpc.reading.text import clean

Cell = str | float
Lines = list[tuple[int, list[Cell]]]

_UNIT = re.compile(r"\s*(?:[(\[\uff08](.*)[)\]\uff09]|(%))$")
_BLANKS = ("", "-", "--", "---", "–", "—", "−", "n.a.", "n/a", "na", "#n/a", "nan", "null", "none")


@functools.lru_cache(maxsize=4096)
def column_key(header: str) -> str:
    """What a header means, whatever its case, spacing, spelling or unit."""
    letters = re.sub(r"[\W_]+", "", _UNIT.sub("", header).casefold())
    return letters.replace("organizational", "organisational") or header


def is_filled(cell: Cell) -> bool:
    return cell == cell if isinstance(cell, float) else cell.casefold() not in _BLANKS


def describe_row(line: int, cells: list[Cell]) -> str:
    text = ", ".join(clean(cell) for cell in cells if cell != "")
    return f"row {line} ({text[:50] + '...' if len(text) > 50 else text!r})"


def unit_of(header: str) -> str:
    match = _UNIT.search(header)
    return (match[1] or match[2] or "").strip() if match else ""


def picked(cells: list[Cell], indices: Sequence[int]) -> list[Cell]:
    """The cells in those columns, which are blank past the end of a short row."""
    try:
        return [*map(cells.__getitem__, indices)]
    except IndexError:
        return [cells[index] if index < len(cells) else "" for index in indices]


@dataclass
class Row:
    table: "Table"
    line: int
    cells: list[Cell]

    def error(self, column: str, reason: str) -> InputError:
        return InputError(f"{self.table.source}, row {self.line}, column {column!r}: {reason}.")

    def _cell(self, column: str) -> Cell:
        index = self.table.index(column)
        return "" if index is None or index >= len(self.cells) else self.cells[index]

    def text(self, column: str) -> str:
        # Our own CSV output guards against formulas with a leading quote.
        text = clean(self._cell(column))
        return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text

    def has(self, column: str) -> bool:
        return is_filled(self._cell(column))

    def describe(self) -> str:
        return describe_row(self.line, self.cells)

    def number(self, column: str, low: float | None = None, high: float | None = None) -> float:
        cell, scale = self._cell(column), self.table.scale(column)
        if not is_filled(cell):
            absent = self.table.index(column) is None
            raise self.error(column, "this column is missing" if absent else "a number is needed")
        percent = self.table.is_percent(column)
        try:
            if isinstance(cell, str):
                value = parse_number(cell.removeprefix("'"), self.table.marks, percent)
            else:
                value = parse_number(repr(cell), {"."}, True) if percent else cell
        except ValueError as reason:
            raise self.error(column, str(reason)) from None
        if scale != 1:
            value = float(f"{value * scale:.15g}")  # So that 10 FIT is exactly 1e-8.
        if high is not None and value > high:
            hint = f"; for a percentage, write {value:g}%" if high == 1 and value <= 100 else ""
            raise self.error(column, f"{value:g} is above {high:g}{hint}")
        if low is not None and value < low:
            raise self.error(column, f"{value:g} is below {low:g}")
        return value + self.table.shifts.get(column, 0.0)

    def positive(self, column: str) -> float:
        if self.number(column) <= 0:
            raise self.error(column, f"it must be above 0, not {self.text(column)}")
        return self.number(column, 1e-30, 1e30)

    def integer(self, column: str, low: int, high: int) -> int:
        value = self.number(column, low, high)
        if not value.is_integer():
            raise self.error(column, f"{value:g} is not a whole number")
        return int(value)

    def flag(self, column: str) -> bool:
        text = self.text(column).casefold()
        if text in ("1", "1.0", "true", "yes", "y", "x"):
            return True
        if text in ("0", "0.0", "false", "no", "n", *_BLANKS):
            return False
        raise self.error(column, f"{text!r} is neither yes nor no")


class Table:
    """A column's numbers are converted as they are read: by a factor in `scales`, or if they are
    logarithms, by a term in `shifts`."""

    def __init__(self, source: str, headers: list[str], body: Lines, delimiter: str = "") -> None:
        limits.check(len(body), limits.TABLE_ROWS, f"rows in {source}")
        limits.check(len(headers), limits.TABLE_COLUMNS, f"columns in {source}")
        if not body:
            raise InputError(f"{source} has no rows of data.")
        self.source = source
        self.headers = headers
        self.delimiter = delimiter
        self.rows = [Row(self, line, cells) for line, cells in body]
        self.marks = {"."}
        self.diagnostics = Diagnostics(source)
        self.scales: dict[str, float] = {}
        self.shifts: dict[str, float] = {}
        self._indices: dict[str, int | None] = {}
        self._percents: dict[str, bool] = {}

    def copy(self) -> "Table":
        """For a reader that renames columns and drops rows."""
        other = copy.copy(self)
        other.headers, other.diagnostics = [*self.headers], self.diagnostics.copy()
        other.rows = [Row(other, row.line, row.cells) for row in self.rows]
        other.scales, other.shifts, other._indices, other._percents = {}, {}, {}, {}
        return other

    def rename(self, index: int, header: str) -> None:
        self.headers[index] = header
        self._indices, self._percents = {}, {}

    def scale(self, column: str) -> float:
        return self.scales.get(column, 1.0)

    def is_percent(self, column: str) -> bool:
        if column not in self._percents:
            self._percents[column] = self.unit(column).casefold() in ("%", "in %", "percent")
        return self._percents[column]

    def index(self, column: str) -> int | None:
        if column not in self._indices:
            key = column_key(column)
            found = [i for i, header in enumerate(self.headers) if column_key(header) == key]
            if len(found) > 1 and self.headers.count(column) == 1 and _UNIT.search(column):
                found = [self.headers.index(column)]
            if len(found) > 1:
                raise InputError(
                    f"{self.source}: the column {column!r} appears more than once. If these "
                    "are choices side by side, give each its own row."
                )
            self._indices[column] = found[0] if found else None
        return self._indices[column]

    def unit(self, column: str) -> str:
        index = self.index(column)
        return "" if index is None else unit_of(self.headers[index])

    def expect(
        self,
        required: Collection[str],
        optional: Collection[str] = (),
        others: Collection[str] = (),
    ) -> None:
        """Refuse a missing column, and an extra one that looks like a misspelt optional one.
        `others` are further columns that are no slips."""
        known = {column_key(column) for column in (*required, *optional, *others)}
        extra = [header for header in self.headers if header and column_key(header) not in known]
        for column in (*required, *optional):
            if self.index(column) is not None:
                continue
            similar = nearest(column, extra, 0.6 if column in required else 0.86)
            hint = f" Is {similar!r} meant to be it?" if similar else ""
            if column in required or similar:
                raise InputError(
                    f"{self.source} has no column {column!r}.{hint} "
                    f"Its columns are: {', '.join(filter(None, self.headers))}."
                )

    def account_for(self, used: Collection[str], advice: Mapping[str, str] | None = None) -> None:
        """Name every other column that has cells. One that has `advice`, or that looks like a slip
        for a used or advised one, gets a warning."""
        taken, advice = {self.index(column) for column in used}, advice or {}
        by_key = {column_key(column): column for column in (*used, *advice)}
        for index in range(max(len(row.cells) for row in self.rows)):
            cells = (row.cells[index] for row in self.rows if index < len(row.cells))
            if index in taken or not any(map(is_filled, cells)):
                continue
            header = self.headers[index] if index < len(self.headers) else ""
            key = column_key(header)
            if by_key.get(key) in advice:
                self.diagnostics.warnings.append(
                    f"the column {header!r} is not used: {advice[by_key[key]]}"
                )
            elif match := _slip_for(key, by_key):
                self.diagnostics.warnings.append(
                    f"the column {header!r} is not used. If it is meant to be {by_key[match]!r}, "
                    "call it so"
                )
            else:
                name = repr(header) if header else f"{index + 1}, which has no header"
                self.diagnostics.unused.append(f"column {name}")

    def amounts(self, columns: Sequence[str], high: float) -> Callable[[Row], Iterable[float]]:
        """Reads `row.number(column, 0, high)` for each column, a plain row all at once."""
        indices = [index for index in map(self.index, columns) if index is not None]
        is_converted = any(self.is_percent(name) or self.scale(name) != 1 for name in columns)
        may_be_plain = self.marks == {"."} and len(indices) == len(columns) and not is_converted

        def read(row: Row) -> Iterable[float]:
            if (
                may_be_plain
                and (numbers := plain_numbers(picked(row.cells, indices)))
                and max(numbers) <= high
            ):
                return numbers
            return [row.number(column, 0, high) for column in columns]

        return read

    def learn_decimal_mark(self, numeric: Collection[str]) -> None:
        """Settle cells like 1,234 from the other numbers; names and notes are no evidence."""
        indices = [index for index in map(self.index, numeric) if index is not None]
        self.marks, has_comma = set(), False
        for row in self.rows:
            if "." not in self.marks or may_have_decimal_comma(row.cells):
                texts = [cell for cell in picked(row.cells, indices) if isinstance(cell, str)]
                self.marks |= decimal_marks(texts)
                has_comma = has_comma or "," in "".join(texts)
        if not self.marks and self.delimiter != ";" and not has_comma:
            self.marks = {"."}


def _slip_for(key: str, known: Collection[str]) -> str | None:
    """A known key that is much like this one, or stands within it."""
    within = [other for other in known if len(other) > 3 and other in key]
    similar = nearest(key, [other for other in known if len(other) > 2], 0.75)
    return similar or max(within, key=len, default=None)


def as_cell(value: Any) -> Cell:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) < 1e15 else clean(value)


def table_from_records(source: str, records: Sequence[Any]) -> Table:
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            raise InputError(f"{source}, row {number}: expected column names with their values.")
    headers = [*dict.fromkeys(key for record in records for key in record)]
    body = [
        (i, [as_cell(record.get(key)) for key in headers]) for i, record in enumerate(records, 1)
    ]
    return Table(source, [clean(header) for header in headers], body)
