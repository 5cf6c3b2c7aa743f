"""The classic problems as a careful user of another tool would write them."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from rrap_hpc.problems.problem import Problem

SWITCH, TIME = 0.99, 1000.0


def series(r: Any) -> Any:
    return r[0] * r[1] * r[2] * r[3] * r[4]


def series_parallel(r: Any) -> Any:
    return 1 - (1 - r[0] * r[1]) * (1 - (r[2] + r[3] - r[2] * r[3]) * r[4])


def bridge(r: Any) -> Any:
    through = (r[0] + r[2] - r[0] * r[2]) * (r[1] + r[3] - r[1] * r[3])
    upper, lower = r[0] * r[1], r[2] * r[3]
    return r[4] * through + (1 - r[4]) * (upper + lower - upper * lower)


def columns(problem: Problem) -> list[np.ndarray]:
    return [
        np.array([part.values[key] for (part,) in problem.parts])
        for key in ("alpha", "volume", "weight")
    ]


def numpy_bridge_cold(problem: Problem) -> Callable[[np.ndarray], tuple[np.ndarray, ...]]:
    """(unreliability, violation, usage) of a population. It is spared clipping and NaN checks, and
    takes unreliability as 1 − R, which loses digits that the kernel keeps."""
    (alpha, volume, weight), limits = columns(problem), problem.limits[:, None]
    counts = np.arange(6.0)
    hardware, bulk = counts + np.exp(counts / 4), counts * np.exp(counts / 4)

    def evaluate(genes: np.ndarray) -> tuple[np.ndarray, ...]:
        genes = np.ascontiguousarray(genes.T)
        rate, n = genes[:5], np.rint(genes[5:])
        x, index = rate * TIME, n.astype(np.intp)
        spares = (n > 4) * (x / 4)
        for j in (3, 2, 1):
            spares = (spares + (n > j)) * (x / j)
        loss = 1 - bridge(np.exp(-x) * (1 + SWITCH * spares))
        usage = np.array(
            [
                alpha @ (hardware.take(index) / (rate * np.sqrt(rate))),
                volume @ (n * n),
                weight @ bulk.take(index),
            ]
        )
        return loss, np.maximum(usage / limits - 1, 0).sum(axis=0), usage

    return evaluate


def compiled_merit(problem: Problem, target: float) -> tuple[Any, Any]:
    """Functions of (genes, log) and (population, log): unreliability if feasible, else 2 +
    violation.

    `log` counts evaluations, notes the first at or below `target`, and keeps the best merit.
    """
    name, _, strategy = problem.name.rpartition("_")
    structure = numba.njit(
        {"series": series, "series_parallel": series_parallel, "bridge": bridge}[name]
    )
    (alpha, volume, weight), limits, is_cold = columns(problem), problem.limits, strategy == "cold"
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
