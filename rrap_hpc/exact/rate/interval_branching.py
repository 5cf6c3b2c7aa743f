"""Prove a rate problem on any structure, by interval branch and bound for each count vector.

    loss(x) ≥ loss(c) + κ (cost(c) − limit) − Σ_j h_j × max |κ ∂cost/∂x_j (c) + ∂loss/∂x_j|

for every feasible x in a box with the centre c and half-widths h, at any multiplier κ ≥ 0. A
feasible design loses nothing by adding κ (cost − limit); the cost is convex, so it lies above its
tangent at c; and the mean-value theorem bounds the loss by its steepest slopes in the box. Near an
optimum the two slopes cancel, so the error falls as h², which is what lets a proof end. A box is
also no better than its good corner, and is empty if its cheap corner is over the limit.

References
----------
Moore (1966), for the mean-value form.
Hansen and Walster (2004), for global optimisation by interval analysis.
"""

from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.outcome import Deadline, close_enough
from rrap_hpc.exact.rate.local_solver import RateDesigns, Rates
from rrap_hpc.exact.tolerances import BOUND_ROUNDING
from rrap_kernels.runtime.threads import share
from rrap_kernels.solvers.interval_branching import VERDICT, bound_boxes

_WORK_PER_ROUND = 3_000_000
_ROUNDS_BETWEEN_SOLVES = 12
_WORTH_A_SOLVE = 1e-11  # A centre that beats the best design by this share.


class _Boxes(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    origins: np.ndarray
    verdicts: np.ndarray

    def rows(self, which: np.ndarray | slice) -> "_Boxes":
        return _Boxes(*(array[which] for array in self))

    def halves(self) -> "_Boxes":
        both = _Boxes(*(array.repeat(2, axis=0) for array in self))
        rows, split = np.arange(len(self.low)), self.verdicts["split"]
        middle = (self.low[rows, split] + self.high[rows, split]) / 2
        both.high[2 * rows, split] = both.low[2 * rows + 1, split] = middle
        return both


def prove(
    rates: Rates,
    counts: np.ndarray,
    best: RateDesigns,
    ceiling: float,
    deadline: Deadline,
    effort: float,
) -> tuple[RateDesigns, float]:
    """Halve boxes of quality until none can hold a better design.

    Parameters
    ----------
    rates
        The problem within its limits.
    counts
        (vectors, subsystems): the counts to consider.
    best
        The design to beat.
    ceiling
        If finite, only a design with a loss below it is sought, and any one will do.
    deadline, effort
        The search stops when the time is up, or after about so many boxes.

    Returns
    -------
    RateDesigns, float
        The best design, and a loss that none with these counts is below.
    """
    model = rates.model
    tables = counts, rates.prices(counts), rates.powers, rates.cost_limit, model.laws
    curves = model.instants, model.misses, model.nodes
    work = len(model.instants) * (8 * len(rates.low) + len(model.nodes))
    at_once = max(64, _WORK_PER_ROUND // work)
    low, high = (np.tile(end, (len(counts), 1)) for end in (rates.low, rates.high))
    # The newest batch is taken first, which keeps the pile small.
    pile = [_Boxes(low, high, np.arange(len(counts)), np.zeros(len(counts), VERDICT))]
    pile[0].verdicts["bound"] = -np.inf
    pile, rounds = pile[: len(counts)], 0
    while pile and effort > 0 and not deadline.has_passed and not best.loss[0] < ceiling < np.inf:
        boxes = pile.pop()
        if len(boxes.low) > at_once:
            pile.append(boxes.rows(slice(at_once, None)))
            boxes = boxes.rows(slice(at_once))
        earlier = boxes.verdicts["bound"].copy()

        def bound(start: int, stop: int, boxes: _Boxes = boxes) -> None:
            low, high, origins, verdicts = boxes.rows(slice(start, stop))
            bound_boxes(low, high, origins, verdicts, *tables, *curves)

        share(bound, len(earlier), max(1, at_once // 32))
        rounds, effort = rounds + 1, effort - len(earlier)
        np.fmax(boxes.verdicts["bound"], earlier, out=boxes.verdicts["bound"])
        best = _improved(rates, counts, boxes, best, rounds % _ROUNDS_BETWEEN_SOLVES == 0)
        sought = ceiling if ceiling < np.inf else close_enough(best.loss[0])
        if (is_open := boxes.verdicts["bound"] < sought).any():
            pile.append(boxes.rows(np.flatnonzero(is_open)).halves())
    sought = ceiling if ceiling < np.inf else close_enough(best.loss[0])
    return best, float(min([sought, *(boxes.verdicts["bound"].min() for boxes in pile)]))


def _improved(
    rates: Rates, counts: np.ndarray, boxes: _Boxes, best: RateDesigns, tries_lowest: bool
) -> RateDesigns:
    """Return the better of `best` and the result of local solves from the centres of some boxes.

    A solve starts from the best centre, if that beats `best`. Otherwise, with `tries_lowest`,
    solves start from the boxes with the lowest bounds.
    """
    centres, bounds = boxes.verdicts["centre_loss"], boxes.verdicts["bound"]
    if centres.min() < best.loss[0] - _WORTH_A_SOLVE * abs(best.loss[0]):
        starts = boxes.rows(np.array([centres.argmin()]))
    elif tries_lowest and bounds.min() < best.loss[0]:
        starts = boxes.rows(np.argsort(bounds, kind="stable")[: min(4, np.isfinite(bounds).sum())])
    else:
        return best
    if not len(starts.low):
        return best
    their_counts, middle = counts[starts.origins], (starts.low + starts.high) / 2
    optimised = rates.optimise(their_counts, best.loss[0], middle, steps=25)
    optimised = optimised.joined(
        RateDesigns(their_counts, middle, rates.loss(their_counts, middle), optimised.multiplier)
    ).best()
    is_better = optimised.loss[0] < best.loss[0] - BOUND_ROUNDING * abs(best.loss[0])
    return rates.polish(optimised) if is_better else best
