"""A table as its reader sees it: text, ready for a page or a paper."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rrap_hpc.messages import printable

Style = Literal["name", "number", "prose"]


class Cell(NamedTuple):
    """The text of one cell. In LaTeX, `latex` takes its place where the text is mathematics."""

    text: str
    is_bold: bool = False
    latex: str = ""


class PrintedColumn(NamedTuple):
    heading: str | Cell
    style: Style
    cells: Iterable[str | Cell]


def as_cell(cell: str | Cell) -> Cell:
    cell = Cell(cell) if isinstance(cell, str) else cell
    return cell._replace(text=printable(cell.text))


@dataclass
class Printed:
    """A table of texts, with a heading and a style for each column.

    `groups` has, by row number, the title that stands above the first row of each group.
    """

    headings: list[Cell]
    styles: list[Style]
    rows: list[list[Cell]]
    groups: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, columns: Iterable[PrintedColumn], groups: Mapping[int, str] | None = None
    ) -> "Printed":
        """Make a table from its columns."""
        headings, styles, cells = zip(*columns, strict=True)
        rows = [[*map(as_cell, row)] for row in zip(*cells, strict=True)]
        titles = {row: printable(title) for row, title in (groups or {}).items()}
        return cls([*map(as_cell, headings)], [*styles], rows, titles)

    @classmethod
    def of_groups(
        cls,
        headings: Iterable[tuple[str | Cell, Style]],
        groups: Iterable[tuple[str, Iterable[Iterable[str | Cell]]]],
    ) -> "Printed":
        """Make a table from groups of rows, each with its title.

        A group with no rows is left out, and a group with no title gets no line for one.
        """
        texts, styles = zip(*headings, strict=True)
        rows: list[list[Cell]] = []
        titles = {}
        for title, lines in groups:
            cells = [[*map(as_cell, row)] for row in lines]
            if title and cells:
                titles[len(rows)] = printable(title)
            rows += cells
        return cls([*map(as_cell, texts)], [*styles], rows, titles)


class PaperTable(NamedTuple):
    """A table for a journal, with its caption and the note that goes under it."""

    table: Printed
    caption: str
    note: str = ""
