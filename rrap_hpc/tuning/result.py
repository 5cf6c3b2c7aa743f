"""What a tuning study found."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import pandas as pd

from rrap_hpc.render.formats import cell_text

_TABLES = ("points", "effects", "ranking", "terms", "anova", "snr_anova")


class Verdict(Enum):
    """How the tuned setting compares with the default. The value is the text that is stored."""

    BETTER = "better than the default"
    WORSE = "worse than the default"
    NOT_SHOWN = "not shown to be better or worse than the default"

    @classmethod
    def _missing_(cls, value: object) -> "Verdict":
        return cls.NOT_SHOWN  # Older records word this verdict otherwise.


def _confirmation(check: dict[str, Any]) -> str:
    verdict = Verdict(check["verdict"])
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
        f"{check['default_evaluations']:,.0f} default.{advice if verdict is Verdict.NOT_SHOWN else ''}"
    )


@dataclass(frozen=True)
class Tuning:
    """`record` is all of it, as `rrap tune --format json` prints it."""

    record: dict[str, Any]

    @property
    def best(self) -> dict[str, Any]:
        """The recommended value of each factor."""
        return self.record["best"]

    @property
    def failed_runs(self) -> int:
        return self.record.get("failed_runs", 0)

    @property
    def warnings(self) -> list[str]:
        """What is open about how the table or the problems were read."""
        return self.record.get("warnings", [])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            name: pd.DataFrame(self.record[name], dtype=object)
            for name in _TABLES
            if self.record.get(name)
        }

    def conclusions(self) -> list[str]:
        record = self.record
        design = f" on the design {record['design']}" if "design" in record else ""
        lines = [
            (
                f"The response is {record['response']}, to {record['goal']}{design}. "
                f"{record.get('rule', '')}"
            ).strip()
        ]
        if record["method"] == "taguchi":
            basis = "signal-to-noise ratio" if record["chosen_by"] == "snr" else "mean"
            lines.append(f"Best levels, by {basis}: {cell_text('', self.best)}.")
            if not record["anova"]:
                lines.append("No degrees of freedom are left for an ANOVA.")
        else:
            lines += self._surface_conclusions()
        if check := record.get("confirmation"):
            lines.append(_confirmation(check))
        if "algorithm_file" in record:
            lines.append(f"To use it: rrap run algorithm={record['algorithm_file']} problem=...")
        lines += [f"Warning: {line}" for line in self.warnings]
        if record.get("out"):
            lines.append(f"Plots are in {record['out']}/figures.")
        return lines

    def _surface_conclusions(self) -> list[str]:
        record = self.record
        coding = ", ".join(
            f"{name} {scale['low']:g} and {scale['high']:g}" + (" (log)" if scale["log"] else "")
            for name, scale in record["coding"].items()
        )
        lines = [
            (
                f"Coefficients are coded so that -1 and 1 stand for {coding}. R-squared is "
                f"{cell_text('r_squared', record['r_squared'])}."
            )
        ]
        if record["stationary_point"]:
            place = "inside" if record["stationary_is_inside"] else "outside"
            lines.append(
                f"The stationary point is a {record['stationary_nature']}, {place} the ranges, at "
                f"{cell_text('', record['stationary_point'])}, with "
                f"{record['stationary_value']:.7g}."
            )
        else:
            lines.append(
                "The surface is flat or a ridge in some direction, and has no single "
                "stationary point."
            )
        ranges = ", ".join(
            f"{name} {low:g} to {high:g}" for name, (low, high) in record["ranges"].items()
        )
        return [
            *lines,
            (
                f"The ranges that were tried are {ranges}. "
                f"Best inside the ranges: {cell_text('', self.best)}, predicted "
                f"{record['best_value']:.7g}."
            ),
        ]
