"""Branch and bound for any structure, and for the MTTF.

Dynamic programming over the decision diagram and a grid of two resources gives, for each state at
each time, the least loss that the remaining subsystems can reach. A partial design's bound is the
sum of these, weighted by the chances of the states.
"""

import math
from typing import NamedTuple

import numpy as np

from rrap_hpc.exact.outcome import INFEASIBLE, Deadline, Groups, Outcome, series_loss
from rrap_hpc.reliability.diagram import FAILED, WORKING
from rrap_hpc.reliability.structure import Structure
from rrap_kernels.branching import NOTHING_FITS, explore, fill_bounds
from rrap_kernels.simd import LANES

_SLICE = 2_000_000
_FINEST = 512
_REWEIGHTINGS = 12
_FEW_SUBSYSTEMS = 14


class Pass(NamedTuple):
    """The size of the table of bounds, and the steps of search allowed with it."""

    table_size: float
    effort: float


# Most problems end in the first pass, which spares them the large table.
THOROUGH = (Pass(4e5, 4e6), Pass(2.5e7, math.inf))
BRIEF = (Pass(1e5, 3e5),)


def _rows(structure: Structure, times: int, counted: int) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's `links` and `firsts`. `counted` is the end of the diagram that has a loss."""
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


def _axes(groups: Groups, extra: np.ndarray, room: np.ndarray, cells: float) -> np.ndarray:
    """Grid cells per unit of each resource, on two axes: the scarcest, and the others together."""
    demand = np.maximum.reduceat(extra, groups.starts[:-1]).sum(axis=0) / np.maximum(room, 1e-300)
    scarce = [r for r in np.argsort(-demand, kind="stable") if demand[r] > 1]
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
                and np.allclose(amounts, amounts.round(), 0, 1e-10)
            ):
                row[resources] = unit
                break
        cells /= row @ room + 1
    return axes


class Network(NamedTuple):
    """`fails` and `works` are (options, times). With `weights` the loss is minus the MTTF."""

    structure: Structure
    groups: Groups
    fails: np.ndarray
    works: np.ndarray
    weights: np.ndarray | None

    def solve(
        self, deadline: Deadline, passes: tuple[Pass, ...] = THOROUGH, ceiling: float = math.inf
    ) -> Outcome:
        """Only designs with a loss below `ceiling` are sought."""
        pruned = self.groups.pruned(self.fails if self.weights is None else -self.works)
        if pruned is None:
            return INFEASIBLE
        rows = pruned.rows_where(np.ones(len(pruned.usage), bool))
        groups = pruned.keeping([rows[subsystem] for subsystem in self.structure.order])
        best = Outcome(None, ceiling, -math.inf)
        for step in passes:
            if step.effort == math.inf and len(groups) > _FEW_SUBSYSTEMS:
                # The search may not end in time, so it starts from a good design.
                best = self._improve(pruned, best, deadline)
            best = self._search(groups, step, best, deadline)
            if best.is_proven or best.bound >= best.loss or deadline.has_passed:
                break
        return best

    def _improve(self, groups: Groups, best: Outcome, deadline: Deadline) -> Outcome:
        """Solve the system as a series whose subsystems are weighted by their importance, and take
        new weights from the result, a few times over."""
        from rrap_hpc.exact.knapsack import Knapsack

        hazards = series_loss(self.fails, self.works)[groups.numbers]
        owners = groups.owners
        weights = np.ones(1) if self.weights is None else self.weights
        choice = groups.numbers[(groups.starts[:-1] + groups.starts[1:]) // 2]
        emphasis = np.zeros(1)
        losses, patience = np.zeros(len(self.fails)), deadline.left / 3
        for attempt in range(_REWEIGHTINGS):
            latest = weights * self.structure.importance(self.fails[choice]) * self.works[choice]
            latest /= max(latest.sum(), 1e-300)
            emphasis = emphasis + (latest - emphasis) / (1 + attempt**0.7)
            losses[groups.numbers] = (hazards * emphasis[owners]).sum(axis=1)
            knapsack = Knapsack(groups, losses, Deadline(patience / _REWEIGHTINGS))
            if (found := knapsack.solve().choice) is None:
                return INFEASIBLE if knapsack.is_infeasible else best
            choice = found
            if self.weights is None:
                loss = float(self.structure.probability(self.fails[choice], True)[0])
            else:
                loss = -float(self.structure.probability(self.works[choice], False) @ weights)
            best = Outcome(choice, loss, best.bound) if loss < best.loss else best
            if deadline.left < patience:
                break
        return best

    def _search(self, groups: Groups, step: Pass, best: Outcome, deadline: Deadline) -> Outcome:
        fails = self.fails[groups.numbers]
        works = self.works[groups.numbers]
        starts = groups.starts
        times = fails.shape[1]
        links, firsts = _rows(self.structure, times, FAILED if self.weights is None else WORKING)
        extra = groups.usage - groups.least[groups.owners]
        room = np.tile(groups.capacity - groups.least.sum(axis=0), (len(groups), 1))
        if (room < 0).any():
            return INFEASIBLE
        axes = _axes(groups, extra, room[0], step.table_size / firsts[-1])
        cells = np.floor(extra @ axes.T + 1e-9).astype(np.int64)
        height, width = np.floor(axes @ room[0] + 1e-5).astype(int) + 1

        table = np.empty((firsts[-1], height, width + LANES))
        table[0] = 0.0
        table[-times:] = 1.0 if self.weights is None else -self.weights[:, None, None]
        for level in reversed(range(len(groups))):
            if deadline.has_passed and best.bound > -math.inf:
                return best
            own = slice(starts[level], starts[level + 1])
            fill_bounds(
                table, firsts[level], firsts[level + 1], links, cells[own], fails[own], works[own]
            )

        chance = np.ones(firsts[-1])
        open_bounds = np.full(len(extra), np.inf)
        path, best_path = np.zeros((2, len(groups)), np.int64)
        tables = table, links, firsts, starts, extra, axes, fails, works
        loss, level, spent = min(best.loss, NOTHING_FITS**0.5), 0, 0
        while level >= 0 and spent < step.effort and not (spent and deadline.has_passed):
            effort = int(min(_SLICE, step.effort))
            found, level = explore(
                *tables, chance, room, open_bounds, path, best_path, loss, level, effort
            )
            spent += effort
            if found < loss:
                choice = groups.numbers[best_path][np.argsort(self.structure.order)]
                best, loss = Outcome(choice, found, best.bound), found
        if level < 0:
            return best._replace(bound=best.loss)
        a, b = np.minimum(np.floor(axes @ room[level] + 1e-5).astype(int), (height - 1, width - 1))
        rows = slice(firsts[level], firsts[level + 1])
        bound = open_bounds[: starts[level]].min(initial=float(chance[rows] @ table[rows, a, b]))
        return best._replace(bound=max(best.bound, min(float(bound), best.loss)))
