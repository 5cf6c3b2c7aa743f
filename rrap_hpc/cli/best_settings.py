"""Condense a summary that is too long to print into the best settings of each problem."""

from collections.abc import Iterator

import pandas as pd

from rrap_hpc.cli.screenful import first_of_each
from rrap_hpc.messages import counted
from rrap_hpc.problems.checked_problem import gap_of
from rrap_hpc.render.column_choice import informative
from rrap_hpc.store.plan import BUDGET_KEYS
from rrap_hpc.study.summary import values_of

_COUNTS = ("runs", "feasible_runs", "failed_runs", "missing_runs")


def _median_gaps(table: pd.DataFrame, instance_keys: list[str]) -> pd.Series:
    """Return each row's median gap; without an optimum, to the best run on its instance."""
    losses = table[instance_keys].assign(
        **{name: values_of(table[name], table["objective"]) for name in ("best", "median")}
    )
    best = losses.groupby(instance_keys, sort=False, dropna=False)["best"].transform("min")
    return table["median_gap"].fillna(gap_of(losses["median"], best))


class BestSettings:
    """The settings of a summary, best first within each problem and budget.

    A setting that ran on several instances of a problem gets one row for them all.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        keys = [*table.columns[: table.columns.get_loc("runs")]]
        instance_keys = [key for key in keys if key.startswith("problem")]
        self._groups = ["problem", *(key for key in BUDGET_KEYS if key in keys)]
        self.labels = ["problem", *(key for key in keys if key not in instance_keys)]
        rows = (
            table.assign(median_gap=_median_gaps(table, instance_keys))
            .groupby(self.labels, sort=False, dropna=False, as_index=False)
            .agg(
                instances=("runs", "size"),
                **{name: (name, "sum") for name in _COUNTS},
                best=("best", "first"),
                median=("median", "first"),
                median_gap=("median_gap", "median"),
                success_rate=("success_rate", "mean"),
                seconds=("seconds", "mean"),
                note=("note", "max"),
            )
        )
        self._is_pooled = len(rows) < len(table)
        rows = rows.drop(columns=["best", "median"] if self._is_pooled else "instances")
        # A median is of the feasible runs, so it flatters a setting that has few of them.
        order = pd.DataFrame(
            {
                "group": rows.groupby(self._groups, sort=False, dropna=False).ngroup(),
                "infeasible": 1 - rows["feasible_runs"] / (rows["runs"] + rows["failed_runs"]),
                "gap": rows["median_gap"],
                "unsuccessful": -rows["success_rate"],
            }
        )
        self._rows = rows.loc[order.sort_values([*order]).index].reset_index(drop=True)

    def first(self, count: int) -> pd.DataFrame:
        """Return the best `count` rows. Each algorithm's best comes before any runner-up."""
        rows = self._rows
        is_runner_up = rows.duplicated([*self._groups, "algorithm"])
        leaders_first = rows.loc[is_runner_up.sort_values(kind="stable").index]
        shown = first_of_each(leaders_first, self._groups, count).sort_index()
        unused = [name for name in _COUNTS[2:] if not shown[name].any()]
        return informative(shown.drop(columns=unused))

    def notes(self, count: int) -> Iterator[str]:
        """Yield sentences on what the first `count` rows show, and what they leave out."""
        table, rows = self._table, self._rows
        yield (
            f"The summary has {counted(len(table), 'row')}. These are the best settings of each "
            f"problem{' and budget' if self._groups[1:] else ''} ({min(count, len(rows)):,} of "
            f"{len(rows):,}), by their share of feasible runs and then their median gap, with each "
            "algorithm's best where there is room."
        )
        if hidden := rows["problem"].nunique() - self.first(count)["problem"].nunique():
            yield f"There is no room for {counted(hidden, 'more problem')}."
        if self._is_pooled:
            yield "A row pools a problem's instances, and gives the median of their median gaps."
        if (table["optimum_status"] != "optimal").any():
            yield "Where no optimum is proven, the gap is to the best result that is known."
        for fate in ("failed", "missing"):
            if total := int(table[f"{fate}_runs"].sum()):
                yield f"The summary counts {counted(total, f'{fate} run')} in all."
