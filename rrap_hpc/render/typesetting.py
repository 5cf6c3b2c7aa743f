"""Set printed tables for a paper, in LaTeX or Markdown.

In LaTeX they need only booktabs, and fit the page of the standard article class. A table that is
too wide or too long goes on in a further table.
"""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rrap_hpc.render.formats import latex_text, markdown_text
from rrap_hpc.render.printed import Cell, PaperTable, Printed

# In points, at \footnotesize in a 10-point article, whose text is 345 by 550.
_PAGE_WIDTH, _GAP, _WIDEST_WORD = 343.0, 5.0, 70.0
_MOST_LINES, _MOST_FLOATS = 44, 12
_WIDTHS = ((".,:;il'", 2.4), ("jI!() -", 3.4), ("0123456789", 4.26), ("mwMW%@+=×≈<>&#|", 8.8))
_CAPITAL, _OTHER, _FOREIGN = 6.7, 4.8, 8.0

# The most that a column's text may take before it is broken, from the roomiest layout down.
_LAYOUTS = (
    {"name": 130.0, "number": 70.0, "prose": 70.0},
    {"name": 90.0, "number": 56.0, "prose": 40.0},
    {"name": 65.0, "number": 50.0, "prose": 30.0},
    {"name": 48.0, "number": 50.0, "prose": 24.0},
)


@functools.lru_cache(maxsize=1024)
def _letter_width(letter: str) -> float:
    usual = _CAPITAL if letter.isupper() else _OTHER if letter.isascii() else _FOREIGN
    return next((width for letters, width in _WIDTHS if letter in letters), usual)


def _width(text: str) -> float:
    """Return the width of a text in points, a little overestimated."""
    return sum(map(_letter_width, text.replace("E−", "E0")))


def _wrapped(text: str, widest: float) -> list[str]:
    """Break a text into lines: at a space or after a sign where possible, and else anywhere."""
    lines = [""]
    for word in re.findall(r"[^ _:/=-]*[ _:/=-]?", text):
        for piece in [word] if _width(word.rstrip()) <= max(widest, _WIDEST_WORD) else word:
            if lines[-1] and _width((lines[-1] + piece).rstrip()) > widest:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


class _SetCell(NamedTuple):
    latex: str
    width: float
    lines: int


def _escaped(text: str) -> str:
    signs = {"E−": "E--", "×": r"$\times$", "−": "$-$", "≈": r"$\approx$"}
    return re.sub("|".join(signs), lambda match: signs[match[0]], latex_text(text))


@functools.lru_cache(maxsize=4096)
def _set_cell(cell: Cell, widest: float, side: str, anchor: str = "t") -> _SetCell:
    """Set one cell in LaTeX, in lines of about `widest` points at most.

    A number is never broken. The bold is of the narrow kind, so that digits keep their width.
    """
    is_whole = cell.latex or re.fullmatch(r"[\d.,E+−≈ ]{0,24}", cell.text)
    lines = [cell.text] if is_whole else _wrapped(cell.text, widest)
    texts = [cell.latex] if cell.latex else [*map(_escaped, lines)]
    texts = [rf"{{\fontseries{{b}}\selectfont {text}}}" if cell.is_bold else text for text in texts]
    stacked = r"\\".join(texts)
    if len(texts) > 1:
        stacked = rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
    return _SetCell(stacked, max(map(_width, lines)), len(lines))


def _column_blocks(widths: list[float]) -> list[list[int]]:
    """Split the columns into as few blocks as fit the page, all of about one size.

    The first column stands in each block.
    """

    def packed(most: int) -> list[list[int]]:
        blocks = [[0]]
        for k in range(1, len(widths)):
            used = sum(widths[one] + _GAP for one in blocks[-1])
            if len(blocks[-1]) > most or (len(blocks[-1]) > 1 and used + widths[k] > _PAGE_WIDTH):
                blocks.append([0])
            blocks[-1].append(k)
        return blocks

    fewest = len(packed(len(widths)))
    return next(found for most in range(1, len(widths) + 1) if len(found := packed(most)) == fewest)


def _sides(table: Printed) -> list[str]:
    return ["l" if style == "name" else "r" for style in table.styles]


def _laid_out(table: Printed) -> tuple[list[list[_SetCell]], list[list[int]]]:
    """Return the set cells, headings first, and the blocks of columns that stand together.

    The layout is the roomiest of those that need the fewest blocks.
    """
    tried = []
    for widest in _LAYOUTS:
        cells = [
            [
                _set_cell(cell, widest[style], side, "t" if number else "b")
                for cell, style, side in zip(row, table.styles, _sides(table), strict=True)
            ]
            for number, row in enumerate([table.headings, *table.rows])
        ]
        widths = [max(cell.width for cell in column) for column in zip(*cells, strict=True)]
        tried.append((cells, _column_blocks(widths)))
        if len(tried[-1][1]) == 1:
            break
    return min(tried, key=lambda layout: len(layout[1]))


def _title(text: str) -> _SetCell:
    return _set_cell(Cell(text), 0.92 * _PAGE_WIDTH, "l")  # Italic digits are wider.


def _pages(table: Printed, cells: list[list[_SetCell]]) -> Iterator[range]:
    """Yield the rows of each page. A group is broken only if it is longer than a page."""
    head, *heights = (max(cell.lines for cell in row) for row in cells)
    room, first, used, title = _MOST_LINES - head, 0, 0, 0
    stops = dict(itertools.pairwise([*sorted(table.groups), len(heights)]))
    for k, height in enumerate(heights):
        needed = height
        if k in table.groups:
            title = _title(table.groups[k]).lines + 1
            whole = title + sum(heights[k : stops[k]])
            needed = whole if whole <= room else title + height
        if used and used + needed > room:
            yield range(first, k)
            first, used = k, 0
        used += height + (title if k in table.groups or not used else 0)
    yield range(first, len(heights))


def _tabular(
    table: Printed, cells: list[list[_SetCell]], titles: list[str], rows: range, columns: list[int]
) -> list[str]:
    """Set some rows and columns. `titles` has the title of each row's group."""

    def line(row: list[_SetCell]) -> str:
        return " & ".join(row[k].latex for k in columns) + r" \\"

    sides = "".join(_sides(table)[k] for k in columns)
    lines = [rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{sides}@{{}}}}"]
    lines += [r"\toprule", line(cells[0]), r"\midrule"]
    for k in rows:
        if titles[k] and (k == rows[0] or k in table.groups):
            lines += [] if k == rows[0] else [r"\midrule"]
            lines.append(rf"\makebox[0pt][l]{{\itshape {_title(titles[k]).latex}}} \\")
        lines.append(line(cells[k + 1]))
    return [*lines, r"\bottomrule", r"\end{tabular*}"]


def _paragraph(text: str) -> str:
    """Return prose as LaTeX, in which a user's long name may be broken at its signs."""
    return re.sub(r"(\\_|[/=,])(?=\S)", r"\1\\allowbreak{}", _escaped(text))


def as_latex(name: str, paper: PaperTable) -> str:
    table = paper.table
    cells, blocks = _laid_out(table)
    top = [r"\begin{table}[htbp]", r"\footnotesize\sloppy\setlength{\tabcolsep}{2.5pt}"]
    first = rf"\caption{{{_paragraph(paper.caption)}}}\label{{tab:{name}}}"
    further = r"\addtocounter{table}{-1}\caption[]{(continued)}"
    titles: list[str] = []
    for k in range(len(table.rows)):
        titles.append(table.groups.get(k, titles[-1] if titles else ""))
    floats: list[str] = []
    for rows, columns in itertools.product(_pages(table, cells), blocks):
        note = [rf"\par\smallskip {_paragraph(paper.note)}"] if paper.note and not floats else []
        tabular = _tabular(table, cells, titles, rows, columns)
        body = [further if floats else first, r"\smallskip", *tabular]
        floats.append("\n".join([*top, *body, *note, r"\end{table}"]))
    # Floats with no text between them would pile up, and LaTeX holds only so many.
    batches = (floats[k : k + _MOST_FLOATS] for k in range(0, len(floats), _MOST_FLOATS))
    return "\n\\clearpage\n".join(map("\n\n".join, batches))


def article(names: Iterable[str]) -> str:
    """Return a LaTeX document that includes the named tables from the files beside it."""
    body = [rf"\input{{{name}}}\clearpage" for name in names]
    top = [r"\documentclass{article}", r"\usepackage{booktabs}", r"\begin{document}"]
    return "\n".join([*top, *body, r"\end{document}"])


def as_markdown(paper: PaperTable) -> str:
    def line(cells: Iterable[Cell]) -> str:
        texts = (
            f"**{markdown_text(text)}**" if is_bold else markdown_text(text)
            for text, is_bold, _ in cells
        )
        return f"| {' | '.join(texts)} |"

    table = paper.table
    rule = " | ".join("---" if style == "name" else "---:" for style in table.styles)
    lines = [markdown_text(paper.caption), "", line(table.headings), f"| {rule} |"]
    for k, row in enumerate(table.rows):
        if k in table.groups:
            lines.append(f"| *{markdown_text(table.groups[k])}* |{' |' * (len(row) - 1)}")
        lines.append(line(row))
    return "\n".join([*lines, "", markdown_text(paper.note)]).rstrip()
