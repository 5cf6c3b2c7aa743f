"""The job of solving a problem, for `solve` and for the optima that runs are measured against."""

import signal
from collections.abc import Callable
from typing import NamedTuple

from rrap_hpc.exact.answers import answer
from rrap_hpc.jobs.job import problem_of
from rrap_hpc.jobs.result import Failure, Result
from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.signals import handled_by

OPTIMUM_SECONDS = 3.0


def answer_in_full_time(problem: CheckedProblem, time_limit: float) -> Answer:
    """Solve a problem, and solve it again if the process was suspended and the time then ran out.

    The first answer would otherwise be stored as all that this time limit can give.
    """
    continued: list[int] = []
    with handled_by(lambda number, _: continued.append(number), [signal.SIGCONT]):
        found = answer(problem, time_limit)
    return answer(problem, time_limit) if continued and found.stopped_after else found


class SolveJob(NamedTuple):
    problem: str
    time_limit: float
    samples: int = 0
    is_users_code: bool = False
    keeps_own_time: bool = True
    time_budget: None = None

    @property
    def guessed_seconds(self) -> float:
        return self.time_limit

    def execute(self, seed: int, on_start: Callable[[], None] | None = None) -> Result:
        try:
            found = answer_in_full_time(problem_of(self.problem), self.time_limit)
        except Exception as error:
            return Result(seed, failure=Failure.of(error))
        unlisted = problem_of(self.problem).unlisted
        return Result(seed, seconds=found.seconds, answer=found, unlisted=unlisted)
