"""Save figures on the other cores, while the rest of a report is worked out."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib

from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.jobs.result import Failure, Result
from rrap_hpc.render.drawing import Drawing, house_style, save
from rrap_kernels.runtime.cores import usable_cores

# One process cannot make figures faster than this many save them.
_MOST_HELPERS = 5
_IDLE_SECONDS = 0.02


class _SaveJob(NamedTuple):
    """A job that saves one figure. With no drawing, it only makes a child do its imports."""

    drawing: Drawing | None
    folder: Path
    style: Any
    problem: str = ""
    samples: int = 0
    guessed_seconds: float = 1.0
    keeps_own_time: bool = True
    time_budget: None = None
    is_users_code: bool = False

    def save(self) -> None:
        if self.drawing:
            with house_style(), matplotlib.rc_context(self.style):
                save(self.drawing, self.folder)

    def execute(self, seed: int, on_start: Callable[[], None] | None = None) -> Result:
        try:
            self.save()
        except Exception as error:
            return Result(seed, failure=Failure.of(error))
        return Result(seed)


class Saver:
    """Saves figures in child processes.

    Whatever no child has saved, for whatever reason, is saved in this process by `finish`.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._waiting: deque[_SaveJob] = deque()
        self._is_over = threading.Event()
        self._ready: list[threading.Thread] = []
        for _ in range(min(usable_cores() - 1, _MOST_HELPERS)):
            threading.Thread(target=self._help, daemon=True).start()

    def add(self, drawing: Drawing) -> None:
        style = {key: value for key, value in dict.items(matplotlib.rcParams) if key != "backend"}
        self._waiting.append(_SaveJob(drawing, self._folder, style))

    def _take(self) -> _SaveJob | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    @staticmethod
    def _is_done_in_child(executor: Executor, job: _SaveJob) -> bool:
        with suppress(Exception):  # As when no process can be started.
            (result,) = executor.run_in_child([(job, 0)], None, 1)
            return not result.failure
        return False

    def _help(self) -> None:
        with closing(Executor()) as executor:
            if not self._is_done_in_child(executor, _SaveJob(None, self._folder, {})):
                return
            self._ready.append(threading.current_thread())
            while not self._is_over.is_set():
                if not (job := self._take()):
                    self._is_over.wait(_IDLE_SECONDS)
                elif not self._is_done_in_child(executor, job):
                    self._waiting.append(job)
                    return

    def _save_waiting(self) -> None:
        while job := self._take():
            job.save()

    def finish(self) -> None:
        self._save_waiting()
        self.close()
        self._save_waiting()

    def close(self) -> None:
        """Stop the helper threads, and wait for those that may be saving a figure.

        A helper that still waits for its child to start has no figure, and ends by itself.
        """
        self._is_over.set()
        for thread in self._ready:
            thread.join()
