"""The exact objective and resource use of one design, from its lifetime laws."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc.columnar import Row, Rows, either, objects
from rrap_hpc.measures import Measure, Scenarios
from rrap_hpc.messages import in_words, joined, number_text
from rrap_hpc.problems.checked_problem import ROUNDING, CheckedProblem
from rrap_hpc.problems.design_codec import design_records
from rrap_hpc.problems.designs import Design, Option, assemblies
from rrap_hpc.problems.formula_usage import formula_use
from rrap_hpc.problems.usage import catalogue_usage, price, rate_usage
from rrap_hpc.reading.units import MINUTES_IN_A_YEAR
from rrap_hpc.reliability.capacity import meets
from rrap_hpc.reliability.quadrature import mttf_nodes
from rrap_hpc.reliability.subsystem import CAPACITY

_NEAR_ZERO = 0.01


class Assessment(NamedTuple):
    """The exact evaluation of one design.

    Attributes:
        loss: The loss by the problem's measure, even where the objective is a resource.
        usage: The use of each resource.
        violations: The reasons why the design is infeasible. A feasible design has none.
    """

    loss: float
    usage: np.ndarray
    violations: list[str]


def subsystem_curves(problem: CheckedProblem, design: Design, times: np.ndarray) -> np.ndarray:
    """Return the unreliability and reliability of each subsystem of a design at the given times.

    The shape is (2, subsystems, times, levels of the demand), with the unreliability first.
    """
    return np.swapaxes([one.curves_by_level(times) for one in assemblies(problem, design)], 0, 1)


def system_curve(
    problem: CheckedProblem, design: Design, times: np.ndarray, of_failure: bool
) -> np.ndarray:
    """Return the system's unreliability at each time if `of_failure`, and else its reliability."""
    curves = subsystem_curves(problem, design, times)[int(not of_failure)]
    return problem.demand.mean(problem.structure.probability(curves, of_failure))


def lifetime_nodes(
    problem: CheckedProblem, design: Design, moments: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and weights of a quadrature rule for the first `moments` moments of a
    design's lifetime. For the first moment, the weighted sum of the reliability at those times is
    the MTTF."""

    def integrands(times: np.ndarray) -> np.ndarray:
        powers = (times / np.median(times)) ** np.arange(moments)[:, None]
        return system_curve(problem, design, times, False) * powers

    laws = [law for one in assemblies(problem, design) for law in one.laws_in_use]
    return mttf_nodes(laws, len(design), integrands)


def _scenarios(measure: Measure, problem: CheckedProblem, design: Design) -> Scenarios:
    return measure.scenarios(problem.mission, lambda: lifetime_nodes(problem, design))


def _loss(scenarios: Scenarios, problem: CheckedProblem, design: Design) -> float:
    counted = system_curve(problem, design, scenarios.times, scenarios.of_failure)
    return float(scenarios.loss(counted))


def loss_by(measure: Measure, problem: CheckedProblem, design: Design) -> float:
    return _loss(_scenarios(measure, problem, design), problem, design)


def value_by(
    measure: Measure, problem: CheckedProblem, design: Design, loss: float | None = None
) -> float:
    """Return a design's value by a measure, such as its reliability.

    Pass the design's `loss` if it is known, to save working it out. A loss above 1/2 is not used: 1
    − loss would lose the precision of a small value, so the value is worked out from the
    subsystems' chances of working.
    """
    loss = loss_by(measure, problem, design) if loss is None else loss
    if loss <= 0.5:
        return measure.value_of(loss)
    return -_loss(_scenarios(measure, problem, design).by_success(), problem, design)


def subsystem_usage(problem: CheckedProblem, subsystem: int, option: Option) -> np.ndarray:
    parts = problem.parts[subsystem]
    if problem.spec.kind == "catalogue":
        counts = np.array([option.counts])
        return catalogue_usage(problem, parts, counts, option.activities, option.choices)[0]
    if not any(option.counts):
        return np.zeros(len(problem.resources))
    unit_price = price(problem, parts[0], option.failure_rate, option.repair_rate)
    counts, rates = np.array(option.counts), (option.failure_rate, option.repair_rate)
    usage = rate_usage(problem, parts[0], counts, unit_price)[0]
    for resource in problem.formulas:
        (use,) = formula_use(problem, resource, parts[0], counts, option.choices, rates)
        usage[problem.resources.index(resource)] = use
    return usage


def _out_of_bounds(problem: CheckedProblem, subsystem: int, option: Option) -> list[str]:
    values = problem.parts[subsystem][0].values
    rule = problem.rules[subsystem]
    fitted = itertools.compress(problem.parts[subsystem], option.counts)
    fewest = max([rule.min, *(part.fewest for part in fitted)])
    decisions = [("n", sum(option.counts), fewest, math.inf if rule.max is None else rule.max)] + [
        (key, getattr(option, key), values[f"{key}_min"], values[f"{key}_max"])
        for key in ("failure_rate", "repair_rate")
        if problem.spec.kind == "rate" and f"{key}_min" in values and any(option.counts)
    ]
    return [
        f"subsystem {problem.subsystems[subsystem]}: {key} {value:g} is outside {low:g} to {high:g}"
        for key, value, low, high in decisions
        if not low * (1 - ROUNDING) <= value <= high * (1 + ROUNDING)
    ]


def assess(problem: CheckedProblem, design: Design) -> Assessment:
    loss = loss_by(problem.measure, problem, design)
    usage = np.sum([subsystem_usage(problem, i, option) for i, option in enumerate(design)], axis=0)
    violations = [
        f"{resource} is {number_text(used - limit, 6)} over its limit of {limit:.15g}"
        for resource, used, limit in zip(problem.resources, usage, problem.limits, strict=True)
        if used > limit * (1 + ROUNDING)
    ]
    if loss > problem.target_loss + problem.target_allowance:
        shortfall = loss - problem.target_loss
        target = problem.measure.value_of(problem.target_loss)
        violations.append(
            f"{problem.measure.name} is {shortfall:.6g} short of its target of {target:.15g}"
        )
    for i, option in enumerate(design):
        violations += _out_of_bounds(problem, i, option)
    return Assessment(loss, usage, violations)


def _within_error(problem: CheckedProblem, reached: float) -> str:
    """Return a note if a design that counts as meeting the target is computed as just short of it.
    Otherwise return an empty string."""
    target = problem.measure.value_of(problem.target_loss)
    if reached * (1 + ROUNDING) >= target:
        return ""
    return (
        f"its {problem.measure.name} is computed as {target - reached:.2g} short of the target, "
        "which is within the error of that computation"
    )


def _unmet_demand(problem: CheckedProblem, rows: list[Row] | None) -> str:
    """Return a note on the levels of the demand that a design misses even with no part failed, or
    an empty string. `rows` is the design as a table, with a subsystem, a type and a count in each
    row."""
    fitted: dict[str, float] = {}
    for row in rows or ():
        parts = problem.parts[problem.subsystems.index(row["subsystem"])]
        part = next(part for part in parts if part.type == row["type"])
        if CAPACITY in part.values:
            fitted[part.subsystem] = fitted.get(part.subsystem, 0.0) + part[CAPACITY] * row["n"]
    name = min(fitted, key=fitted.__getitem__, default="")
    unmet = np.array([bool(name) and not meets(fitted[name], one) for one in problem.demand.levels])
    if not unmet.any():
        return ""
    levels = in_words([f"{one:g}" for one in np.unique(problem.demand.levels[unmet])])
    return (
        f"the demand of {levels} is never met, since {name} has a capacity of {fitted[name]:g} in "
        f"all. That is {100 * problem.demand.shares[unmet].sum():.3g}% of the time"
    )


def _by_name(names: Sequence[str], amounts: np.ndarray) -> np.ndarray:
    records: list[dict[str, float]] = [{} for _ in range(len(amounts))]
    for name, column in zip(names, amounts.T.tolist(), strict=True):
        for record, amount in zip(records, column, strict=True):
            record[name] = amount
    return objects(records)


def design_columns(
    problem: CheckedProblem,
    designs: list[Any],
    losses: np.ndarray,
    reached: np.ndarray,
    usage: np.ndarray,
    *notes: str,
) -> dict[str, Any]:
    """Return the result fields that `solve` and `evaluate` share, as a column for each field, for
    some feasible designs.

    Each of the `designs` is a list of rows that describe its subsystems. `losses` has the designs'
    losses, and `reached` their reliability, availability or MTTF. `usage` has a row for each design
    and a column for each resource. The `notes` go into every design's note.
    """
    objective, resources = problem.objective, problem.resources
    value = usage[:, resources.index(objective)] if problem.spec.target else reached
    limited = [k for k, name in enumerate(resources) if problem.spec.limits.get(name)]
    slack = problem.limits[limited] - usage[:, limited]
    slack[(slack < 0) & (slack >= -ROUNDING * usage[:, limited])] = 0.0
    is_hopeless = (reached < _NEAR_ZERO) & problem.measure.is_chance
    hint = (
        f"the {problem.measure.name} is near 0: check the units of the rates and of mission_time, "
        "and that the limits leave room for enough parts"
    )
    texts = [joined(*notes, text, problem.caveat) for text in (hint, "")]
    note = either(is_hopeless, *texts)
    if problem.spec.demand:
        unmet = (_unmet_demand(problem, rows) for rows in designs)
        note = objects([*map(joined, np.broadcast_to(note, len(designs)).tolist(), unmet)])
    return {
        "problem": problem.name,
        "objective": objective,
        "value": value,
        **({problem.measure.name: reached} if objective != problem.measure.name else {}),
        "unreliability": losses if problem.measure.is_chance else math.nan,
        **({"downtime_minutes": MINUTES_IN_A_YEAR * losses} if problem.has_downtime else {}),
        "feasible": True,
        "usage": _by_name(resources, usage),
        "slack": _by_name([resources[k] for k in limited], slack),
        "design": objects(designs),
        "note": note,
    }


def _record(
    problem: CheckedProblem, rows: list[Row] | None, exact: Assessment, reached: float, *notes: str
) -> Row:
    losses, values = np.array([exact.loss]), np.array([reached])
    return Rows(design_columns(problem, [rows], losses, values, exact.usage[None], *notes))[0]


def design_record(
    problem: CheckedProblem, design: Design, exact: Assessment, note: str = ""
) -> Row:
    """Return the fields of `design_columns` for one design, which may be infeasible."""
    reached = value_by(problem.measure, problem, design, exact.loss)
    doubt = "" if exact.violations else _within_error(problem, reached)
    rows = design_records(problem, design)
    record = _record(problem, rows, exact, reached, *exact.violations, note, doubt)
    return record | {"feasible": not exact.violations}


def empty_record(problem: CheckedProblem, note: str) -> Row:
    """Return the fields of `design_columns` for an answer that has no design."""
    nothing = Assessment(math.nan, np.full(len(problem.resources), np.nan), [])
    record = _record(problem, None, nothing, math.nan, note)
    return record | {"feasible": False, "usage": None, "slack": None}


def assessed_record(problem: CheckedProblem, design: Design, note: str = "") -> Row:
    return design_record(problem, design, assess(problem, design), note)
