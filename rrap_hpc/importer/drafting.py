"""Draft a problem file for a user's parts table, with a comment on each line that is a guess."""

import os
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from rrap_hpc.errors import InputError
from rrap_hpc.importer.binding import locator_for
from rrap_hpc.importer.column_roles import bound_columns
from rrap_hpc.importer.rows import tidy_rows
from rrap_hpc.messages import printable
from rrap_hpc.problems.columns import LAW_COLUMNS, OUR_NAMES, RULES, USUAL_RESOURCES
from rrap_hpc.problems.lifetimes import REPAIR_COLUMNS, WITH_REPAIR
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reading.cells import column_key
from rrap_hpc.reading.quantities import is_quantity
from rrap_hpc.tables.accounting import unused_columns
from rrap_hpc.tables.files import read_table
from rrap_hpc.tables.ignoring import as_entry
from rrap_hpc.tables.table import Table

_GUESS = "  # a guess"


def _first_of_repeated(table: Table, spec: ProblemFile) -> dict[str, str]:
    """Pick the first column wherever several headers match one known name, such as `cost`.

    Returns an entry for the key `columns` for each such name. Ignored columns do not count.
    """
    ignored = {k for entry in spec.ignore for k in table.indices_of(entry)}
    places: dict[str, list[int]] = defaultdict(list)
    for index, header in enumerate(table.headers):
        places[column_key(header)] += [] if index in ignored else [index]
    found = {name: places[column_key(name)] for name in (*OUR_NAMES, *USUAL_RESOURCES)}
    return {name: table.label(indices[0]) for name, indices in found.items() if len(indices) > 1}


def guess_columns(table: Table, spec: ProblemFile) -> tuple[Table, set[str], list[str]]:
    """Match a table's columns to the names that a problem reads, guessing where no header is clear.

    Returns the table with those matches, the names that were guessed, and all the names that were
    looked for.
    """
    firsts = _first_of_repeated(table, spec)
    spec = spec.model_copy(update={"columns": firsts | spec.columns})
    binding, (of_part, resources, *_) = bound_columns(table, spec)
    guesses, wanted = {*binding.guesses, *firsts}, ["subsystem", *of_part, *RULES, *resources]
    table = binding.table
    if binding.labels:
        table = table.with_column("type", table.index(binding.labels[0]))
    for index, cells in unused_columns(table, wanted).items():
        name = binding.suggestion(table, table.label(index), cells)
        is_constant = len(cells) > 1 and len(set(cells)) == 1
        if not (name or is_constant) and not any(
            not isinstance(cell, str) or is_quantity(cell) for cell in cells
        ):
            is_lacking = {"subsystem": True, "type": _repeats_names(table)}
            name = next(
                (key for key in is_lacking if is_lacking[key] and table.index(key) is None), ""
            )
        if name:
            table = table.with_column(name, index)
            guesses.add(name)
    return table, guesses, wanted


def _repeats_names(table: Table) -> bool:
    names = table.subsystem_texts
    return "" in names or len(set(names)) < len(names)


def _column_lines(table: Table, guesses: set[str], wanted: list[str]) -> list[str]:
    lines = ["columns:  # Our name, and the header as the table has it."]
    for name in (name for name in wanted if table.index(name) is not None):
        line = f"{name}: {as_entry(table.header(name))}{_GUESS if name in guesses else ''}"
        # A table reads without these, so a wrong guess would not show.
        lines.append(f"  # {line}" if name in guesses and name in RULES else f"  {line}")
    if all(table.index(name) is None for name in LAW_COLUMNS):
        lines.append("  # A lifetime is needed, such as one of these. A unit may follow our name.")
        lines += [
            f"  # {name}: HEADER" for name in ("mtbf (h)", "failure_rate (FIT)", "reliability")
        ]
    if table.index("subsystem") is None:
        lines.append("  # subsystem: HEADER")
    return lines


def _comment(text: str) -> str:
    return " ".join(printable(text).split())


def _ignore_lines(table: Table, wanted: list[str]) -> list[str]:
    """Return the lines of the key `ignore`, with an entry for each unused column and row.

    Every entry is commented out for the user to decide on, so that a draft silences no warning.
    """
    columns = [as_entry(table.label(index)) for index in unused_columns(table, wanted)]
    rows = [
        f"row {line}{_GUESS}: {_comment(text.split(' ', 2)[2])}"
        for line, text in sorted(table.diagnostics.dropped_rows)
    ]
    lead = (
        "ignore:  # These are not used. Name each above, or take away its first # to leave it out."
    )
    return [lead, *(f"  # - {entry}" for entry in columns + rows)]


def _question_lines(table: Table) -> list[str]:
    """Return two questions to choose from, commented out: the least cost, or the best design."""
    has_repair = any(table.index(name) is not None for name in (*REPAIR_COLUMNS, *WITH_REPAIR))
    measure = "availability" if has_repair else "reliability"
    lines = ["# The question. Take away the # from one of these two, and put in your own figures."]
    if not has_repair and table.index("reliability") is None:
        lines.append("# mission_time: 1 year  # Both need it.")
    return [
        *lines,
        "#",
        "# objective: cost  # The cheapest design that is good enough.",
        f"# target: {{{measure}: 0.999}}",
        "#",
        f"# objective: {measure}  # The best design within the limits.",
        "# limits: {cost: 10000}",
    ]


def drafted_problem(table_path: Path, beside: Path, sheet: str | None = None) -> str:
    """Return the text of a draft problem file for the parts table at `table_path`.

    `beside` is the folder that the draft will be saved in. The draft gives the table's path from
    there.
    """
    limits = dict.fromkeys(USUAL_RESOURCES, 1.0)
    spec = ProblemFile(kind="catalogue", parts="", sheet=sheet, limits=limits)
    table, guesses, wanted = guess_columns(read_table(table_path, locator_for(spec)), spec)
    if any(table.index(name) is not None for name in LAW_COLUMNS):
        with suppress(InputError):  # `check` will say what is wrong, once the columns are settled.
            table = tidy_rows(table, [*USUAL_RESOURCES, *LAW_COLUMNS])
    lines = [
        "# Look at each line that is marked as a guess. One that begins with # is not in force.",
        "# Then see what is read: rrap check problem=FILE",
        "kind: catalogue",
        f"parts: {as_entry(os.path.relpath(table_path, beside))}",
        *([f"sheet: {as_entry(table.sheet)}"] if table.sheet else []),
        "",
        *_column_lines(table, guesses, wanted),
        "",
        *_ignore_lines(table, wanted),
        "",
        *_question_lines(table),
    ]
    return "\n".join(lines) + "\n"
