"""The figures that open a report on many instances."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rrap_hpc.render.drawing import Drawing, label, mark_decades, panels
from rrap_hpc.study.report.figures import StudyFigures
from rrap_hpc.study.report.ranking_tables import at_budget, ranked_over

if TYPE_CHECKING:
    from rrap_hpc.study.overview import TargetsReached
    from rrap_hpc.study.rankings import Ranking


def targets_figure(figures: StudyFigures, targets: TargetsReached) -> Drawing:
    """Draw each method's share of the targets reached, against the evaluations spent."""
    counts, shares, instances = targets
    figure, (ax,) = panels(1, height=2.8)
    for method in filter(shares.__contains__, figures.methods):
        ax.plot(counts, shares[method], **figures.style(method))
    ax.set(xscale="log", xlabel="Evaluations", ylabel="Share of targets reached", ylim=(0, 1))
    mark_decades(ax.xaxis, 9)
    figures.legend(figure, shares)
    caption = (
        f"The share of targets reached, over all runs on the {instances} instances that every "
        "algorithm ran; each problem counts once. The targets are 13 gaps from 1 down to 1e-6, two "
        "to a decade."
    )
    return Drawing("targets", caption, figure)


def critical_difference(name: str, ranking: Ranking, difference: float) -> Drawing:
    """Draw the mean ranks, with a bar across each group that is within the critical difference."""
    ranks = ranking.ranks
    means, count = ranks["mean_rank"].to_numpy(), len(ranks)
    reach = means.searchsorted(means + difference) - 1
    bars = [
        (k, last) for k, last in enumerate(reach) if last > k and (not k or last > reach[k - 1])
    ]
    top, half = 0.6 + 0.35 * len(bars), -(-count // 2)
    names = [label(method, 30) for method in ranks["algorithm"]]
    step = 1 + 0.75 * max(name.count("\n") for name in names)
    top += (step - 1) / 2
    bottom = top + step * (half - 0.5)
    figure, (ax,) = panels(1, height=0.8 + 0.2 * bottom)
    for k, (method, mean) in enumerate(zip(names, means, strict=True)):
        edge, place = (0.8, k) if k < half else (count + 0.2, count - 1 - k)
        row = top + step * place
        ax.plot([mean, mean, edge], [0, row, row], color="0.3", linewidth=0.8)
        side, shift = ("right", -3) if k < half else ("left", 3)
        text = f"{method} ({mean:.2f})"
        ax.annotate(text, (edge, row), (shift, 0), textcoords="offset points", ha=side, va="center")
    for row, (first, last) in enumerate(bars):
        ends = means[first] - 0.03, means[last] + 0.03  # So that a bar across a tie shows.
        ax.plot(ends, [0.4 + 0.35 * row] * 2, color="black", linewidth=3)
    ticks = range(1, count + 1, 2 if count > 12 else 1)
    ax.set(xlim=(0.8, count + 0.2), ylim=(bottom, 0), xticks=ticks, yticks=[])
    ax.xaxis.tick_top()
    ax.grid(visible=False)
    ax.spines[["left", "bottom"]].set_visible(False)
    ax.spines["top"].set_visible(True)
    caption = (
        f"Mean ranks over {ranked_over(ranks)}{at_budget(ranking.budget)}; 1 is "
        "best. A bar joins algorithms "
        f"within Nemenyi's critical difference at 0.05, {difference:.2f}, of each other."
    )
    return Drawing(name, caption, figure)
