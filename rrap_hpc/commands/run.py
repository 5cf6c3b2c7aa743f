"""The command `rrap run`, which runs a grid or estimates its time."""

import os
import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.commands.keywords import (
    NOT_GIVEN,
    Algorithms,
    Counts,
    FilePath,
    Problems,
    Words,
    stated,
)
from rrap_hpc.commands.summary import summary
from rrap_hpc.config.experiments import Keys, with_experiment
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.options import GRID_KEYS, Effort, RunOptions, read_options
from rrap_hpc.config.overrides import LABEL, parse_arguments
from rrap_hpc.config.printing import configuration_text
from rrap_hpc.config.sampling import intervals_in
from rrap_hpc.errors import InputError
from rrap_hpc.jobs.backlog import Backlog, expected_seconds
from rrap_hpc.messages import warn
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.problems.checked_problem import digest
from rrap_hpc.runner.grid import Grid
from rrap_hpc.runner.provenance import command_line
from rrap_hpc.runner.sweep import run_grid
from rrap_hpc.store.folder import Folder
from rrap_hpc.store.writer import finished_runs

_PROBE_SECONDS = 3.0
_PROBE_SECONDS_IN_ALL = 10.0


def _identity(grid: Grid) -> str:
    """Return a hash of a grid that does not change with its seeds or its number of points."""
    if not any(intervals_in(block.keys) for block in grid.blocks):
        return digest([sorted(grid.instances), sorted({variant.id for variant in grid.variants()})])
    return digest(
        [
            [
                sorted({instance.problem.name for instance in block.instances}),
                sorted((one.name, one.code.digest) for one in block.algorithms),
                {
                    key: str(value)
                    for key, value in block.keys.items()
                    if key in Effort.model_fields
                    or (key.startswith(("problem.", "algorithm.")) and key != LABEL)
                },
            ]
            for block in grid.blocks
        ]
    )


def output_folder(options: RunOptions, words: Sequence[str], grid: Grid) -> Path:
    """Return the results folder: `out`, or else one named after the experiment or the grid.

    The name is the same each time, so that repeating a command resumes it.
    """
    if options.out:
        return Path(os.path.expanduser(options.out))
    if words:
        name = Path(words[0]).stem
    else:
        name = f"{next(iter(grid.instances.values())).problem.name[:60]}-{_identity(grid)[:8]}"
    shard = f"-shard-{grid.shard.number}" if options.shard else ""
    return Path("results", re.sub(r"[^\w-]", "_", name) + shard)


def _estimate(grid: Grid, options: RunOptions, out: Path) -> pd.DataFrame:
    """Return a dry run's one row: the counts of runs, and an estimate of their time.

    One run of each kind is timed, until about `_PROBE_SECONDS_IN_ALL` are spent. Nothing is stored.
    """
    folder = Folder(out)
    folder.check_usable()
    backlog = Backlog(grid.settings(), finished_runs(folder) if folder.exists() else {})
    timed: dict[Any, float] = {}
    known: dict[Any, float] = {}
    is_lower_bound = False
    with closing(Executor()) as executor:
        for kind, probe in backlog.examples.items():
            if kind.time_budget and not kind.budget:
                known[kind] = expected_seconds(probe, kind.time_budget)
            if kind in known or sum(timed.values()) > _PROBE_SECONDS_IN_ALL:
                continue
            result = executor.run(probe.job, probe.seed, _PROBE_SECONDS)
            if result.seconds < 0.2:  # The first run in a process is the slowest.
                result = executor.run(probe.job, probe.seed, _PROBE_SECONDS)
            is_lower_bound |= result.seconds >= _PROBE_SECONDS
            if result.failure and result.seconds < _PROBE_SECONDS:
                warn(f"a trial of {kind.method} failed: {result.failure}")
            timed[kind] = expected_seconds(probe, result.seconds)
    usual = sum(timed.values()) / max(len(timed), 1)
    timed |= known
    seconds = sum(count * timed.get(kind, usual) for kind, count in backlog.left.items())
    cores = max(min(options.new_backend().cores, backlog.count), 1)
    record = {
        "runs": backlog.planned,
        "done": backlog.planned - backlog.count,
        "to_do": backlog.count,
        "cores": cores,
        "estimated_seconds": float(f"{seconds / cores:.2g}"),
        "is_lower_bound": is_lower_bound,
        "out": str(out),
    }
    return pd.DataFrame([record])


def _check_time_limit(grid: Grid, time_limit: float | None) -> None:
    """Refuse a time limit at which runs would fail before their time budget could end them."""
    if time_limit is None:
        return
    longest = max((one.time_budget or 0 for one in grid.variants() if not one.budget), default=0)
    if longest >= time_limit:
        raise InputError(
            f"time_limit={time_limit:g} would fail every run with time_budget={longest:g}. "
            "Raise time_limit, or leave it out."
        )


def _common_options(grids: list[Keys]) -> RunOptions:
    if any("method" in keys for keys in grids):
        raise InputError("method is a key of tuning studies; use rrap tune.")
    options = [read_options(RunOptions, keys, GRID_KEYS) for keys in grids]
    if any(other != options[0] for other in options):
        raise InputError(
            f"{', '.join(RunOptions.model_fields)} must be the same for all grids of an experiment."
        )
    return options[0]


@takes_config_dir
def run(
    *arguments: Words,
    problem: Problems | None = None,
    algorithm: Algorithms | None = None,
    seeds: Counts | None = None,
    budget: Counts | None = NOT_GIVEN,
    time_budget: float | Sequence[float] | None = NOT_GIVEN,
    samples: Counts | None = NOT_GIVEN,
    points: int | None = None,
    out: FilePath | None = None,
    backend: str | None = None,
    workers: int | None = None,
    time_limit: float | None = NOT_GIVEN,
    optimum_time: float | None = None,
    dry_run: bool = False,
    cfg: Literal["job"] | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    config_dir: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Run a grid of problems, algorithms and seeds, store it, and summarise its folder.

    Parameters
    ----------
    *arguments
        The command line's words: an experiment, and keys such as `"seeds=5"`.
    problem
        A built-in's name, a file's path or a `Problem`; a list is a sweep.
    algorithm
        A built-in's name, a file's path or a function `f(search, ...)`; a list is a sweep.
    seeds
        A count (10 by default), or a list of seeds.
    budget, samples
        The evaluations of each run, and the lifetimes to simulate for its best design.
    time_budget
        The CPU seconds after which a run ends. Alone, it leaves the evaluations unlimited.
    points
        The number of points to draw from the keys that are intervals, such as `"interval(0.1,1)"`.
    out
        The results folder. Runs that it already has are not repeated.
    backend, workers
        `auto` uses child processes, `serial` this process and `ray` Ray, on so many cores.
    time_limit, optimum_time
        The seconds that one run may take, and that each instance's optimum may.
    dry_run
        Only count the runs and estimate their time.
    cfg
        With `"job"`, run nothing, and return the composed keys as YAML text.
    plugins
        The files of your own strategies.
    strict
        Refuse whatever would get a warning about how the input was read.
    config_dir
        A folder with your own `problem/`, `algorithm/` and `experiment/` groups.
    **keys
        Any other key, such as `**{"problem.limits.weight": [170, 191]}`.

    Returns
    -------
    DataFrame
        A row for each instance and algorithm setting. Its `attrs` has `out` and `failed_runs`.
    """
    keys = (
        stated(
            problem=problem,
            algorithm=algorithm,
            seeds=seeds,
            budget=budget,
            time_budget=time_budget,
            samples=samples,
            points=points,
            out=out,
            backend=backend,
            workers=workers,
            time_limit=time_limit,
            optimum_time=optimum_time,
            plugins=plugins,
            strict=strict,
        )
        | keys
    )
    words, given = parse_arguments(arguments, keys)
    grids = with_experiment(words, given)
    options = _common_options(grids)
    if cfg:
        return configuration_text(cfg, grids)
    grid = Grid(grids, options.shard)
    _check_time_limit(grid, options.time_limit)
    folder = output_folder(options, words, grid)
    if dry_run:
        return _estimate(grid, options, folder)
    failed = run_grid(grid, options, folder, {"command": command_line("run", arguments, keys)})
    table = summary(folder, optimum_time=0)
    table.attrs.update(out=str(folder), failed_runs=failed)
    return table
