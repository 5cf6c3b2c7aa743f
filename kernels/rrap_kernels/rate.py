"""Evaluate a population of rate designs, a vector of designs at a time."""

import numpy as np

from rrap_kernels.elementary import exp, log, nearest_integer, one_minus_exp
from rrap_kernels.jit import inline, kernel
from rrap_kernels.ledger import INVERSE_LIMIT, LOSS, THRESHOLD, USAGE, VIOLATION
from rrap_kernels.simd import (
    LANES,
    Vector,
    fma,
    full,
    load,
    load_column,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from rrap_kernels.structure import first_subsystem_row, system_probability

# Columns of `laws`, which has a row per subsystem. One part costs
# FAILURE_PRICE λ^FAILURE_POWER + REPAIR_PRICE μ^REPAIR_POWER. REPAIR_GENE is 0 without repair.
(
    COUNT_MIN,
    COUNT_MAX,
    FAILURE_MIN,
    FAILURE_MAX,
    REPAIR_MIN,
    REPAIR_MAX,
    FAILURE_PRICE,
    FAILURE_POWER,
    REPAIR_PRICE,
    REPAIR_POWER,
    REPAIR_GENE,
    REPAIR_HORIZON,
    MAY_BE_ACTIVE,
    MAY_BE_COLD,
    LAW_COLUMNS,
) = range(15)

# Columns of `times`, which has a row per time. A weight of 0 asks for unreliability, not MTTF.
# Beyond SATURATION expected failures, a cold subsystem has failed for certain.
TIME, WEIGHT, TERMS, SATURATION, SERIES = range(5)

# The Poisson series runs in λt / SERIES_SCALE, which keeps its coefficients within a double.
SERIES_SCALE = 128.0


@inline
def _power(base: Vector, exponent: float) -> Vector:
    if exponent == -1.5:  # The usual cost law, and several times cheaper this way.
        return 1.0 / (base * sqrt(base))
    return exp(log(base) * exponent)


@inline
def _all_fail(one_fails: Vector, count: Vector, most: int) -> Vector:
    result = one_fails
    for parts in range(2, most + 1):
        result = where(count >= parts, result * one_fails, result)
    return result


@inline
def _cold_unreliability(
    rate: Vector, count: Vector, most: int, times: np.ndarray, node: int
) -> Vector:
    """Σ c_j x^j / j! over Σ x^j / j!, with x = λt: positive terms only, and no exponential.

    c_j is the chance that j failures end the subsystem: 1 from `count` on, and before that the
    chance that the switch has let it down. From SERIES on, `times` has pairs (1 / j!, c_j / j!).
    """
    x = minimum(rate * (times[node, TIME] / SERIES_SCALE), times[node, SATURATION] / SERIES_SCALE)
    # Odd and even terms of the tail form two chains, which halves the wait for each result.
    square, even, odd = x * x, full(0.0), full(0.0)
    for pair in range((int(times[node, TERMS]) - most + 1) // 2 - 1, -1, -1):
        column = np.uint64(SERIES + 2 * (most + 2 * pair))
        even = fma(even, square, times[node, column])
        odd = fma(odd, square, times[node, column + np.uint64(2)])
    every = failing = fma(odd, x, even)
    for j in range(most - 1, -1, -1):
        column = np.uint64(SERIES + 2 * j)
        term = full(times[node, column])
        every = fma(every, x, term)
        failing = fma(failing, x, where(count > j, times[node, column + np.uint64(1)], term))
    return failing / every


@inline
def _subsystem_unreliability(
    laws: np.ndarray, i: int, decisions: np.ndarray, times: np.ndarray, node: int
) -> Vector:
    count, rate = load(decisions, i, 0), load(decisions, i, LANES)
    most = int(laws[i, COUNT_MAX])
    if laws[i, REPAIR_GENE]:
        both = rate + load(decisions, i, 2 * LANES)
        return _all_fail(rate / both * one_minus_exp(both * laws[i, REPAIR_HORIZON]), count, most)
    result = full(1.0)
    if laws[i, MAY_BE_COLD]:
        result = _cold_unreliability(rate, count, most, times, node)
    if laws[i, MAY_BE_ACTIVE]:
        # Both strategies use the same resources, so the better one is taken.
        result = minimum(result, _all_fail(one_minus_exp(rate * times[node, TIME]), count, most))
    return result


@inline
def _read_decisions(
    genes: np.ndarray, first: int, laws: np.ndarray, decisions: np.ndarray
) -> Vector:
    """Clip and round the genes into `decisions`. Gives NaN for a design with a NaN gene, else 0."""
    flaw = full(0.0)
    for i in range(len(laws)):
        rate, count = load_column(genes, first, i), load_column(genes, first, len(laws) + i)
        flaw = where(rate != rate, rate, where(count != count, count, flaw))
        count = minimum(maximum(count, laws[i, COUNT_MIN]), laws[i, COUNT_MAX])
        rate = minimum(maximum(rate, laws[i, FAILURE_MIN]), laws[i, FAILURE_MAX])
        store(decisions, i, 0, nearest_integer(count))
        store(decisions, i, LANES, rate)
        if laws[i, REPAIR_GENE]:
            repair = load_column(genes, first, int(laws[i, REPAIR_GENE]))
            flaw = where(repair != repair, repair, flaw)
            repair = minimum(maximum(repair, laws[i, REPAIR_MIN]), laws[i, REPAIR_MAX])
            store(decisions, i, 2 * LANES, repair)
    return flaw


@inline
def _usage(
    resource: int, is_cost: bool, laws: np.ndarray, by_count: np.ndarray, decisions: np.ndarray
) -> Vector:
    used = full(0.0)
    for i in range(len(laws)):
        count, amount = load(decisions, i, 0), full(by_count[resource, i, 1])
        for parts in range(2, int(laws[i, COUNT_MAX]) + 1):
            amount = where(count >= parts, by_count[resource, i, parts], amount)
        if is_cost:
            price = _power(load(decisions, i, LANES), laws[i, FAILURE_POWER])
            price *= laws[i, FAILURE_PRICE]
            if laws[i, REPAIR_GENE]:
                repair = _power(load(decisions, i, 2 * LANES), laws[i, REPAIR_POWER])
                price = fma(repair, laws[i, REPAIR_PRICE], price)
            amount *= price
        used += amount
    return used


@kernel
def evaluate_rates(
    genes: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
    laws: np.ndarray,
    by_count: np.ndarray,
    cost: int,
    limits: np.ndarray,
    times: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Fill out[:, start:stop], at least LANES designs, as `ledger` lays it out.

    `genes` is (designs, failure rates + counts + repair rates). `by_count` (resources, subsystems,
    count) is what that many parts use; for the resource `cost` it multiplies one part's price.
    """
    subsystems, inputs, details = len(laws), first_subsystem_row(nodes), USAGE + len(by_count)
    work = np.empty((inputs + subsystems, LANES))
    decisions = np.empty((subsystems, 3 * LANES))
    for block in range(start, stop, LANES):
        first = min(block, stop - LANES)
        violation = _read_decisions(genes, first, laws, decisions)
        for resource in range(len(by_count)):
            used = _usage(resource, resource == cost, laws, by_count, decisions)
            store(out, USAGE + resource, first, used)
            excess = maximum(used - limits[THRESHOLD, resource], 0.0)
            violation = fma(excess, limits[INVERSE_LIMIT, resource], violation)
        store(out, VIOLATION, first, violation)

        loss = full(0.0)
        for node in range(len(times)):
            weight = times[node, WEIGHT]
            for i in range(subsystems):
                fails = _subsystem_unreliability(laws, i, decisions, times, node)
                store(work, inputs + i, 0, fails)
                if len(out) > details:
                    so_far = load(out, details + i, first) if node else full(0.0)
                    own = fma(fails - 1.0, weight, so_far) if weight else fails
                    store(out, details + i, first, own)
            fails = system_probability(nodes, work, True)
            loss = fma(fails - 1.0, weight, loss) if weight else fails
        store(out, LOSS, first, loss)
