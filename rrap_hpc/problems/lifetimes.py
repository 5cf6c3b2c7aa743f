"""Read the lifetime law in a row of a catalogue."""

import math

from rrap_hpc.laws import ADJUSTMENTS, FORMS, repaired
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reading.fields import Fields, Record
from rrap_hpc.reliability.law import Form, Law

REPAIR_COLUMNS = tuple(column.name for column in repaired.COLUMNS)

WITH_REPAIR = tuple(form.columns[0] for form in FORMS if form.includes_repair)


def repair_horizon(spec: ProblemFile) -> float:
    return math.inf if spec.steady_state else spec.mission_time or math.inf


def lacks_mission_time(spec: ProblemFile, law: Law) -> bool:
    return law.has_lifetime and spec.mission_time is None and spec.measure.is_chance


def repair_columns(spec: ProblemFile) -> set[str]:
    return set(REPAIR_COLUMNS).difference(spec.resources) if spec.counts_repair else set()


def read_law(form: Form, row: Fields, spec: ProblemFile) -> tuple[dict[str, float], Law]:
    """Read a part's lifetime law from a row, and return its parameters by column name, and the law.

    `form` says which columns give the law. Any columns that adjust the law are applied, and so is
    repair if the problem counts it.
    """
    values, law = form.read(row)
    for file in ADJUSTMENTS:
        if any(row.has(one.name) and one.name not in spec.resources for one in file.COLUMNS):
            values, law = file.adjust(row, values, law)
    if form.includes_repair or not spec.counts_repair:
        return values, law
    horizon = repair_horizon(spec) if spec.measure.counts_repair else None
    return repaired.read(row, values, law, repair_columns(spec), horizon)


def law_in(record: Record, spec: ProblemFile) -> tuple[dict[str, float], Law]:
    """Return the parameters of the lifetime law in a catalogue part's record, by name, and the law
    itself."""
    for form in FORMS:
        if record.has(form.columns[0]) and form.columns[0] not in spec.resources:
            return read_law(form, record, spec)
    raise record.error(FORMS[0].columns[0], "a part needs a lifetime law")
