"""Evaluate a population of rate designs, a vector of designs at a time."""

import numpy as np

from rrap_kernels.elementary import exp, log, nearest_integer, one_minus_exp
from rrap_kernels.jit import inline, lean_kernel
from rrap_kernels.ledger import INVERSE_LIMIT, LOSS, THRESHOLD, USAGE, VIOLATION
from rrap_kernels.simd import (
    LANES,
    Vector,
    aligned,
    either_is_nan,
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
# Where the scaled λt passes SATURATION, a cold subsystem has failed for certain.
TIME, SCALED_TIME, WEIGHT, SATURATION, SERIES_END, SERIES = range(6)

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
    chance that the switch has let it down. From SERIES on, `times` has 1 / j! and c_j / j! for each
    j below `most`, then the remaining 1 / j!, from the last, in groups of four.
    """
    x = minimum(rate * times[node, SCALED_TIME], times[node, SATURATION])
    # Odd and even terms of the tail form two chains, which halves the wait for each result.
    square, even, odd = x * x, full(0.0), full(0.0)
    column, end = np.uint64(SERIES + 2 * most), np.uint64(np.int64(times[node, SERIES_END]))
    while column < end:
        odd = fma(fma(odd, square, times[node, column]), square, times[node, column + np.uint64(2)])
        even = fma(
            fma(even, square, times[node, column + np.uint64(1)]),
            square,
            times[node, column + np.uint64(3)],
        )
        column += np.uint64(4)
    every = failing = fma(odd, x, even)
    for j in range(most - 1, 0, -1):
        term = full(times[node, SERIES + 2 * j])
        every = fma(every, x, term)
        failing = fma(failing, x, where(count >= j + 1, times[node, SERIES + 2 * j + 1], term))
    return failing * x / fma(every, x, 1.0)


@inline
def _unreliability(
    count: Vector,
    rate: Vector,
    repair: Vector,
    most: int,
    laws: np.ndarray,
    i: int,
    times: np.ndarray,
    node: int,
) -> Vector:
    if laws[i, REPAIR_GENE] > 0:
        both = rate + repair
        return _all_fail(rate / both * one_minus_exp(both * laws[i, REPAIR_HORIZON]), count, most)
    result = full(1.0)
    if laws[i, MAY_BE_COLD] > 0:
        result = _cold_unreliability(rate, count, most, times, node)
    if laws[i, MAY_BE_ACTIVE] > 0:
        # Both strategies use the same resources, so the better one is taken.
        result = minimum(result, _all_fail(one_minus_exp(rate * times[node, TIME]), count, most))
    return result


@inline
def _decisions(
    genes: np.ndarray, first: int, laws: np.ndarray, i: int, flaw: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """The count and rates, clipped and rounded, and `flaw` made NaN where a gene is."""
    rate, count = load_column(genes, first, i), load_column(genes, first, len(laws) + i)
    flaw = where(either_is_nan(rate, count), np.nan, flaw)
    count = nearest_integer(minimum(maximum(count, laws[i, COUNT_MIN]), laws[i, COUNT_MAX]))
    repair = rate = minimum(maximum(rate, laws[i, FAILURE_MIN]), laws[i, FAILURE_MAX])
    if laws[i, REPAIR_GENE] > 0:
        repair = load_column(genes, first, int(laws[i, REPAIR_GENE]))
        flaw = where(either_is_nan(repair, repair), np.nan, flaw)
        repair = minimum(maximum(repair, laws[i, REPAIR_MIN]), laws[i, REPAIR_MAX])
    return count, rate, repair, flaw


@inline
def _price(rate: Vector, repair: Vector, laws: np.ndarray, i: int) -> Vector:
    price = _power(rate, laws[i, FAILURE_POWER]) * laws[i, FAILURE_PRICE]
    if laws[i, REPAIR_GENE] > 0:
        price = fma(_power(repair, laws[i, REPAIR_POWER]), laws[i, REPAIR_PRICE], price)
    return price


@inline
def _amount(count: Vector, most: int, by_count: np.ndarray, resource: int, i: int) -> Vector:
    amount = full(by_count[resource, i, 1])
    for parts in range(2, most + 1):
        amount = where(count >= parts, by_count[resource, i, parts], amount)
    return amount


def scratch_size(laws: np.ndarray, by_count: np.ndarray, nodes: np.ndarray) -> int:
    return (len(nodes) + 2 + len(laws) + len(by_count) + 1) * LANES


@lean_kernel
def evaluate_rates(
    genes: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
    start: int,
    stop: int,
    laws: np.ndarray,
    counts: np.ndarray | tuple[int, ...],
    by_count: np.ndarray,
    cost: int,
    limits: np.ndarray,
    times: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Fill out[:, start:stop], at least LANES designs, as `ledger` lays it out.

    `genes` is (designs, failure rates + counts + repair rates). `by_count` (resources, subsystems,
    count) is what that many parts use; for the resource `cost` it multiplies one part's price.
    `counts` has an entry per count: as a tuple its length is a constant, and the loops unroll.
    """
    subsystems, resources, most = len(laws), len(by_count), len(counts)
    inputs, details = first_subsystem_row(nodes), USAGE + resources
    usage = inputs + subsystems
    work = aligned(scratch)
    for block in range(start, stop, LANES):
        first = min(block, stop - LANES)
        loss = violation = spent = full(0.0)
        for resource in range(resources):
            store(work, usage + resource, 0, loss)
        for node in range(len(times)):
            weight = times[node, WEIGHT]
            for i in range(subsystems):
                count, rate, repair, violation = _decisions(genes, first, laws, i, violation)
                if node == 0:
                    price = _price(rate, repair, laws, i)
                    spent = fma(_amount(count, most, by_count, max(cost, 0), i), price, spent)
                    for resource in range(resources):
                        if resource != cost:
                            amount = _amount(count, most, by_count, resource, i)
                            store(
                                work, usage + resource, 0, load(work, usage + resource, 0) + amount
                            )
                fails = _unreliability(count, rate, repair, most, laws, i, times, node)
                store(work, inputs + i, 0, fails)
                if len(out) > details:
                    so_far = load(out, details + i, first) if node else full(0.0)
                    store(
                        out,
                        details + i,
                        first,
                        fma(fails - 1.0, weight, so_far) if weight else fails,
                    )
            fails = system_probability(nodes, work, True)
            loss = fma(fails - 1.0, weight, loss) if weight else fails
        store(work, usage + cost, 0, spent)
        for resource in range(resources):
            used = load(work, usage + resource, 0)
            store(out, USAGE + resource, first, used)
            excess = maximum(used - limits[THRESHOLD, resource], 0.0)
            violation = fma(excess, limits[INVERSE_LIMIT, resource], violation)
        store(out, LOSS, first, loss)
        store(out, VIOLATION, first, violation)
