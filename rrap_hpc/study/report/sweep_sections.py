"""Lay out the report's section on swept parameters."""

import pandas as pd

from rrap_hpc.render.column_choice import informative
from rrap_hpc.render.page import Page
from rrap_hpc.study.effects.analysis import ALL_PROBLEMS, Effects
from rrap_hpc.study.effects.conclusions import conclusions, short_name
from rrap_hpc.study.report.effect_figures import effect_figures

_MOST_ALGORITHMS = 4


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    hidden = [column for column in ("algorithm", "setting_id") if column in table]
    shown = informative(table.drop(columns=hidden)).rename(columns=short_name)
    shown.attrs["settings"] = [short_name(key) for key in table if short_name(key) != key]
    return shown


def add_effects(page: Page, effects: Effects) -> None:
    """Open the page with each algorithm's findings, and add their tables and figures."""
    page.lead += conclusions(effects)[: 2 * _MOST_ALGORITHMS]
    page.section("Parameters")
    page.text(effects.warnings, "warning")
    for name in ("importance", "effects", "best"):
        page.keep(name, getattr(effects, name))
    algorithms = effects.importance["algorithm"].unique()
    for number, algorithm in enumerate(algorithms[:_MOST_ALGORITHMS], 1):
        importance, means, best = (
            table[table["algorithm"] == algorithm]
            for table in (effects.importance, effects.effects, effects.best)
        )
        first, *others = effect_figures(f"_{number}" if number > 1 else "", importance, means)
        overall, by_problem = (best[(best["problem"] == ALL_PROBLEMS) == one] for one in (1, 0))
        page.figures([first])
        page.show_frame(_readable(overall.drop(columns="problem")), f"The best of {algorithm}")
        page.figures(others)
        page.show_frame(_readable(by_problem.drop(columns="rank")), "The best for each problem")
    further = len(algorithms) > _MOST_ALGORITHMS
    page.text([f"Only the first {_MOST_ALGORITHMS} algorithms are shown."] * further, "warning")
    page.text([*effects.notes, "The full tables are importance, effects and best, in tables/."])
