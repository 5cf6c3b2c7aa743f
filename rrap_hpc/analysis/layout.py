"""Which columns are worth a reader's attention."""

import pandas as pd


def informative(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that are empty throughout."""
    is_empty = table.isna() | table.map(lambda value: isinstance(value, str) and not value)
    return table.loc[:, ~is_empty.all()] if len(table) else table


def summary_columns(rows: pd.DataFrame) -> list[str]:
    columns = ["runs", "feasible_runs"] + ["failed_runs"] * bool(rows["failed_runs"].any())
    columns += ["best", "worst", "mean", "median", "std", "cv"]
    optional = ["mpi", "optimum", "optimum_status", "gap", "success_rate"]
    return [*columns, *informative(rows[optional]).columns, "evaluations", "seconds"]
