"""What a tuning study found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Any

import pandas as pd

from rrap_hpc.render.formats import cell_text
from rrap_hpc.tuning.method import TuningMethod, TuningRecord
from rrap_hpc.tuning.methods import find_method

if TYPE_CHECKING:
    from rrap_hpc.render.drawing import Drawing


class Confirmation(Enum):
    """How the tuned setting compares with the default. The value is the text that is stored."""

    BETTER = "better than the default"
    WORSE = "worse than the default"
    NOT_SHOWN = "not shown to be better or worse than the default"

    @classmethod
    def _missing_(cls, value: object) -> "Confirmation":
        return cls.NOT_SHOWN  # Older records word this verdict otherwise.


def _confirmation_text(check: TuningRecord) -> str:
    """Return the paragraph that compares the tuned setting with the default."""
    verdict = Confirmation(check["verdict"])
    interval = (
        f", 95% interval {check['a12_low']:.2f} to {check['a12_high']:.2f}"
        if "a12_low" in check
        else ""
    )
    advice = (
        " A difference was not shown, which does not mean that there is none. More seeds may "
        f"settle it: try confirm_seeds={4 * check['seeds']}."
    )
    return (
        f"On {check['seeds']} fresh seeds the tuned setting is "
        f"{verdict.value} (Mann-Whitney p = {check['p_value']:.2g}). "
        f"The chance that a tuned run beats a default one (A12) is {check['a12']:.2f}{interval}. "
        f"Median response: {check['tuned_median']:.6g} tuned, {check['default_median']:.6g} "
        f"default. Evaluations: {check['tuned_evaluations']:,.0f} tuned, "
        f"{check['default_evaluations']:,.0f} default."
    ) + (advice if verdict is Confirmation.NOT_SHOWN else "")


@dataclass(frozen=True)
class Tuning:
    """The result of a tuning study, or of the analysis of a table.

    `record` holds all of it, as `rrap tune --format json` prints it and tuning.json stores it.
    """

    record: dict[str, Any]

    @property
    def best(self) -> dict[str, Any]:
        """The recommended value of each factor."""
        return self.record["best"]

    @property
    def failed_runs(self) -> int:
        """The number of runs that failed, those of the confirmation included."""
        return self.record.get("failed_runs", 0)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the study's input, such as guesses in reading a table or a problem."""
        return self.record.get("warnings", [])

    @property
    def _method(self) -> TuningMethod | None:
        """The method that made the record, or None if this installation lacks its file."""
        return find_method(self.record["method"])

    @property
    def table_titles(self) -> Mapping[str, str]:
        """The title of each table that the method can give, by the table's name."""
        return self._method.tables if self._method else {}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The method's tables by name, without those that have no rows."""
        return {
            name: pd.DataFrame(self.record[name], dtype=object)
            for name in self.table_titles
            if self.record.get(name)
        }

    def drawings(self) -> "Iterable[Drawing]":
        """Draw the method's plots."""
        method = self._method
        return method.drawings(self.record) if method and method.drawings else ()

    def conclusions(self) -> list[str]:
        """Return the findings, the confirmation and the warnings, as paragraphs of text."""
        record, method = self.record, self._method
        design = f" on the design {record['design']}" if "design" in record else ""
        lines = [
            (
                f"The response is {record['response']}, to {record['goal']}{design}. "
                f"{record.get('rule', '')}"
            ).strip()
        ]
        if method and method.conclusions:
            lines += method.conclusions(record)
        else:
            lines.append(f"Best setting: {cell_text('', self.best)}.")
        if check := record.get("confirmation"):
            lines.append(_confirmation_text(check))
        if "algorithm_file" in record:
            lines.append(f"To use it: rrap run algorithm={record['algorithm_file']} problem=...")
        lines += [f"Warning: {line}" for line in self.warnings]
        if record.get("out") and method and method.drawings:
            lines.append(f"Plots are in {record['out']}/figures.")
        return lines
