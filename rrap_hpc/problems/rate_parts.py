"""Read the rows of a rate problem: the bounds on each subsystem's rates, and its cost
parameters."""

import math

from rrap_hpc.laws.erlang import Erlang
from rrap_hpc.laws.repaired import Repaired
from rrap_hpc.problems.columns import (
    FAILURE_BOUNDS,
    RELIABILITY_BOUNDS,
    REPAIR_BOUNDS,
    REPAIR_PRICES,
)
from rrap_hpc.problems.lifetimes import repair_horizon
from rrap_hpc.problems.problem_file import ProblemFile
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.law import Law
from rrap_hpc.reliability.subsystem import Part

_ANY = 1e30


def has_free_repair_rate(part: Part) -> bool:
    """Whether a design chooses the part's repair rate, as it does for a repaired part of a rate
    problem."""
    return "repair_rate_min" in part.values


def law_at_rates(spec: ProblemFile, failure_rate: float, repair_rate: float) -> Law:
    """Return the law of a rate problem's part at the given rates. The repair rate is NaN for a part
    that is not repaired."""
    if math.isnan(repair_rate):
        return Erlang(1 / failure_rate)
    return Repaired.of(failure_rate, repair_rate, repair_horizon(spec))


def shared_rate_bounds(spec: ProblemFile) -> tuple[float, float]:
    """Return the lowest and the highest failure rate that `part_reliability` allows."""
    bounds, time = spec.part_reliability, spec.mission_time or 1.0
    return -math.log(bounds.max) / time, -math.log(bounds.min) / time


def _ordered(row: Fields, values: dict[str, float], columns: tuple[str, str]) -> None:
    low, high = (values[column] for column in columns)
    if low > high:
        raise row.error(
            columns[0],
            f"the bounds are in the wrong order: {low:g} is above {columns[1]}, {high:g}",
        )


def _repairable(row: Fields, spec: ProblemFile, columns: tuple[str, ...]) -> dict[str, float]:
    column = next(column for column in reversed(columns) if row.has(column))
    if spec.has_cost_law and row.has("alpha"):
        raise row.error(column, "a part has either alpha and beta, or the repair columns, not both")
    if not spec.measure.counts_repair:
        raise row.error(
            column,
            f"this part is repairable, and the objective {spec.measure.name} is defined only for "
            "parts that are not; use objective: availability",
        )
    for needed in (*FAILURE_BOUNDS, *columns):
        if not row.has(needed):
            raise row.error(needed, "a repairable part needs it, and it is missing")
    for other in filter(row.has, RELIABILITY_BOUNDS):
        raise row.error(other, "a repairable part has bounds on its rates instead")
    values = {column: row.positive(column) for column in (*FAILURE_BOUNDS, *REPAIR_BOUNDS)}
    _ordered(row, values, REPAIR_BOUNDS)
    if not spec.has_cost_law:
        return values
    values |= {"a": row.number("a", 0, _ANY), "b": row.number("b", 0, _ANY)}
    return values | {"p": row.number("p", -10, 0), "q": row.number("q", 0, 10)}


def _failure_bound(row: Fields, spec: ProblemFile, end: int) -> dict[str, float]:
    """Read a bound on the failure rate: the lower if `end` is 0, and the upper if it is 1. The row
    may give it as the opposite bound on the reliability."""
    column, other = FAILURE_BOUNDS[end], RELIABILITY_BOUNDS[1 - end]
    if row.has(other):
        if (chance := row.chance(other)) in (0, 1):
            raise row.error(other, "it must lie strictly between 0 and 1")
        rate = -math.log(chance) / (spec.mission_time or 1.0)
        if row.has(column) and not math.isclose(row.positive(column), rate):
            raise row.error(other, f"it disagrees with {column}; give only one of them")
        return {column: rate, other: chance}
    shared = shared_rate_bounds(spec)[end]
    if row.has(column) and spec.mission_time is None and row.positive(column) != shared:
        raise row.error(column, "a bound on a rate needs the problem's mission_time")
    return {column: row.positive(column) if row.has(column) else shared}


def _non_repairable(row: Fields, spec: ProblemFile) -> dict[str, float]:
    if spec.mission_time is None and (spec.has_cost_law or spec.measure.counts_repair):
        raise row.error(
            "alpha" if spec.has_cost_law else "subsystem",
            "a part that is not repaired needs the problem's mission_time",
        )
    values = {}
    if spec.has_cost_law:
        values = {"alpha": row.positive("alpha"), "beta": row.number("beta", 0, 10)}
    values |= _failure_bound(row, spec, 0) | _failure_bound(row, spec, 1)
    if any(map(row.has, RELIABILITY_BOUNDS)):
        time = spec.mission_time or 1.0
        ends = zip(RELIABILITY_BOUNDS, reversed(FAILURE_BOUNDS), strict=True)
        _ordered(
            row,
            {column: math.exp(-values[rate] * time) for column, rate in ends},
            RELIABILITY_BOUNDS,
        )
    return values


def read_rates(row: Fields, spec: ProblemFile) -> tuple[dict[str, float], Law]:
    """Read the bounds on the rates, and any cost parameters, in one row of a rate problem's table.

    Returns those numbers by column name, and the lifetime law at the worst rates allowed. The part
    has that law until a design sets its rates.
    """
    columns = REPAIR_PRICES if spec.has_cost_law else REPAIR_BOUNDS
    values = (
        _repairable(row, spec, columns)
        if any(map(row.has, columns))
        else _non_repairable(row, spec)
    )
    _ordered(row, values, FAILURE_BOUNDS)
    worst = values["failure_rate_max"], values.get("repair_rate_min", math.nan)
    return values, law_at_rates(spec, *worst)
