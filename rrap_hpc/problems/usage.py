"""What a subsystem's parts use of each resource."""

from collections.abc import Sequence

import numpy as np

from rrap_hpc.problems.parts import Part
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.spec import PARTS


def figures(problem: Problem, parts: Sequence[Part], prefix: str = "") -> np.ndarray:
    """(parts, resources) from the parts table; with a prefix, an activity's figures."""
    keys = [prefix + key for key in problem.resources]
    defaults = [float(key == PARTS) for key in keys]
    return np.array([[*map(part.values.get, keys, defaults)] for part in parts])


def catalogue_usage(
    problem: Problem, parts: Sequence[Part], counts: np.ndarray, activities: Sequence[str] = ()
) -> np.ndarray:
    """(options, resources) for `counts` (options, types). Mixed types grow as their average
    part."""
    total = counts.sum(axis=1)
    usage = np.einsum("ot,tr->or", counts, figures(problem, parts))
    usage *= problem.growth(total) / np.maximum(total, 1)[:, None]
    if "technical" in activities:
        usage += np.einsum("ot,tr->or", counts, figures(problem, parts, "technical_"))
    if "organisational" in activities:
        usage += figures(problem, parts[:1], "organisational_") * (total > 0)[:, None]
    return usage


def price_law(problem: Problem, part: Part) -> tuple[float, float, float, float]:
    """(a, p, b, q) such that one part of a rate problem costs a λ^p + b μ^q.

    Without repair that is α (−T / ln r)^β with r = exp(−λt).
    """
    values = part.values
    if part.is_repairable:
        return values["a"], values["p"], values["b"], values["q"]
    time = problem.spec.mission_time or 1.0
    ratio = (problem.spec.operating_time or time) / time
    return values["alpha"] * ratio ** values["beta"], -values["beta"], 0.0, 0.0


def price(problem: Problem, part: Part, failure_rate: float, repair_rate: float) -> float:
    a, p, b, q = price_law(problem, part)
    return float(a * np.float64(failure_rate) ** p + (b * repair_rate**q if b else 0.0))


def rate_usage(
    problem: Problem, part: Part, counts: np.ndarray, unit_price: float = 1.0
) -> np.ndarray:
    """(counts, resources) for parts of a rate problem at the given price."""
    usage = problem.growth(counts) * figures(problem, [part])
    hardware = 0.0 if part.is_repairable else np.exp(problem.spec.interconnection * counts)
    usage[:, problem.resources.index("cost")] = unit_price * (counts + hardware * (counts > 0))
    return usage
