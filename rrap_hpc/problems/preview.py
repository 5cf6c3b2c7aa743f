"""Read as much of a table as can be, before the user has asked a question of it."""

import math

from rrap_hpc.measures import AVAILABILITY
from rrap_hpc.problems.columns import OUR_NAMES, USUAL_RESOURCES
from rrap_hpc.problems.lifetimes import REPAIR_COLUMNS
from rrap_hpc.problems.parts import bound_columns
from rrap_hpc.problems.spec import ProblemFile
from rrap_hpc.reading.cells import without_unit
from rrap_hpc.reading.tables import Table


def has_question(spec: ProblemFile) -> bool:
    is_set = spec.limits or spec.target or spec.mission_time or spec.redundancy.max
    return bool(is_set) or spec.kind == "rate" or "objective" in spec.model_fields_set


def widest_question(spec: ProblemFile, table: Table) -> ProblemFile:
    """With every resource that the table is known to have, and with repair if it has that."""
    named = [name for name in map(without_unit, spec.columns) if name not in OUR_NAMES]
    limits = dict.fromkeys([*USUAL_RESOURCES, *named], math.inf)
    bound_columns(table := table.copy(), spec.model_copy(update={"limits": limits}))
    keys: dict[str, object] = {
        "limits": {name: math.inf for name in limits if table.index(name) is not None}
    }
    if any(table.index(name) is not None for name in REPAIR_COLUMNS):
        keys["objective"] = AVAILABILITY.name
    return spec.model_copy(update=keys)
