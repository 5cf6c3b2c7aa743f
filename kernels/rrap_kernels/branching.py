"""Branch and bound over one option per subsystem, on any structure.

Level k decides options starts[k] to starts[k + 1]. A row is a state of the structure at a level, at
one time: `links` gives its (next row if the subsystem fails, if it works, time). Level k has the
rows firsts[k] to firsts[k + 1], and row 0 stands for every state that adds nothing to the loss.
"""

import numpy as np

from rrap_kernels.jit import inline, kernel
from rrap_kernels.memory import load, store
from rrap_kernels.simd import LANES, fma, minimum

# The loss where nothing fits. It is finite so that a probability of 0 can multiply it.
NOTHING_FITS = 1e200


@inline
def _is_beaten(
    option: int, time: int, cells: np.ndarray, fails: np.ndarray, works: np.ndarray
) -> bool:
    """Whether an earlier option takes no more cells and is no worse at this time."""
    beaten = False
    for other in range(option):
        beaten |= (
            (cells[other, 0] <= cells[option, 0])
            & (cells[other, 1] <= cells[option, 1])
            & (fails[other, time] <= fails[option, time])
            & (works[other, time] >= works[option, time])
        )
    return beaten


@kernel
def fill_bounds(
    table: np.ndarray,
    first_row: int,
    last_row: int,
    links: np.ndarray,
    cells: np.ndarray,
    fails: np.ndarray,
    works: np.ndarray,
) -> None:
    """table[row, a, b]: the least loss from a row on, with a and b grid cells of two resources.

    Each state may choose its own options, which a real design cannot, so this is a lower bound.
    The last LANES columns are padding. `cells`, `fails` and `works` are this level's options.
    """
    height, width = table.shape[1], table.shape[2] - LANES
    useful, is_worth_pruning = np.empty(len(cells), np.int64), 8 * len(cells) < height * width
    for row in range(first_row, last_row):
        own = table[row]
        failed = table[links[row, 0]]
        working = table[links[row, 1]]
        time, count = links[row, 2], 0
        for option in range(len(cells)):
            useful[count] = option
            count += not (is_worth_pruning and _is_beaten(option, time, cells, fails, works))
        for a in range(height):
            for b in range(width + LANES):
                own[a, b] = NOTHING_FITS
            for option in useful[:count]:
                down, left = cells[option, 0], cells[option, 1]
                q, p = fails[option, time], works[option, time]
                for b in range(left, width if a >= down else 0, LANES):
                    loss = fma(
                        load(failed, a - down, b - left), q, load(working, a - down, b - left) * p
                    )
                    store(own, a, b, minimum(loss, load(own, a, b)))


@inline
def _cell(room: np.ndarray, usage: np.ndarray, axes: np.ndarray, axis: int, size: int) -> int:
    amount = 1e-5  # Covers the rounding allowed when the options were put on the grid.
    for resource in range(len(room)):
        amount += (room[resource] - usage[resource]) * axes[axis, resource]
    return min(int(amount), size - 1)


@kernel
def explore(
    table: np.ndarray,
    links: np.ndarray,
    firsts: np.ndarray,
    starts: np.ndarray,
    usage: np.ndarray,
    axes: np.ndarray,
    fails: np.ndarray,
    works: np.ndarray,
    chance: np.ndarray,
    room: np.ndarray,
    open_bounds: np.ndarray,
    path: np.ndarray,
    best_path: np.ndarray,
    best: float,
    level: int,
    effort: int,
) -> tuple[float, int]:
    """Search depth first, best child first, for about `effort` steps, from a node new at `level`.

    Returns the best loss and the level to resume at, or −1 when the search is complete. `chance`
    (per row), `room` (per level), `open_bounds` (per option) and `path` carry the search's stack.
    """
    levels = len(starts) - 1
    while effort > 0:
        for option in range(starts[level], starts[level + 1]):
            bound, fits = np.inf, True
            for resource in range(usage.shape[1]):
                fits &= usage[option, resource] <= room[level, resource]
            if fits:
                a = _cell(room[level], usage[option], axes, 0, table.shape[1])
                b = _cell(room[level], usage[option], axes, 1, table.shape[2] - LANES)
                bound = 0.0
                for row in range(firsts[level], firsts[level + 1]):
                    time = links[row, 2]
                    bound += chance[row] * (
                        fails[option, time] * table[links[row, 0], a, b]
                        + works[option, time] * table[links[row, 1], a, b]
                    )
                effort -= firsts[level + 1] - firsts[level]
            open_bounds[option] = bound
            effort -= 1

        while True:
            choice = starts[level]
            for option in range(choice + 1, starts[level + 1]):
                choice = option if open_bounds[option] < open_bounds[choice] else choice
            bound = open_bounds[choice]
            if bound >= best - 1e-13 * abs(best):
                level -= 1
                if level < 0:
                    return best, level
                continue
            open_bounds[choice], path[level] = np.inf, choice
            if level + 1 < levels:
                break
            best = bound
            for k in range(levels):
                best_path[k] = path[k]

        for resource in range(usage.shape[1]):
            room[level + 1, resource] = room[level, resource] - usage[choice, resource]
        for row in range(firsts[level + 1], firsts[level + 2]):
            chance[row] = 0.0
        for row in range(firsts[level], firsts[level + 1]):
            chance[links[row, 0]] += chance[row] * fails[choice, links[row, 2]]
            chance[links[row, 1]] += chance[row] * works[choice, links[row, 2]]
        level += 1
    return best, level
