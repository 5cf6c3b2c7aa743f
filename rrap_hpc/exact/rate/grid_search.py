"""Find good designs of a rate problem with any formulas and strategies. Of what is here, only
`bound_by_grid` proves anything.

A grid over each subsystem's rates makes a catalogue, which is solved. SLSQP then frees the rates of
that design, and of the designs whose arrangements differ from it in one subsystem or two.

References
----------
Kraft (1988), for SLSQP.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rrap_hpc.exact.catalogue.network import Network
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, close_enough
from rrap_hpc.exact.rate.design_space import DesignSpace, Point, Question, better
from rrap_hpc.exact.rate.local_solver import blas_libraries
from rrap_hpc.exact.tolerances import ON_THE_LIMIT, TERM_ROUNDING, UNDERFLOW
from rrap_hpc.formulas.values import as_use, of_rates, taken, value_at

_POINTS, _FEW_POINTS = 49, 13
_MOST_COUNTS = 12
_BISECTIONS = 12
_STEP = 1e-7
_MOST_RATES_TO_FREE = 250

# A local solve aims this far inside each cap, so that it ends within it.
_INSIDE = 1e-11


def _network(
    space: DesignSpace, usage: list[np.ndarray], fails: list[np.ndarray], caps: np.ndarray
) -> Network:
    groups = Groups.stacked(usage, caps[1:])
    curves = np.ascontiguousarray(np.concatenate(fails))
    return Network(space.problem.structure, groups, curves, 1 - curves, space.model.scenarios)


def bound_by_grid(
    space: DesignSpace, caps: np.ndarray, ceiling: float, deadline: Deadline
) -> float:
    """Return a loss that no design within the caps is below.

    Each cell is taken to use the least that it can, and to be as reliable as its best corner. So
    the bound holds only for strategies under which better rates never do harm.
    """
    usage, fails = [], []
    for i, (least, (_, good)) in enumerate(zip(space.least, space.cells, strict=True)):
        usage.append(least.reshape(-1, least.shape[-1]))
        picked = np.arange(len(least)).repeat(good.shape[1])
        fails.append(space.unreliabilities(i, picked, np.tile(good, len(least))))
    network = _network(space, usage, fails, caps * (1 + ON_THE_LIMIT))
    return min(network.solve(deadline, ceiling).bound, ceiling)


class RateGrid:
    """A catalogue made from a grid over each subsystem's rates.

    Each point of the grid has an arrangement, qualities, a use of each resource and
    unreliabilities.
    """

    def __init__(self, space: DesignSpace, deadline: Deadline) -> None:
        self._space, time = space, space.problem.mission
        self._points, self._usage, self._fails = [], [], []
        for i, (rates, counts) in enumerate(zip(space.rates_of, space.counts, strict=True)):
            # Of many counts, the first few and then ever fewer.
            spares = np.geomspace(1, np.ptp(counts) + 1, _MOST_COUNTS).round() - 1
            is_tried = np.isin(counts - counts.min(), [*range(_MOST_COUNTS // 2), *spares])
            is_slow = not space.model.is_compiled and not space.model.scenarios.is_unreliability
            points = 2 if deadline.has_passed else _FEW_POINTS if is_slow else _POINTS
            steps = max(2, round(points ** (1 / len(rates))))
            axes = map(np.unique, np.linspace(space.low[rates], space.high[rates], steps).T)
            corners = np.array([*itertools.product(*axes)]).T
            picked = np.flatnonzero(is_tried).repeat(corners.shape[1])
            quality = np.tile(corners, is_tried.sum())
            known = of_rates(np.exp(-quality[0]), np.exp(quality[-1]), time)
            uses = [value_at(taken(tree, picked), known) + 0 * picked for tree in space.formulas[i]]
            self._points.append((picked, quality))
            self._usage.append(as_use(np.transpose(uses)))
            self._fails.append(space.unreliabilities(i, picked, quality))

    def _design(self, choice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        space, starts = self._space, np.cumsum([0, *map(len, self._usage)])
        picks, quality = np.empty(space.size, int), np.empty(len(space.low))
        for i, row in enumerate(choice - starts[:-1]):
            picks[i], quality[space.rates_of[i]] = (
                self._points[i][0][row],
                self._points[i][1][:, row],
            )
        return picks, quality

    def _best(
        self, caps: np.ndarray, deadline: Deadline, ceiling: float = math.inf
    ) -> np.ndarray | None:
        network = _network(self._space, self._usage, self._fails, caps)
        return network.solve(deadline, ceiling, accepts_any=ceiling < math.inf).choice

    def start(self, question: Question, deadline: Deadline) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the picks and qualities of the best design on the grid, or None if none was found.

        If the question is a least use and no design on the grid meets its cap on the loss, the most
        dependable design is returned.
        """
        caps, row = question.caps.copy(), question.objective
        found = self._best(caps, deadline.share(0.3), caps[0]) if row else None
        if found is None:
            found = self._best(caps, deadline)
            return None if found is None else self._design(found)
        usage = np.concatenate(self._usage)[:, row - 1]
        low = sum(uses[:, row - 1].min() for uses in self._usage)
        for _ in range(_BISECTIONS):
            high = usage[found].sum()
            caps[row] = math.sqrt(low * high) if 0 < 4 * low < high else (low + high) / 2
            if (cheaper := self._best(caps, deadline.share(0.2), caps[0])) is None:
                low = caps[row]
            else:
                found = cheaper
        return self._design(found)


class _LocalSolve:
    """One run of SLSQP over the rates of fixed arrangements, which keeps the `best` design it
    meets.

    SLSQP sees the outcomes on a logarithmic scale.
    """

    def __init__(self, space: DesignSpace, question: Question, picks: np.ndarray) -> None:
        self._space, self._question, self._picks = space, question, picks
        self._capped = np.flatnonzero(np.isfinite(question.caps))
        self._aims = self._scaled(question.caps[self._capped]) - _INSIDE
        self._last: tuple[bytes, np.ndarray, np.ndarray] | None = None
        self.best: Point | None = None

    @staticmethod
    def _scaled(outcomes: np.ndarray) -> np.ndarray:
        """Return the logarithm of each outcome's size, negated where the outcome is negative.

        The only negative outcome is minus an MTTF.
        """
        sign = np.where(outcomes < 0, -1.0, 1.0)
        return sign * np.log(np.maximum(np.abs(outcomes), UNDERFLOW))

    def _at(self, quality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the scaled outcomes at these qualities and their slopes, and note a better design.

        The slopes are finite differences that stay within the rates' bounds.
        """
        space, question = self._space, self._question
        if not self._last or self._last[0] != quality.tobytes():
            within = np.clip(np.nan_to_num(quality), space.low, space.high)
            steps = np.where(within + _STEP > space.high, -_STEP, _STEP)
            points = np.vstack([within, within + np.diag(steps)])
            outcomes = space.outcomes(np.tile(self._picks, (len(points), 1)), points)
            if (outcomes[:, 0] <= question.caps).all():
                found = Point(self._picks, within, float(outcomes[question.objective, 0]))
                self.best = better(self.best, found)
            scaled = self._scaled(outcomes)
            self._last = quality.tobytes(), scaled[:, 0], (scaled[:, 1:] - scaled[:, :1]) / steps
        return self._last[1:]

    def _restore(self, quality: np.ndarray) -> None:
        """Take Newton steps back onto any exceeded caps, with the rates that can still move."""
        space = self._space
        for _ in range(3):
            outcomes, slopes = self._at(quality)
            excess = outcomes[self._capped] - self._aims
            is_over = excess > _INSIDE / 2
            if not is_over.any():
                return
            jacobian = slopes[self._capped[is_over]]
            falls = -jacobian.sum(axis=0)
            jacobian = jacobian * np.where(falls > 0, quality < space.high, quality > space.low)
            step = np.linalg.lstsq(jacobian, -excess[is_over], rcond=None)[0]
            quality = np.clip(quality + step, space.low, space.high)
        self._at(quality)

    def run(self, start: np.ndarray, deadline: Deadline) -> None:
        from scipy.optimize import minimize

        space, row = self._space, self._question.objective
        self._at(start)
        if (space.low == space.high).all() or len(start) > _MOST_RATES_TO_FREE:
            return

        def stop_in_time(_: np.ndarray) -> None:
            if deadline.has_passed:
                raise StopIteration

        within = {
            "type": "ineq",
            "fun": lambda quality: self._aims - self._at(quality)[0][self._capped],
            "jac": lambda quality: -self._at(quality)[1][self._capped],
        }
        with blas_libraries().limit(limits=1), suppress(StopIteration):
            result = minimize(
                lambda quality: self._at(quality)[0][row],
                start,
                jac=lambda quality: self._at(quality)[1][row].copy(),
                bounds=np.column_stack([space.low, space.high + TERM_ROUNDING]),
                constraints=[within] if len(self._capped) else [],
                method="SLSQP",
                callback=stop_in_time,
                options={"ftol": _INSIDE / 10, "maxiter": 60},
            )
            self._restore(np.clip(np.nan_to_num(result.x), space.low, space.high))


def solve_locally(
    space: DesignSpace, question: Question, picks: np.ndarray, start: np.ndarray, deadline: Deadline
) -> Point | None:
    """Return the best design within the caps that SLSQP meets from the qualities `start`, or
    None."""
    solve = _LocalSolve(space, question, picks)
    solve.run(start, deadline)
    return solve.best


def _neighbours(space: DesignSpace, picks: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the picks near these: first with one subsystem's arrangement changed by at most one
    part, and then with a part moved from one subsystem to another."""
    by_step: dict[int, list[tuple[int, int]]] = {-1: [], 0: [], 1: []}
    for i, (counts, pick) in enumerate(zip(space.counts, picks, strict=True)):
        for step, moves in by_step.items():
            moves += [
                (i, k) for k in np.flatnonzero(counts == counts[pick] + step).tolist() if k != pick
            ]
    singles = ([move] for moves in by_step.values() for move in moves)
    for changes in itertools.chain(singles, itertools.product(by_step[1], by_step[-1])):
        changed = picks.copy()
        for i, k in changes:
            changed[i] = k
        yield changed


def climb(space: DesignSpace, question: Question, best: Point, deadline: Deadline) -> Point:
    """Return the best design reached by solving nearby arrangements for their rates, and moving to
    each one that is better."""
    least, seen = [use.min(axis=1) for use in space.least], {best.picks.tobytes()}
    moves = _neighbours(space, best.picks)
    while (picks := next(moves, None)) is not None:
        if deadline.has_passed or best.value < question.enough:
            break
        caps = question.caps.copy()
        caps[question.objective] = best.value
        is_new = picks.tobytes() not in seen
        seen.add(picks.tobytes())
        if is_new and (sum(use[k] for use, k in zip(least, picks, strict=True)) <= caps[1:]).all():
            found = solve_locally(space, question, picks, best.quality, deadline)
            if found and found.value < close_enough(best.value):
                best, moves = found, _neighbours(space, found.picks)
    return best
