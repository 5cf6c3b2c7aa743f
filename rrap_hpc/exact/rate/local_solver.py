"""Find the best rates for given counts, by a local solve of the Karush-Kuhn-Tucker conditions.

A rate's quality is −log λ or log μ, so that more is better and dearer. At a solution, a further
unit of cost saves the same loss on every free rate. Each step moves toward that balance, and is
then projected onto the budget. Nothing here proves an optimum, but the bounds rely on `affordable`
and `cost_limit`.

References
----------
Kuhn and Tucker (1951), for the conditions.
Kraft (1988), for SLSQP, which gives the last digits.
"""

import functools
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.exact.tolerances import (
    AMPLE_ROOM,
    SHORT_OF_THE_BUDGET,
    SUM_ROUNDING,
    TERM_ROUNDING,
    UNDERFLOW,
)
from rrap_hpc.problems.checked_problem import ROUNDING
from rrap_kernels.evaluation.ledger import LOSS, LOWER, THRESHOLD, UPPER, VIOLATION
from rrap_kernels.solvers.budget_projection import project_onto_budget

# For differences: near the square root of a loss's rounding.
_STEP = 3e-7

# Room for a rate whose bounds are equal, which SLSQP needs and the next step takes back.
_BOUND_MARGIN = 1e-12

_SLOWEST_PACE = 1e-3
_RESTARTS = 12
_MOST_GENES_AT_ONCE = 4_000_000
_MOST_RATES_TO_POLISH = 250


@functools.cache
def blas_libraries() -> ThreadpoolController:
    """Return the controller with which the threads of the BLAS libraries are limited."""
    return ThreadpoolController()


class RateDesigns(NamedTuple):
    """Designs whose rates were solved for, with a row per design in each array.

    `multiplier` is the Lagrange multiplier of the cost limit: the loss that a further unit of cost
    would save.
    """

    counts: np.ndarray
    quality: np.ndarray
    loss: np.ndarray
    multiplier: np.ndarray

    def rows(self, which: np.ndarray | slice) -> "RateDesigns":
        return RateDesigns(*(array[which] for array in self))

    def best(self, count: int | None = 1) -> "RateDesigns":
        return self.rows(np.argsort(self.loss, kind="stable")[:count])

    def joined(self, other: "RateDesigns") -> "RateDesigns":
        return RateDesigns(*map(np.concatenate, zip(self, other, strict=True)))


def _extrapolated(loss: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Return the loss to expect after 20 more steps that each gain as much as the last.

    An MTTF has no ceiling, so its gains compound.
    """
    with np.errstate(all="ignore"):
        return np.where(loss < 0, loss * (loss / (loss + gain)) ** 20, loss - 20 * gain)


class Rates:
    """A rate problem in terms of counts and qualities, with the local solver for its rates.

    `limits` must be finite, and stand in for the problem's own. `low` and `high` bound each rate's
    quality, and `fewest` and `most` each subsystem's count.
    """

    def __init__(self, model: RateModel, limits: np.ndarray, deadline: Deadline) -> None:
        model = model.within(limits)
        self.model, self.deadline, laws = model, deadline, model.laws
        self.capacity = model.limits[THRESHOLD]
        # The most that any design can cost and still be feasible, for use in bounds.
        self.cost_limit = float(limits[model.cost] * (1 + ROUNDING))
        self.columns = np.flatnonzero(model.roles != "n")
        self.owners = model.owners[self.columns]
        is_repair = model.roles[self.columns] == "repair_rate"
        self.sign = np.where(is_repair, 1.0, -1.0)
        self.low, self.high = np.sort(
            self.sign * np.log(model.bounds[[LOWER, UPPER]][:, self.columns]), axis=0
        )
        law = laws[self.owners]
        self.unit_prices = np.where(is_repair, law["repair_price"], law["failure_price"])
        self.powers = np.abs(np.where(is_repair, law["repair_power"], law["failure_power"]))
        # A rate whose price does not change is simply taken at its best.
        self.low = np.where(self.unit_prices * self.powers > 0, self.low, self.high)
        self.budget = float(limits[model.cost] * (1 - SHORT_OF_THE_BUDGET))
        self.fewest, self.most = model.bounds[[LOWER, UPPER]][:, model.roles == "n"].astype(int)
        # (subsystems, count, resources), with every rate at its cheapest.
        self.least_usage = model.by_count.transpose(1, 2, 0).copy()
        cheapest = np.bincount(self.owners, self.unit_prices * np.exp(self.powers * self.low))
        self.least_usage[..., model.cost] *= cheapest[:, None]

    def count_groups(self) -> Groups:
        """Return a group for each subsystem, whose options are its counts at the cheapest rates."""
        usage = [
            by_count[low : high + 1]
            for by_count, low, high in zip(self.least_usage, self.fewest, self.most, strict=True)
        ]
        return Groups.stacked(usage, self.capacity)

    def usage(self, counts: np.ndarray) -> np.ndarray:
        """Return what each count vector uses of each resource, with every rate at its cheapest."""
        return self.least_usage[np.arange(counts.shape[1]), counts].sum(axis=1)

    def prices(self, counts: np.ndarray) -> np.ndarray:
        """Return each rate's price under each count vector. It costs price × exp(power ×
        quality)."""
        prices = (
            self.model.by_count[self.model.cost, self.owners, counts[:, self.owners]]
            * self.unit_prices
        )
        return np.ascontiguousarray(prices)

    def genes(self, counts: np.ndarray, quality: np.ndarray) -> np.ndarray:
        genes = np.empty((len(counts), len(self.model.roles)))
        size = counts.shape[1]
        genes[:, size : 2 * size] = counts
        genes[:, self.columns] = np.exp(self.sign * quality)
        return genes

    def split_genes(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the counts and the qualities of one design's genes, as one row each."""
        counts = genes[None, self.model.roles == "n"].astype(int)
        return counts, self.sign * np.log(genes[None, self.columns])

    def affordable(self, counts: np.ndarray, spare: np.ndarray) -> np.ndarray:
        """Return the quality that each rate would reach if it alone had the `spare` cost."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.exp(self.powers * self.low) + spare[:, None] / self.prices(counts)
            quality = np.log(reach) / self.powers
        return np.clip(np.nan_to_num(quality, nan=np.inf) + AMPLE_ROOM, self.low, self.high)

    def loss(self, counts: np.ndarray, quality: np.ndarray) -> np.ndarray:
        """Return each design's loss, or infinity if it breaks a limit."""
        out = self.model.evaluate(self.genes(counts, quality))
        return np.where(out[VIOLATION] == 0, out[LOSS], np.inf)

    def _gradient(self, counts: np.ndarray, quality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each design's loss, and its derivative by each quality.

        The derivatives are finite differences that stay within the rates' bounds.
        """
        steps = np.where(quality + _STEP > self.high, -_STEP, _STEP)
        rates = np.arange(len(self.low))
        genes = np.repeat(self.genes(counts, quality)[:, None], len(rates) + 1, axis=1)
        genes[:, rates + 1, self.columns] *= np.exp(self.sign * steps)
        loss = self.model.evaluate(genes.reshape(-1, genes.shape[2]))[LOSS].reshape(len(counts), -1)
        return loss[:, 0], (loss[:, 1:] - loss[:, :1]) / steps

    def _projected(
        self, quality: np.ndarray, slopes: np.ndarray, prices: np.ndarray, shifts: np.ndarray
    ) -> np.ndarray:
        quality = np.ascontiguousarray(quality)
        project_onto_budget(
            quality,
            np.ascontiguousarray(slopes),
            prices,
            self.powers,
            self.low,
            self.high,
            self.budget,
            shifts,
        )
        return quality

    def optimise(
        self,
        counts: np.ndarray,
        rival: float = np.inf,
        start: np.ndarray | None = None,
        steps: int = 60,
    ) -> RateDesigns:
        """Find locally optimal rates for each of some count vectors.

        Parameters
        ----------
        counts
            The count vectors, as (candidates, subsystems).
        rival
            Candidates that cannot catch up with this loss, or with the best, are left unfinished.
        start
            The qualities that each candidate starts from; by default the cheapest.
        steps
            The most steps for each candidate.

        Returns
        -------
        RateDesigns
            A row per candidate. The last candidates are missing if the time ran out.
        """
        per_gradient = (len(self.low) + 1) * len(self.model.roles) * len(self.model.instants)
        batch = max(1, _MOST_GENES_AT_ONCE // per_gradient)
        start = np.tile(self.low, (len(counts), 1)) if start is None else start
        optimised = self._optimise(counts[:batch], start[:batch].copy(), rival, steps)
        for first in range(batch, len(counts), batch):
            if self.deadline.has_passed:
                break
            rows = slice(first, first + batch)
            rival = min(rival, optimised.loss.min())
            further = self._optimise(counts[rows], start[rows].copy(), rival, steps)
            optimised = optimised.joined(further)
        return optimised

    def _optimise(
        self, counts: np.ndarray, quality: np.ndarray, rival: float, steps: int
    ) -> RateDesigns:
        prices, size = self.prices(counts), len(counts)
        # A subsystem's unreliability goes roughly as each of its rates to the power of the number
        # of failures that end it.
        fatal = np.maximum(counts - self.model.laws["required"] + 1, 1)
        slopes = 1 / (fatal[:, self.owners] * np.bincount(self.owners)[self.owners] + self.powers)
        quality = self._projected(quality, slopes, prices, np.zeros(size))
        loss = self.loss(counts, quality)
        log_multiplier = np.zeros(size)
        pace = np.ones(size)
        rows = np.arange(size)
        for _ in range(steps):
            now, live_counts = quality[rows], counts[rows]
            benefit = np.maximum(-self._gradient(live_counts, now)[1], UNDERFLOW)
            outlay = np.maximum(prices[rows] * self.powers * np.exp(self.powers * now), UNDERFLOW)
            stride, shifts = slopes[rows] * pace[rows, None], -log_multiplier[rows]
            trial = self._projected(
                now + stride * (np.log(benefit) - np.log(outlay)), stride, prices[rows], shifts
            )
            trial_loss = self.loss(live_counts, trial)
            gain = np.nan_to_num(loss[rows], posinf=1e300) - trial_loss
            log_multiplier[rows] = -shifts
            better = gain >= 0
            quality[rows[better]] = trial[better]
            loss[rows[better]] = trial_loss[better]
            pace[rows] = np.where(better, np.minimum(pace[rows] * 1.5, 1), pace[rows] / 2)
            rival = min(rival, loss.min())
            hoped_for = _extrapolated(loss[rows], np.abs(gain))
            hopeless = better & (hoped_for > rival + 0.02 * abs(rival))
            rows = rows[
                ~hopeless
                & (np.abs(gain) > SUM_ROUNDING * np.abs(loss[rows]))
                & (pace[rows] > _SLOWEST_PACE)
            ]
            if not len(rows) or self.deadline.has_passed:
                break
        return RateDesigns(counts, quality, loss, np.exp(np.clip(log_multiplier, -600, 600)))

    def with_restarts(self, leaders: RateDesigns) -> RateDesigns:
        """Return the leaders, and the designs that their counts reach from random starts nearby."""
        starts = leaders.quality.repeat(_RESTARTS, axis=0)
        starts += np.random.default_rng(0).normal(size=starts.shape)
        counts = leaders.counts.repeat(_RESTARTS, axis=0)
        return leaders.joined(self.optimise(counts, leaders.loss[0], starts, steps=25))

    def polish(self, design: RateDesigns) -> RateDesigns:
        """Return one design with its rates refined to the last digits by SLSQP.

        The steps of `optimise` approach those digits only slowly where rates interact.
        """
        scale = abs(design.loss[0])
        counts = design.counts
        prices = self.prices(design.counts)
        if (
            len(self.low) > _MOST_RATES_TO_POLISH
            or (self.low == self.high).all()
            or not 0 < scale < np.inf
            or self.deadline.has_passed
        ):
            return design

        def objective(quality: np.ndarray) -> tuple[float, np.ndarray]:
            loss, gradient = self._gradient(counts, quality[None])
            return loss[0] / scale, gradient[0] / scale

        def shares(quality: np.ndarray) -> np.ndarray:
            return prices[0] * np.exp(self.powers * quality) / self.budget

        within = {
            "type": "ineq",
            "fun": lambda q: 1 - shares(q).sum(),
            "jac": lambda q: -shares(q) * self.powers,
        }
        bounds = np.column_stack([self.low - _BOUND_MARGIN, self.high + _BOUND_MARGIN])
        options = {"ftol": TERM_ROUNDING, "maxiter": 100}
        from scipy.optimize import minimize

        with blas_libraries().limit(limits=1):  # BLAS rounds differently on several threads.
            result = minimize(
                objective,
                design.quality[0],
                jac=True,
                bounds=bounds,
                constraints=within,
                method="SLSQP",
                options=options,
            )
        return design.joined(
            self.optimise(counts, start=np.nan_to_num(result.x)[None], steps=3)
        ).best()
