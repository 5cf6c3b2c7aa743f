"""rrap report"""

from pathlib import Path
from typing import Any

from rrap_hpc.analysis.comparison import compare
from rrap_hpc.analysis.front import families, front
from rrap_hpc.analysis.study import Study
from rrap_hpc.commands.summary import folders_and_time
from rrap_hpc.errors import InputError
from rrap_hpc.messages import warn
from rrap_hpc.presentation.design_review import add_solves
from rrap_hpc.presentation.drawing import house_style
from rrap_hpc.presentation.figures import MOST_INSTANCES, MOST_METHODS, Figures
from rrap_hpc.presentation.layout import informative
from rrap_hpc.presentation.page import Page
from rrap_hpc.presentation.report_tables import (
    best_parts,
    design_table,
    published_table,
    summary_table,
)
from rrap_hpc.store.folder import read_json
from rrap_hpc.store.results import DESIGNS, TRACES, Results
from rrap_hpc.tuning.result import Tuning

_SUMMARY = (
    "Statistics are over the feasible runs. STD divides by n − 1, and CV is STD / mean. "
    "MPI is against the best published value; for an MTTF it is the relative gain. "
    "The gap is the best run's: U / U(optimum) − 1 on unreliability, or 1 − value / optimum for "
    "an MTTF. A run succeeds when its gap is at most 1e-6. "
    "An optimum with the status best_found is the best known, and is not proven."
)
_TUNING_TITLES = {
    "points": "Design points",
    "anova": "ANOVA",
    "snr_anova": "ANOVA of the signal-to-noise ratios",
}


def _add_tuning(page: Page, tuning: Tuning) -> None:
    from rrap_hpc.tuning.plots import tuning_drawings

    page.section("Tuning")
    page.text(tuning.conclusions())
    page.figures(tuning_drawings(tuning.record))
    for name, table in tuning.tables.items():
        page.table(f"tuning_{name}", table, _TUNING_TITLES.get(name, name.capitalize()))


def _add_study(page: Page, study: Study) -> None:
    comparison, figures = compare(study), Figures(study)
    for warning in study.warnings:
        warn(warning)
    page.section("Summary")
    page.text(comparison.warnings, "warning")
    summary = summary_table(study)
    spread = [*summary.loc[:, :"feasible_runs"].columns, "failed_runs", "missing_runs"]
    spread += ["best", "worst", "mean", "median", "std", "cv"]
    rest = ["problem", "algorithm", *(column for column in summary if column not in spread)]
    page.table("summary", summary, parts=[spread, rest])
    page.text([_SUMMARY])
    page.section("Published results")
    if len(published := published_table(study)):
        page.table("published", published)
        page.text(
            [
                (
                    "Published values are as printed. One that was rounded up or simulated can "
                    "lie above the optimum."
                )
            ]
        )
    page.section("Best designs")
    designs = design_table(study)
    page.table("designs", designs, parts=[[column for column in designs if column != "design"]])
    for number, (instance, parts) in enumerate(best_parts(study)[:MOST_INSTANCES], 1):
        page.table(f"design_{number}", parts, instance)
    page.section("Convergence")
    if figures.is_partial:
        page.text(
            [f"Figures show the first {MOST_INSTANCES} instances and {MOST_METHODS} algorithms."],
            "warning",
        )
    page.figures(figures.convergence())
    page.section("Distributions")
    page.figures(figures.distributions())
    if families(study) and len(points := front(study)):
        page.section("Trade-off")
        page.figures(figures.sweeps(points))
        page.table(
            "hypervolume",
            points[["problem", "algorithm", "hypervolume"]].drop_duplicates(),
            "Hypervolume",
        )
        shown = points.drop(columns=["hypervolume", "run_id", "objective", "usage"])
        page.table("front", informative(shown), "Non-dominated designs")
    page.section("Statistics")
    page.table("intervals", informative(comparison.intervals), "Medians and effort")
    page.table("pairs", comparison.pairs, "Pairwise tests")
    page.table("ranks", comparison.ranks, "Friedman ranks")
    page.text(comparison.notes)


def _add_remarks(page: Page, results: Results) -> None:
    page.section("What was read")
    records = [*results.instances.values(), *(record or {} for _, record, _ in results.solves)]
    for is_warning, line in dict.fromkeys(
        (*line,) for one in records for line in one.get("remarks", ())
    ):
        page.text([line], "warning" if is_warning else "text")


def _add_provenance(page: Page, commands: list[dict[str, Any]]) -> None:
    page.section("To reproduce")
    page.text(dict.fromkeys(command["command"] for command in commands), "code")
    versions = (
        ", ".join(f"{name} {version}" for name, version in command["versions"].items())
        for command in commands
    )
    page.text(dict.fromkeys(f"Run with {text}." for text in versions))


def report(*folders: Any, optimum_time: float | None = None) -> Path:
    """Write report.html, figures/ and tables/ in the (first) folder, and return the report's
    path."""
    paths, seconds = folders_and_time(folders, optimum_time)
    results = Results(paths, DESIGNS + TRACES)
    folder = results.folders[0].path
    page, tuning = Page(folder), read_json(folder / "tuning.json")
    if results.runs.empty and not tuning and not results.solves:
        raise InputError(f"{folder} has no runs to report yet.")
    subtitle = "The analysis of a table of results."
    with house_style():
        if tuning:
            _add_tuning(page, Tuning(tuning | {"out": None}))
        if results.solves:
            add_solves(page, results, seconds)
            subtitle = f"Solved instances: {sum(bool(found) for *_, found in results.solves):,}."
        if len(results.runs):
            study = Study(results, seconds)
            _add_study(page, study)
            instances, methods = (study.settings[key].nunique() for key in ("instance", "method"))
            subtitle = (
                f"Runs: {len(results.runs):,}. Problem instances: {instances:,}. Algorithm "
                f"settings: {methods:,}."
            )
    _add_remarks(page, results)
    _add_provenance(page, results.commands)
    return page.write(title=folder.resolve().name, subtitle=subtitle)
