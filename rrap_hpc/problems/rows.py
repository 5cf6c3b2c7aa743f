"""The rows of a table of subsystems: their names, and those that are no parts at all."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from rrap_hpc.errors import InputError
from rrap_hpc.reading.accounting import account_for_row
from rrap_hpc.reading.cells import Cell, is_filled, picked
from rrap_hpc.reading.ignoring import as_entry, to_ignore
from rrap_hpc.reading.quantities import is_quantity
from rrap_hpc.reading.tables import Row, Table

_DITTO = {*'"〃„”“″', "''", '-"-', '--"--', "ditto", "do.", "dito", "same as above"}

# Neither of these drops a row in silence, and the first drops one only if its figures agree.
_SUMMARY = re.compile(
    r"(?:(?:sub|grand|system)[ -]?)?(?:totals?|sum|summe|gesamt|σ|average|mean)\b", re.IGNORECASE
)
_FOOTNOTE = re.compile(r"[*#†(]|(?:notes?|sources?|remarks?|nb)(?: ?\d*:|$)", re.IGNORECASE)
_MARKED_AS_NOTE = re.compile(rf"{_FOOTNOTE.pattern}|.*:.|.*\.$", re.IGNORECASE)

# A total may have been rounded by this share.
_ROUNDED = 1e-3
# Among parts that bear their own names, a lone text with more words may be a note or a heading.
_MOST_WORDS_IN_A_NAME = 3


def named_rows(table: Table) -> Iterator[tuple[str, Row]]:
    """Each row with its subsystem, whose name may be given only on its first row."""
    name = ""
    for row in table.rows:
        name = row.text("subsystem") or name
        if not name:
            raise row.error("subsystem", "the first row needs a name")
        yield name, row


def if_no_part(row: Row) -> str:
    return f"If the row is no part, set {to_ignore(f'row {row.line}')}"


def _to_confirm(name: str) -> str:
    return f"subsystems: {{{as_entry(name)}: {{}}}}"


def check_spelling(table: Table) -> None:
    """Where no structure lists the names, a slip would silently add a subsystem."""
    spellings: dict[str, str] = {}
    for name, row in named_rows(table):
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".*†‡")
        if (first := spellings.setdefault(plain, name)) != name:
            advice = "Spell them alike, or name both in the structure"
            raise row.error("subsystem", f"is {name!r} the same as {first!r}? {advice}")


def _fill_dittos(table: Table) -> None:
    """They repeat the row of data above, not a note. Under the names, one is as good as a blank."""
    above: list[Cell] = []
    for row in table.rows:
        if not _DITTO.isdisjoint(row.cells):
            repeated = picked(above, range(len(row.cells)))
            if (place := table.index("subsystem") or 0) < len(repeated):
                repeated[place] = ""
            row.cells = [repeated[k] if one in _DITTO else one for k, one in enumerate(row.cells)]
        if len(_texts(row)) > 1:
            above = row.cells


def _figures(rows: Sequence[Row], column: str) -> list[float]:
    return [row.quantity(column).value for row in rows if row.has(column)]


def _sums_up(row: Row, above: Sequence[Row], column: str, of_all: bool) -> bool:
    """Whether its figure is the sum or the mean of all the rows above, or else of the last few."""
    with suppress(InputError):
        own, summed, figures = row.quantity(column).value, 0.0, _figures(above, column)
        for count, figure in enumerate(reversed(figures), 1):
            summed += figure
            counts = count == len(figures) or (count > 1 and not of_all)
            if counts and any(math.isclose(own, summed / n, rel_tol=_ROUNDED) for n in (1, count)):
                return own != 0
    return False


class _Sorter:
    """Tells the parts of a table from its other rows, going down it."""

    def __init__(self, table: Table, figures: Sequence[str], names: Collection[str]) -> None:
        self._table, self._names = table, names
        self._figures = [name for name in figures if table.index(name) is not None]
        self._columns = [index for index in map(table.index, figures) if index is not None]
        self._place = table.index("subsystem") or 0
        with_figures = [row for row in table.rows if self._has_figures(row)]
        self._last_line = with_figures[-1].line if with_figures else 0
        self._has_names_on_parts = any(
            row.has("subsystem") and not _SUMMARY.match(row.text("subsystem"))
            for row in with_figures
        )
        self._heading = ""
        self.parts: list[Row] = []
        self.absent: dict[str, Row] = {}

    def _has_figures(self, row: Row) -> bool:
        if "" in row.cells or len(row.cells) == 1:
            first, *others = _texts(row) or [""]
            if not others and isinstance(first, str) and not is_quantity(first):
                return False  # A note may stand in any column.
        return any(map(is_filled, picked(row.cells, self._columns)))

    def _drop(self, row: Row, seems: str = "", may_be_a_part: bool = False) -> None:
        is_among_data = may_be_a_part or row.line < self._last_line
        account_for_row(self._table, row.line, row.cells, is_among_data, seems)

    def _is_summary(self, row: Row, name: str) -> bool:
        """It is called one, and lacks a figure that the row above has, or sums up those above."""
        if name in self._names or not _SUMMARY.match(name or str(_texts(row)[0])) or not self.parts:
            return False
        filled = [column for column in self._figures if row.has(column)]
        is_plain_word = not name or _SUMMARY.fullmatch(name.rstrip(":"))
        if not is_plain_word and (row.has("type") or not filled):  # Such as a sum amplifier.
            return False
        if any(self.parts[-1].has(column) for column in self._figures if column not in filled):
            return True
        sums = [_sums_up(row, self.parts, column, of_all=False) for column in filled]
        return any(sums) if is_plain_word else all(sums)

    def _may_be_summary(self, row: Row, name: str) -> bool:
        """In any language, a last row whose figures sum up the others is in doubt."""
        if name in self._names:
            return False
        if _SUMMARY.fullmatch(name) or (_SUMMARY.match(name) and not row.has("type")):
            return True
        is_last = row.line == self._last_line and len(self.parts) > 1
        if not is_last or row.has("type") or row.has("label") or name == self._name_above():
            return False
        filled = [column for column in self._figures if row.has(column)]
        matches = sum(_sums_up(row, self.parts, column, of_all=True) for column in filled)
        return matches > 0 and (matches > 1 or len(self.parts) > 2)

    def _name_above(self) -> str:
        return next((name for row in reversed(self.parts) if (name := row.text("subsystem"))), "")

    def _keep(self, row: Row, name: str) -> None:
        if self._heading and not name:
            cells = picked(row.cells, range(max(len(row.cells), self._place + 1)))
            row.cells = [*cells[: self._place], self._heading, *cells[self._place + 1 :]]
        if self._may_be_summary(row, name):
            confirm = f"; if it is a subsystem, set {_to_confirm(name)}" if name else ""
            self._table.diagnostics.warnings.append(
                f"{row.describe()} is taken as a part, but may be a total. "
                f"{if_no_part(row)}{confirm}"
            )
        self.parts.append(row)
        self._heading = ""

    def _take_heading(self, row: Row, name: str) -> None:
        """For a lone text above a part that has no name."""
        is_certain = name in self._names or not self.parts
        is_in_doubt = self._has_names_on_parts and not is_certain
        ways = f"If it is a heading, set {_to_confirm(name)}. {if_no_part(row)}"
        is_marked = _MARKED_AS_NOTE.match(name) and name not in self._names
        if is_marked and (self.parts or self._heading):
            if not (self._has_names_on_parts or self._heading or _FOOTNOTE.match(name)):
                raise row.error("subsystem", f"{name!r} could be a heading or a note. {ways}")
            self._drop(row, f"it seems a note. If it heads a subsystem, set {_to_confirm(name)}")
            return
        if is_in_doubt and len(name.split()) > _MOST_WORDS_IN_A_NAME:
            raise row.error("subsystem", f"{name!r} could be a heading or a note. {ways}")
        if is_in_doubt:
            self._table.diagnostics.warnings.append(
                f"{row.describe()} is taken to name the subsystem of the rows below it. {ways}"
            )
        if self._heading:
            raise row.error("subsystem", f"{self._heading!r} above it has no parts. {ways}")
        self._heading = name

    def _sort_text(self, row: Row, name: str, below: Row | None) -> None:
        """For a row with no figures. `below` is the next that has some, or is marked absent."""
        texts, is_marked = _texts(row), _MARKED_AS_NOTE.match(name or str(_texts(row)[0]))
        heads = below and texts == [name] and below.text("subsystem") in ("", name)
        if heads and below and below.text("subsystem"):
            return
        if heads:
            self._take_heading(row, name)
        elif any(picked(row.cells, self._columns)) and len(texts) > 1:
            self._drop(row, "it is marked as absent", may_be_a_part=True)
            self._heading, self.absent[name] = name or self._heading, row
        elif name in self._names or (name and len(texts) > 1 and not is_marked):
            self._keep(row, name)  # So that it is refused for what it lacks.
        else:
            self._drop(row, may_be_a_part=bool(name or row.has("type")) and not is_marked)

    def sort(self) -> None:
        rows = self._table.rows
        for position, row in enumerate(rows):
            name = row.text("subsystem")
            if self._is_summary(row, name):
                self._drop(row, "it seems a total")
            elif self._has_figures(row):
                self._keep(row, name)
            else:
                later = (rows[k] for k in range(position + 1, len(rows)))
                self._sort_text(row, name, next(filter(self._is_no_note, later), None))

    def _is_no_note(self, row: Row) -> bool:
        name = row.text("subsystem")
        return (
            len(_texts(row)) > 1
            or self._has_figures(row)
            or bool(name and not _MARKED_AS_NOTE.match(name))
        )


def _texts(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""] if "" in row.cells else row.cells


def _warn_of_lost_names(table: Table) -> None:
    """Where names are repeated on each row, a blank may be a lost name, not a ditto."""
    names = [row.text("subsystem") for row in table.rows]
    if "" not in names or not any(a and a == b for a, b in pairwise(names)):
        return
    for name, row in named_rows(table):
        if not row.text("subsystem"):
            table.diagnostics.warnings.append(
                f"{row.place('subsystem')} is blank, though other rows repeat their names. It is "
                f"taken as a choice for {name!r}. Fill it in"
            )


def tidy_rows(table: Table, figures: Sequence[str], names: Collection[str] = ()) -> None:
    """Fill in ditto marks and headings, and drop notes, totals and choices that are marked absent.

    `figures` are the columns that make a row a part. The user has said that `names` are subsystems,
    so a row with one of those is no note or total.
    """
    _fill_dittos(table)
    table.rows = [row for row in table.rows if _texts(row)]
    table.learn_decimal_mark(figures)
    sorter = _Sorter(table, figures, names)
    sorter.sort()
    if not sorter.parts:
        raise InputError(f"{table.source} has no rows of data. {table.listing}")
    table.rows = sorter.parts
    for name in sorter.absent.keys() - {"", *(row.text("subsystem") for row in table.rows)}:
        row = sorter.absent[name]
        raise row.error(
            "subsystem", f"every choice for {name!r} is marked as absent. {if_no_part(row)}"
        )
    _warn_of_lost_names(table)
