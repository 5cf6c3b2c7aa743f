"""Evaluate a population of rate designs, a vector of designs at a time.

A `count` is held as ROUNDER + n, which rounds the gene and makes it an index for `look_up`.
"""

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem

from rrap_kernels.elementary import exp, log, one_minus_exp
from rrap_kernels.jit import inline, lean_kernel
from rrap_kernels.ledger import INVERSE_LIMIT, LOSS, THRESHOLD, USAGE, VIOLATION
from rrap_kernels.memory import aligned, load, load_four_columns, look_up, prefetch, store
from rrap_kernels.simd import (
    LANES,
    ROUNDER,
    Vector,
    either_is_nan,
    fma,
    full,
    maximum,
    minimum,
    sqrt,
    where,
    zero_for_each,
)
from rrap_kernels.structure import first_subsystem_row, system_probability
from rrap_kernels.threads import next_ticket

# Columns of `laws`, which has a row per subsystem. One part costs
# FAILURE_PRICE λ^FAILURE_POWER + REPAIR_PRICE μ^REPAIR_POWER. REPAIR_GENE is 0 without repair.
(
    FAILURE_MIN,
    FAILURE_MAX,
    REPAIR_MIN,
    REPAIR_MAX,
    COUNT_MIN,
    COUNT_MAX,
    FAILURE_PRICE,
    FAILURE_POWER,
    REPAIR_PRICE,
    REPAIR_POWER,
    REPAIR_GENE,
    REPAIR_HORIZON,
    MAY_BE_ACTIVE,
    MAY_BE_COLD,
    LAW_SIZE,
) = range(15)

# Columns of `times`, which has a row per time. A weight of 0 asks for unreliability, not MTTF.
# Where the scaled λt passes SATURATION, a cold subsystem has failed for certain.
TIME, SCALED_TIME, WEIGHT, SATURATION, SERIES_END, SERIES = range(6)

# The Poisson series runs in λt / SERIES_SCALE, which keeps its coefficients within a double.
SERIES_SCALE = 128.0

FEWEST_GENES = 4
PIECE = 4096

_CACHE_LINE = 8


@inline
def _clipped(work: np.ndarray, row: int, laws: np.ndarray, i: int, least: int) -> Vector:
    """A gene within the bounds in column `least` and the next. NaN becomes the lower one."""
    return minimum(maximum(load(work, row, 0), laws[i, least]), laws[i, least + 1])


@inline
def _power(base: Vector, exponent: float, factor: float) -> Vector:
    if exponent == -1.5:  # The usual cost law, and several times cheaper this way.
        return factor / (base * sqrt(base))
    return exp(log(base) * exponent) * factor


@inline
def _all_fail(one_fails: Vector, count: Vector, most: int) -> Vector:
    result = one_fails
    for parts in range(2, most + 1):
        result = where(count >= ROUNDER + parts, result * one_fails, result)
    return result


@inline
def _cold_unreliability(rate: Vector, count: Vector, most: int, series: np.ndarray) -> Vector:
    """Σ c_j x^j / j! over Σ x^j / j!, with x = λt: positive terms only, and no exponential.

    c_j is the chance that j failures end the subsystem: 1 from the count on, and before that the
    chance that the switch has let it down. `series` is a row of `times`. From SERIES on it has
    1 / j! and c_j / j! for each j below `most`, then the other 1 / j!, last first, in pairs.
    """
    x = minimum(rate * series[SCALED_TIME], series[SATURATION])
    # Odd and even terms of the tail form two chains, which halves the wait for each result.
    square = x * x
    odd = full(series[SERIES + 2 * most])
    even = full(series[SERIES + 2 * most + 1])
    column, one = np.uint64(SERIES + 2 * most + 2), np.uint64(1)
    while column < np.uint64(np.int64(series[SERIES_END])):
        odd = fma(odd, square, series[column])
        even = fma(even, square, series[column + one])
        column += one + one
    every = failing = fma(odd, x, even)
    for j in range(most - 1, 0, -1):
        term = full(series[SERIES + 2 * j])
        every = fma(every, x, term)
        failing = fma(
            failing, x, where(count >= ROUNDER + (j + 1), series[SERIES + 2 * j + 1], term)
        )
    return failing * x / fma(every, x, 1.0)


@inline
def _unreliability(
    count: Vector, rate: Vector, most: int, laws: np.ndarray, i: int, series: np.ndarray
) -> Vector:
    result = full(1.0)
    if laws[i, MAY_BE_COLD] > 0:
        result = _cold_unreliability(rate, count, most, series)
    if laws[i, MAY_BE_ACTIVE] > 0:
        # Both strategies use the same resources, so the better one is taken.
        result = minimum(result, _all_fail(one_minus_exp(rate * series[TIME]), count, most))
    return result


@inline
def _transpose(genes: np.ndarray, first: int, work: np.ndarray, top: int) -> Vector:
    """Copy a vector of designs to `work`, a row per gene. Gives NaN where a gene is, else 0."""
    flaw = full(0.0)
    for group in range(0, genes.shape[1], 4):
        column = min(group, genes.shape[1] - 4)
        a, b, c, d = load_four_columns(genes, first, column)
        flaw = where(either_is_nan(a, b) | either_is_nan(c, d), np.nan, flaw)
        store(work, top + column, 0, a)
        store(work, top + column + 1, 0, b)
        store(work, top + column + 2, 0, c)
        store(work, top + column + 3, 0, d)
    return flaw


def scratch_size(laws: np.ndarray, nodes: np.ndarray) -> int:
    return (len(nodes) + 2 + 4 * len(laws) + FEWEST_GENES) * LANES


@lean_kernel
def evaluate_rates(
    genes: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
    tickets: np.ndarray,
    laws: np.ndarray,
    counts: np.ndarray | tuple[int, ...],
    resources: tuple[int, ...],
    by_count: np.ndarray,
    limits: np.ndarray,
    times: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Fill `out`, for at least LANES designs, as `ledger` lays it out. Threads share `tickets`;
    a thread that works alone passes an empty one.

    `genes` is (designs, failure rates + counts + repair rates), padded to FEWEST_GENES. `by_count`
    (resources, subsystems, count) is what that many parts use; for cost, which `resources` lists
    first, it multiplies one part's price. `counts` has an entry per count. The length of a tuple
    is a constant, so loops over it unroll.
    """
    subsystems, most, work = len(laws), len(counts), aligned(scratch)
    inputs = first_subsystem_row(nodes)
    details = USAGE + len(resources)
    top = inputs + subsystems
    block, stop = 0, 0 if len(tickets) else len(genes)
    while True:
        if block >= stop:
            block = PIECE * next_ticket(tickets) if len(tickets) else block
            if block + LANES > len(genes):
                return
            # The last vector overlaps the one before it, so one thread must do both.
            stop = block + PIECE if block + PIECE + LANES <= len(genes) else len(genes)
        first, loss = min(block, stop - LANES), full(0.0)
        block += LANES
        violation = _transpose(genes, first, work, top)
        if len(tickets):  # So many designs come from main memory.
            for column in range(0, LANES * genes.shape[1], _CACHE_LINE):
                prefetch(genes, first + 4 * LANES, column)
        usage = zero_for_each(resources)
        for node in range(len(times)):
            weight = times[node, WEIGHT]
            for i in range(subsystems):
                count = _clipped(work, top + subsystems + i, laws, i, COUNT_MIN) + ROUNDER
                rate = _clipped(work, top + i, laws, i, FAILURE_MIN)
                price = full(0.0)
                if node == 0:  # Resources are counted once, whatever the number of times.
                    price = _power(rate, laws[i, FAILURE_POWER], laws[i, FAILURE_PRICE])
                if laws[i, REPAIR_GENE] > 0:
                    repair = _clipped(work, top + int(laws[i, REPAIR_GENE]), laws, i, REPAIR_MIN)
                    price += _power(repair, laws[i, REPAIR_POWER], laws[i, REPAIR_PRICE])
                    settled = one_minus_exp((rate + repair) * laws[i, REPAIR_HORIZON])
                    fails = _all_fail(rate / (rate + repair) * settled, count, most)
                else:
                    fails = _unreliability(count, rate, most, laws, i, times[node])
                store(work, inputs + i, 0, fails)
                if len(out) > details:
                    so_far = load(out, details + i, first) if node else full(0.0)
                    store(
                        out,
                        details + i,
                        first,
                        fma(fails - 1.0, weight, so_far) if weight else fails,
                    )
                if node == 0:
                    for k in range(len(resources)):
                        amount = look_up(by_count[resources[k]], i, count, counts)
                        used = usage[k] + amount if k else fma(amount, price, usage[k])
                        usage = tuple_setitem(usage, k, used)
            fails = system_probability(nodes, work, True)
            loss = fma(fails - 1.0, weight, loss) if weight else fails
        for k in range(len(resources)):
            used = usage[k]
            store(out, USAGE + resources[k], first, used)
            excess = maximum(used - limits[THRESHOLD, resources[k]], 0.0)
            violation = fma(excess, limits[INVERSE_LIMIT, resources[k]], violation)
        store(out, LOSS, first, loss)
        store(out, VIOLATION, first, violation)
