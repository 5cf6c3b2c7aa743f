"""A series of small blocks, such as a line of 2-out-of-3 stations, solved as a plain series.

Every way to build a block becomes one option of it.
"""

import math

import numpy as np

from rrap_hpc.exact.knapsack import solve_knapsack
from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Groups, Outcome, series_loss
from rrap_hpc.reliability.diagram import FAILED, WORKING
from rrap_hpc.reliability.structure import Structure

_MOST_COMBINATIONS = 300_000


def series_blocks(structure: Structure) -> list[list[int]]:
    """Runs of subsystems after which the diagram has only one state that has not failed."""
    blocks: list[list[int]] = [[]]
    for subsystem, branches in structure.levels():
        blocks[-1].append(subsystem)
        alive = {state for pair in branches.values() for state in pair} - {FAILED}
        if len(alive) == 1 and alive != {WORKING}:
            blocks.append([])
    return blocks


def solve_blocks(
    structure: Structure, groups: Groups, fails: np.ndarray, works: np.ndarray, deadline: Deadline
) -> Outcome | None:
    """In terms of unreliability. None if the structure is not a series of small enough blocks."""
    blocks = series_blocks(structure)
    if len(blocks) == 1 and not structure.is_series:
        return None
    pruned = groups.pruned(series_loss(fails, works)[:, None])
    if pruned is None:
        return INFEASIBLE
    own = np.split(pruned.numbers, pruned.starts[1:-1])
    sizes = [math.prod(len(own[i]) for i in block) for block in blocks]
    if not structure.is_series and sum(sizes) > _MOST_COMBINATIONS:
        return None
    ways, losses = [], []
    for block in blocks:
        ways.append(
            np.stack(np.meshgrid(*(own[i] for i in block)), axis=-1).reshape(-1, len(block))
        )
        if structure.is_series:
            losses.append(series_loss(fails[own[block[0]]], works[own[block[0]]]))
            continue
        others_perfect = dict.fromkeys(structure.order, 0.0) | dict(
            zip(block, fails[ways[-1].T], strict=True)
        )
        # A block that the structure never needs gives a plain 0.
        losses.append(
            series_loss(structure.probability(others_perfect, True) + np.zeros(len(ways[-1])))
        )
    usage = np.concatenate([groups.usage[options].sum(axis=1) for options in ways])
    merged = Groups.of(np.cumsum([0, *sizes]), usage, groups.capacity)
    choice, loss, bound = solve_knapsack(merged, np.concatenate(losses), deadline)
    if choice is None:
        return (
            INFEASIBLE
            if bound == math.inf
            else Outcome(None, math.inf, -math.expm1(-max(bound, 0)))
        )
    picked = [options[row] for options, row in zip(ways, choice - merged.starts[:-1], strict=True)]
    return Outcome(
        np.concatenate(picked)[np.argsort(structure.order)],
        -math.expm1(-loss),
        -math.expm1(-max(bound, 0)),
    )
