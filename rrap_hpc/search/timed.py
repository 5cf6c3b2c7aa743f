"""A search that ends after so many CPU seconds.

Algorithms plan in evaluations, so the time left is turned into evaluations at the recent pace. The
clock is read only when designs are scored. Between two such calls `remaining`, `budget` and
`progress` therefore stand still, as they do under a budget of evaluations.
"""

from functools import cached_property
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rrap_hpc import limits
from rrap_hpc.evaluation.model import Model
from rrap_hpc.search.cpu_clock import cpu_clock
from rrap_hpc.search.merit import Merit
from rrap_hpc.search.search import Bound, Search
from rrap_kernels.evaluation.ledger import COMPILED_UNTIL, SPENT

_FEWEST_READINGS = 200
_MOST_SECONDS_UNREAD = 0.002
_MOST_EVALUATIONS_UNREAD = 4096
# The first guess is low. A schedule that is too short is started again with the time left, and one
# that is too long never reaches its end.
_GUESSED_PACE = 5_000
_LEAST_GUESS = 1_000


class _Reading(NamedTuple):
    seconds: float
    evaluations: int


class TimedSearch(Search):
    """A search that ends at its `time_budget`, or at its `budget` if that comes first."""

    def __init__(self, model: Model, seed: int, budget: int | None, time_budget: float) -> None:
        super().__init__(model, seed, budget)
        self._time_budget, self._seconds = time_budget, 0.0
        self._interval = min(time_budget / _FEWEST_READINGS, _MOST_SECONDS_UNREAD)
        self._guess = budget or max(round(_GUESSED_PACE * time_budget), _LEAST_GUESS)
        self._foreseen = self._guess
        self._older = self._newer = _Reading(0.0, 0)
        self._read_again_after(1, self._interval)
        self._started = cpu_clock()

    @cached_property
    def merit(self) -> Merit:
        return _TimedMerit(self)

    @property
    def budget(self) -> int:
        return self.evaluations + self.remaining

    @property
    def remaining(self) -> int:
        spent = self._tally[SPENT]
        return min(max(self._foreseen - spent, 1), self._most - spent)

    @property
    def progress(self) -> float:
        of_evaluations = self.evaluations / self._budget if self._budget else 0.0
        return min(max(self._seconds / self._time_budget, of_evaluations), 1.0)

    def _score(
        self, genes: np.ndarray, subsystems: bool = False, bound: Bound | None = None
    ) -> np.ndarray:
        self._keep_time()
        table = super()._score(genes, subsystems, bound)
        self._keep_time()
        return table

    def _keep_time(self) -> None:
        """Read the CPU clock if that is due. The wall clock, which says so, is far cheaper."""
        spent = self._tally[SPENT]
        # However short its time, a run gets to score something.
        if spent and (spent >= self._due_evaluations or perf_counter() >= self._due_time):
            self._read_clock(spent)

    def _read_clock(self, spent: int) -> None:
        self._seconds = seconds = cpu_clock() - self._started
        if seconds >= self._time_budget:
            self._most, self._tally[COMPILED_UNTIL] = spent, 0
            return
        seconds_left = self._time_budget - seconds
        wait = min(self._interval, seconds_left)
        unread, left = min(spent, _MOST_EVALUATIONS_UNREAD), self._guess
        if seconds >= self._interval:
            pace = self._recent_pace(_Reading(seconds, spent))
            unread = min(unread, int(pace * wait) + 1)
            left = min(int(pace * seconds_left), limits.BUDGET)
        self._foreseen = spent + left
        self._read_again_after(spent + unread, wait)

    def _recent_pace(self, now: _Reading) -> float:
        """Return the evaluations a second over at least the later half of the run so far, which
        soon leaves out a slow start."""
        if now.seconds >= 2 * self._newer.seconds and now.evaluations > self._newer.evaluations:
            self._older, self._newer = self._newer, now
        return (now.evaluations - self._older.evaluations) / (now.seconds - self._older.seconds)

    def _read_again_after(self, evaluations: int, seconds: float) -> None:
        """Have the clock read at that count of evaluations, at which compiled code hands over to
        Python, or after so many seconds."""
        self._due_evaluations, self._due_time = evaluations, perf_counter() + seconds
        if self._tally[COMPILED_UNTIL]:  # At 0, it is barred from scoring for good.
            self._tally[COMPILED_UNTIL] = min(evaluations, self._most)


class _TimedMerit(Merit):
    """A merit that keeps time at each call from Python, where a loop may suddenly slow down."""

    _search: TimedSearch

    def __call__(self, genes: ArrayLike) -> Any:
        self._search._keep_time()
        return super().__call__(genes)
