"""Monte Carlo lifetimes: Table 1 of Karimi and Najafi (2013), for any structure and strategy.

`groups` has a row per group of like parts. A subsystem is the rows starts[i] to starts[i + 1]; its
active parts run together, and the spares of its last group follow one at a time.
"""

import numpy as np

from rrap_kernels.evaluation.structure import first_subsystem_row, system_lifetime
from rrap_kernels.runtime.elementary import single_exp, single_log
from rrap_kernels.runtime.jit import inline, kernel
from rrap_kernels.runtime.memory import aligned, load, store
from rrap_kernels.runtime.simd import (
    SINGLE_LANES,
    Vector,
    fma,
    full,
    maximum,
    to_float,
    total,
    where,
)
from rrap_kernels.runtime.streams import Lanes, seeded_lanes, uniforms
from rrap_kernels.runtime.threads import next_ticket

# A part lives scale × (a sum of `stages` unit exponentials)^power.
GROUP = np.dtype(
    [
        ("active", np.int64),
        ("spares", np.int64),
        ("scale", float),
        ("stages", np.int64),
        ("power", float),
        ("first_switch", float),  # The chance that the switch meets its first demand,
        ("next_switch", float),  # and each later one.
        ("switch_life", float),  # The mean life of a switch that wears out, or 0.
        ("drawn_row", np.int64),  # Where its lifetimes stand if they were drawn elsewhere, or −1.
    ]
)

# A product of this many uniforms underflows a single with a chance below 1e-16.
_LONGEST_PRODUCT = 20


@inline
def _erlang_chain(
    lanes: Lanes, stages: int, parts: int, luck: Vector, needed: float, decay: float, sure: int
) -> tuple[Vector, Lanes]:
    """Draw the summed unit lifetimes of parts used in turn, as −log of a product of uniforms.

    After the first `sure` parts, a part counts only where luck < needed, and `needed` is multiplied
    by `decay` for each further part. The advanced lanes are returned too.
    """
    life = full(np.float32(0))
    product = full(np.float32(1))
    factors = 0
    for part in range(parts):
        threshold = 2.0
        if part >= sure:
            threshold = needed
            needed *= decay
        in_use = luck < threshold
        for _ in range(stages):
            if factors == _LONGEST_PRODUCT:
                life = life - single_log(product)
                product = full(np.float32(1))
                factors = 0
            draw, lanes = uniforms(lanes)
            product = where(in_use, product * draw, product)
            factors += 1
    return life - single_log(product), lanes


@inline
def _part(lanes: Lanes, groups: np.ndarray, g: int) -> tuple[Vector, Lanes]:
    life, lanes = _erlang_chain(lanes, groups[g].stages, 1, full(np.float32(0)), 1.0, 1.0, 1)
    if groups[g].power != 1:
        life = single_exp(single_log(life) * groups[g].power)
    return life * groups[g].scale, lanes


@inline
def _subsystem(lanes: Lanes, groups: np.ndarray, start: int, stop: int) -> tuple[Vector, Lanes]:
    last = stop - 1
    spares = groups[last].spares
    needed = groups[last].first_switch
    decay = groups[last].next_switch
    life = luck = full(np.float32(0))
    if needed < 1 or groups[last].switch_life:
        luck, lanes = uniforms(lanes)  # One draw settles every demand on the switch.
    if needed >= 1:
        needed = 2.0  # A draw can round to 1.

    plain_chain = groups[last].power == 1 and not groups[last].switch_life
    if plain_chain and start == last and groups[last].active == 1:
        stages = groups[last].stages
        life, lanes = _erlang_chain(lanes, stages, spares + 1, luck, needed, decay, 1)
        return life * groups[last].scale, lanes

    for g in range(start, stop):
        for _ in range(groups[g].active):
            part, lanes = _part(lanes, groups, g)
            life = maximum(life, part)
    switch_life = full(np.float32(np.inf))
    if groups[last].switch_life:
        switch_life = single_log(luck) * -groups[last].switch_life
    for _ in range(spares):
        part, lanes = _part(lanes, groups, last)
        life = where((luck < needed) & (life < switch_life), life + part, life)
        needed *= decay
    return life, lanes


@kernel
def simulate_blocks(
    sums: np.ndarray,
    first_block: int,
    block_size: int,
    samples: int,
    key: np.uint64,
    groups: np.ndarray,
    starts: np.ndarray,
    drawn: np.ndarray,
    mission: float,
    nodes: np.ndarray,
    tickets: np.ndarray,
) -> None:
    """Fill a row of `sums` per block: Σ lifetime, Σ lifetime², and failures before `mission`.

    A block has its own streams, so its result does not depend on which thread computes it.
    """
    inputs, subsystems = first_subsystem_row(nodes), len(starts) - 1
    work = aligned(np.empty((inputs + subsystems + 2) * SINGLE_LANES, np.float32))
    words = np.empty((4, SINGLE_LANES), np.uint32)
    stream = np.empty(1, np.uint64)
    for lane in range(SINGLE_LANES):
        work[inputs + subsystems, lane] = lane
    lane_numbers = load(work, inputs + subsystems, 0)
    while True:
        row = next_ticket(tickets)
        if row >= len(sums):
            return
        lanes = seeded_lanes(key, first_block + row, words, stream)
        failures = full(np.float32(0))
        lives = squares = to_float(failures, np.float64)
        size = min(block_size, samples - (first_block + row) * block_size)
        for done in range(0, size, SINGLE_LANES):
            for i in range(subsystems):
                if groups[starts[i]].drawn_row < 0:
                    life, lanes = _subsystem(lanes, groups, starts[i], starts[i + 1])
                else:
                    life = load(drawn, groups[starts[i]].drawn_row, row * block_size + done)
                store(work, inputs + i, 0, life)
            life = system_lifetime(nodes, work)
            wanted = lane_numbers < size - done
            failures = where(wanted & (life < mission), failures + 1.0, failures)
            life = to_float(where(wanted, life, 0.0), np.float64)
            lives += life
            squares = fma(life, life, squares)
        sums[row, 0] = total(lives)
        sums[row, 1] = total(squares)
        sums[row, 2] = total(failures)


@kernel
def sample_options(
    lifetimes: np.ndarray,
    key: np.uint64,
    owners: np.ndarray,
    groups: np.ndarray,
    starts: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Draw the vectors `start` to `stop` of `lifetimes` (options, samples).

    Options of one subsystem, named in `owners`, read the same uniforms for the same sample.
    """
    words = np.empty((4, SINGLE_LANES), np.uint32)
    stream = np.empty(1, np.uint64)
    for first in range(start * SINGLE_LANES, stop * SINGLE_LANES, SINGLE_LANES):
        lanes = seeded_lanes(key, first << 16, words, stream)
        for option in range(len(lifetimes)):
            if option and owners[option] != owners[option - 1]:
                lanes = seeded_lanes(key, (first << 16) + owners[option], words, stream)
            life, _ = _subsystem(lanes, groups, starts[option], starts[option + 1])
            store(lifetimes, option, first, life)
