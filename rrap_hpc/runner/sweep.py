"""Carry out a grid's missing runs and store them."""

import os
import signal
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.messages import say, warn
from rrap_hpc.progress import progress
from rrap_hpc.runner.backlog import Backlog, Run
from rrap_hpc.runner.grid import Grid
from rrap_hpc.runner.isolation import Executor
from rrap_hpc.runner.options import RunOptions
from rrap_hpc.runner.provenance import command_record, instance_record
from rrap_hpc.runner.ray_backend import run_on_ray
from rrap_hpc.runner.ray_session import RayUnavailable, start_ray
from rrap_hpc.runner.signals import STOP_SIGNALS, handled_by
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.row import Result
from rrap_hpc.store.writer import RunWriter
from rrap_kernels.threads import limited_to

Record = Callable[[Run, Result], None]

_RAY_START_SECONDS = 8.0
_ERRORS_SHOWN_PER_KIND = 10


def local_cores(options: RunOptions) -> int:
    """Ray's own count ignores the affinity that a batch system sets."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return options.workers or available or 1


def ray_repays(seconds: float, runs: int, cores: int) -> bool:
    return seconds * (1 - 1 / max(min(cores, runs), 1)) > _RAY_START_SECONDS


def _cluster_address(options: RunOptions) -> str | None:
    if options.backend == "serial":
        if options.ray.address:
            raise InputError("ray.address cannot go with backend=serial.")
        return None
    address = options.ray.address or os.environ.get("RAY_ADDRESS")
    return None if address in ("", "local") else address


def _interrupt(*_: Any) -> None:
    """The first signal stops the sweep; more are ignored, so that saving is not cut short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _run_here(
    backlog: Backlog, record: Record, options: RunOptions, until_ray_repays: bool
) -> None:
    checked, cores = time.monotonic(), local_cores(options)
    with closing(Executor()) as executor, limited_to(options.workers):
        while run := backlog.take():
            record(run, executor.run(run.job, run.seed, options.time_limit))
            if until_ray_repays and time.monotonic() - checked > 0.25:
                if ray_repays(backlog.seconds_left(), backlog.count, cores):
                    return
                checked = time.monotonic()


def _dispatch(backlog: Backlog, record: Record, options: RunOptions) -> None:
    address = _cluster_address(options)
    if options.backend != "ray" and not address:
        _run_here(backlog, record, options, until_ray_repays=options.backend == "auto")
    if not backlog.count:
        return
    cores = min(local_cores(options), backlog.count)
    say(f"Joining Ray at {address}." if address else f"Starting Ray on {cores} local cores.")
    try:
        with start_ray(address, cores):
            run_on_ray(backlog, record, options.time_limit, options.workers, is_local=not address)
    except RayUnavailable as error:
        if options.backend == "ray":
            raise
        warn(f"{error}; going on without it.")
        _run_here(backlog, record, options, until_ray_repays=False)


def carry_out(grid: Grid, options: RunOptions, out: Path, command: dict[str, Any]) -> int:
    """Returns how many runs failed."""
    _cluster_address(options)
    folder, errors = Folder(out), Counter[Any]()
    with handled_by(_interrupt), folder.writing():
        writer = RunWriter(folder)
        backlog = Backlog(grid, writer.finished)
        for instance in grid.instances.values():
            folder.keep_instance(instance.problem.id, instance_record(instance))
        folder.add_command(command_record(grid, options, command))
        wanted = backlog.count
        done_before = backlog.in_grid - backlog.count
        say(
            f"{wanted:,} runs to do"
            + f", {done_before:,} already done" * bool(done_before)
            + f", in {out}."
        )
        if not wanted:
            return 0
        writer.prepare(
            grid.setting_values(), ((setting.id, seeds) for setting, seeds in grid.settings())
        )
        try:
            with writer, progress("runs", wanted) as advance:

                def record(run: Run, result: Result) -> None:
                    writer.add(run.setting.id, run.setting.columns, result)
                    backlog.finish(run, result.seconds)
                    advance(1)
                    if result.error:
                        cause = run.setting.kind, result.error.partition(":")[0]
                        errors[cause] += 1
                        if errors[cause] <= _ERRORS_SHOWN_PER_KIND:
                            problem, algorithm, _ = run.setting.kind
                            say(
                                f"failed: {algorithm} on {problem}, seed {run.seed}: {result.error}"
                            )

                _dispatch(backlog, record, options)
        except KeyboardInterrupt:
            saved = done_before + writer.saved
            say(
                f"Interrupted with {saved:,} of {backlog.in_grid:,} runs saved in {out}. "
                "Repeat the command to resume."
            )
            raise
    if errors:
        say(
            f"{errors.total():,} of {wanted:,} runs failed; their errors are stored. Repeat "
            "the command to retry them."
        )
    return errors.total()
