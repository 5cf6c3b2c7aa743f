"""The lifetime law in a row of a catalogue."""

import math
from collections.abc import Collection

from rrap_hpc.laws import FORMS, repaired
from rrap_hpc.problems.columns import LAW_COLUMNS
from rrap_hpc.problems.spec import ProblemFile
from rrap_hpc.reading.tables import Row, Table
from rrap_hpc.reliability.law import Form, Law

REPAIR_COLUMNS = tuple(column.name for column in repaired.COLUMNS)


def repair_horizon(spec: ProblemFile) -> float:
    return math.inf if spec.steady_state else spec.mission_time or math.inf


def _form_text(form: Form) -> str:
    return " with ".join(form.columns)


class LawReader:
    """For the rows of one table. `renamed` are its columns that had another header."""

    def __init__(
        self, table: Table, spec: ProblemFile, resources: Collection[str], renamed: Collection[str]
    ) -> None:
        self._spec, self._renamed = spec, renamed
        self._forms = [
            form
            for form in FORMS
            if form.columns[0] not in resources
            and any(table.index(name) is not None for name in form.columns)
        ]
        self._neutral = {
            name: value
            for form in FORMS
            for name, value in form.optional.items()
            if table.index(name) is not None
        }
        self._repair = set(REPAIR_COLUMNS) - set(resources) if spec.measure.counts_repair else set()

    def _form(self, row: Row) -> Form:
        """A law under its own name comes before a restatement."""
        given = [form for form in self._forms if any(map(row.has, form.columns))]
        names = [form.columns[0] for form in given]
        plain = [one for one in given if not (one.gives_way or one.columns[0] in self._renamed)]
        if len(plain) > 1 or not given:
            present = [column for column in LAW_COLUMNS if row.table.index(column) is not None]
            raise row.error(
                (names or present or LAW_COLUMNS)[0],
                f"a part needs exactly one lifetime law: {', '.join(map(_form_text, FORMS[:-1]))}, "
                f"or {_form_text(FORMS[-1])}; this row has {' and '.join(names) or 'none'}",
            )
        chosen = (plain or given)[0]
        for other in names:
            if other != chosen.columns[0]:
                row.table.diagnostics.warnings.append(
                    f"{other!r} is not used in the rows where {chosen.columns[0]!r} gives the law"
                )
        return chosen

    def _refuse_stray_columns(self, row: Row, form: Form) -> None:
        for name, neutral in self._neutral.items():
            if name not in form.optional and row.has(name) and row.number(name) != neutral:
                homes = [_form_text(other) for other in FORMS if name in other.optional]
                raise row.error(name, f"it goes only with {' or '.join(homes)}")

    def read(self, row: Row) -> tuple[dict[str, float], Law]:
        """The law's numbers under their plain names, and the law."""
        spec, form = self._spec, self._form(row)
        self._refuse_stray_columns(row, form)
        values, law = form.read(row)
        if self._repair:
            values, law = repaired.read(row, values, law, self._repair, repair_horizon(spec))
        if law.has_lifetime and spec.mission_time is None and spec.measure.is_chance:
            or_repair = ", or an mttr" if spec.measure.counts_repair else ""
            raise row.error(
                form.columns[0], f"a lifetime law needs the problem's mission_time{or_repair}"
            )
        return values, law
