"""Read the results that the literature reports for a problem, and keep them as printed."""

from typing import NamedTuple

from rrap_hpc.tables.accounting import account_for_columns
from rrap_hpc.tables.decimal_mark import with_decimal_mark
from rrap_hpc.tables.table import Row, Table


class Published(NamedTuple):
    """One result from the literature.

    `printed` is the value with the digits that the source gave. `design` has a printed list for
    each column of the design. `excluded` is the reason, if any, not to compare with this result.
    """

    source: str
    value: float
    printed: str
    limits: dict[str, float]
    design: dict[str, list[str]]
    slack: dict[str, float]
    overrides: dict[str, str]
    excluded: str


def _pairs(row: Row, column: str) -> dict[str, str]:
    """Read a cell such as `weight=170; cost=130` as a mapping of texts."""
    pairs = [item.partition("=") for item in row.text(column).split(";") if item.strip()]
    return {key.strip(): value.strip() for key, _, value in pairs}


def _numbers(row: Row, column: str) -> dict[str, float]:
    try:
        return {key: float(value) for key, value in _pairs(row, column).items()}
    except ValueError:
        raise row.error(column, "expected the form 'weight=170; cost=130'") from None


def read_published(table: Table) -> list[Published]:
    table = table.expecting(("source", "value"))
    used = ("source", "value", "limits", "design", "slack", "overrides", "excluded")
    account_for_columns(table, used)
    table = with_decimal_mark(table, ["value"])
    return [
        Published(
            row.text("source"),
            row.positive("value"),
            row.text("value"),
            _numbers(row, "limits"),
            {key: value.split() for key, value in _pairs(row, "design").items()},
            _numbers(row, "slack"),
            _pairs(row, "overrides"),
            row.text("excluded"),
        )
        for row in table.rows
    ]
