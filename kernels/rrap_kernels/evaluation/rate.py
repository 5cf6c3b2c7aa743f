"""Evaluate a population of rate designs, a vector of designs at a time.

A `count` is held as ROUNDER + n, which rounds the gene and makes it an index for `look_up`.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem

from rrap_kernels.evaluation.ledger import INVERSE_LIMIT, LOSS, THRESHOLD, USAGE, VIOLATION
from rrap_kernels.evaluation.structure import first_subsystem_row, system_probability
from rrap_kernels.runtime.elementary import exp, log, one_minus_exp
from rrap_kernels.runtime.jit import inline, lean_kernel
from rrap_kernels.runtime.memory import (
    aligned,
    load_four_columns,
    load_like,
    look_up,
    prefetch,
    store,
)
from rrap_kernels.runtime.simd import (
    LANES,
    ROUNDER,
    Vector,
    either_is_nan,
    fma,
    full_like,
    maximum,
    minimum,
    sqrt,
    where,
    zero_for_each,
    zero_lanes,
)
from rrap_kernels.runtime.threads import next_ticket

# A subsystem. One part costs failure_price λ^failure_power + repair_price μ^repair_power.
LAW = np.dtype(
    [
        ("failure_min", float),
        ("failure_max", float),
        ("repair_min", float),
        ("repair_max", float),
        ("count_min", float),
        ("count_max", float),
        ("failure_price", float),
        ("failure_power", float),
        ("repair_price", float),
        ("repair_power", float),
        ("repair_horizon", float),
        ("required", np.int64),
        ("switch", np.int64),  # Which row of an instant's series is for its switch.
        ("repair_gene", np.int64),  # 0 without repair.
        ("may_be_active", np.int64),
        ("may_be_cold", np.int64),
    ]
)

# A scenario: a time at which the system is looked at.
INSTANT = np.dtype(
    [
        ("time", float),
        ("weight", float),  # It adds weight × (unreliability − offset) to the loss.
        ("offset", float),
        ("scaled_time", float),
        ("saturation", float),  # Past this scaled λt, a cold subsystem has failed for certain.
        ("series_end", np.uint64),
    ]
)

# The Poisson series runs in λt / SERIES_SCALE, which keeps its coefficients within a double.
SERIES_SCALE = 128.0

FEWEST_GENES = 4

# The kernel's two widths. One design takes a third as long in the narrow one, with the same bits.
WIDE, NARROW = (0,) * LANES, (0,) * 4
PIECE = 4096

# Odds are cut off here, where they mean certainty and cannot yet overflow.
VAST = 1e200

_CACHE_LINE = 8


@inline
def clipped(gene: Vector, lower: float, upper: float) -> Vector:
    """Return a gene clipped to its bounds. NaN becomes the lower bound."""
    return minimum(maximum(gene, lower), upper)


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
def _too_few_work(one_fails: Vector, count: Vector, most: int, required: int) -> Vector:
    """Return the chance that fewer than k = `required` active parts work, if each fails with chance
    q.

    That is q^m Σ_{j < k} C(m − 1 + j, j) (1 − q)^j, where m = `count` failures end the subsystem.
    """
    result = term = _all_fail(one_fails, count, most)
    for j in range(1, required):
        term = term * (1.0 - one_fails) * (count - (ROUNDER + 1 - j)) / j
        result += term
    return result


@inline
def _cold_unreliability(
    rate: Vector, count: Vector, most: int, instant: Any, series: np.ndarray
) -> Vector:
    """Return the unreliability of a subsystem in cold standby.

    That is Σ c_j x^j / j! over Σ x^j / j!, with x = λt: positive terms only, and no exponential.
    c_j is the chance that j failures end the subsystem: 1 from the count on, and before that the
    chance that the switch has let it down. `series` has 1 / j! and c_j / j! for each j below
    `most`, then the other 1 / j!, last first, in pairs.
    """
    x = minimum(rate * instant.scaled_time, instant.saturation)
    # Odd and even terms of the tail form two chains, which halves the wait for each result.
    square = x * x
    odd = full_like(x, series[2 * most])
    even = full_like(x, series[2 * most + 1])
    column, one = np.uint64(2 * most + 2), np.uint64(1)
    while column < instant.series_end:
        odd = fma(odd, square, series[column])
        even = fma(even, square, series[column + one])
        column += one + one
    every = failing = fma(odd, x, even)
    for j in range(most - 1, 0, -1):
        term = full_like(x, series[2 * j])
        every = fma(every, x, term)
        failing = fma(failing, x, where(count >= ROUNDER + (j + 1), series[2 * j + 1], term))
    return failing * x / fma(every, x, 1.0)


@inline
def _cold_unavailability(ratio: Vector, count: Vector, most: int, required: int) -> Vector:
    """Return the steady-state unavailability of cold standby with repair, at `ratio` = λ / μ.

    The number of failed parts is a birth-death chain. `up` and `down` sum the chances of its
    states, relative to that of the last state in which the subsystem works.
    """
    fatal, step = count - ROUNDER, 1.0 / (ratio * required)
    up, down = full_like(ratio, 1.0), full_like(ratio, 0.0)
    for failed in range(1, most):
        up = where(count >= ROUNDER + (failed + 1), fma(up, step * failed, 1.0), up)
        up = minimum(up, VAST)
    for working in range(1, required + 1):
        down = minimum((down + 1.0) * ratio * working / (fatal + (required - working)), VAST)
    return down / (up + down)


@inline
def _unreliability(
    count: Vector, rate: Vector, most: int, law: Any, instant: Any, series: np.ndarray
) -> Vector:
    result = full_like(rate, 1.0)
    if law.may_be_cold:
        result = _cold_unreliability(rate * law.required, count, most, instant, series)
    if law.may_be_active:
        # Both strategies use the same resources, so the better one is taken.
        one_fails = one_minus_exp(rate * instant.time)
        result = minimum(result, _too_few_work(one_fails, count, most, law.required))
    return result


@inline
def _unavailability(count: Vector, rate: Vector, repair: Vector, most: int, law: Any) -> Vector:
    if law.may_be_cold:  # With a perfect switch, it is never the worse.
        return _cold_unavailability(rate / repair, count, most, law.required)
    settled = one_minus_exp((rate + repair) * law.repair_horizon)
    return _too_few_work(rate / (rate + repair) * settled, count, most, law.required)


@inline
def _unless_too_few(fails: Vector, fatal: Vector, law: Any) -> Vector:
    return where(fatal > ROUNDER, fails, 1.0) if law.count_min < law.required else fails


@inline
def _with_use(
    usage: Any,
    resources: tuple[int, ...],
    by_count: np.ndarray,
    counts: Any,
    subsystem: int,
    count: Vector,
    price: Vector,
) -> Any:
    for k in range(len(resources)):
        amount = look_up(by_count[resources[k]], subsystem, count, counts)
        used = usage[k] + amount if k else fma(amount, price, usage[k])
        usage = tuple_setitem(usage, k, used)
    return usage


@inline
def _store_usage(
    out: np.ndarray,
    first: int,
    usage: Any,
    resources: tuple[int, ...],
    limits: np.ndarray,
    violation: Vector,
) -> None:
    for k in range(len(resources)):
        store(out, USAGE + resources[k], first, usage[k])
        excess = maximum(usage[k] - limits[THRESHOLD, resources[k]], 0.0)
        violation = fma(excess, limits[INVERSE_LIMIT, resources[k]], violation)
    store(out, VIOLATION, first, violation)


@inline
def _fetch_ahead(genes: np.ndarray, first: int, width: int) -> None:
    for column in range(0, width * genes.shape[1], _CACHE_LINE):
        prefetch(genes, first + 4 * width, column)


@inline
def transpose(genes: np.ndarray, first: int, work: np.ndarray, top: int, zero: Vector) -> Vector:
    """Copy a vector of designs to `work`, with a row per gene from row `top` on.

    Return a vector that is NaN for each design with a NaN gene, and 0 for the others.
    """
    flaw = zero
    for group in range(0, genes.shape[1], 4):
        column = min(group, genes.shape[1] - 4)
        a, b, c, d = load_four_columns(genes, first, column, zero)
        flaw = where(either_is_nan(a, b) | either_is_nan(c, d), np.nan, flaw)
        store(work, top + column, 0, a)
        store(work, top + column + 1, 0, b)
        store(work, top + column + 2, 0, c)
        store(work, top + column + 3, 0, d)
    return flaw


@lean_kernel
def pad(genes: np.ndarray, padded: np.ndarray) -> None:
    """Copy `genes` into the corner of an array that is large enough for `evaluate_rates`."""
    for design in range(len(genes)):
        for gene in range(genes.shape[1]):
            padded[design, gene] = genes[design, gene]


def scratch_size(laws: np.ndarray, nodes: np.ndarray) -> int:
    """Return the length of the scratch array that `evaluate_rates` needs."""
    return (len(nodes) + 2 + 4 * len(laws) + FEWEST_GENES) * LANES


@lean_kernel
def evaluate_rates(
    genes: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
    tickets: np.ndarray,
    lanes: tuple[int, ...],
    laws: np.ndarray,
    counts: np.ndarray | tuple[int, ...],
    resources: tuple[int, ...],
    by_count: np.ndarray,
    limits: np.ndarray,
    instants: np.ndarray,
    series: np.ndarray,
    nodes: np.ndarray,
) -> None:
    """Evaluate a population of rate designs into `out`, as `ledger` lays it out.

    There must be at least as many designs as `lanes` has entries. Threads share `tickets`; a thread
    that works alone passes an empty one.

    `genes` is (designs, failure rates + counts + repair rates), padded to FEWEST_GENES. `by_count`
    (resources, subsystems, count) is what that many parts use; for cost, which `resources` lists
    first, it multiplies one part's price. `counts` has an entry per count. The length of a tuple is
    a constant, so loops over it unroll.
    """
    subsystems, most, work = len(laws), len(counts), aligned(scratch)
    inputs, zero, width = first_subsystem_row(nodes), zero_lanes(lanes), len(lanes)
    details = USAGE + len(resources)
    top = inputs + subsystems
    block, stop = 0, 0 if len(tickets) else len(genes)
    while True:
        if block >= stop:
            block = PIECE * next_ticket(tickets) if len(tickets) else block
            if block + width > len(genes):
                return
            # The last vector overlaps the one before it, so one thread must do both.
            stop = block + PIECE if block + PIECE + width <= len(genes) else len(genes)
        first, loss = min(block, stop - width), zero
        block += width
        violation = transpose(genes, first, work, top, zero)
        if len(tickets):  # So many designs come from main memory.
            _fetch_ahead(genes, first, width)
        usage = zero_for_each(zero, resources)
        for node in range(len(instants)):
            weight, offset = instants[node].weight, instants[node].offset
            for i in range(subsystems):
                law = laws[i]
                count = load_like(work, top + subsystems + i, 0, zero)
                count = clipped(count, law.count_min, law.count_max) + ROUNDER
                rate = clipped(load_like(work, top + i, 0, zero), law.failure_min, law.failure_max)
                fatal = count - (law.required - 1)  # So many failures end the subsystem.
                # Resources are counted once, whatever the number of times.
                price = zero if node else _power(rate, law.failure_power, law.failure_price)
                if law.repair_gene:
                    repair = load_like(work, top + law.repair_gene, 0, zero)
                    repair = clipped(repair, law.repair_min, law.repair_max)
                    price += _power(repair, law.repair_power, law.repair_price)
                    fails = _unavailability(fatal, rate, repair, most, law)
                else:
                    own = series[node, law.switch]
                    fails = _unreliability(fatal, rate, most, law, instants[node], own)
                fails = _unless_too_few(fails, fatal, law)
                store(work, inputs + i, 0, fails)
                if len(out) > details:
                    so_far = load_like(out, details + i, first, zero) if node else zero
                    store(out, details + i, first, fma(fails - offset, weight, so_far))
                if node == 0:
                    usage = _with_use(usage, resources, by_count, counts, i, count, price)
            fails = system_probability(nodes, work, True, zero)
            loss = fma(fails - offset, weight, loss)
        store(out, LOSS, first, loss)
        _store_usage(out, first, usage, resources, limits, violation)
