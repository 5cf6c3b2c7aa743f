"""Find a problem's settings that cannot affect its answer.

Such a setting is likely to be a mistake, or to point to a mistake in another setting.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rrap_hpc.errors import listed
from rrap_hpc.formulas.parsing import N_TOTAL
from rrap_hpc.importer.strategy_trials import settings_without_effect
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import FAILURE_BOUNDS
from rrap_hpc.problems.formula_usage import priced_by_type
from rrap_hpc.problems.problem_file import PARTS, RATE_ONLY, SubsystemKeys
from rrap_hpc.problems.rate_parts import shared_rate_bounds
from rrap_hpc.problems.usage import least_usage
from rrap_hpc.reliability.subsystem import CAPACITY
from rrap_hpc.tables.ignoring import to_ignore

_OUT_OF_PROPORTION = 20


class UnusedSetting(NamedTuple):
    """A setting that cannot affect the answer, and the reason.

    A message calls the setting `subject`, or names its `key` if `subject` is empty.
    """

    key: str
    reason: str
    subject: str = ""

    @property
    def text(self) -> str:
        return f"{self.subject or f'the key {self.key}'} is not used: {self.reason}"


class _RuleKeyReasons:
    """Explains why a redundancy setting, such as `mixing` or `switch`, has no effect on a
    subsystem.

    Each public method is named after a setting, and takes a subsystem's index. It returns the
    reason, or "" if the setting does have an effect there.
    """

    def __init__(self, problem: CheckedProblem) -> None:
        self._problem = problem

    @cached_property
    def _most(self) -> list[int]:
        """The most parts that each subsystem can have, within its own bounds and the resource
        limits."""
        problem = self._problem
        least = [least_usage(problem, i) for i in range(len(problem.rules))]
        spare = problem.capacity - np.sum([usage[0] for usage in least], axis=0)
        if (spare < 0).any():  # No design fits, which is for the solver to say.
            return [int(rule.counts[-1]) for rule in problem.rules]
        return [
            int(rule.counts[(usage - usage[0] <= spare).all(axis=1)][-1])
            for rule, usage in zip(problem.rules, least, strict=True)
        ]

    def strategies(self, i: int) -> str:
        rule = self._problem.rules[i]
        if rule.has_standby and self._most[i] <= rule.required:
            return (
                "there is no room for a spare, so every part runs actively. A part stands by only "
                "for others of its own subsystem"
            )
        return ""

    def switch(self, i: int) -> str:
        rule = self._problem.rules[i]
        has_spares = (rule.has_standby or rule.has_users_strategy) and not self.strategies(i)
        return "" if has_spares else "there is no spare in standby to switch to"

    def common_cause(self, i: int) -> str:
        if self._problem.rules[i].common_cause and self._most[i] <= 1:
            return (
                "a common cause strikes the parts of one subsystem, and there is room for only one"
            )
        return ""

    def mixing(self, i: int) -> str:
        if not self._problem.rules[i].may_mix:
            return "types are mixed only under the active strategy"
        if len(self._problem.parts[i]) == 1:
            return "there is only one type"
        return "there is room for only one part" if self._most[i] <= 1 else ""


def _rule_keys(problem: CheckedProblem) -> Iterator[UnusedSetting]:
    """Yield the redundancy and switch settings that have no effect.

    A setting for the whole problem is yielded only if it affects none of the subsystems that
    inherit it.
    """
    spec, rules, usual = problem.spec, _RuleKeyReasons(problem), SubsystemKeys()
    shared = spec.redundancy.model_dump(exclude_defaults=True)
    shared |= {"switch": spec.switch} if spec.switch.model else {}
    for key in SubsystemKeys.model_fields:
        why: Callable[[int], str] = getattr(rules, key, lambda _: "")
        values = [getattr(spec.subsystems.get(name, usual), key) for name in problem.subsystems]
        if key in shared:
            reasons = dict.fromkeys(why(i) for i, value in enumerate(values) if value is None)
            if all(reasons):
                reason = "; or ".join(reasons) or "every subsystem has its own"
                yield UnusedSetting(key if key == "switch" else f"redundancy.{key}", reason)
        by_reason: dict[str, list[str]] = {}
        for i, value in enumerate(values):
            if value and (reason := why(i)):
                by_reason.setdefault(reason, []).append(problem.subsystems[i])
        for reason, names in by_reason.items():
            yield UnusedSetting("subsystems", reason, f"the setting {key} of {listed(names)}")


def _switches(problem: CheckedProblem) -> Iterator[UnusedSetting]:
    spec = problem.spec
    by_key = {f"subsystems.{name}.switch": keys.switch for name, keys in spec.subsystems.items()}
    for key, switch in ({"switch": spec.switch} | by_key).items():
        if switch and switch.model == "perfect" and switch.reliability not in (None, 1):
            yield UnusedSetting(f"{key}.reliability", "a perfect switch never fails")


def _mission_time(problem: CheckedProblem) -> Iterator[UnusedSetting]:
    spec = problem.spec
    if any("t" in tree.names for tree in problem.formulas.values()):
        return
    if spec.mission_time and problem.changing_subsystem is None:
        yield UnusedSetting(
            "mission_time", "every part has a fixed chance, or is in the steady state"
        )


def _rate_keys(problem: CheckedProblem) -> Iterator[UnusedSetting]:
    spec = problem.spec
    given = spec.model_dump(include=set(RATE_ONLY), exclude_defaults=True)
    unrepaired = [parts[0].values for parts in problem.parts if not parts[0].repair_rate]
    if "operating_time" in given and not any(
        spec.has_cost_law and values["beta"] for values in unrepaired
    ):
        yield UnusedSetting("operating_time", "no part's cost depends on it")
    grows_weight = "weight" in spec.resources and "weight" not in {*spec.growth, *spec.usage}
    if "interconnection" in given and not ((unrepaired and spec.has_cost_law) or grows_weight):
        yield UnusedSetting("interconnection", "neither cost nor weight depends on it")
    for end, column, bound in zip(
        ("max", "min"), FAILURE_BOUNDS, shared_rate_bounds(spec), strict=True
    ):
        is_given = end in given.get("part_reliability", {})
        if is_given and all(values[column] != bound for values in unrepaired):
            yield UnusedSetting(f"part_reliability.{end}", f"every part has its own {column}")


def _resources(problem: CheckedProblem) -> Iterator[UnusedSetting]:
    spec, rows = problem.spec, [part.values for parts in problem.parts for part in parts]
    for name in spec.limits:
        columns = [name, *(f"{activity}_{name}" for activity in problem.activities)]
        is_computed = name in spec.usage or (name not in rows[0] and name in (PARTS, "cost"))
        if not is_computed and not any(row.get(column) for row in rows for column in columns):
            yield UnusedSetting(f"limits.{name}", "no part uses any")
    for name in problem.formulas if N_TOTAL not in spec.ignore else ():
        if subsystems := priced_by_type(problem, name):
            reason = (
                f"usage.{name} has only n, which is the count of one type, so a mixture is priced "
                f"as separate lots. For the subsystem's count, write {N_TOTAL}. If separate lots "
                f"are meant, set {to_ignore(N_TOTAL)}"
            )
            yield UnusedSetting(f"usage.{name}", reason, f"the whole count of {listed(subsystems)}")
    for name in spec.usage.keys() - spec.resources:
        yield UnusedSetting(f"usage.{name}", "that resource is neither limited nor minimised")
    for name, growth in spec.growth.items():
        if not growth.exp and all(rule.counts[-1] <= 1 for rule in problem.rules):
            yield UnusedSetting(f"growth.{name}", "no subsystem may have a second part")


def _demand(problem: CheckedProblem) -> Iterator[UnusedSetting]:
    """Yield a finding for each subsystem whose capacities are so far from the demand that the two
    may be in different units."""
    highest = problem.demand.levels.max()
    for name, rule, parts in zip(problem.subsystems, problem.rules, problem.parts, strict=True):
        if highest and CAPACITY in parts[0].values:
            sizes = [part[CAPACITY] for part in parts]
            subject, advice = f"the capacity of {name!r}", "Check that both are in one unit"
            if min(sizes) > _OUT_OF_PROPORTION * highest:
                yield UnusedSetting(
                    "demand", f"each part far exceeds the demand of {highest:g}. {advice}", subject
                )
            elif (
                max(sizes) * _OUT_OF_PROPORTION < highest
                and max(sizes) * rule.counts[-1] <= highest
            ):
                yield UnusedSetting(
                    "demand",
                    f"{max(sizes):g} is far below the demand of {highest:g}. {advice}",
                    subject,
                )


def unused_settings(problem: CheckedProblem) -> Iterator[UnusedSetting]:
    """Yield each of a problem's settings that can change nothing."""
    for what, strategy in settings_without_effect(problem):
        yield UnusedSetting("redundancy", f"{strategy}.py gives the same whatever it is", what)
    yield from _demand(problem)
    yield from _rule_keys(problem)
    yield from _switches(problem)
    yield from _mission_time(problem)
    if problem.spec.kind == "rate":
        yield from _rate_keys(problem)
    yield from _resources(problem)
    for name, factor in problem.activities.items():
        if factor == 1:
            yield UnusedSetting(
                f"activities.{name}", "a factor of 1 leaves every failure rate as it is"
            )
    tested = set(problem.structure.nodes[:, 0].tolist())
    if off_route := [problem.subsystems[i] for i in problem.structure.off_route]:
        reason = "it is on no route from the source to the sink, and gets as little as it may"
        yield UnusedSetting("structure", reason, f"the subsystem {listed(off_route)}")
    elif needless := [name for i, name in enumerate(problem.subsystems) if i not in tested]:
        reason = "the structure works or fails whatever happens there"
        yield UnusedSetting("structure", reason, f"what is fitted in {listed(needless)}")
