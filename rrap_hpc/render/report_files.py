"""Write a report: one HTML file, with its figures, tables and workbook beside it."""

import base64
import re
from importlib import resources
from pathlib import Path

import jinja2

from rrap_hpc.render import formats, typesetting
from rrap_hpc.render.drawing import Drawing, figure_file
from rrap_hpc.render.page import MOST_ROWS_SHOWN, Page
from rrap_hpc.render.saving import Saver
from rrap_hpc.render.workbook import workbook
from rrap_hpc.store.files import write_atomically

WORKBOOK = "report.xlsx"

_MOST_BYTES = 9_500_000
# The rows of each table, and the share of the page for its figures, to try until the page fits.
_CUTS = ((MOST_ROWS_SHOWN, 1.0), (500, 0.75), (100, 0.75), (20, 0.5), (3, 0.25))
_LISTING = ".report-files"
_OUR_NAME = re.compile(r"(figures|tables|journal)/\w+\.\w+")
_FILES = {"tex": formats.as_latex, "md": formats.as_markdown, "csv": formats.as_csv}


class ReportFiles(Page):
    """A page that is written to a folder. Its figures are saved as they are added."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._saver = folder, Saver(folder)
        self._written: list[str] = []

    def close(self) -> None:
        self._saver.close()

    def _keep_drawing(self, drawing: Drawing) -> None:
        self._saver.add(drawing)
        self._written += [f"figures/{drawing.name}.{suffix}" for suffix in ("png", "pdf")]

    def _write_text(self, name: str, text: str) -> None:
        write_atomically(self._folder / name, f"{text}\n".encode(), durable=False)
        self._written.append(name)

    def _remove_outdated(self) -> None:
        """Delete the files that the last report wrote and this one does not.

        They could pass for a part of this report.
        """
        listing = self._folder / _LISTING
        earlier = listing.read_text("utf-8", "replace").splitlines() if listing.is_file() else []
        for name in filter(_OUR_NAME.fullmatch, set(earlier) - set(self._written)):
            if (file := self._folder / name).resolve().is_relative_to(self._folder.resolve()):
                file.unlink(missing_ok=True)
        self._write_text(_LISTING, "\n".join(self._written))

    def _write_tables(self) -> None:
        for name, table in self.tables.items():
            for suffix, write in _FILES.items():
                self._write_text(f"tables/{name}.{suffix}", write(table))
        for name, paper in self.papers.items():
            self._write_text(f"journal/{name}.tex", typesetting.as_latex(name, paper))
            self._write_text(f"journal/{name}.md", typesetting.as_markdown(paper))
        if self.papers:
            self._write_text("journal/article.tex", typesetting.article(self.papers))
        if self.sheets:
            write_atomically(self._folder / WORKBOOK, workbook(self.sheets), durable=False)

    def _images(self, room: float) -> dict[str, str]:
        """Return in base 64, by name, the figures that fit in so many bytes, first come first."""
        images = {}
        for block in (block for section in self.sections for block in section["blocks"]):
            if block["kind"] == "figure":
                file = figure_file(self._folder, block["name"], "png")
                if len(image := base64.b64encode(file.read_bytes()).decode()) <= room:
                    images[block["name"]] = image
                    room -= len(image)
        return images

    def _html(self) -> bytes:
        text = resources.files("rrap_hpc.render").joinpath("report.html").read_text("utf-8")
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        template = environment.from_string(text)
        for most_rows, share in _CUTS:
            page = template.render(
                title=self.title,
                lead=self.lead,
                workbook=WORKBOOK if self.sheets else "",
                sections=[section for section in self.sections if section["blocks"]],
                most_rows=most_rows,
                images=self._images(share * _MOST_BYTES),
            ).encode()
            if len(page) <= _MOST_BYTES:
                break
        return page

    def write(self) -> Path:
        self._write_tables()
        self._saver.finish()
        self._remove_outdated()
        write_atomically(path := self._folder / "report.html", self._html())
        return path
