"""Back ends, one to a file. Every file here is found by itself, and `backend=NAME` chooses it.

A file sets `BACKEND` to its subclass of `Backend`, and is imported only when it is chosen. The
folders hold what the back ends are built from: child processes in `pool`, and Ray in `ray_cluster`.

This module imports nothing heavy, since the command line starts the fork server before it does its
own imports.
"""

from __future__ import annotations

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from rrap_kernels.runtime.cores import usable_cores

if TYPE_CHECKING:
    from rrap_hpc.jobs.backlog import Backlog, Record, Task
    from rrap_hpc.jobs.result import Result

# Takes a backlog, a function that records a result, and the time limit of a run.
RunBacklog: TypeAlias = "Callable[[Backlog, Record, float | None], None]"

_LISTED_FIRST = ("auto", "serial")


class Backend(ABC):
    """A way to carry out backlogs of tasks. A subclass defines `start`.

    Inside a `with` block, the workers start with the first backlog that has a task, and stay up
    until the block ends. Outside one, they are started and stopped for each backlog.

    `workers` and `ray_address` are the keys `workers` and `ray.address`, or None if not given.
    """

    def __init__(self, workers: int | None = None, ray_address: str | None = None) -> None:
        self.workers, self.ray_address = workers, ray_address
        self._is_open = False
        self._run_backlog: RunBacklog | None = None
        self._cleanup = ExitStack()

    @abstractmethod
    def start(self, most_tasks: int | None) -> AbstractContextManager[RunBacklog]:
        """Return a context manager that starts the workers, and stops them on leaving.

        Its value is a function `(backlog, record, time_limit)`, which takes tasks from the backlog
        and calls `record(task, result)` once for each, never from two threads at once, until
        `backlog.count` is 0. `most_tasks` is the number of tasks to come, if that is known.
        """

    @property
    def cores(self) -> int:
        """The number of this machine's cores that may be used. A dry run estimates its time from
        this."""
        return self.workers or usable_cores()

    def check(self) -> None:  # noqa: B027
        """Raise InputError if the user's keys do not suit this back end.

        This is called before anything is written.
        """

    def run(self, backlog: Backlog, record: Record, time_limit: float | None = None) -> None:
        """Carry out every task of the backlog, and call `record(task, result)` as each one ends.

        An exception stops the workers, since they may still hold tasks. A later backlog gets
        new ones.
        """

        def finish(task: Task, result: Result) -> None:
            record(task, result)
            backlog.finish(task, result.seconds)

        if not backlog.count:
            return
        run_backlog, self._run_backlog = self._run_backlog, None
        with self._cleanup as cleanup:
            if run_backlog is None:
                most_tasks = None if self._is_open else backlog.count
                run_backlog = cleanup.enter_context(self.start(most_tasks))
            run_backlog(backlog, finish, time_limit)
            if self._is_open:
                self._run_backlog, self._cleanup = run_backlog, cleanup.pop_all()

    def __enter__(self) -> Self:
        self._is_open = True
        return self

    def __exit__(self, *exception: Any) -> None:
        self._is_open, self._run_backlog = False, None
        self._cleanup.__exit__(*exception)


def backend_names() -> tuple[str, ...]:
    """Return the names of the back ends, in the order in which a message lists them."""
    files = [file.name for file in pkgutil.iter_modules(__path__) if not file.ispkg]
    return tuple(sorted(files, key=lambda name: name not in _LISTED_FIRST))


def backend_class(name: str) -> type[Backend]:
    """Import the file of the named back end, and return its `BACKEND`."""
    return importlib.import_module(f"{__name__}.{name}").BACKEND
