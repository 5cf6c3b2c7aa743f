"""Branch and bound over one option per subsystem, on any structure.

Level k decides options starts[k] to starts[k + 1]. A row is a state of the structure at a level, at
one time: `links` gives its (next row if the subsystem fails, if it works, time). Level k has the
rows firsts[k] to firsts[k + 1], and row 0 stands for every state that adds nothing to the loss.
"""

import numpy as np

from rrap_kernels.runtime.jit import inline, kernel
from rrap_kernels.runtime.memory import load, store
from rrap_kernels.runtime.simd import LANES, fma, minimum

# The loss where nothing fits. It is finite so that a probability of 0 can multiply it.
NOTHING_FITS = 1e200

# In grid cells. It covers the rounding that was allowed when the options were put on the grid.
ROOM_IN_CELLS = 1e-5

# A branch must beat the best loss by more than the rounding of a bound's sum.
_SUM_ROUNDING = 1e-13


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
    """Fill some rows of the table of lower bounds, from the rows of the next level.

    table[row, a, b] is the least loss from that row on, with a and b grid cells left of two
    resources. Each state may choose its own options, which a real design cannot, so this is a lower
    bound. The last LANES columns are padding. `cells`, `fails` and `works` are this level's
    options.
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
    amount = ROOM_IN_CELLS
    for resource in range(len(room)):
        amount += (room[resource] - usage[resource]) * axes[axis, resource]
    return min(int(amount), size - 1)


@inline
def _fits(usage: np.ndarray, room: np.ndarray) -> bool:
    fits = True
    for resource in range(len(room)):
        fits &= usage[resource] <= room[resource]
    return fits


@inline
def _bound(
    table: np.ndarray,
    links: np.ndarray,
    chance: np.ndarray,
    fails: np.ndarray,
    works: np.ndarray,
    option: int,
    rows: tuple[int, int],
    a: int,
    b: int,
) -> float:
    """Return the bound on the designs that take this option next, and then have (a, b) cells
    left."""
    bound = 0.0
    for row in range(rows[0], rows[1]):
        time = links[row, 2]
        bound += chance[row] * (
            fails[option, time] * table[links[row, 0], a, b]
            + works[option, time] * table[links[row, 1], a, b]
        )
    return bound


@inline
def _next_branch(
    starts: np.ndarray,
    open_bounds: np.ndarray,
    path: np.ndarray,
    best_path: np.ndarray,
    best: float,
    level: int,
) -> tuple[float, int]:
    """Put the most promising open option in `path`, backtracking as needed, and noting any whole
    design on the way. Returns the best loss and that option's level, or −1 if none is left."""
    while level >= 0:
        choice = starts[level]
        for option in range(choice + 1, starts[level + 1]):
            choice = option if open_bounds[option] < open_bounds[choice] else choice
        bound = open_bounds[choice]
        if bound >= best - _SUM_ROUNDING * abs(best):
            level -= 1
            continue
        open_bounds[choice], path[level] = np.inf, choice
        if level + 1 < len(path):
            break
        best = bound
        for k in range(len(path)):
            best_path[k] = path[k]
    return best, level


@inline
def _pass_on(
    chance: np.ndarray,
    links: np.ndarray,
    firsts: np.ndarray,
    level: int,
    fails: np.ndarray,
    works: np.ndarray,
    option: int,
) -> None:
    """Set the chances of the next level's states, given that this level takes `option`."""
    for row in range(firsts[level + 1], firsts[level + 2]):
        chance[row] = 0.0
    for row in range(firsts[level], firsts[level + 1]):
        chance[links[row, 0]] += chance[row] * fails[option, links[row, 2]]
        chance[links[row, 1]] += chance[row] * works[option, links[row, 2]]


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
    while effort > 0:
        rows, own_room = (firsts[level], firsts[level + 1]), room[level]
        for option in range(starts[level], starts[level + 1]):
            open_bounds[option] = np.inf
            if _fits(usage[option], own_room):
                a = _cell(own_room, usage[option], axes, 0, table.shape[1])
                b = _cell(own_room, usage[option], axes, 1, table.shape[2] - LANES)
                open_bounds[option] = _bound(table, links, chance, fails, works, option, rows, a, b)
                effort -= rows[1] - rows[0]
            effort -= 1

        best, level = _next_branch(starts, open_bounds, path, best_path, best, level)
        if level < 0:
            break
        choice = path[level]
        for resource in range(usage.shape[1]):
            room[level + 1, resource] = room[level, resource] - usage[choice, resource]
        _pass_on(chance, links, firsts, level, fails, works, choice)
        level += 1
    return best, level
