"""The figures of a sweep: each key's importance, its main effect, and the pairs that interact."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, PercentFormatter

from rrap_hpc.render.drawing import COLOURS, Drawing, label, panels
from rrap_hpc.study.effects.analysis import PAIR_SIGN
from rrap_hpc.study.effects.conclusions import level_text, short_name

_MOST_BARS, _MOST_PANELS, _MOST_HEAT_MAPS = 12, 12, 6
_MOST_TICKS = 12


def _mark_levels(axis: Any, levels: list[Any]) -> None:
    texts = [label(f"{one:.3g}" if type(one) is float else level_text(one), 14) for one in levels]
    step = -(-len(texts) // _MOST_TICKS)
    is_crowded = axis.axis_name == "x" and sum(map(len, texts[::step])) > 16
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks(range(0, len(texts), step), texts[::step], **slant)


def _mark_gaps(ax: Any) -> None:
    """Use a log scale, with ticks within the decades if it spans few of them."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    ax.yaxis.set_major_locator(LogLocator(subs=[*steps], numticks=9))
    ax.yaxis.set_major_formatter("{x:.3g}")
    ax.minorticks_off()


def _importance(name: str, algorithm: str, importance: pd.DataFrame) -> Drawing:
    is_pair = importance["parameter"].str.contains(PAIR_SIGN)
    shown = importance[importance["matters"] | ~is_pair].head(_MOST_BARS)
    figure, (ax,) = panels(1, height=0.3 + 0.2 * len(shown))
    colours = np.where(shown["matters"], np.where(is_pair[shown.index], *COLOURS[1::-1]), "0.7")
    rows = np.arange(len(shown))
    ax.barh(rows, shown["share"], color=colours, height=0.65)
    ax.hlines(rows, shown["share_low"], shown["share_high"], color="black", linewidth=1)
    ax.set_yticks(rows, [label(short_name(key), 50) for key in shown["parameter"]])
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Share of the variance of the log gap")
    ax.set_xlim(0, max(ax.get_xlim()[1], 0.1))
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    caption = (
        f"What matters for {algorithm}, with 95% intervals: keys by themselves in blue, and pairs "
        "that interact in orange. Grey is not shown to matter."
    )
    return Drawing(name, caption, figure)


def _main_effects(name: str, algorithm: str, means: list[pd.DataFrame]) -> Drawing:
    figure, axes = panels(len(means), columns=4, height=1.9, share_y=True)
    for rows, ax in zip(means, axes, strict=True):
        levels, places = rows["level"].tolist(), np.arange(len(rows))
        is_ordered = all(type(level) in (int, float) for level in levels)
        ax.plot(places, rows["gap"], "o-" if is_ordered else "o", color=COLOURS[0])
        ax.vlines(places, rows["gap_low"], rows["gap_high"], color=COLOURS[0], linewidth=1)
        ax.set(xlim=(-0.5, len(rows) - 0.5), title=label(short_name(rows["parameter"].iloc[0]), 26))
        _mark_levels(ax.xaxis, levels)
    _mark_gaps(axes[0])
    figure.supylabel("Gap")
    caption = (
        f"The gap of {algorithm} at each level of a key, as a geometric mean over the other keys, "
        "with 95% intervals. In an ablation the others keep their base values. Lower is better."
    )
    return Drawing(name, caption, figure)


def _interactions(name: str, algorithm: str, means: list[pd.DataFrame]) -> Drawing:
    figure, axes = panels(len(means), height=2.2)
    gaps = np.concatenate([rows["gap"] for rows in means])
    least, most = gaps.min(), max(gaps.max(), 1.01 * gaps.min())
    scale = LogNorm(least, most)
    for rows, ax in zip(means, axes, strict=True):
        levels, others = ([*dict.fromkeys(rows[column])] for column in ("level", "other_level"))
        grid = rows["gap"].to_numpy().reshape(len(levels), len(others)).T
        image = ax.imshow(grid, "viridis_r", scale, origin="lower", aspect="equal")
        row, column = np.unravel_index(grid.argmin(), grid.shape)
        ax.plot(column, row, "*", color="black", markersize=7)
        first, second = short_name(rows["parameter"].iloc[0]).split(PAIR_SIGN)
        ax.set(xlabel=label(first, 30), ylabel=label(second, 30))
        ax.grid(False)
        _mark_levels(ax.xaxis, levels)
        _mark_levels(ax.yaxis, others)
    bar = figure.colorbar(image, ax=axes, label="Gap", shrink=0.7, aspect=30)
    ticks = np.geomspace(least, most, 5)
    bar.set_ticks(ticks.tolist(), labels=[f"{tick:.2g}" for tick in ticks])
    bar.minorticks_off()
    caption = (
        f"The pairs of {algorithm}'s keys that interact: the fitted gap, as a geometric mean over "
        "the other keys. Lighter is better. The star marks the lowest fitted gap, which in a "
        "corner of a sample may lie beyond the settings that were run."
    )
    return Drawing(name, caption, figure)


def effect_figures(suffix: str, importance: pd.DataFrame, means: pd.DataFrame) -> Iterator[Drawing]:
    """Draw one algorithm's rows of the tables `importance` and `effects`."""
    algorithm = importance["algorithm"].iloc[0]
    groups = dict(iter(means.groupby("parameter", sort=False)))
    alone = [rows for key, rows in groups.items() if PAIR_SIGN not in key]
    pairs = [rows for key, rows in groups.items() if PAIR_SIGN in key]
    yield _importance(f"importance{suffix}", algorithm, importance)
    yield _main_effects(f"effects{suffix}", algorithm, alone[:_MOST_PANELS])
    if pairs:
        yield _interactions(f"interactions{suffix}", algorithm, pairs[:_MOST_HEAT_MAPS])
