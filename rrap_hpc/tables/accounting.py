"""Report the columns and rows of a table that were not used.

A column or a row that could bear on the answer gets a warning until the key `ignore` names it. Any
other is only listed.
"""

import math
import statistics
from collections.abc import Callable, Collection

from rrap_hpc.reading.cells import Cell, column_key, describe_row, has_digit, is_filled
from rrap_hpc.reading.units import mentions_unit
from rrap_hpc.tables.ignoring import to_ignore, to_map
from rrap_hpc.tables.table import Row, Table

# Takes an unused column's header and filled cells. Returns advice on the column, and whether it
# could bear on the answer even with no digit in it.
Advisor = Callable[[str, list[Cell]], tuple[str, bool]]


def _is_about_numbers(table: Table, text: str) -> bool:
    """Whether the `text` of a note in a table may bear on the table's numbers.

    It may if it mentions a unit, names a column of numbers, or is the footnote of a cell.
    """
    words = {*map(column_key, text.split())}
    numeric = (
        header
        for header, cell in zip(table.headers, table.rows[0].cells, strict=False)
        if has_digit(cell) and len(header) > 2
    )
    is_footnote = text.startswith(("*", "†", "‡")) and any(
        str(cell).endswith(text[0]) for row in table.rows for cell in row.cells
    )
    return is_footnote or mentions_unit(text) or not words.isdisjoint(map(column_key, numeric))


def account_for_row(
    table: Table, line: int, cells: list[Cell], is_among_data: bool = False, seems: str = ""
) -> None:
    """Log a row that is dropped, with a warning if it could bear on the answer.

    That is so if the row is among the data, has a digit, or may give a unit. `seems` is the reason
    to show, such as "it seems a total".
    """
    row, texts = describe_row(line, cells), [cell for cell in cells if isinstance(cell, str)]
    may_give_unit = not seems and _is_about_numbers(table, " ".join(texts).strip())
    table.diagnostics.dropped_rows.append((line, row))
    if not (is_among_data or may_give_unit or any(map(has_digit, cells))):
        table.diagnostics.unused.append(row)
        return
    advice = "If it gives a unit, put that in the column's header. " if may_give_unit else ""
    table.diagnostics.warnings.append(
        f"{row} is not used{f', since {seems}' if seems else ''}. {advice}To leave it out on "
        f"purpose, set {to_ignore(f'row {line}')}"
    )


def unused_columns(table: Table, used: Collection[str]) -> dict[int, list[Cell]]:
    """Return the filled cells of each column that is neither used, ignored nor empty, by index."""
    taken = {table.index(column) for column in used} | table.ignored
    found = {
        index: [row.cells[index] for row in table.rows if index < len(row.cells)]
        for index in range(table.width)
        if index not in taken
    }
    filled = {index: [*filter(is_filled, cells)] for index, cells in found.items()}
    return {index: cells for index, cells in filled.items() if cells}


def _doubtful_money(table: Table, column: str) -> Row | None:
    """Return the first row whose amount may be in whole money, though its header says thousands or
    millions.

    An example is `$30` under `Cost (k$)`. An amount with a typed currency is not in doubt if it is
    far too large to be in the header's unit. Returns None if no row is in doubt.
    """
    cells = [(row, row.quantity(column)) for row in table.rows if row.has(column)]
    others = [row.number(column) for row, amount in cells if amount.multiple or not amount.currency]
    large = statistics.median(others or [math.inf]) * table.conversion(column).multiple ** 0.5
    for row, amount in cells:
        is_plain_money = amount.currency and amount.value and not amount.multiple
        if is_plain_money and not (amount.has_typed_currency and amount.value >= large):
            return row
    return None


def _warn_of_whole_money(table: Table) -> None:
    """Warn of columns whose header and cells may count money in different units.

    The cells must have been read already.
    """
    for column, conversion in [*table.conversions.items()]:
        is_open = conversion.multiple > 1 and column not in table.with_stated_unit
        if is_open and conversion.has_money_cells and (row := _doubtful_money(table, column)):
            table.diagnostics.warnings.append(
                f"{row.place(column)} shows plain money under a header in {conversion.unit!r}, "
                f"and is read as {row.number(column):g} in that unit. If that is wrong, write "
                "the number in the header's unit, with no currency. To confirm it, set "
                f"{to_map(f'{column} ({conversion.unit})', table.header(column))}"
            )


def warn_of_bare_cells(table: Table) -> None:
    """Warn of an amount with no unit, where other cells have one and the header has none.

    The cells must have been read already.
    """
    for column, conversion in table.conversions.items():
        if unit := conversion.unit_of_some_cells:
            bare = (row for row in table.rows if row.has(column) and not row.quantity(column).unit)
            if row := next(bare, None):
                table.diagnostics.warnings.append(
                    f"{row.place(column)} has no unit, and is taken to be in {unit!r}, as "
                    "others in that column are"
                )


def account_for_columns(
    table: Table, used: Collection[str], advisor: Advisor = lambda *_: ("", False)
) -> None:
    """Log each unused column, and warn of doubtful units in the columns that were read.

    An unused column gets a warning if it has a digit, or if the `advisor` says that it could bear
    on the answer.
    """
    warn_of_bare_cells(table)
    _warn_of_whole_money(table)
    for index, cells in unused_columns(table, used).items():
        label = table.label(index)
        name = f"column {label!r}" if label in table.headers else label
        advice, may_bear = advisor(label, cells)
        if may_bear or any(map(has_digit, cells)):
            table.diagnostics.warnings.append(
                f"{name} is not used. {advice and f'{advice}. '}To leave it out on purpose, set "
                f"{to_ignore(label)}"
            )
        else:
            table.diagnostics.unused.append(name)
