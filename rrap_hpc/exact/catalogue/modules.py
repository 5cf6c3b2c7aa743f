"""Turn a series of small blocks, such as a line of 2-out-of-3 stations, into a plain series. This
is modular decomposition.

    −log R = Σ over the blocks of −log R_block

Every way to build a block becomes one option of that block, so the problem is a knapsack.

References
----------
Birnbaum and Esary (1965), for the modules of a coherent system.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.catalogue.knapsack import solve_knapsack
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, Outcome, series_loss
from rrap_hpc.reliability.diagram import FAILED, WORKING
from rrap_hpc.reliability.structure import Structure

_MOST_WAYS_PER_BLOCK = 300_000
_MOST_WAYS = 1_500_000


def series_blocks(structure: Structure) -> list[list[int]]:
    """Split a structure's subsystems into blocks that are in series with each other.

    A block ends where the decision diagram has only one state that has not failed.
    """
    blocks: list[list[int]] = [[]]
    for subsystem, branches in structure.levels():
        blocks[-1].append(subsystem)
        alive = {state for pair in branches.values() for state in pair} - {FAILED}
        if len(alive) == 1 and alive != {WORKING}:
            blocks.append([])
    return blocks


class Series(NamedTuple):
    """A series of blocks, as a knapsack with a group for each block.

    `hazards` is each option's −log reliability. A row of ways[k] lists the subsystems' options that
    make up one option of block k. `unsorted` puts the subsystems back in the problem's order.
    """

    groups: Groups
    hazards: np.ndarray
    ways: list[np.ndarray]
    unsorted: np.ndarray

    def choices(self, picked: np.ndarray) -> np.ndarray:
        """Return the subsystems' options, given the blocks' options along the last axis."""
        rows = np.moveaxis(picked - self.groups.starts[:-1], -1, 0)
        by_block = [ways[row] for ways, row in zip(self.ways, rows, strict=True)]
        return np.concatenate(by_block, axis=-1)[..., self.unsorted]

    def most_reliable(self, deadline: Deadline) -> Outcome:
        picked, hazard, bound = solve_knapsack(self.groups, self.hazards, deadline)
        bound = -math.expm1(-max(bound, 0)) if bound < math.inf else bound
        if picked is None:
            return Outcome(None, math.inf, bound)
        return Outcome(self.choices(picked), -math.expm1(-hazard), bound)

    def least_use(self, resource: int, ceiling: float, deadline: Deadline) -> Outcome:
        """Find the least use of a resource among designs with a loss below the ceiling.

        That is another knapsack: the resource becomes the loss, and the hazard one more resource.
        """
        groups, allowed = self.groups, series_loss(np.array(ceiling))
        usage, capacity = np.c_[groups.usage, self.hazards], np.r_[groups.capacity, allowed]
        swapped = replace(groups, usage=usage, capacity=capacity)
        outcome = solve_knapsack(swapped, groups.usage[:, resource], deadline)
        return (
            outcome
            if outcome.choice is None
            else outcome._replace(choice=self.choices(outcome.choice))
        )


def _combinations(options: list[np.ndarray]) -> np.ndarray:
    """Return a row for each way to take one option from each list."""
    ways = np.tile([numbers[0] for numbers in options], (math.prod(map(len, options)), 1))
    # NumPy allows 32 dimensions, so only the lists with a choice get one.
    varying = [k for k, numbers in enumerate(options) if len(numbers) > 1 or k < 2]
    grid = np.meshgrid(*(options[k] for k in varying))
    ways[:, varying] = np.stack(grid, axis=-1).reshape(-1, len(varying))
    return ways


def as_series(
    structure: Structure, pruned: Groups, fails: np.ndarray, works: np.ndarray
) -> Series | None:
    """Return the problem as a `Series`, or None if it is not a series of small enough blocks."""
    blocks = series_blocks(structure)
    options = np.split(pruned.numbers, pruned.starts[1:-1])
    sizes = [math.prod(len(options[i]) for i in block) for block in blocks]
    is_too_large = max(sizes) > _MOST_WAYS_PER_BLOCK or sum(sizes) > _MOST_WAYS
    if not structure.is_series and (len(blocks) == 1 or is_too_large):
        return None
    usage_of = np.empty((len(fails), pruned.usage.shape[1]))
    usage_of[pruned.numbers] = pruned.usage
    ways, hazards = [], []
    for block in blocks:
        builds = _combinations([options[i] for i in block])
        ways.append(builds)
        if structure.is_series:
            hazards.append(series_loss(fails[builds[:, 0]], works[builds[:, 0]]))
            continue
        chances = []
        for of_failure, curves in ((True, fails), (False, works)):
            others_perfect = dict.fromkeys(structure.order, 0.0 if of_failure else 1.0)
            subsystems = others_perfect | dict(zip(block, curves[builds.T], strict=True))
            # A block that the structure never needs gives a plain number.
            chances.append(structure.probability(subsystems, of_failure) + np.zeros(len(builds)))
        hazards.append(series_loss(*chances))
    merged = Groups.stacked([usage_of[builds].sum(axis=1) for builds in ways], pruned.capacity)
    return Series(merged, np.concatenate(hazards), ways, np.argsort(structure.order))
