"""The front of all the feasible designs that a run has evaluated."""

import numpy as np

from rrap_hpc.reliability.pareto import front_rows

_FEWEST_WAITING = 16_384


class Archive:
    """Newcomers wait until they outnumber the front, so each is sorted only a few times."""

    def __init__(self, objectives: int, genes: int) -> None:
        self._blocks = [np.empty((0, objectives + genes))]
        self._objectives, self._waiting = objectives, 0

    def add(self, points: np.ndarray, genes: np.ndarray, is_feasible: np.ndarray) -> None:
        self._blocks.append(np.concatenate([points, genes], axis=1)[is_feasible])
        self._waiting += len(points)
        if self._waiting > max(_FEWEST_WAITING, len(self._blocks[0])):
            self.front()

    def front(self) -> tuple[np.ndarray, np.ndarray]:
        """Its points (designs, objectives) and their genes."""
        rows = np.concatenate(self._blocks)
        rows = rows[front_rows(np.ascontiguousarray(rows[:, : self._objectives]))]
        self._blocks, self._waiting = [rows], 0
        return rows[:, : self._objectives], rows[:, self._objectives :]
