"""What a back end needs to know of a job, whether that is a run or a solve."""

import functools
from collections.abc import Callable
from typing import Protocol

from rrap_hpc.jobs.result import Result
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import problem_from_text


class Job(Protocol):
    """Work that can be pickled and sent to a worker: a run of an algorithm, or a solve."""

    @property
    def problem(self) -> str: ...

    @property
    def samples(self) -> int: ...

    @property
    def time_budget(self) -> float | None:
        """The CPU seconds that the job is to spend, if it is told."""

    @property
    def guessed_seconds(self) -> float:
        """A rough time, by which work is ordered until a task of this kind has been timed."""

    @property
    def keeps_own_time(self) -> bool:
        """Whether the job has a time limit of its own, in place of the sweep's."""

    @property
    def is_users_code(self) -> bool: ...

    def execute(self, seed: int, on_start: Callable[[], None] | None = None) -> Result:
        """Do the job and return its result, which holds any error of the job's own.

        A job that is under the sweep's time limit calls `on_start` when its clock should start.
        """


def is_isolated(job: Job, time_limit: float | None) -> bool:
    """Whether a job needs a child process: it may crash or have to be killed, or it counts its
    process's CPU time, to which the sweep's own threads would add."""
    may_be_killed = time_limit is not None and not job.keeps_own_time
    return job.is_users_code or may_be_killed or job.time_budget is not None


@functools.lru_cache(maxsize=16)
def problem_of(text: str) -> CheckedProblem:
    """Return the problem that a job's JSON text holds. The last few are kept for later tasks."""
    return problem_from_text(text)
