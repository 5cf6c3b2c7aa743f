"""rrap solve"""

from typing import Any

import pandas as pd

from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.assessment import design_record
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.problems.problem import value_of
from rrap_hpc.progress import progress
from rrap_hpc.reading.overrides import parse_arguments
from rrap_hpc.reading.schema import Schema
from rrap_hpc.runner.instances import expand_instances
from rrap_hpc.runner.options import Seconds, read_options
from rrap_kernels.jit import working_clock


class SolveOptions(Schema):
    time_limit: Seconds = 60.0


def keys_only(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> dict[str, Any]:
    words, keys = parse_arguments(arguments, keywords)
    if words:
        raise InputError(f"expected key=value, such as problem={words[0]}, but found {words[0]!r}.")
    return keys


def frame_with_keys(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """With the overridden keys right after the problem's name."""
    table = pd.DataFrame(rows)
    keys = [column for column in table if column.split(".")[0] == "problem"]
    return table[keys + [column for column in table if column not in keys]]


def solve(*arguments: Any, **keys: Any) -> pd.DataFrame:
    """The best design of each instance, with `status` (optimal, best_found or infeasible) and
    `bound`.

    `solve(problem="fyffe")`, or `solve("problem=fyffe", "problem.limits.weight=range(159,192)")`.
    """
    given = keys_only(arguments, keys)
    options = read_options(SolveOptions, given, ["problem"])
    instances, rows = expand_instances(given), []
    with progress("instances", len(instances)) as advance:
        for instance in instances:
            problem, started = instance.problem, working_clock()
            solution = solve_problem(problem, options.time_limit)
            record = design_record(problem, solution.design, solution.note)
            # The design was valued again, by other arithmetic; the bound keeps its distance.
            bound = record["value"] + (solution.loss - solution.bound)
            record["status"] = solution.status
            record["bound"] = (
                bound if solution.design else value_of(solution.bound, problem.objective)
            )
            rows.append(record | instance.given | {"seconds": working_clock() - started})
            advance(1)
    return frame_with_keys(rows)
