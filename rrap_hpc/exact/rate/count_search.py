"""Find good designs of a rate problem on any structure, by local solves of the counts that might
win.

This search gives the bounds a design to beat. A proof rests only on `promising_counts`, an implicit
enumeration that leaves out no count vector that could win.
"""

import math
from collections.abc import Iterator

import numpy as np

from rrap_hpc.exact.rate.local_solver import RateDesigns, Rates
from rrap_hpc.exact.tolerances import ON_THE_LIMIT, PROOF_TOLERANCE
from rrap_kernels.evaluation.ledger import LOSS

_BATCH = 2048
_FINALISTS = 4
_ROUTE_TRIALS = 32
_POOR = 0.01
_WORTH_POLISHING = 5e-3  # Within this share of the best loss.


def _route_starts(rates: Rates) -> np.ndarray:
    """Return a starting point for each of some minimal routes through the structure: qualities that
    spend the whole budget on that route."""
    # Failing all the subsystems that it can do without, in some order, leaves a minimal route.
    works, trials = np.ones((len(rates.fewest), _ROUTE_TRIALS)), np.arange(_ROUTE_TRIALS)
    for subsystems in np.random.default_rng(0).random(works.shape).argsort(axis=0):
        works[subsystems, trials] = 0
        works[subsystems, trials] = 1 - rates.model.problem.structure.probability(works, False)
    routes = np.unique(works.T, axis=0)[:, rates.owners]
    return np.where(routes, rates.high, 2 * rates.low - rates.high)


class CountSearch:
    """A search over count vectors, which solves each one locally for its rates.

    `leaders` are the best few designs so far, with different counts.
    """

    def __init__(self, rates: Rates) -> None:
        self.rates, self.capacity = rates, rates.capacity
        self.leaders = rates.optimise(rates.fewest[None])

    def consider(self, counts: np.ndarray, start: np.ndarray | None = None) -> None:
        """Solve for the rates of these count vectors, and keep the best designs as the leaders."""
        if len(counts):
            starts = None if start is None else np.tile(start, (len(counts), 1))
            optimised = self.rates.optimise(counts, self.leaders.loss[0], starts, steps=25)
            leaders = self.leaders.joined(optimised).best(3 * _FINALISTS)
            _, distinct = np.unique(leaders.counts, axis=0, return_index=True)
            self.leaders = leaders.rows(distinct).best(_FINALISTS)

    def climb(self, keep_rates: bool) -> None:
        """Try the counts near the best design's, for as long as that gives a better design.

        Each try starts from the best design's rates if `keep_rates`, and else from the cheapest.
        """
        rates, random = self.rates, np.random.default_rng(0)
        unit = np.eye(len(rates.fewest), dtype=int)
        loss = math.inf
        while (
            self.leaders.loss[0] < loss - PROOF_TOLERANCE * abs(self.leaders.loss[0])
            and not rates.deadline.has_passed
        ):
            loss = self.leaders.loss[0]
            up, down = random.integers(len(unit), size=(2, 200))
            leaps = random.random((8, len(unit))) < np.linspace(0.1, 1, 8)[:, None]
            moves = np.vstack([unit, -unit, unit[up] - unit[down], leaps])
            counts = np.unique(
                np.clip(self.leaders.counts[0] + moves, rates.fewest, rates.most), axis=0
            )
            counts = counts[(rates.usage(counts) <= self.capacity).all(axis=1)]
            # The time may not last for them all, so the boldest moves go first.
            counts = counts[np.argsort(-counts.sum(axis=1), kind="stable")]
            self.consider(counts, self.leaders.quality[0] if keep_rates else None)

    def _promising(self, counts: np.ndarray, decided: int, ceiling: float) -> np.ndarray:
        """Return the count vectors that fit, and could get below the ceiling if every subsystem had
        all the spare resources to itself. Only the first `decided` counts of each are fixed."""
        rates = self.rates
        spare = self.capacity - rates.usage(counts)
        fits = (spare >= 0).all(axis=1)
        counts, spare = counts[fits], spare[fits]
        generous = counts.copy()
        for i in range(decided, counts.shape[1]):
            usage = rates.least_usage[i, rates.fewest[i] : rates.most[i] + 1]
            generous[:, i] += (usage[1:] - usage[0] <= spare[:, None]).all(axis=2).sum(axis=1)
        # A subsystem that may be left out is priced as if it were, so its rates are unlimited.
        quality = rates.affordable(
            counts, spare[:, rates.model.cost] + ON_THE_LIMIT * rates.cost_limit
        )
        return counts[rates.model.evaluate(rates.genes(generous, quality))[LOSS] < ceiling]

    def promising_counts(self, ceiling: float = math.inf) -> Iterator[np.ndarray]:
        """Yield, in batches, every count vector that might beat both the leader and the ceiling.

        Some are left out if the time runs out.
        """
        rates = self.rates
        pending = [(rates.fewest[None], 0)]
        while pending and not rates.deadline.has_passed:
            counts, decided = pending.pop()
            if decided == counts.shape[1]:
                yield counts
                continue
            values = np.arange(rates.fewest[decided], rates.most[decided] + 1)
            grown = counts.repeat(len(values), axis=0)
            grown[:, decided] = np.tile(values, len(counts))
            grown = self._promising(grown, decided + 1, min(ceiling, self.leaders.loss[0]))
            batch = max(1, 10 * _BATCH // max(counts.shape[1], 10))
            pending += [
                (grown[first : first + batch], decided + 1) for first in range(0, len(grown), batch)
            ]

    def refine(self) -> None:
        """Solve the leaders again from several starting points, and polish the best of them.

        A network can favour one route or another, so one start may miss the optimum.
        """
        rates = self.rates
        everyone = rates.with_restarts(self.leaders).best(None)
        _, distinct = np.unique(everyone.counts, axis=0, return_index=True)
        finalists = everyone.rows(np.sort(distinct))
        best = finalists.best()
        for k in np.flatnonzero(
            finalists.loss <= best.loss[0] + _WORTH_POLISHING * abs(best.loss[0])
        ):
            best = best.joined(rates.polish(finalists.rows(slice(k, k + 1)))).best()
        self.leaders = best.joined(finalists.rows(finalists.loss > best.loss[0])).best(_FINALISTS)

    def run(self, enough: float) -> RateDesigns:
        """Return the best design found. The search ends early at one with a loss below `enough`."""
        rates = self.rates
        if np.log(rates.most - rates.fewest + 1).sum() > math.log(10 * _BATCH):
            self.climb(keep_rates=False)  # A good design early, in case the time runs out.
            self.refine()
        for counts in self.promising_counts() if self.leaders.loss[0] >= enough else ():
            self.consider(counts)
        if self.leaders.loss[0] < enough:
            return self.leaders.best()
        # For the MTTF, or with poor parts, it can pay to give up all routes but one.
        is_reliable = 0 <= self.leaders.loss[0] < _POOR
        if not (
            is_reliable or rates.model.problem.structure.is_series or rates.deadline.has_passed
        ):
            for start in _route_starts(rates):
                for counts in self.promising_counts():
                    self.consider(counts, start)
        self.refine()
        # Where the problem is not convex, other counts may win with the rates that were found late.
        counts = self.leaders.counts[0]
        self.climb(keep_rates=True)
        if (self.leaders.counts[0] != counts).any():
            self.refine()
        return self.leaders.best()
