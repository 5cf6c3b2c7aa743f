"""Put a report together: one HTML file, with its figures and tables saved beside it."""

import base64
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from rrap_hpc.presentation import formats
from rrap_hpc.presentation.drawing import Drawing, figure_file
from rrap_hpc.presentation.saving import Saver
from rrap_hpc.store.files import write_atomically

_MOST_ROWS_SHOWN = 2_000
_FILES = {"tex": formats.as_latex, "md": formats.as_markdown, "csv": formats.as_csv}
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
}
_PROSE = ("design", "source", "note", "slack", "mpi_note")


class Page:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sections: list[dict[str, Any]] = []
        self._saver = Saver(folder)

    def close(self) -> None:
        self._saver.close()

    def section(self, title: str) -> None:
        self.sections.append({"title": title, "blocks": []})

    def _add(self, kind: str, **content: Any) -> None:
        self.sections[-1]["blocks"].append({"kind": kind, **content})

    def text(self, paragraphs: Iterable[str], kind: str = "text") -> None:
        for paragraph in paragraphs:
            self._add(kind, text=paragraph)

    def table(
        self, name: str, table: pd.DataFrame, title: str = "", parts: Iterable[list[str]] = ()
    ) -> None:
        """It is saved whole. With `parts`, lists of columns, it is shown as several tables."""
        if table.empty:
            return
        for suffix, write in _FILES.items():
            write_atomically(
                self.folder / "tables" / f"{name}.{suffix}",
                f"{write(table)}\n".encode(),
                durable=False,
            )
        for columns in parts or [[*table.columns]]:
            self._show(name, table[[column for column in columns if column in table]], title)

    def _show(self, name: str, table: pd.DataFrame, title: str) -> None:
        shown = formats.displayed(table.head(_MOST_ROWS_SHOWN))
        styles = [
            "number" if is_numeric else "prose" if column in _PROSE else "name"
            for column, is_numeric in zip(shown.columns, shown.attrs["numeric"], strict=True)
        ]
        headings = [_HEADINGS.get(column, column.replace("_", " ")) for column in shown.columns]
        self._add(
            "table",
            name=name,
            title=title,
            headings=headings,
            styles=styles,
            rows=shown.to_numpy().tolist(),
            is_grouped=shown.columns[0] in ("problem", "factor", "subsystem"),
            left_out=len(table) - len(shown),
        )

    def figures(self, drawings: Iterable[Drawing]) -> None:
        for drawing in drawings:
            width = round(140 * drawing.figure.get_figwidth())
            self._add("figure", name=drawing.name, caption=drawing.caption, width=width)
            self._saver.add(drawing)

    def _embed_figures(self) -> None:
        self._saver.finish()
        for block in (block for section in self.sections for block in section["blocks"]):
            if block["kind"] == "figure":
                image = figure_file(self.folder, block["name"], "png").read_bytes()
                block["image"] = base64.b64encode(image).decode()

    def write(self, **header: Any) -> Path:
        self._embed_figures()
        template = (
            resources.files("rrap_hpc.presentation").joinpath("report.html").read_text("utf-8")
        )
        sections = [section for section in self.sections if section["blocks"]]
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        path = self.folder / "report.html"
        write_atomically(
            path, environment.from_string(template).render(sections=sections, **header).encode()
        )
        return path
