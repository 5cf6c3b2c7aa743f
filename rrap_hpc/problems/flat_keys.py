"""Flatten a problem's keys into columns of a table, named as overrides are:
`problem.limits.cost`."""

import json
from typing import Any

from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.problem_file import HOW_TO_READ
from rrap_hpc.reading.schema import flattened


def problem_settings(problem: CheckedProblem) -> dict[str, Any]:
    """Return a problem's settings, each under the dotted key that overrides it. The parts, the
    name, the description and the keys on how to read the table are left out."""
    content = problem.spec.model_dump(
        exclude={
            "parts",
            "published",
            "strategy_files",
            "structure",
            "name",
            "description",
            "format",
            *HOW_TO_READ,
            *([] if problem.spec.cells else ["cells"]),
        }
    )
    settings = flattened(content, "problem.") | {
        "problem.structure": problem.content.get("structure", "series")
    }
    return {key: scalar(value) for key, value in settings.items()}


def scalar(value: Any) -> Any:
    """Return a value in a form that fits a table's cell: a list or a dict becomes text."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return f"[{','.join(value)}]"
    return json.dumps(value) if isinstance(value, list | dict) else value
