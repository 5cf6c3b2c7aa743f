"""Turn a table that is held in Python, such as a DataFrame, into plain records."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError


def is_frame(value: Any) -> bool:
    """Whether a value is a table of pandas, Polars or Arrow."""
    return hasattr(value, "columns") and hasattr(value, "shape")


def _plain(cell: Any) -> Any:
    """Return a NumPy scalar as a Python value, and a missing value as None."""
    import numpy as np
    import pandas as pd

    if isinstance(cell, np.floating):
        cell = float(str(cell))  # A single's 0.9 is meant as 0.9, not as 0.899999976.
    elif isinstance(cell, np.generic) and not isinstance(cell, np.timedelta64 | np.datetime64):
        cell = cell.item()
    return None if pd.api.types.is_scalar(cell) and pd.isna(cell) else cell


def _columns(source: str, frame: Any) -> dict[str, list[Any]]:
    """Return a frame's cells by header. An index that has a name counts as a column."""
    if not hasattr(frame, "iloc"):
        frame = frame.to_pandas()
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=named) if named else frame
    headers = [
        " ".join(map(str, header)).strip() if isinstance(header, tuple) else str(header)
        for header in frame.columns
    ]
    for header, count in Counter(headers).items():
        if count > 1:
            raise InputError(f"{source}: the column {header!r} appears more than once.")
    return {header: [*frame.iloc[:, k].array] for k, header in enumerate(headers)}


def as_records(source: str, table: Any) -> Any:
    """Copy a frame, a mapping of columns or a list of records into a list of plain records.

    Any other value is returned as it is.
    """
    if is_frame(table):
        limits.check(table.shape[0], limits.TABLE_ROWS, f"rows in {source}")
        table = _columns(source, table)
    if isinstance(table, Mapping):
        if any(
            isinstance(cells, str | Mapping) or not hasattr(cells, "__len__")
            for cells in table.values()
        ):
            raise InputError(f"{source}: give a list of rows, or a list for each column.")
        if len({len(column) for column in table.values()}) > 1:
            raise InputError(f"{source}: the columns differ in length.")
        table = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    if not isinstance(table, list | tuple):
        return table
    return [
        {key: _plain(cell) for key, cell in row.items()} if isinstance(row, Mapping) else row
        for row in table
    ]
