"""Depth-first branch and bound on any structure, by any measure.

    loss ≥ Σ over the states s that a partial design can leave, in each scenario: P(s) × T(s, room)

A state is a node of the decision diagram. T(s, room) is the least loss from s on, with so much of
the resources left, if every later state could choose its own options. A real design must choose
once for all states, so it can do no better. T is filled by dynamic programming on a grid of two
resources, on which each option's use is rounded down.

References
----------
Land and Doig (1960), for branch and bound.
Christofides, Mingozzi and Toth (1981), for bounds from a relaxed dynamic programme.
Bryant (1986), for decision diagrams.
"""

import math

import numpy as np

from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.tolerances import AMPLE_ROOM, UNDERFLOW, USE_IN_CELLS, WHOLE_UNITS
from rrap_hpc.measures import Scenarios
from rrap_hpc.reliability.diagram import FAILED, WORKING
from rrap_hpc.reliability.structure import Structure
from rrap_kernels.runtime.simd import LANES
from rrap_kernels.runtime.threads import share
from rrap_kernels.solvers.branch_and_bound import NOTHING_FITS, ROOM_IN_CELLS, explore, fill_bounds

_STEPS_PER_CALL = 2_000_000
_FINEST = 512
_CELLS_PER_THREAD = 2_000_000


def _rows(structure: Structure, times: int, counted: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the kernel's `links` and `firsts`, which lay out the diagram with a row for each state
    and scenario. `counted` is the terminal node, FAILED or WORKING, that adds to the loss."""
    links = [np.zeros((1, 3), int)]
    firsts = [1]
    time = np.arange(times)
    for _, branches in structure.levels():
        pairs = [pair for state, pair in branches.items() if state != WORKING - counted]
        firsts.append(firsts[-1] + len(pairs) * times)
        states = sorted({state for pair in pairs for state in pair} - {WORKING - counted})
        rows = {state: firsts[-1] + k * times + time for k, state in enumerate(states)}
        links += [
            np.column_stack([*(rows.get(state, 0 * time) for state in pair), time])
            for pair in pairs
        ]
    return np.concatenate(links).astype(np.uint32), np.array([*firsts, firsts[-1] + times])


def _axes(
    groups: Groups, extra: np.ndarray, room: np.ndarray, cells: float, slack: float, ranks: slice
) -> np.ndarray:
    """Return the grid's cells per unit of each resource, as (2, resources). One axis has the
    scarcest resource, and the other has the rest together.

    A resource is left out if the most that can be used is under `slack` times its room, or if its
    rank in scarcity is not among `ranks`.
    """
    most = np.maximum.reduceat(extra, groups.starts[:-1]).sum(axis=0)
    demand = most / np.maximum(room, UNDERFLOW)
    scarce = [r for r in np.argsort(-demand, kind="stable") if demand[r] > slack][ranks]
    axes = np.zeros((2, len(room)))
    for axis, resources in enumerate(filter(None, [scarce[1:], scarce[:1]])):
        is_last = axis == 1 or len(scarce) == 1
        size = min(
            cells if is_last else math.sqrt(cells), _FINEST if len(scarce) > 1 else _FINEST**1.5
        )
        row = axes[int(is_last)]
        row[resources] = max(size - 1, 0) / room[resources] / len(resources)
        # Whole amounts lose nothing on a grid of whole units.
        for unit in (1, 2, 4, 10, 100):
            amounts = extra[:, resources[0]] * unit
            if (
                len(resources) == 1
                and unit <= row.max()
                and np.allclose(amounts, amounts.round(), 0, WHOLE_UNITS)
            ):
                row[resources] = unit
                break
        cells /= row @ room + 1
    return axes


class StateSearch:
    """A branch and bound search, with the table T that bounds it. Call `fill`, and then `search`.

    `curves` holds each option's chances of failing and of working, both (options, scenarios), and
    then the scenarios. One table serves every capacity up to that of `groups`; set `is_reused` if
    lower capacities will be searched.
    """

    def __init__(
        self,
        structure: Structure,
        groups: Groups,
        curves: tuple[np.ndarray, np.ndarray, Scenarios],
        table_size: float,
        is_reused: bool = False,
        ranks: slice = slice(None),
    ) -> None:
        rows = groups.rows_where(np.ones(len(groups.usage), bool))
        self._groups = groups = groups.keeping([rows[subsystem] for subsystem in structure.order])
        self._fails, self._works = (curve[groups.numbers] for curve in curves[:2])
        self._unsorted, scenarios = np.argsort(structure.order), curves[2]
        times = self._fails.shape[1]
        counted = FAILED if scenarios.of_failure else WORKING
        self._links, self._firsts = _rows(structure, times, counted)
        self._extra = groups.usage - groups.least[groups.owners]
        self._least = groups.least.sum(axis=0)
        most = np.maximum.reduceat(self._extra, groups.starts[:-1]).sum(axis=0)
        room = np.clip(groups.capacity - self._least, 0, most * (1 + AMPLE_ROOM))
        cells = table_size / self._firsts[-1]
        self._axes = _axes(groups, self._extra, room, cells, 0.0 if is_reused else 1.0, ranks)
        height, width = np.floor(self._axes @ room + ROOM_IN_CELLS).astype(int) + 1
        self._table = np.empty((self._firsts[-1], height, width + LANES))
        self._table[0] = 0.0
        self._table[-times:] = scenarios.sign * scenarios.weights[:, None, None]

    def fill(self, deadline: Deadline | None) -> bool:
        """Fill the table of bounds, and return whether that was done before the deadline."""
        cells = np.floor(self._extra @ self._axes.T + USE_IN_CELLS).astype(np.int64)
        starts, firsts = self._groups.starts, self._firsts
        for level in reversed(range(len(self._groups))):
            if deadline and deadline.has_passed:
                return False
            rows = slice(starts[level], starts[level + 1])
            options = self._links, cells[rows], self._fails[rows], self._works[rows]

            def work(a: int, b: int, first: int = firsts[level], options: tuple = options) -> None:
                fill_bounds(self._table, first + a, first + b, *options)

            per_row = self._table[0].size * len(options[1])
            share(work, firsts[level + 1] - firsts[level], _CELLS_PER_THREAD // per_row + 1)
        return True

    def search(
        self, capacity: np.ndarray, best: Outcome, effort: float, deadline: Deadline
    ) -> Outcome:
        """Search depth first, best child first. The table must have been filled.

        Parameters
        ----------
        capacity
            The most of each resource, and no more than the table was made for.
        best
            Only designs with a lower loss are sought.
        effort, deadline
            The search stops after about so many steps, or when the time is up.

        Returns
        -------
        Outcome
            The best design, with the least bound of the branches that are still open.
        """
        groups, table, firsts = self._groups, self._table, self._firsts
        room = np.tile(capacity - self._least, (len(groups), 1))
        chance = np.ones(firsts[-1])
        open_bounds = np.full(len(self._extra), np.inf)
        path, best_path = np.zeros((2, len(groups)), np.int64)
        tables = table, self._links, firsts, groups.starts, self._extra, self._axes
        stack = chance, room, open_bounds, path, best_path
        loss, level, spent = min(best.loss, NOTHING_FITS**0.5), 0, 0
        while level >= 0 and spent < effort and not (spent and deadline.has_passed):
            steps = int(min(_STEPS_PER_CALL, effort))
            found, level = explore(*tables, self._fails, self._works, *stack, loss, level, steps)
            spent += steps
            if found < loss:
                choice = groups.numbers[best_path][self._unsorted]
                best, loss = Outcome(choice, found, best.bound), found
        if level < 0:
            return best._replace(bound=best.loss)
        # What is not yet searched: the branches left open above, and all below the present node.
        last_cells = table.shape[1] - 1, table.shape[2] - LANES - 1
        cells = np.floor(self._axes @ room[level] + ROOM_IN_CELLS)
        a, b = np.minimum(cells, last_cells).astype(int)
        rows = slice(firsts[level], firsts[level + 1])
        below = float(chance[rows] @ table[rows, a, b])
        bound = open_bounds[: groups.starts[level]].min(initial=below)
        return best._replace(bound=max(best.bound, min(float(bound), best.loss)))
