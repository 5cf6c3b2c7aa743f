"""The figures of a study: convergence, fronts, distributions, and sweeps over a limit."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rrap_hpc.problems.checked_problem import value_of
from rrap_hpc.render.drawing import (
    COLOURS,
    Drawing,
    label,
    log_axis,
    loss_label,
    loss_sign,
    mark_decades,
    panels,
    plain_axis,
)
from rrap_hpc.study.study import SUCCESS_GAP

if TYPE_CHECKING:
    from rrap_hpc.study.curves import InstanceCurves
    from rrap_hpc.study.front import LimitSweep, TradeOff

MOST_INSTANCES = 72
MOST_METHODS = 20
MOST_SWEEPS = 12
_PANELS_PER_FIGURE = 12
_MOST_DOTS = 500
_MOST_BANDS = 5
_LEGEND_LETTERS, _TITLE_LETTERS, _TICK_LETTERS = 84, 32, 26
_LINE_HEIGHT = 0.14
_FLOOR_NOTE = "Gaps of 1e-6 or less count as reaching the optimum, and are drawn at 1e-6."


def _box(values: np.ndarray) -> np.ndarray:
    """Return the x and y of one broken line that draws a box plot, with whiskers to the extremes.

    matplotlib's own box plot takes seven lines a box, and most of a report's time.
    """
    least, lower, median, upper, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    strokes = [
        [(lower, -0.3), (upper, -0.3), (upper, 0.3), (lower, 0.3), (lower, -0.3)],
        [(median, -0.3), (median, 0.3)],
        [(least, -0.15), (least, 0.15), (least, 0), (lower, 0)],
        [(most, -0.15), (most, 0.15), (most, 0), (upper, 0)],
    ]
    return np.array([point for stroke in strokes for point in (*stroke, (np.nan, np.nan))]).T


def _title(instance: InstanceCurves) -> str:
    note = instance.problem and instance.problem.caveat
    return label(f"{instance.label}, {note}" if note else instance.label, _TITLE_LETTERS)


class StudyFigures:
    """Draws the figures of a study, in which each of the `methods` keeps one colour and line."""

    def __init__(self, methods: list[str]) -> None:
        self.methods = methods
        # A row of a box plot has room for two lines.
        self._has_long_names = any(label(one, _TICK_LETTERS).count("\n") > 1 for one in methods)

    def style(self, method: str) -> dict[str, Any]:
        k = self.methods.index(method)
        return {"color": COLOURS[k % len(COLOURS)], "linestyle": ("-", "--", "-.", ":")[k // 5]}

    def _tick(self, method: str) -> str:
        return f"({self.methods.index(method) + 1})"

    def legend(
        self,
        figure: Figure,
        methods: Any,
        extra: dict[str, Any] | None = None,
        is_numbered: bool = False,
    ) -> None:
        """Add a legend above a figure, which grows to make room for it."""
        entries = [
            (
                label(f"{self._tick(name)} {name}" if is_numbered else name, _LEGEND_LETTERS),
                Line2D([], [], **self.style(name)),
            )
            for name in self.methods
            if name in methods
        ]
        names, lines = zip(*entries, *(extra or {}).items(), strict=True)
        longest = max(len(line) for name in names for line in name.split("\n"))
        columns = min(len(names), max(110 // (longest + 8), 1))
        row_height = 0.2 + _LINE_HEIGHT * max(name.count("\n") for name in names)
        figure.set_figheight(figure.get_figheight() + row_height * -(-len(names) // columns))
        figure.legend(lines, names, loc="outside upper center", ncols=columns)

    def _pages(
        self,
        name: str,
        height: float,
        draw: Callable[[Any, InstanceCurves], None],
        instances: list[InstanceCurves],
    ) -> Iterator[tuple[str, Figure, set[str]]]:
        """Yield figures with a panel for each instance, each with its name and its methods."""
        for first in range(0, len(instances), _PANELS_PER_FIGURE):
            shown = instances[first : first + _PANELS_PER_FIGURE]
            titles = [*map(_title, shown)]
            room = _LINE_HEIGHT * max(title.count("\n") for title in titles)
            plot_height = height if len(shown) > 1 else max(height, 2.8)
            figure, axes = panels(len(shown), height=plot_height + room)
            for instance, title, ax in zip(shown, titles, axes, strict=True):
                ax.set_title(title)
                if instance.has_feasible_run:
                    draw(ax, instance)
                else:
                    ax.text(0.5, 0.5, "no feasible run", ha="center", transform=ax.transAxes)
                    ax.set(xticks=[], yticks=[])
            page = (
                f"_{first // _PANELS_PER_FIGURE + 1}" if len(instances) > _PANELS_PER_FIGURE else ""
            )
            yield name + page, figure, {method for one in shown for method in one.methods}

    def _draw_convergence(self, ax: Any, instance: InstanceCurves) -> None:
        alpha = 0.18 if len(instance.methods) <= _MOST_BANDS else 0.07
        for method, curves in instance.methods.items():
            assert curves.convergence
            counts, low, median, high = curves.convergence
            style = self.style(method)
            ax.plot(counts, median, **style)
            ax.fill_between(counts, low, high, color=style["color"], alpha=alpha, linewidth=0)
        if not np.isfinite(ax.dataLim.extents).all():  # No run was feasible for long enough.
            ax.set(xlim=(1, max(instance.most_evaluations, 10)), ylim=(SUCCESS_GAP, 1))
        ax.set(xscale="log", yscale="log")
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        ax.set_xlim(min(left, 10 ** (np.floor(np.log10(right)) - 1)), right)  # At least two ticks.
        ax.set_ylim(min(bottom, top / 30), top)
        for axis in (ax.xaxis, ax.yaxis):
            mark_decades(axis, 6)

    def convergence(self, instances: list[InstanceCurves]) -> Iterator[Drawing]:
        caption = (
            "The gap of the best feasible design so far: the median over seeds, and a band "
            "between the "
            f"quartiles. A line starts once half the runs have a feasible design. {_FLOOR_NOTE}"
        )
        traced = (one.made_here() for one in instances if not one.has_fronts)
        shown = [one for one in traced if one.methods]
        for name, figure, methods in self._pages("convergence", 2.0, self._draw_convergence, shown):
            figure.supxlabel("Evaluations")
            figure.supylabel("Gap to the optimum")
            self.legend(figure, methods)
            yield Drawing(name, caption, figure)

    def _draw_fronts(self, ax: Any, instance: InstanceCurves) -> None:
        problem, reference = instance.problem, instance.reference_front
        assert problem and reference is not None
        names = problem.spec.objectives
        y = names.index(problem.measure.name)
        x, sign = int(y == 0), loss_sign(problem.measure.name)
        dots = {"linestyle": "", "marker": ".", "markeredgewidth": 0, "rasterized": True}
        ax.plot(reference[:, x], sign * reference[:, y], **dots, color="0.75", markersize=5)
        for method, curves in instance.methods.items():
            if (points := curves.median_front) is not None:
                style = self.style(method) | dots
                ax.plot(points[:, x], sign * points[:, y], **style, markersize=2.5)
        ax.set(xlabel=label(names[x]), ylabel=loss_label(problem.measure.name))
        log_axis(ax.yaxis)
        plain_axis(ax.xaxis, 6)

    def fronts(self, instances: list[InstanceCurves]) -> Iterator[Drawing]:
        caption = (
            "The front of each algorithm's median run, over the exact or best known front in grey. "
            "A third objective is not drawn."
        )
        shown = [one for one in instances if one.has_fronts]
        for name, figure, methods in self._pages("fronts", 2.4, self._draw_fronts, shown):
            self.legend(figure, methods)
            yield Drawing(name, caption, figure)

    def _draw_gaps(self, ax: Any, instance: InstanceCurves) -> None:
        methods, random = instance.methods, np.random.default_rng(0)
        for row, (method, curves) in enumerate(methods.items()):
            colour = self.style(method)["color"]
            if len(curves.gaps):
                x, y = _box(curves.gaps)
                ax.plot(x, row + y, color=colour, linewidth=1.0)
                dots = curves.gaps[:_MOST_DOTS]
                heights = row + random.uniform(-0.2, 0.2, len(dots))
                ax.plot(dots, heights, ".", color=colour, alpha=0.45, markeredgewidth=0)
            if curves.infeasible:
                note, place = f"{curves.infeasible} infeasible", ax.get_yaxis_transform()
                ax.text(1, row - 0.32, note, transform=place, ha="right", size=6)
        ax.set(ylim=(len(methods) - 0.4, -0.7), yticks=[])
        if self._has_long_names:
            ax.set_yticks(range(len(methods)), [*map(self._tick, methods)])
        elif ax.get_subplotspec().is_first_col() or len(methods) < len(self.methods):
            ax.set_yticks(range(len(methods)), [label(method, _TICK_LETTERS) for method in methods])
        log_axis(ax.xaxis, 4)

    def distributions(self, instances: list[InstanceCurves]) -> Iterator[Drawing]:
        caption = (
            "The final gap of each feasible run, with the median, quartiles and extremes. "
            f"{_FLOOR_NOTE}"
        )
        height = 0.65 + 0.26 * max((len(one.methods) for one in instances), default=0)
        pages = self._pages("distributions", height, self._draw_gaps, instances)
        for name, figure, methods in pages:
            if self._has_long_names:
                self.legend(figure, methods, is_numbered=True)
            figure.supxlabel("Gap to the optimum")
            yield Drawing(name, caption, figure)

    def _draw_against_limit(self, ax: Any, sweep: LimitSweep, sign: int) -> dict[str, Any]:
        """Draw the best run at each limit, and return the lines of reference for the legend."""
        for method, losses in sweep.best.items():
            if method in self.methods:
                style = self.style(method)
                ax.plot(sweep.limits, sign * losses, marker="o", markersize=2.5, **style)
        references: dict[str, Any] = {
            "optimum or best known": (sweep.optima, {"color": "black", "linewidth": 0.7}),
            "published": (sweep.published, {"color": "0.35", "marker": "x", "linestyle": ""}),
        }
        ax.set_xlabel(label(f"Limit on {sweep.resource}"))
        return {
            name: ax.plot(sweep.limits, sign * losses, **style)[0]
            for name, (losses, style) in references.items()
            if np.isfinite(losses).any()
        }

    def sweeps(self, trade_off: TradeOff) -> Iterator[Drawing]:
        front = trade_off.front
        for number, sweep in enumerate(trade_off.sweeps, 1):
            title, resource = sweep.label, sweep.resource
            points = front[(front["problem"] == title) & front["algorithm"].isin(self.methods)]
            if points.empty:
                continue
            objective = points["objective"].iloc[0]
            note = points["note"].iloc[0]
            sign = loss_sign(objective)
            figure, (left, right) = panels(2, height=2.7, share_y=True)
            extra = self._draw_against_limit(left, sweep, sign)
            for method, group in points.groupby("algorithm", sort=False):
                used = [usage[resource] for usage in group["usage"]]
                heights = sign * value_of(group["value"], objective)
                right.step(
                    used, heights, where="post", marker="o", markersize=2.5, **self.style(method)
                )
            left.set(title="Best run at each limit", ylabel=loss_label(objective))
            right.set(title="Non-dominated designs", xlabel=label(f"Use of {resource}"))
            log_axis(left.yaxis, 6)
            for ax in (left, right):
                plain_axis(ax.xaxis, 6)
            self.legend(figure, set(points["algorithm"]), extra)
            caption = f"{title}{f' ({note})' if note else ''}: the trade-off against {resource}. "
            yield Drawing(
                f"front_{number}",
                caption + ("Higher" if sign < 0 else "Lower") + " is better.",
                figure,
            )
