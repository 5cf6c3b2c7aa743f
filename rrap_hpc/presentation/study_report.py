"""The report's sections on runs."""

from rrap_hpc.analysis import overview
from rrap_hpc.analysis.comparison import Comparison, compare
from rrap_hpc.analysis.front import families, front
from rrap_hpc.analysis.study import Study
from rrap_hpc.messages import warn
from rrap_hpc.presentation.figures import MOST_INSTANCES, MOST_METHODS, Figures
from rrap_hpc.presentation.layout import informative
from rrap_hpc.presentation.overview import critical_difference, targets
from rrap_hpc.presentation.page import Page
from rrap_hpc.presentation.report_tables import (
    best_parts,
    design_table,
    published_table,
    summary_table,
)

_SUMMARY = (
    "Statistics are over the feasible runs. STD divides by n − 1, and CV is STD / mean. "
    "MPI is against the best published value; for an MTTF it is the relative gain. "
    "The gap is the best run's: U / U(optimum) − 1 on unreliability, or 1 − value / optimum for "
    "an MTTF. A run succeeds when its gap is at most 1e-6. "
    "An optimum with the status best_found is the best known, and is not proven."
)


def _add_overview(page: Page, study: Study, comparison: Comparison, figures: Figures) -> None:
    ranks, (counts, shares, instances) = comparison.ranks, overview.targets_reached(study)
    if set(figures.methods) <= set(shares):
        page.figures([targets(figures, counts, shares, instances)])
    if len(ranks) <= MOST_METHODS:
        difference = overview.nemenyi_difference(len(ranks), ranks["instances"].iloc[0])
        page.figures([critical_difference(ranks, difference)])
        table = overview.wins_ties_losses(comparison.pairs, ranks["algorithm"].tolist())
        page.table("wins", table, "Instances won / tied / lost")


def add_study(page: Page, study: Study) -> None:
    comparison, figures = compare(study), Figures(study)
    for warning in study.warnings:
        warn(warning)
    has_overview = (
        len(comparison.ranks) and study.settings["instance"].nunique() >= overview.FEWEST_INSTANCES
    )
    page.section("Overview" if has_overview else "Summary")
    page.text(comparison.warnings, "warning")
    if has_overview:
        _add_overview(page, study, comparison, figures)
        page.section("Summary")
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
    page.table("ranks", comparison.ranks, "Friedman ranks")
    page.text(comparison.notes)
