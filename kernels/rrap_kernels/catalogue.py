"""Evaluate a population of catalogue designs by table look-up.

`chosen` is (designs, subsystems): each subsystem's option, numbered through the whole problem.
"""

import math

import numpy as np

from rrap_kernels.jit import kernel
from rrap_kernels.ledger import INVERSE_LIMIT, LOWER, THRESHOLD, UPPER, USAGE, VIOLATION
from rrap_kernels.memory import load, store
from rrap_kernels.simd import LANES, SINGLE_LANES, fma, full, to_float, total, where
from rrap_kernels.structure import first_subsystem_row, node_lifetime, system_probability


@kernel
def choose_options(
    genes: np.ndarray,
    chosen: np.ndarray,
    out: np.ndarray,
    bounds: np.ndarray,
    strides: np.ndarray,
    lookup: np.ndarray,
    usage: np.ndarray,
    limits: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill `chosen`, and the usage and violation rows of `out`.

    Genes come in rows of one per subsystem. A subsystem's option is lookup[offset + Σ stride ×
    gene]; `strides` is (rows + 1, subsystems), with the offsets last.
    """
    rows, subsystems = len(strides) - 1, strides.shape[1]
    place = np.empty(subsystems)
    for design in range(start, stop):
        flawed = False
        for i in range(subsystems):
            place[i] = strides[rows, i]
        for row in range(rows):
            for i in range(subsystems):
                column = np.uint64(row * subsystems + i)
                gene = genes[design, column]
                flawed |= math.isnan(gene)
                gene = gene if gene > bounds[LOWER, column] else bounds[LOWER, column]
                gene = gene if gene < bounds[UPPER, column] else bounds[UPPER, column]
                place[i] += np.rint(gene) * strides[row, i]
        for i in range(subsystems):
            chosen[design, i] = lookup[np.uint64(np.int64(place[i]))]
        violation = np.nan if flawed else 0.0
        for resource in range(usage.shape[1]):
            used = 0.0
            for i in range(subsystems):
                used += usage[chosen[design, i], resource]
            out[USAGE + resource, design] = used
            excess = max(used - limits[THRESHOLD, resource], 0.0)
            violation += excess * limits[INVERSE_LIMIT, resource]
        out[VIOLATION, design] = violation


@kernel
def unreliability(
    chosen: np.ndarray, loss: np.ndarray, fails: np.ndarray, nodes: np.ndarray
) -> None:
    """System unreliability from each option's, a vector of designs at a time."""
    designs, subsystems = chosen.shape
    inputs = first_subsystem_row(nodes)
    work = np.zeros((inputs + subsystems, LANES))
    for first in range(0, designs, LANES):
        lanes = min(LANES, designs - first)
        for lane in range(lanes):
            for i in range(subsystems):
                work[np.uint64(inputs + i), lane] = fails[chosen[first + lane, i]]
        system_probability(nodes, work, True)
        for lane in range(lanes):
            loss[first + lane] = work[inputs - 1, lane]


@kernel
def negative_mttf(
    chosen: np.ndarray,
    loss: np.ndarray,
    survival: np.ndarray,
    weights: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """−Σ weight × reliability; `survival` (options, times) and `weights` (1, times) fill
    vectors."""
    designs, subsystems = chosen.shape
    inputs = first_subsystem_row(nodes)
    work = np.empty((inputs + subsystems, LANES))
    for design in range(designs):
        integral = full(0.0)
        for first in range(0, survival.shape[1], LANES):
            for i in range(subsystems):
                store(work, inputs + i, 0, load(survival, chosen[design, i], first))
            integral = fma(
                system_probability(nodes, work, False), load(weights, 0, first), integral
            )
        loss[design] = -total(integral)


@kernel
def sampled_mean(
    chosen: np.ndarray, mean: np.ndarray, lifetimes: np.ndarray, mission: float, nodes: np.ndarray
) -> None:
    """The share of sampled systems that fail within `mission`; if that is 0, their mean lifetime.

    `lifetimes` is (options, samples), the samples a multiple of SINGLE_LANES.
    """
    samples, zero = lifetimes.shape[1], full(np.float32(0))
    # Every design visits one stretch of samples before the next, so that it stays in the cache.
    stretch = 16 * SINGLE_LANES
    work = np.empty((len(nodes) + 2, stretch), np.float32)
    for k in range(stretch):
        work[0, k], work[1, k] = 0.0, np.inf
    for design in range(len(chosen)):
        mean[design] = 0.0
    for start in range(0, samples, stretch):
        size = min(stretch, samples - start)
        for design in range(len(chosen)):
            for k in range(len(nodes)):
                option = chosen[design, nodes[k, 0]]
                failed = nodes[k, 1]
                working = nodes[k, 2]
                for first in range(0, size, SINGLE_LANES):
                    own = load(lifetimes, option, start + first)
                    store(
                        work,
                        k + 2,
                        first,
                        node_lifetime(own, load(work, failed, first), load(work, working, first)),
                    )
            summed = to_float(zero, np.float64)
            for first in range(0, size, SINGLE_LANES):
                life = load(work, len(nodes) + 1, first)
                summed += to_float(
                    where(life < mission, 1.0, zero) if mission else life, np.float64
                )
            mean[design] += total(summed)
    for design in range(len(chosen)):
        mean[design] /= samples
