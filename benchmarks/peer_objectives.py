"""The classic problems as a careful user of another tool would write them."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from rrap_hpc.problems.checked_problem import CheckedProblem

SWITCH, TIME = 0.99, 1000.0


def series(r: Any) -> Any:
    return r[0] * r[1] * r[2] * r[3] * r[4]


def series_parallel(r: Any) -> Any:
    return 1 - (1 - r[0] * r[1]) * (1 - (r[2] + r[3] - r[2] * r[3]) * r[4])


def bridge(r: Any) -> Any:
    through = (r[0] + r[2] - r[0] * r[2]) * (r[1] + r[3] - r[1] * r[3])
    upper, lower = r[0] * r[1], r[2] * r[3]
    return r[4] * through + (1 - r[4]) * (upper + lower - upper * lower)


def columns(problem: CheckedProblem) -> list[np.ndarray]:
    return [
        np.array([part.values[key] for (part,) in problem.parts])
        for key in ("alpha", "volume", "weight")
    ]


def _unreliability_of_bridge(q: np.ndarray) -> np.ndarray:
    """With sums of positive terms, so that no digits cancel."""

    def either(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a + b * (1 - a)

    through = either(q[0] * q[2], q[1] * q[3])
    return through + q[4] * (either(q[0], q[1]) * either(q[2], q[3]) - through)


def numpy_bridge_cold(
    problem: CheckedProblem, bounds: np.ndarray, shortcuts: bool
) -> Callable[[np.ndarray], tuple[np.ndarray, ...]]:
    """(unreliability, violation, usage) of a population.

    Like the kernel, it clips the genes, refuses NaN and keeps the digits of a tiny unreliability.
    With `shortcuts` it does none of that, and takes unreliability as 1 − R.
    """
    (alpha, volume, weight) = columns(problem)
    limits = problem.limits[:, None]
    counts = np.arange(6.0)
    hardware = counts + np.exp(counts / 4)
    bulk = counts * np.exp(counts / 4)

    def roughly(x: np.ndarray, n: np.ndarray) -> np.ndarray:
        spares = (n > 4) * (x / 4)
        for j in (3, 2, 1):
            spares = (spares + (n > j)) * (x / j)
        return 1 - bridge(np.exp(-x) * (1 + SWITCH * spares))

    def precisely(x: np.ndarray, n: np.ndarray) -> np.ndarray:
        failing = x / math.factorial(17)
        for j in range(16, 0, -1):
            term = 1 / math.factorial(j)
            failing += term if j >= 5 else (n <= j) * (SWITCH * term) + (1 - SWITCH) * term
            failing *= x
        return _unreliability_of_bridge(failing * np.exp(-x))

    def evaluate(genes: np.ndarray) -> tuple[np.ndarray, ...]:
        genes = np.ascontiguousarray(genes.T)
        if not shortcuts:
            np.clip(genes, bounds[0, :, None], bounds[1, :, None], out=genes)
            assert not np.isnan(genes.min())
        rate, n = genes[:5], np.rint(genes[5:])
        loss = (roughly if shortcuts else precisely)(rate * TIME, n)
        index = n.astype(np.intp)
        cost = alpha @ (hardware.take(index) / (rate * np.sqrt(rate)))
        usage = np.array([cost, volume @ (n * n), weight @ bulk.take(index)])
        return loss, np.maximum(usage / limits - 1, 0).sum(axis=0), usage

    return evaluate


def compiled_merit(problem: CheckedProblem, target: float) -> tuple[Any, Any]:
    """Functions of (genes, log) and (population, log): unreliability if feasible, else 2 +
    violation.

    `log` counts evaluations, notes the first at or below `target`, and keeps the best merit.
    """
    name, _, strategy = problem.name.rpartition("_")
    structure = numba.njit(
        {"series": series, "series_parallel": series_parallel, "bridge": bridge}[name]
    )
    (alpha, volume, weight) = columns(problem)
    limits = problem.limits
    is_cold = strategy == "cold"
    growth = np.exp(np.arange(6) / 4)

    @numba.njit
    def one(genes: np.ndarray, log: np.ndarray) -> float:
        r, cost, space, mass = np.empty(5), 0.0, 0.0, 0.0
        for i in range(5):
            x, n = genes[i] * TIME, int(genes[5 + i] + 0.5)
            spares = 0.0
            for j in range(n - 1, 0, -1):
                spares = (spares + 1) * x / j
            r[i] = math.exp(-x) * (1 + SWITCH * spares) if is_cold else 1 - (1 - math.exp(-x)) ** n
            cost += alpha[i] * (n + growth[n]) / (genes[i] * math.sqrt(genes[i]))
            space += volume[i] * n * n
            mass += weight[i] * n * growth[n]
        excess = (
            max(cost / limits[0] - 1, 0)
            + max(space / limits[1] - 1, 0)
            + max(mass / limits[2] - 1, 0)
        )
        merit = 2 + excess if excess else 1 - structure(r)
        log[0] += 1
        log[1] = log[0] if merit <= target and not log[1] else log[1]
        log[2] = min(log[2], merit)
        return merit

    @numba.njit
    def many(population: np.ndarray, log: np.ndarray) -> np.ndarray:
        return np.array([one(genes, log) for genes in population])

    return one, many


def compiled_catalogue_merit(problem: CheckedProblem) -> Any:
    """The same for one design of a series of active parts, from a table made beforehand."""
    size, types = len(problem.parts), max(map(len, problem.parts))
    counts = np.arange(problem.rules[0].max + 1)
    works, use = np.zeros((size, types, len(counts))), np.zeros((size, types, 2))
    for i, parts in enumerate(problem.parts):
        for j, part in enumerate(parts):
            works[i, j] = 1 - part.law.curves(np.ones(1))[0] ** counts
            use[i, j] = part.values["cost"], part.values["weight"]
    limits = problem.limits

    @numba.njit
    def one(genes: np.ndarray, log: np.ndarray) -> float:
        system, cost, weight = 1.0, 0.0, 0.0
        for i in range(size):
            j, n = int(genes[i] + 0.5), int(genes[size + i] + 0.5)
            system *= works[i, j, n]
            cost += n * use[i, j, 0]
            weight += n * use[i, j, 1]
        excess = max(cost / limits[0] - 1, 0) + max(weight / limits[1] - 1, 0)
        merit = 2 + excess if excess else 1 - system
        log[0] += 1
        log[2] = min(log[2], merit)
        return merit

    return one
