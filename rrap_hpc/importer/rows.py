"""Tell the parts in a table from its notes, headings and totals, and find each part's subsystem."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.importer.totals import SUMMARY_LABEL, TOTAL_LABEL, ColumnSums
from rrap_hpc.problems.columns import LAW_COLUMNS
from rrap_hpc.reading.cells import Cell, cells_at, is_filled
from rrap_hpc.reading.quantities import is_quantity
from rrap_hpc.tables.accounting import account_for_row
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.ignoring import as_entry, to_ignore
from rrap_hpc.tables.table import Row, Table

DITTO = {*'"〃„”“″', "''", '-"-', '--"--', "ditto", "do.", "dito", "same as above"}

_FOOTNOTE = re.compile(r"[*#†(]|(?:notes?|sources?|remarks?|nb)(?: ?\d*:|$)", re.IGNORECASE)
_MARKED_AS_NOTE = re.compile(rf"{_FOOTNOTE.pattern}|.*:.|.*\.$", re.IGNORECASE)

_COMMENT_MARK = re.compile(r"[#;%!]|//|--(?!-*$)")

# Among parts that bear their own names, a lone text with more words may be a note or a heading.
_MOST_WORDS_IN_A_NAME = 3


def named_rows(table: Table) -> Iterator[tuple[str, Row]]:
    """Yield each row with its subsystem's name. A row with no name takes that of the row above."""
    name = ""
    for row, text in zip(table.rows, table.subsystem_texts, strict=True):
        name = text or name
        if not name:
            raise row.error("subsystem", "the first row needs a name")
        yield name, row


def if_no_part(row: Row) -> str:
    """Return the advice on how to leave out a row that is not a part."""
    return f"If the row is no part, set {to_ignore(f'row {row.line}')}"


def to_confirm(*names: str) -> str:
    """Return the YAML that confirms `names` as subsystems: `subsystems: {pump: {}}`."""
    entries = ", ".join(f"{as_entry(name)}: {{}}" for name in dict.fromkeys(names))
    return f"subsystems: {{{entries}}}"


def check_spelling(table: Table) -> None:
    """Refuse two subsystems whose names differ only in case, or by a final point or footnote mark.

    Unless the problem's structure lists the names, such a slip would silently add a subsystem.
    """
    spellings: dict[str, str] = {}
    for name, row in named_rows(table):
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".*†‡")
        if (first := spellings.setdefault(plain, name)) != name:
            advice = "Spell them alike, or name both in the structure"
            raise row.error("subsystem", f"is {name!r} the same as {first!r}? {advice}")


def _with_name(row: Row, name: str) -> Row:
    return row.with_cell(row.table.index("subsystem") or 0, name)


def _with_dittos_filled(rows: Sequence[Row]) -> Iterator[Row]:
    """Yield the rows with each ditto mark replaced by the cell in the row of data above.

    In the column of subsystems, a ditto mark becomes a blank.
    """
    above: list[Cell] = []
    for row in rows:
        if not DITTO.isdisjoint(row.cells):
            repeated = cells_at(above, range(len(row.cells)))
            if (place := row.table.index("subsystem") or 0) < len(repeated):
                repeated[place] = ""
            cells = [repeated[k] if cell in DITTO else cell for k, cell in enumerate(row.cells)]
            row = Row(row.table, row.line, cells)
        if len(_texts(row)) > 1:
            above = row.cells
        yield row


def _filled_rows(table: Table) -> Iterator[Row]:
    """Yield a table's rows that are neither blank nor ignored, with their ditto marks filled in.

    An ignored row still passes its subsystem's name, and any dittoed cells, to the rows below it.
    """
    ignored = {line: Row(table, line, cells) for line, cells in table.ignored_rows}
    rows = sorted([*table.rows, *ignored.values()], key=lambda row: row.line)
    carried = ""
    for row in _with_dittos_filled(rows):
        if carried or row.line in ignored:
            name, is_data = row.text("subsystem"), len(_texts(row)) > 1
            if row.line in ignored:
                carried = name if name and is_data and not SUMMARY_LABEL.match(name) else carried
                continue
            if name or is_data:
                row = row if name else _with_name(row, carried)
                carried = carried if _MARKED_AS_NOTE.match(name) else ""
        if _texts(row):
            yield row


class _RowClassifier:
    """Goes down a table, and tells the rows that are parts from notes, headings and totals.

    After `classify`, `parts` has the rows to keep. `absent` has, by subsystem name, a row that was
    dropped because it has only marks such as a dash or `n/a` in place of its numbers.
    """

    def __init__(self, table: Table, figures: Sequence[str], names: Collection[str]) -> None:
        self._table, self._names = table, names
        self._figures = [name for name in figures if table.index(name) is not None]
        self._columns = [index for index in map(table.index, figures) if index is not None]
        self._place = table.index("subsystem") or 0
        with_figures = [row for row in table.rows if self._has_figures(row)]
        self._last_line = with_figures[-1].line if with_figures else 0
        self._has_names_on_parts = any(
            row.has("subsystem") and not SUMMARY_LABEL.match(row.text("subsystem"))
            for row in with_figures
        )
        self._sums = ColumnSums(self._figures)
        self._heading = ""
        self._guessed_headings: list[Row] = []
        self.parts: list[Row] = []
        self.absent: dict[str, Row] = {}

    def _has_figures(self, row: Row) -> bool:
        if "" in row.cells or len(row.cells) == 1:
            first, *others = _texts(row) or [""]
            if not others and isinstance(first, str) and not is_quantity(first):
                return False  # A note may stand in any column.
        return any(map(is_filled, cells_at(row.cells, self._columns)))

    def _drop(self, row: Row, seems: str = "", may_be_a_part: bool = False) -> None:
        is_among_data = may_be_a_part or row.line < self._last_line
        account_for_row(self._table, row.line, row.cells, is_among_data, seems)

    def _lacks_figures(self, row: Row) -> bool:
        """Whether a row is blank in a column of numbers that the part above it fills.

        A blank in a lifetime column does not count if the row gives its lifetime in another column.
        """
        has_law = any(row.has(column) for column in self._figures if column in LAW_COLUMNS)
        return any(
            self.parts[-1].has(column)
            and not (row.has(column) or (has_law and column in LAW_COLUMNS))
            for column in self._figures
        )

    def _is_summary(self, row: Row, name: str) -> bool:
        """Whether a row is a total: its name says so, and it lacks a part's figures or equals the
        sum of the rows above."""
        label = name or str(_texts(row)[0])
        words = TOTAL_LABEL if not name and row.has("type") else SUMMARY_LABEL
        if name in self._names or not self.parts or not words.match(label):
            return False
        is_plain_word = words.fullmatch(label)
        if not is_plain_word and name and (row.has("type") or not self._has_figures(row)):
            return False  # Such as a sum amplifier.
        if self._lacks_figures(row):
            return True
        agrees = self._sums.agreement(row, self.parts[::-1], not TOTAL_LABEL.match(label))
        agrees = agrees[1:] if len(agrees) > 1 or not is_plain_word else agrees
        return bool(agrees.any() if is_plain_word else (agrees.all(1) & (agrees.sum(1) > 1)).any())

    def _may_be_summary(self, position: int) -> bool:
        """Whether the row at `position`, which was kept as a part, may really be a total.

        It may be if its name suggests so. It also may be if it has no type and its numbers are the
        totals of other rows, a test that works in any language.
        """
        row, name = self.parts[position], self.parts[position].text("subsystem")
        is_typed = row.has("type") or row.has("label")
        if name in self._names or SUMMARY_LABEL.fullmatch(name):
            return name not in self._names
        if is_typed or not name or len(self.parts) > limits.SUBSYSTEMS:
            return False
        others = self.parts[position - 1 :: -1] if position else self.parts[1:]
        agrees = self._sums.agreement(row, others, may_be_mean=False)[1:]
        is_last = position == len(self.parts) - 1 and position > 2
        return bool(
            SUMMARY_LABEL.match(name)
            or (agrees.all(axis=1) & (agrees.sum(axis=1) > 1)).any()
            or (is_last and agrees[-1].any())
        )

    def _warn_of_guesses(self) -> None:
        warnings = self._table.diagnostics.warnings
        for position in filter(self._may_be_summary, range(len(self.parts))):
            row = self.parts[position]
            warnings.append(
                f"{row.describe()} is taken as a part, but may be a total. {if_no_part(row)}; if "
                f"it is a subsystem, set {to_confirm(row.text('subsystem'))}"
            )
        if rows := self._guessed_headings:
            warnings.append(
                f"a text on its own is taken to name the subsystem of the rows below it, in "
                f"{', '.join(row.describe() for row in rows)}. To confirm that, set "
                f"{to_confirm(*(row.text('subsystem') for row in rows))}. Leave out any that is a "
                f"note, as with {to_ignore(f'row {rows[0].line}')}"
            )

    def _keep(self, row: Row, name: str) -> None:
        self.parts.append(_with_name(row, self._heading) if self._heading and not name else row)
        self._heading = ""

    def _take_heading(self, row: Row, name: str) -> None:
        """Treat a row that holds only the text `name` as a heading, which names the subsystem below
        it.

        A text that seems a note is dropped instead, and one that could be either is refused.
        """
        is_in_doubt = name not in self._names and bool(self.parts or self._heading)
        is_marked = _MARKED_AS_NOTE.match(name)
        ways = f"If it is a heading, set {to_confirm(name)}. {if_no_part(row)}"
        if (
            is_in_doubt
            and is_marked
            and (self._has_names_on_parts or self._heading or _FOOTNOTE.match(name))
        ):
            self._drop(row, f"it seems a note. If it heads a subsystem, set {to_confirm(name)}")
            return
        is_long = self._has_names_on_parts and len(name.split()) > _MOST_WORDS_IN_A_NAME
        if is_in_doubt and (is_marked or is_long):
            raise row.error("subsystem", f"{name!r} could be a heading or a note. {ways}")
        if self._heading:
            raise row.error("subsystem", f"{self._heading!r} above it has no parts. {ways}")
        if is_in_doubt or (self._has_names_on_parts and name not in self._names):
            self._guessed_headings.append(row)
        self._heading = name

    def _classify_text(self, row: Row, name: str, below: Row | None) -> None:
        """Decide what a row without a part's numbers is, and keep or drop it.

        It is a heading, a note, a part marked as absent by dashes or `n/a`, or an incomplete part.
        `name` is its cell in the column of subsystems, and `below` is the next row that is not a
        note.
        """
        texts, is_marked = _texts(row), _MARKED_AS_NOTE.match(name or str(_texts(row)[0]))
        heads = below and texts == [name] and below.text("subsystem") in ("", name)
        if heads and below and below.text("subsystem"):
            return
        if heads:
            self._take_heading(row, name)
        elif any(cells_at(row.cells, self._columns)) and len(texts) > 1:
            self._drop(row, "it is marked as absent", may_be_a_part=True)
            self._heading, self.absent[name] = name or self._heading, row
        elif name in self._names or (name and len(texts) > 1 and not is_marked):
            self._keep(row, name)  # So that it is refused for what it lacks.
        else:
            self._drop(row, may_be_a_part=bool(name or row.has("type")) and not is_marked)

    def classify(self) -> None:
        rows = self._table.rows
        for position, row in enumerate(rows):
            name = row.text("subsystem")
            if self._is_summary(row, name):
                could_be_a_part = name and (row.has("type") or self._table.index("type") is None)
                keep = f". If it is a subsystem, set {to_confirm(name)}" if could_be_a_part else ""
                self._drop(row, f"it seems a total{keep}")
            elif self._has_figures(row):
                self._keep(row, name)
            else:
                later = (rows[k] for k in range(position + 1, len(rows)))
                self._classify_text(row, name, next(filter(self._is_no_note, later), None))
        self._warn_of_guesses()

    def _is_no_note(self, row: Row) -> bool:
        name = row.text("subsystem")
        return (
            len(_texts(row)) > 1
            or self._has_figures(row)
            or bool(name and not _MARKED_AS_NOTE.match(name))
        )


def _texts(row: Row) -> list[Cell]:
    """Return a row's cells that are not empty."""
    return [cell for cell in row.cells if cell != ""] if "" in row.cells else row.cells


def _warn_of_lost_names(table: Table) -> None:
    """Warn of a row with no subsystem name, in a table whose other rows repeat their subsystem's
    name.

    In such a table, the blank may be a slip and not mean "as above".
    """
    names = table.subsystem_texts
    if "" not in names or not any(a and a == b for a, b in pairwise(names)):
        return
    for name, row in named_rows(table):
        if not row.text("subsystem"):
            table.diagnostics.warnings.append(
                f"{row.place('subsystem')} is blank, though other rows repeat their names. It is "
                f"taken as a choice for {name!r}. Fill it in"
            )


def _warn_of_commented_rows(table: Table, names: Collection[str]) -> None:
    """Warn of parts that start with a comment mark, such as #.

    There is no warning if every row starts so, as where the pumps are called #1 and #2.
    """
    marked = [
        (name, row) for name, row in named_rows(table) if _COMMENT_MARK.match(str(_texts(row)[0]))
    ]
    for name, row in marked if len(marked) < len(table.rows) else ():
        if name not in names:
            table.diagnostics.warnings.append(
                f"{row.describe()} may be commented out, but is read as a part of {name!r}. "
                f"{if_no_part(row)}; if it is one, set {to_confirm(name)}"
            )


def tidy_rows(table: Table, figures: Sequence[str], names: Collection[str] = ()) -> Table:
    """Return the table with only the rows that are parts, and their ditto marks and headings filled
    in.

    Notes, totals, and rows with only dashes or `n/a` for numbers are dropped. `figures` names the
    columns of numbers by which a part is recognised. `names` are subsystems that the user has
    confirmed, so a row with one of those names is never taken for a note or a total.
    """
    table = with_decimal_mark(table.with_rows(_filled_rows(table)), figures, is_final=False)
    classifier = _RowClassifier(table, figures, names)
    classifier.classify()
    if not classifier.parts:
        raise InputError(f"{table.source} has no rows of data. {table.listing}")
    table = table.with_rows(classifier.parts)
    for name in classifier.absent.keys() - {"", *table.subsystem_texts}:
        row = classifier.absent[name]
        raise row.error(
            "subsystem", f"every choice for {name!r} is marked as absent. {if_no_part(row)}"
        )
    _warn_of_lost_names(table)
    _warn_of_commented_rows(table, names)
    return table
