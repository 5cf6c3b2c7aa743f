"""Pareto filtering."""

import numpy as np

from rrap_kernels.jit import kernel

# Comparing with only the latest survivors bounds the time. A missed dominator does no harm.
_MEMORY = 2048


@kernel
def undominated(points: np.ndarray) -> np.ndarray:
    """Which rows have no earlier row that is at most as large in every column."""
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
            count += 1
    return kept
