"""The model of a rate problem with a strategy that the compiled kernels do not implement.

Each subsystem is evaluated by the strategy's own Python code. The genes are the failure rates, the
counts and any repair rates. Then come the genes that pick the strategy, if there are several, and
those for each further choice that a strategy defines.
"""

import math
from typing import Any

import numpy as np

from rrap_hpc.evaluation.assessment import subsystem_usage
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design, Option, assembly
from rrap_kernels.evaluation.ledger import INVERSE_LIMIT, THRESHOLD


class StrategyRateModel(RateModel):
    is_compiled = False

    def __init__(self, problem: CheckedProblem) -> None:
        super().__init__(problem)
        rules, most = problem.rules, self.laws["count_max"].astype(int).tolist()
        sizes = {
            name: [
                max(
                    (len(one.values_of(name, n)) for one in rule.strategies if name in one.choices),
                    default=1,
                )
                for rule, n in zip(rules, most, strict=True)
            ]
            for name in problem.choices
        }
        if any(len(rule.strategies) > 1 for rule in rules):
            sizes = {"strategy": [len(rule.strategies) for rule in rules]} | sizes
        upper = np.array([*sizes.values()], float).ravel() - 1
        self.bounds = np.hstack([self.bounds, [0 * upper, upper, 1 + 0 * upper]])
        self.roles = np.array([*self.roles, *(role for role in sizes for _ in rules)])
        self.owners = np.append(self.owners, np.resize(np.arange(len(rules)), len(upper)))
        self._columns = [np.flatnonzero(self.owners == i) for i in range(len(rules))]

    def _option(self, subsystem: int, row: np.ndarray) -> Option:
        """Return the option that `row`, one subsystem's genes, stands for.

        The genes must already be rounded and within their bounds. A gene for one of the strategy's
        choices is an index into its values, and an index past the end stands for the last value.
        """
        genes: dict[str, Any] = dict(
            zip(self.roles[self._columns[subsystem]], row.tolist(), strict=True)
        )
        count = int(genes["n"])
        strategy = self.problem.rules[subsystem].strategies[int(genes.get("strategy", 0))]
        choices = {}
        for name in strategy.choices:
            values = strategy.values_of(name, count)
            choices[name] = values[min(int(genes[name]), len(values) - 1)]
        rates = genes["failure_rate"], genes.get("repair_rate", math.nan)
        return Option((count,), strategy, choices, (), *rates)

    def arrangements(self, subsystem: int) -> list[tuple[Option, dict[str, int]]]:
        found = []
        for plain, genes in super().arrangements(subsystem):
            for place, strategy in enumerate(self.problem.rules[subsystem].strategies):
                for choices in strategy.all_choices(genes["n"]):
                    places = {
                        k: strategy.values_of(k, genes["n"]).index(v) for k, v in choices.items()
                    }
                    option = plain._replace(strategy=strategy, choices=choices)
                    found.append((option, genes | {"strategy": place} | places))
        return found

    def _options(self, subsystem: int, genes: np.ndarray) -> tuple[list[Option], np.ndarray]:
        """Return the options for the distinct ways in which the designs in `genes` build a
        subsystem, and each design's index into that list.

        Many designs of a population share an option, which then needs evaluating only once.
        """
        distinct, places = np.unique(
            genes[:, self._columns[subsystem]], axis=0, return_inverse=True
        )
        return [self._option(subsystem, row) for row in distinct], places.ravel()

    def _fails(self, subsystem: int, options: list[Option]) -> np.ndarray:
        built = (assembly(self.problem, subsystem, option) for option in options)
        return np.array([one.curves(self.scenarios.times)[0] for one in built])

    def unreliabilities(self, subsystem: int, genes: np.ndarray) -> np.ndarray:
        options, places = self._options(subsystem, self.repair(genes))
        return self._fails(subsystem, options)[places]

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        scenarios, valid = self.scenarios, self.repair(np.nan_to_num(genes))
        counted, usage = [], np.zeros((len(genes), len(self.resources)))
        for i in range(len(self.laws)) if len(genes) else ():
            options, places = self._options(i, valid)
            fails = self._fails(i, options)[places]
            counted.append(scenarios.counted(fails, 1 - fails))
            usage += np.array([subsystem_usage(self.problem, i, one) for one in options])[places]
        chances = np.reshape(counted, (len(self.laws), len(genes), len(scenarios.times)))
        loss = scenarios.loss(self.problem.structure.probability(chances, scenarios.of_failure))
        excess = np.maximum(usage - self.limits[THRESHOLD], 0) * self.limits[INVERSE_LIMIT]
        violation = np.where(np.isnan(genes).any(axis=1), np.nan, excess.sum(axis=1))
        details = scenarios.loss(chances) if by_subsystem else ()
        return np.array([loss, violation, *usage.T, *details])

    def design(self, genes: np.ndarray) -> Design:
        valid = self.repair(genes)
        return [self._option(i, valid[columns]) for i, columns in enumerate(self._columns)]
