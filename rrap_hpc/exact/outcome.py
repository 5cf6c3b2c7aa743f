"""What the solvers share: their result, their clock, and their tables of options."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rrap_kernels.dominance import undominated
from rrap_kernels.jit import working_clock

# A design is optimal when no design can have a loss lower by more than this share.
PROOF_TOLERANCE = 1e-9


class Outcome(NamedTuple):
    """The best choice found, if any, and a loss that no choice beats: infinite if there is none."""

    choice: np.ndarray | None
    loss: float
    bound: float

    @property
    def is_proven(self) -> bool:
        if self.choice is None:
            return self.bound == math.inf
        return self.loss - self.bound <= PROOF_TOLERANCE * abs(self.loss)


INFEASIBLE = Outcome(None, math.inf, math.inf)


class Deadline:
    """Time spent compiling kernels does not count."""

    def __init__(self, seconds: float) -> None:
        self._end = working_clock() + seconds

    @property
    def left(self) -> float:
        return self._end - working_clock()

    @property
    def has_passed(self) -> bool:
        return self.left <= 0

    def check(self) -> None:
        if self.has_passed:
            raise TimeoutError


def series_loss(unreliability: np.ndarray, reliability: np.ndarray | None = None) -> np.ndarray:
    """−log reliability, which adds up along a series."""
    reliability = 1 - unreliability if reliability is None else reliability
    small = -np.log1p(-np.minimum(unreliability, 0.5))
    return np.where(unreliability < 0.5, small, -np.log(np.maximum(reliability, 1e-300)))


@dataclass(frozen=True)
class Groups:
    """Options in groups, of which one each is chosen. `numbers` are their numbers before
    pruning."""

    starts: np.ndarray
    usage: np.ndarray
    capacity: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, starts: np.ndarray, usage: np.ndarray, capacity: np.ndarray) -> "Groups":
        return cls(np.asarray(starts), usage, capacity, np.arange(len(usage)))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def least(self) -> np.ndarray:
        return np.minimum.reduceat(self.usage, self.starts[:-1])

    def keeping(self, rows: list[np.ndarray]) -> "Groups":
        kept = np.concatenate(rows)
        starts = np.cumsum([0, *map(len, rows)])
        return replace(self, starts=starts, usage=self.usage[kept], numbers=self.numbers[kept])

    def rows_where(self, mask: np.ndarray) -> list[np.ndarray]:
        rows = np.flatnonzero(mask)
        return np.split(rows, rows.searchsorted(self.starts[1:-1]))

    def pruned(self, losses: np.ndarray) -> "Groups | None":
        """Without options that cannot fit or are dominated; None if that empties a group.

        `losses` is (original options, measures), and lower is better in each.
        """
        least = self.least
        fits = (self.usage - least[self.owners] <= self.capacity - least.sum(axis=0)).all(axis=1)
        kept = []
        for rows in self.rows_where(fits):
            if not len(rows):
                return None
            own = losses[self.numbers[rows]]
            order = np.lexsort((self.usage[rows].sum(axis=1), own.sum(axis=1)))
            kept.append(rows[order][undominated(np.hstack([self.usage[rows], own])[order])])
        return self.keeping(kept)
