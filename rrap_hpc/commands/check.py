"""rrap check"""

from typing import Any

import numpy as np
import pandas as pd

from rrap_hpc.analysis.solves import frame_with_keys
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.messages import warn
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.wording import law_text, question_text, switch_text
from rrap_hpc.reading.groups import takes_config_dir
from rrap_hpc.reading.schema import Schema
from rrap_hpc.runner.experiments import keys_only
from rrap_hpc.runner.instances import expand_instances
from rrap_hpc.runner.options import read_options


def _sizes(problem: Problem) -> tuple[list[int], list[int]]:
    """Each subsystem's largest count, and its ways to be built, rates aside."""
    if problem.spec.kind == "rate":
        laws = RateModel(problem).laws
        ways = laws["count_max"] - laws["count_min"] + 1
        return laws["count_max"].astype(int).tolist(), ways.astype(int).tolist()
    tables = enumerate_options(problem)
    return [int(own.counts.sum(axis=1).max()) for own in tables], [*map(len, tables)]


def _rows(problem: Problem) -> list[dict[str, Any]]:
    most, ways = _sizes(problem)
    time = problem.spec.mission_time
    lines = [line for remarks in problem.remarks for _, line in remarks.lines()]
    for i, reason in problem.unsearchable_standby.items():
        lines.append(f"solve and run will refuse subsystem {problem.subsystems[i]!r}: {reason}.")
        warn(lines[-1])
    shared = {
        "question": question_text(problem),
        "structure": "series" if problem.structure.is_series else "network",
        "time_unit": problem.time_unit,
        "log10_designs": float(np.log10(ways).sum()),
        "remarks": " ".join(lines),
    }
    rows = []
    for i, (name, rule) in enumerate(zip(problem.subsystems, problem.rules, strict=True)):
        for part in problem.parts[i]:
            is_known = problem.spec.kind == "catalogue" and (time or part.law.fixed)
            works = part.law.curves(np.array([time or 1.0]))[1][0] if is_known else np.nan
            own = {
                "problem": problem.name,
                "subsystem": name,
                "required": rule.required,
                "min": rule.min,
                "max": most[i],
                "strategies": ", ".join(rule.strategies) + ", mixing types" * rule.mixing,
                "switch": switch_text(problem, i),
                "common_cause": rule.common_cause,
                "options": ways[i],
                "type": part.type,
                "law": law_text(problem, part),
                "availability" if problem.measure == "availability" else "reliability": works,
                "usage": {key: part.values[key] for key in problem.resources if key in part.values},
            }
            rows.append(own | shared)
    return rows


@takes_config_dir
def check(*arguments: Any, **keys: Any) -> pd.DataFrame:
    """A problem as it was understood, with a row per part: its subsystem's rule, its law, and its
    reliability at the mission time. `check(problem="skid.yaml")`."""
    given = keys_only(arguments, keys)
    read_options(Schema, given, ["problem"])
    instances = expand_instances(given)
    return frame_with_keys([row | one.given for one in instances for row in _rows(one.problem)])
