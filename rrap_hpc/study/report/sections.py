"""Lay out the report's sections on runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from rrap_hpc.messages import counted
from rrap_hpc.render.column_choice import informative, summary_columns
from rrap_hpc.render.page import Page
from rrap_hpc.store.results import MADE_ELSEWHERE
from rrap_hpc.study.comparison import Comparison
from rrap_hpc.study.rankings import TESTS_NOTE
from rrap_hpc.study.report import journal
from rrap_hpc.study.report.figures import MOST_INSTANCES, MOST_METHODS, StudyFigures
from rrap_hpc.study.report.overview_figures import critical_difference, targets_figure
from rrap_hpc.study.report.ranking_tables import across_problems_table, at_budget, ranks_table
from rrap_hpc.study.study import Study

if TYPE_CHECKING:
    from rrap_hpc.study.best_designs import BestDesigns
    from rrap_hpc.study.curves import Curves
    from rrap_hpc.study.front import TradeOff
    from rrap_hpc.study.overview import Overview

MOST_DESIGN_TABLES = 100
_SUMMARY = (
    "Statistics are over the feasible runs. STD divides by n − 1, and CV is STD / mean. "
    "MPI is against the best published value; for an MTTF it is the relative gain. "
    "The gap is the best run's: U / U(optimum) − 1 on unreliability, or 1 − value / optimum for "
    "an MTTF. A run succeeds when its gap is at most 1e-6. "
    "An optimum with the status best_found is the best known, and is not proven."
)


def _file_name(stem: str, number: int) -> str:
    return stem if number == 1 else f"{stem}_{number}"


def add_lead(page: Page, study: Study) -> None:
    instances, methods = (study.settings[key].nunique() for key in ("instance", "method"))
    page.lead.append(
        f"{counted(len(study.all_runs), 'run')} of {counted(methods, 'algorithm setting')} on "
        f"{counted(instances, 'problem instance')}."
    )


def add_opening(
    page: Page, figures: StudyFigures, overview: Overview | None, warnings: list[str]
) -> None:
    """Add the warnings and any overview, and leave the section "Summary" open."""
    page.section("Overview" if overview else "Summary")
    page.text(warnings, "warning")
    if not overview:
        return
    traced = {method for method in figures.methods if not method.endswith(MADE_ELSEWHERE)}
    if overview.targets and traced and traced <= set(overview.targets.shares):
        page.figures([targets_figure(figures, overview.targets)])
    for place, (ranking, difference) in enumerate(overview.rankings, 1):
        name = _file_name("critical_difference", place if ranking.budget else ranking.number)
        page.figures([critical_difference(name, ranking, difference)])
    tables = [(budget, wins) for budget, wins in overview.wins if len(wins)]
    for number, (budget, wins) in enumerate(tables, 1):
        page.table(
            _file_name("wins", number), wins, f"Problems won / tied / lost{at_budget(budget)}"
        )
    if overview.is_partial:
        note = f"The overview has room for {MOST_METHODS} algorithms; Statistics ranks them all."
        page.text([note], "warning")
    page.section("Summary")


def summary_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of `labelled_summary` that a report keeps, under the settings' labels."""
    labelled = rows.assign(problem=rows["instance"], algorithm=rows["method"])
    return informative(labelled[["problem", "algorithm", *summary_columns(rows), "note"]])


def add_summary(
    page: Page, rows: pd.DataFrame, comparison: Comparison, cautions: list[str]
) -> None:
    """Add the tables of `labelled_summary`. `cautions` go under the table for a journal."""
    page.paper_table("statistics", journal.statistics_table(rows, comparison, cautions))
    summary = summary_table(rows)
    spread = ["best", "worst", "mean", "median", "std"]
    shown = [column for column in summary if column not in spread]
    page.table("summary", summary, "Against the optimum, and effort", shown)
    page.text([_SUMMARY])


def add_parameters(page: Page, values: pd.DataFrame) -> None:
    """Add the table of `parameter_values`."""
    page.section("Algorithm settings")
    page.keep("parameters", values)
    page.paper_table("parameters", journal.parameters_table(values))


def add_best_designs(page: Page, best: BestDesigns) -> None:
    page.section("Published results")
    page.keep("published", informative(best.against_published))
    page.paper_table("published", journal.published_table(best.instances))
    page.section("Best designs")
    runs = informative(best.best_runs)
    page.table("designs", runs, columns=[column for column in runs if column != "design"])
    for number, design in enumerate(runs.head(MOST_INSTANCES).get("design", ()), 1):
        page.keep(f"design_{number}", pd.DataFrame(design))
    for number, instance in enumerate(best.instances[:MOST_DESIGN_TABLES], 1):
        page.paper_table(f"designs_{number}", journal.design_table(instance))
    if best.instance_count > MOST_DESIGN_TABLES:
        page.text([f"Designs are listed for the first {MOST_DESIGN_TABLES} instances."], "warning")


def add_curves(page: Page, figures: StudyFigures, curves: Curves) -> None:
    page.section("Convergence")
    if curves.is_partial:
        page.text(
            [f"Figures show the first {MOST_INSTANCES} instances and {MOST_METHODS} algorithms."],
            "warning",
        )
    page.figures(figures.convergence(curves.instances))
    page.section("Fronts")
    page.figures(figures.fronts(curves.instances))
    page.section("Distributions")
    page.figures(figures.distributions(curves.instances))


def add_trade_off(page: Page, figures: StudyFigures, trade_off: TradeOff) -> None:
    page.section("Trade-off")
    page.figures(figures.sweeps(trade_off))
    if trade_off.is_partial:
        page.text([f"Figures show the first {len(trade_off.sweeps)} sweeps."], "warning")
    volumes = trade_off.front[["problem", "algorithm", "hypervolume"]].drop_duplicates()
    page.table("hypervolume", volumes, "Hypervolume")
    shown = trade_off.front.drop(columns=["hypervolume", "run_id", "objective", "usage"])
    page.table("front", informative(shown), "Non-dominated designs")


def add_statistics(page: Page, comparison: Comparison) -> None:
    page.section("Statistics")
    page.table("intervals", informative(comparison.intervals), "Medians and effort")
    page.table("pairs", comparison.pairs, "Pairwise tests")
    further = comparison.further_ranks
    for number in sorted({one.number for one in comparison.rankings}):
        name = _file_name("ranks", number)
        page.keep(name, further[further["ranking"] == number] if number > 1 else comparison.ranks)
        rankings = [one for one in comparison.rankings if one.number == number]
        page.paper_table(name, ranks_table(rankings))
    page.keep("across_problems", comparison.across_problems)
    page.paper_table("across_problems", across_problems_table(comparison.rankings))
    page.text(note for note in comparison.notes if note != TESTS_NOTE)  # That table has it.
