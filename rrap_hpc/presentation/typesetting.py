"""Printed tables for a paper. In LaTeX they need only booktabs, and fit the page of the standard
article class: one that is too wide or too long goes on in a further table."""

import functools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rrap_hpc.presentation.formats import latex_text, markdown_text
from rrap_hpc.presentation.printed import Cell, Printed

# In points, at \footnotesize in a 10-point article, whose text is 345 by 550.
_PAGE_WIDTH, _GAP = 340.0, 7.0
_WIDEST = {"name": 100.0, "number": 64.0, "prose": 64.0}
_MOST_LINES = 42
_WIDTHS = (("iljI.,:;'|!() ", 3.4), ("0123456789", 4.3), ("mwMW%@+=−×<>&#", 8.0))
_CAPITAL, _OTHER, _BOLD = 6.6, 4.8, 1.16


@functools.lru_cache(maxsize=1024)
def _letter_width(letter: str) -> float:
    usual = _CAPITAL if letter.isupper() else _OTHER if letter.isascii() else 8.0
    return next((width for letters, width in _WIDTHS if letter in letters), usual)


def _width(text: str, is_bold: bool = False) -> float:
    """A little more than it takes."""
    return sum(map(_letter_width, text)) * (_BOLD if is_bold else 1.0)


def _wrapped(text: str, widest: float) -> list[str]:
    """At a space or after a sign where that can be done, and else anywhere."""
    lines = [""]
    for word in re.findall(r"[^ _:/=-]*[ _:/=-]?", text):
        for piece in [word] if _width(word.rstrip()) <= widest else word:
            if lines[-1] and _width((lines[-1] + piece).rstrip()) > widest:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


class _Set(NamedTuple):
    latex: str
    width: float
    lines: int


def _escaped(text: str) -> str:
    return latex_text(text).replace("×", r"$\times$").replace("−", "$-$").replace("≈", r"$\approx$")


def _set(cell: Cell, widest: float, side: str, anchor: str = "t") -> _Set:
    """A number is never broken."""
    is_whole = cell.latex or re.fullmatch(r"[\d.,−%≈ ]{0,24}", cell.text)
    lines = [cell.text] if is_whole else _wrapped(cell.text, widest)
    texts = [cell.latex] if cell.latex else [*map(_escaped, lines)]
    texts = [rf"\textbf{{\boldmath {text}}}" if cell.is_bold else text for text in texts]
    stacked = r"\\".join(texts)
    if len(texts) > 1:
        stacked = rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
    return _Set(stacked, max(_width(line, cell.is_bold) for line in lines), len(lines))


def _column_blocks(widths: list[float]) -> list[list[int]]:
    """As few as will fit, of about one size. The first column stands in each."""

    def packed(most: int) -> list[list[int]]:
        blocks = [[0]]
        for k in range(1, len(widths)):
            used = sum(widths[one] + _GAP for one in blocks[-1])
            if len(blocks[-1]) > most or (len(blocks[-1]) > 1 and used + widths[k] > _PAGE_WIDTH):
                blocks.append([0])
            blocks[-1].append(k)
        return blocks

    fewest = len(packed(len(widths)))
    return next(own for most in range(1, len(widths) + 1) if len(own := packed(most)) == fewest)


def _pages(table: Printed, cells: list[list[_Set]], width: float) -> Iterator[list[str]]:
    """The lines of each page's body. A group is broken only if it is longer than a page."""
    heights = [max(cell.lines for cell in row) for row in cells]
    head, lines, used, title = heights.pop(0), list[str](), 0, _Set("", 0, 0)
    for k, (row, height) in enumerate(zip(cells[1:], heights, strict=True)):
        needed = height
        if k in table.groups:
            title = _set(Cell(table.groups[k]), width, "l")
            stop = min((start for start in table.groups if start > k), default=len(heights))
            whole = title.lines + 1 + sum(heights[k:stop])
            needed = whole if head + whole <= _MOST_LINES else title.lines + 1 + height
        if lines and head + used + needed > _MOST_LINES:
            yield lines
            lines, used = [], 0
        if title.lines and (k in table.groups or not lines):
            lines += [r"\midrule"] if lines else []
            lines.append(rf"\multicolumn{{{len(row)}}}{{@{{}}l@{{}}}}{{\itshape {title.latex}}} \\")
            used += title.lines + 1
        lines.append(" & ".join(cell.latex for cell in row) + r" \\")
        used += height
    yield lines


def _tabulars(table: Printed) -> Iterator[list[str]]:
    sides = ["l" if style == "name" else "r" for style in table.styles]
    cells = [
        [
            _set(cell, _WIDEST[style], side, "t" if number else "b")
            for cell, style, side in zip(row, table.styles, sides, strict=True)
        ]
        for number, row in enumerate([table.headings, *table.rows])
    ]
    widths = [max(cell.width for cell in column) for column in zip(*cells, strict=True)]
    for block in _column_blocks(widths):
        own = [[row[k] for k in block] for row in cells]
        top = [
            rf"\begin{{tabular}}{{@{{}}{''.join(sides[k] for k in block)}@{{}}}}",
            r"\toprule",
            " & ".join(cell.latex for cell in own[0]) + r" \\",
            r"\midrule",
        ]
        for body in _pages(table, own, _PAGE_WIDTH):
            yield [*top, *body, r"\bottomrule", r"\end{tabular}"]


def as_latex(name: str, caption: str, table: Printed) -> str:
    breakable = re.sub(r"(\\_|[/=,])(?=\S)", r"\1\\allowbreak{}", _escaped(caption))
    floats = []
    for number, tabular in enumerate(_tabulars(table)):
        top = rf"\caption{{{breakable}}}\label{{tab:{name}}}"
        if number:
            top = r"\addtocounter{table}{-1}\caption[]{(continued)}"
        layout = r"\centering\footnotesize\setlength{\tabcolsep}{3.5pt}"
        lines = [r"\begin{table}[htbp]", layout, top, r"\smallskip", *tabular, r"\end{table}"]
        floats.append("\n".join(lines))
    # Floats with no text between them would pile up, and LaTeX holds only so many.
    return ("\n\\clearpage\n" if len(floats) > 4 else "\n\n").join(floats)


def article(names: Iterable[str]) -> str:
    """A document that takes in the tables beside it."""
    body = [rf"\input{{{name}}}\clearpage" for name in names]
    top = [r"\documentclass{article}", r"\usepackage{booktabs}", r"\begin{document}"]
    return "\n".join([*top, *body, r"\end{document}"])


def as_markdown(caption: str, table: Printed) -> str:
    def line(cells: Iterable[Cell]) -> str:
        texts = (
            f"**{markdown_text(text)}**" if is_bold else markdown_text(text)
            for text, is_bold, _ in cells
        )
        return f"| {' | '.join(texts)} |"

    rule = " | ".join("---" if style == "name" else "---:" for style in table.styles)
    lines = [markdown_text(caption), "", line(table.headings), f"| {rule} |"]
    for k, row in enumerate(table.rows):
        if k in table.groups:
            lines.append(f"| *{markdown_text(table.groups[k])}* |{' |' * (len(row) - 1)}")
        lines.append(line(row))
    return "\n".join(lines)
