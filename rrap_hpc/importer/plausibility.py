"""Warn of tables that can be read, but may not say what the user meant."""

from collections.abc import Collection, Sequence

from rrap_hpc.errors import listed
from rrap_hpc.importer.rows import named_rows, to_confirm
from rrap_hpc.laws import ADJUSTMENTS, FORMS
from rrap_hpc.problems.lifetimes import REPAIR_COLUMNS
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reading.fields import Record
from rrap_hpc.tables.ignoring import to_map
from rrap_hpc.tables.table import Row, Table

# The key that a blank falls back on, where it has another name than the column.
_KEY_OF = {"strategy": "strategies", "redundancy": "min"}


def _warn_of_blank(rows: list[Row], column: str, outcome: str) -> None:
    """Give one warning for all the `rows` that leave a column blank, if other rows fill it.

    `outcome` says in words how a blank is treated.
    """
    if rows and any(row.has(column) for row in rows[0].table.rows):
        lines = [str(row.line) for row in rows]
        others = f" So is it in row {', '.join(lines[1:12])}{', ...' if lines[12:] else ''}."
        rows[0].table.diagnostics.warnings.append(
            f"{rows[0].place(column)} is blank among filled cells, so {outcome}."
            f"{others if lines[1:] else ''}"[:-1]
        )


def warn_of_blank_settings(table: Table, columns: Collection[str], spec: ProblemFile) -> None:
    """Warn of subsystems that leave a setting blank, such as `required`, where others fill it.

    `spec` has the problem's keys as the user wrote them. A blank gets no warning if those keys give
    the setting, under `redundancy` or `subsystems`.
    """
    by_name: dict[str, list[Row]] = {}
    for name, row in named_rows(table) if columns else ():
        by_name.setdefault(name, []).append(row)
    for column in columns:
        key = _KEY_OF.get(column, column)
        if key in spec.redundancy.model_fields_set:
            continue
        blank = [
            rows[0]
            for name, rows in by_name.items()
            if not any(row.has(column) or row.text(column).casefold() == "none" for row in rows)
            and getattr(spec.subsystems.get(name), key, None) is None
        ]
        _warn_of_blank(blank, column, f"the default holds. Fill it in, or set redundancy.{key}")


def warn_of_blank_figures(table: Table, used: Collection[str]) -> None:
    """Warn of parts that leave an optional figure blank, such as `mttr`, where others fill it."""
    if repair := [
        name for name in REPAIR_COLUMNS if name in used and table.index(name) is not None
    ]:
        can_be_repaired = [
            name for form in FORMS if "stages" in form.optional for name in form.columns
        ]
        blank = [
            row
            for row in table.rows
            if not any(map(row.has, repair)) and any(map(row.has, can_be_repaired))
        ]
        _warn_of_blank(blank, repair[-1], "that part is never repaired. If so, write never there")
    for column in (c.name for file in ADJUSTMENTS for c in file.COLUMNS if not c.goes_with):
        if table.index(column) is not None:
            blank = [row for row in table.rows if not row.has(column)]
            _warn_of_blank(blank, column, "it is taken to change nothing. If so, write 1 there")
    for form in FORMS:
        for column, neutral in form.optional.items():
            if table.index(column) is not None:
                blank = [
                    row for row in table.rows if row.has(form.columns[0]) and not row.has(column)
                ]
                _warn_of_blank(blank, column, f"it is taken as {neutral}. If so, write that there")


def warn_of_equal_alternatives(
    table: Table, records: Sequence[Record], resources: Collection[str], stated: Collection[str]
) -> None:
    """Warn of a subsystem whose types all use the same amount of every resource.

    The table may be a bill of materials, in which every part is fitted, and not a list of
    alternatives. `stated` has the subsystems that the user has confirmed, which get no warning.
    """
    subsystems: dict[str, list[Record]] = {}
    for record in records:
        subsystems.setdefault(record.text("subsystem"), []).append(record)
    names = [
        name
        for name, parts in subsystems.items()
        if len(parts) > 1
        and name not in stated
        and all(part.values[key] == parts[0].values[key] for part in parts for key in resources)
    ]
    if names:
        types = [record.text("type") for record in records]
        header = table.header("type") if len(set(types)) == len(types) else "HEADER"
        table.diagnostics.warnings.append(
            f"the rows of {listed(names)} in the column {table.header('subsystem')!r} are taken as "
            "alternatives, but no limited or minimised resource tells them apart, so the most "
            "reliable is simply chosen. If all of them are fitted, name a column that differs in "
            f"every row, as in {to_map('subsystem', header)}. If they are alternatives, set "
            f"{to_confirm(*names[:12])}"
        )
