"""The exact objective and resource use of one design, from its lifetime laws."""

from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.problems.designs import Choice, Design, assembly, design_records
from rrap_hpc.problems.problem import ROUNDING, Problem, value_of
from rrap_hpc.problems.usage import catalogue_usage, price, rate_usage
from rrap_hpc.reliability.curves import assembly_curves
from rrap_hpc.reliability.quadrature import mttf_nodes


class Assessment(NamedTuple):
    """`violations` says in words why a design is infeasible."""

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


def _usage(problem: Problem, subsystem: int, choice: Choice) -> np.ndarray:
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
    loss = -mttf(problem, design) if problem.objective == "mttf" else unreliability(problem, design)
    usage = np.sum([_usage(problem, i, choice) for i, choice in enumerate(design)], axis=0)
    violations = [
        f"{resource} is {used - limit:.6g} over its limit of {limit:g}"
        for resource, used, limit in zip(problem.resources, usage, problem.limits, strict=True)
        if used > limit * (1 + ROUNDING)
    ]
    for i, choice in enumerate(design):
        violations += _out_of_bounds(problem, i, choice)
    return Assessment(loss, usage, violations)


def design_record(problem: Problem, design: Design | None, note: str = "") -> dict[str, Any]:
    """The fields that `solve` and `evaluate` share."""
    record: dict[str, Any] = {"problem": problem.name, "objective": problem.objective}
    notes = [note] * bool(note) + [problem.caveat] * bool(problem.caveat)
    if design is None:
        nothing = {"value": np.nan, "unreliability": np.nan, "feasible": False}
        return (
            record
            | nothing
            | dict.fromkeys(("usage", "slack", "design"))
            | {"note": "; ".join(notes)}
        )
    loss, usage, violations = assess(problem, design)
    slack = problem.limits - usage
    slack[(slack < 0) & (slack >= -ROUNDING * problem.limits)] = 0.0
    return record | {
        "value": value_of(loss, problem.objective),
        "unreliability": np.nan if problem.objective == "mttf" else loss,
        "feasible": not violations,
        "usage": dict(zip(problem.resources, usage.tolist(), strict=True)),
        "slack": dict(zip(problem.resources, slack.tolist(), strict=True)),
        "design": design_records(problem, design),
        "note": "; ".join(violations + notes),
    }
