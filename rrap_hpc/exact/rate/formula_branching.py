"""Prove a rate problem whose resources are formulas, by interval branch and bound.

    f(x) ≥ L(c) − Σ_j h_j × max |∂L/∂x_j|,   where L = f + Σ_k κ_k (g_k − cap_k)

for every x within the caps in a box with the centre c and half-widths h, at any multipliers κ ≥ 0.
The objective f is the loss or one of the uses, and the g_k are the others. Their slopes over the
box come from interval arithmetic, so no formula need be convex or even continuous. A box is also no
better than the least value of f in it, and is empty if the least of some g_k is over its cap.

References
----------
Moore (1966), for the mean-value form.
Hansen and Walster (2004), for global optimisation by interval analysis.
"""

from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.outcome import Deadline, close_enough
from rrap_hpc.exact.rate.design_space import DesignSpace, Point, Question, better
from rrap_hpc.exact.rate.grid_search import solve_locally
from rrap_hpc.exact.tolerances import ON_THE_LIMIT, SUM_ROUNDING
from rrap_hpc.formulas.intervals import enclose
from rrap_hpc.formulas.values import as_use, of_rates, taken, value_at
from rrap_kernels.solvers.interval_branching import enclose_losses

_MOST_ARRANGEMENTS = 200_000
_VALUES_PER_ROUND = 40_000
_ROUNDS_BETWEEN_SOLVES = 24

# Stands for a slope that has no bound, and unlike infinity can be multiplied by 0.
_STEEP = 1e150
# A range this narrow holds a jump in a formula, across which the bound gains only as the widths
# fall. So the box's other ranges are halved only so far, and then its bound stands.
_NARROWEST, _NARROWEST_BESIDE_A_JUMP = 1e-13, 1e-3


class _Boxes(NamedTuple):
    picks: np.ndarray
    low: np.ndarray
    high: np.ndarray
    bounds: np.ndarray

    def rows(self, which: np.ndarray | slice) -> "_Boxes":
        return _Boxes(*(array[which] for array in self))

    def halves(self, split: np.ndarray) -> "_Boxes":
        both, rows = _Boxes(*(array.repeat(2, axis=0) for array in self)), np.arange(len(split))
        middle = (self.low[rows, split] + self.high[rows, split]) / 2
        both.high[2 * rows, split] = both.low[2 * rows + 1, split] = middle
        return both


class _Ranges(NamedTuple):
    """What interval arithmetic shows of each outcome over each box.

    `least` is a lower bound and `centre` the value at the box's centre, both (outcomes, boxes). The
    derivative by each rate's quality lies within `slope` ± `spread`, both (outcomes, rates, boxes).
    """

    least: np.ndarray
    centre: np.ndarray
    slope: np.ndarray
    spread: np.ndarray


def _ranges(space: DesignSpace, boxes: _Boxes) -> _Ranges:
    model, (size, rates), time = space.model, boxes.low.shape, space.problem.mission
    least, centre = np.zeros((2, 1 + len(model.resources), size))
    ends = np.zeros((2, len(least), rates, size))
    counts = np.column_stack(
        [table[k] for table, k in zip(space.counts, boxes.picks.T, strict=True)]
    )
    gains = np.empty((size, rates, 2))
    curves = model.laws, model.instants, model.misses, model.nodes
    enclose_losses(boxes.low, boxes.high, counts, least[0], centre[0], gains, *curves)
    ends[:, 0] = -gains.T[::-1]
    for places, picks, trees in zip(space.rates_of, boxes.picks.T, space.formulas, strict=True):
        low, high = boxes.low.T[places], boxes.high.T[places]
        middle = (low + high) / 2
        known = of_rates(np.exp(-middle[0]), np.exp(middle[-1]), time)
        for row, tree in enumerate((taken(formula, picks) for formula in trees), 1):
            value, slopes = enclose(tree, low, high, time)
            least[row] += as_use(np.nan_to_num(value.low))
            centre[row] += as_use(value_at(tree, known))
            ends[:, row, places] = np.where(np.isnan(value.low), np.nan, slopes)
    with np.errstate(all="ignore"):
        slope, spread = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
        is_bounded = spread < _STEEP
    return _Ranges(
        least, centre, np.where(is_bounded, slope, 0), np.where(is_bounded, spread, _STEEP)
    )


def _lagrangian_bounds(
    ranges: _Ranges, half: np.ndarray, objective: int, caps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each box's mean-value bound, and how much the range of each rate weakens that bound.

    The bound is concave in each multiplier, with a corner wherever a slope cancels. So those
    corners are tried for one multiplier after another.
    """
    slope, spread = ranges.slope[objective] * half, ranges.spread[objective] * half
    level = ranges.centre[objective] - SUM_ROUNDING * np.abs(ranges.centre[objective])
    varying = [
        k for k in np.flatnonzero(np.isfinite(caps)) if k != objective and ranges.slope[k].any()
    ]
    multipliers = np.zeros((len(caps), half.shape[1]))
    for k in varying * min(len(varying), 3):
        cap_slope, cap_spread = ranges.slope[k] * half, ranges.spread[k] * half
        excess = ranges.centre[k] - caps[k] - SUM_ROUNDING * np.abs(ranges.centre[k])
        with np.errstate(all="ignore"):
            corners = np.nan_to_num(-slope / cap_slope, posinf=0, neginf=0)
            changes = np.vstack([np.maximum(corners, -multipliers[k]), -multipliers[k]])
            gains = changes * (excess - cap_spread.sum(axis=0))
            gains -= np.abs(slope + changes[:, None] * cap_slope).sum(axis=1)
        highest = np.nan_to_num(gains, nan=-np.inf).argmax(0)
        change = np.take_along_axis(changes, highest[None], 0)[0]
        multipliers[k] += change
        slope, level = slope + change * cap_slope, level + change * excess
    spread = spread + (multipliers[:, None] * ranges.spread).sum(axis=0) * half
    bounds = level - (np.abs(slope) + spread).sum(axis=0)
    # Where no slope is known, or none counts yet, the widest range is halved.
    is_guided = (spread.max(axis=0) > 0) & (spread.max(axis=0) < _STEEP * _NARROWEST**2)
    is_steep = spread >= _STEEP * _NARROWEST**2
    harm = np.where(is_guided, spread, half * (is_steep | ~is_steep.any(axis=0)))
    return np.nan_to_num(bounds, nan=-np.inf, neginf=-np.inf), harm


def _first_boxes(space: DesignSpace, caps: np.ndarray) -> _Boxes | None:
    """Return a box for each set of arrangements that may fit the caps, or None if they are too
    many.

    Each subsystem's rates are narrowed to those that the other subsystems leave room for.
    """
    least = [usage.min(axis=1) for usage in space.least]
    picks, spare = np.zeros((1, 0), int), caps[None, 1:] - sum(usage.min(axis=0) for usage in least)
    for usage in least:
        extra = usage - usage.min(axis=0)
        rows, chosen = (extra <= spare[:, None]).all(axis=2).nonzero()
        if len(rows) > _MOST_ARRANGEMENTS:
            return None
        picks, spare = np.column_stack([picks[rows], chosen]), spare[rows] - extra[chosen]
    low, high = np.empty((2, len(picks), len(space.low)))
    for i, picked in enumerate(picks.T):
        fits = np.ones((len(picks), space.least[i].shape[1]), bool)
        for k in range(spare.shape[1]):
            fits &= space.least[i][picked, :, k] <= (spare[:, k] + least[i][picked, k])[:, None]
        for rate, bottom, top in zip(space.rates_of[i], *space.cells[i], strict=True):
            low[:, rate] = np.where(fits, bottom, np.inf).min(axis=1)
            high[:, rate] = np.where(fits, top, -np.inf).max(axis=1)
    boxes = _Boxes(picks, low, high, np.full(len(picks), -np.inf))
    return boxes.rows(np.flatnonzero((low <= high).all(axis=1)))


class _Proof:
    def __init__(self, space: DesignSpace, question: Question, best: Point | None) -> None:
        self._space, self._question, self.best = space, question, best
        self._rounds = 0
        # A design may exceed a cap by its rounding, and still count.
        self._caps = question.caps + ON_THE_LIMIT * np.abs(question.caps)

    @property
    def sought(self) -> float:
        """The bound that settles the question."""
        if self._question.enough > -np.inf:
            return self._question.enough
        return close_enough(self.best.value) if self.best else np.inf

    @property
    def is_answered(self) -> bool:
        return bool(self.best and self.best.value < self._question.enough)

    @property
    def caps(self) -> np.ndarray:
        caps = self._caps.copy()
        caps[self._question.objective] = min(self.sought, caps[self._question.objective])
        return caps

    def _improve(self, boxes: _Boxes, ranges: _Ranges, deadline: Deadline) -> None:
        """Look for a better design by a local solve from the centre of one box.

        That is the best centre, if it beats the best design so far. Otherwise it is, now and then,
        the centre of the box with the lowest bound.
        """
        space, question = self._space, self._question
        is_within = (ranges.centre <= question.caps[:, None]).all(axis=0)
        centres = np.where(is_within, ranges.centre[question.objective], np.inf)
        self._rounds += 1
        if centres.min() < (close_enough(self.best.value) if self.best else np.inf):
            k = centres.argmin()
        elif self._rounds % _ROUNDS_BETWEEN_SOLVES == 0 and boxes.bounds.min() < self.sought:
            k = boxes.bounds.argmin()
        else:
            return
        middle = (boxes.low[k] + boxes.high[k]) / 2
        self.best = better(
            self.best, solve_locally(space, question, boxes.picks[k], middle, deadline)
        )

    def tighten(self, boxes: _Boxes, deadline: Deadline) -> np.ndarray:
        """Raise the boxes' bounds in place, and return the rate along which to halve each box."""
        ranges, row = _ranges(self._space, boxes), self._question.objective
        half = (boxes.high - boxes.low).T / 2
        fall = ((np.abs(ranges.slope) + ranges.spread) * half).sum(axis=1)
        least = np.fmax(ranges.least, ranges.centre - fall)
        least -= SUM_ROUNDING * np.abs(least)
        bounds, harm = _lagrangian_bounds(ranges, half, row, self._caps)
        bounds = np.maximum(np.maximum(bounds, least[row]), boxes.bounds)
        boxes.bounds[:] = np.where((least > self._caps[:, None]).any(axis=0), np.inf, bounds)
        self._improve(boxes, ranges, deadline)
        # Until a centre is within the caps, the objective says nothing of where they are crossed.
        is_over = (ranges.centre - ranges.least > 0) & (ranges.centre > self._caps[:, None])
        is_far = is_over.any(axis=0) & (
            half.max(axis=0) > 30 * half[harm.argmax(0), np.arange(len(bounds))]
        )
        return np.where(is_far, half.argmax(axis=0), harm.argmax(axis=0))


def prove_with_formulas(
    space: DesignSpace, question: Question, best: Point | None, deadline: Deadline
) -> tuple[Point | None, float]:
    """Halve boxes of quality until none can hold a better design.

    Parameters
    ----------
    space
        The problem, whose strategies must be ones that the kernels can bound.
    question
        What to minimise, and within which caps.
    best
        The design to beat, if one is known.
    deadline
        When it passes, the best so far is returned with its bound.

    Returns
    -------
    Point or None, float
        The best design, and a value of the objective that no design is below.
    """
    proof = _Proof(space, question, best)
    if (first := _first_boxes(space, proof.caps)) is None:
        return best, -np.inf
    at_once = max(64, _VALUES_PER_ROUND // len(space.low))
    pile, floor = [first] if len(first.picks) else [], np.inf
    while pile and not deadline.has_passed and not proof.is_answered:
        boxes = pile.pop()
        while pile and len(boxes.picks) < at_once // 2:
            boxes = _Boxes(*map(np.concatenate, zip(boxes, pile.pop(), strict=True)))
        if len(boxes.picks) > at_once:
            pile.append(boxes.rows(slice(at_once, None)))
            boxes = boxes.rows(slice(at_once))
        split = proof.tighten(boxes, deadline)
        is_open = boxes.bounds < proof.sought
        widths = boxes.high - boxes.low
        is_on_a_jump = widths[np.arange(len(split)), split] <= _NARROWEST
        split = np.where(is_on_a_jump, widths.argmax(axis=1), split)
        can_split = ~is_on_a_jump | (widths.max(axis=1) > _NARROWEST_BESIDE_A_JUMP)
        floor = boxes.bounds[is_open & ~can_split].min(initial=floor)
        if (is_open := is_open & can_split).any():
            pile.append(boxes.rows(is_open).halves(split[is_open]))
    return proof.best, float(min([proof.sought, floor, *(left.bounds.min() for left in pile)]))
