"""A table as its reader sees it: text, ready for a page or a paper."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rrap_hpc.messages import printable

Style = Literal["name", "number", "prose"]


class Cell(NamedTuple):
    """`latex` takes the place of the text where that is mathematics."""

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
    """`groups` has the title that stands above each row that starts a group."""

    headings: list[Cell]
    styles: list[Style]
    rows: list[list[Cell]]
    groups: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, columns: Iterable[PrintedColumn], groups: Mapping[int, str] | None = None
    ) -> "Printed":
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
        """A group with no rows is left out, and one with no title gets no line for it."""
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
    """`note` goes under it."""

    table: Printed
    caption: str
    note: str = ""
