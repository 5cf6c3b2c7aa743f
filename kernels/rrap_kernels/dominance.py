"""Pareto filtering."""

import numpy as np

from rrap_kernels.jit import kernel

# Comparing with only the latest survivors bounds the time. A missed dominator does no harm.
_MEMORY = 2048


@kernel
def undominated(points: np.ndarray, margin: float) -> np.ndarray:
    """Which rows have no earlier row that is at most as large in every column, and in the last one
    smaller by at least the margin."""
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


@kernel
def undominated_within(groups: np.ndarray, points: np.ndarray) -> np.ndarray:
    """As `undominated`, for rows that come group by group, each group on its own."""
    kept, start = np.empty(len(points), np.bool_), 0
    for stop in range(1, len(points) + 1):
        if stop == len(points) or groups[stop] != groups[start]:
            for k, is_kept in enumerate(undominated(points[start:stop], 0.0)):
                kept[start + k] = is_kept
            start = stop
    return kept


@kernel
def layers(points: np.ndarray) -> np.ndarray:
    """For rows in lexical order: 0 where no other dominates, 1 where only those do, and so on. A
    copy of an earlier row counts as dominated by it."""
    layer = np.empty(len(points), np.int64)
    for row in range(len(points)):
        own = 0
        for other in range(row):
            dominates = True
            for column in range(1, points.shape[1]):
                dominates &= points[other, column] <= points[row, column]
            own = max(own, dominates * (layer[other] + 1))
        layer[row] = own
    return layer


@kernel
def add_crowding(
    distance: np.ndarray, values: np.ndarray, layer: np.ndarray, order: np.ndarray
) -> None:
    """For one objective: `order` sorts the rows by layer, then by value."""
    start = 0
    for stop in range(1, len(order) + 1):
        if stop == len(order) or layer[order[stop]] != layer[order[start]]:
            first, last = order[start], order[stop - 1]
            distance[first] = distance[last] = np.inf
            span = values[last] - values[first]
            for k in range(start + 1, stop - 1 if span > 0 else 0):
                distance[order[k]] += (values[order[k + 1]] - values[order[k - 1]]) / span
            start = stop
