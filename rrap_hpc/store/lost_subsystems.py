"""Find stored results that lack a subsystem.

Up to release 0.3, a worker read a problem's records as a table, and could take a subsystem with a
name such as Sum for a row of totals. Such results have the right ids, and are wrong.
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rrap_hpc.messages import warn
from rrap_hpc.problems.answer import Answer

_LIKE_A_TOTAL = re.compile("total|sum|gesamt|σ|average|mean", re.IGNORECASE)
_LAST_SOLVER_REVISION = 4
_CAUSE = "an earlier release left a subsystem out. Repeat the run command."
_ERROR = f"StaleResult: {_CAUSE}"


def at_risk(instance: Mapping[str, Any] | None) -> set[str]:
    """Return those of a stored instance's subsystems that may have been lost."""
    names = {part["subsystem"] for part in instance["problem"]["parts"]} if instance else set()
    return set(filter(_LIKE_A_TOTAL.search, names))


def _lacks(design: Iterable[Mapping[str, Any]] | None, names: set[str]) -> bool:
    return bool(design and names.difference(row["subsystem"] for row in design))


def is_spoilt(answer: Answer, names: set[str]) -> bool:
    """Whether a solve was made without one of the subsystems that are at risk."""
    design = answer.design or (answer.rows[0]["design"] if answer.rows else None)
    is_unchecked = bool(names) and not design
    return answer.solver_revision <= _LAST_SOLVER_REVISION and (
        is_unchecked or _lacks(design, names)
    )


def with_spoilt_runs_failed(runs: Any, names: Mapping[str, set[str]]) -> Any:
    """Return the runs, with all those of a problem marked as failed if one of its designs lacks a
    subsystem. `names` has the subsystems that are at risk, by the problem's id."""
    problems = runs["problem_id"].to_pylist()
    spoilt = {
        problem
        for problem, design in zip(problems, runs["design"].to_pylist(), strict=True)
        if design and names[problem] and _lacks(json.loads(design), names[problem])
    }
    if spoilt:
        warn(f"some stored runs count as failed: {_CAUSE}")
    is_marked = pa.array([problem in spoilt for problem in problems], pa.bool_())
    blank = {"error": _ERROR, "feasible": False, "value": None, "loss": None, "design": None}
    for name, value in blank.items():
        field = runs.schema.field(name)
        marked = pc.if_else(is_marked, pa.scalar(value, field.type), runs[name])
        runs = runs.set_column(runs.schema.get_field_index(name), field, marked)
    return runs
