"""Read a parts table only to show it, even if the user has set no objective, limit or target
yet."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from rrap_hpc.errors import InputError
from rrap_hpc.importer.column_roles import bound_columns
from rrap_hpc.importer.drafting import guess_columns
from rrap_hpc.importer.steps import WrittenKeys, import_table
from rrap_hpc.measures import AVAILABILITY
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import OUR_NAMES, RULES, USUAL_RESOURCES
from rrap_hpc.problems.lifetimes import REPAIR_COLUMNS, WITH_REPAIR
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reading.cells import without_unit
from rrap_hpc.tables.ignoring import to_map_all
from rrap_hpc.tables.table import Table


def _has_question(spec: ProblemFile) -> bool:
    is_set = spec.limits or spec.target or spec.mission_time or spec.redundancy.max or spec.usage
    return bool(is_set) or spec.kind == "rate" or "objective" in spec.model_fields_set


def _widest_question(spec: ProblemFile, table: Table) -> ProblemFile:
    """Return a copy of the problem's keys under which as many of the table's columns as possible
    are read.

    The copy has an infinite limit on every resource that the table is known to have. Its objective
    is the availability if the table has data on repair.
    """
    named = [name for name in map(without_unit, spec.columns) if name not in OUR_NAMES]
    limits = dict.fromkeys([*USUAL_RESOURCES, *named], math.inf)
    table = bound_columns(table, spec.model_copy(update={"limits": limits}))[0].table
    keys: dict[str, object] = {
        "limits": {name: math.inf for name in limits if table.index(name) is not None}
    }
    if any(table.index(name) is not None for name in (*REPAIR_COLUMNS, *WITH_REPAIR)):
        keys["objective"] = AVAILABILITY.name
    return spec.model_copy(update=keys)


def _guessed_columns(spec: ProblemFile, table: Table) -> dict[str, str]:
    """Guess at the table's unclear headers, and return the guesses as entries for the key
    `columns`.

    Guesses at redundancy settings, such as `min` or `strategy`, are left out, since a table can be
    read without those.
    """
    widest = spec.model_copy(update={"limits": dict.fromkeys(USUAL_RESOURCES, math.inf)})
    table, guesses, _ = guess_columns(table, widest)
    return {name: table.header(name) for name in sorted(guesses.difference(RULES))}


def previewed(name: str, table: Table, keys: WrittenKeys) -> CheckedProblem:
    """Build a problem from a parts table only to show it. No mission time, objective or limit is
    needed."""

    def build(spec: ProblemFile) -> CheckedProblem:
        imported = import_table(table, keys._replace(spec=spec), needs_time=False)
        return imported.problem(name, keys.source)

    if _has_question(keys.spec):
        return build(keys.spec)
    return replace(_without_question(keys.spec, table, build), is_asked=False)


def _without_question(
    spec: ProblemFile, table: Table, build: Callable[[ProblemFile], CheckedProblem]
) -> CheckedProblem:
    """Build a problem from a table for which the user has set no objective, limit or target.

    Three ways are tried in turn, each through `build`. The first reads the columns of all resources
    and of repair. The second reads neither, and warns of why the first failed. The third guesses at
    the headers, and warns of that. If all fail, the first error is raised.
    """
    try:
        return build(_widest_question(spec, table))
    except InputError as error:
        obstacle = error
    with suppress(InputError):
        problem = build(spec)
        reason = str(obstacle).removeprefix(table.source).lstrip(",: ").rstrip(".")
        # Advice about resources and repair would mislead, since they were not read at all.
        problem.diagnostics[0].warnings[:] = [f"resources and repair are not shown: {reason}"]
        return problem
    with suppress(InputError):
        if guessed := _guessed_columns(spec, table):
            stated = spec.model_copy(update={"columns": guessed | spec.columns})
            problem = build(_widest_question(stated, table))
            problem.diagnostics[0].warnings.insert(
                0, f"it is shown with a guess at its columns. If so, set {to_map_all(guessed)}"
            )
            return problem
    raise obstacle
