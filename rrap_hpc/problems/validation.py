"""Refuse the combinations of keys, rules and laws that have no meaning, each with its reason."""

from collections.abc import Iterable
from typing import Any

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.measures import MEASURES
from rrap_hpc.problems.rules import Rule
from rrap_hpc.problems.spec import RATE_ONLY, ProblemFile
from rrap_hpc.reliability.law import NEEDS_LIFETIME
from rrap_hpc.reliability.subsystem import Part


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
                spec.steady_state and not spec.measure.counts_repair,
                "steady_state needs objective: availability",
            ),
            (
                is_rate and spec.mission_time is None and not spec.steady_state,
                "mission_time is required"
                + (", or steady_state: true" if spec.measure.counts_repair else ""),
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
    first, *others = rule.strategies
    is_counted_by_type = first.may_mix and not (others or first.choices)
    unsuited = next((one.title for one in rule.strategies if spec.kind not in one.kinds), "")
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
                and (is_rate or not is_counted_by_type or (types > 1 and not rule.mixing)),
                "encoding: counts is for catalogues with mixing: true and only the active strategy",
            ),
            (is_rate and rule.mixing, "a rate problem has no part types to mix"),
            (unsuited, f"{unsuited} needs a {'catalogue' if is_rate else 'rate'} problem"),
            (is_rate and rule.common_cause, "common_cause needs a catalogue problem"),
            (
                is_rate and others and not spec.measure.is_chance,
                "a rate problem with the MTTF objective takes one strategy; sweep to compare them",
            ),
            (
                rule.common_cause and rule.mixing and types > 1,
                "common_cause is a share of one type's hazard, so it cannot go with mixing",
            ),
        ]
    )


def fault_of_part(spec: ProblemFile, rule: Rule, part: Part) -> str:
    """For a catalogue."""
    if reason := rule.refusal(part):
        return reason
    if spec.mission_time is None and not part.law.has_lifetime and rule.needs_time(part):
        return "its strategy depends on time, so it needs the problem's mission_time"
    if part.repair_rate:
        return "common_cause is defined only for parts without repair" if rule.common_cause else ""
    if part.law.has_lifetime:
        return ""
    needs_lifetime = _first(
        [
            (not spec.measure.is_chance, f"the {spec.measure.title}"),
            (
                any(activity for _, activity in spec.activities),
                "an activity that lowers the failure rate",
            ),
        ]
    )
    return f"{needs_lifetime} {NEEDS_LIFETIME}" if needs_lifetime else ""
