"""A user's table: which header stands for which of our names, and its cells as names and numbers.

"Our names" are the column names that the program knows, such as `mtbf`. Errors give the row, and
the column under the user's own header.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, nearest
from rrap_hpc.reading.cells import (
    Cell,
    Lines,
    as_cell,
    cells_at,
    column_key,
    describe_row,
    is_filled,
    unit_of,
    without_unit,
)
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reading.numbers import plain_number, plain_numbers
from rrap_hpc.reading.quantities import (
    AmbiguousNumber,
    Quantity,
    as_text,
    parse_quantity,
    unread_format,
)
from rrap_hpc.reading.text import clean
from rrap_hpc.tables.conversion import Conversion
from rrap_hpc.tables.ignoring import NOTHING, Ignore, names_rows, to_ignore, to_map


@dataclass
class Row(Fields):
    """A row of a user's table. `line` is its number in the file.

    Its cells are looked up by the program's column names, such as `mtbf`, whatever the headers are.
    """

    table: "Table"
    line: int
    cells: list[Cell]

    def place(self, column: str) -> str:
        """Return the row's number and the user's header for a column, for use in a message."""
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

    def with_cell(self, index: int, cell: Cell) -> "Row":
        cells = cells_at(self.cells, range(max(len(self.cells), index + 1)))
        return Row(self.table, self.line, [*cells[:index], cell, *cells[index + 1 :]])

    def describe(self) -> str:
        return describe_row(self.line, self.cells)

    def quantity(self, column: str) -> Quantity:
        """Return a cell's number as it was written, with no unit converted."""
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
        except AmbiguousNumber as reason:
            raise self.error(column, f"{reason}, or set decimal_mark") from None
        except ValueError as reason:
            raise self.error(column, str(reason)) from None

    def number(
        self, column: str, low: float | None = None, high: float | None = None, bare: bool = False
    ) -> float:
        quantity, conversion = self.quantity(column), self.table.conversion(column)
        try:
            value = conversion.cell_value(quantity, self.line, bare)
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


@dataclass(frozen=True, eq=False)
class Table:
    """A user's table, with all that is known so far of how to read it. Each step returns a new one.

    Columns are looked up by the program's names, such as `mtbf`. A name stands for the column that
    it is bound (assigned) to, or else for the column that has the name as its header.

    Attributes:
        source: What messages call the table.
        lines: The number and the cells of each row of data.
        diagnostics: The log of what was left unused or assumed, to which every step adds.
        origin: A text file's delimiter, "workbook", or "typed" for records.
        sheet: The name of its sheet, if the workbook has several.
        ignored, ignored_rows: The columns and the rows that the user has left out.
        bound: The column's index for each name that is bound. None hides a header of that name.
        stated, with_stated_unit: The names that the user has bound, and those given a unit too.
        stand_ins: For a name that has no column, another name to read in its place.
        stated_mark, marks: The decimal mark that the user gave, and those that are in force.
        conversions: The units of each name that has been looked at.
    """

    source: str
    headers: list[str]
    lines: Lines
    diagnostics: Diagnostics
    origin: str = "typed"
    sheet: str | None = None
    ignored: frozenset[int] = frozenset()
    ignored_rows: Lines = field(default_factory=list)
    bound: Mapping[str, int | None] = field(default_factory=dict)
    stated: frozenset[str] = frozenset()
    with_stated_unit: frozenset[str] = frozenset()
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    stated_mark: str = ""
    marks: Set[str] = frozenset(".")
    conversions: dict[str, Conversion] = field(default_factory=dict)
    _found: dict[str, int | None] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, source: str, headers: list[str], lines: Lines, origin: str = "typed") -> "Table":
        """Make a table from its headers and its numbered rows, or refuse one that is empty or too
        large."""
        limits.check(len(lines), limits.TABLE_ROWS, f"rows in {source}")
        limits.check(len(headers), limits.TABLE_COLUMNS, f"columns in {source}")
        if not lines:
            raise InputError(f"{source} has no rows of data.")
        return cls(source, headers, lines, Diagnostics(source), origin)

    @cached_property
    def rows(self) -> list[Row]:
        return [Row(self, line, cells) for line, cells in self.lines]

    def with_rows(self, rows: Iterable[Row]) -> "Table":
        return replace(self, lines=[(row.line, row.cells) for row in rows])

    @property
    def width(self) -> int:
        return max(len(self.headers), *(len(cells) for _, cells in self.lines))

    def label(self, index: int) -> str:
        """Return the name for column `index` in messages and keys: its header, or else `column N`.

        The header is not used if it is blank or repeated, or could be taken for a row, as `Row 2`
        could.
        """
        header = self.headers[index] if index < len(self.headers) else ""
        is_clear = header and self.headers.count(header) == 1 and not names_rows(header)
        return header if is_clear else f"column {index + 1}"

    @property
    def listing(self) -> str:
        """A sentence that lists the headers, for use in a message."""
        return f"Its columns are: {', '.join(filter(None, self.headers))}."

    def indices_of(self, written: str) -> list[int]:
        """Return the indices of the columns that the user may mean by a header or a text such as
        `column 4`.

        An exact match is tried first, then one that ignores case, and then one that also ignores
        spacing, punctuation and units.
        """
        written = clean(written)
        for same in (str, str.casefold, column_key):
            if found := [k for k, name in enumerate(self.headers) if same(name) == same(written)]:
                return found
        match = re.fullmatch(r"column ?(\d{1,4})", written, re.IGNORECASE)
        return [int(match[1]) - 1] if match and 0 < int(match[1]) <= self.width else []

    def with_column(self, name: str, index: int | None, unit: str | None = None) -> "Table":
        """Return a copy of the table in which column `index` is read as `name`.

        `unit`, if given, replaces the header's unit. An `index` of None means that no column is
        read as `name`, even one with that header.
        """
        conversions = {key: kept for key, kept in self.conversions.items() if key != name}
        conversions |= {} if unit is None else {name: Conversion(unit)}
        return replace(self, bound={**self.bound, name: index}, conversions=conversions)

    def as_stated(
        self,
        columns: Mapping[str, str] = MappingProxyType({}),
        ignore: Ignore = NOTHING,
        decimal_mark: str = "",
        given_names: Collection[str] = (),
    ) -> "Table":
        """Return the table with the user's keys `columns`, `ignore` and `decimal_mark` applied.

        The result has its own copy of the diagnostics. A name in `columns` may end in brackets that
        hold its unit, as in `mtbf (h)`, or the header of a column of units. An entry of `ignore`
        that matches no column gets a warning, unless it is in `given_names`.
        """
        table = replace(
            self,
            diagnostics=self.diagnostics.copy(),
            ignored=frozenset(k for written in ignore.columns for k in self.indices_of(written)),
            stated=frozenset(map(without_unit, columns)),
            with_stated_unit=frozenset(map(without_unit, filter(unit_of, columns))),
            stated_mark=decimal_mark,
            conversions={},
        )
        table.diagnostics.warnings.extend(
            f"ignore names {written!r}, which is no column or row. {self.listing[:-1]}"
            for written in ignore.columns
            if not self.indices_of(written) and written not in given_names
        )
        for given, written in columns.items():
            index, unit = table._stated_column(given, written), unit_of(given)
            if unit and unit in self.headers:
                table, unit = table._with_units_joined(index, self.headers.index(unit)), ""
            table = table.with_column(without_unit(given), index, unit or None)
        return table

    def with_constant_column(self, name: str, cell: Cell) -> "Table":
        """Return a copy of the table with a new column, read as `name`, that holds `cell` in every
        row."""
        width = self.width
        headers = [*self.headers, *[""] * (width - len(self.headers)), name]
        lines = [(line, [*cells_at(cells, range(width)), cell]) for line, cells in self.lines]
        return replace(self, headers=headers, lines=lines).with_column(name, width)

    def _with_units_joined(self, numbers: int, units: int) -> "Table":
        """Return the table with each cell of column `units` appended to the number in column
        `numbers`.

        The column of units is then marked as ignored.
        """

        def joined(row: Row) -> Row:
            number, unit = cells_at(row.cells, [numbers, units])
            has_both = is_filled(number) and is_filled(unit)
            return row.with_cell(numbers, f"{as_text(number)} {clean(unit)}") if has_both else row

        return replace(self.with_rows(map(joined, self.rows)), ignored=self.ignored | {units})

    def with_ignored_rows(self, ignore: Ignore, lines: Lines, header_line: int = 0) -> "Table":
        """Return the table with a record of the rows below its header that the key `ignore` leaves
        out.

        `lines` are the rows of the file, including the ignored ones.
        """
        self.diagnostics.warnings.extend(ignore.rows_not_among(lines))
        rows = [row for row in lines if row[0] in ignore.rows and row[0] > header_line]
        return replace(self, ignored_rows=rows)

    def _stated_column(self, name: str, written: str) -> int:
        """Return the one column that an entry of the key `columns` means, or refuse the entry."""
        found = self.indices_of(written)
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
        """The indices of the columns that have a header, and are neither assigned to a name nor
        ignored."""
        taken = {*self.bound.values(), *self.ignored}
        return [k for k, header in enumerate(self.headers) if header and k not in taken]

    def index(self, column: str) -> int | None:
        """Return the index of the column that is read as `column`, such as `mtbf`, or None if there
        is none."""
        if column not in self._found:
            name = self.stand_ins.get(column, column)
            self._found[column] = self.bound[name] if name in self.bound else self._by_header(name)
        return self._found[column]

    def _by_header(self, column: str) -> int | None:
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
        return found[0] if found else None

    @cached_property
    def subsystem_texts(self) -> list[str]:
        """The text in each row's column of subsystems, which many steps go through."""
        return [row.text("subsystem") for row in self.rows]

    def header(self, column: str) -> str:
        """Return the user's header for a column name such as `mtbf`, or that name if there is no
        such column."""
        index = self.index(column)
        return column if index is None else self.label(index)

    def conversion(self, column: str) -> Conversion:
        """Return the rule for a column's units. On first use it is made from the header's unit."""
        column = self.stand_ins.get(column, column)
        if column not in self.conversions:
            is_there = self.index(column) is not None
            self.conversions[column] = Conversion(unit_of(self.header(column)) if is_there else "")
        return self.conversions[column]

    def expecting(self, required: Collection[str], has_keys: bool = False) -> "Table":
        """Return the table with a column for each `required` name, or refuse it for lacking one.

        `has_keys` says that the user can set the key `columns` for this table, so the error
        suggests that.
        """
        table = self
        for column in required:
            if table.index(column) is None:
                table = table.with_column(column, table._shared_column(column, has_keys))
        return table

    def _shared_column(self, column: str, has_keys: bool) -> int:
        """Return the index of the column with the header `column`, though it is already read as
        another name.

        One column may serve two names. If there is no such column, or it is ignored, the table is
        refused.
        """
        if taken := [k for k in self.indices_of(column) if k not in self.ignored]:
            return taken[0]
        if dropped := sorted(self.ignored.intersection(self.indices_of(column))):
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

    def amount_reader(
        self, columns: Sequence[str], high: float
    ) -> Callable[[Row], Iterable[float]]:
        """Return a function that reads a row's amounts in these columns, each from 0 to `high`.

        It gives what `row.number` would, but reads a row of plain numbers all at once.
        """
        indices = [index for index in map(self.index, columns) if index is not None]
        is_converted = not all(self.conversion(name).keeps_plain_numbers for name in columns)
        may_be_plain = self.marks == {"."} and len(indices) == len(columns) and not is_converted

        def read(row: Row) -> Iterable[float]:
            if (
                may_be_plain
                and (numbers := plain_numbers(cells_at(row.cells, indices)))
                and max(numbers) <= high
            ):
                return numbers
            return [row.number(column, 0, high) for column in columns]

        return read


def table_from_records(source: str, records: Sequence[Any], ignore: Ignore = NOTHING) -> Table:
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            raise InputError(f"{source}, row {number}: expected column names with their values.")
    headers = [*dict.fromkeys(key for record in records for key in record)]
    body = [
        (i, [as_cell(record.get(key)) for key in headers]) for i, record in enumerate(records, 1)
    ]
    table = Table.of(source, [clean(header) for header in headers], ignore.kept(body))
    return table.with_ignored_rows(ignore, body)
