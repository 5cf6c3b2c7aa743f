"""The exact objective and resource use of one design, from its lifetime laws."""

import math
from typing import Any, NamedTuple

import numpy as np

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


def unreliability(problem: Problem, design: Design) -> float:
    return float(
        system_curve(problem, design, np.array([problem.spec.mission_time or 1.0]), True)[0]
    )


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
    counts = problem.rules[subsystem].counts
    decisions = [("n", sum(choice.counts), counts[0], counts[-1])] + [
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


def design_record(
    problem: Problem,
    rows: list[dict[str, Any]] | None,
    assessment: Assessment | None,
    note: str = "",
) -> dict[str, Any]:
    """The fields that `solve` and `evaluate` share, for a design given as its table's rows."""
    objective, resources = problem.objective, problem.resources
    loss, usage, violations = assessment or Assessment(
        math.nan, np.full(len(resources), np.nan), []
    )
    used = dict(zip(resources, usage.tolist(), strict=True))
    reached = value_of(loss, problem.measure)
    record: dict[str, Any] = {"problem": problem.name, "objective": objective}
    record["value"] = used[objective] if problem.spec.target else reached
    if objective != problem.measure:
        record[problem.measure] = reached
    slack = {
        name: limit - used[name] for name in resources if (limit := problem.spec.limits.get(name))
    }
    rounded = [name for name, left in slack.items() if -ROUNDING * used[name] <= left < 0]
    is_hopeless = problem.measure != "mttf" and reached < _NEAR_ZERO
    hint = f"the {problem.measure} is near 0: check the units of the rates and of mission_time"
    return record | {
        "unreliability": math.nan if problem.measure == "mttf" else loss,
        "feasible": bool(rows) and not violations,
        "usage": rows and used,
        "slack": rows and slack | dict.fromkeys(rounded, 0.0),
        "design": rows,
        "note": "; ".join(filter(None, [*violations, note, hint * is_hopeless, problem.caveat])),
    }


def assessed_record(problem: Problem, design: Design) -> dict[str, Any]:
    return design_record(problem, design_records(problem, design), assess(problem, design))
