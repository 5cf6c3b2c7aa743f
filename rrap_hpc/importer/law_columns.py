"""Find the lifetime law in each row of a user's catalogue."""

from collections.abc import Collection

from rrap_hpc.errors import InputError
from rrap_hpc.importer.rows import if_no_part
from rrap_hpc.laws import FORMS, repaired
from rrap_hpc.problems.lifetimes import WITH_REPAIR, lacks_mission_time, read_law, repair_columns
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reliability.law import Form, Law
from rrap_hpc.tables.ignoring import to_ignore, to_map
from rrap_hpc.tables.table import Row, Table


def _form_text(form: Form) -> str:
    return " with ".join(form.columns)


_WAYS = f"{', '.join(map(_form_text, FORMS[:-1]))}, or {_form_text(FORMS[-1])}"


def _forms_in(table: Table, spec: ProblemFile, resources: Collection[str]) -> list[Form]:
    """Return the ways to give a lifetime law that the table has a column for and this problem can
    use."""
    return [
        form
        for form in FORMS
        if form.columns[0] not in resources
        and (spec.measure.counts_repair or not form.includes_repair)
        and any(table.index(name) is not None for name in form.columns)
    ]


def expect_a_law(table: Table, spec: ProblemFile, resources: Collection[str]) -> None:
    """Refuse a table in which no column gives a lifetime law that this problem can use."""
    if not _forms_in(table, spec, resources):
        for name in (name for name in WITH_REPAIR if table.index(name) is not None):
            raise InputError(
                f"{table.source}: the column {table.header(name)!r} counts only for the "
                "availability. Set objective: availability, or a target for it."
            )
        raise InputError(
            f"{table.source} has no column that gives a lifetime law: {_WAYS}. Name one, as in "
            f"{to_map('mtbf', 'HEADER')}. {table.listing}"
        )


class LawReader:
    """Reads the lifetime law in each row of one parts table.

    `renamed` has the column names, such as `mtbf`, that were found under another header. If
    `needs_time` is true, a law is refused when it needs a mission time and the problem has none.
    """

    def __init__(
        self,
        table: Table,
        spec: ProblemFile,
        resources: Collection[str],
        renamed: Collection[str],
        needs_time: bool,
    ) -> None:
        self._spec, self._renamed, self._needs_time = spec, renamed, needs_time
        self._forms = _forms_in(table, spec, resources)
        self._neutral = {
            name: value
            for form in FORMS
            for name, value in form.optional.items()
            if table.index(name) is not None
        }
        self._repair = repair_columns(spec)

    def _form(self, row: Row) -> Form:
        """Return the form in which a row gives its lifetime law, such as an MTBF or a failure rate.

        If the row fills the columns of several forms, a form that the key `columns` names is
        preferred. Next comes one that is under its standard header and is not marked `gives_way`. A
        tie at either step is refused, and each form that is passed over gets a warning.
        """
        table = row.table
        given = [form for form in self._forms if any(map(row.has, form.columns))]
        if len(given) == 1:
            return given[0]
        if not given:
            reason = f"a part needs a lifetime law, and this row has none. {if_no_part(row)}"
            raise row.error(self._forms[0].columns[0], reason)
        headers = {form.columns: [*map(table.header, form.columns)] for form in given}
        plain = [form for form in given if table.stated.intersection(form.columns)] or [
            form for form in given if not (form.gives_way or form.columns[0] in self._renamed)
        ]
        if len(plain) > 1:
            first, second = (headers[form.columns] for form in plain[:2])
            raise row.error(
                plain[0].columns[0],
                f"a part needs exactly one lifetime law, and this row has {first[0]!r} and "
                f"{second[0]!r}. Leave one out, as with {to_ignore(*second)}",
            )
        chosen = (plain or given)[0]
        for other in (headers[form.columns] for form in given if form is not chosen):
            table.diagnostics.warnings.append(
                f"{other[0]!r} is not used in the rows where {headers[chosen.columns][0]!r} gives "
                f"the law. Leave one out, as with {to_ignore(*other)}"
            )
        return chosen

    def _refuse_stray_columns(self, row: Row, form: Form) -> None:
        """Refuse a row that sets an optional parameter of a lifetime law which its own `form` does
        not take."""
        for name, neutral in self._neutral.items():
            if name not in form.optional and row.has(name) and row.number(name) != neutral:
                homes = [_form_text(other) for other in FORMS if name in other.optional]
                raise row.error(name, f"it goes only with {' or '.join(homes)}")

    def _warn_of_repair(self, row: Row, form: Form, law: Law) -> None:
        table, given = row.table, repaired.filled_columns(row, self._repair)
        headers = [*map(table.header, given)]
        if form.includes_repair:
            table.diagnostics.warnings += [
                f"{header!r} is not used in the rows where {table.header(form.columns[0])!r} "
                f"gives the law. If no other needs it, set {to_ignore(header)}"
                for header in headers
            ]
            return
        if len(given) > 1:
            table.diagnostics.warnings.append(
                f"the columns {headers[0]!r} and {headers[1]!r} both give the repair, and "
                f"{headers[0]!r} is read where a row has both. Leave one out, as with "
                f"{to_ignore(headers[1])}"
            )
        if given and law.repair_rate < 1 / law.scale:
            table.diagnostics.warnings.append(
                f"{row.place(given[0])}: the repair takes longer than the part lasts. Check the "
                "units"
            )

    def read(self, row: Row) -> tuple[dict[str, float], Law]:
        """Return the parameters of a row's lifetime law, by the program's column names, and the law
        itself."""
        spec, form = self._spec, self._form(row)
        self._refuse_stray_columns(row, form)
        values, law = read_law(form, row, spec)
        for name in form.optional.keys() & self._neutral.keys() - values.keys():
            # Workers get only these numbers, so they would value another part than `check` shows.
            if row.has(name) and row.number(name) != form.optional[name]:
                raise row.error(name, "the law's reader does not return it among its numbers")
        self._warn_of_repair(row, form, law)
        if self._needs_time and lacks_mission_time(spec, law):
            or_repair = ", or an mttr" if spec.measure.counts_repair else ""
            raise row.error(
                form.columns[0], f"a lifetime law needs the problem's mission_time{or_repair}"
            )
        return values, law
