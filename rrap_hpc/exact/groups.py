"""The options of a problem in groups. A design takes one option from each group."""

from dataclasses import dataclass, replace

import numpy as np

from rrap_hpc.reliability.pareto import survivors, thinned

_LEAST_CAPACITY = 1e-100


@dataclass(frozen=True)
class Groups:
    """Options in groups, what each option uses, and the capacity that a design must keep within.

    Group k has the rows starts[k] to starts[k + 1] of `usage` (options, resources). `numbers` gives
    each row's option number from before any option was pruned.
    """

    starts: np.ndarray
    usage: np.ndarray
    capacity: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, starts: np.ndarray, usage: np.ndarray, capacity: np.ndarray) -> "Groups":
        """Build the groups, with the options numbered in order.

        The solvers divide by the capacity, so it is kept above 0 and finite.
        """
        if not usage.shape[1]:
            usage, capacity = np.zeros((len(usage), 1)), np.ones(1)
        if np.isinf(capacity).any():
            ample = 2 * np.maximum.reduceat(usage, starts[:-1]).sum(axis=0) + 1
            capacity = np.where(np.isinf(capacity), ample, capacity)
        capacity = np.maximum(capacity, _LEAST_CAPACITY)
        return cls(np.asarray(starts), usage, capacity, np.arange(len(usage)))

    @classmethod
    def stacked(cls, usage: list[np.ndarray], capacity: np.ndarray) -> "Groups":
        """Build the groups from an array (options, resources) for each."""
        return cls.of(np.cumsum([0, *map(len, usage)]), np.concatenate(usage), capacity)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> np.ndarray:
        """The group that each option belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def least(self) -> np.ndarray:
        """The least that any option of a group uses of each resource, as (groups, resources)."""
        return np.minimum.reduceat(self.usage, self.starts[:-1])

    def keeping(self, rows: list[np.ndarray]) -> "Groups":
        """Return new groups, of which group k has the options rows[k]."""
        kept = np.concatenate(rows)
        starts = np.cumsum([0, *map(len, rows)])
        return replace(self, starts=starts, usage=self.usage[kept], numbers=self.numbers[kept])

    def rows_where(self, mask: np.ndarray) -> list[np.ndarray]:
        """Return, for each group, the rows of its options that the mask marks."""
        rows = np.flatnonzero(mask)
        return np.split(rows, rows.searchsorted(self.starts[1:-1]))

    def pruned(self, losses: np.ndarray) -> "Groups | None":
        """Return the groups without the options that cannot fit or are dominated, or None if that
        empties a group.

        `losses` is (original options, measures), and lower is better in each measure.
        """
        least = self.least
        extra = self.usage.T - least.T.repeat(np.diff(self.starts), axis=1)
        fits = (extra <= (self.capacity - least.sum(axis=0))[:, None]).all(axis=0)
        resources, kept = len(self.capacity), []
        for rows in self.rows_where(fits):
            if not len(rows):
                return None
            points = np.hstack([self.usage.take(rows, 0), losses.take(self.numbers[rows], 0)])
            few = thinned(points[:, ::-1])
            few = few[
                np.lexsort([part.sum(axis=1) for part in np.hsplit(points[few], [resources])])
            ]
            kept.append(rows[few[survivors(points[few], 0.0)]])
        left = self.keeping(kept)
        # Without an option that was the least in one resource, there is less room for the others.
        return left.pruned(losses) if (left.least > least).any() else left
