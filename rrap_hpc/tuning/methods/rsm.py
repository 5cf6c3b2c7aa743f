"""Response-surface methodology: run a design, fit a quadratic, and take its best point."""

import itertools
from collections.abc import Iterator

import numpy as np
import pydoe
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.render.drawing import COLOURS, WIDTH, Drawing, label, panels
from rrap_hpc.render.formats import cell_text
from rrap_hpc.tuning.factors import Scale
from rrap_hpc.tuning.from_table import Experiments
from rrap_hpc.tuning.method import Findings, TableAnalysis, TuningMethod, TuningRecord
from rrap_hpc.tuning.options import StudyOptions
from rrap_hpc.tuning.responses import mean_over_problems, response_title
from rrap_hpc.tuning.surface import Quadratic, analyse_surface, check_estimable
from rrap_hpc.tuning.trials import Trial, TrialRunner

_FACES = {"face_centred": "faced", "inscribed": "inscribed", "circumscribed": "circumscribed"}


def surface_design(name: str, factors: int, centre_points: int) -> np.ndarray:
    """Return the coded points of a central composite or Box-Behnken design, centre points last."""
    limits.check(
        factors,
        limits.SURFACE_FACTORS,
        "factors for a response surface",
        "Screen them with Taguchi first.",
    )
    if name == "box_behnken":
        if factors < 3:
            raise InputError("a Box-Behnken design needs at least three factors.")
        points = pydoe.bbdesign(factors, center=1)
    elif factors == 1:
        points = np.array([[-1.0], [1.0], [-0.5], [0.5]])
    else:
        points = pydoe.ccdesign(factors, center=(1, 1), alpha="rotatable", face=_FACES[name])
    return np.vstack([points[np.abs(points).sum(axis=1) > 0], np.zeros((centre_points, factors))])


def _search(runner: TrialRunner, options: StudyOptions) -> Findings:
    """Check that the design can be run and fitted, then run it and fit the surface."""
    scales, design = runner.scales(), options.design or "face_centred"
    points = [
        {name: scale.setting(at) for (name, scale), at in zip(scales.items(), row, strict=True)}
        for row in surface_design(design, len(scales), options.centre_points)
    ]
    for point in points:
        try:
            runner.checked(point)
        except InputError as error:
            raise InputError(
                f"the {design} design has the point {point}, which cannot run. {error}"
            ) from None
    coded = [[scale.coded(point[name]) for name, scale in scales.items()] for point in points]
    check_estimable(np.array(coded), [*scales])
    # Seeds of their own make the points independent, and centre points true replicates.
    stride = max(runner.seeds) + 1
    trials = [
        Trial(point, [seed + k * stride for seed in runner.seeds]) for k, point in enumerate(points)
    ]
    means = mean_over_problems(runner.run(trials))
    values = np.array([[*points[k].values()] for k in means["trial"]], float)
    ranges = np.array([(scale.low, scale.high) for scale in scales.values()]).T
    fit = analyse_surface(values, scales, ranges, means["response"].to_numpy(), runner.maximise)
    return Findings(fit.pop("best"), fit, design)


def _scale_of(column: np.ndarray) -> Scale:
    """Return the scale that codes a column's lowest and highest values as −1 and 1.

    Five levels are taken for a central composite design, whose cube lies at the second and fourth.
    """
    levels = np.unique(column)
    low, high = levels[[1, 3]] if len(levels) == 5 else levels[[0, -1]]
    return Scale(float(low), float(high) if high > low else float(low) + 1)


def _analyse_table(experiments: Experiments) -> Findings:
    names, block = experiments.factors, experiments.block
    limits.check(len(names), limits.SURFACE_FACTORS, "factors for a response surface")
    values = experiments.numbers()
    scales = {name: _scale_of(column) for name, column in zip(names, values.T, strict=True)}
    blocks = [*map(str, experiments.levels(block))] if block else None
    ranges = np.array([values.min(axis=0), values.max(axis=0)])
    response, maximise = experiments.response, experiments.options.maximise
    fit = analyse_surface(values, scales, ranges, response, maximise, blocks)
    return Findings(fit.pop("best"), fit)


def _conclusions(record: TuningRecord) -> list[str]:
    coding = ", ".join(
        f"{name} {scale['low']:g} and {scale['high']:g}" + (" (log)" if scale["log"] else "")
        for name, scale in record["coding"].items()
    )
    lines = [
        (
            f"Coefficients are coded so that -1 and 1 stand for {coding}. R-squared is "
            f"{cell_text('r_squared', record['r_squared'])}."
        )
    ]
    if record["stationary_point"]:
        place = "inside" if record["stationary_is_inside"] else "outside"
        lines.append(
            f"The stationary point is a {record['stationary_nature']}, {place} the ranges, at "
            f"{cell_text('', record['stationary_point'])}, with "
            f"{record['stationary_value']:.7g}."
        )
    else:
        lines.append(
            "The surface is flat or a ridge in some direction, and has no single stationary point."
        )
    ranges = ", ".join(
        f"{name} {low:g} to {high:g}" for name, (low, high) in record["ranges"].items()
    )
    return [
        *lines,
        (
            f"The ranges that were tried are {ranges}. "
            f"Best inside the ranges: {cell_text('', record['best'])}, predicted "
            f"{record['best_value']:.7g}."
        ),
    ]


class _SurfacePlots:
    """The plots of the fitted surface that a record holds."""

    def __init__(self, record: TuningRecord) -> None:
        self.record, self.names = record, [*record["best"]]
        self.title = f"Fitted {label(response_title(record), 28)}"
        self.scales = [Scale(**record["coding"][name]) for name in self.names]
        fit = record["quadratic"]
        self.surface = Quadratic(fit["constant"], np.array(fit["linear"]), np.array(fit["matrix"]))
        self.best = np.array(
            [
                scale.coded(record["best"][name])
                for name, scale in zip(self.names, self.scales, strict=True)
            ]
        )

    def axis(self, k: int) -> np.ndarray:
        """Return evenly spaced coded values over the range of factor `k`."""
        low, high = self.scales[k].coded(np.array(self.record["ranges"][self.names[k]]))
        return np.linspace(low, high, 81)

    def predict(self, varied: dict[int, np.ndarray]) -> np.ndarray:
        """Return the fitted response as the `varied` factors move and the others stay at their
        best."""
        return self.surface(
            np.stack(
                np.broadcast_arrays(*(varied.get(k, at) for k, at in enumerate(self.best))), axis=-1
            )
        )

    def profiles(self) -> Figure:
        """Draw the fitted response against each factor."""
        figure, axes = panels(len(self.names), columns=4, height=2.1, share_y=True)
        for k, ax in enumerate(axes):
            ax.plot(
                self.scales[k].natural(self.axis(k)),
                self.predict({k: self.axis(k)}),
                color=COLOURS[0],
            )
            ax.plot(
                self.record["best"][self.names[k]], self.record["best_value"], "o", color=COLOURS[0]
            )
            ax.set(
                xlabel=label(self.names[k], 24), xscale="log" if self.scales[k].log else "linear"
            )
            ax.ticklabel_format(axis="y", useOffset=False)
        figure.supylabel(self.title)
        return figure

    def contours(self) -> Figure:
        """Draw the fitted response over each pair of factors."""
        pairs = [*itertools.combinations(range(len(self.names)), 2)]
        figure, axes = panels(len(pairs), height=3.2 if len(pairs) == 1 else 2.3)
        if len(pairs) == 1:
            figure.set_figwidth(0.62 * WIDTH)
        heights = [
            self.predict({i: self.axis(i)[None], j: self.axis(j)[:, None]}) for i, j in pairs
        ]
        levels = MaxNLocator(10).tick_values(np.min(heights), np.max(heights))
        colours = "viridis" if self.record["goal"] == "maximise" else "viridis_r"
        for (i, j), height, ax in zip(pairs, heights, axes, strict=True):
            x, y = (self.scales[k].natural(self.axis(k)) for k in (i, j))
            filled = ax.contourf(x, y, height, levels, cmap=colours)
            across, up = self.names[i], self.names[j]
            run = np.array([(point[across], point[up]) for point in self.record["points"]])
            inside = (
                (run >= 0.999999 * np.array([x[0], y[0]]))
                & (run <= 1.000001 * np.array([x[-1], y[-1]]))
            ).all(axis=1)
            marks = {
                "linestyle": "",
                "markeredgecolor": "black",
                "markeredgewidth": 0.6,
                "clip_on": False,
                "zorder": 3,
            }
            ax.plot(*run[inside].T, marker="o", color="white", **marks)
            ax.plot(
                self.record["best"][across],
                self.record["best"][up],
                marker="*",
                color=COLOURS[1],
                markersize=12,
                **marks,
            )
            ax.set(xlabel=label(across, 24), ylabel=label(up, 24))
            ax.set(
                xscale="log" if self.scales[i].log else "linear",
                yscale="log" if self.scales[j].log else "linear",
            )
            ax.grid(False)
        bar = figure.colorbar(filled, ax=axes, label=self.title, aspect=25)
        bar.ax.ticklabel_format(useOffset=False)
        return figure


def _drawings(record: TuningRecord) -> Iterator[Drawing]:
    plots = _SurfacePlots(record)
    caption = "The fitted response to each factor, with the others at the best point."
    yield Drawing("main_effects", caption, plots.profiles())
    if len(plots.names) > 1:
        caption = (
            "The fitted surface through the best point (star). Circles are design points; "
            "brighter is better."
        )
        yield Drawing("contours", caption, plots.contours())


METHOD = TuningMethod(
    _search,
    conclusions=_conclusions,
    drawings=_drawings,
    tables={"points": "Design points", "terms": "Terms", "anova": "ANOVA"},
    table_analysis=TableAnalysis(_analyse_table, has_block_term=True, needs_numbers=True),
    rank=2,
)
