"""Refuse the combinations of keys, rules and laws that have no meaning, each with its reason."""

from collections.abc import Iterable, Mapping
from typing import Any

from rrap_hpc.errors import InputError, blaming, unknown
from rrap_hpc.formulas.parsing import parse
from rrap_hpc.measures import MEASURES
from rrap_hpc.problems.lifetimes import WITH_REPAIR
from rrap_hpc.problems.problem_file import RATE_ONLY, ProblemFile
from rrap_hpc.problems.rules import Rule
from rrap_hpc.reliability.law import NEEDS_LIFETIME
from rrap_hpc.reliability.structure import Structure
from rrap_hpc.reliability.subsystem import CAPACITY, Part
from rrap_hpc.strategies import DEFAULT


def _first(faults: Iterable[tuple[Any, str]]) -> str:
    return next((reason for is_wrong, reason in faults if is_wrong), "")


def _check_resource_laws(spec: ProblemFile) -> None:
    for resource in spec.growth:
        if resource not in spec.resources:
            raise InputError(f"growth: {unknown('resource', resource, spec.resources)}")
    for resource, text in spec.usage.items():
        with blaming(f"usage.{resource}"):
            parse(text)
        if resource in spec.growth:
            raise InputError(f"{resource} has both a formula under usage and a growth. Keep one.")


def check_keys(spec: ProblemFile) -> None:
    _check_resource_laws(spec)
    is_rate, objectives = spec.kind == "rate", spec.objectives
    names = {name for tree in spec.formulas.values() for name in tree.names}
    is_timeless = not (
        spec.has_cost_law or names & {"t", "failure_rate"} or not spec.measure.is_chance
    )
    given = spec.model_dump(include=set(RATE_ONLY), exclude_defaults=True)
    measures = [name for name in objectives if name in MEASURES]
    switches = [spec.switch, *(keys.switch for keys in spec.subsystems.values() if keys.switch)]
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
                is_rate and not (spec.has_cost_law or spec.formulas),
                "a rate problem needs limits.cost or objective: cost, since cost prices the rates; "
                "or a formula under usage for a resource that it limits or minimises",
            ),
            (
                is_rate and "cost" in spec.growth,
                "a rate problem's cost grows by interconnection, not growth",
            ),
            (
                is_rate and any(activity for _, activity in spec.activities),
                "activities need a catalogue; here the rates are already free",
            ),
            (is_rate and spec.demand, "demand needs a catalogue, whose parts have capacities"),
            (is_rate and spec.repair_during_mission, "repair_during_mission needs a catalogue"),
            (
                spec.repair_during_mission and spec.measure.counts_repair,
                "repair_during_mission is for the reliability or the MTTF; the availability always "
                "counts repairs",
            ),
            (
                spec.steady_state and not spec.measure.counts_repair,
                "steady_state needs objective: availability",
            ),
            (
                is_rate
                and spec.mission_time is None
                and not spec.steady_state
                and (spec.measure.counts_repair or not is_timeless),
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
    """Return why a subsystem's redundancy settings are invalid, or "" if they are valid.

    `types` is the number of types of part that the subsystem has.
    """
    is_rate, most = spec.kind == "rate", max(rule.min, rule.max or 0)
    first, *others = rule.strategies
    is_counted_by_type = first.may_mix and not (others or first.choices)
    unsuited = next((one.title for one in rule.strategies if spec.kind not in one.kinds), "")
    return _first(
        [
            (
                most > rule.cap,
                f"{most} parts with {rule.cap - rule.most_spares} required are too many: the "
                "limit is "
                f"{rule.most_spares} spares, or {rule.cap} parts",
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
                is_rate and others and not (spec.measure.is_chance or rule.has_users_strategy),
                "a rate problem with the MTTF objective takes one strategy; sweep to compare them",
            ),
            (
                rule.common_cause and rule.mixing and types > 1,
                "common_cause is a share of one type's hazard, so it cannot go with mixing",
            ),
        ]
    )


def _fault_of_capacity(rule: Rule, part: Part) -> str:
    return _first(
        [
            (
                [strategy.name for strategy in rule.strategies] != [DEFAULT],
                "parts with a capacity all run, so their only strategy is active",
            ),
            (rule.required > 1, "with a capacity, the demand says how many parts are required"),
            (
                part.law.is_repaired_in_mission,
                "a capacity cannot go with repair_during_mission",
            ),
        ]
    )


def _check_type_minimums(name: str, parts: list[Part], rule: Rule) -> None:
    minimums = [part.fewest for part in parts]
    if rule.mixing and len(parts) > 1 and any(minimums):
        raise InputError(
            f"subsystem {name!r}: its types differ in the fewest parts to fit, as they do under "
            "N+1 with unlike capacities, and that has no meaning for a mixture. Under subsystems, "
            "give it mixing: false."
        )
    if min(minimums) > rule.counts[-1]:
        raise InputError(
            f"subsystem {name!r}: every type needs at least {min(minimums)} parts, and at most "
            f"{rule.counts[-1]} are allowed."
        )


def check_subsystems(
    spec: ProblemFile,
    structure: Structure,
    parts: Mapping[str, list[Part]],
    rules: Mapping[str, Rule],
) -> None:
    """Refuse a subsystem whose parts do not suit its rule, or its place in the structure.

    Repair during the mission and capacities are modelled only for a subsystem in series with the
    rest.
    """
    for i, (name, types) in enumerate(parts.items()):
        is_repaired = any(part.law.is_repaired_in_mission for part in types)
        if is_repaired and rules[name].mixing and len(types) > 1:
            raise InputError(f"subsystem {name!r}: repair_during_mission cannot go with mixing.")
        _check_type_minimums(name, types, rules[name])
        has_capacities = spec.demand and CAPACITY in types[0].values
        if not (is_repaired or has_capacities) or structure.is_series or structure.is_in_series(i):
            continue
        why = (
            "one that is down beside another would be repaired, which repair_during_mission does "
            "not cover"
            if is_repaired
            else "capacities do not add up across subsystems. List such parts as types of one "
            "subsystem, with mixing: true"
        )
        raise InputError(f"subsystem {name!r} must be in series with the rest, since {why}.")


def fault_of_part(spec: ProblemFile, rule: Rule, part: Part) -> str:
    """Return the reason to refuse a catalogue's part under its subsystem's rule, or ""."""
    if reason := rule.refusal(part):
        return reason
    if spec.mission_time is None and not part.law.has_lifetime and rule.needs_time(part):
        return "its strategy depends on time, so it needs the problem's mission_time"
    if spec.demand and CAPACITY in part.values and (reason := _fault_of_capacity(rule, part)):
        return reason
    if part.repair_rate or part.law.has_lifetime:
        return ""
    if rule.common_cause and part.values.keys() & WITH_REPAIR:
        return "common_cause needs a failure rate and a repair rate, not a fixed availability"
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
