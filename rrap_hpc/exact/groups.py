"""The options of a problem, in groups. An option is one way to build a subsystem, and a design
takes one option from each group."""

from dataclasses import dataclass, replace

import numpy as np

from rrap_hpc.reliability.pareto import survivors, thinned

_LEAST_CAPACITY = 1e-100


@dataclass(frozen=True)
class Groups:
    """Options in groups, of which a design takes one each, with the resources that they use.

    `usage` has a row for each option and a column for each resource. Group k has the rows from
    starts[k] up to, but not including, starts[k + 1]. `capacity` is the most that a design may use
    of each resource. `numbers` gives each row's option number from before any option was pruned.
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
        """Build the groups from one array of resource use per group. Each array in `usage` has a
        row for each option and a column for each resource."""
        return cls.of(np.cumsum([0, *map(len, usage)]), np.concatenate(usage), capacity)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def owners(self) -> np.ndarray:
        """The group that each option belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @property
    def least(self) -> np.ndarray:
        """The least use among each group's options, with a row for each group and a column for each
        resource."""
        return np.minimum.reduceat(self.usage, self.starts[:-1])

    def keeping(self, rows: list[np.ndarray]) -> "Groups":
        """Return the groups with only some options kept. `rows[k]` lists the rows of `usage` that
        make up the new group k."""
        kept = np.concatenate(rows)
        starts = np.cumsum([0, *map(len, rows)])
        return replace(self, starts=starts, usage=self.usage[kept], numbers=self.numbers[kept])

    def rows_where(self, mask: np.ndarray) -> list[np.ndarray]:
        """Return, for each group, the row numbers of its options for which `mask` is true. The mask
        has an entry for each option of every group."""
        rows = np.flatnonzero(mask)
        return np.split(rows, rows.searchsorted(self.starts[1:-1]))

    def pruned(self, losses: np.ndarray) -> "Groups | None":
        """Return the groups without the options that cannot fit the capacity or are dominated, or
        None if that empties a group.

        An option is dominated if another in its group is no worse in any resource or loss. `losses`
        has a row for each option from before any pruning, and a column for each loss to be
        minimised.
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
