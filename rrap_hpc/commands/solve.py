"""`rrap solve`: find the best design of each instance."""

import functools
from typing import Any, Literal

import pandas as pd

from rrap_hpc.commands.keywords import NOT_GIVEN, FilePath, Problems, Words, stated
from rrap_hpc.commands.result_links import Scope, with_link
from rrap_hpc.config.experiments import keys_only
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.options import INSTANCE_KEYS, SolveOptions, read_options
from rrap_hpc.config.printing import configuration_text
from rrap_hpc.errors import Interrupted
from rrap_hpc.exact.answers import failed_answer
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.review.answer_table import answer_table
from rrap_hpc.runner.instances import expand_instances, is_strict
from rrap_hpc.runner.provenance import command_line
from rrap_hpc.runner.solve_sweep import SolveSweep


def _table(sweep: SolveSweep) -> pd.DataFrame:
    answers = []
    for instance in sweep.instances:
        problem, found = instance.problem, sweep.answers.get(instance.problem.id)
        if problem.id in sweep.errors:
            found = failed_answer(problem, sweep.errors[problem.id])
        if found:
            keys = {"problem": problem.name, "warnings": sweep.warnings_of(problem)}
            answers.append((instance.given | keys, found))
    return answer_table(answers)


@takes_config_dir
def solve(
    *arguments: Words,
    problem: Problems | None = None,
    front: bool = False,
    time_limit: float | None = NOT_GIVEN,
    out: FilePath | None = None,
    backend: str | None = None,
    workers: int | None = None,
    cfg: Literal["job"] | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    config_dir: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Find the best design of each instance, and prove it where that can be done in time.

    Parameters
    ----------
    *arguments
        The command line's words, such as `"problem.limits.weight=range(159,192)"`.
    problem
        A built-in's name, a file's path or a `Problem`; a list is a sweep.
    front
        Give the front of the objective against every limited resource.
    time_limit
        The seconds for each instance; 60 by default.
    out
        A folder to store each instance in as it ends, and to resume from.
    backend, workers
        `auto` uses child processes, `serial` this process and `ray` Ray, on so many cores.
    cfg
        With `"job"`, solve nothing, and return the composed keys as YAML text.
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
        A row for each instance, or each point of a front, with `value`, `design`, `usage`, `bound`
        and `status`. That is `optimal`, `best_found` or `infeasible`; or `failed`, with the error
        as its `note`.
    """
    where = stated(out=out, backend=backend, workers=workers)
    keys = (
        stated(problem=problem, time_limit=time_limit, plugins=plugins, strict=strict)
        | where
        | keys
    )
    given = keys_only(arguments, keys)
    options = read_options(SolveOptions, given, INSTANCE_KEYS)
    if cfg:
        return configuration_text(cfg, [given])
    sweep = SolveSweep(expand_instances(given), options, front)
    refuse_if_strict(
        [line for one in sweep.instances for line in one.problem.warnings], is_strict(given)
    )
    command = {"command": command_line("solve", arguments, keys) + (" --front" if front else "")}
    try:
        failed = sweep.run(command)
    except KeyboardInterrupt:
        raise Interrupted(_table(sweep)) from None
    table = _table(sweep)
    table.attrs.update({"failed_runs": failed} if failed else {})
    if options.out:
        return with_link(table, Scope([options.out]))
    return with_link(table, Scope([]), functools.partial(sweep.store, command))
