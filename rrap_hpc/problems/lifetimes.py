"""The lifetime law in a row of a catalogue."""

import math
from collections.abc import Collection, Sequence
from decimal import Decimal

from rrap_hpc import limits
from rrap_hpc.problems.columns import LAW_COLUMNS
from rrap_hpc.problems.spec import ProblemFile
from rrap_hpc.reading.tables import Row
from rrap_hpc.reliability.laws import Law

_PLAIN = ("reliability", "failure_rate", "weibull_shape")


def repair_horizon(spec: ProblemFile) -> float:
    return math.inf if spec.steady_state else spec.mission_time or math.inf


def _law_column(row: Row, renamed: Collection[str], laws: Sequence[Sequence[str]]) -> str:
    """The first column of the row's law. A law under its own name comes before a restatement."""
    given = [law[0] for law in laws if any(map(row.has, law))]
    plain = [column for column in given if column in _PLAIN and column not in renamed]
    if len(plain) > 1 or not given:
        present = [column for column in LAW_COLUMNS if row.table.index(column) is not None]
        raise row.error(
            (given or present or LAW_COLUMNS)[0],
            "a part needs exactly one lifetime law: reliability, "
            "unreliability, failure_rate, mtbf, "
            "weibull_shape with weibull_scale, or lognormal_mu with lognormal_sigma; this row has "
            f"{' and '.join(given) or 'none'}",
        )
    chosen = (plain or given)[0]
    for other in given:
        if other != chosen:
            row.table.remarks.warnings.append(
                f"{other!r} is not used in the rows where {chosen!r} gives the law"
            )
    return chosen


def _rate_or_mean(row: Row, rate: str, mean: str) -> float:
    return row.positive(rate) if row.has(rate) else 1 / row.positive(mean)


def _plain_law(row: Row, column: str) -> tuple[dict[str, float], Law]:
    stages = row.integer("stages", 1, limits.STAGES) if row.has("stages") else 1
    if stages > 1 and column not in ("failure_rate", "mtbf", "mttf"):
        raise row.error("stages", "stages go only with a failure_rate or a mean life")
    if column == "reliability":
        reliability = row.number(column, 0, 1)
        return {column: reliability}, Law.of_reliability(reliability)
    if column == "unreliability":
        chance = row.number(column, 0, 1)
        return {column: chance}, Law(fixed=(chance, float(1 - Decimal(repr(chance)))))
    if column == "weibull_shape":
        shape, scale = row.number(column, 0.2, 50), row.positive("weibull_scale")
        return {column: shape, "weibull_scale": scale}, Law(scale, 1, shape)
    if column == "lognormal_mu":
        mu = row.number(column, -60, 60) + math.log(row.table.scale("lognormal_scale"))
        sigma = row.number("lognormal_sigma", 0.02, 4)
        return {column: mu, "lognormal_sigma": sigma}, Law(math.exp(mu), sigma=sigma)
    rate = row.positive(column) if column == "failure_rate" else stages / row.positive(column)
    return {"failure_rate": rate, "stages": stages}, Law(1 / rate, stages)


def read_law(
    row: Row,
    spec: ProblemFile,
    used: Collection[str],
    renamed: Collection[str],
    laws: Sequence[Sequence[str]],
) -> tuple[dict[str, float], Law]:
    """The law, and its numbers under their plain names. `laws` are the ways to give one that the
    table has columns for. Of the further columns, only the `used` ones are read."""
    column = _law_column(row, renamed, laws)
    values, law = _plain_law(row, column)
    if repair := next(
        (name for name in ("repair_rate", "mttr") if name in used and row.has(name)), ""
    ):
        if not law.is_exponential:
            raise row.error(repair, "a part that is repaired needs a plain failure_rate or an mtbf")
        values["repair_rate"] = _rate_or_mean(row, "repair_rate", "mttr")
        if repair == "repair_rate" and "mttr" in used and row.has("mttr"):
            row.table.remarks.warnings.append("'mttr' is not used in the rows with a 'repair_rate'")
        law = Law.of_repair(values["failure_rate"], values["repair_rate"], repair_horizon(spec))
    elif not law.fixed and spec.mission_time is None and spec.measure != "mttf":
        or_repair = ", or an mttr" * (spec.measure == "availability")
        raise row.error(column, f"a lifetime law needs the problem's mission_time{or_repair}")
    if "dormant_failure_rate" in used and row.has("dormant_failure_rate"):
        values["dormant_failure_rate"] = row.number("dormant_failure_rate", 0, 1e30)
        law = law._replace(dormant=values["dormant_failure_rate"])
    return values, law
