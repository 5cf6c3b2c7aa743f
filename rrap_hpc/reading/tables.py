"""A user's table: its cells as names and numbers, with errors that give the row and column."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, nearest
from rrap_hpc.reading.numbers import decimal_marks, parse_number
from rrap_hpc.reading.text import clean

Cell = str | float
Grid = list[tuple[int, list[Cell]]]

_UNIT = re.compile(r"\s*(?:[(\[](.*)[)\]]|(%))$")
_MULTIPLIER = re.compile(r"\d\d|\d[e^]|[2-9]|fit|mill|thous|ppm|pmh|‰|\bk ?h", re.IGNORECASE)
_BLANKS = ("", "-", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none")


def column_key(header: str) -> str:
    """What a header means, whatever its case, spacing, spelling or unit."""
    letters = re.sub(r"[\W_]+", "", _UNIT.sub("", header).casefold())
    return letters.replace("organizational", "organisational") or header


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
        return re.sub(r"^'(?=[=+\-@])", "", clean(self._cell(column)))

    def has(self, column: str) -> bool:
        return self.text(column).casefold() not in _BLANKS

    def number(self, column: str, low: float | None = None, high: float | None = None) -> float:
        if not self.has(column):
            absent = self.table.index(column) is None
            raise self.error(column, "this column is missing" if absent else "a number is needed")
        cell = self._cell(column)
        percent = self.table.unit(column) in ("%", "in %", "percent")
        try:
            exact = isinstance(cell, float)
            value = parse_number(self.text(column), {"."} if exact else self.table.marks, percent)
        except ValueError as reason:
            raise self.error(column, str(reason)) from None
        if high is not None and value > high:
            hint = f"; for a percentage, write {value:g}%" if high == 1 and value <= 100 else ""
            raise self.error(column, f"{value:g} is above {high:g}{hint}")
        if low is not None and value < low:
            raise self.error(column, f"{value:g} is below {low:g}")
        return value + 0.0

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
    def __init__(self, source: str, headers: list[str], body: Grid, delimiter: str = "") -> None:
        limits.check(len(body), limits.TABLE_ROWS, f"rows in {source}")
        limits.check(len(headers), limits.TABLE_COLUMNS, f"columns in {source}")
        if not body:
            raise InputError(f"{source} has no rows of data.")
        self.source = source
        self.headers = headers
        self.delimiter = delimiter
        self.rows = [Row(self, line, cells) for line, cells in body]
        self.marks = {"."}
        self._indices: dict[str, int | None] = {}

    def index(self, column: str) -> int | None:
        if column not in self._indices:
            key = column_key(column)
            found = [i for i, header in enumerate(self.headers) if column_key(header) == key]
            if len(found) > 1 and self.headers.count(column) == 1 and _UNIT.search(column):
                found = [self.headers.index(column)]
            if len(found) > 1:
                raise InputError(f"{self.source}: the column {column!r} appears more than once.")
            self._indices[column] = found[0] if found else None
        return self._indices[column]

    def unit(self, column: str) -> str:
        index = self.index(column)
        match = None if index is None else _UNIT.search(self.headers[index])
        return (match[1] or match[2] or "").strip().casefold() if match else ""

    def expect(self, required: Collection[str], optional: Collection[str] = ()) -> None:
        """Refuse a missing column, and an extra one that looks like a misspelt optional one."""
        known = {column_key(column) for column in (*required, *optional)}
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

    def expect_unscaled(self, columns: Collection[str]) -> None:
        for column in columns:
            if _MULTIPLIER.search(self.unit(column)):
                raise InputError(
                    f"{self.source}, column {column!r}: the unit {self.unit(column)!r} is not "
                    "converted. Give plain values, in the time unit of mission_time."
                )

    def learn_decimal_mark(self, numeric: Collection[str]) -> None:
        """Settle cells like 1,234 from the other numbers; names and notes are no evidence."""
        indices = [index for index in map(self.index, numeric) if index is not None]
        cells = (row.cells[i] for row in self.rows for i in indices if i < len(row.cells))
        texts = [cell for cell in cells if isinstance(cell, str)]
        self.marks = decimal_marks(texts)
        if not self.marks and self.delimiter != ";" and not any("," in text for text in texts):
            self.marks = {"."}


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
