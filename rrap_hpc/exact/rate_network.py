"""Rate problems on any structure: every count vector that might win, each solved locally."""

import itertools
import math

import numpy as np

from rrap_hpc.exact.network import BRIEF, Network
from rrap_hpc.exact.outcome import Groups
from rrap_hpc.exact.rate_series import Subsystem
from rrap_hpc.exact.rates import Rates, Tuned
from rrap_kernels.ledger import LOSS, THRESHOLD

_BATCH = 2048
_FINALISTS = 4
_ROUTE_TRIALS = 32
_POOR = 0.01
_MOST_RELAXED_VALUES = 4_000_000
_GRACE_SECONDS = 0.5


def _affordable(rates: Rates, counts: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """The quality that each rate would reach if it alone had the spare cost."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quality = (
            np.log(np.exp(rates.powers * rates.low) + spare[:, None] / rates.prices(counts))
            / rates.powers
        )
    return np.clip(np.nan_to_num(quality, nan=np.inf) + 1e-9, rates.low, rates.high)


def _route_starts(rates: Rates) -> np.ndarray:
    """For each of some routes through the structure, qualities that give it all the money."""
    # Failing all the subsystems that it can do without, in some order, leaves a minimal route.
    works, trials = np.ones((len(rates.fewest), _ROUTE_TRIALS)), np.arange(_ROUTE_TRIALS)
    for subsystems in np.random.default_rng(0).random(works.shape).argsort(axis=0):
        works[subsystems, trials] = 0
        works[subsystems, trials] = 1 - rates.model.problem.structure.probability(works, False)
    routes = np.unique(works.T, axis=0)[:, rates.owners]
    return np.where(routes, rates.high, 2 * rates.low - rates.high)


class _Search:
    def __init__(self, rates: Rates) -> None:
        self.rates, self.capacity = rates, rates.model.limits[THRESHOLD]
        self.leaders = rates.tune(rates.fewest[None])

    def consider(self, counts: np.ndarray, start: np.ndarray | None = None) -> None:
        if len(counts):
            starts = None if start is None else np.tile(start, (len(counts), 1))
            tuned = self.rates.tune(counts, self.leaders.loss[0], starts, steps=25)
            leaders = self.leaders.joined(tuned).best(3 * _FINALISTS)
            _, distinct = np.unique(leaders.counts, axis=0, return_index=True)
            self.leaders = leaders.rows(distinct).best(_FINALISTS)

    def climb(self, keep_rates: bool) -> None:
        """Try the counts near the leader's, from an even start or from its rates, while it pays."""
        rates, random = self.rates, np.random.default_rng(0)
        unit = np.eye(len(rates.fewest), dtype=int)
        loss = math.inf
        while (
            self.leaders.loss[0] < loss - 1e-9 * abs(self.leaders.loss[0])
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

    def _promising(self, counts: np.ndarray, decided: int) -> np.ndarray:
        """Those that fit, and could win if every subsystem had all that is spare."""
        rates = self.rates
        spare = self.capacity - rates.usage(counts)
        fits = (spare >= 0).all(axis=1)
        counts, spare = counts[fits], spare[fits]
        generous = counts.copy()
        for i in range(decided, counts.shape[1]):
            own = rates.least_usage[i, rates.fewest[i] : rates.most[i] + 1]
            generous[:, i] += (own[1:] - own[0] <= spare[:, None]).all(axis=2).sum(axis=1)
        quality = _affordable(rates, counts, spare[:, rates.model.cost])
        return counts[
            rates.model.evaluate(rates.genes(generous, quality))[LOSS] < self.leaders.loss[0]
        ]

    def go_through_counts(self, start: np.ndarray | None = None) -> None:
        rates = self.rates
        pending = [(rates.fewest[None], 0)]
        while pending and not rates.deadline.has_passed:
            counts, decided = pending.pop()
            if decided == counts.shape[1]:
                self.consider(counts, start)
                continue
            values = np.arange(rates.fewest[decided], rates.most[decided] + 1)
            grown = counts.repeat(len(values), axis=0)
            grown[:, decided] = np.tile(values, len(counts))
            grown = self._promising(grown, decided + 1)
            batch = max(1, 10 * _BATCH // max(counts.shape[1], 10))
            pending += [
                (grown[first : first + batch], decided + 1) for first in range(0, len(grown), batch)
            ]

    def refine(self) -> None:
        """A network can favour one route or another, so the finalists start from several places."""
        rates = self.rates
        everyone = rates.with_restarts(self.leaders).best(None)
        _, distinct = np.unique(everyone.counts, axis=0, return_index=True)
        finalists = everyone.rows(np.sort(distinct))
        best = finalists.best()
        for k in np.flatnonzero(finalists.loss <= best.loss[0] + 5e-3 * abs(best.loss[0])):
            best = best.joined(rates.polish(finalists.rows(slice(k, k + 1)))).best()
        self.leaders = best.joined(finalists.rows(finalists.loss > best.loss[0])).best(_FINALISTS)


def _relaxation_bound(rates: Rates, ceiling: float) -> float:
    """Cut the rates into cells, each as cheap as its cheap corner and as good as its good one, and
    bound that catalogue. With no time for that, give every subsystem the most it could have."""
    model, groups = rates.model, rates.count_groups()
    spare = groups.capacity[model.cost] * (1 + 1e-9) - groups.least[:, model.cost].sum()
    top = _affordable(rates, rates.fewest[None], np.array([spare]))[0]
    cells = min(100, max(1, _MOST_RELAXED_VALUES // len(groups.usage) // len(model.instants)))
    usage, fails = [], []
    for i in range(len(groups)):
        if rates.deadline.left < -_GRACE_SECONDS:
            return float(model.evaluate(rates.genes(rates.most[None], top[None]))[LOSS, 0])
        own = rates.owners == i
        splits = max(1, round(cells ** (1 / own.sum())))
        width = (top - rates.low)[own] / splits
        corners = rates.low[own] + width * np.array(
            [*itertools.product(range(splits), repeat=own.sum())]
        )
        counts = np.arange(rates.fewest[i], rates.most[i] + 1).repeat(len(corners))
        corners = np.tile(corners, (len(counts) // len(corners), 1))
        usage.append(rates.least_usage[i, counts])
        usage[-1][:, model.cost] = Subsystem(rates, i).evaluate(counts, corners)[1]
        nodes = range(len(model.instants))
        fails.append(
            np.column_stack(
                [Subsystem(rates, i, node).evaluate(counts, corners + width)[0] for node in nodes]
            )
        )
    relaxed = Groups.of(
        np.cumsum([0, *map(len, usage)]), np.concatenate(usage), model.problem.capacity
    )
    weights = model.instants["weight"].copy() if model.problem.objective == "mttf" else None
    curves = np.concatenate(fails)
    network = Network(model.problem.structure, relaxed, curves, 1 - curves, weights)
    return min(network.solve(rates.deadline, BRIEF, ceiling).bound, ceiling)


def solve_rate_network(rates: Rates) -> tuple[Tuned, float]:
    """The best design found, and a lower bound on the loss."""
    search = _Search(rates)
    if np.log(rates.most - rates.fewest + 1).sum() > math.log(10 * _BATCH):
        search.climb(keep_rates=False)  # A good design early, in case the time runs out.
        search.refine()
    search.go_through_counts()
    # For the MTTF, or with poor parts, it can pay to give up all routes but one.
    is_reliable = 0 <= search.leaders.loss[0] < _POOR
    if not (is_reliable or rates.model.problem.structure.is_series or rates.deadline.has_passed):
        for start in _route_starts(rates):
            search.go_through_counts(start)
    search.refine()
    # Where the problem is not convex, other counts may win with the rates that were found late.
    counts = search.leaders.counts[0]
    search.climb(keep_rates=True)
    if (search.leaders.counts[0] != counts).any():
        search.refine()
    best = search.leaders.best()
    return best, _relaxation_bound(rates, best.loss[0])
