"""Carry out a grid's missing runs and store them."""

import os
import signal
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from rrap_hpc.backends.pool.lanes import Record, run_locally
from rrap_hpc.backends.ray_cluster.dispatch import run_on_ray
from rrap_hpc.backends.ray_cluster.heartbeats import ClusterLost
from rrap_hpc.backends.ray_cluster.session import start_ray
from rrap_hpc.config.options import RunOptions, SweepOptions
from rrap_hpc.errors import InputError
from rrap_hpc.jobs.backlog import Backlog, Task, TaskKind
from rrap_hpc.jobs.result import Result
from rrap_hpc.jobs.solve_job import OPTIMUM_SECONDS, SolveJob
from rrap_hpc.messages import counted, say, warn
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.codec import restored
from rrap_hpc.progress import progress
from rrap_hpc.runner.grid import Grid, Setting
from rrap_hpc.runner.provenance import command_record, instance_records
from rrap_hpc.signals import STOP_SIGNALS, handled_by
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.unlisted import UnlistedRecord
from rrap_hpc.store.writer import RunWriter
from rrap_kernels.runtime.cores import usable_cores
from rrap_kernels.runtime.threads import limited_to

_ERRORS_SHOWN_PER_KIND = 10


class SolveSetting(NamedTuple):
    id: str
    problem_id: str
    kind: TaskKind
    job: SolveJob

    @classmethod
    def of(cls, problem_id: str, problem: CheckedProblem, time_limit: float) -> "SolveSetting":
        job = SolveJob(problem.as_text(), time_limit)
        return cls(problem_id, problem_id, TaskKind(problem.name, "solve", None), job)


def local_cores(options: SweepOptions) -> int:
    return options.workers or usable_cores()


def cluster_address(options: SweepOptions) -> str | None:
    if options.backend == "serial":
        if options.ray.address:
            raise InputError("ray.address cannot go with backend=serial.")
        return None
    address = options.ray.address or os.environ.get("RAY_ADDRESS")
    return None if address in ("", "local") else address


def interrupt(*_: Any) -> None:
    """The first signal stops the sweep; more are ignored, so that saving is not cut short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _run_on_ray(
    backlog: Backlog, record: Record, options: SweepOptions, time_limit: float | None
) -> None:
    address, cores = cluster_address(options), min(local_cores(options), backlog.count)
    say(f"Joining Ray at {address}." if address else f"Starting Ray on {cores} local cores.")
    with start_ray(address, cores):
        try:
            run_on_ray(backlog, record, time_limit, options.workers, is_local=not address)
        except ClusterLost:
            warn("Ray is lost. Saving, and leaving it, which can take a minute.")
            raise


def run_backlog(
    backlog: Backlog,
    keep: Record,
    report: Record,
    options: SweepOptions,
    time_limit: float | None = None,
) -> None:
    """Carry out the backlog, and hand each result to `keep` and then to `report`."""

    def record(task: Task, result: Result) -> None:
        keep(task, result)
        backlog.finish(task, result.seconds)
        report(task, result)

    if not backlog.count:
        return
    if options.backend == "ray" or cluster_address(options):
        _run_on_ray(backlog, record, options, time_limit)
    else:
        cores = 1 if options.backend == "serial" else local_cores(options)
        with limited_to(options.workers):
            run_locally(backlog, record, time_limit, cores)


def announce(backlog: Backlog, unit: str, out: Path) -> None:
    done = backlog.planned - backlog.count
    already = f", {done:,} already done" if done else ""
    say(f"{counted(backlog.count, unit)} to do{already}, in {out}.")


@contextmanager
def reporting(unit: str, total: int) -> Iterator[Record]:
    """Shows the progress, and the first errors of each kind."""
    errors = Counter[Any]()
    with progress(unit, total) as advance:

        def report(task: Task, result: Result) -> None:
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


def run_grid(grid: Grid, options: RunOptions, out: Path, command: dict[str, Any]) -> int:
    """Do the missing runs, and find the optimum of each instance in the folder that lacks one.
    Returns how many runs failed."""
    cluster_address(options)
    folder, failed = Folder(out), 0
    with handled_by(interrupt), folder.writing():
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
            with writer, reporting(unit, backlog.count) as report:
                run_backlog(backlog, keep, report, options, options.time_limit)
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
