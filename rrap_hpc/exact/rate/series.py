"""Solve a rate problem in series, of any length, by Lagrangian relaxation. The proof needs no
convexity.

    −log R ≥ Σ_i min over subsystem i's rates of (−log R_i + κ cost_i) − κ × limit

for every feasible design with given counts, at any multiplier κ ≥ 0. Each minimum is over one or
two rates, and is enclosed by subdivision. One multiplier rules out all but a few count vectors.
Each of those is solved, and bounded at its own multiplier. Any that is left open goes to interval
branch and bound.

References
----------
Everett (1963), for Lagrange multipliers on a separable problem.
"""

import math

import numpy as np

from rrap_hpc.exact.catalogue.knapsack import Knapsack, solve_knapsack
from rrap_hpc.exact.outcome import close_enough, series_loss
from rrap_hpc.exact.rate.interval_branching import prove
from rrap_hpc.exact.rate.local_solver import RateDesigns, Rates
from rrap_hpc.exact.tolerances import LEAST_COMPLEMENT, ON_THE_LIMIT, SUM_ROUNDING, TERM_ROUNDING
from rrap_kernels.solvers.interval_branching import lagrangian_minima

_MOST_STATES = 20_000
# The first minima may fall short by this share, which only weakens their bound.
_ROUGH = 1e-8
_LARGEST_MULTIPLIER = 1e100
_BOXES = 20_000_000


def _minima(
    rates: Rates,
    subsystems: np.ndarray,
    counts: np.ndarray,
    multiplier: float,
    share: float,
    margin: float = 0.0,
) -> np.ndarray:
    """Return a lower bound on the least −log R + κ cost of each subsystem at its given count.

    The bound falls short of that minimum by at most `share` of it plus `margin`.
    """
    model, size = rates.model, len(rates.fewest)
    # A subsystem without repair gets a second rate that is fixed and free.
    repair = model.laws["repair_gene"][subsystems] - size
    columns = np.column_stack([subsystems, np.where(repair > 0, repair, len(rates.low))])
    unit_prices, powers, low, high = (
        np.append(values, 0.0)[columns]
        for values in (rates.unit_prices, rates.powers, rates.low, rates.high)
    )
    prices = multiplier * unit_prices * model.by_count[model.cost, subsystems, counts][:, None]
    ranges, minima = np.stack([low, high], axis=2).reshape(-1, 4), np.empty(len(counts))
    time, misses = model.instants["time"][0], model.misses[0]
    lagrangian_minima(
        minima, subsystems, counts, prices, powers, ranges, share, margin, model.laws, time, misses
    )
    return minima


def _hazard(loss: float) -> float:
    return float(series_loss(np.array(loss)))


def _hazard_multipliers(optimised: RateDesigns) -> np.ndarray:
    """Return each design's multiplier, converted from unreliability to −log reliability."""
    return np.minimum(optimised.multiplier, _LARGEST_MULTIPLIER) / np.maximum(
        1 - optimised.loss, LEAST_COMPLEMENT
    )


class _SeriesBounds:
    def __init__(self, rates: Rates) -> None:
        self.rates, self.groups = rates, rates.count_groups()
        self.counts = rates.fewest[self.groups.owners] + (
            np.arange(len(self.groups.usage)) - self.groups.starts[self.groups.owners]
        )
        self.best = rates.optimise(rates.fewest[None])
        self.floor = 0.0

    def penalised(self, multiplier: float) -> np.ndarray:
        """Return a rough lower bound on −log R + multiplier × cost for each subsystem and count."""
        return _minima(self.rates, self.groups.owners, self.counts, multiplier, _ROUGH)

    def best_multiplier(self) -> float:
        """Return roughly the multiplier that gives the highest bound.

        The counts that win at a trial multiplier have a multiplier of their own once their rates
        are solved for, which tells on which side to look next.
        """
        rates, deadline = self.rates, self.rates.deadline
        multiplier, low, high = float(_hazard_multipliers(self.best)[0]), 0.0, math.inf
        chosen, seen = multiplier, set()
        for _ in range(30):
            outcome = solve_knapsack(self.groups, self.penalised(multiplier), deadline)
            if outcome.choice is None:
                break
            if (
                bound := outcome.bound * (1 - SUM_ROUNDING) - multiplier * rates.cost_limit
            ) > self.floor:
                self.floor, chosen = bound, multiplier
            optimised = rates.optimise(self.counts[outcome.choice][None])
            self.best = self.best.joined(optimised).best()
            own_multiplier = float(_hazard_multipliers(optimised)[0])
            low, high = (multiplier, high) if own_multiplier > multiplier else (low, multiplier)
            if (
                deadline.has_passed
                or high < 1.01 * low
                or math.isclose(own_multiplier, multiplier, rel_tol=0.002)
            ):
                break
            is_new = low < own_multiplier < high and outcome.choice.tobytes() not in seen
            multiplier = (
                own_multiplier if is_new or not 0 < low < high < math.inf else math.sqrt(low * high)
            )
            seen.add(outcome.choice.tobytes())
        return chosen

    def candidates(self, multiplier: float, sought: float) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return the count vectors with a bound below `sought`, their bounds, and whether the list
        is complete."""
        credit = multiplier * self.rates.cost_limit
        knapsack = Knapsack(self.groups, self.penalised(multiplier), self.rates.deadline)
        ceiling = (sought + credit) * (1 + ON_THE_LIMIT)
        least = knapsack.solve().bound
        self.floor = max(self.floor, least * (1 - SUM_ROUNDING) - credit)
        # Counts that are beaten by more than this cannot be under the ceiling.
        margin = max(ceiling - least, 0) + ON_THE_LIMIT * ceiling
        choices, sums, is_all = knapsack.designs_under(
            max(ceiling, knapsack.floor), _MOST_STATES, margin
        )
        return (
            self.counts[choices[sums <= ceiling]],
            sums[sums <= ceiling] * (1 - SUM_ROUNDING) - credit,
            is_all,
        )

    def close_bound(self, counts: np.ndarray, multiplier: float, margin: float) -> float:
        """Return the Lagrangian bound on one count vector's −log reliability, to within
        `margin`."""
        minima = _minima(
            self.rates, np.arange(len(counts)), counts, multiplier, 0.0, margin / len(counts)
        )
        return math.fsum(minima) * (1 - TERM_ROUNDING) - multiplier * self.rates.cost_limit


def solve_rate_series(rates: Rates, ceiling: float) -> tuple[RateDesigns, float]:
    """Find the most reliable design of a rate problem in series.

    Parameters
    ----------
    rates
        The problem within its limits, and the deadline.
    ceiling
        If finite, only a design with a loss below it is sought, and any one will do.

    Returns
    -------
    RateDesigns, float
        The best design found, and a loss that none is below.
    """
    series, deadline = _SeriesBounds(rates), rates.deadline

    def sought() -> float:
        return ceiling if ceiling < math.inf else close_enough(series.best.loss[0])

    def is_over() -> bool:
        return deadline.has_passed or series.best.loss[0] < ceiling < math.inf

    multiplier = series.best_multiplier()
    if is_over():
        return series.best, -math.expm1(-series.floor)
    counts, bounds, is_all = series.candidates(multiplier, _hazard(sought()))
    optimised = rates.optimise(counts, series.best.loss[0]) if len(counts) else series.best
    series.best = series.best.joined(optimised).best()
    if any(len(rule.strategies) > 1 for rule in rates.model.problem.rules):
        # Each strategy has a local optimum of its own.
        series.best = rates.with_restarts(series.best).best()
    series.best = rates.polish(series.best)
    if not is_all:
        return series.best, -math.expm1(-series.floor)
    needed = _hazard(sought())
    for k in range(min(len(counts), len(optimised.counts))):
        if bounds[k] < needed and not is_over():
            is_best = (counts[k] == series.best.counts[0]).all()
            design = series.best if is_best else optimised.rows(slice(k, k + 1))
            margin = max((_hazard(design.loss[0]) - needed) / 2, SUM_ROUNDING * needed)
            close = series.close_bound(counts[k], _hazard_multipliers(design)[0], margin)
            bounds[k] = max(bounds[k], close)
    bound = sought()
    if (is_open := bounds < needed).any():
        series.best, bound = prove(rates, counts[is_open], series.best, ceiling, deadline, _BOXES)
        bound = max(bound, min(-math.expm1(-max(series.floor, bounds.min())), sought()))
    return series.best, bound
