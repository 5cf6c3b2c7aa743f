"""Solve instances as a sweep, on the back ends that runs use."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from rrap_hpc.config.options import RayOptions, Shard, SolveOptions
from rrap_hpc.errors import InputError
from rrap_hpc.exact.answers import as_front
from rrap_hpc.jobs.backlog import Backlog, Task
from rrap_hpc.jobs.result import Cause, Result
from rrap_hpc.messages import say
from rrap_hpc.problems.answer import Answer
from rrap_hpc.problems.checked_problem import CheckedProblem, digest
from rrap_hpc.reading.diagnostics import Diagnostics
from rrap_hpc.runner.instances import Instance
from rrap_hpc.runner.provenance import environment_record, instance_records, strategy_sources
from rrap_hpc.runner.sweep import SolveSetting, announce, interrupt, reporting
from rrap_hpc.signals import handled_by
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.progress_file import keeping_progress
from rrap_hpc.store.unlisted import UnlistedRecord

_UNUSED_TARGET = "the key target is not used: a front goes over all that can be reached"


class SolveSweep:
    """A sweep that solves instances, or with `front` finds their fronts.

    `answers` and `errors` fill up, by problem id, as the instances end.
    """

    def __init__(self, instances: list[Instance], options: SolveOptions, front: bool) -> None:
        shown: set[str] = set()
        for instance in instances:
            problem = instance.problem
            if front and problem.spec.target:
                unused = Diagnostics(problem.name, warnings=[_UNUSED_TARGET])
                unused.show(shown)
                problem = replace(problem, diagnostics=(*problem.diagnostics, unused))
            instance.problem = as_front(problem) if front else problem
            instance.problem.check_bounded()
        self.instances, self._options = instances, options
        self.answers: dict[str, Answer] = {}
        self.errors: dict[str, str] = {}
        self._unlisted = UnlistedRecord()

    def warnings_of(self, problem: CheckedProblem) -> list[str]:
        return [*dict.fromkeys([*problem.warnings, *self._unlisted.warnings(problem.plugin_ids)])]

    def settings(self) -> Iterator[tuple[SolveSetting, Sequence[int]]]:
        """Yield the solve of each distinct problem in this shard, with its one seed."""
        shard = Shard.of(self._options.shard)
        problems = {instance.problem.id: instance.problem for instance in self.instances}
        for key, problem in problems.items():
            if seeds := shard.select(key, [0]):
                yield SolveSetting.of(key, problem, self._options.time_limit), seeds

    def _prepare_folder(self, folder: Folder, command: dict[str, Any]) -> None:
        """Store the instances and the command, and load the stored answers that are settled."""
        for key, record in instance_records(self.instances).items():
            folder.keep_instance(key, record)
            if (stored := folder.optimum(key)) and stored.settles(self._options.time_limit):
                self.answers[key] = stored
        plugin_ids = {key for instance in self.instances for key in instance.problem.plugin_ids}
        self._unlisted.keep_in(folder, plugin_ids)
        asked = [
            {"id": instance.problem.id, "given": instance.given} for instance in self.instances
        ]
        record = {"options": self._options.model_dump(), "solves": asked}
        record["strategies"] = strategy_sources(self.instances)
        folder.add_command(command | environment_record() | record)

    def store(self, command: dict[str, Any], parent: Path) -> Path:
        """Store the answers of a sweep that ran with no folder, and return the folder that it gets.

        The folder lies in `parent`, and is named after the instances.
        """
        name = re.sub(r"[^\w-]", "_", self.instances[0].problem.name[:60])
        identity = digest([instance.problem.id for instance in self.instances])
        folder = Folder(parent / f"{name}-solved-{identity[:8]}")
        with folder.writing():
            for key, answer in self.answers.items():
                folder.keep_optimum(key, answer)
            self._prepare_folder(folder, command)
        return folder.path

    def run(self, command: dict[str, Any]) -> int:
        """Solve the instances that have no stored answer, and return the number that failed.

        Without a folder, bad input is raised as an InputError, and not counted as a failure.
        """
        options = self._options
        folder = Folder(options.out) if options.out else None
        if not folder and "backend" not in options.model_fields_set and not options.ray.address:
            # With nowhere to keep its answers, it joins no cluster that only RAY_ADDRESS names.
            options = options.model_copy(update={"ray": RayOptions(address="local")})
        backend = options.new_backend()
        backend.check()

        def keep(task: Task, result: Result) -> None:
            self._unlisted.add(result.unlisted)
            if result.answer:
                if folder:
                    folder.keep_optimum(task.setting.id, result.answer)
                self.answers[task.setting.id] = result.answer
            elif not folder and result.failure and result.failure.cause is Cause.BAD_INPUT:
                raise InputError(result.failure.message)
            else:
                self.errors[task.setting.id] = str(result.failure)

        with handled_by(interrupt), ExitStack() as stack:
            if folder:
                stack.enter_context(folder.writing())
                self._prepare_folder(folder, command)
            backlog = Backlog(self.settings(), dict.fromkeys(self.answers, (0,)))
            if folder:
                announce(backlog, "instance", folder.path)
                stack.enter_context(keeping_progress(folder, lambda: backlog.count, self.errors))
            try:
                with reporting(keep, "instances", backlog.count) as record:
                    backend.run(backlog, record)
                return len(self.errors)
            except KeyboardInterrupt:
                resume = (
                    "Repeat the command to resume." if folder else "Give out=DIR to resume a sweep."
                )
                done = backlog.planned - backlog.count
                say(f"Interrupted with {done:,} of {backlog.planned:,} instances done. {resume}")
                raise
