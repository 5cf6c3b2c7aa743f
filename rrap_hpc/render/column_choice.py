"""Which columns are worth a reader's attention."""

import pandas as pd


def informative(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without the columns that are empty throughout."""

    def has_content(column: pd.Series) -> bool:
        return any(not isinstance(value, str) or value for value in column.dropna())

    return table.loc[:, [has_content(one) for _, one in table.items()]] if len(table) else table


def summary_columns(rows: pd.DataFrame) -> list[str]:
    """Return the columns of statistics to show for some rows of a summary."""
    columns = ["runs", "feasible_runs"]
    columns += [name for name in ("failed_runs", "missing_runs") if rows[name].any()]
    columns += ["best", "worst", "mean", "median", "std", "cv"]
    optional = ["mpi", "mpi_note", "optimum", "optimum_status", "gap", "success_rate"]
    if "igd_plus" in rows:
        optional.append("igd_plus")
    effort = ["evaluations", "seconds", *(["restarts"] if rows["restarts"].any() else [])]
    return [*columns, *informative(rows[optional]).columns, *effort]
