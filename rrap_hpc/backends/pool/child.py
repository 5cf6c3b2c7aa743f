"""The main loop of a child process, which runs batches of tasks until its connection closes.

The child sends lists of results, and a `BatchEnd` after each batch. Under a time limit it also
sends a bool, which says whether the run's clock should tick.
"""

import contextlib
import gc
import os
import resource
import sys
import time
from multiprocessing.connection import Connection
from typing import NamedTuple

from numba.core.registry import cpu_target

from rrap_hpc.jobs.job import Job, is_isolated
from rrap_hpc.jobs.result import Result
from rrap_kernels.runtime.jit import Compiler
from rrap_kernels.runtime.threads import limited_to

# A batch that takes longer than expected hands the rest back, so that others can share it.
LONGEST_BATCH = 2.0

# numba does not free a function's arrays when an exception ends it, as the end of a budget does.
_MOST_LEAKED_BYTES = 300_000_000


class Batch(NamedTuple):
    """The work that a child process is sent: (job, seed) pairs, with each run's time limit and
    threads."""

    tasks: list[tuple[Job, int]]
    time_limit: float | None
    threads: int


class BatchEnd(NamedTuple):
    """A child's last message for a batch, with the results that it has not yet sent.

    `has_leaked` says that the child has leaked too much memory, and should be replaced.
    """

    results: list[Result]
    has_leaked: bool


def warm_up() -> None:
    """Set up numba once in the fork server, so that each child need not do so before its first
    kernel."""
    cpu_target.target_context.refresh()
    gc.freeze()


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


class _Worker:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._is_timed = False
        self._leaked_bytes = 0
        self._has_run_users_code = False
        os.register_at_fork(after_in_child=self._disconnect)
        Compiler.on_busy = self._pause_clock
        Compiler.on_compile = lambda: None  # The driver announces it, once for all its children.

    def _disconnect(self) -> None:
        """Close the connection to the driver in a process that a plug-in has forked from this
        child.

        Only the child itself may send on that connection.
        """
        self._is_timed = False
        self._connection.close()

    def _pause_clock(self, is_compiling: bool) -> None:
        if self._is_timed:
            self._connection.send(not is_compiling)

    def _start_clock(self) -> None:
        self._is_timed = True
        self._connection.send(True)

    def _execute(self, job: Job, seed: int, time_limit: float | None) -> Result:
        before = _peak_bytes() if job.is_users_code else 0
        is_timed = time_limit is not None and not job.keeps_own_time
        result = job.execute(seed, self._start_clock if is_timed else None)
        self._is_timed = False
        # The first run may make tables that stay, and that a new child would only make again.
        if job.is_users_code and self._has_run_users_code:
            self._leaked_bytes += _peak_bytes() - before
        self._has_run_users_code |= job.is_users_code
        return result

    def run_batch(self, batch: Batch) -> None:
        """Run the batch and send its results, stopping early if time or memory runs short."""
        results: list[Result] = []
        started, was_isolated = time.perf_counter(), False
        for job, seed in batch.tasks:
            # The first task without a result is blamed for a crash, and its clock goes on ticking.
            if results and (was_isolated or is_isolated(job, batch.time_limit)):
                self._connection.send(results)
                results = []
            was_isolated = is_isolated(job, batch.time_limit)
            results.append(self._execute(job, seed, batch.time_limit))
            if (
                time.perf_counter() - started > LONGEST_BATCH
                or self._leaked_bytes > _MOST_LEAKED_BYTES
            ):
                break
        self._connection.send(BatchEnd(results, self._leaked_bytes > _MOST_LEAKED_BYTES))


def serve(connection: Connection) -> None:
    """Run the batches that arrive on the connection, until it closes."""
    worker = _Worker(connection)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            batch = connection.recv()
            with limited_to(batch.threads):
                worker.run_batch(batch)
