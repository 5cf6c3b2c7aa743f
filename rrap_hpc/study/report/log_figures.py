"""The report's section on the series that algorithms logged."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rrap_hpc.render.drawing import Drawing, label, log_axis, panels, plain_axis
from rrap_hpc.render.page import Page
from rrap_hpc.study.logs import LoggedCurve, LoggedCurves
from rrap_hpc.study.report.figures import StudyFigures

_PANELS_PER_FIGURE = 12


def _draw(ax: Any, figures: StudyFigures, curves: dict[str, LoggedCurve]) -> None:
    for method, (counts, low, median, high) in curves.items():
        style, is_one_point = figures.style(method), np.isfinite(median).sum() == 1
        ax.plot(counts, median, drawstyle="steps-post", marker="o" if is_one_point else "", **style)
        ax.fill_between(
            counts, low, high, step="post", color=style["color"], alpha=0.15, linewidth=0
        )
    if not any(np.isfinite(curve.median).any() for curve in curves.values()):
        ax.text(0.5, 0.5, "no finite median", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    plain_axis(ax.xaxis, 4)
    log_axis(ax.yaxis)
    bottom, top = ax.get_ylim()
    if ax.get_yscale() == "log" and top < 100 * bottom:  # So that there are at least two ticks.
        ax.set_ylim(top=10 ** np.ceil(np.log10(top)))


def _drawings(figures: StudyFigures, logged: LoggedCurves) -> Iterator[Drawing]:
    pages = (
        (name, [*instances.items()][first : first + _PANELS_PER_FIGURE])
        for name, instances in logged.curves.items()
        for first in range(0, len(instances), _PANELS_PER_FIGURE)
    )
    # Files are numbered, since a user's name may be no name for a file.
    for number, (name, shown) in enumerate(pages, 1):
        figure, axes = panels(len(shown), height=2.0 if len(shown) > 1 else 2.8)
        for (instance, curves), ax in zip(shown, axes, strict=True):
            ax.set_title(label(instance, 32))
            _draw(ax, figures, curves)
        figure.supxlabel("Evaluations")
        figure.supylabel(label(name))
        figures.legend(figure, {method for _, curves in shown for method in curves})
        caption = (
            f"The latest logged value of {name}: the median over seeds, and a band between the "
            "quartiles. A line is drawn where at least half the runs have logged it and are still "
            "going."
        )
        yield Drawing(f"log_{number}", caption, figure)


def add_logs(page: Page, figures: StudyFigures, logged: LoggedCurves) -> None:
    """Add a figure for each logged name, with a panel for each instance."""
    page.section("Logged series")
    if logged.is_partial:
        count = sum(map(len, logged.curves.values()))
        note = f"Only the first {count} panels are drawn. The runs' column log has every series."
        page.text([note], "warning")
    page.figures(_drawings(figures, logged))
