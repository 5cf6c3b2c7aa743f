"""`rrap check`: show a problem as it was understood."""

from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.commands.keywords import FilePath, Problems, Words
from rrap_hpc.config.experiments import keys_only
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.options import INSTANCE_KEYS, read_options
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.messages import warn_of_input
from rrap_hpc.plugins.strategy_files import Plugins
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.descriptions import (
    formulas_text,
    law_text,
    question_text,
    strategies_text,
    switch_text,
)
from rrap_hpc.problems.lifetimes import lacks_mission_time
from rrap_hpc.reading.diagnostics import refuse_if_strict
from rrap_hpc.reading.schema import Schema
from rrap_hpc.review.answer_table import frame_with_keys
from rrap_hpc.runner.instances import expand_instances, is_strict


def _sizes(problem: CheckedProblem) -> tuple[list[int], list[int]]:
    """Return each subsystem's largest count, and its number of ways to be built, rates aside."""
    if problem.spec.kind == "rate":
        model = model_of(problem)
        assert isinstance(model, RateModel)
        ways = [len(model.arrangements(i)) for i in range(len(problem.rules))]
        return model.laws["count_max"].astype(int).tolist(), ways
    tables = enumerate_options(problem)
    return [int(options.counts.sum(axis=1).max()) for options in tables], [*map(len, tables)]


def _obstacles(problem: CheckedProblem) -> list[str]:
    found = [
        f"solve and run will refuse subsystem {problem.subsystems[i]!r}: {reason}."
        for i, reason in problem.unsearchable_standby.items()
    ]
    laws = (part.law for parts in problem.parts for part in parts)
    is_catalogue = problem.spec.kind == "catalogue"
    if (
        problem.is_asked
        and is_catalogue
        and any(lacks_mission_time(problem.spec, law) for law in laws)
    ):
        found.append("solve and run will need a mission_time.")
    for line in found:
        warn_of_input(line)
    return found


def _rows(problem: CheckedProblem) -> list[dict[str, Any]]:
    most, ways = _sizes(problem)
    time = problem.spec.mission_time
    lines = [line for found in problem.diagnostics for _, line in found.lines()]
    obstacles = _obstacles(problem)
    shared = {
        "question": question_text(problem),
        "structure": "series" if problem.structure.is_series else "network",
        "time_unit": problem.time_unit,
        "log10_designs": float(np.log10(ways).sum()),
        "remarks": " ".join(lines + obstacles),
        "warnings": problem.warnings + obstacles,
    }
    rows = []
    for i, (name, rule) in enumerate(zip(problem.subsystems, problem.rules, strict=True)):
        for part in problem.parts[i]:
            is_known = problem.spec.kind == "catalogue" and (time or not part.law.has_lifetime)
            works = part.law.curves(np.array([time or 1.0]))[1][0] if is_known else np.nan
            row = {
                "problem": problem.name,
                "subsystem": name,
                "required": rule.required,
                "min": rule.min,
                "max": most[i],
                "strategies": strategies_text(rule),
                "switch": switch_text(problem, i),
                "common_cause": rule.common_cause,
                "options": ways[i],
                "type": part.type,
                "law": law_text(problem, part),
                problem.measure.chance.name: works,
                "usage": {key: part.values[key] for key in problem.resources if key in part.values}
                | {key: problem.spec.usage[key] for key in problem.formulas},
                "formulas": formulas_text(problem, i, part),
            }
            rows.append(row | shared)
    return rows


@takes_config_dir
def check(
    *arguments: Words,
    problem: Problems | None = None,
    plugins: Plugins = None,
    strict: bool | None = None,
    config_dir: FilePath | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Show a problem as it was understood.

    Parameters
    ----------
    *arguments
        The command line's words, such as `"problem.limits.weight=range(159,192)"`.
    problem
        A built-in's name, a file's path or a `Problem`; a list is a sweep.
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
        A row for each part: its subsystem's rule, its law, and its reliability at the mission time.
    """
    given = keys_only(arguments, {"problem": problem, "plugins": plugins, "strict": strict} | keys)
    read_options(Schema, given, INSTANCE_KEYS)
    instances = expand_instances(given, is_preview=True)
    rows = [row | one.given for one in instances for row in _rows(one.problem)]
    refuse_if_strict([line for row in rows for line in row["warnings"]], is_strict(given))
    return frame_with_keys(rows)
