"""Main-effects and contour plots, drawn from a study's record."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rrap_hpc.render.drawing import COLOURS, WIDTH, Drawing, label, panels
from rrap_hpc.render.formats import cell_text
from rrap_hpc.tuning.factors import Scale
from rrap_hpc.tuning.surface import Quadratic

_RESPONSES = {
    "gap": "gap to the optimum",
    "log_gap": "log10 gap",
    "log_unreliability": "log10 unreliability",
}


def _response_name(record: dict[str, Any]) -> str:
    return label(
        _RESPONSES.get(record["response"], record["response"])
        if "algorithm" in record
        else record["response"],
        28,
    )


def _main_effects(record: dict[str, Any], measure: str) -> Figure:
    figure, axes = panels(len(record["best"]), columns=4, height=2.1, share_y=True)
    overall = np.mean([point[measure] for point in record["points"]])
    for name, ax in zip(record["best"], axes, strict=True):
        effects = [effect for effect in record["effects"] if effect["factor"] == name]
        levels = [effect["level"] for effect in effects]
        values = [effect[measure] for effect in effects]
        chosen = int(
            np.argmax(values)
            if measure == "snr" or record["goal"] == "maximise"
            else np.argmin(values)
        )
        ax.axhline(overall, color="0.6", linewidth=0.7, linestyle="--")
        ax.plot(values, "o-", color=COLOURS[0], markerfacecolor="white")
        ax.plot(chosen, values[chosen], "o", color=COLOURS[0])
        texts = [label(cell_text("", level), 16) for level in levels]
        ax.set_xticks(
            range(len(levels)),
            texts,
            **({"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 18 else {}),
        )
        ax.set(xlabel=label(name, 24), xlim=(-0.4, len(levels) - 0.6))
        ax.ticklabel_format(axis="y", useOffset=False)
    figure.supylabel(
        "Signal-to-noise ratio (dB)" if measure == "snr" else f"Mean {_response_name(record)}"
    )
    return figure


class _Fit:
    def __init__(self, record: dict[str, Any]) -> None:
        self.record, self.names = record, [*record["best"]]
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
        low, high = self.scales[k].coded(np.array(self.record["ranges"][self.names[k]]))
        return np.linspace(low, high, 81)

    def predict(self, varied: dict[int, np.ndarray]) -> np.ndarray:
        """With the other factors at the best point."""
        return self.surface(
            np.stack(
                np.broadcast_arrays(*(varied.get(k, at) for k, at in enumerate(self.best))), axis=-1
            )
        )

    def profiles(self) -> Figure:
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
        figure.supylabel(f"Fitted {_response_name(self.record)}")
        return figure

    def contours(self) -> Figure:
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
        bar = figure.colorbar(
            filled, ax=axes, label=f"Fitted {_response_name(self.record)}", aspect=25
        )
        bar.ax.ticklabel_format(useOffset=False)
        return figure


def tuning_drawings(record: dict[str, Any]) -> Iterator[Drawing]:
    if record["method"] == "taguchi":
        key = "The filled points are the best levels, and the dashed line is the overall mean."
        yield Drawing(
            "main_effects_means",
            f"Main effects of the means. {key}",
            _main_effects(record, "mean_response"),
        )
        if all(effect["snr"] is not None for effect in record["effects"]):
            caption = f"Main effects of the signal-to-noise ratios; higher is better. {key}"
            yield Drawing("main_effects_snr", caption, _main_effects(record, "snr"))
        return
    fit = _Fit(record)
    yield Drawing(
        "main_effects",
        "The fitted response to each factor, with the others at the best point.",
        fit.profiles(),
    )
    if len(fit.names) > 1:
        caption = (
            "The fitted surface through the best point (star). Circles are design points; "
            "brighter is better."
        )
        yield Drawing("contours", caption, fit.contours())
