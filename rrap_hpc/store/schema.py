"""The stored form of a run. docs/results.md describes it."""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

FORMAT = 3

_SERIES = pa.struct(
    [
        ("name", pa.string()),
        ("evaluations", pa.list_(pa.int64())),
        ("values", pa.list_(pa.float64())),
    ]
)

RUNS = pa.schema(
    [
        ("run_id", pa.string()),
        ("problem", pa.string()),
        ("algorithm", pa.string()),
        ("seed", pa.int64()),
        ("value", pa.float64()),
        ("feasible", pa.bool_()),
        ("evaluations", pa.int64()),
        ("seconds", pa.float64()),
        ("design", pa.string()),
        ("error", pa.string()),
        ("objective", pa.string()),
        ("loss", pa.float64()),
        ("usage", pa.string()),
        ("simulated_value", pa.float64()),
        ("standard_error", pa.float64()),
        ("trace_evaluations", pa.list_(pa.int64())),
        ("trace_loss", pa.list_(pa.float64())),
        ("settings", pa.string()),
        ("setting_id", pa.string()),
        ("problem_id", pa.string()),
        ("algorithm_id", pa.string()),
        ("revision", pa.int32()),
        ("front", pa.string()),
        ("restarts", pa.int64()),
        ("log", pa.list_(_SERIES)),
    ],
    metadata={"rrap_format": str(FORMAT)},
)


# The columns that format 1 did not have. Format 2 had the first of them.
ADDED_COLUMNS = RUNS.names[RUNS.names.index("front") :]


def migrated(table: Any, columns: Collection[str] | None = None) -> Any:
    """Return a table of runs with nulls in each wanted column that its format did not have."""
    for name in ADDED_COLUMNS:
        if name not in table.column_names and (columns is None or name in columns):
            table = table.append_column(name, pa.nulls(len(table), RUNS.field(name).type))
    return table


_TYPES = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


def _common(known: Any, added: Any) -> Any:
    if known is None or known == added:
        return added
    return pa.float64() if {known, added} == {pa.int64(), pa.float64()} else pa.string()


def widened(schemas: Iterable[Any], settings: Iterable[Mapping[str, Any]]) -> Any:
    """Return the schema `RUNS` with a column for every setting, of a type that holds all its
    values.

    Every file of a folder has the same columns, since a reader takes them from the first.
    """
    types = {"budget": pa.int64(), "time_budget": pa.float64()}
    for field in (field for schema in schemas for field in schema if field.name not in RUNS.names):
        types[field.name] = _common(types.get(field.name), field.type)
    for values in settings:
        for key, value in values.items():
            if value is not None:
                is_huge = isinstance(value, int) and abs(value) > 2**53
                types[key] = _common(
                    types.get(key), pa.string() if is_huge else _TYPES[type(value)]
                )
    return pa.schema([*RUNS, *sorted(types.items())], metadata=RUNS.metadata)


def _without_nan(column: Any) -> Any:
    """Return a column with null for NaN, which DuckDB and polars rank above every number."""
    return pc.if_else(pc.is_nan(column), None, column) if column.type == pa.float64() else column


def as_stored(table: Any, schema: Any) -> Any:
    """Return the runs in that schema, with null for every missing value.

    Each setting's column is filled from the column `settings`. That column is the record, and the
    others are copies of it.
    """
    encoded = table["settings"].combine_chunks().dictionary_encode()
    settings = [json.loads(text) for text in encoded.dictionary.to_pylist()]
    columns = [table[name] for name in RUNS.names]
    for field in [*schema][len(RUNS) :]:
        values = [one.get(field.name) for one in settings]
        if field.type == pa.string():
            values = [None if value is None else str(value) for value in values]
        columns.append(pa.array(values, field.type).take(encoded.indices))
    return pa.Table.from_arrays([*map(_without_nan, columns)], schema=schema)
