"""Evaluate a population of catalogue designs by table look-up.

`chosen` is (designs, subsystems): each subsystem's option, numbered through the whole problem.
"""

import math

import numpy as np

from rrap_kernels.evaluation.ledger import (
    INVERSE_LIMIT,
    LOSS,
    LOWER,
    THRESHOLD,
    UPPER,
    USAGE,
    VIOLATION,
)
from rrap_kernels.evaluation.structure import (
    first_subsystem_row,
    is_series,
    node_lifetime,
    system_probability,
)
from rrap_kernels.runtime.elementary import one_minus_exp
from rrap_kernels.runtime.jit import inline, kernel, lean_kernel
from rrap_kernels.runtime.memory import (
    aligned,
    load,
    load_four,
    load_four_columns,
    load_some,
    matrix_in,
    prefetch,
    store,
)
from rrap_kernels.runtime.simd import (
    LANES,
    ROUNDER,
    SINGLE_LANES,
    Vector,
    any_lane,
    either_is_nan,
    fma,
    full,
    maximum,
    minimum,
    to_float,
    total,
    view,
    where,
)
from rrap_kernels.runtime.threads import next_ticket

# Samples that every design visits before the next ones, so that they stay in the nearest cache.
STRETCH = 4 * SINGLE_LANES
_CACHE_LINE = 16


@inline
def _find_places(
    genes: np.ndarray,
    block: int,
    size: int,
    bounds: np.ndarray,
    strides: np.ndarray,
    places: np.ndarray,
) -> bool:
    """Put each subsystem's place in the low bits of `places`, and say if a gene may be NaN."""
    rows, subsystems = len(strides) - 1, strides.shape[1]
    flaw = full(0.0)
    for first in range(0, subsystems, LANES):
        count = min(subsystems - first, LANES)
        offset = load_some(strides, rows, first, count) + ROUNDER
        for row in range(rows):
            column, stride = row * subsystems + first, load_some(strides, row, first, count)
            lower = load_some(bounds, LOWER, column, count)
            upper = load_some(bounds, UPPER, column, count)
            for k in range(size):
                gene = load_some(genes, block + k, column, count)
                flaw += gene
                whole = minimum(maximum(gene, lower), upper) + ROUNDER - ROUNDER
                place = view(load(places, k, first), np.float64) if row else offset
                store(places, k, first, view(fma(whole, stride, place), np.uint64))
    return any_lane(either_is_nan(flaw, flaw))


@inline
def _put(
    out: np.ndarray, row: int, block: int, size: int, values: Vector, work: np.ndarray
) -> None:
    """Set out[row, block : block + size] to the values. The first row of `work` is scratch."""
    if size == LANES:
        store(out, row, block, values)
        return
    store(work, 0, 0, values)
    for k in range(size):
        out[row, block + k] = work[0, k]


@inline
def _add_up(
    amounts: np.ndarray,
    lookup: np.ndarray,
    places: np.ndarray,
    size: int,
    subsystems: int,
    zeros: np.ndarray,
    by_design: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Sum each design's amounts over its subsystems into totals[amount, design], four at a time."""
    for first in range(0, amounts.shape[1], 4):
        for k in range(np.uint64(size)):
            summed = load_four(zeros, 0, 0)
            for i in range(np.uint64(subsystems)):
                summed += load_four(amounts, lookup[np.uint32(places[k, i])], first)
            store(by_design, k, 0, summed)
        for row, column in enumerate(load_four_columns(by_design, 0, 0, full(0.0))):
            store(totals, first + row, 0, column)


@inline
def _mark_nans(genes: np.ndarray, out: np.ndarray, block: int, size: int) -> None:
    for design in range(block, block + size):
        for column in range(genes.shape[1]):
            if math.isnan(genes[design, column]):
                out[VIOLATION, design] = np.nan


def scratch_size(strides: np.ndarray, amounts: np.ndarray, nodes: np.ndarray) -> int:
    """Return the length of the scratch array that `evaluate_options` needs."""
    return (len(nodes) + 2 * strides.shape[1] + amounts.shape[1] + LANES + 8) * LANES


@lean_kernel
def evaluate_options(
    bounds: np.ndarray,
    strides: np.ndarray,
    lookup: np.ndarray,
    amounts: np.ndarray,
    limits: np.ndarray,
    fails: np.ndarray,
    nodes: np.ndarray,
    genes: np.ndarray,
    chosen: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Evaluate the designs from `start` to `stop` into `out`, with the unreliability as the loss.

    `chosen` is filled too, unless it is empty. Genes come in rows of one per subsystem. A
    subsystem's option is lookup[offset + Σ stride × gene]; `strides` is (rows + 1, subsystems),
    with the offsets last. `amounts` has what adds up along a series: each option's −log
    reliability, then its use of each resource, in fours. `scratch` holds zeros at first.
    """
    subsystems, inputs = strides.shape[1], first_subsystem_row(nodes)
    work, past_work = aligned(scratch), inputs + subsystems
    zeros, totals = work[past_work:], work[past_work + 1 :]
    by_design = matrix_in(totals, amounts.shape[1], (LANES, 4), np.float64)
    padded = subsystems + -subsystems % LANES
    places = matrix_in(totals, amounts.shape[1] + 4, (LANES, padded), np.uint64)
    own_fails, is_network = work[inputs:], len(nodes) > 0 and not is_series(nodes, subsystems)
    for block in range(start, stop, LANES):
        size = min(LANES, stop - block)
        is_flawed = _find_places(genes, block, size, bounds, strides, places)
        _add_up(amounts, lookup, places, size, subsystems, zeros, by_design, totals)
        for k in range(np.uint64(size if is_network or len(chosen) else 0)):
            for i in range(np.uint64(subsystems)):
                option = lookup[np.uint32(places[k, i])]
                if len(chosen):
                    chosen[np.uint64(block) + k, i] = option
                if is_network:
                    own_fails[i, k] = fails[option]

        loss, violation = one_minus_exp(minimum(load(totals, 0, 0), 50.0)), full(0.0)
        for resource in range(limits.shape[1]):
            used = load(totals, 1 + resource, 0)
            excess = maximum(used - limits[THRESHOLD, resource], 0.0)
            violation += excess * limits[INVERSE_LIMIT, resource]
            _put(out, USAGE + resource, block, size, used, work)
        _put(out, VIOLATION, block, size, violation, work)
        loss = system_probability(nodes, work, True, loss) if is_network else loss
        _put(out, LOSS, block, size, loss, work)
        if is_flawed:
            _mark_nans(genes, out, block, size)


@kernel
def weighted_loss(
    chosen: np.ndarray,
    loss: np.ndarray,
    chances: np.ndarray,
    weights: np.ndarray,
    of_failure: bool,
    nodes: np.ndarray,
) -> None:
    """Fill `loss` with each design's weighted sum over the scenarios.

    With `of_failure`, that is Σ weight × the system's chance of failing. Otherwise it is minus Σ
    weight × its chance of working. `chances` (options, scenarios) and `weights` (1, scenarios) must
    fill whole vectors.
    """
    designs, subsystems = chosen.shape
    inputs = first_subsystem_row(nodes)
    work = np.empty((inputs + subsystems, LANES))
    is_product = is_series(nodes, subsystems) and not of_failure
    for design in range(designs):
        summed = full(0.0)
        for first in range(0, chances.shape[1], LANES):
            system = full(1.0)
            if is_product:
                for i in range(subsystems):
                    system *= load(chances, chosen[design, i], first)
            else:
                for i in range(subsystems):
                    store(work, inputs + i, 0, load(chances, chosen[design, i], first))
                system = system_probability(nodes, work, of_failure, system)
            summed = fma(system, load(weights, 0, first), summed)
        loss[design] = total(summed) if of_failure else -total(summed)


@inline
def _shortest_lives(
    chosen: np.ndarray, design: int, lifetimes: np.ndarray, start: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return a stretch of a series system's sampled lifetimes, as four vectors kept in
    registers."""
    a = b = c = d = full(np.float32(np.inf))
    for i in range(chosen.shape[1]):
        option = chosen[design, i]
        a = minimum(a, load(lifetimes, option, start))
        b = minimum(b, load(lifetimes, option, start + SINGLE_LANES))
        c = minimum(c, load(lifetimes, option, start + 2 * SINGLE_LANES))
        d = minimum(d, load(lifetimes, option, start + 3 * SINGLE_LANES))
    return a, b, c, d


@inline
def _system_lives(
    chosen: np.ndarray,
    design: int,
    lifetimes: np.ndarray,
    start: int,
    nodes: np.ndarray,
    work: np.ndarray,
) -> tuple[Vector, Vector, Vector, Vector]:
    """Return a stretch of any system's sampled lifetimes. `work` has a row for each node."""
    for k in range(len(nodes)):
        option, failed, working = chosen[design, nodes[k, 0]], nodes[k, 1], nodes[k, 2]
        for first in range(0, STRETCH, SINGLE_LANES):
            own = load(lifetimes, option, start + first)
            life = node_lifetime(own, load(work, failed, first), load(work, working, first))
            store(work, k + 2, first, life)
    top, step = len(nodes) + 1, SINGLE_LANES
    return (
        load(work, top, 0),
        load(work, top, step),
        load(work, top, 2 * step),
        load(work, top, 3 * step),
    )


@inline
def _counted(life: Vector, mission: float) -> Vector:
    return where(life < mission, 1.0, full(np.float32(0))) if mission else life


@inline
def _fetch_share(lifetimes: np.ndarray, used: np.ndarray, k: int, step: int, start: int) -> None:
    """Prefetch a stretch of every `step`th used row, so that fetching is spread over the work."""
    while k < len(used):
        for line in range(0, STRETCH, _CACHE_LINE):
            prefetch(lifetimes, used[k], start + line)
        k += step


@kernel
def sampled_sums(
    chosen: np.ndarray,
    sums: np.ndarray,
    lifetimes: np.ndarray,
    used: np.ndarray,
    mission: float,
    nodes: np.ndarray,
    tickets: np.ndarray,
) -> None:
    """Add to `sums` how many of each design's sampled systems fail within `mission`.

    If `mission` is 0, the sum of their lifetimes is added instead. `lifetimes` is (options,
    samples), in whole stretches, and `used` lists the options in `chosen`. Each row of `sums`
    (pieces, designs) is for a fixed piece of the samples.
    """
    in_series, stretches = is_series(nodes, chosen.shape[1]), lifetimes.shape[1] // STRETCH
    work = np.empty((len(nodes) + 2, STRETCH), np.float32)
    for k in range(STRETCH):
        work[0, k], work[1, k] = 0.0, np.inf
    while True:
        piece = next_ticket(tickets)
        if piece >= len(sums):
            return
        for stretch in range(stretches * piece // len(sums), stretches * (piece + 1) // len(sums)):
            start = stretch * STRETCH
            for design in range(len(chosen)):
                _fetch_share(lifetimes, used, design, len(chosen), start + STRETCH)
                if in_series:
                    a, b, c, d = _shortest_lives(chosen, design, lifetimes, start)
                else:
                    a, b, c, d = _system_lives(chosen, design, lifetimes, start, nodes, work)
                pair = _counted(a, mission) + _counted(b, mission)
                other_pair = _counted(c, mission) + _counted(d, mission)
                sums[piece, design] += total(to_float(pair + other_pair, np.float64))
