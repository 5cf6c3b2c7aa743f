"""Rate problems in series, with a proof that needs no convexity.

At any price κ of cost, no design beats Σ min over its rates of (−log R + κ cost) − κ × limit. Loss
falls and cost rises with quality, so a cell of rates is bounded by its two corners, and subdividing
cells bounds each minimum from below as closely as we like.
"""

import itertools
import math

import numpy as np

from rrap_hpc.exact.knapsack import Knapsack, solve_knapsack
from rrap_hpc.exact.outcome import PROOF_TOLERANCE, series_loss
from rrap_hpc.exact.rates import Rates, Tuned
from rrap_hpc.problems.problem import ROUNDING
from rrap_kernels.ledger import LOSS, USAGE
from rrap_kernels.rate import FEWEST_GENES

_MOST_CANDIDATES = 2_000
_MOST_CELLS = {1: 1_000_000, 2: 20_000}


class Subsystem:
    """One subsystem's unreliability and cost by count and quality."""

    def __init__(self, rates: Rates, index: int, node: int = 0) -> None:
        self.model = rates.model.alone(index, node)
        own = rates.owners == index
        self.sign = rates.sign[own]
        self.low = rates.low[own]
        self.high = rates.high[own]

    def evaluate(self, counts: np.ndarray, quality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        genes = np.zeros((len(counts), FEWEST_GENES))
        genes[:, 1] = counts
        genes[:, : 2 * len(self.sign) : 2] = np.exp(self.sign * quality)
        out = self.model.evaluate(genes)
        return out[LOSS], out[USAGE + self.model.cost]

    def priced_minimum(
        self, counts: np.ndarray, price: float, share: float, margin: float = 0.0
    ) -> np.ndarray:
        """For each count, a lower bound that is within `share` of the minimum, or within
        `margin`."""
        splits = 4 if len(self.low) == 1 else 3
        offsets = np.array([*itertools.product(range(splits), repeat=len(self.low))])
        group = np.arange(len(counts))
        corners = np.tile(self.low, (len(counts), 1))
        width = self.high - self.low
        offsets = np.unique(offsets * (width > 0), axis=0)
        reached, floor = np.full((2, len(counts)), np.inf)
        while len(group):
            width = width / splits
            corners = (corners[:, None] + offsets * width).reshape(-1, len(width))
            group = group.repeat(len(offsets))
            cheap_cost = self.evaluate(counts[group], corners)[1]
            fails, dear_cost = self.evaluate(counts[group], corners + width)
            loss = series_loss(fails)
            np.minimum.at(reached, group, loss + price * dear_cost)
            bound = loss + price * cheap_cost
            is_open = bound < (reached * (1 - share) - margin)[group]
            is_open &= is_open.sum() * len(offsets) <= _MOST_CELLS[len(width)]
            np.minimum.at(floor, group[~is_open], bound[~is_open])
            group, corners = group[is_open], corners[is_open]
        return floor


def _logarithmic(tuned: Tuned) -> tuple[np.ndarray, np.ndarray]:
    """Loss and price in terms of −log reliability."""
    return series_loss(tuned.loss), np.minimum(tuned.price, 1e100) / np.maximum(
        1 - tuned.loss, 1e-16
    )


def solve_rate_series(rates: Rates) -> tuple[Tuned, float]:
    """The best design found, and a lower bound on the unreliability."""
    deadline, groups = rates.deadline, rates.count_groups()
    subsystems = [Subsystem(rates, i) for i in range(len(groups))]
    counts = [np.arange(low, high + 1) for low, high in zip(rates.fewest, rates.most, strict=True)]
    option_counts = np.concatenate(counts)
    limit = rates.model.problem.limits[rates.model.cost] * (1 + ROUNDING)

    def priced(price: float, share: float) -> np.ndarray:
        return np.concatenate(
            [
                one.priced_minimum(own, price, share)
                for one, own in zip(subsystems, counts, strict=True)
            ]
        )

    # Look for the price with the highest bound. The counts that win at one price have a price of
    # their own, which tells on which side to look.
    best = rates.tune(rates.fewest[None])
    price, low, high = float(_logarithmic(best)[1][0]), 0.0, math.inf
    floor, best_price, seen = 0.0, price, set()
    for _ in range(30):
        outcome = solve_knapsack(groups, priced(price, 3e-3), deadline)
        if outcome.choice is None:
            break
        if outcome.bound - price * limit > floor:
            floor, best_price = outcome.bound - price * limit, price
        tuned = rates.tune(option_counts[outcome.choice][None])
        best = best.joined(tuned).best()
        own_price = float(_logarithmic(tuned)[1][0])
        low, high = (price, high) if own_price > price else (low, price)
        if deadline.has_passed or high < 1.2 * low or math.isclose(own_price, price, rel_tol=0.02):
            break
        is_new = low < own_price < high and outcome.choice.tobytes() not in seen
        price = own_price if is_new or not 0 < low < high < math.inf else math.sqrt(low * high)
        seen.add(outcome.choice.tobytes())
    if deadline.has_passed:
        return best, -math.expm1(-floor)

    # Only counts whose bound is below the best loss can win. Solve each, then bound it closely.
    ceiling = _logarithmic(best)[0][0] + best_price * limit
    knapsack = Knapsack(groups, priced(best_price, min(1e-3, 1e-2 / len(groups))), deadline)
    choices, bounds, is_complete = knapsack.sweep(
        max(ceiling, knapsack.floor), _MOST_CANDIDATES, dominance=False
    )
    if not is_complete:
        floor = max(floor, knapsack.solve().bound - best_price * limit)
    choices = choices[bounds <= ceiling]
    bounds = bounds[bounds <= ceiling] - best_price * limit
    if not len(choices):
        return best, -math.expm1(-floor)
    tuned = rates.tune(option_counts[choices], best.loss[0])
    best = best.joined(tuned).best()
    if any(len(rule.strategies) > 1 for rule in rates.model.problem.rules):
        best = rates.with_restarts(best).best()  # Each strategy has a local optimum of its own.
    best = rates.polish(best)
    least = lowest = _logarithmic(best)[0][0]
    losses, prices = _logarithmic(tuned)
    proof = PROOF_TOLERANCE * min(best.loss[0] / max(1 - best.loss[0], 1e-16), least)
    for k in np.argsort(losses, kind="stable") if is_complete else ():
        if bounds[k] >= lowest or deadline.has_passed or not np.isfinite(losses[k]):
            continue
        margin = max((losses[k] - lowest) / 2, 0.8 * proof) / len(groups)
        minima = (
            0.0
            if deadline.has_passed
            else one.priced_minimum(tuned.counts[k, i : i + 1], prices[k], 0.0, margin)[0]
            for i, one in enumerate(subsystems)
        )
        bounds[k] = max(bounds[k], math.fsum(minima) - prices[k] * limit)
        lowest = min(lowest, bounds[k])
    return best, -math.expm1(-max(floor, min(least, bounds.min()) if is_complete else 0.0))
