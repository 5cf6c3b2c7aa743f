"""The steps of a report on runs.

Each finding is laid out as soon as it is worked out, so that its figures are saved on other cores
during the next step.
"""

from rrap_hpc.messages import warn
from rrap_hpc.render.page import Page
from rrap_hpc.study.best_designs import best_designs
from rrap_hpc.study.comparison import compare, powerless_tests
from rrap_hpc.study.curves import curves
from rrap_hpc.study.effects.analysis import NO_EFFECTS, effects_of
from rrap_hpc.study.front import trade_off
from rrap_hpc.study.logs import logged_curves
from rrap_hpc.study.overview import overview
from rrap_hpc.study.parameters import parameter_values
from rrap_hpc.study.report import sections
from rrap_hpc.study.report.figures import MOST_INSTANCES, MOST_METHODS, MOST_SWEEPS, StudyFigures
from rrap_hpc.study.report.log_figures import add_logs
from rrap_hpc.study.report.sweep_sections import add_effects
from rrap_hpc.study.shortlist import shortlist
from rrap_hpc.study.study import Study
from rrap_hpc.study.summary import labelled_summary


def add_runs(page: Page, study: Study) -> None:
    """Analyse a study that has the runs' designs and traces, and add the findings to a page."""
    for warning in study.warnings:
        warn(warning)
    sections.add_lead(page, study)
    effects = NO_EFFECTS
    if study.settings["method"].nunique() > study.settings["algorithm"].nunique():
        effects = effects_of(study)
    if len(effects.importance):
        add_effects(page, effects)
    chosen, note = shortlist(study, effects)
    _add_comparison(page, chosen, note)
    if note:
        page.keep("summary", sections.summary_table(labelled_summary(study)))
        page.keep("parameters", parameter_values(study))


def _add_comparison(page: Page, study: Study, note: str) -> None:
    comparison = compare(study, needs_pairs=False)
    figures = StudyFigures(study.methods_with_runs()[:MOST_METHODS])
    at_a_glance = overview(study, comparison, MOST_METHODS)
    sections.add_opening(page, figures, at_a_glance, [*filter(None, [note]), *comparison.warnings])
    cautions = powerless_tests(comparison.intervals, comparison.pairs)
    sections.add_summary(page, labelled_summary(study), comparison, cautions)
    if len((made_here := study.made_here()).settings):
        sections.add_best_designs(page, best_designs(made_here, sections.MOST_DESIGN_TABLES))
    sections.add_curves(page, figures, curves(study, figures.methods, MOST_INSTANCES))
    add_logs(page, figures, logged_curves(study, figures.methods, MOST_INSTANCES))
    if found := trade_off(made_here, MOST_SWEEPS):
        sections.add_trade_off(page, figures, found)
    sections.add_statistics(page, comparison)
    sections.add_parameters(page, parameter_values(study))
