"""What a report says, section by section."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from rrap_hpc.render import formats
from rrap_hpc.render.drawing import Drawing
from rrap_hpc.render.printed import PaperTable, Printed, PrintedColumn

MOST_ROWS_SHOWN = 2_000
_HEADINGS = {
    "std": "STD",
    "cv": "CV",
    "mpi": "MPI (%)",
    "a12": "A12",
    "p_value": "p",
    "p_holm": "p (Holm)",
    "f": "F",
    "feasible_runs": "feasible",
    "failed_runs": "failed",
    "missing_runs": "missing",
    "mpi_note": "MPI is",
    "success_rate": "success",
    "optimum_status": "status",
    "snr": "S/N (dB)",
    "snr_range": "S/N range",
    "median_low": "95% from",
    "median_high": "to",
    "gap_low": "95% from",
    "gap_high": "to",
    "chance_best": "chance to be best",
}
_PROSE = ("design", "source", "note", "slack", "mpi_note")
_GROUPING = ("problem", "factor", "subsystem")


def once_each(names: Iterable[str]) -> list[str]:
    """Return names with a blank in place of each that repeats the one before it."""
    names = [*names]
    return [name if not k or name != names[k - 1] else "" for k, name in enumerate(names)]


def _as_printed(table: pd.DataFrame) -> Printed:
    shown = formats.displayed(table.head(MOST_ROWS_SHOWN))
    columns = []
    for k, (name, is_numeric) in enumerate(zip(shown.columns, shown.attrs["numeric"], strict=True)):
        cells = shown.iloc[:, k].tolist()
        columns.append(
            PrintedColumn(
                _HEADINGS.get(name, name if " " in name else name.replace("_", " ")),
                "number" if is_numeric else "prose" if name in _PROSE else "name",
                once_each(cells) if k == 0 and name in _GROUPING else cells,
            )
        )
    return Printed.of(columns)


class Page:
    """The contents of a report, collected in memory. A `Page` writes no file.

    Attributes:
        title: The page's heading.
        lead: The paragraphs under the heading.
        sections: Each section's `title` and `blocks`.
        drawings: The figures, unless a subclass saves them as they come.
        tables: The full tables by name, for programs to read.
        papers: The tables for a journal, by name.
        sheets: The pieces of each sheet of the workbook.
    """

    def __init__(self) -> None:
        self.title, self.lead = "", list[str]()
        self.sections: list[dict[str, Any]] = []
        self.drawings: list[Drawing] = []
        self.tables: dict[str, pd.DataFrame] = {}
        self.papers: dict[str, PaperTable] = {}
        self.sheets: dict[str, list[pd.DataFrame]] = {}

    def section(self, title: str) -> None:
        """Start a section. One that stays empty is not written."""
        self.sections.append({"title": title, "blocks": []})

    def _add(self, kind: str, **content: Any) -> None:
        self.sections[-1]["blocks"].append({"kind": kind, **content})

    def text(self, paragraphs: Iterable[str], kind: str = "text") -> None:
        for paragraph in paragraphs:
            self._add(kind, text=paragraph)

    def show(self, table: Printed, title: str = "", footer: str = "", row_count: int = 0) -> None:
        """Show a table on the page, with no file of its own.

        If the table is only the start of a longer one, `row_count` is the length of that.
        """
        if table.rows:
            row_count = max(row_count, len(table.rows))
            self._add("table", table=table, title=title, footer=footer, row_count=row_count)

    def show_frame(self, table: pd.DataFrame, title: str) -> None:
        """Show a table without keeping it as a file."""
        if len(table):
            self.show(_as_printed(table), title, row_count=len(table))

    def keep(self, name: str, table: pd.DataFrame) -> None:
        """Keep a table for the folder `tables/`, without showing it."""
        if not table.empty:
            self.tables[name] = table

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        title: str = "",
        columns: list[str] | None = None,
        printed: Printed | None = None,
    ) -> None:
        """Keep a table whole, and show it: as `printed`, or else its `columns`, or else all."""
        if table.empty:
            return
        self.keep(name, table)
        shown = printed or _as_printed(table[columns] if columns else table)
        self.show(shown, title, f"In full in tables/{name}.csv, .md and .tex.", len(table))

    def paper_table(self, name: str, paper: PaperTable) -> None:
        """Show a table, and keep it for the folder `journal/`."""
        if paper.table.rows:
            self.papers[name] = paper
            self.show(paper.table, paper.caption, f"{paper.note} In journal/{name}.tex and .md.")

    def sheet(self, name: str, table: pd.DataFrame) -> None:
        """Add a table to the end of a sheet of the workbook."""
        if not table.empty:
            self.sheets.setdefault(name, []).append(table)

    def _keep_drawing(self, drawing: Drawing) -> None:
        self.drawings.append(drawing)

    def figures(self, drawings: Iterable[Drawing]) -> None:
        for drawing in drawings:
            width = round(140 * drawing.figure.get_figwidth())
            self._add("figure", name=drawing.name, caption=drawing.caption, width=width)
            self._keep_drawing(drawing)
