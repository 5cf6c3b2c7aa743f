"""Carry out tasks in this process, or in a child process whose death does no harm.

Users' code and runs with a time limit always get a child. A crash or a hang then costs that one
run, on every back end.
"""

import signal
import time
from collections.abc import Callable, Iterator, Sequence

from rrap_hpc.backends.pool.child import Batch, BatchEnd
from rrap_hpc.backends.pool.forkserver import Child
from rrap_hpc.jobs.job import Job, is_isolated
from rrap_hpc.jobs.result import Failure, Result
from rrap_kernels.runtime.threads import thread_count

# Waiting in slices notices a death even if the run's own children hold the pipe.
_SLICE_SECONDS = 0.25
_SLICES_TO_EXIT = 20


def _never() -> bool:
    return False


class Executor:
    """A runner of one task at a time, which keeps one child process for the tasks that need it.

    Its methods stop waiting for the child once `is_cancelled()` is true. The child may then still
    be at work, so the executor must be closed.
    """

    def __init__(self) -> None:
        self._child: Child | None = None

    def run(
        self,
        job: Job,
        seed: int,
        time_limit: float | None,
        is_cancelled: Callable[[], bool] = _never,
    ) -> Result:
        """Return the result of one task, which runs in this process unless it needs a child."""
        if not is_isolated(job, time_limit):
            return job.execute(seed)
        results = [*self.run_in_child([(job, seed)], time_limit, thread_count(), is_cancelled)]
        return results[0] if results else Result(seed, failure=Failure.crash("it was stopped."))

    def start(self) -> Child:
        """Return the child process, starting one if there is none."""
        self._child = self._child or Child()
        return self._child

    def run_in_child(
        self,
        tasks: Sequence[tuple[Job, int]],
        time_limit: float | None,
        threads: int,
        is_cancelled: Callable[[], bool] = _never,
    ) -> Iterator[Result]:
        """Run `tasks` in order in the child process, and yield their results: at least one, unless
        cancelled.

        The later tasks are left undone after a crash or a timeout, or if the batch takes too long
        or leaks too much memory.
        """
        child, done = self.start(), 0
        spent, is_ticking = 0.0, False
        try:
            child.connection.send(Batch([*tasks], time_limit, threads))
            while not is_cancelled():
                left = time_limit - spent if time_limit and is_ticking else _SLICE_SECONDS
                since, wait = time.perf_counter(), max(min(left, _SLICE_SECONDS), 0)
                has_message = child.connection.poll(wait)
                if is_ticking:  # Any more than the slice was a suspension, not the run's time.
                    spent += min(time.perf_counter() - since, wait)
                message = child.connection.recv() if has_message else None
                if isinstance(message, BatchEnd):
                    if message.has_leaked:
                        self.close()
                    yield from message.results
                    return
                if isinstance(message, list):
                    done, spent, is_ticking = done + len(message), 0.0, False
                    yield from message
                elif has_message:
                    is_ticking = bool(message)
                elif child.has_ended() and not child.connection.poll():
                    raise EOFError
                elif time_limit and spent >= time_limit:
                    self.close()
                    overrun = Failure.timeout(f"the run passed time_limit ({time_limit:g} s).")
                    yield Result(tasks[done][1], 0, spent, overrun)
                    return
        except (EOFError, ConnectionError):
            yield Result(tasks[done][1], 0, spent, self._cause_of_death(child))

    def _cause_of_death(self, child: Child) -> Failure:
        for _ in range(_SLICES_TO_EXIT):  # It has closed its pipe, and may be about to exit.
            if child.has_ended():
                break
            time.sleep(_SLICE_SECONDS)
        self._child, code = None, child.end()
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return Failure.crash(f"the run ended its process ({cause}).")

    def close_if_dead(self) -> None:
        """Let go of a child that has died while idle, so that no task is blamed for its death."""
        if self._child and self._child.connection.poll():  # An idle child sends nothing.
            self.close()

    def close(self) -> None:
        """End the child process, if there is one. A later task starts another."""
        child, self._child = self._child, None
        if child:
            child.end()
