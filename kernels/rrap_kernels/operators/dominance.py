"""Pareto filtering."""

import numpy as np

from rrap_kernels.runtime.jit import helper, inline, kernel

# Comparing with only the latest survivors bounds the time. A missed dominator does no harm.
_MEMORY = 2048

# What a point of a front does to a newcomer.
_BEATS, _IS_BEATEN = 1, 2


@kernel
def undominated(points: np.ndarray, margin: float) -> np.ndarray:
    """Return a mask of the rows that no earlier row dominates.

    A row dominates another if it is at most as large in every column, and in the last column
    smaller by at least the margin. Only the latest survivors are compared, so a dominated row may
    be kept.
    """
    kept = np.empty(len(points), np.bool_)
    survivors = np.empty(points.shape)
    count = 0
    for row in range(len(points)):
        kept[row] = True
        for other in range(count - 1, max(count - _MEMORY, 0) - 1, -1):
            column = 0
            while column < points.shape[1] and survivors[other, column] <= points[row, column]:
                column += 1
            if column == points.shape[1]:
                kept[row] = False
                break
        if kept[row]:
            for column in range(points.shape[1]):
                survivors[count, column] = points[row, column]
            survivors[count, -1] += margin
            count += 1
    return kept


@inline
def _take_in(front: np.ndarray, rows: np.ndarray, size: int, flags: np.ndarray) -> int:
    """Offer a newcomer to a front, and return the front's new size.

    `front` (measures, places) has `size` points and then the newcomer, with their `rows`. The
    newcomer is dropped if a point matches or beats it. Otherwise the points that it beats are.
    """
    for place in range(size):
        flags[place] = _BEATS | _IS_BEATEN
    for measure in range(len(front)):
        own = front[measure, size]
        for place in range(size):
            other = front[measure, place]
            flags[place] &= (_BEATS if other <= own else 0) | (_IS_BEATEN if own <= other else 0)
    seen = 0
    for place in range(size):
        seen |= flags[place]
    if seen & _BEATS:
        return size
    flags[size], size = 0, size + 1
    for place in range(size - 1 if seen else -1, -1, -1):
        if flags[place]:
            size -= 1
            rows[place] = rows[size]
            for measure in range(len(front)):
                front[measure, place] = front[measure, size]
    return size


@kernel
def undominated_by_group(order: np.ndarray, groups: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the rows that no other row of their group beats, and no earlier one matches.

    `order` lists the rows group by group. The result is in no set order.
    """
    front = np.empty((points.shape[1], len(order)), points.dtype)
    kept, flags = np.empty(len(order), np.int64), np.empty(len(order), np.int32)
    start = size = 0
    for k, row in enumerate(order):
        if k and groups[row] != groups[order[k - 1]]:
            start, size = start + size, 0
        kept[start + size] = row
        for measure in range(len(front)):
            front[measure, size] = points[row, measure]
        size = _take_in(front, kept[start:], size, flags)
    return kept[: start + size]


@helper
def _place_sums(
    point: np.ndarray, right: np.ndarray, room: np.ndarray, box: np.ndarray, cell: np.ndarray
) -> None:
    """Fill `cell` with the grid cell of each sum point + right[:, j], or 0 if it exceeds `room`.

    Cells are counted from (1, 1), in rows of box[2, 0].
    """
    width = box[2, 0]
    for j in range(len(cell)):
        a = np.floor((point[-2] + right[-2, j] - box[0, 0]) * box[1, 0])
        b = np.floor((point[-1] + right[-1, j] - box[0, 1]) * box[1, 1])
        cell[j] = np.int32(min(a + 1, width - 1) * width + min(b + 1, width - 1))
    for k in range(len(room)):
        for j in range(len(cell) if room[k] < np.inf else 0):
            cell[j] = cell[j] if point[k] + right[k, j] <= room[k] else 0


@inline
def _beats(left: np.ndarray, right: np.ndarray, p: int, q: int, i: int, j: int) -> bool:
    beats = p >= 0 and (p != i or q != j)
    for k in range(len(right) if beats else 0):
        beats &= left[p, k] + right[k, q] <= left[i, k] + right[k, j]
    return beats


@kernel
def promising_sums(
    left: np.ndarray, right: np.ndarray, room: np.ndarray, box: np.ndarray
) -> np.ndarray:
    """Return the pairs (i, j) whose sum left[i] + right[:, j] is within `room`, leaving out most of
    those that another sum beats.

    The rows of `box` lay a grid over the last two columns: its corner, its cells per unit, and its
    width. A sum's rival is the sum with the least first column, in its own cell or any lower one.
    """
    width = int(box[2, 0])
    cell: np.ndarray = np.empty(right.shape[1], np.uint32)
    least, rival = np.full(width * width, np.inf), np.full((width * width, 2), -1, np.int32)
    for i in range(len(left)):
        _place_sums(left[i], right, room, box, cell)
        for j, own in enumerate(cell):
            if left[i, 0] + right[0, j] < least[own]:
                least[own], rival[own, 0], rival[own, 1] = left[i, 0] + right[0, j], i, j
    least[0], rival[0, 0] = np.inf, -1
    for a in range(width, width * width, width):
        for own in range(a + 1, a + width):
            best = own - 1 if least[own - 1] < least[own - width] else own - width
            best = best if least[best] <= least[own] else own
            least[own], rival[own, 0], rival[own, 1] = least[best], rival[best, 0], rival[best, 1]
    # With no more columns than these three, a sum above its cell's `bar` needs no closer look.
    bar = np.full(width * width, np.inf)
    for own in range(width + 1, len(bar) if len(right) <= 3 else 0):
        bar[own] = least[own - width - 1]
    bar[0] = -np.inf
    pairs, count = np.empty((len(left) * len(cell), 2), np.int64), 0
    for i in range(len(left)):
        _place_sums(left[i], right, room, box, cell)
        for j, own in enumerate(cell):
            below = own - width - 1
            if left[i, 0] + right[0, j] <= bar[own] and not (
                _beats(left, right, rival[own, 0], rival[own, 1], i, j)
                or _beats(left, right, rival[below, 0], rival[below, 1], i, j)
            ):
                pairs[count, 0], pairs[count, 1] = i, j
                count += 1
    return pairs[:count]
