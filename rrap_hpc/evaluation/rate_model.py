"""A rate problem as arrays. Its genes are the failure rates, the counts, then any repair rates."""

import copy
import functools
import itertools
import math
from typing import Any

import numpy as np

from rrap_hpc.evaluation.model import DESIGNS_PER_THREAD, Model, limit_table
from rrap_hpc.problems.designs import Choice, Design, assembly
from rrap_hpc.problems.meaning import fault_of_repaired_standby
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.usage import least_usage, price_law, rate_usage
from rrap_hpc.reliability.curves import assembly_curves
from rrap_hpc.reliability.laws import Assembly, Law, Switching
from rrap_hpc.reliability.quadrature import mttf_nodes
from rrap_kernels import rate
from rrap_kernels.binding import BoundCall, Compiled
from rrap_kernels.ledger import LOWER, UPPER, USAGE
from rrap_kernels.memory import SHORT_ROW
from rrap_kernels.simd import LANES
from rrap_kernels.threads import share_by_tickets

_FEW_PARTS = 5
_ALONE = np.empty(0, np.int64)


def _series_length(mean: float, misses: np.ndarray) -> int:
    """How many Poisson terms leave out less than 1e-15 of the least unreliability."""
    terms, size, failing = 0, 1.0, 0.0
    while terms <= max(len(misses), mean) or size > 1e-15 * failing:
        failing += size * (misses[terms] if terms < len(misses) else 1.0)
        terms += 1
        size *= mean / terms
    return terms


def _time_table(
    times: np.ndarray, weights: np.ndarray, fastest: float, most: int, switches: list[Switching]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rate kernel's instants and series, and the switches' chances of a miss."""
    saturation = most + 10 * math.sqrt(most) + 40
    # (times, switches, failures)
    miss = np.array([one.miss_given_events(np.arange(most), 1, times) for one in switches])
    miss = miss.transpose(2, 0, 1)
    means = np.minimum(fastest * times, saturation).tolist()
    tails = [
        _series_length(mean, own.min(axis=0)) - most for mean, own in zip(means, miss, strict=True)
    ]
    tails = [tail + tail % 2 for tail in tails]
    coefficients = np.cumprod(np.append(1.0, rate.SERIES_SCALE / np.arange(1, most + max(tails))))
    instants = np.zeros(len(times), rate.INSTANT)
    instants["time"], instants["weight"] = times, weights
    instants["scaled_time"] = times / rate.SERIES_SCALE
    instants["saturation"] = saturation / rate.SERIES_SCALE
    instants["series_end"] = 2 * most + np.array(tails)
    series = np.zeros((len(times), len(switches), 2 * most + max(tails)))
    series[..., : 2 * most : 2] = coefficients[:most]
    series[..., 1 : 2 * most : 2] = miss * coefficients[:most]
    for row, tail in zip(series, tails, strict=True):
        row[:, 2 * most : 2 * most + tail] = coefficients[most : most + tail][::-1]
    return instants, series, np.ascontiguousarray(miss)


def _padded(genes: np.ndarray, lanes: int) -> np.ndarray:
    designs, width = genes.shape
    padded = np.ones((max(designs, lanes), max(width, rate.FEWEST_GENES)))
    padded[:designs, :width] = genes
    return padded


@functools.cache
def _padder() -> Compiled:
    return Compiled(rate.pad, np.empty((0, 0)), np.empty((0, 0)))


class RateModel(Model):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        parts, rules = [part for (part,) in problem.parts], problem.rules
        size, self.cost = len(parts), problem.resources.index("cost")
        self.cost_first = (self.cost, *(r for r in range(len(problem.resources)) if r != self.cost))
        most = problem.most_parts([least_usage(problem, i) for i in range(size)])
        # The usual few parts get a kernel with unrolled loops; one more kernel serves all the rest.
        self.counts = (0,) * _FEW_PARTS if max(most) <= _FEW_PARTS else np.zeros(max(most))
        counts = np.arange(max(len(self.counts) + 1, SHORT_ROW))
        self.by_count = np.stack(
            [rate_usage(problem, part, counts).T for part in parts], axis=1
        ).copy()

        self.laws = laws = np.zeros(size, rate.LAW)
        repairable = [i for i, part in enumerate(parts) if part.is_repairable]
        laws["count_min"], laws["count_max"] = [rule.min for rule in rules], most
        for key, end in itertools.product(("failure", "repair"), ("min", "max")):
            laws[f"{key}_{end}"] = [part.values.get(f"{key}_rate_{end}", 1.0) for part in parts]
        laws[["failure_price", "failure_power", "repair_price", "repair_power"]] = [
            price_law(problem, part) for part in parts
        ]
        laws["repair_gene"][repairable] = 2 * size + np.arange(len(repairable))
        laws["repair_horizon"] = min(problem.repair_horizon, 1e100)
        switches = [*dict.fromkeys(rule.switch for rule in rules)]
        laws["switch"] = [switches.index(rule.switch) for rule in rules]
        laws["required"] = [rule.required for rule in rules]
        for strategy in ("active", "cold"):
            laws[f"may_be_{strategy}"] = [strategy in rule.strategies for rule in rules]
        # With repair, the kernels have cold standby only in the steady state. Any other such
        # subsystem has no room for a spare, or is not searched; stored genes are still read.
        for i in repairable:
            if not problem.spec.steady_state or fault_of_repaired_standby(rules[i]):
                laws["may_be_cold"][i] = False

        self.owners = np.array([*range(size), *range(size), *repairable])
        self.roles = np.repeat(["failure_rate", "n", "repair_rate"], [size, size, len(repairable)])
        lower, upper = (
            np.r_[laws[f"failure_{end}"], laws[f"count_{end}"], laws[f"repair_{end}"][repairable]]
            for end in ("min", "max")
        )
        self.bounds = np.array([lower, upper, self.roles == "n"])

        times = np.array([problem.spec.mission_time or 1.0])
        weights = np.zeros(1)
        if problem.measure == "mttf":
            times, weights = self._mttf_nodes(most)
        fastest = (laws["failure_max"] * laws["required"]).max()
        self.instants, self.series, self.misses = _time_table(
            times, weights, fastest, len(self.counts), switches
        )
        self._scratch_size = rate.scratch_size(self.laws, self.nodes)

    def _mttf_nodes(self, most: list[int]) -> tuple[np.ndarray, np.ndarray]:
        problem, random = self.problem, np.random.default_rng(0)
        low = self.laws["failure_min"]
        high = self.laws["failure_max"]
        shares = np.linspace(0, 1, 7)
        rates = high * (low / high) ** np.vstack(
            [shares[:, None] + 0 * low, random.random((5, len(low)))]
        )

        def survival(times: np.ndarray) -> np.ndarray:
            curves = [
                [
                    assembly_curves(
                        self._assembly(i, rule.strategies[0], counts[i], row[i]), times
                    )[1]
                    for i, rule in enumerate(problem.rules)
                ]
                for row in rates
                for counts in (most, [max(rule.min, rule.required) for rule in problem.rules])
            ]
            return problem.structure.probability(np.swapaxes(curves, 0, 1), False)

        laws = [(Law(1 / failure_rate), max(most)) for failure_rate in (low.min(), high.max())]
        return mttf_nodes(laws, len(most), survival)

    def _assembly(self, subsystem: int, strategy: str, count: int, failure_rate: float) -> Assembly:
        choice = self._choice(subsystem, strategy, count, failure_rate)
        return assembly(self.problem, subsystem, choice)

    def _choice(self, subsystem: int, strategy: str, count: int, *rates: float) -> Choice:
        active = self.problem.rules[subsystem].running(strategy, count)
        return Choice((count,), strategy, active, (), *rates)

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        designs, width = genes.shape
        if designs < LANES or width < rate.FEWEST_GENES:
            return self.evaluate(_padded(genes, LANES), by_subsystem)[:, :designs].copy()
        out = np.empty((USAGE + len(self.by_count) + by_subsystem * len(self.laws), designs))
        fill = self._kernel.call
        if designs < 2 * DESIGNS_PER_THREAD:
            fill(genes, out, np.empty(self._scratch_size), _ALONE, rate.WIDE, *self._tables)
        else:
            share_by_tickets(
                lambda tickets: fill(
                    genes, out, np.empty(self._scratch_size), tickets, rate.WIDE, *self._tables
                ),
                designs // DESIGNS_PER_THREAD,
            )
        return out

    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        lanes = rate.NARROW if len(genes) <= len(rate.NARROW) else rate.WIDE
        if len(genes) < len(lanes) or genes.shape[1] < rate.FEWEST_GENES:
            padded = _padded(genes, len(lanes))
            calls, out = self.bound_calls(padded)
            return [_padder().bind(genes, padded), *calls], out
        kernel = self._narrow_kernel if lanes is rate.NARROW else self._kernel
        out = np.empty((USAGE + len(self.by_count), len(genes)))
        scratch = np.empty(self._scratch_size)
        return [kernel.bind(genes, out, scratch, _ALONE, lanes, *self._tables)], out

    @functools.cached_property
    def _tables(self) -> tuple[Any, ...]:
        usage = self.cost_first, self.by_count, self.limits
        return self.laws, self.counts, *usage, self.instants, self.series, self.nodes

    def _compiled(self, lanes: tuple[int, ...]) -> Compiled:
        arrays = np.empty((0, 0)), np.empty((0, 0)), np.empty(0), _ALONE
        return Compiled(rate.evaluate_rates, *arrays, lanes, *self._tables)

    @functools.cached_property
    def _kernel(self) -> Compiled:
        return self._compiled(rate.WIDE)

    @functools.cached_property
    def _narrow_kernel(self) -> Compiled:
        return self._compiled(rate.NARROW)

    def most_usage(self) -> np.ndarray:
        is_best_when_high = self.roles != "failure_rate"
        genes = np.where(is_best_when_high, self.bounds[UPPER], self.bounds[LOWER])
        return self.evaluate(genes[None])[USAGE:, 0]

    def within(self, limits: np.ndarray) -> "RateModel":
        """The same model under limits that are no higher."""
        model = copy.copy(self)
        model.limits = limit_table(limits)
        vars(model).pop("_tables", None)
        return model

    def alone(self, subsystem: int, node: int = 0) -> "RateModel":
        """One subsystem's unreliability at one time, for the genes (λ, n, μ). It only evaluates."""
        model, own = copy.copy(self), slice(subsystem, subsystem + 1)
        model.laws = self.laws[own].copy()
        model.by_count = self.by_count[:, own].copy()
        model.laws["repair_gene"] = 2 * model.laws["repair_gene"].astype(bool)
        model.instants = self.instants[node : node + 1].copy()
        model.instants["weight"] = 0
        model.series = self.series[node : node + 1]
        vars(model).pop("_tables", None)
        model.nodes = np.array([[0, 0, 1]], np.uint32)
        return model

    def _strategy(self, subsystem: int, count: int, failure_rate: float) -> str:
        rule, times = self.problem.rules[subsystem], self.instants["time"]
        if len(rule.strategies) == 1:
            return rule.strategies[0]
        if self.laws["repair_gene"][subsystem]:
            is_cold = self.laws["may_be_cold"][subsystem] and count > rule.required
            return "cold" if is_cold else "active"

        def unreliability(name: str) -> float:
            fails, _ = assembly_curves(self._assembly(subsystem, name, count, failure_rate), times)
            return fails[0]

        return min(rule.strategies, key=unreliability)

    def design(self, genes: np.ndarray) -> Design:
        values = self.repair(genes).tolist()
        size = len(self.laws)
        design = []
        for i, repair_gene in enumerate(self.laws["repair_gene"].tolist()):
            count = int(values[size + i])
            strategy = self._strategy(i, count, values[i])
            repair_rate = values[repair_gene] if repair_gene else math.nan
            design.append(self._choice(i, strategy, count, values[i], repair_rate))
        return design
