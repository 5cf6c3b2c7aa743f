"""Carry out a grid's missing runs and store them."""

import signal
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from rrap_hpc.backends import Backend
from rrap_hpc.config.options import RunOptions
from rrap_hpc.errors import InputError
from rrap_hpc.jobs.backlog import Backlog, Record, Task, TaskKind
from rrap_hpc.jobs.result import Result
from rrap_hpc.jobs.solve_job import OPTIMUM_SECONDS, SolveJob
from rrap_hpc.messages import counted, say
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import restored
from rrap_hpc.progress import progress
from rrap_hpc.runner.grid import Grid, Setting
from rrap_hpc.runner.provenance import command_record, instance_records
from rrap_hpc.signals import STOP_SIGNALS, handled_by
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.progress_file import keeping_progress
from rrap_hpc.store.unlisted import UnlistedRecord
from rrap_hpc.store.writer import RunWriter

_ERRORS_SHOWN_PER_KIND = 10


class SolveSetting(NamedTuple):
    """The solve of one instance, in the form that a backlog takes."""

    id: str
    problem_id: str
    kind: TaskKind
    job: SolveJob

    @classmethod
    def of(cls, problem_id: str, problem: CheckedProblem, time_limit: float) -> "SolveSetting":
        job = SolveJob(problem.as_text(), time_limit)
        return cls(problem_id, problem_id, TaskKind(problem.name, "solve", None), job)


def interrupt(*_: Any) -> None:
    """Stop the sweep at the first signal, and ignore more, so that saving is not cut short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def announce(backlog: Backlog, unit: str, out: Path) -> None:
    """Say how many tasks are to do, how many are already done, and where they are stored."""
    done = backlog.planned - backlog.count
    already = f", {done:,} already done" if done else ""
    say(f"{counted(backlog.count, unit)} to do{already}, in {out}.")


@contextmanager
def reporting(record: Record, unit: str, total: int) -> Iterator[Record]:
    """Yield `record`, wrapped so that it also shows progress and the first errors of each kind."""
    errors = Counter[Any]()
    with progress(unit, total) as advance:

        def report(task: Task, result: Result) -> None:
            record(task, result)
            advance(1)
            if result.failure:
                kind = task.setting.kind
                errors[cause := (kind, result.failure.name)] += 1
                if errors[cause] <= _ERRORS_SHOWN_PER_KIND:
                    seed = "" if isinstance(task.setting, SolveSetting) else f", seed {task.seed}"
                    say(f"failed: {kind.method} on {kind.problem}{seed}: {result.failure}")

        yield report


def _missing_optima(
    folder: Folder, grid: Grid, problem_ids: Iterable[str], seconds: float | None
) -> Iterator[SolveSetting]:
    """Yield a solve for each of the problems whose optimum the folder lacks."""
    seconds = OPTIMUM_SECONDS if seconds is None else seconds
    for key in problem_ids if seconds else ():
        if folder.has_optimum(key, seconds):
            continue
        if key in grid.instances:
            yield SolveSetting.of(key, grid.instances[key].problem, seconds)
        elif record := folder.instance(key):
            with suppress(InputError):  # The summary says that its record is damaged.
                problem = restored(record["problem"], key)
                if not problem.absent_files:
                    yield SolveSetting.of(key, problem, seconds)


def run_grid(
    grid: Grid,
    options: RunOptions,
    out: Path,
    command: dict[str, Any],
    backend: Backend | None = None,
) -> int:
    """Do the grid's missing runs, store them in `out`, and return the number that failed.

    Each instance that has runs in the folder and no optimum is solved too. `command` is stored as
    the record of what was asked. A caller with several grids passes an open `backend`, as from
    `with options.new_backend() as backend`, so that the workers stay up between them.
    """
    backend = backend or options.new_backend()
    backend.check()
    folder, failed = Folder(out), 0
    with handled_by(interrupt), folder.writing(), ExitStack() as stack:
        writer = RunWriter(folder)
        backlog = Backlog(grid.settings(), writer.finished)
        records = instance_records(one for block in grid.blocks for one in block.instances)
        for key in grid.instances:
            folder.keep_instance(key, records[key])
        folder.add_command(command_record(grid, options, command))
        unlisted = UnlistedRecord()
        unlisted.keep_in(folder, grid.plugin_ids())
        wanted = backlog.count
        announce(backlog, "run", out)
        with_runs = dict.fromkeys([*backlog.problem_ids, *writer.problem_ids])
        for optimum in [*_missing_optima(folder, grid, with_runs, options.optimum_time)]:
            backlog.add(optimum, [0])
        stack.enter_context(keeping_progress(folder, lambda: backlog.count))
        if not backlog.count:
            return 0
        writer.prepare(
            grid.setting_values(), ((setting.id, seeds) for setting, seeds in grid.settings())
        )

        def keep(task: Task, result: Result) -> None:
            nonlocal failed
            unlisted.add(result.unlisted)
            if isinstance(task.setting, Setting):
                writer.add(task.setting.id, task.setting.columns, result)
                failed += bool(result.failure)
            elif result.answer:
                folder.keep_optimum(task.setting.id, result.answer)

        unit = "runs" if backlog.count == wanted else "runs and optima"
        try:
            with writer, reporting(keep, unit, backlog.count) as record:
                backend.run(backlog, record, options.time_limit)
        except KeyboardInterrupt:
            saved = backlog.planned - wanted + writer.saved
            say(
                f"Interrupted with {saved:,} of {backlog.planned:,} runs saved in {out}. "
                "Repeat the command to resume."
            )
            raise
    if failed:
        say(
            f"{failed:,} of {wanted:,} runs failed; their errors are stored. Repeat "
            "the command to retry them."
        )
    return failed
