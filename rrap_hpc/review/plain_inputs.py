"""Rebuild a parts table from a problem's own numbers, in place of the user's version."""

from typing import Any

from rrap_hpc.laws import FORMS
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import RATES, TIMES

_NEUTRAL = {name: value for form in FORMS for name, value in form.optional.items()}


def _column(problem: CheckedProblem, name: str) -> dict[str, Any]:
    time = problem.time_unit
    unit = time and (f"per {time}" if name in RATES else f"{time}s" if name in TIMES else "")
    cells = [part.values.get(name) for parts in problem.parts for part in parts]
    header = f"{name} ({unit})" if unit else name
    return {"name": name, "header": header, "unit": unit, "cells": cells}


def plain_inputs(problem: CheckedProblem) -> dict[str, Any]:
    """Return a problem's parts table under the program's column names, and in the problem's units.

    The result is plain data, laid out as `Inputs.record` lays out a user's table.
    """
    parts = [part for types in problem.parts for part in types]
    names = dict.fromkeys(name for part in parts for name in part.values)
    columns = (_column(problem, name) for name in names)
    return {
        "parts": [[part.subsystem, part.type] for part in parts],
        "columns": [one for one in columns if {*one["cells"]} - {None, _NEUTRAL.get(one["name"])}],
        "changed": {},
        "units": dict.fromkeys(problem.resources, ""),
    }
