"""Rate problems in series, of any length, with a proof that needs no convexity.

    −log R ≥ Σ_i min over subsystem i's rates of (−log R_i + κ cost_i) − κ × limit

for every feasible design with given counts, at any price κ ≥ 0 of cost. Each minimum is over one or
two rates, and is enclosed by subdivision. One price rules out all but a few count vectors; each of
those is solved, and bounded at its own price. Any that is left open goes to the boxes.
"""

import math

import numpy as np

from rrap_hpc.exact.boxes import prove
from rrap_hpc.exact.knapsack import Knapsack, solve_knapsack
from rrap_hpc.exact.outcome import close_enough, series_loss
from rrap_hpc.exact.rates import Rates, Tuned
from rrap_kernels.boxes import priced_minima

_MOST_STATES = 20_000
_ROUGH = 1e-8
_BOXES = 20_000_000


def _minima(
    rates: Rates,
    subsystems: np.ndarray,
    counts: np.ndarray,
    price: float,
    share: float,
    margin: float = 0.0,
) -> np.ndarray:
    """For each subsystem and count, its minimum in the formula above: short of it by at most
    `share` of it plus `margin`."""
    model, size = rates.model, len(rates.fewest)
    # A subsystem without repair gets a second rate that is fixed and free.
    repair = model.laws["repair_gene"][subsystems] - size
    columns = np.column_stack([subsystems, np.where(repair > 0, repair, len(rates.low))])
    unit_prices, powers, low, high = (
        np.append(values, 0.0)[columns]
        for values in (rates.unit_prices, rates.powers, rates.low, rates.high)
    )
    prices = price * unit_prices * model.by_count[model.cost, subsystems, counts][:, None]
    ranges, minima = np.stack([low, high], axis=2).reshape(-1, 4), np.empty(len(counts))
    time, misses = model.instants["time"][0], model.misses[0]
    priced_minima(
        minima, subsystems, counts, prices, powers, ranges, share, margin, model.laws, time, misses
    )
    return minima


def _hazard(loss: float) -> float:
    return float(series_loss(np.array(loss)))


def _own_prices(tuned: Tuned) -> np.ndarray:
    """In terms of −log reliability."""
    return np.minimum(tuned.price, 1e100) / np.maximum(1 - tuned.loss, 1e-16)


class _Series:
    def __init__(self, rates: Rates) -> None:
        self.rates, self.groups = rates, rates.count_groups()
        self.counts = rates.fewest[self.groups.owners] + (
            np.arange(len(self.groups.usage)) - self.groups.starts[self.groups.owners]
        )
        self.best = rates.tune(rates.fewest[None])
        self.floor = 0.0

    def priced(self, price: float) -> np.ndarray:
        return _minima(self.rates, self.groups.owners, self.counts, price, _ROUGH)

    def best_price(self) -> float:
        """About the price with the highest bound. The counts that win at one price have a price of
        their own, which tells on which side to look."""
        rates, deadline = self.rates, self.rates.deadline
        price, low, high = float(_own_prices(self.best)[0]), 0.0, math.inf
        chosen, seen = price, set()
        for _ in range(30):
            outcome = solve_knapsack(self.groups, self.priced(price), deadline)
            if outcome.choice is None:
                break
            if (bound := outcome.bound * (1 - 1e-13) - price * rates.cost_limit) > self.floor:
                self.floor, chosen = bound, price
            tuned = rates.tune(self.counts[outcome.choice][None])
            self.best = self.best.joined(tuned).best()
            own_price = float(_own_prices(tuned)[0])
            low, high = (price, high) if own_price > price else (low, price)
            if (
                deadline.has_passed
                or high < 1.01 * low
                or math.isclose(own_price, price, rel_tol=0.002)
            ):
                break
            is_new = low < own_price < high and outcome.choice.tobytes() not in seen
            price = own_price if is_new or not 0 < low < high < math.inf else math.sqrt(low * high)
            seen.add(outcome.choice.tobytes())
        return chosen

    def candidates(self, price: float, sought: float) -> tuple[np.ndarray, np.ndarray, bool]:
        """The count vectors whose bound is below `sought`, their bounds, and if that is all."""
        credit = price * self.rates.cost_limit
        knapsack = Knapsack(self.groups, self.priced(price), self.rates.deadline)
        ceiling = (sought + credit) * (1 + 1e-12)
        least = knapsack.solve().bound
        self.floor = max(self.floor, least * (1 - 1e-13) - credit)
        # Counts that are beaten by more than this cannot be under the ceiling.
        margin = max(ceiling - least, 0) + 1e-12 * ceiling
        choices, sums, is_all = knapsack.sweep(max(ceiling, knapsack.floor), _MOST_STATES, margin)
        return (
            self.counts[choices[sums <= ceiling]],
            sums[sums <= ceiling] * (1 - 1e-13) - credit,
            is_all,
        )

    def close_bound(self, counts: np.ndarray, price: float, margin: float) -> float:
        minima = _minima(
            self.rates, np.arange(len(counts)), counts, price, 0.0, margin / len(counts)
        )
        return math.fsum(minima) * (1 - 1e-14) - price * self.rates.cost_limit


def solve_rate_series(rates: Rates, ceiling: float) -> tuple[Tuned, float]:
    """The best design found, and a lower bound on the unreliability. With a finite `ceiling`, only
    a design below it is sought, and any one will do."""
    series, deadline = _Series(rates), rates.deadline

    def sought() -> float:
        return ceiling if ceiling < math.inf else close_enough(series.best.loss[0])

    def is_over() -> bool:
        return deadline.has_passed or series.best.loss[0] < ceiling < math.inf

    price = series.best_price()
    if is_over():
        return series.best, -math.expm1(-series.floor)
    counts, bounds, is_all = series.candidates(price, _hazard(sought()))
    tuned = rates.tune(counts, series.best.loss[0]) if len(counts) else series.best
    series.best = series.best.joined(tuned).best()
    if any(len(rule.strategies) > 1 for rule in rates.model.problem.rules):
        series.best = rates.with_restarts(
            series.best
        ).best()  # Each has a local optimum of its own.
    series.best = rates.polish(series.best)
    if not is_all:
        return series.best, -math.expm1(-series.floor)
    needed = _hazard(sought())
    for k in range(min(len(counts), len(tuned.counts))):
        if bounds[k] < needed and not is_over():
            is_best = (counts[k] == series.best.counts[0]).all()
            own = series.best if is_best else tuned.rows(slice(k, k + 1))
            margin = max((_hazard(own.loss[0]) - needed) / 2, 1e-13 * needed)
            close = series.close_bound(counts[k], _own_prices(own)[0], margin)
            bounds[k] = max(bounds[k], close)
    bound = sought()
    if (is_open := bounds < needed).any():
        series.best, bound = prove(rates, counts[is_open], series.best, ceiling, deadline, _BOXES)
        bound = max(bound, min(-math.expm1(-max(series.floor, bounds.min())), sought()))
    return series.best, bound
