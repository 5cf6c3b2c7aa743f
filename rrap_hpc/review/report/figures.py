"""The figures of one design."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.structure import drawable
from rrap_hpc.reading.units import MINUTES_IN_A_YEAR
from rrap_hpc.render.design_text import by_subsystem
from rrap_hpc.render.drawing import (
    COLOURS,
    WIDTH,
    Drawing,
    NotebookFigure,
    label,
    log_axis,
    loss_label,
    loss_sign,
    panels,
    plain_axis,
)
from rrap_hpc.render.numerals import figure_text, share_text
from rrap_hpc.review.report.answer_text import AnswerText
from rrap_hpc.review.report.block_layout import lay_out
from rrap_hpc.review.solved_instance import loss_in

if TYPE_CHECKING:
    from rrap_hpc.review.breakdown import Breakdown, History
    from rrap_hpc.review.marginal_gains import FrontPoint, MarginalGains
    from rrap_hpc.review.sensitivity import Sensitivity

MOST_BLOCKS = 150
_MOST_BARS = 15
_MOST_RANGES = 30

# Of a block's text: the letters in a line, and in inches the room for a letter and for a line.
_FEWEST_LETTERS, _MOST_LETTERS = 12, 28
_LETTER, _LINE = 0.075, 0.125


def _contents(answer_text: AnswerText, subsystem: int, rows: list[dict[str, Any]]) -> list[str]:
    count, required = sum(row["n"] for row in rows), answer_text.problem.rules[subsystem].required
    lines = [answer_text.parts(rows)]
    if count and "failure_rate" in rows[0]:
        lines.append(f"λ {figure_text(rows[0]['failure_rate'], 3)}")
    rule = [f"{required} of {count}"] if required > 1 and count else []
    if count > required:
        rule.append(rows[0]["strategy"])
    return [*lines, ", ".join(rule)] if rule else lines


def _block_texts(answer_text: AnswerText) -> tuple[dict[str, tuple[str, str]], int]:
    """Return the wrapped text for each block of a diagram, and the width in characters that was
    used.

    The text is a pair of the subsystem's name and what is fitted in it. Up to a limit, the width is
    large enough that no word is cut.
    """
    design, names = by_subsystem(answer_text.instance.design), answer_text.problem.subsystems
    contents = [_contents(answer_text, i, design[name]) for i, name in enumerate(names)]
    texts = [*names, *(line for lines in contents for line in lines)]
    needed = max(max(math.ceil(len(text) / 3), *map(len, text.split())) for text in texts)
    letters = min(max(needed, _FEWEST_LETTERS), _MOST_LETTERS)
    return {
        name: (label(name, letters), "\n".join(label(line, letters + 3) for line in lines))
        for name, lines in zip(names, contents, strict=True)
    }, letters


def block_diagram(name: str, answer_text: AnswerText, shares: np.ndarray) -> Drawing | None:
    """Draw the design's reliability block diagram, or return None if it has too many blocks."""
    problem, (texts, letters) = answer_text.problem, _block_texts(answer_text)
    title_lines, other_lines = (
        max(pair[k].count("\n") + 1 for pair in texts.values()) for k in (0, 1)
    )
    across = (_LETTER * letters + 0.06) / 0.86
    down = (_LINE * (title_lines + other_lines) + 0.16) / 0.8
    structure = drawable(problem.spec.structure, problem.subsystems)
    layout = lay_out(structure, max(int(WIDTH / across), 3))
    layout.draw_as_blocks(problem.subsystems)
    if len(layout.blocks) > MOST_BLOCKS:
        return None
    centres = np.array([place for _, place in layout.blocks + layout.marks])
    points = np.vstack([centres - 0.5, centres + 0.5, *layout.wires])
    low, high = points.min(axis=0) - 0.08, points.max(axis=0) + 0.08
    shrink = min(1.0, max(WIDTH / ((high - low)[0] * across), 0.65))
    figure = NotebookFigure(tuple((high - low) * [across, down] * shrink))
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
    size = 7.5 * shrink
    split = 0.8 * title_lines / (title_lines + other_lines)
    for subsystem, (x, y) in layout.blocks:
        i = problem.subsystems.index(subsystem)
        colour = colormaps["Oranges"](0.5 * shares[i] / (shares.max() or 1))
        ax.add_patch(
            Rectangle((x - 0.43, y - 0.4), 0.86, 0.8, facecolor=colour, edgecolor="0.25", zorder=2)
        )
        title, contents = texts[subsystem]
        ax.text(x, y - 0.38 + split / 2, title, ha="center", va="center", size=size, weight="bold")
        ax.text(x, y - 0.02 + split / 2, contents, ha="center", va="center", size=0.9 * size)
    for text, (x, y) in layout.marks:
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.25"}
        ax.text(x, y, label(text, 14), ha="center", va="center", size=0.85 * size, bbox=box)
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
    plain_axis(left.yaxis, 6)
    shown = history.unreliability > 0
    right.plot(history.times[shown], history.unreliability[shown], color=COLOURS[0])
    right.set_ylabel(loss_label(measure))
    log_axis(right.yaxis)
    for ax in (left, right):
        ax.set(
            xlabel=f"Time ({problem.time_unit}s)" if problem.time_unit else "Time", xlim=(0, None)
        )
        plain_axis(ax.xaxis, 5)
        if problem.spec.mission_time:
            ax.axvline(problem.spec.mission_time, color="0.4", linestyle=":")
    mission = " The dotted line is the mission time." if problem.spec.mission_time else ""
    return Drawing(name, f"The design's {measure} over time.{mission}", figure)


def _row_height(names: list[str]) -> float:
    return 0.06 + _LINE * max(name.count("\n") + 1 for name in names)


def share_bars(name: str, problem: CheckedProblem, breakdown: Breakdown) -> Drawing:
    shares, order = breakdown.shares, breakdown.worst_first
    names, heights = (
        [label(problem.subsystems[i], 30) for i in order[:_MOST_BARS]],
        [*shares[order[:_MOST_BARS]]],
    )
    figure, (ax,) = panels(1, height=0.35 + _row_height(names) * len(names))
    bars = ax.barh(range(len(names)), heights, color=COLOURS[1], tick_label=names)
    ax.bar_label(bars, [*map(share_text, heights)], padding=3, size=7)
    ax.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, 1.1 * (max(heights) or 1)))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y", visible=False)
    rest = order[_MOST_BARS:]
    caption = f"Each subsystem's share of the failures: {breakdown.meaning}."
    if len(rest):
        caption += f" The other {len(rest)} have {share_text(shares[rest].sum())} between them."
    return Drawing(name, caption, figure)


def _loss_axis(answer_text: AnswerText) -> tuple[float, str]:
    """Return the factor that turns a loss into what its axis shows, and the title of that axis."""
    measure, unit = answer_text.measure.name, answer_text.problem.time_unit
    if answer_text.has_downtime:
        return MINUTES_IN_A_YEAR, "Downtime (minutes a year)"
    is_timed = unit and not answer_text.measure.is_chance
    return loss_sign(measure), loss_label(measure) + (f" ({unit}s)" if is_timed else "")


def _front_panel(
    answer_text: AnswerText, rows: Any, resources: list[str], is_complete: bool
) -> tuple[Any, Any, str]:
    """Plot the designs of a Pareto front against one or two `resources`; a second one is shown by
    colour.

    Returns the figure, its axes and its caption.
    """
    figure, (ax,) = panels(1, height=2.6)
    scale, title = _loss_axis(answer_text)
    uses = [[row["usage"][name] for row in rows] for name in resources]
    losses = [scale * loss_in(answer_text.problem, row) for row in rows]
    if len(resources) > 1:
        dots = ax.scatter(uses[0], losses, 6, uses[1], linewidths=0, rasterized=True)
        plain_axis(
            figure.colorbar(dots, label=label(answer_text.heading(resources[1]))).ax.yaxis, 6
        )
    else:
        steps = "steps-post" if is_complete else "default"
        size = 3 if len(rows) < 200 else 0
        ax.plot(uses[0], losses, ".-", drawstyle=steps, color=COLOURS[0], markersize=size)
    ax.set(xlabel=label(answer_text.heading(resources[0])), ylabel=title)
    plain_axis(ax.xaxis, 7)
    extent = "The whole front" if is_complete else "Solved points along the front"
    better = "Higher" if scale < 0 else "Lower"
    return figure, ax, f"{extent} against {' and '.join(resources)}. {better} is better."


def front_figure(name: str, answer_text: AnswerText) -> Drawing:
    rows = answer_text.instance.rows
    resources = [
        one for one in answer_text.problem.spec.objectives if one != answer_text.measure.name
    ]
    figure, ax, caption = _front_panel(answer_text, rows, resources[:2], rows[0]["complete"])
    log_axis(ax.yaxis, 7)
    return Drawing(name, caption, figure)


def gains_figure(name: str, answer_text: AnswerText, gains: MarginalGains) -> Drawing:
    """Draw the Pareto front near a design, marking the design, its best upgrades and its best
    saving."""
    rows, (scale, _) = [point.row for point in gains.front], _loss_axis(answer_text)
    figure, ax, caption = _front_panel(answer_text, rows, [gains.resource], gains.is_complete)
    marked: dict[str, tuple[list[FrontPoint], dict[str, Any]]] = {
        "this design": ([gains.current], {"marker": "*", "color": COLOURS[1], "markersize": 12}),
        "steps": (gains.steps, {"marker": "o", "color": COLOURS[2], "markersize": 5}),
        "saving": ([*filter(None, [gains.saving])], {"marker": "s", "color": COLOURS[3]}),
    }
    for title, (points, style) in marked.items():
        if points:
            uses, losses = [one.use for one in points], [scale * one.loss for one in points]
            ax.plot(uses, losses, linestyle="", label=title, **style)
    if answer_text.problem.spec.target:
        ax.axhline(
            scale * answer_text.problem.target_loss, color="0.4", linestyle=":", label="target"
        )
    ax.legend()
    log_axis(ax.yaxis, 7)
    return Drawing(name, f"{caption} Any other limits are as they were.", figure)


def _draw_range(ax: Any, place: int, row: dict[str, Any]) -> None:
    ends = [row["best_from"], row["best_to"]]
    ax.plot(ends, [place] * 2, color=COLOURS[0], linewidth=5, solid_capstyle="butt")
    for end, side, arrow in zip(ends, ("from", "to"), "<>", strict=True):
        marker = {"edge": "|", "open": arrow, "unknown": "$?$"}[row[f"best_{side}_is"]]
        colour = "black" if marker == "$?$" else COLOURS[0]
        ax.plot(end, place, marker=marker, color=colour, markersize=8)


def factor_ranges(name: str, sensitivity: Sensitivity) -> Iterator[Drawing]:
    """Yield a figure of how far each subsystem's failure rate can be wrong before the answer
    changes.

    It shows the range of factors in which the design stays the best, and the factor at which it
    misses its target. Nothing is yielded if the analysis covers neither.
    """
    table, widest = sensitivity.table, sensitivity.widest_factor
    rows = table.head(_MOST_RANGES).to_dict("records")
    keys: dict[str, tuple[str, dict[str, Any]]] = {
        "best_to": ("the design stays the best", {"color": COLOURS[0], "linewidth": 5}),
        "target_met_to": (
            "the target is missed from here",
            {"color": COLOURS[1], "marker": "D", "linestyle": "", "markersize": 5},
        ),
    }
    if not (entries := dict(keys[key] for key in keys if key in table)):
        return
    names = [label(row["subsystem"], 30) for row in rows]
    figure, (ax,) = panels(1, height=0.75 + _row_height(names) * len(names))
    for place, row in enumerate(rows):
        if "best_to" in row:
            _draw_range(ax, place, row)
        if row.get("target_met_to_is") == "edge":
            ax.plot(row["target_met_to"], place, **keys["target_met_to"][1])
    ax.axvline(1, color="0.2", linewidth=0.8)
    ax.set(xscale="log", xlim=(0.8 / widest, widest / 0.8), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xticks([0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100])
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"× {value:g}"))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_yticks(range(len(rows)), names)
    ax.set_xlabel("Factor on the subsystem's failure rate")
    handles = [Line2D([], [], **style) for style in entries.values()]
    figure.legend(handles, entries, loc="outside upper center", ncols=2)
    caption = (
        "How far one subsystem's failure rate can be wrong. An arrow means that the range goes on "
        "past the axis, and a question mark that it was worked out only so far."
    )
    if len(table) > len(rows):
        caption += f" These are the {len(rows)} subsystems that cause most failures."
    yield Drawing(name, caption, figure)
