"""Stand-ins for jobs and settings, for the tests of backlogs and back ends."""

import os
import signal
from pathlib import Path
from typing import NamedTuple

from rrap_hpc.jobs.backlog import TaskKind
from rrap_hpc.jobs.result import Result


class Job(NamedTuple):
    guessed_seconds: float = 1.0
    deaths: int = 0
    problem: str = ""
    samples: int = 0
    is_users_code: bool = False
    keeps_own_time: bool = False
    time_budget: None = None

    def execute(self, seed, on_start=None):
        if seed == 5 and len(os.listdir("deaths")) < self.deaths:
            Path("deaths", str(os.getpid())).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return Result(seed)


class Setting(NamedTuple):
    problem_id: str
    kind: TaskKind
    job: Job

    @property
    def id(self):
        return f"{self.problem_id} {self.kind.method}"


def setting(instance, method="de", seconds=1.0, deaths=0):
    return Setting(instance, TaskKind(instance[0], method, None), Job(seconds, deaths))
