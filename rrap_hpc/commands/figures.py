"""A report's figures, for a notebook."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from rrap_hpc.commands.keywords import Words
from rrap_hpc.commands.report import ReportSource
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.render.drawing import for_a_screen, house_style
from rrap_hpc.render.page import Page
from rrap_hpc.tuning.result import Tuning


def figures(
    *folders: Words | pd.DataFrame | Tuning,
    optimum_time: float | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    **keys: Any,
) -> dict[str, Figure]:
    """Return the figures that `report` would draw, and write no report.

    Parameters
    ----------
    *folders, optimum_time, plugins, strict, **keys
        As for `report`.

    Returns
    -------
    dict
        matplotlib figures, by the names that the report's files have. Each shows in a notebook,
        can be changed and saved, and has its caption as `get_label()`.
    """
    source = ReportSource.of(
        folders, optimum_time=optimum_time, plugins=plugins, strict=strict, **keys
    )
    with house_style():
        source.fill(page := Page())
        return {drawing.name: for_a_screen(drawing) for drawing in page.drawings}
