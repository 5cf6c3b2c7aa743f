"""rrap solve"""

from typing import Any

import pandas as pd

from rrap_hpc.analysis.solves import answer_table
from rrap_hpc.commands.configuration import configuration_text
from rrap_hpc.errors import Interrupted
from rrap_hpc.exact.answers import failure
from rrap_hpc.reading.groups import takes_config_dir
from rrap_hpc.runner.experiments import keys_only
from rrap_hpc.runner.instances import expand_instances
from rrap_hpc.runner.options import SolveOptions, read_options
from rrap_hpc.runner.provenance import command_line
from rrap_hpc.runner.solving import SolveSweep


def _table(sweep: SolveSweep) -> pd.DataFrame:
    answers = []
    for instance in sweep.instances:
        problem, found = instance.problem, sweep.answers.get(instance.problem.id)
        if problem.id in sweep.errors:
            found = failure(problem, sweep.errors[problem.id])
        if found:
            answers.append((instance.given | {"problem": problem.name}, found))
    return answer_table(answers)


@takes_config_dir
def solve(*arguments: Any, front: bool = False, cfg: str | None = None, **keys: Any) -> Any:
    """The best design of each instance, with `status` (optimal, best_found or infeasible) and
    `bound`. With `front`, or several objectives, a row for each point of the front. An instance
    whose solve broke down has the status failed, no value, and the error as its `note`.

    `solve(problem="fyffe")`, or `solve("problem=fyffe", "problem.limits.weight=range(159,192)")`.
    With `out`, it stores each instance as it ends, and resumes.
    """
    given = keys_only(arguments, keys)
    options = read_options(SolveOptions, given, ["problem"])
    if cfg:
        return configuration_text(cfg, [given])
    sweep = SolveSweep(expand_instances(given), options, front)
    try:
        failed = sweep.carry_out(
            {"command": command_line("solve", arguments, keys) + " --front" * front}
        )
    except KeyboardInterrupt:
        raise Interrupted(_table(sweep)) from None
    table = _table(sweep)
    table.attrs.update({"failed_runs": failed} if failed else {})
    return table
