"""What a back end needs to know of a task, whether that is a run or a solve."""

import functools
from collections.abc import Callable
from typing import Protocol

from rrap_hpc.jobs.result import Result
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import problem_from_text


class Job(Protocol):
    """What a back end carries out: a run of an algorithm, or a solve."""

    @property
    def problem(self) -> str: ...

    @property
    def samples(self) -> int: ...

    @property
    def guessed_seconds(self) -> float:
        """Only to choose what goes first, until such a task has been timed."""

    @property
    def keeps_own_time(self) -> bool:
        """Whether it has a time limit of its own, in place of the sweep's."""

    @property
    def is_users_code(self) -> bool: ...

    def execute(self, seed: int, on_start: Callable[[], None] | None = None) -> Result:
        """Never raises for a fault of the task: the result carries the error."""


def is_isolated(job: Job, time_limit: float | None) -> bool:
    """Whether it may crash or have to be killed, and so needs a child process."""
    return job.is_users_code or (time_limit is not None and not job.keeps_own_time)


@functools.lru_cache(maxsize=16)
def problem_of(text: str) -> CheckedProblem:
    return problem_from_text(text)
