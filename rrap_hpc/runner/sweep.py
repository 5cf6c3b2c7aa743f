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
from rrap_hpc.runner.heartbeats import ClusterLost
from rrap_hpc.runner.isolation import Executor
from rrap_hpc.runner.options import RunOptions, SweepOptions
from rrap_hpc.runner.provenance import command_record, instance_record
from rrap_hpc.runner.ray_backend import run_on_ray
from rrap_hpc.runner.ray_session import RayUnavailable, start_ray
from rrap_hpc.runner.signals import STOP_SIGNALS, handled_by
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.row import Result
from rrap_hpc.store.writer import RunWriter
from rrap_kernels.cores import usable_cores
from rrap_kernels.threads import limited_to

Record = Callable[[Run, Result], None]

_RAY_START_SECONDS = 8.0
_ERRORS_SHOWN_PER_KIND = 10


def local_cores(options: SweepOptions) -> int:
    return options.workers or usable_cores()


def ray_repays(seconds: float, runs: int, cores: int) -> bool:
    return seconds * (1 - 1 / max(min(cores, runs), 1)) > _RAY_START_SECONDS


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


def _run_here(
    backlog: Backlog,
    record: Record,
    options: SweepOptions,
    time_limit: float | None,
    until_ray_repays: bool,
) -> None:
    checked, cores = time.monotonic(), local_cores(options)
    with closing(Executor()) as executor, limited_to(options.workers):
        while run := backlog.take():
            record(run, executor.run(run.job, run.seed, time_limit))
            if until_ray_repays and time.monotonic() - checked > 0.25:
                if ray_repays(backlog.seconds_left(), backlog.count, cores):
                    return
                checked = time.monotonic()


def _dispatch(
    backlog: Backlog, record: Record, options: SweepOptions, time_limit: float | None
) -> None:
    address = cluster_address(options)
    if options.backend != "ray" and not address:
        _run_here(backlog, record, options, time_limit, until_ray_repays=options.backend == "auto")
    if not backlog.count:
        return
    cores = min(local_cores(options), backlog.count)
    say(f"Joining Ray at {address}." if address else f"Starting Ray on {cores} local cores.")
    try:
        with start_ray(address, cores):
            try:
                run_on_ray(backlog, record, time_limit, options.workers, is_local=not address)
            except ClusterLost:
                warn("Ray is lost. Saving, and leaving it, which can take a minute.")
                raise
    except RayUnavailable as error:
        if options.backend == "ray":
            raise
        warn(f"{error}; going on without it.")
        _run_here(backlog, record, options, time_limit, until_ray_repays=False)


def announce(backlog: Backlog, unit: str, out: Path) -> None:
    done = backlog.in_grid - backlog.count
    say(f"{backlog.count:,} {unit} to do{f', {done:,} already done' * bool(done)}, in {out}.")


def work_off(
    backlog: Backlog,
    keep: Record,
    options: SweepOptions,
    unit: str,
    time_limit: float | None = None,
) -> int:
    """Carry out the backlog, and hand each result to `keep`. Returns how many failed."""
    errors = Counter[Any]()
    with progress(unit, backlog.count) as advance:

        def record(run: Run, result: Result) -> None:
            keep(run, result)
            backlog.finish(run, result.seconds)
            advance(1)
            if result.error:
                cause = run.setting.kind, result.error.partition(":")[0]
                errors[cause] += 1
                if errors[cause] <= _ERRORS_SHOWN_PER_KIND:
                    problem, algorithm, _ = run.setting.kind
                    seed = f", seed {run.seed}" * (unit == "runs")
                    say(f"failed: {algorithm} on {problem}{seed}: {result.error}")

        _dispatch(backlog, record, options, time_limit)
    return errors.total()


def carry_out(grid: Grid, options: RunOptions, out: Path, command: dict[str, Any]) -> int:
    """Returns how many runs failed."""
    cluster_address(options)
    folder = Folder(out)
    with handled_by(interrupt), folder.writing():
        writer = RunWriter(folder)
        backlog = Backlog(grid, writer.finished)
        for instance in grid.instances.values():
            folder.keep_instance(instance.problem.id, instance_record(instance))
        folder.add_command(command_record(grid, options, command))
        wanted = backlog.count
        announce(backlog, "runs", out)
        if not wanted:
            return 0
        writer.prepare(
            grid.setting_values(), ((setting.id, seeds) for setting, seeds in grid.settings())
        )

        def keep(run: Run, result: Result) -> None:
            writer.add(run.setting.id, run.setting.columns, result)

        try:
            with writer:
                failed = work_off(backlog, keep, options, "runs", options.time_limit)
        except KeyboardInterrupt:
            saved = backlog.in_grid - wanted + writer.saved
            say(
                f"Interrupted with {saved:,} of {backlog.in_grid:,} runs saved in {out}. "
                "Repeat the command to resume."
            )
            raise
    if failed:
        say(
            f"{failed:,} of {wanted:,} runs failed; their errors are stored. Repeat "
            "the command to retry them."
        )
    return failed
