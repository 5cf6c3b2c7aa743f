"""`rrap report`: write the page, figures and tables of a results folder."""

from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rrap_hpc.commands.keywords import Words
from rrap_hpc.commands.reading_results import read_results
from rrap_hpc.commands.report_runs import add_runs
from rrap_hpc.commands.report_solves import add_solves
from rrap_hpc.errors import InputError
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.render.drawing import house_style
from rrap_hpc.render.page import Page
from rrap_hpc.render.report_files import ReportFiles
from rrap_hpc.store.folder import read_json
from rrap_hpc.store.results import DESIGNS, TRACES, Results
from rrap_hpc.study.missing_optima import solve_missing_optima
from rrap_hpc.study.study import Study
from rrap_hpc.tuning.result import Tuning


def _add_tuning(page: Page, tuning: Tuning) -> None:
    page.section("Tuning")
    page.text(tuning.conclusions())
    page.figures(tuning.drawings())
    for name, table in tuning.tables.items():
        page.table(f"tuning_{name}", table, tuning.table_titles[name])


def _open_questions(results: Results, tuning: Any) -> list[str]:
    return [*dict.fromkeys([*results.warnings, *(tuning or {}).get("warnings", ())])]


def _add_remarks(page: Page, results: Results) -> None:
    page.section("What was not used")
    records = [*results.instances.values(), *(record or {} for _, record, _ in results.solves)]
    for is_warning, line in dict.fromkeys(
        (*line,) for one in records for line in one.get("remarks", ())
    ):
        page.text([] if is_warning else [line])


def _add_provenance(page: Page, commands: list[dict[str, Any]]) -> None:
    page.section("To reproduce")
    page.text(dict.fromkeys(command["command"] for command in commands), "code")
    versions = (
        ", ".join(f"{name} {version}" for name, version in command["versions"].items())
        for command in commands
    )
    page.text(dict.fromkeys(f"Run with {text}." for text in versions))


class ReportSource(NamedTuple):
    """The stored results and tuning record that a report is made from, and its `optimum_time`."""

    results: Results
    tuning: Any
    seconds: float | None

    @classmethod
    def of(cls, folders: tuple[Any, ...], /, **keywords: Any) -> "ReportSource":
        results, options, _ = read_results(folders, DESIGNS + TRACES, keywords)
        folder = results.folders[0].path
        tuning = read_json(folder / "tuning.json")
        if results.runs.empty and not tuning and not results.solves:
            raise InputError(f"{folder} has no runs to report yet.")
        refuse_if_strict(_open_questions(results, tuning), options.strict)
        return cls(results, tuning, options.optimum_time)

    @property
    def folder(self) -> Path:
        return self.results.folders[0].path

    def fill(self, page: Page) -> None:
        """Analyse the results and add every section to a page. Missing optima are solved and
        stored."""
        results, tuning, seconds = self
        page.title = self.folder.resolve().name
        page.section("Open questions")
        page.text(_open_questions(results, tuning), "warning")
        page.text(results.reading_warnings if results.runs.empty else [], "warning")
        if results.solves:
            add_solves(page, results, seconds)
        if tuning:
            _add_tuning(page, Tuning(tuning | {"out": None}))
        if len(results.runs):
            add_runs(page, Study(results, solve_missing_optima(results, seconds)))
        page.lead = page.lead or (["The analysis of a table of results."] if tuning else [])
        page.lead += results.notes
        if tuning and results.selection:
            page.lead.append("The section on tuning is of all its runs, whatever is selected.")
        _add_remarks(page, results)
        _add_provenance(page, results.commands)


def report(
    *folders: Words | pd.DataFrame | Tuning,
    optimum_time: float | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    **keys: Any,
) -> Path:
    """Write report.html in the (first) results folder, with its figures and tables beside it.

    Parameters
    ----------
    *folders
        Results folders, or what `run`, `solve`, `summary` or `tune` returned. A solve that had no
        folder is stored under `results/` first. Beside them, tables of runs made elsewhere.
    optimum_time
        The seconds that an optimum may take, as may the front around a design and its
        sensitivity; 0 computes none.
    plugins
        The files of your own strategies.
    strict
        Refuse results whose input was read with a warning.
    **keys
        The keys that select runs or solves, as for `summary`.

    Returns
    -------
    Path
        The page.
    """
    source = ReportSource.of(
        folders, optimum_time=optimum_time, plugins=plugins, strict=strict, **keys
    )
    with closing(ReportFiles(source.folder)) as page, house_style():
        source.fill(page)
        return page.write()
