"""A design's rows in words."""

from collections.abc import Iterable

from rrap_hpc.columnar import Row
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.render.numerals import figure_text


def further_decisions(problem: CheckedProblem, row: Row) -> list[str]:
    """Return the choices and activities in a subsystem's row of a design, each as a phrase."""
    rule = problem.rules[problem.subsystems.index(row["subsystem"])]
    choices = [
        name for one in rule.strategies if one.name == row["strategy"] for name in one.choices
    ]
    texts = [
        f"{name.replace('_', ' ')} {figure_text(row[name])}"
        for name in choices
        if row.get(name) is not None
    ]
    return texts + [f"{name} activity" for name in problem.activities if row[name]]


def by_subsystem(design: Iterable[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in design:
        groups.setdefault(row["subsystem"], []).append(row)
    return groups
