"""Refuse the combinations of keys, rules and laws that have no meaning, each with its reason."""

from collections.abc import Iterable
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.problems.rules import Rule
from rrap_hpc.problems.spec import MEASURES, RATE_ONLY, ProblemFile
from rrap_hpc.reliability.laws import Law, Switching


def _first(faults: Iterable[tuple[Any, str]]) -> str:
    return next((reason for is_wrong, reason in faults if is_wrong), "")


def check_keys(spec: ProblemFile) -> None:
    is_rate, objectives = spec.kind == "rate", spec.objectives
    for resource in spec.growth:
        if resource not in spec.resources:
            raise InputError(f"growth: {unknown('resource', resource, spec.resources)}")
    given = spec.model_dump(include=set(RATE_ONLY), exclude_defaults=True)
    measures = [name for name in objectives if name in MEASURES]
    switches = [spec.switch, *(own.switch for own in spec.subsystems.values() if own.switch)]
    if reason := _first(
        [
            (not is_rate and given, f"{next(iter(given), '')} applies only to rate problems"),
            (
                len(objectives) != 1
                and (len(measures) != 1 or len({*objectives}) < len(objectives)),
                "a list of objectives has one of reliability, availability and mttf, and resources",
            ),
            (
                not measures and not spec.target,
                f"objective: {objectives[:1] and objectives[0]} is none of "
                f"{', '.join(MEASURES)}, so it is a "
                "resource to minimise, and that needs a target, such as "
                "target: {reliability: 0.999}",
            ),
            (
                measures and spec.target,
                "a target goes with one resource to minimise, such as objective: cost",
            ),
            (
                is_rate and "cost" not in spec.resources,
                "a rate problem needs limits.cost or objective: cost, since cost prices the rates",
            ),
            (
                is_rate and "cost" in spec.growth,
                "a rate problem's cost grows by interconnection, not growth",
            ),
            (
                is_rate and any(activity for _, activity in spec.activities),
                "activities need a catalogue; here the rates are already free",
            ),
            (
                spec.steady_state and spec.measure != "availability",
                "steady_state needs objective: availability",
            ),
            (
                is_rate and spec.mission_time is None and not spec.steady_state,
                "mission_time is required"
                + ", or steady_state: true" * (spec.measure == "availability"),
            ),
            (
                any(switch.model == "continuous" for switch in switches)
                and spec.mission_time is None,
                "a continuous switch needs mission_time, the time at which its reliability holds",
            ),
        ]
    ):
        raise InputError(f"{reason}.")


def fault_of_rule(spec: ProblemFile, rule: Rule, types: int) -> str:
    is_rate, most = spec.kind == "rate", max(rule.min, rule.max or 0)
    return _first(
        [
            (
                most > rule.cap,
                f"{most} parts with {rule.required} required are too many: the limit is "
                f"{limits.SPARES} spares, or {rule.cap} parts",
            ),
            (
                rule.max and rule.required > rule.max,
                f"required ({rule.required}) is above max ({rule.max})",
            ),
            (not len(rule.counts), f"min ({rule.min}) is above max ({rule.max})"),
            (
                spec.encoding == "counts"
                and (is_rate or rule.has_standby or (types > 1 and not rule.mixing)),
                "encoding: counts is for catalogues with mixing: true and only the active strategy",
            ),
            (is_rate and rule.mixing, "a rate problem has no part types to mix"),
            (
                is_rate and "mixed" in rule.strategies,
                "the mixed strategy needs a catalogue problem",
            ),
            (
                is_rate and "warm" in rule.strategies,
                "warm standby needs a catalogue's dormant rates",
            ),
            (is_rate and rule.common_cause, "common_cause needs a catalogue problem"),
            (
                is_rate and spec.measure == "mttf" and len(rule.strategies) > 1,
                "a rate problem with the MTTF objective takes one strategy; sweep to compare them",
            ),
            (
                "mixed" in rule.strategies and rule.required > 1,
                "the mixed strategy is defined only where one part is required",
            ),
            (
                rule.common_cause and rule.mixing and types > 1,
                "common_cause is a share of one type's hazard, so it cannot go with mixing",
            ),
        ]
    )


def fault_of_repaired_standby(rule: Rule) -> str:
    is_undefined = rule.has_standby and rule.switch != Switching()
    return "standby with repair is defined only for a perfect switch" if is_undefined else ""


def fault_of_law(spec: ProblemFile, rule: Rule, law: Law, has_dormant_rate: bool) -> str:
    """For a catalogue's part."""
    standby = next((name for name in rule.strategies if name != "active"), "")
    needs_lifetime = _first(
        [
            (standby, f"{standby} standby".replace("mixed", "cold")),
            (spec.measure == "mttf", "the MTTF"),
            (
                any(activity for _, activity in spec.activities),
                "an activity that lowers the failure rate",
            ),
        ]
    )
    is_warm = "warm" in rule.strategies
    return _first(
        [
            (
                law.fixed and not law.repair and needs_lifetime,
                f"{needs_lifetime} needs a lifetime law, and a fixed reliability has none; give a "
                "failure_rate or Weibull law",
            ),
            (is_warm and not has_dormant_rate, "warm standby needs a dormant_failure_rate"),
            (
                is_warm and not (law.is_exponential or law.repair),
                "warm standby is defined only for parts with a constant failure rate",
            ),
            (
                law.repair and rule.common_cause,
                "common_cause is defined only for parts without repair",
            ),
            (
                law.repair and "mixed" in rule.strategies,
                "the mixed strategy is not defined with repair",
            ),
            (law.repair and fault_of_repaired_standby(rule), fault_of_repaired_standby(rule)),
            (
                standby and rule.required > 1 and rule.switch.wear and not law.is_exponential,
                "with several parts required, a continuous switch needs a constant failure rate; "
                "continuous_bound gives a lower bound for any law",
            ),
        ]
    )
