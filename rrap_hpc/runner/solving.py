"""Solve instances as a sweep, on the back ends that runs use."""

import math
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from rrap_hpc.errors import InputError
from rrap_hpc.exact.answers import answer, as_front
from rrap_hpc.messages import say, warn
from rrap_hpc.problems.problem import Problem
from rrap_hpc.runner.backlog import Backlog, Run
from rrap_hpc.runner.execution import problem_of
from rrap_hpc.runner.instances import Instance
from rrap_hpc.runner.options import Shard, SolveOptions
from rrap_hpc.runner.provenance import environment_record, instance_record
from rrap_hpc.runner.signals import handled_by
from rrap_hpc.runner.sweep import announce, cluster_address, interrupt, work_off
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.row import Result
from rrap_hpc.version import SOLVER_REVISION

Answer = dict[str, Any]


def answer_in_full_time(problem: Problem, time_limit: float) -> Answer:
    """A solve that was suspended, and then ran out of time, gets its time once more. Otherwise it
    would be stored as all that this time limit can give."""
    continued: list[int] = []
    with handled_by(lambda number, _: continued.append(number), [signal.SIGCONT]):
        found = answer(problem, time_limit)
    return answer(problem, time_limit) if continued and found["stopped_after"] else found


class SolveJob(NamedTuple):
    problem: str
    time_limit: float
    samples: int = 0
    is_users_code: bool = False

    def execute(self, seed: int, on_start: Callable[[], None] | None = None) -> Result:
        try:
            found = answer_in_full_time(problem_of(self.problem), self.time_limit)
        except Exception as error:
            return Result(seed, error=f"{type(error).__name__}: {error}")
        return Result(seed, seconds=found["seconds"], answer=found)


class _Setting(NamedTuple):
    id: str
    kind: tuple[str, str, None]
    job: SolveJob


def is_settled(stored: Answer | None, time_limit: float) -> bool:
    """Whether solving it again, for that long, would add nothing."""
    if not stored or stored.get("solver_revision") != SOLVER_REVISION:
        return False
    return (stored["stopped_after"] or math.inf) >= time_limit


class SolveSweep:
    """`answers` and `errors` fill up, by problem id, as the instances end."""

    def __init__(self, instances: list[Instance], options: SolveOptions, front: bool) -> None:
        idle_targets: dict[str, None] = {}
        for instance in instances:
            if front and instance.problem.spec.target:
                idle_targets[instance.problem.name] = None
            instance.problem = as_front(instance.problem) if front else instance.problem
            instance.problem.check_bounded()
        for name in idle_targets:
            warn(f"{name}: the key target is not used: a front goes over all that can be reached.")
        self.instances, self._options = instances, options
        self.answers: dict[str, Answer] = {}
        self.errors: dict[str, str] = {}

    def settings(self) -> Iterator[tuple[_Setting, Sequence[int]]]:
        shard = Shard.of(self._options.shard)
        problems: dict[str, Problem] = {one.problem.id: one.problem for one in self.instances}
        for key, problem in problems.items():
            if seeds := shard.own(key, [0]):
                job = SolveJob(problem.as_text(), self._options.time_limit)
                yield _Setting(key, (problem.name, "solve", None), job), seeds

    def _open(self, folder: Folder, command: dict[str, Any]) -> None:
        for instance in self.instances:
            key = instance.problem.id
            folder.keep_instance(key, instance_record(instance))
            if (stored := folder.optimum(key)) and is_settled(stored, self._options.time_limit):
                self.answers[key] = stored
        asked = [{"id": one.problem.id, "given": one.given} for one in self.instances]
        options = self._options.model_dump()
        folder.add_command(command | environment_record() | {"options": options, "solves": asked})

    def carry_out(self, command: dict[str, Any]) -> int:
        """Returns how many instances failed. Without a folder, bad input is raised instead."""
        options = self._options
        folder = Folder(options.out) if options.out else None
        if not folder and "backend" not in options.model_fields_set and not options.ray.address:
            options = options.model_copy(update={"backend": "serial"})
        cluster_address(options)

        def keep(run: Run, result: Result) -> None:
            if result.answer:
                if folder:
                    folder.keep_optimum(run.setting.id, result.answer)
                self.answers[run.setting.id] = result.answer
            elif not folder and str(result.error).startswith("InputError: "):
                raise InputError(str(result.error).removeprefix("InputError: "))
            else:
                self.errors[run.setting.id] = str(result.error)

        with handled_by(interrupt), folder.writing() if folder else nullcontext():
            if folder:
                self._open(folder, command)
            backlog = Backlog(self, dict.fromkeys(self.answers, (0,)))
            if folder:
                announce(backlog, "instances", folder.path)
            try:
                return work_off(backlog, keep, options, "instances")
            except KeyboardInterrupt:
                resume = (
                    "Repeat the command to resume." if folder else "Give out=DIR to resume a sweep."
                )
                done = backlog.in_grid - backlog.count
                say(f"Interrupted with {done:,} of {backlog.in_grid:,} instances done. {resume}")
                raise
