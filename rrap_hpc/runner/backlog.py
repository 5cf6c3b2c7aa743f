"""The runs still to do, and how long they are likely to take."""

from collections import Counter, deque
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from rrap_hpc.runner.execution import Task

_LARGEST_BATCH = 2_000


class Plan(Protocol):
    def settings(self) -> Iterator[tuple[Any, Sequence[int]]]:
        """Each setting, which has an `id`, a `kind` and a `job`, with its seeds."""


class Run(NamedTuple):
    """`losses` counts the workers that have died with it."""

    setting: Any
    job: Task
    seed: int
    losses: int = 0


def expected_seconds(run: Run, search_seconds: float) -> float:
    """With a rough allowance for what a run's own clock leaves out: decoding and simulation."""
    return search_seconds + 2e-4 + 2e-8 * run.job.samples


class Backlog:
    def __init__(self, grid: Plan, done: Mapping[str, Collection[int]]) -> None:
        self._grid, self._done = grid, done
        self.in_grid = 0
        self.left: Counter[Hashable] = Counter()
        self.examples: dict[Hashable, Run] = {}
        for setting, seeds in grid.settings():
            finished = done.get(setting.id, ())
            missing = [seed for seed in seeds if seed not in finished] if finished else seeds
            self.in_grid += len(seeds)
            self.left[setting.kind] += len(missing)
            if missing and setting.kind not in self.examples:
                self.examples[setting.kind] = Run(setting, setting.job, missing[0])
        self.count = self.left.total()
        self._waiting: deque[Run] = deque()
        self._fresh = self._runs()
        self._seconds: dict[Hashable, float] = {}

    def _runs(self) -> Iterator[Run]:
        for setting, seeds in self._grid.settings():
            job, finished = setting.job, self._done.get(setting.id, ())
            yield from (Run(setting, job, seed) for seed in seeds if seed not in finished)

    def take(self) -> Run | None:
        return self._waiting.popleft() if self._waiting else next(self._fresh, None)

    def put_back(self, runs: list[Run]) -> None:
        self._waiting.extendleft(reversed(runs))

    def take_batch(self, seconds: float) -> list[Run]:
        """Runs for about that long. One of an untimed kind, or suspected of a crash, goes alone."""
        batch: list[Run] = []
        while seconds > 0 and len(batch) < _LARGEST_BATCH and (run := self.take()):
            expected = seconds if run.losses else self._seconds.get(run.setting.kind, seconds)
            if batch and expected >= seconds:
                self.put_back([run])
                break
            batch.append(run)
            seconds -= expected
        return batch

    def finish(self, run: Run, seconds: float) -> None:
        kind, seconds = run.setting.kind, expected_seconds(run, seconds)
        self.left[kind] -= 1
        self.count -= 1
        self._seconds[kind] = 0.8 * self._seconds.get(kind, seconds) + 0.2 * seconds

    def seconds_left(self) -> float:
        """On one core. Kinds not yet timed are taken to be like the others."""
        usual = sum(self._seconds.values()) / max(len(self._seconds), 1)
        return sum(count * self._seconds.get(kind, usual) for kind, count in self.left.items())
