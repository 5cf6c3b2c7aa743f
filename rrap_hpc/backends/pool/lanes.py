"""Work off a backlog on this machine, in lanes that each feed one child process.

The first lane is the calling thread. Until children are to be had, it does tasks in this process,
so work begins at once, and a tiny sweep starts no process at all.
"""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing

from rrap_hpc.backends.pool import forkserver
from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.jobs.backlog import MOST_LOSSES, Backlog, Task
from rrap_hpc.jobs.result import Cause, Result
from rrap_hpc.messages import announce_compiling, warn
from rrap_kernels.runtime.jit import last_compile

Record = Callable[[Task, Result], None]

# About what children take to load their kernels. A sweep that ends sooner is better without them.
SECONDS_ALONE: float | None = 0.1
_BATCH_SECONDS = 0.25
_IDLE_SECONDS = 0.02


class _Lanes:
    def __init__(
        self, backlog: Backlog, record: Record, time_limit: float | None, cores: int
    ) -> None:
        self._backlog, self._record, self._time_limit = backlog, record, time_limit
        self.count = min(cores, backlog.count)
        self._threads_each = cores // self.count
        self._lock = threading.Lock()  # At the backlog and the record.
        self._is_over, self.has_tried_children = threading.Event(), threading.Event()
        self._followers: list[threading.Thread] = []
        self._compiled = last_compile()
        self._error: BaseException | None = None

    def _record_or_retry(self, task: Task, result: Result) -> None:
        """Our own code does not crash by itself, so such a task gets further tries."""
        has_crashed = result.failure and result.failure.cause is Cause.CRASH
        if has_crashed and not task.job.is_users_code and task.losses + 1 < MOST_LOSSES:
            self._backlog.put_back([task._replace(losses=task.losses + 1)])
        else:
            self._record(task, result)
        if not self._backlog.count:
            self._is_over.set()

    def _collect(self, batch: list[Task], results: Iterable[Result]) -> None:
        started, done = time.perf_counter(), 0
        for result in results:
            with self._lock:
                if self._is_over.is_set():
                    return
                if len(batch) == 1:
                    waited = time.perf_counter() - started
                    self._backlog.note_setup(batch[0], waited - result.seconds)
                self._record_or_retry(batch[done], result)
            done += 1
        with self._lock:
            self._backlog.put_back(batch[done:])

    def _do_batch(self, lane: int, executor: Executor) -> None:
        with self._lock:
            seconds = self._backlog.batch_seconds(self.count, _BATCH_SECONDS)
            batch = self._backlog.take_batch(seconds, lane)
        if not batch:
            self._is_over.wait(_IDLE_SECONDS)
            return
        pairs = [(task.job, task.seed) for task in batch]
        self._collect(batch, executor.run_in_child(pairs, self._time_limit, self._threads_each))

    def _do_one_here(self, executor: Executor) -> None:
        with self._lock:
            run = self._backlog.take()
        if not run:
            self._is_over.wait(_IDLE_SECONDS)
            return
        self._collect([run], (executor.run(one.job, one.seed, self._time_limit) for one in [run]))

    def _is_cancelled(self) -> bool:
        if last_compile() != self._compiled:  # Said here, so that it is said once.
            announce_compiling()
        return self._is_over.is_set()

    def lead(self) -> None:
        with closing(Executor(self._is_cancelled)) as executor:
            while not (self._is_over.is_set() or self._followers):
                self._do_one_here(executor)
            self._do_batches(0, executor)
            while not self._is_over.is_set():
                self._do_one_here(executor)
        if self._error:
            raise self._error

    def _start_child(self, executor: Executor) -> bool:
        try:
            executor.start()
        except OSError as error:
            with self._lock:
                if not self._is_over.is_set():
                    warn(f"a worker could not be started ({error}); going on with fewer.")
            return False
        return True

    def _do_batches(self, lane: int, executor: Executor) -> None:
        """Until the end, or until a child cannot be had."""
        while not self._is_over.is_set() and self._start_child(executor):
            self._do_batch(lane, executor)

    def follow(self, lane: int, delay: float | None) -> None:
        if self._is_over.wait(delay):
            return
        try:
            with closing(Executor(self._is_cancelled)) as executor:
                if self._start_child(executor):
                    self._followers.append(threading.current_thread())
                    self.has_tried_children.set()
                    self._do_batches(lane, executor)
        except BaseException as error:
            self._error = self._error or error
            self._is_over.set()
        finally:
            self.has_tried_children.set()

    def end(self) -> None:
        """Nothing is recorded after this. A lane that still waits for its child ends by itself."""
        with self._lock:
            self._is_over.set()
        for thread in self._followers:
            thread.join()


def run_locally(backlog: Backlog, record: Record, time_limit: float | None, cores: int) -> None:
    lanes = _Lanes(backlog, record, time_limit, cores)
    # A new command has loaded no kernel yet, so its own process has no head start.
    delay = 0.0 if forkserver.is_started_early else SECONDS_ALONE
    try:
        for lane in range(1, lanes.count):
            threading.Thread(target=lanes.follow, args=(lane, delay), daemon=True).start()
        if lanes.count > 1 and delay == 0:
            lanes.has_tried_children.wait()
        lanes.lead()
    finally:
        lanes.end()
