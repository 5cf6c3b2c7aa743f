"""Read the key `ignore`, and write the YAML for `ignore` and `columns` that messages suggest."""

import json
import re
from collections.abc import Iterable
from typing import NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.reading.cells import Lines
from rrap_hpc.reading.text import clean

_ROWS = re.compile(r"rows? ?(\d{1,9})(?: ?(?:-|–|to) ?(\d{1,9}))?", re.IGNORECASE)
_PLAIN = re.compile(r"(?!null$)[^\W\d][\w ()./-]*(?<! )", re.IGNORECASE)


class Ignore(NamedTuple):
    """The columns and the rows that the user has left out on purpose.

    Each of the `columns` is a header as written, or a position such as `column 4`.
    """

    columns: tuple[str, ...] = ()
    rows: frozenset[int] = frozenset()

    @classmethod
    def of(cls, entries: Iterable[str]) -> "Ignore":
        """Sort the entries of the key `ignore` into columns and rows, such as `rows 3-5`."""
        columns, rows = [], set[int]()
        for entry in map(clean, entries):
            if not (match := _ROWS.fullmatch(entry)):
                columns.append(entry)
                continue
            first, last = int(match[1]), int(match[2] or match[1])
            if first > last:
                raise InputError(f"ignore: {entry!r} runs backwards.")
            limits.check(last - first, 2 * limits.TABLE_ROWS, "rows to ignore")
            rows.update(range(first, last + 1))
        return cls(tuple(columns), frozenset(rows))

    def kept(self, lines: Lines) -> Lines:
        """Return the lines that are not ignored."""
        return [line for line in lines if line[0] not in self.rows] if self.rows else lines

    def rows_not_among(self, lines: Lines) -> list[str]:
        """Return a list with one warning if an ignored row is not in the file's `lines`, or else an
        empty list.

        The file may have changed since the key `ignore` was written.
        """
        last = lines[-1][0] if lines else 0
        if beyond := sorted(row for row in self.rows if not 0 < row <= last):
            return [f"ignore names row {beyond[0]}, but the last row is {last}"]
        return []


NOTHING = Ignore()


def names_rows(text: str) -> bool:
    """Whether a text, such as `Row 2`, would be read as row numbers if it were listed under
    `ignore`."""
    return bool(_ROWS.fullmatch(text))


def as_entry(text: str) -> str:
    """Return a text as it can be typed in a YAML list or mapping, with quotes if it needs them."""
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def to_ignore(*entries: str) -> str:
    """Return the YAML that leaves out the given columns or rows, such as `ignore: [row 5]`."""
    return f"ignore: [{', '.join(map(as_entry, entries))}]"


def to_map(name: str, header: str) -> str:
    """Return the YAML that assigns a header to the column `name`: `columns: {cost: Price}`."""
    return to_map_all({name: header})


def to_map_all(headers: dict[str, str]) -> str:
    """Return the YAML for the key `columns`, from a mapping of column names to the user's
    headers."""
    entries = ", ".join(f"{name}: {as_entry(header)}" for name, header in headers.items())
    return f"columns: {{{entries}}}"
