"""The rows of a table of subsystems: their names, and those that are no parts at all."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

from rrap_hpc.errors import InputError
from rrap_hpc.reading.headers import skip_text_row
from rrap_hpc.reading.tables import Cell, Row, Table, is_filled, picked

_DITTO = {
    '"',
    "''",
    "〃",
    "„",
    "”",
    "“",
    "″",
    '-"-',
    '--"--',
    "ditto",
    "do.",
    "dito",
    "same as above",
}
_TOTAL = re.compile(
    r"(?:(?:sub|grand|system)[ -]?)?(?:totals?|sum|summe|gesamt|σ)\b", re.IGNORECASE
)
_NOTE = re.compile(r"[*#†(]|(?:notes?|source|remarks?|nb|rev)\b|.*:|(?:\S+ ){3}", re.IGNORECASE)


def named_rows(table: Table) -> Iterator[tuple[str, Row]]:
    """Each row with its subsystem, whose name may be given only on its first row."""
    name = ""
    for row in table.rows:
        name = row.text("subsystem") or name
        if not name:
            raise row.error("subsystem", "the first row needs a name")
        yield name, row


def check_spelling(table: Table) -> None:
    """Where no structure lists the names, a slip would silently add a subsystem."""
    spellings: dict[str, str] = {}
    for name, row in named_rows(table):
        plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (first := spellings.setdefault(plain, name)) != name:
            advice = "Spell them alike, or name both in the structure"
            raise row.error("subsystem", f"is {name!r} the same as {first!r}? {advice}")


def _fill_dittos(table: Table) -> None:
    for above, row in zip(table.rows, table.rows[1:], strict=False):
        if not _DITTO.isdisjoint(row.cells):
            padded = above.cells + [""] * len(row.cells)
            row.cells = [padded[k] if cell in _DITTO else cell for k, cell in enumerate(row.cells)]


def _is_total(row: Row, above: list[Row], figures: Sequence[str]) -> bool:
    """It lacks a figure that the row above has, or one of its own is the sum of those above."""
    for column in figures:
        try:
            own = row.number(column)
            sums, summed = [], 0.0
            for other in reversed(above):
                summed += other.number(column) if other.has(column) else 0.0
                sums.append(summed)
        except InputError:
            if above and above[-1].has(column) and not row.has(column):
                return True
            continue
        if own and any(abs(own - summed) <= 1e-3 * own for summed in sums[len(above) > 1 :]):
            return True
    return False


def _texts(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""] if "" in row.cells else row.cells


class _Sorter:
    """Tells the parts of a table from its other rows, going down it."""

    def __init__(self, table: Table, figures: Sequence[str], names: Collection[str]) -> None:
        self._table, self._figures, self._names = table, figures, names
        self._columns = [index for index in map(table.index, figures) if index is not None]
        self._heading = ""
        self.parts: list[Row] = []
        self.absent: dict[str, Row] = {}

    def _is_note_or_total(self, row: Row, name: str, has_figures: bool) -> bool:
        """If so, it is named as unused."""
        texts = _texts(row)
        label = name or str(texts[0] if texts else "")
        is_lone_text = len(texts) == 1 and isinstance(texts[0], str)
        if (is_lone_text or not has_figures) and _NOTE.match(label):
            skip_text_row(self._table, row.line, row.cells)
            return True
        if _TOTAL.match(label) and _is_total(row, self.parts, self._figures):
            self._table.diagnostics.unused.append(f"{row.describe()}, a total")
            return True
        return False

    def _keep(self, row: Row, name: str) -> None:
        if self._heading and not name:
            place = self._table.index("subsystem") or 0
            row.cells = [*row.cells[:place], self._heading, *row.cells[place + 1 :]]
        if name not in self._names and _TOTAL.fullmatch(name):
            self._table.diagnostics.warnings.append(
                f"{row.describe()} is taken as a subsystem, since it is not the sum of the rows "
                "above. Delete it if it is a total"
            )
        self.parts.append(row)
        self._heading = ""

    def sort(self, row: Row, below: Row | None) -> None:
        name, figures = row.text("subsystem"), picked(row.cells, self._columns)
        has_figures = any(map(is_filled, figures))
        if name not in self._names and self._is_note_or_total(row, name, has_figures):
            return
        if not has_figures and any(figures):
            self._table.diagnostics.unused.append(f"{row.describe()}, marked as absent")
            self._heading, self.absent[name] = name or self._heading, row
        elif _texts(row) == [name] and below and below.text("subsystem") in ("", name):
            self._heading = name
        else:
            self._keep(row, name)


def tidy_rows(table: Table, figures: Sequence[str], names: Collection[str] = ()) -> None:
    """Fill in ditto marks, and drop notes, totals and choices that are marked absent.

    `figures` are the columns that make a row a part. Rows with one of `names` are never notes or
    totals.
    """
    _fill_dittos(table)
    table.learn_decimal_mark(figures)
    sorter = _Sorter(table, figures, names)
    for row, below in zip(table.rows, [*table.rows[1:], None], strict=True):
        sorter.sort(row, below)
    if not sorter.parts:
        raise InputError(f"{table.source} has no rows of data.")
    table.rows = sorter.parts
    for name in sorter.absent.keys() - {"", *(row.text("subsystem") for row in table.rows)}:
        reason = f"every choice for {name!r} is marked as absent"
        raise sorter.absent[name].error("subsystem", reason)
