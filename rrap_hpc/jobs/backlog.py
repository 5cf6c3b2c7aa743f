"""The tasks still to do, how long they are likely to take, and which should be done next.

A lane is whatever does tasks one after another, and keeps its tables in between. A lane stays with
one instance, and then with one problem, so that as little as possible is tabulated twice. Within
that rule the longest tasks go first, so that none is left to run alone at the end.
"""

from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from rrap_hpc.jobs.job import Job
from rrap_hpc.jobs.result import Result

MOST_LOSSES = 4
_LARGEST_BATCH = 2_000
_SHORTEST_BATCH_SECONDS = 0.02


class TaskKind(NamedTuple):
    """What tasks have in common if they are expected to take about as long as each other."""

    problem: str
    method: str
    budget: int | None
    time_budget: float | None = None


class TaskSet(Protocol):
    """The tasks that differ only in their seed."""

    @property
    def id(self) -> str: ...

    @property
    def problem_id(self) -> str: ...

    @property
    def kind(self) -> TaskKind: ...

    @property
    def job(self) -> Job: ...


class Task(NamedTuple):
    """A job with its seed. `losses` counts the workers that have died while they held the task."""

    setting: TaskSet
    job: Job
    seed: int
    losses: int = 0


Record = Callable[[Task, Result], None]


def expected_seconds(task: Task, search_seconds: float) -> float:
    """Return a task's whole time, estimated from the time of its search.

    The rest is a rough allowance for what a run's own clock leaves out: decoding and simulation.
    """
    return search_seconds + 2e-4 + 2e-8 * task.job.samples


def _tasks(settings: Iterable[tuple[TaskSet, Sequence[int]]]) -> Iterator[Task]:
    for setting, seeds in settings:
        job = setting.job
        yield from (Task(setting, job, seed) for seed in seeds)


class _Queue:
    """The tasks of one instance that no lane has taken."""

    def __init__(self, problem: str) -> None:
        self.problem = problem
        self.settings: dict[TaskKind, list[tuple[TaskSet, Sequence[int]]]] = {}
        self.left = Counter[TaskKind]()
        self.count = 0
        self.setup_seconds = 0.0
        self._returned: deque[Task] = deque()
        self._begun: Iterator[Task] = iter(())

    def add(self, setting: TaskSet, seeds: Sequence[int]) -> None:
        self.settings.setdefault(setting.kind, []).append((setting, seeds))
        self.left[setting.kind] += len(seeds)
        self.count += len(seeds)

    def take(self, seconds_of: Callable[[TaskKind], float]) -> Task:
        """Remove and return a task: one that was put back, or else one of the longest kinds."""
        task = self._returned.popleft() if self._returned else next(self._begun, None)
        if task is None:
            self._begun = _tasks(self.settings.pop(max(self.settings, key=seconds_of)))
            task = next(self._begun)
        self.left[task.setting.kind] -= 1
        self.count -= 1
        return task

    def put_back(self, task: Task) -> None:
        self._returned.appendleft(task)
        self.left[task.setting.kind] += 1
        self.count += 1


class Backlog:
    """The tasks of a sweep, handed out in a good order.

    It is made from pairs of a setting and its seeds. `done` has the seeds to leave out, by the
    setting's id. `planned` counts all the tasks of those pairs. `count` counts the tasks that are
    not finished, taken or not, and `left` counts them by kind. `examples` has a task of each kind.

    A backlog is not safe to use from two threads at once.
    """

    def __init__(
        self,
        settings: Iterable[tuple[TaskSet, Sequence[int]]] = (),
        done: Mapping[str, Collection[int]] | None = None,
    ) -> None:
        self.planned = self.count = 0
        self.left = Counter[TaskKind]()
        self.examples: dict[TaskKind, Task] = {}
        self._queues: dict[str, _Queue] = {}
        self._untouched: dict[str, deque[_Queue]] = {}
        self._begun: dict[_Queue, None] = {}
        self._lanes: dict[int, _Queue] = {}
        self._seconds: dict[TaskKind, float] = {}
        self._seconds_elsewhere: dict[tuple[str, int | None, float | None], float] = {}
        for setting, seeds in settings:
            finished = (done or {}).get(setting.id, ())
            self.planned += len(seeds)
            self.add(
                setting, [seed for seed in seeds if seed not in finished] if finished else seeds
            )

    def add(self, setting: TaskSet, seeds: Sequence[int]) -> None:
        """Add a task for each seed. This must be done before any task is taken."""
        if not seeds:
            return
        kind = setting.kind
        if not (queue := self._queues.get(setting.problem_id)):
            queue = self._queues[setting.problem_id] = _Queue(kind.problem)
            self._untouched.setdefault(kind.problem, deque()).append(queue)
        queue.add(setting, seeds)
        self.left[kind] += len(seeds)
        self.count += len(seeds)
        if kind not in self.examples:
            self.examples[kind] = Task(setting, setting.job, seeds[0])

    @property
    def problem_ids(self) -> list[str]:
        return [*self._queues]

    def _seconds_of(self, kind: TaskKind) -> float:
        """Return a kind's time: as measured, or else as on another problem, or else a guess."""
        known = self._seconds.get(kind) or self._seconds_elsewhere.get(kind[1:], 0.0)
        return known or self.examples[kind].job.guessed_seconds

    def _urgency(self, queue: _Queue) -> tuple[bool, float, int]:
        """Return the key by which the next problem is chosen, highest first.

        A problem that no lane has comes first, then the one with the longest task, then the larger
        one.
        """
        is_free = all(queue.problem != other.problem for other in self._lanes.values())
        longest = max(queue.settings, key=self._seconds_of)
        return is_free, self._seconds_of(longest), len(self.examples[longest].job.problem)

    def _work_in(self, queue: _Queue) -> float:
        return sum(count * self._seconds_of(kind) for kind, count in queue.left.items())

    def _repays_joining(self, queue: _Queue) -> bool:
        """Whether a lane should join a queue, though it must first make its own tables."""
        is_measured = all(kind in self._seconds for kind, count in queue.left.items() if count)
        is_deserted = queue not in self._lanes.values()
        return is_deserted or not is_measured or self._work_in(queue) > queue.setup_seconds

    def _next_queue(self, last: _Queue | None) -> _Queue | None:
        if not self._untouched:
            return max(filter(self._repays_joining, self._begun), key=self._work_in, default=None)
        if last and last.problem in self._untouched:
            problem = last.problem
        else:
            problem = max(
                (queues[0] for queues in self._untouched.values()), key=self._urgency
            ).problem
        queue = self._untouched[problem].popleft()
        if not self._untouched[problem]:
            del self._untouched[problem]
        self._begun[queue] = None
        return queue

    def take(self, lane: int = 0) -> Task | None:
        """Return the lane's next task, or None if there is nothing for this lane at the moment."""
        queue = self._lanes.get(lane)
        if not (queue and queue.count) and not (queue := self._next_queue(queue)):
            return None
        self._lanes[lane] = queue
        task = queue.take(self._seconds_of)
        if not queue.count:
            del self._begun[queue]
        return task

    def put_back(self, tasks: Sequence[Task]) -> None:
        """Hand back tasks that were taken and not finished, so that they are taken again."""
        for task in reversed(tasks):
            queue = self._queues[task.setting.problem_id]
            queue.put_back(task)
            self._begun[queue] = None

    def take_batch(self, seconds: float, lane: int = 0) -> list[Task]:
        """Return tasks for the lane that together take about so many seconds.

        A task goes alone if its kind has not been timed, or if it is suspected of a crash.
        """
        batch: list[Task] = []
        while seconds > 0 and len(batch) < _LARGEST_BATCH and (task := self.take(lane)):
            expected = seconds if task.losses else self._seconds.get(task.setting.kind, seconds)
            if batch and expected >= seconds:
                self.put_back([task])
                break
            batch.append(task)
            seconds -= expected
        return batch

    def batch_seconds(self, cores: int, most: float) -> float:
        """Return how long the next batch should take, up to `most` seconds.

        Batches shrink toward the end, so that the cores finish together.
        """
        return min(most, max(self.seconds_left() / max(cores, 1) / 4, _SHORTEST_BATCH_SECONDS))

    def note_setup(self, task: Task, seconds: float) -> None:
        """Note the time that a task took beyond its own clock, which is mostly for tabulating."""
        queue = self._queues[task.setting.problem_id]
        queue.setup_seconds = max(queue.setup_seconds, seconds)

    def finish(self, task: Task, seconds: float) -> None:
        """Count the task as finished, and let its time correct the estimate for its kind."""
        kind, seconds = task.setting.kind, expected_seconds(task, seconds)
        self.left[kind] -= 1
        self.count -= 1
        self._seconds[kind] = 0.8 * self._seconds.get(kind, seconds) + 0.2 * seconds
        if not task.job.keeps_own_time:  # One problem's solve says nothing of another's.
            self._seconds_elsewhere[kind[1:]] = self._seconds[kind]

    def seconds_left(self) -> float:
        """Return the time that the unfinished tasks are expected to take on one core."""
        return sum(count * self._seconds_of(kind) for kind, count in self.left.items() if count)
