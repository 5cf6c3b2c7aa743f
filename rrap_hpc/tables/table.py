"""A user's table: which header stands for which of our names, and its cells as names and numbers.
Errors give the row, and the column under the user's own header."""

import copy
import math
import re
import statistics
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, nearest
from rrap_hpc.reading.cells import (
    Cell,
    Lines,
    as_cell,
    column_key,
    describe_row,
    is_filled,
    picked,
    unit_of,
    without_unit,
)
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reading.numbers import may_have_decimal_comma, plain_number, plain_numbers
from rrap_hpc.reading.quantities import Quantity, as_text, evidence, parse_quantity, unread_format
from rrap_hpc.reading.text import clean
from rrap_hpc.tables.conversion import Conversion
from rrap_hpc.tables.ignoring import NOTHING, Ignore, names_rows, to_ignore, to_map


@dataclass
class Row(Fields):
    table: "Table"
    line: int
    cells: list[Cell]

    def place(self, column: str) -> str:
        return f"row {self.line}, column {self.table.header(column)!r}"

    def error(self, column: str, reason: str) -> InputError:
        return InputError(f"{self.table.source}, {self.place(column)}: {reason}.")

    def cell(self, column: str) -> Cell:
        index = self.table.index(column)
        return "" if index is None or index >= len(self.cells) else self.cells[index]

    def text(self, column: str) -> str:
        # Our own CSV output guards against formulas with a leading quote.
        text = clean(self.cell(column))
        return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text

    def has(self, column: str) -> bool:
        return is_filled(self.cell(column))

    def describe(self) -> str:
        return describe_row(self.line, self.cells)

    def quantity(self, column: str) -> Quantity:
        """As written, with no unit converted."""
        table, cell = self.table, self.cell(column)
        if not is_filled(cell):
            absent = table.index(column) is None
            raise self.error(column, "this column is missing" if absent else "a number is needed")
        is_percent = table.conversion(column).is_percent
        if not is_percent and (value := plain_number(cell, table.marks)) is not None:
            return Quantity(value)
        try:
            text = cell.removeprefix("'") if isinstance(cell, str) else cell
            if words := unread_format(cell):
                table.diagnostics.warnings.append(
                    f"the number format of the column {table.header(column)!r} shows {words!r}, "
                    "which is not understood, so its numbers are taken as they stand"
                )
            return parse_quantity(text, table.marks, is_percent)
        except ValueError as reason:
            raise self.error(column, str(reason)) from None

    def number(
        self, column: str, low: float | None = None, high: float | None = None, bare: bool = False
    ) -> float:
        quantity, conversion = self.quantity(column), self.table.conversion(column)
        try:
            value = conversion.of(quantity, self.line, bare)
        except ValueError as reason:
            raise self.error(column, f"{self.text(column)!r} {reason}") from None
        if high is not None and value > high:
            hint = f"; for a percentage, write {value:g}%" if high == 1 and value <= 100 else ""
            if hint and (conversion.unit or quantity.unit or quantity.is_percent):
                hint = "; give it as a share, in % or in a unit such as h/day"
            raise self.error(column, f"{value:g} is above {high:g}{hint}")
        if low is not None and value < low:
            raise self.error(column, f"{value:g} is below {low:g}")
        return value + conversion.shift

    def flag(self, column: str) -> bool:
        text = self.text(column).casefold()
        if text in ("1", "1.0", "true", "yes", "y", "x"):
            return True
        if text in ("0", "0.0", "false", "no", "n") or not self.has(column):
            return False
        raise self.error(column, f"{text!r} is neither yes nor no")


class Table:
    """A name of ours stands for the column that it was bound to, or else for the one with that
    header. `stated` are the names that the user bound, and `ignored` the columns left out.
    `stand_ins` gives, for a name that has no column, another name to read in its place.

    `origin` is a text file's delimiter, "workbook", or "typed" for records.
    """

    def __init__(self, source: str, headers: list[str], body: Lines, origin: str = "typed") -> None:
        limits.check(len(body), limits.TABLE_ROWS, f"rows in {source}")
        limits.check(len(headers), limits.TABLE_COLUMNS, f"columns in {source}")
        if not body:
            raise InputError(f"{source} has no rows of data.")
        self.source, self.headers, self.origin = source, headers, origin
        self.rows = [Row(self, line, cells) for line, cells in body]
        self.sheet: str | None = None
        self.ignored_rows: Lines = []
        self.marks = {"."}
        self.diagnostics = Diagnostics(source)
        self._unbind()

    def _unbind(self) -> None:
        self.stated: set[str] = set()
        self.with_stated_unit: set[str] = set()
        self.ignored: set[int] = set()
        self.stand_ins: dict[str, str] = {}
        self._stated_mark = ""
        self._bound: dict[str, int | None] = {}
        self._found: dict[str, int | None] = {}
        self._conversions: dict[str, Conversion] = {}

    def copy(self) -> "Table":
        """For a reader, which binds columns and drops rows."""
        other = copy.copy(self)
        other.diagnostics = self.diagnostics.copy()
        other.rows = [Row(other, row.line, row.cells) for row in self.rows]
        other._unbind()
        return other

    @property
    def width(self) -> int:
        return max(len(self.headers), *(len(row.cells) for row in self.rows))

    def label(self, index: int) -> str:
        """What the user can call the column at that place."""
        header = self.headers[index] if index < len(self.headers) else ""
        is_clear = header and self.headers.count(header) == 1 and not names_rows(header)
        return header if is_clear else f"column {index + 1}"

    @property
    def listing(self) -> str:
        return f"Its columns are: {', '.join(filter(None, self.headers))}."

    def places_of(self, written: str) -> list[int]:
        """The columns that the user may mean. The header as it is written comes first."""
        written = clean(written)
        for same in (str, str.casefold, column_key):
            if found := [k for k, one in enumerate(self.headers) if same(one) == same(written)]:
                return found
        match = re.fullmatch(r"column ?(\d{1,4})", written, re.IGNORECASE)
        return [int(match[1]) - 1] if match and 0 < int(match[1]) <= self.width else []

    def bind(self, name: str, index: int | None, unit: str | None = None) -> None:
        """With no index, the name stands for nothing, even if a header has it."""
        self._bound[name], self._found = index, {}
        self._conversions.pop(name, None)
        if unit is not None:
            self._conversions[name] = Conversion(unit)

    def heed(
        self,
        columns: Mapping[str, str],
        ignore: Ignore,
        decimal_mark: str = "",
        given_names: Collection[str] = (),
    ) -> None:
        """What the user says of the table. A name in `columns` may have a unit in brackets,
        or the header of a column of units. `given_names` may be ignored though no column has
        them."""
        self._stated_mark = decimal_mark
        for written in ignore.columns:
            self.ignored.update(found := self.places_of(written))
            if not found and written not in given_names:
                self.diagnostics.warnings.append(
                    f"ignore names {written!r}, which is no column or row. {self.listing[:-1]}"
                )
        self._found = {}
        for given, written in columns.items():
            index, name = self._the_column(given, written), without_unit(given)
            unit = unit_of(given)
            self.stated.add(name)
            self.with_stated_unit.update([name] if unit else [])
            if unit and unit in self.headers:
                self._join_units(index, self.headers.index(unit))
                unit = ""
            self.bind(name, index, unit or None)

    def add_column(self, name: str, cell: Cell) -> None:
        """Give every row that cell, under one of our names."""
        width = self.width
        self.headers = [*self.headers, *[""] * (width - len(self.headers)), name]
        for row in self.rows:
            row.cells = [*picked(row.cells, range(width)), cell]
        self.bind(name, width)

    def _join_units(self, numbers: int, units: int) -> None:
        self.ignored.add(units)
        for row in self.rows:
            number, unit = picked(row.cells, [numbers, units])
            if is_filled(number) and is_filled(unit):
                row.cells = [*row.cells]
                row.cells[numbers] = f"{as_text(number)} {clean(unit)}"

    def heed_ignored_rows(self, ignore: Ignore, lines: Lines, header_line: int = 0) -> None:
        """`lines` are all that the file has."""
        self.ignored_rows = [one for one in lines if one[0] in ignore.rows and one[0] > header_line]
        self.diagnostics.warnings += ignore.rows_not_among(lines)

    def _the_column(self, name: str, written: str) -> int:
        found = self.places_of(written)
        lead = f"{self.source}: columns.{name} is {written!r}"
        if not found:
            similar = nearest(written, filter(None, self.headers))
            hint = f" Did you mean {similar!r}?" if similar else ""
            raise InputError(f"{lead}, but no column has that header.{hint} {self.listing}")
        if len(found) > 1:
            ways = " or ".join(repr(self.label(index)) for index in found)
            raise InputError(f"{lead}, which could be {ways}. Write one of those.")
        if found[0] in self.ignored:
            raise InputError(f"{lead}, and ignore names that column too.")
        return found[0]

    @property
    def free_columns(self) -> list[int]:
        """Those that are neither bound nor ignored."""
        taken = {*self._bound.values(), *self.ignored}
        return [k for k, header in enumerate(self.headers) if header and k not in taken]

    def index(self, column: str) -> int | None:
        column = self.stand_ins.get(column, column)
        if column in self._bound:
            return self._bound[column]
        if column not in self._found:
            key = column_key(column)
            found = [k for k in self.free_columns if column_key(self.headers[k]) == key]
            exact = [k for k in found if self.headers[k] == column]
            found = exact if len(exact) == 1 and (unit_of(column) or len(column) == 1) else found
            if len(found) > 1:
                ways = " or ".join(to_ignore(self.label(k)) for k in found)
                raise InputError(
                    f"{self.source}: the column {column!r} appears more than once. Leave one out, "
                    f"with {ways}. If these are choices side by side, give each its own row."
                )
            self._found[column] = found[0] if found else None
        return self._found[column]

    def header(self, column: str) -> str:
        """The user's own, if the table has that column."""
        index = self.index(column)
        return column if index is None else self.label(index)

    def conversion(self, column: str) -> Conversion:
        column = self.stand_ins.get(column, column)
        if column not in self._conversions:
            is_there = self.index(column) is not None
            self._conversions[column] = Conversion(unit_of(self.header(column)) if is_there else "")
        return self._conversions[column]

    def expect(self, required: Collection[str], has_keys: bool = False) -> None:
        """Refuse a missing column. With `has_keys`, the user can map one."""
        for column in required:
            if self.index(column) is not None:
                continue
            if taken := [k for k in self.places_of(column) if k not in self.ignored]:
                self.bind(column, taken[0])  # One header may serve two names.
                continue
            if dropped := sorted(self.ignored.intersection(self.places_of(column))):
                raise InputError(
                    f"{self.source}: the column {self.label(dropped[0])!r} is needed, so take it "
                    f"out of {to_ignore(self.label(dropped[0]))}."
                )
            free = [self.headers[k] for k in self.free_columns]
            similar = nearest(column, free) or next((h for h in free if column in h.lower()), "")
            hint = f" Is {similar!r} meant to be it?" if similar else ""
            if has_keys:
                hint += f" Name it, as in {to_map(column, similar or 'HEADER')}."
            raise InputError(f"{self.source} has no column {column!r}.{hint} {self.listing}")

    def amounts(self, columns: Sequence[str], high: float) -> Callable[[Row], Iterable[float]]:
        """Reads `row.number(column, 0, high)` for each column, a plain row all at once."""
        indices = [index for index in map(self.index, columns) if index is not None]
        is_converted = not all(self.conversion(name).keeps_plain_numbers for name in columns)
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

    def learn_decimal_mark(self, numeric: Collection[str]) -> str:
        """Settle cells like 1,234 from the other numbers; names and notes are no evidence. Returns
        a warning if that takes a guess."""
        if self._stated_mark:
            self.marks = {self._stated_mark}
            return ""
        columns = [name for name in numeric if self.index(name) is not None]
        indices = [index for index in map(self.index, columns) if index is not None]
        certain, likely, doubtful = set[str](), set[str](), []
        for row in self.rows:
            if "." in certain and not may_have_decimal_comma(row.cells):
                continue
            for column, cell in zip(columns, picked(row.cells, indices), strict=True):
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    found = evidence(cell)
                    certain.update(found.certain)
                    likely.update(found.likely)
                    doubtful += [(row, column)] if found.is_ambiguous else []
        self.marks = certain if certain or doubtful else {"."}
        if len(certain) == 1 and likely - certain:
            row, column = next(one for one in doubtful if evidence(one[0].text(one[1])).likely)
            return (
                f"{row.place(column)} ({row.text(column)!r}) is read as "
                f"{row.quantity(column).value:g}, since other numbers have that decimal mark. To "
                f"confirm it, set decimal_mark: {min(certain)!r}"
            )
        return "" if certain or not doubtful else self._guess_decimal_mark(likely, doubtful)

    def _guess_decimal_mark(self, likely: set[str], doubtful: list[tuple[Row, str]]) -> str:
        """With no mark left, such cells are refused when they are read."""
        with_commas = [(row, column) for row, column in doubtful if "," in row.text(column)]
        if not with_commas and not likely and self.origin in (",", "typed"):
            self.marks = {"."}
            return ""
        is_point_usual = self.origin == "," or (self.origin != ";" and not with_commas)
        self.marks = likely or ({"."} if is_point_usual else set())
        if len(self.marks) != 1:
            return ""
        (mark,), (row, column) = self.marks, (with_commas or doubtful)[0]
        return (
            f"no number shows the decimal mark, so it is taken to be {mark!r}, and "
            f"{row.place(column)} ({row.text(column)!r}) is read as "
            f"{row.quantity(column).value:g}. To settle it, set decimal_mark: {mark!r} or the other"
        )

    def _doubtful_money(self, column: str) -> Row | None:
        """The first row that shows plain money under a header in thousands or millions. A typed
        amount is in no doubt if it is so large that it is plainly not in the header's unit."""
        cells = [(row, row.quantity(column)) for row in self.rows if row.has(column)]
        others = [row.number(column) for row, one in cells if one.multiple or not one.currency]
        large = statistics.median(others or [math.inf]) * self.conversion(column).multiple ** 0.5
        for row, one in cells:
            is_plain_money = one.currency and one.value and not one.multiple
            if is_plain_money and not (one.has_typed_currency and one.value >= large):
                return row
        return None

    def warn_of_whole_money(self) -> None:
        """After the reading: where a header and its cells may count money in different units."""
        for column, conversion in [*self._conversions.items()]:
            is_open = conversion.multiple > 1 and column not in self.with_stated_unit
            if is_open and conversion.has_money_cells and (row := self._doubtful_money(column)):
                self.diagnostics.warnings.append(
                    f"{row.place(column)} shows plain money under a header in {conversion.unit!r}, "
                    f"and is read as {row.number(column):g} in that unit. If that is wrong, write "
                    "the number in the header's unit, with no currency. To confirm it, set "
                    f"{to_map(f'{column} ({conversion.unit})', self.header(column))}"
                )

    def warn_of_bare_cells(self) -> None:
        """After the reading: where some amounts have a unit that the others and the header lack."""
        for column, conversion in self._conversions.items():
            if unit := conversion.unit_of_some_cells:
                bare = (
                    row for row in self.rows if row.has(column) and not row.quantity(column).unit
                )
                if row := next(bare, None):
                    self.diagnostics.warnings.append(
                        f"{row.place(column)} has no unit, and is taken to be in {unit!r}, as "
                        "others in that column are"
                    )


def table_from_records(source: str, records: Sequence[Any], ignore: Ignore = NOTHING) -> Table:
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            raise InputError(f"{source}, row {number}: expected column names with their values.")
    headers = [*dict.fromkeys(key for record in records for key in record)]
    body = [
        (i, [as_cell(record.get(key)) for key in headers]) for i, record in enumerate(records, 1)
    ]
    table = Table(source, [clean(header) for header in headers], ignore.kept(body))
    table.heed_ignored_rows(ignore, body)
    return table
