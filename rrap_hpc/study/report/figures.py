"""The figures of a study."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rrap_hpc.problems.checked_problem import HYPERVOLUME, gap_of, value_of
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
from rrap_hpc.study.front import families
from rrap_hpc.study.indicators import stored_points
from rrap_hpc.study.study import SUCCESS_GAP, Study
from rrap_hpc.study.summary import best_published

MOST_INSTANCES = 72
MOST_METHODS = 20
_PANELS_PER_FIGURE = 12
_MOST_CURVES = 500
_MOST_BANDS = 5
_DRAWN = (
    *("instance", "method", "problem_id", "objective", "feasible", "loss", "evaluations"),
    *("trace_evaluations", "trace_loss", "front"),
)
_FLOOR_NOTE = "Gaps of 1e-6 or less count as reaching the optimum, and are drawn at 1e-6."


def _box(values: np.ndarray) -> np.ndarray:
    """The x and y of one broken line that draws a box plot, with whiskers to the extremes.
    matplotlib's own takes seven lines a box, and most of a report's time."""
    least, lower, median, upper, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    strokes = [
        [(lower, -0.3), (upper, -0.3), (upper, 0.3), (lower, 0.3), (lower, -0.3)],
        [(median, -0.3), (median, 0.3)],
        [(least, -0.15), (least, 0.15), (least, 0), (lower, 0)],
        [(most, -0.15), (most, 0.15), (most, 0), (upper, 0)],
    ]
    return np.array([point for stroke in strokes for point in (*stroke, (np.nan, np.nan))]).T


class StudyFigures:
    """The study needs the runs' traces."""

    def __init__(self, study: Study) -> None:
        self.study, runs = study, study.labelled_runs()
        self.methods = [*runs["method"].unique()[:MOST_METHODS]]
        self.runs = runs.loc[runs["method"].isin(self.methods), runs.columns.isin(_DRAWN)]
        self.instances = [*self.runs.groupby("instance", sort=False)][:MOST_INSTANCES]
        self.is_partial = (
            len(self.methods) < runs["method"].nunique()
            or len(self.instances) < runs["instance"].nunique()
        )

    def style(self, method: str) -> dict[str, Any]:
        k = self.methods.index(method)
        return {"color": COLOURS[k % len(COLOURS)], "linestyle": ("-", "--", "-.", ":")[k // 5]}

    def legend(self, figure: Figure, methods: Any, extra: dict[str, Any] | None = None) -> None:
        entries = {
            label(name): Line2D([], [], **self.style(name))
            for name in self.methods
            if name in methods
        } | (extra or {})
        longest = max(len(line) for name in entries for line in name.split("\n"))
        columns = min(len(entries), max(110 // (longest + 8), 1))
        figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(entries) // columns))
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)

    def _optimum(self, runs: pd.DataFrame) -> float:
        optimum = self.study.optima["loss"][runs["problem_id"].iloc[0]]
        return float(runs["loss"].min() if np.isnan(optimum) else optimum)

    def _pages(
        self,
        name: str,
        height: float,
        draw: Callable[[Any, pd.DataFrame], None],
        with_fronts: bool | None = None,
    ) -> Iterator[tuple[str, Figure, set[str]]]:
        """Of all instances, or of only those with or without several objectives."""
        instances = [
            (instance, runs)
            for instance, runs in self.instances
            if with_fronts in (None, runs["objective"].iloc[0] == HYPERVOLUME)
        ]
        for first in range(0, len(instances), _PANELS_PER_FIGURE):
            shown = instances[first : first + _PANELS_PER_FIGURE]
            figure, axes = panels(len(shown), height=height if len(shown) > 1 else max(height, 2.8))
            for (instance, runs), ax in zip(shown, axes, strict=True):
                note = self.study.note(runs["problem_id"].iloc[0])
                ax.set_title(label(f"{instance}, {note}" if note else instance, 32))
                if runs["feasible"].any():
                    draw(ax, runs)
                else:
                    ax.text(0.5, 0.5, "no feasible run", ha="center", transform=ax.transAxes)
                    ax.set(xticks=[], yticks=[])
            page = (
                f"_{first // _PANELS_PER_FIGURE + 1}" if len(instances) > _PANELS_PER_FIGURE else ""
            )
            yield name + page, figure, {method for _, runs in shown for method in runs["method"]}

    def _converge(self, ax: Any, runs: pd.DataFrame) -> None:
        optimum = self._optimum(runs)
        groups = runs.groupby("method", sort=False)
        for method, own in groups:
            own, last = own.head(_MOST_CURVES), own["evaluations"].max()
            counts = np.geomspace(max(last / 1000, 1), last, 150)
            losses = [
                np.append(np.inf, trace)[np.searchsorted(spent, counts + 1e-6, "right")]
                for spent, trace in zip(own["trace_evaluations"], own["trace_loss"], strict=True)
            ]
            gaps = np.quantile(
                gap_of(np.array(losses), optimum), (0.25, 0.5, 0.75), axis=0, method="inverted_cdf"
            )
            low, median, high = np.where(np.isinf(gaps), np.nan, np.maximum(gaps, SUCCESS_GAP))
            style = self.style(method)
            ax.plot(counts, median, **style)
            ax.fill_between(
                counts,
                low,
                high,
                color=style["color"],
                alpha=0.18 if len(groups) <= _MOST_BANDS else 0.07,
                linewidth=0,
            )
        if not np.isfinite(ax.dataLim.extents).all():  # No run was feasible for long enough.
            ax.set(xlim=(1, max(runs["evaluations"].max(), 10)), ylim=(SUCCESS_GAP, 1))
        ax.set(xscale="log", yscale="log")
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        ax.set_xlim(min(left, 10 ** (np.floor(np.log10(right)) - 1)), right)  # At least two ticks.
        ax.set_ylim(min(bottom, top / 30), top)
        for axis in (ax.xaxis, ax.yaxis):
            mark_decades(axis, 6)

    def convergence(self) -> Iterator[Drawing]:
        caption = (
            "The gap of the best feasible design so far: the median over seeds, and a band "
            "between the "
            f"quartiles. A line starts once half the runs have a feasible design. {_FLOOR_NOTE}"
        )
        for name, figure, methods in self._pages("convergence", 2.0, self._converge, False):
            figure.supxlabel("Evaluations")
            figure.supylabel("Gap to the optimum")
            self.legend(figure, methods)
            yield Drawing(name, caption, figure)

    def _median_fronts(self, ax: Any, runs: pd.DataFrame) -> None:
        key = runs["problem_id"].iloc[0]
        problem = self.study.results.problems[key]
        names = problem.spec.objectives
        y = names.index(problem.measure.name)
        x, sign = int(y == 0), loss_sign(problem.measure.name)
        reference = self.study.reference_fronts[key]
        dots = {"linestyle": "", "marker": ".", "markeredgewidth": 0, "rasterized": True}
        ax.plot(reference[:, x], sign * reference[:, y], **dots, color="0.75", markersize=5)
        for method, own in runs[runs["feasible"]].groupby("method", sort=False):
            points = stored_points(own.sort_values("loss")["front"].iloc[len(own) // 2])
            ax.plot(points[:, x], sign * points[:, y], **self.style(method) | dots, markersize=2.5)
        ax.set(xlabel=label(names[x]), ylabel=loss_label(problem.measure.name))
        log_axis(ax.yaxis)
        plain_axis(ax.xaxis, 6)

    def fronts(self) -> Iterator[Drawing]:
        caption = (
            "The front of each algorithm's median run, over the exact or best known front in grey. "
            "A third objective is not drawn."
        )
        for name, figure, methods in self._pages("fronts", 2.4, self._median_fronts, True):
            self.legend(figure, methods)
            yield Drawing(name, caption, figure)

    def _distribute(self, ax: Any, runs: pd.DataFrame) -> None:
        optimum, random = self._optimum(runs), np.random.default_rng(0)
        groups = [*runs.groupby("method", sort=False)]
        for row, (method, own) in enumerate(groups):
            gaps = np.maximum(gap_of(own["loss"].dropna().to_numpy(), optimum), SUCCESS_GAP)
            colour = self.style(method)["color"]
            if len(gaps):
                x, y = _box(gaps)
                ax.plot(x, row + y, color=colour, linewidth=1.0)
                dots = gaps[:_MOST_CURVES]
                heights = row + random.uniform(-0.2, 0.2, len(dots))
                ax.plot(dots, heights, ".", color=colour, alpha=0.45, markeredgewidth=0)
            if len(gaps) < len(own):
                note, place = f"{len(own) - len(gaps)} infeasible", ax.get_yaxis_transform()
                ax.text(1, row - 0.32, note, transform=place, ha="right", size=6)
        ax.set(ylim=(len(groups) - 0.4, -0.7), yticks=[])
        if ax.get_subplotspec().is_first_col() or len(groups) < len(self.methods):
            ax.set_yticks(range(len(groups)), [label(method, 26) for method, _ in groups])
        log_axis(ax.xaxis, 4)

    def distributions(self) -> Iterator[Drawing]:
        caption = (
            "The final gap of each feasible run, with the median, quartiles and extremes. "
            f"{_FLOOR_NOTE}"
        )
        most = max((runs["method"].nunique() for _, runs in self.instances), default=0)
        for name, figure, _ in self._pages("distributions", 0.65 + 0.26 * most, self._distribute):
            figure.supxlabel("Gap to the optimum")
            yield Drawing(name, caption, figure)

    def _against_limit(
        self, ax: Any, resource: str, keys: list[str], objective: str
    ) -> dict[str, Any]:
        study, sign = self.study, loss_sign(objective)
        limit = pd.Series(
            {key: study.results.problems[key].spec.limits[resource] for key in keys}
        ).sort_values()
        best = (
            self.runs[self.runs["problem_id"].isin(keys)]
            .groupby(["method", "problem_id"])["loss"]
            .min()
        )
        for method in best.index.unique("method"):
            ax.plot(
                limit,
                sign * best[method].reindex(limit.index),
                marker="o",
                markersize=2.5,
                **self.style(method),
            )
        published = np.array([best_published(study, key)["value"] for key in limit.index])
        references: dict[str, Any] = {
            "optimum or best known": (
                sign * study.optima["loss"].reindex(limit.index),
                {"color": "black", "linewidth": 0.7},
            ),
            "published": (
                sign * value_of(published, objective),
                {"color": "0.35", "marker": "x", "linestyle": ""},
            ),
        }
        ax.set_xlabel(label(f"Limit on {resource}"))
        return {
            name: ax.plot(limit, y, **style)[0]
            for name, (y, style) in references.items()
            if np.isfinite(y).any()
        }

    def sweeps(self, front: pd.DataFrame) -> Iterator[Drawing]:
        swept = [
            (title, resources[0], keys)
            for title, resources, keys in families(self.study)
            if len(resources) == 1
        ]
        for number, (title, resource, keys) in enumerate(swept[:_PANELS_PER_FIGURE], 1):
            points = front[(front["problem"] == title) & front["algorithm"].isin(self.methods)]
            if points.empty:
                continue
            objective = points["objective"].iloc[0]
            note = points["note"].iloc[0]
            sign = loss_sign(objective)
            figure, (left, right) = panels(2, height=2.7, share_y=True)
            extra = self._against_limit(left, resource, keys, objective)
            for method, own in points.groupby("algorithm", sort=False):
                used = [usage[resource] for usage in own["usage"]]
                heights = sign * value_of(own["value"], objective)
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
