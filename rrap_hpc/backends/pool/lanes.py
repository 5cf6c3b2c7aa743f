"""Carry out backlogs on this machine, in lanes: threads that each feed one child process.

The first lane is the calling thread. Until another lane has a child, it does tasks in this process,
so work begins at once, and a tiny sweep starts no process at all.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from rrap_hpc.backends import RunBacklog
from rrap_hpc.backends.pool import forkserver
from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.jobs.backlog import MOST_LOSSES, Backlog, Record, Task
from rrap_hpc.jobs.result import Cause, Result
from rrap_hpc.messages import announce_compiling, warn
from rrap_kernels.runtime.jit import last_compile
from rrap_kernels.runtime.threads import limited_to

# The first lane works alone for about as long as children take to load their kernels, since a
# sweep that ends sooner is better without them.
SECONDS_ALONE: float | None = 0.1
_BATCH_SECONDS = 0.25
_IDLE_SECONDS = 0.02


class _Executors:
    """The `Executor` of each lane, kept between backlogs so that its child process can be used
    again.

    A lane is a thread that feeds tasks to one child process.
    """

    def __init__(self) -> None:
        self.idle: dict[int, Executor] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    @contextmanager
    def borrow(self, lane: int) -> Iterator[Executor]:
        """Lend a lane the executor that it used for the last backlog, or else a new one, for a
        `with` block."""
        with self._lock:
            executor = self.idle.pop(lane, None) or Executor()
        try:
            executor.close_if_dead()
            yield executor
        finally:
            with self._lock:
                # A lane that had to wait for its child may outlast its backlog, and the pool too.
                is_kept = not self._is_closed and self.idle.setdefault(lane, executor) is executor
            if not is_kept:
                executor.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            idle, self.idle = self.idle, {}
        for executor in idle.values():
            executor.close()


class _Lanes:
    """The threads, called lanes, that work through one backlog of tasks, each with its own child
    process."""

    def __init__(
        self,
        executors: _Executors,
        cores: int,
        backlog: Backlog,
        record: Record,
        time_limit: float | None,
    ) -> None:
        self._executors = executors
        self._backlog, self._record, self._time_limit = backlog, record, time_limit
        self._count = min(cores, backlog.count)
        self._threads_each = cores // self._count
        self._lock = threading.Lock()  # Guards the backlog and calls of `record`.
        self._is_over, self._has_tried_children = threading.Event(), threading.Event()
        self._followers: list[threading.Thread] = []
        self._compiled = last_compile()
        self._error: BaseException | None = None

    def _record_or_retry(self, task: Task, result: Result) -> None:
        """Record the result, or put the task back if built-in code crashed and has tries left.

        Built-in code does not crash by itself, so the cause is likely to lie outside the task.
        """
        has_crashed = result.failure and result.failure.cause is Cause.CRASH
        if has_crashed and not task.job.is_users_code and task.losses + 1 < MOST_LOSSES:
            self._backlog.put_back([task._replace(losses=task.losses + 1)])
        else:
            self._record(task, result)
        if not self._backlog.count:
            self._is_over.set()

    def _collect(self, batch: list[Task], results: Iterable[Result], started: float) -> None:
        """Record a batch's `results` as they come, and return the tasks that got no result to the
        backlog."""
        done = 0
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
            seconds = self._backlog.batch_seconds(self._count, _BATCH_SECONDS)
            batch = self._backlog.take_batch(seconds, lane)
        if not batch:
            self._is_over.wait(_IDLE_SECONDS)
            return
        pairs = [(task.job, task.seed) for task in batch]
        started = time.perf_counter()
        results = executor.run_in_child(
            pairs, self._time_limit, self._threads_each, self._is_cancelled
        )
        self._collect(batch, results, started)

    def _do_one_here(self, executor: Executor) -> None:
        with self._lock:
            task = self._backlog.take()
        if not task:
            self._is_over.wait(_IDLE_SECONDS)
            return
        started = time.perf_counter()
        result = executor.run(task.job, task.seed, self._time_limit, self._is_cancelled)
        self._collect([task], [result], started)

    def _is_cancelled(self) -> bool:
        if last_compile() != self._compiled:  # Children leave it to the driver to say.
            announce_compiling()
        return self._is_over.is_set()

    def run(self, delay: float | None) -> None:
        """Carry out the backlog, with the calling thread as the first lane.

        The other lanes start after `delay` seconds, or never if it is None.
        """
        try:
            for lane in range(1, self._count):
                threading.Thread(target=self._follow, args=(lane, delay), daemon=True).start()
            if self._count > 1 and delay == 0:
                self._has_tried_children.wait()
            self._lead()
        finally:
            self._end()

    def _lead(self) -> None:
        """Work as the first lane, in the calling thread, until the backlog is done.

        It runs tasks one at a time until another lane has a child process, and then sends batches
        to a child of its own. If that child cannot be started, it goes back to single tasks.
        """
        with self._executors.borrow(0) as executor:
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
        """Send batches to the lane's child until all is done, or no child can be started."""
        while not self._is_over.is_set() and self._start_child(executor):
            self._do_batch(lane, executor)

    def _follow(self, lane: int, delay: float | None) -> None:
        """Work as a lane other than the first: wait `delay` seconds, start a child process, and
        send it batches."""
        if self._is_over.wait(delay):
            return
        try:
            with self._executors.borrow(lane) as executor:
                if self._start_child(executor):
                    self._followers.append(threading.current_thread())
                    self._has_tried_children.set()
                    self._do_batches(lane, executor)
        except BaseException as error:
            self._error = self._error or error
            self._is_over.set()
        finally:
            self._has_tried_children.set()

    def _end(self) -> None:
        """Stop recording results, and wait for the lanes that have a child.

        A lane that still waits for its child ends by itself.
        """
        with self._lock:
            self._is_over.set()
        for thread in self._followers:
            thread.join()


@contextmanager
def start_pool(cores: int, threads: int | None = None) -> Iterator[RunBacklog]:
    """Yield a function that carries out a backlog of tasks on `cores` of this machine's cores.

    Child processes start when they are first needed, and stay until the `with` block ends. Until
    there are any, the calling thread runs tasks itself, each with up to `threads` threads.
    """

    def run(backlog: Backlog, record: Record, time_limit: float | None) -> None:
        lanes = _Lanes(executors, cores, backlog, record, time_limit)
        # This process has no head start if it is a new command, which has loaded no kernel yet, or
        # if other lanes have kept their children from an earlier backlog.
        has_no_head_start = forkserver.is_started_early or len(executors.idle) > 1
        with limited_to(threads):
            lanes.run(delay=0.0 if has_no_head_start else SECONDS_ALONE)

    with closing(_Executors()) as executors:
        yield run
