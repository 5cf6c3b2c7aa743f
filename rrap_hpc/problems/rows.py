"""The rows of a table of subsystems: their names, and those that are no parts at all."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

from rrap_hpc.errors import InputError
from rrap_hpc.reading.headers import skip_text_row
from rrap_hpc.reading.tables import Row, Table, is_filled, picked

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


def tidy_rows(table: Table, figures: Sequence[str], names: Collection[str] = ()) -> None:
    """Fill in ditto marks, and drop notes, totals and choices that are marked absent.

    `figures` are the columns that make a row a part. Rows with one of `names` are never notes or
    totals.
    """
    _fill_dittos(table)
    table.learn_decimal_mark(figures)
    place = table.index("subsystem") or 0
    present = [index for index in map(table.index, figures) if index is not None]
    kept: list[Row] = []
    heading, absent = "", {}
    for row, below in zip(table.rows, [*table.rows[1:], None], strict=True):
        name = row.text("subsystem")
        texts = [cell for cell in row.cells if cell != ""] if "" in row.cells else row.cells
        label = name or str(texts[0] if texts else "")
        own = picked(row.cells, present)
        has_figures = any(map(is_filled, own))
        is_lone_text = len(texts) == 1 and isinstance(texts[0], str) and _NOTE.match(label)
        if name not in names and (is_lone_text or (not has_figures and _NOTE.match(label))):
            skip_text_row(table, row.line, row.cells)
        elif name not in names and _TOTAL.match(label) and _is_total(row, kept, figures):
            table.remarks.unused.append(f"{row.describe()}, a total")
        elif not has_figures and any(own):
            table.remarks.unused.append(f"{row.describe()}, marked as absent")
            heading = name or heading
            absent[name] = row
        elif texts == [name] and below and below.text("subsystem") in ("", name):
            heading = name
        else:
            if heading and not name:
                row.cells = [*row.cells[:place], heading, *row.cells[place + 1 :]]
            if name not in names and _TOTAL.fullmatch(name):
                table.remarks.warnings.append(
                    f"{row.describe()} is taken as a subsystem, since it is "
                    "not the sum of the rows "
                    "above. Delete it if it is a total"
                )
            kept.append(row)
            heading = ""
    if not kept:
        raise InputError(f"{table.source} has no rows of data.")
    table.rows = kept
    for name in absent.keys() - {"", *(row.text("subsystem") for row in kept)}:
        raise absent[name].error("subsystem", f"every choice for {name!r} is marked as absent")
