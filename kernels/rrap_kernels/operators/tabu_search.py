"""A tabu search over moves whose effects add up. rrap_hpc.search.steps describes it."""

import numpy as np

from rrap_kernels.evaluation.ledger import expect
from rrap_kernels.runtime.jit import inline, kernel
from rrap_kernels.runtime.memory import load, store
from rrap_kernels.runtime.simd import LANES, first_lane, full, minimum
from rrap_kernels.runtime.streams import below


@inline
def _first_least(costs: np.ndarray, moves: int) -> int:
    """Return the first move with the least cost.

    The costs are the first row, which is padded to whole vectors with infinity. The second row is
    scratch.
    """
    lowest = full(np.inf)
    for first in range(0, moves, LANES):
        lowest = minimum(load(costs, 0, first), lowest)
    store(costs, 1, 0, lowest)
    least = np.inf
    for lane in range(LANES):
        least = min(least, costs[1, lane])
    for first in range(0, moves, LANES):
        lane = first_lane(full(least) >= load(costs, 0, first))
        if first + lane < min(first + LANES, moves):
            return first + lane
    return 0


@inline
def _chain(owners: np.ndarray, first_move: np.ndarray, next_move: np.ndarray) -> None:
    """Link each subsystem's moves in order. A chain ends in the −1 that `first_move` holds."""
    for move in range(len(owners) - 1, -1, -1):
        next_move[move], first_move[owners[move]] = first_move[owners[move]], move


@kernel
def tabu_walk(
    owners: np.ndarray,
    effects: np.ndarray,
    room: np.ndarray,
    prices: np.ndarray,
    widths: np.ndarray,
    subsystems: int,
    steps: int,
    tenure: int,
    stream: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Make `steps` steps of tabu search over moves whose `effects` are (1 + resources, moves).

    Return, after each step, the move in force in each subsystem (−1 for none) and the summed
    effects.
    """
    moves, resources = len(owners), len(room)
    expect(
        effects.shape == (resources + 1, moves)
        and len(prices) == len(widths) == resources
        and moves > 0
    )
    expect(owners.min() >= 0 and owners.max() < subsystems and tenure > 0)
    path, sums = np.empty((steps, subsystems), np.int64), np.empty((steps, resources + 1))
    change = effects.copy()  # What each move would add to the present design.
    in_force, now = np.full(subsystems, -1), np.zeros(resources + 1)
    free_from, costs = np.zeros(moves), np.full((2, moves + LANES), np.inf)
    cost, first_move, next_move = costs[0], np.full(subsystems, -1), np.full(moves, -1)
    _chain(owners, first_move, next_move)
    for step in range(steps):
        for move in range(moves):
            cost[move] = change[0, move] if free_from[move] <= step else np.inf
        for r in range(resources):
            weight, over = prices[r] / (2 * widths[r]), now[r + 1] - room[r] + widths[r]
            for move in range(moves):
                cost[move] += weight * max(over + change[r + 1, move], 0.0) ** 2
        best = _first_least(costs, moves)
        owner = owners[best]
        for row in range(resources + 1):
            now[row] += change[row, best]
            sums[step, row] = now[row]
        frozen = step + 2 + below(stream, min(tenure, (subsystems + 1) // 2))
        move = first_move[owner]
        while move >= 0:
            is_left = move == in_force[owner] or not change[0, move]
            free_from[move] = max(free_from[move], frozen) if free_from[move] < np.inf else frozen
            delay = below(stream, 4 * tenure)
            free_from[move] += delay if is_left else 0
            for row in range(resources + 1):
                change[row, move] = effects[row, move] - effects[row, best]
            move = next_move[move]
        in_force[owner], free_from[best] = best, np.inf
        for i in range(subsystems):
            path[step, i] = in_force[i]
        for r in range(resources):
            excess = (now[r + 1] - room[r]) / widths[r] + 0.05
            prices[r] = min(max(prices[r] * (1 + 0.15 * min(max(excess, -1), 1)), 1e-150), 1e150)
    return path, sums
