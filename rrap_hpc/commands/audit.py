"""`rrap audit`: recompute published designs, and compare them with the optimum."""

import math
from decimal import Decimal
from typing import Any

import pandas as pd

from rrap_hpc.commands.keywords import NOT_GIVEN, FilePath, Problems, Words, stated
from rrap_hpc.config.experiments import keys_only
from rrap_hpc.config.groups import files_of, selected_names, takes_config_dir
from rrap_hpc.config.options import Seconds, read_options
from rrap_hpc.config.problem_object import source_of
from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.assessment import assess, design_record
from rrap_hpc.exact.solver import Solution, solve_problem
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.importer.published import Published
from rrap_hpc.problems.checked_problem import CheckedProblem, gap_of, value_of
from rrap_hpc.problems.designs import Design
from rrap_hpc.progress import progress
from rrap_hpc.reading.schema import Schema
from rrap_hpc.review.answer_table import frame_with_keys

# Which way each printed number must move to make a part cheaper.
_CHEAPER = {"reliability": -1, "failure_rate": 1, "repair_rate": -1}


class _Options(Schema):
    time_limit: Seconds = 60.0


def printed_design(problem: CheckedProblem, result: Published, cheapest: bool = False) -> Design:
    """Return the design that a paper printed. With `cheapest`, return the cheapest design that
    would round to the printed numbers."""

    def cell(column: str, text: str) -> str:
        if not cheapest or column not in _CHEAPER or text == "-":
            return text
        return str(
            Decimal(text)
            + _CHEAPER[column] * Decimal(5).scaleb(int(Decimal(text).as_tuple().exponent) - 1)
        )

    if any(len(texts) != len(problem.subsystems) for texts in result.design.values()):
        raise InputError(
            f"the design of {result.source} needs one entry per subsystem in each list."
        )
    rows = [
        {"subsystem": name}
        | {column: cell(column, texts[i]) for column, texts in result.design.items()}
        for i, name in enumerate(problem.subsystems)
    ]
    return read_design(problem, rows)


def _audit(problem: CheckedProblem, result: Published, solution: Solution) -> dict[str, Any]:
    design = printed_design(problem, result)
    exact = assess(problem, design)
    record = design_record(problem, design, exact)
    # Rounding is no excuse where the authors themselves print a negative slack.
    is_rounding = (
        not record["feasible"]
        and min(result.slack.values(), default=0) >= 0
        and not assess(problem, printed_design(problem, result, cheapest=True)).violations
    )
    if is_rounding:
        record["note"] += ", within the rounding of the printed design"
    optimum = math.nan if solution.design is None else solution.loss
    return (
        {"problem": problem.name, "source": result.source, "printed_value": result.value}
        | record
        | {
            "feasible": record["feasible"] or is_rounding,
            "optimum": value_of(optimum, problem.objective),
            "optimum_status": solution.status,
            "gap": float(gap_of(record["value"] if problem.spec.target else exact.loss, optimum)),
            "printed_slack": result.slack or None,
        }
        | {f"problem.limits.{name}": limit for name, limit in result.limits.items()}
        | {f"problem.{key}": value for key, value in result.overrides.items()}
    )


@takes_config_dir
def audit(
    *arguments: Words,
    problem: Problems | None = None,
    time_limit: float | None = NOT_GIVEN,
    config_dir: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Recompute published designs.

    Parameters
    ----------
    *arguments, **keys
        The command line's words, or the same as keywords.
    problem
        The problems whose designs to recompute; by default every built-in problem.
    time_limit
        The seconds allowed for finding each optimum; 60 by default.
    config_dir
        A folder with your own `problem/` group.

    Returns
    -------
    DataFrame
        A row for each design: its printed and its true value, its feasibility, and its gap.
    """
    given = keys_only(arguments, stated(problem=problem, time_limit=time_limit) | keys)
    options = read_options(_Options, given, ["problem"])
    if extra := [key for key in given if key.startswith("problem.")]:
        raise InputError(f"an audit uses each paper's own settings, so {extra[0]} cannot be set.")
    names = selected_names(given, "problem") if "problem" in given else [*files_of("problem")]
    cases = [
        (source, result)
        for source in map(source_of, names)
        for result in source.published()
        if result.design
    ]
    if not cases:
        raise InputError(f"no published design is on record for {', '.join(map(str, names))}.")
    solutions: dict[CheckedProblem, Solution] = {}
    rows = []
    with progress("designs", len(cases)) as advance:
        for source, result in cases:
            checked = source.instance(
                {f"limits.{key}": limit for key, limit in result.limits.items()} | result.overrides
            )
            if checked not in solutions:
                solutions[checked] = solve_problem(checked, options.time_limit)
            rows.append(_audit(checked, result, solutions[checked]))
            advance(1)
    return frame_with_keys(rows)
