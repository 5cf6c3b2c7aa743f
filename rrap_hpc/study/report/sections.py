"""The report's sections on runs."""

import pandas as pd

from rrap_hpc.messages import counted, warn
from rrap_hpc.render.column_choice import informative
from rrap_hpc.render.page import Page
from rrap_hpc.study import overview
from rrap_hpc.study.comparison import Comparison, compare
from rrap_hpc.study.front import families, front
from rrap_hpc.study.report import journal
from rrap_hpc.study.report.figures import MOST_INSTANCES, MOST_METHODS, StudyFigures
from rrap_hpc.study.report.overview_figures import critical_difference, targets
from rrap_hpc.study.report.tables import (
    best_parts,
    design_table,
    published_table,
    summary_table,
)
from rrap_hpc.study.study import Study
from rrap_hpc.study.summary import summarise

_MOST_DESIGN_TABLES = 100
_SUMMARY = (
    "Statistics are over the feasible runs. STD divides by n − 1, and CV is STD / mean. "
    "MPI is against the best published value; for an MTTF it is the relative gain. "
    "The gap is the best run's: U / U(optimum) − 1 on unreliability, or 1 − value / optimum for "
    "an MTTF. A run succeeds when its gap is at most 1e-6. "
    "An optimum with the status best_found is the best known, and is not proven."
)


def _rankings(comparison: Comparison) -> dict[str, pd.DataFrame]:
    """By what ends the names of their files."""
    further = comparison.further_ranks
    rankings = {f"_{k}": own for k, own in (further.groupby("ranking") if len(further) else ())}
    return ({"": comparison.ranks} if len(comparison.ranks) else {}) | rankings


def _add_overview(page: Page, study: Study, comparison: Comparison, figures: StudyFigures) -> None:
    counts, shares, instances = overview.targets_reached(study)
    if set(figures.methods) <= set(shares):
        page.figures([targets(figures, counts, shares, instances)])
    rankings = _rankings(comparison)
    methods = [name for ranks in rankings.values() for name in ranks["algorithm"]]
    methods = [*dict.fromkeys([*methods, *comparison.intervals["algorithm"]])]
    if len(methods) <= MOST_METHODS:
        for suffix, ranks in rankings.items():
            difference = overview.nemenyi_difference(len(ranks), ranks["problems"].iloc[0])
            page.figures([critical_difference(f"critical_difference{suffix}", ranks, difference)])
        table = overview.wins_ties_losses(study, comparison, methods)
        page.table("wins", table, "Problems won / tied / lost")


def _add_summary(page: Page, study: Study, table: pd.DataFrame, comparison: Comparison) -> None:
    page.paper_table("statistics", journal.statistics_table(study, table, comparison))
    summary = summary_table(study, table)
    spread = ["best", "worst", "mean", "median", "std"]
    parts = [[column for column in summary if column not in spread]]
    page.table("summary", summary, "Against the optimum, and effort", parts)
    page.text([_SUMMARY])


def _add_results(page: Page, study: Study) -> None:
    instances = [*journal.best_entries(study)]
    page.section("Published results")
    page.keep("published", published_table(study))
    page.paper_table("published", journal.published_table(study, instances))
    page.section("Best designs")
    designs = design_table(study)
    page.table("designs", designs, parts=[[column for column in designs if column != "design"]])
    for number, (_, parts) in enumerate(best_parts(study)[:MOST_INSTANCES], 1):
        page.keep(f"design_{number}", parts)
    for number, (instance, key, entries) in enumerate(instances[:_MOST_DESIGN_TABLES], 1):
        page.paper_table(f"designs_{number}", journal.design_table(study, instance, key, entries))
    if len(instances) > _MOST_DESIGN_TABLES:
        page.text([f"Designs are listed for the first {_MOST_DESIGN_TABLES} instances."], "warning")


def _lead(study: Study) -> str:
    instances, methods = (study.settings[key].nunique() for key in ("instance", "method"))
    return (
        f"{counted(len(study.all_runs), 'run')} of {counted(methods, 'algorithm setting')} on "
        f"{counted(instances, 'problem instance')}."
    )


def add_study(page: Page, study: Study) -> None:
    comparison, figures = compare(study), StudyFigures(study)
    page.lead.append(_lead(study))
    for warning in study.warnings:
        warn(warning)
    rankings = _rankings(comparison)
    has_overview = rankings and study.settings["instance"].nunique() >= overview.FEWEST_INSTANCES
    page.section("Overview" if has_overview else "Summary")
    page.text(comparison.warnings, "warning")
    if has_overview:
        _add_overview(page, study, comparison, figures)
        page.section("Summary")
    _add_summary(page, study, summarise(study), comparison)
    _add_results(page, study)
    page.section("Convergence")
    if figures.is_partial:
        page.text(
            [f"Figures show the first {MOST_INSTANCES} instances and {MOST_METHODS} algorithms."],
            "warning",
        )
    page.figures(figures.convergence())
    page.section("Fronts")
    page.figures(figures.fronts())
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
    for suffix, ranks in rankings.items():
        page.keep(f"ranks{suffix}", ranks)
        page.paper_table(f"ranks{suffix}", journal.ranks_table(ranks))
    page.text(comparison.notes)
