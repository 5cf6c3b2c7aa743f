"""Run users' code, and runs with a time limit, in a child process that can be lost.

A crash or a hang then costs that one run, on every back end.
"""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from multiprocessing.connection import Connection, Pipe
from typing import Any

from rrap_hpc.runner.execution import Task
from rrap_hpc.store.row import Result
from rrap_kernels.jit import Compiler
from rrap_kernels.threads import limited_to, thread_count

_PR_SET_PDEATHSIG = 1


def _serve(descriptor: int, threads: int) -> None:
    """The child. It reports when the run's clock should tick, and then the result."""
    if sys.platform == "linux":  # Do not outlive a killed parent.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    os.set_inheritable(descriptor, False)
    connection = Connection(descriptor)
    Compiler.on_busy = lambda busy: connection.send(not busy)
    with limited_to(threads), contextlib.suppress(EOFError, ConnectionError):
        job: Any = None
        while True:
            new_job, seed = connection.recv()
            job = new_job or job
            connection.send(job.execute(seed, lambda: connection.send(True)))


def is_isolated(job: Task, time_limit: float | None) -> bool:
    return job.is_users_code or time_limit is not None


class Executor:
    """Carries out runs one at a time, in this process where that is safe."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._job: Task | None = None

    def run(self, job: Task, seed: int, time_limit: float | None) -> Result:
        if not is_isolated(job, time_limit):
            return job.execute(seed)
        child = self._child or self._start()
        spent, is_ticking = 0.0, False
        try:
            self._connection.send((None if job is self._job else job, seed))
            self._job = job
            while True:
                since, left = time.perf_counter(), (time_limit or 0) - spent
                # Waiting in slices notices a death even if the run's own children hold the pipe.
                wait = max(min(left, 1.0), 0) if time_limit and is_ticking else 1.0
                has_news = self._connection.poll(wait)
                if is_ticking:  # Any more than the slice was a suspension, not the run's time.
                    spent += min(time.perf_counter() - since, wait)
                if has_news:
                    message = self._connection.recv()
                    if isinstance(message, Result):
                        return message
                    is_ticking = message
                elif child.poll() is not None:
                    raise EOFError
                elif time_limit and spent >= time_limit:
                    self.close()
                    return Result(
                        seed,
                        0,
                        spent,
                        f"TimeoutError: the run passed time_limit ({time_limit:g} s).",
                    )
        except (EOFError, ConnectionError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(5)
            self.close()
            code = child.returncode
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return Result(seed, 0, spent, f"Crash: the run ended its process ({cause}).")

    def _start(self) -> subprocess.Popen[bytes]:
        self._connection, far_end = Pipe()
        program = (
            f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; "
            f"from {__name__} import _serve; _serve({far_end.fileno()}, {thread_count()})"
        )
        with far_end:
            self._child = subprocess.Popen(
                [sys.executable, "-u", "-c", program],
                stdin=subprocess.DEVNULL,
                stdout=2,  # Whatever a plug-in prints stays out of the results.
                pass_fds=[far_end.fileno()],
                start_new_session=True,
            )
        return self._child

    def close(self) -> None:
        if self._child:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()
            self._connection.close()
            self._child = self._job = None
