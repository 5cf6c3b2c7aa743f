"""What a subsystem's parts use of each resource."""

import math
from collections.abc import Sequence
from types import MappingProxyType

import numpy as np

from rrap_hpc.formulas.parsing import Node, name, node, number
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.formula_usage import Choices, formula_for, least_formula_use, use_in_mixtures
from rrap_hpc.problems.problem_file import PARTS
from rrap_hpc.reliability.subsystem import Part

_USUAL_POWER = -1.5


def unit_usage(problem: CheckedProblem, parts: Sequence[Part], prefix: str = "") -> np.ndarray:
    """Return the parts table's figures for what one part uses: a row for each type, a column for
    each resource.

    With a `prefix` such as `technical_`, the figures are what that activity uses.
    """
    keys = [prefix + key for key in problem.resources]
    defaults = [float(key == PARTS) for key in keys]
    table = np.array([[*map(part.values.get, keys, defaults)] for part in parts])
    if not prefix:  # A formula takes the place of a column with its resource's name.
        table[:, [*map(problem.resources.index, problem.formulas)]] = 0.0
    return table


def catalogue_usage(
    problem: CheckedProblem,
    parts: Sequence[Part],
    counts: np.ndarray,
    activities: Sequence[str] = (),
    choices: Choices = MappingProxyType({}),
) -> np.ndarray:
    """Return how much of each resource a catalogue's subsystem uses, for several ways to build it.

    `counts` has a row for each way, with the number of each type in `parts`. The result has the
    same rows, and a column for each resource. The use of mixed types grows as that of their average
    part, but a formula prices each type with its own count.
    """
    total, by_type = counts.sum(axis=1), counts.T.astype(float)
    sizes = np.arange(total.max() + 1)
    usage = np.einsum("to,tr->ro", by_type, unit_usage(problem, parts), order="C")
    usage *= (problem.growth(sizes).T / np.maximum(sizes, 1)).take(total, axis=1)
    for resource in problem.formulas:
        for part, of_type in zip(parts, counts.T, strict=True):
            use = use_in_mixtures(problem, resource, part, of_type, total, choices)
            usage[problem.resources.index(resource)] += use
    if "technical" in activities:
        usage += np.einsum("to,tr->ro", by_type, unit_usage(problem, parts, "technical_"))
    if "organisational" in activities:
        usage[:, total > 0] += unit_usage(problem, parts[:1], "organisational_").T
    return usage.T


def price_law(problem: CheckedProblem, part: Part) -> tuple[float, float, float, float]:
    """Return (a, p, b, q) such that one part of a rate problem costs a λ^p + b μ^q.

    λ is the failure rate and μ the repair rate. Without repair, the cost equals α (−T / ln r)^β,
    where T is the operating time and r = exp(−λt) is the reliability at the mission time t.
    """
    values = part.values
    if not problem.spec.has_cost_law:
        return 0.0, _USUAL_POWER, 0.0, 0.0
    if part.repair_rate:
        return values["a"], values["p"], values["b"], values["q"]
    time = problem.mission
    ratio = (problem.spec.operating_time or time) / time
    return values["alpha"] * ratio ** values["beta"], -values["beta"], 0.0, 0.0


def price(problem: CheckedProblem, part: Part, failure_rate: float, repair_rate: float) -> float:
    a, p, b, q = price_law(problem, part)
    return float(a * np.float64(failure_rate) ** p + (b * repair_rate**q if b else 0.0))


def rate_usage(
    problem: CheckedProblem, part: Part, counts: np.ndarray, unit_price: float = 1.0
) -> np.ndarray:
    """Return how much of each resource a rate problem's subsystem uses, if one part costs
    `unit_price`.

    The result has a row for each number of parts in `counts`, and a column for each resource. A
    resource that has a formula gets 0.
    """
    usage = problem.growth(counts) * unit_usage(problem, [part])
    if not problem.spec.has_cost_law:
        return usage
    hardware = 0.0 if part.repair_rate else np.exp(problem.spec.interconnection * counts)
    usage[:, problem.resources.index("cost")] = unit_price * (
        counts + np.where(counts > 0, hardware, 0.0)
    )
    return usage


def rate_formulas(
    problem: CheckedProblem, part: Part, counts: np.ndarray, choices: Choices
) -> list[Node]:
    """Return a formula for each resource, which gives a subsystem's use from its failure and repair
    rates.

    This is for a rate problem. Each formula gives one value for each number of parts in `counts`.
    """
    trees = [*map(number, rate_usage(problem, part, counts).T)]
    for resource in problem.formulas:
        trees[problem.resources.index(resource)] = formula_for(
            problem, resource, part, counts, choices
        )
    if problem.spec.has_cost_law:
        a, p, b, q = price_law(problem, part)
        unit_price = node("*", number(a), node("**", name("failure_rate"), number(p)))
        if b:
            unit_price = node(
                "+", unit_price, node("*", number(b), node("**", name("repair_rate"), number(q)))
            )
        cost = problem.resources.index("cost")
        trees[cost] = node("*", trees[cost], unit_price)
    return trees


def extreme_rates(part: Part, is_best: bool) -> tuple[float, float]:
    """Return a part's failure and repair rates at its best and dearest, or else at its worst and
    cheapest. A rate that a design does not choose is NaN."""
    failure, repair = ("min", "max") if is_best else ("max", "min")
    values = part.values
    return (
        values.get(f"failure_rate_{failure}", math.nan),
        values.get(f"repair_rate_{repair}", math.nan),
    )


def least_usage(
    problem: CheckedProblem, subsystem: int, counts: np.ndarray | None = None
) -> np.ndarray:
    """Return a lower bound on how much of each resource a subsystem uses with a given number of
    parts.

    The result has a row for each number in `counts`, and a column for each resource. By default,
    `counts` has every number of parts that the subsystem may have.
    """
    parts = problem.parts[subsystem]
    counts = problem.rules[subsystem].counts if counts is None else counts
    if problem.spec.kind == "catalogue":
        least = problem.growth(counts) * unit_usage(problem, parts).min(axis=0)
    else:
        cheapest = price(problem, parts[0], *extreme_rates(parts[0], is_best=False))
        least = rate_usage(problem, parts[0], counts, cheapest)
    for resource in problem.formulas:
        least[:, problem.resources.index(resource)] = least_formula_use(
            problem, resource, subsystem, counts
        )
    return least
