"""The figures of one design."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from rrap_hpc.analysis.review import History
from rrap_hpc.messages import counted
from rrap_hpc.presentation.block_layout import lay_out
from rrap_hpc.presentation.drawing import (
    COLOURS,
    WIDTH,
    Drawing,
    label,
    log_axis,
    loss_label,
    loss_sign,
    panels,
)
from rrap_hpc.problems.problem import CheckedProblem, value_of
from rrap_hpc.problems.structure import drawable

MOST_BLOCKS = 150
_MOST_BARS = 15


def _type_text(name: str) -> str:
    return f"type {name}" if name.isdigit() else name


def _contents(problem: CheckedProblem, subsystem: int, rows: list[dict[str, Any]]) -> str:
    own = [row for row in rows if row["subsystem"] == problem.subsystems[subsystem] and row["n"]]
    count, required = sum(row["n"] for row in own), problem.rules[subsystem].required
    if not own:
        return "not fitted"
    if "type" in own[0] and (len(problem.parts[subsystem]) > 1 or own[0]["type"] != "1"):
        parts = " + ".join(f"{row['n']} × {_type_text(row['type'])}" for row in own)
    else:
        parts = counted(count, "part")
    lines = [label(parts, 15)]
    if "failure_rate" in own[0]:
        lines.append(f"λ {own[0]['failure_rate']:.3g}")
    rule = [f"{required} of {count}"] if required > 1 else []
    if count > required:
        rule.append(own[0]["strategy"])
    return "\n".join([*lines, ", ".join(rule)] if rule else lines)


def block_diagram(
    name: str, problem: CheckedProblem, rows: list[dict[str, Any]], shares: np.ndarray
) -> Drawing | None:
    """None if it has too many blocks to read."""
    layout = lay_out(drawable(problem.spec.structure, problem.subsystems))
    layout.draw_as_blocks(problem.subsystems)
    if len(layout.blocks) > MOST_BLOCKS:
        return None
    centres = np.array([place for _, place in layout.blocks + layout.marks])
    points = np.vstack([centres - 0.5, centres + 0.5, *layout.wires])
    low, high = points.min(axis=0) - 0.08, points.max(axis=0) + 0.08
    inches = min(1.25, max(WIDTH / (high - low)[0], 0.7))
    figure = Figure(((high - low)[0] * inches, (high - low)[1] * inches * 0.72))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(high[1], low[1]))
    ax.set_axis_off()
    for wire in layout.wires:
        ax.plot(*np.transpose(wire), color="0.25", linewidth=0.9, zorder=1)
    for start, stop in np.array(layout.arrows).reshape(-1, 2, 2):
        ax.plot(*np.transpose([start, stop]), color="0.25", linewidth=0.9, zorder=1)
        head = {"arrowstyle": "-|>", "color": "0.25", "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
        ax.annotate(
            "", start + 0.58 * (stop - start), start + 0.5 * (stop - start), arrowprops=head
        )
    size = 7 * inches
    for subsystem, (x, y) in layout.blocks:
        i = problem.subsystems.index(subsystem)
        colour = colormaps["Oranges"](0.5 * shares[i] / (shares.max() or 1))
        ax.add_patch(
            Rectangle((x - 0.43, y - 0.4), 0.86, 0.8, facecolor=colour, edgecolor="0.25", zorder=2)
        )
        title = label(subsystem if len(subsystem) < 14 else f"{subsystem[:12]}…", 14)
        ax.text(x, y - 0.27, title, ha="center", va="center", size=size, weight="bold")
        ax.text(x, y + 0.1, _contents(problem, i, rows), ha="center", va="center", size=0.88 * size)
    for text, (x, y) in layout.marks:
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.25"}
        ax.text(x, y, label(text, 10), ha="center", va="center", size=0.85 * size, bbox=box)
    is_repeated = max(Counter(one for one, _ in layout.blocks).values()) > 1
    caption = "The block diagram. The darker a block, the larger its share of the failures."
    if is_repeated:
        caption += " A name that repeats is one subsystem, on several paths."
    return Drawing(name, caption, figure)


def over_time(name: str, problem: CheckedProblem, history: History) -> Drawing:
    figure, (left, right) = panels(2, height=2.1)
    measure = problem.measure.chance.name
    left.plot(history.times, 1 - history.unreliability, color=COLOURS[0])
    left.set_ylabel(measure.capitalize())
    left.ticklabel_format(axis="y", useOffset=False)
    shown = history.unreliability > 0
    right.plot(history.times[shown], history.unreliability[shown], color=COLOURS[0])
    right.set_ylabel(loss_label(measure))
    log_axis(right.yaxis)
    for ax in (left, right):
        ax.set(
            xlabel=f"Time ({problem.time_unit}s)" if problem.time_unit else "Time", xlim=(0, None)
        )
        ax.locator_params(axis="x", nbins=5)
        if problem.spec.mission_time:
            ax.axvline(problem.spec.mission_time, color="0.4", linestyle=":")
    mission = " The dotted line is the mission time." if problem.spec.mission_time else ""
    return Drawing(name, f"The design's {measure} over time.{mission}", figure)


def share_bars(name: str, problem: CheckedProblem, shares: np.ndarray, meaning: str) -> Drawing:
    order = np.argsort(-shares, kind="stable")
    names, heights = (
        [label(problem.subsystems[i], 30) for i in order[:_MOST_BARS]],
        [*shares[order[:_MOST_BARS]]],
    )
    figure, (ax,) = panels(1, height=0.35 + 0.18 * len(names))
    bars = ax.barh(range(len(names)), heights, color=COLOURS[1], tick_label=names)
    ax.bar_label(bars, fmt="{:.1%}", padding=3, size=7)
    ax.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, 1.1 * (max(heights) or 1)))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y", visible=False)
    rest = order[_MOST_BARS:]
    caption = f"Each subsystem's share of the failures: {meaning}."
    if len(rest):
        caption += f" The other {len(rest)} have {shares[rest].sum():.1%} between them."
    return Drawing(name, caption, figure)


def front_figure(
    name: str,
    measure: str,
    front: pd.DataFrame,
    resources: list[str],
    is_complete: bool,
    chosen: tuple[float, float] | None = None,
) -> Drawing:
    """`front` has a column for the measure and for each resource. `chosen` is (use, value)."""
    figure, (ax,) = panels(1, height=2.6)
    sign = loss_sign(measure)
    x, y = front[resources[0]], sign * value_of(front[measure], measure)
    if len(resources) > 1:
        dots = ax.scatter(x, y, 6, front[resources[1]], linewidths=0, rasterized=True)
        figure.colorbar(dots, label=label(resources[1]))
    else:
        steps = "steps-post" if is_complete else "default"
        ax.plot(
            x,
            y,
            ".-",
            drawstyle=steps,
            color=COLOURS[0],
            markersize=3 if len(x) < 200 else 0,
            label="front",
        )
    if chosen:
        height = sign * value_of(chosen[1], measure)
        ax.plot(chosen[0], height, "*", color=COLOURS[1], markersize=11, label="this design")
        ax.legend()
    ax.set(xlabel=label(resources[0]), ylabel=loss_label(measure))
    log_axis(ax.yaxis, 7)
    extent = "The whole front" if is_complete else "Solved points along the front"
    held = ", with any other limits as they are" if chosen else ""
    better = "Higher" if sign < 0 else "Lower"
    return Drawing(
        name, f"{extent} against {' and '.join(resources)}{held}. {better} is better.", figure
    )
