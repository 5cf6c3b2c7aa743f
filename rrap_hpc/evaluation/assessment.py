"""The exact objective and resource use of one design, from its lifetime laws."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.columnar import Row, Rows, either, objects
from rrap_hpc.messages import joined
from rrap_hpc.problems.designs import Choice, Design, assembly, design_records
from rrap_hpc.problems.problem import ROUNDING, Problem, value_of
from rrap_hpc.problems.usage import catalogue_usage, price, rate_usage
from rrap_hpc.reliability.curves import assembly_curves
from rrap_hpc.reliability.quadrature import mttf_nodes

_NEAR_ZERO = 0.01


class Assessment(NamedTuple):
    """`loss` is of the problem's measure, and `violations` says why a design is infeasible."""

    loss: float
    usage: np.ndarray
    violations: list[str]


def subsystem_curves(problem: Problem, design: Design, times: np.ndarray) -> np.ndarray:
    """(2, subsystems, times): unreliability and reliability."""
    curves = [
        assembly_curves(assembly(problem, i, choice), times) for i, choice in enumerate(design)
    ]
    return np.swapaxes(curves, 0, 1)


def system_curve(
    problem: Problem, design: Design, times: np.ndarray, of_failure: bool
) -> np.ndarray:
    curves = subsystem_curves(problem, design, times)[int(not of_failure)]
    return problem.structure.probability(curves, of_failure)


def _at_mission_time(problem: Problem, design: Design, of_failure: bool) -> float:
    time = np.array([problem.spec.mission_time or 1.0])
    return float(system_curve(problem, design, time, of_failure)[0])


def unreliability(problem: Problem, design: Design) -> float:
    return _at_mission_time(problem, design, True)


def reliability(problem: Problem, design: Design, loss: float | None = None) -> float:
    """`loss` is the unreliability, if it is known. Near 1 it lacks the digits that are wanted."""
    loss = unreliability(problem, design) if loss is None else loss
    return 1 - loss if loss <= 0.5 else _at_mission_time(problem, design, False)


def lifetime_nodes(
    problem: Problem, design: Design, moments: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights that integrate the first moments of the system's lifetime."""

    def integrands(times: np.ndarray) -> np.ndarray:
        powers = (times / np.median(times)) ** np.arange(moments)[:, None]
        return system_curve(problem, design, times, False) * powers

    laws = [
        (law, sum(choice.counts))
        for i, choice in enumerate(design)
        for law, _ in assembly(problem, i, choice).groups
    ]
    return mttf_nodes(laws, len(design), integrands)


def mttf(problem: Problem, design: Design) -> float:
    times, weights = lifetime_nodes(problem, design)
    return float((system_curve(problem, design, times, False) * weights).sum())


def subsystem_usage(problem: Problem, subsystem: int, choice: Choice) -> np.ndarray:
    parts = problem.parts[subsystem]
    if problem.spec.kind == "catalogue":
        return catalogue_usage(problem, parts, np.array([choice.counts]), choice.activities)[0]
    if not any(choice.counts):
        return np.zeros(len(problem.resources))
    unit_price = price(problem, parts[0], choice.failure_rate, choice.repair_rate)
    return rate_usage(problem, parts[0], np.array(choice.counts), unit_price)[0]


def _out_of_bounds(problem: Problem, subsystem: int, choice: Choice) -> list[str]:
    values = problem.parts[subsystem][0].values
    rule = problem.rules[subsystem]
    decisions = [
        ("n", sum(choice.counts), rule.min, math.inf if rule.max is None else rule.max)
    ] + [
        (key, getattr(choice, key), values[f"{key}_min"], values[f"{key}_max"])
        for key in ("failure_rate", "repair_rate")
        if problem.spec.kind == "rate" and f"{key}_min" in values and any(choice.counts)
    ]
    return [
        f"subsystem {problem.subsystems[subsystem]}: {key} {value:g} is outside {low:g} to {high:g}"
        for key, value, low, high in decisions
        if not low * (1 - ROUNDING) <= value <= high * (1 + ROUNDING)
    ]


def assess(problem: Problem, design: Design) -> Assessment:
    loss = -mttf(problem, design) if problem.measure == "mttf" else unreliability(problem, design)
    usage = np.sum([subsystem_usage(problem, i, choice) for i, choice in enumerate(design)], axis=0)
    violations = [
        f"{resource} is {used - limit:.6g} over its limit of {limit:g}"
        for resource, used, limit in zip(problem.resources, usage, problem.limits, strict=True)
        if used > limit * (1 + ROUNDING)
    ]
    if loss > problem.target_loss + problem.target_allowance:
        shortfall = loss - problem.target_loss
        target = value_of(problem.target_loss, problem.measure)
        violations.append(
            f"{problem.measure} is {shortfall:.6g} short of its target of {target:.15g}"
        )
    for i, choice in enumerate(design):
        violations += _out_of_bounds(problem, i, choice)
    return Assessment(loss, usage, violations)


def _within_error(problem: Problem, reached: float) -> str:
    """For a design that is taken to meet the target: says so if its computed value does not."""
    target = value_of(problem.target_loss, problem.measure)
    if reached * (1 + ROUNDING) >= target:
        return ""
    return (
        f"its {problem.measure} is computed as {target - reached:.2g} short of the target, which "
        "is within the error of that computation"
    )


def _by_name(names: Sequence[str], amounts: np.ndarray) -> np.ndarray:
    records: list[dict[str, float]] = [{} for _ in range(len(amounts))]
    for name, column in zip(names, amounts.T.tolist(), strict=True):
        for record, amount in zip(records, column, strict=True):
            record[name] = amount
    return objects(records)


def design_columns(
    problem: Problem,
    designs: list[Any],
    losses: np.ndarray,
    reached: np.ndarray,
    usage: np.ndarray,
    *notes: str,
) -> dict[str, Any]:
    """The fields that `solve` and `evaluate` share, as the columns of `Rows`, for feasible designs.
    Each is given as its table's rows, `reached` is of the measure, and `usage` is (designs,
    resources)."""
    objective, resources = problem.objective, problem.resources
    value = usage[:, resources.index(objective)] if problem.spec.target else reached
    limited = [k for k, name in enumerate(resources) if problem.spec.limits.get(name)]
    slack = problem.limits[limited] - usage[:, limited]
    slack[(slack < 0) & (slack >= -ROUNDING * usage[:, limited])] = 0.0
    is_hopeless = (reached < _NEAR_ZERO) & (problem.measure != "mttf")
    hint = (
        f"the {problem.measure} is near 0: check the units of the rates and of mission_time, and "
        "that the limits leave room for enough parts"
    )
    texts = [joined(*notes, own, problem.caveat) for own in (hint, "")]
    return {
        "problem": problem.name,
        "objective": objective,
        "value": value,
        **({problem.measure: reached} if objective != problem.measure else {}),
        "unreliability": math.nan if problem.measure == "mttf" else losses,
        "feasible": True,
        "usage": _by_name(resources, usage),
        "slack": _by_name([resources[k] for k in limited], slack),
        "design": objects(designs),
        "note": either(is_hopeless, *texts),
    }


def _record(
    problem: Problem, rows: list[Row] | None, exact: Assessment, reached: float, *notes: str
) -> Row:
    losses, values = np.array([exact.loss]), np.array([reached])
    return Rows(design_columns(problem, [rows], losses, values, exact.usage[None], *notes))[0]


def design_record(problem: Problem, design: Design, exact: Assessment, note: str = "") -> Row:
    """The same fields for one design, which may be infeasible."""
    reached = -exact.loss if problem.measure == "mttf" else reliability(problem, design, exact.loss)
    doubt = "" if exact.violations else _within_error(problem, reached)
    rows = design_records(problem, design)
    record = _record(problem, rows, exact, reached, *exact.violations, note, doubt)
    return record | {"feasible": not exact.violations}


def empty_record(problem: Problem, note: str) -> Row:
    """And for no design."""
    nothing = Assessment(math.nan, np.full(len(problem.resources), np.nan), [])
    record = _record(problem, None, nothing, math.nan, note)
    return record | {"feasible": False, "usage": None, "slack": None}


def assessed_record(problem: Problem, design: Design, note: str = "") -> Row:
    return design_record(problem, design, assess(problem, design), note)
