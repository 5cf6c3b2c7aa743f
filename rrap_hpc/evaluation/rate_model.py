"""Evaluate the designs of a rate problem, in which the parts' rates are chosen as well as their
numbers. A design's genes are the failure rates, then the counts, then any repair rates."""

import copy
import functools
import itertools
import math
from typing import Any

import numpy as np

from rrap_hpc.evaluation.formula_steps import FormulaSteps
from rrap_hpc.evaluation.model import DESIGNS_PER_THREAD, Model, limit_table
from rrap_hpc.formulas.values import VAST_USE
from rrap_hpc.laws.erlang import Erlang
from rrap_hpc.measures import Scenarios
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design, Option, assembly
from rrap_hpc.problems.formula_usage import formula_range
from rrap_hpc.problems.usage import least_usage, price_law, rate_usage
from rrap_hpc.reliability.quadrature import LawInUse, mttf_nodes
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.reliability.switching import Switching
from rrap_hpc.strategies import STRATEGIES
from rrap_kernels.evaluation import rate
from rrap_kernels.evaluation.formulas import evaluate_formulas
from rrap_kernels.evaluation.ledger import LOSS, LOWER, UPPER, USAGE
from rrap_kernels.runtime.binding import BoundCall, Compiled
from rrap_kernels.runtime.memory import SHORT_ROW
from rrap_kernels.runtime.simd import LANES
from rrap_kernels.runtime.threads import share_by_tickets

# The kernels have fast forms of these two, which the tests hold to the strategies' own files.
_ACTIVE, _COLD = STRATEGIES["active"], STRATEGIES["cold"]

_formula_kernels: dict[tuple[int, ...], Compiled] = {}

_FEW_PARTS = 5
_ALONE = np.empty(0, np.int64)


def _series_length(mean: float, misses: np.ndarray) -> int:
    """Return how many terms of the Poisson series for a standby subsystem's unreliability are
    needed for a relative error below 1e-15.

    `mean` is the expected number of failures. `misses[j]` is the chance that the switch has failed,
    given j failures. More failures than `misses` covers count as failing the subsystem.
    """
    terms, size, failing = 0, 1.0, 0.0
    while terms <= max(len(misses), mean) or size > 1e-15 * failing:
        failing += size * (misses[terms] if terms < len(misses) else 1.0)
        terms += 1
        size *= mean / terms
    return terms


def _time_table(
    scenarios: Scenarios, fastest: float, most: int, switches: list[Switching]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the three tables from which the rate kernel works out cold standby at each of the
    scenarios' times.

    The first has a record for each time, with its weight in the loss. The second has the
    coefficients of the Poisson series, for each time and switch. The third has the chance that a
    switch-over has failed, for each time, switch and number of failures. `fastest` is the highest
    rate of failures in any subsystem, and `most` is the most parts.
    """
    times, saturation = scenarios.times, most + 10 * math.sqrt(most) + 40
    # (times, switches, failures)
    miss = np.array([one.miss_given_events(np.arange(most), 1, times) for one in switches])
    miss = miss.transpose(2, 0, 1)
    means = np.minimum(fastest * times, saturation).tolist()
    tails = [
        _series_length(mean, at_time.min(axis=0)) - most
        for mean, at_time in zip(means, miss, strict=True)
    ]
    tails = [tail + tail % 2 for tail in tails]
    coefficients = np.cumprod(np.append(1.0, rate.SERIES_SCALE / np.arange(1, most + max(tails))))
    instants = np.zeros(len(times), rate.INSTANT)
    instants["time"], instants["weight"] = times, scenarios.weights
    instants["offset"] = 0.0 if scenarios.of_failure else 1.0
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


def has_fast_forms(problem: CheckedProblem) -> bool:
    """Whether the compiled kernel for rate problems can evaluate every strategy that the problem
    allows. It has only active redundancy and cold standby."""
    return all(one in (_ACTIVE, _COLD) for rule in problem.rules for one in rule.strategies)


class RateModel(Model):
    def __init__(self, problem: CheckedProblem) -> None:
        super().__init__(problem)
        parts, rules = [part for (part,) in problem.parts], problem.rules
        # The kernel multiplies one resource by the price of the rates, which a formula leaves at 0.
        priced = "cost" if problem.spec.has_cost_law else next(iter(problem.formulas))
        size, self.cost = len(parts), problem.resources.index(priced)
        self.cost_first = (self.cost, *(r for r in range(len(problem.resources)) if r != self.cost))
        most = problem.most_parts([least_usage(problem, i) for i in range(size)])
        # The usual few parts get a kernel with unrolled loops; one more kernel serves all the rest.
        self.counts = (0,) * _FEW_PARTS if max(most) <= _FEW_PARTS else np.zeros(max(most))
        counts = np.arange(max(len(self.counts) + 1, SHORT_ROW))
        self.by_count = np.stack(
            [rate_usage(problem, part, counts).T for part in parts], axis=1
        ).copy()

        self.laws = laws = np.zeros(size, rate.LAW)
        repairable = [i for i, part in enumerate(parts) if part.repair_rate]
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
        laws["may_be_active"] = [_ACTIVE in rule.strategies for rule in rules]
        laws["may_be_cold"] = [_COLD in rule.strategies for rule in rules]
        # With repair, the kernels have cold standby only in the steady state. Any other such
        # subsystem has no room for a spare, or is not searched; stored genes are still read.
        for i in repairable:
            if not problem.spec.steady_state or rules[i].refusal(parts[i]):
                laws["may_be_cold"][i] = False

        self.owners = np.array([*range(size), *range(size), *repairable])
        self.roles = np.repeat(["failure_rate", "n", "repair_rate"], [size, size, len(repairable)])
        lower, upper = (
            np.r_[laws[f"failure_{end}"], laws[f"count_{end}"], laws[f"repair_{end}"][repairable]]
            for end in ("min", "max")
        )
        self.bounds = np.array([lower, upper, self.roles == "n"])

        self.scenarios = problem.measure.scenarios(
            problem.mission, lambda: self._lifetime_nodes(most)
        )
        fastest = (laws["failure_max"] * laws["required"]).max()
        self.instants, self.series, self.misses = _time_table(
            self.scenarios, fastest, len(self.counts), switches
        )
        self._scratch_size = rate.scratch_size(self.laws, self.nodes)
        self._steps = None
        if problem.formulas and self.is_compiled:
            self._steps = FormulaSteps(problem, counts, laws["repair_gene"].tolist())
            self._scratch_size += self._steps.depth * LANES

    def _lifetime_nodes(self, most: list[int]) -> tuple[np.ndarray, np.ndarray]:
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
                    self._curves(i, rule.strategies[0], counts[i], row[i], times)[1]
                    for i, rule in enumerate(problem.rules)
                ]
                for row in rates
                for counts in (most, [max(rule.min, rule.required) for rule in problem.rules])
            ]
            return problem.structure.probability(np.swapaxes(curves, 0, 1), False)

        laws = [LawInUse(Erlang(1 / end), max(most), True) for end in (low.min(), high.max())]
        return mttf_nodes(laws, len(most), survival)

    def _curves(
        self, subsystem: int, strategy: Strategy, count: int, failure_rate: float, times: np.ndarray
    ) -> np.ndarray:
        choices = next(strategy.all_choices(count))
        option = Option((count,), strategy, choices, failure_rate=failure_rate)
        return assembly(self.problem, subsystem, option).curves(times)

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        designs, width = genes.shape
        if designs < LANES or width < rate.FEWEST_GENES:
            return self.evaluate(_padded(genes, LANES), by_subsystem)[:, :designs].copy()
        details = len(self.laws) if by_subsystem else 0
        out = np.empty((USAGE + len(self.by_count) + details, designs))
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
        if self._steps:
            self._formula_kernel(rate.WIDE).call(*self._formula_arguments(genes, out, rate.WIDE))
        return out

    def _formula_arguments(
        self, genes: np.ndarray, out: np.ndarray, lanes: tuple[int, ...]
    ) -> tuple[Any, ...]:
        assert self._steps
        program, scratch = self._steps, np.empty(self._scratch_size)
        tables = program.steps, program.tables, self.bounds, program.resources, self.limits
        return genes, out, scratch, lanes, *tables, program.depth, VAST_USE

    def _formula_kernel(self, lanes: tuple[int, ...]) -> Compiled:
        if lanes not in _formula_kernels:
            examples = self._formula_arguments(np.empty((0, 0)), np.empty((0, 0)), lanes)
            _formula_kernels[lanes] = Compiled(evaluate_formulas, *examples)
        return _formula_kernels[lanes]

    def bound_calls(self, genes: np.ndarray) -> tuple[list[BoundCall], np.ndarray]:
        lanes = rate.NARROW if len(genes) <= len(rate.NARROW) else rate.WIDE
        if len(genes) < len(lanes) or genes.shape[1] < rate.FEWEST_GENES:
            padded = _padded(genes, len(lanes))
            calls, out = self.bound_calls(padded)
            return [_padder().bind(genes, padded), *calls], out
        kernel = self._narrow_kernel if lanes is rate.NARROW else self._kernel
        out = np.empty((USAGE + len(self.by_count), len(genes)))
        scratch = np.empty(self._scratch_size)
        calls = [kernel.bind(genes, out, scratch, _ALONE, lanes, *self._tables)]
        if self._steps:
            calls.append(
                self._formula_kernel(lanes).bind(*self._formula_arguments(genes, out, lanes))
            )
        return calls, out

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
        most = self.evaluate(genes[None])[USAGE:, 0]
        for resource in self.problem.formulas:  # It may be highest anywhere.
            most[self.problem.resources.index(resource)] = sum(
                formula_range(self.problem, resource, i, np.arange(low, high + 1, dtype=int))[
                    1
                ].max()
                for i, (low, high) in enumerate(self.laws[["count_min", "count_max"]].tolist())
            )
        return most

    def arrangements(self, subsystem: int) -> list[tuple[Option, dict[str, int]]]:
        """Return each way to build a subsystem, leaving its rates open, as an option and a map from
        gene role to value, such as {"n": 3}.

        Where two strategies are allowed, the option names the first, although the kernel evaluates
        the better of the two.
        """
        fewest, most = map(int, self.laws[["count_min", "count_max"]][subsystem].tolist())
        strategy = self.problem.rules[subsystem].strategies[0]
        return [(Option((count,), strategy), {"n": count}) for count in range(fewest, most + 1)]

    def unreliabilities(self, subsystem: int, genes: np.ndarray) -> np.ndarray:
        """Return one subsystem's unreliability, with a row for each design in `genes` and a column
        for each time that the loss depends on."""
        its_genes = np.ascontiguousarray(genes[:, self.owners == subsystem])
        nodes = range(len(self.instants))
        return np.column_stack([self.alone(subsystem, k).evaluate(its_genes)[LOSS] for k in nodes])

    def within(self, limits: np.ndarray) -> "RateModel":
        """Return a copy of the model with other limits on the resources, none of which may be
        higher than the problem's own."""
        model = copy.copy(self)
        model.limits = limit_table(limits)
        vars(model).pop("_tables", None)
        return model

    def alone(self, subsystem: int, node: int = 0) -> "RateModel":
        """Return a model whose loss is one subsystem's unreliability at one time.

        `node` is the index of that time among the model's times. The genes are the subsystem's
        failure rate, its count, and its repair rate if it has one. Only the returned model's
        `evaluate` may be used.
        """
        model, row = copy.copy(self), slice(subsystem, subsystem + 1)
        model.laws, model._steps = self.laws[row].copy(), None
        model.by_count = self.by_count[:, row].copy()
        model.laws["repair_gene"] = 2 * model.laws["repair_gene"].astype(bool)
        model.instants = self.instants[node : node + 1].copy()
        model.instants["weight"], model.instants["offset"] = 1.0, 0.0
        model.series = self.series[node : node + 1]
        vars(model).pop("_tables", None)
        model.nodes = np.array([[0, 0, 1]], np.uint32)
        return model

    def _strategy(self, subsystem: int, count: int, failure_rate: float) -> Strategy:
        rule, times = self.problem.rules[subsystem], self.scenarios.times
        if len(rule.strategies) == 1:
            return rule.strategies[0]
        if self.laws["repair_gene"][subsystem]:
            is_cold = self.laws["may_be_cold"][subsystem] and count > rule.required
            return _COLD if is_cold else _ACTIVE
        return min(
            rule.strategies,
            key=lambda one: self._curves(subsystem, one, count, failure_rate, times)[0, 0],
        )

    def design(self, genes: np.ndarray) -> Design:
        values = self.repair_in_place(genes.astype(float)).tolist()
        size = len(self.laws)
        design = []
        for i, repair_gene in enumerate(self.laws["repair_gene"].tolist()):
            count = int(values[size + i])
            strategy = self._strategy(i, count, values[i])
            repair_rate = values[repair_gene] if repair_gene else math.nan
            design.append(Option((count,), strategy, {}, (), values[i], repair_rate))
        return design
