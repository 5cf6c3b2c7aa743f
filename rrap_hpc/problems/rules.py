"""The rules on how each subsystem may be built.

They come from the keys `redundancy` and `switch`, and from a subsystem's own entry in `subsystems`.
"""

import bisect
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rrap_hpc import limits
from rrap_hpc.problems.problem_file import ProblemFile, SubsystemKeys
from rrap_hpc.reading.cells import column_key
from rrap_hpc.reliability.capacity import parts_needed
from rrap_hpc.reliability.law import MOST_LOG_HAZARD
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.reliability.subsystem import Part
from rrap_hpc.reliability.switching import Switching
from rrap_hpc.strategies import known_strategies, strategy_called

# A little below the most that the quadrature takes, which may have to go on past it.
_MOST_LOG_LIFE = MOST_LOG_HAZARD - 10


class Rule(NamedTuple):
    """How one subsystem may be built: the bounds on its count, its strategies and its switch."""

    required: int
    min: int
    max: int | None
    strategies: tuple[Strategy, ...]
    mixing: bool
    common_cause: float
    switch: Switching
    most_spares: int
    for_demand: int = 0  # The parts that a demand needs, where the cap is counted from those.

    @property
    def cap(self) -> int:
        """The program's own limit on the subsystem's number of parts, which applies if no `max` is
        set."""
        return max(self.required, self.for_demand) + self.most_spares

    @property
    def counts(self) -> np.ndarray:
        return np.arange(self.min, (self.cap if self.max is None else self.max) + 1)

    @property
    def has_standby(self) -> bool:
        return any(strategy.has_standby for strategy in self.strategies)

    @property
    def has_users_strategy(self) -> bool:
        return any(strategy.is_users for strategy in self.strategies)

    @property
    def may_mix(self) -> bool:
        """Whether any of the rule's strategies can mix types, so that `mixing` has an effect."""
        return any(strategy.may_mix for strategy in self.strategies)

    @property
    def most_limited(self) -> Strategy:
        """The strategy that allows the fewest parts."""
        return min(self.strategies, key=lambda strategy: strategy.most_parts)

    def refusal(self, part: Part) -> str:
        """Return the reason why one of the strategies cannot be used with this part, or ""."""
        for strategy in self.strategies:
            for column in strategy.columns:
                if column.name not in part.values:
                    return f"{strategy.title} needs a {column.name}"
            if reason := strategy.refusal(part, self.required, self.switch):
                return reason
        return ""

    def needs_time(self, part: Part) -> bool:
        """Whether one of the strategies makes the subsystem depend on time, even if the `part` does
        not."""
        return any(one.needs_time(part, self.required, self.switch) for one in self.strategies)

    def curve_error(self, part: Part) -> float:
        rule = self.required, self.switch, self.common_cause
        return max(part.law.error, *(strategy.error(part, *rule) for strategy in self.strategies))


def strategy_word(text: str) -> str:
    """Return the word that names a strategy in a cell's text. "Cold standby" gives "cold", and
    plain "standby" stays as it is."""
    key = column_key(text)
    return key if strategy_called(key) else re.sub("(?<=.)(standby|spares?|redundancy)$", "", key)


def rule_of(spec: ProblemFile, exceptions: SubsystemKeys) -> Rule:
    """Return how a subsystem may be built, from the problem's keys and the subsystem's own
    `exceptions`."""
    shared = spec.redundancy
    values = dict(shared) | {key: value for key, value in exceptions if value is not None}
    if exceptions.min is None and "min" not in shared.model_fields_set:
        values["min"] = values["required"] if values["max"] != 0 else 0
    switch = values.get("switch", spec.switch)
    values["switch"] = Switching.of(switch.model, switch.reliability, spec.mission_time)
    values["strategies"] = tuple(
        known_strategies()[name] for name in dict.fromkeys(values["strategies"])
    )
    values["mixing"] &= any(strategy.may_mix for strategy in values["strategies"])
    return Rule(**values, most_spares=limits.SPARES)


def rules_of(spec: ProblemFile, subsystems: Iterable[str]) -> dict[str, Rule]:
    """Return the `Rule` for each of the named subsystems, with any exceptions under the key
    `subsystems`."""
    usual, exceptions = rule_of(spec, SubsystemKeys()), spec.subsystems
    return {
        name: rule_of(spec, exceptions[name]) if name in exceptions else usual
        for name in subsystems
    }


def with_room_for_demand(rule: Rule, capacities: Sequence[float], spec: ProblemFile) -> Rule:
    """Return the rule with its `cap` on the number of parts raised, if a demand calls for more
    parts.

    The cap is raised if it is below the fewest parts that meet the demand with one of the
    `capacities`, or below the rule's `min` or `max`. The allowed spares are then counted on top of
    the parts that the demand needs.
    """
    if not (spec.demand and any(capacities)):
        return rule
    highest = max(level.level for level in spec.demand)
    needed = [parts_needed(capacity, highest) for capacity in capacities if capacity]
    within_limit = [int(count) for count in needed if count <= limits.REQUIRED_PARTS]
    if within_limit and max(min(needed), rule.min, rule.max or 0) > rule.cap:
        return rule._replace(for_demand=max(within_limit))
    return rule


def narrowed_to(rule: Rule, parts: Sequence[Part], spec: ProblemFile) -> Rule:
    """Return a subsystem's rule with its bounds on the number of parts tightened to suit its
    `parts`.

    A `min` above 0 rises to the least `type_min` among the parts. With repair during the mission,
    each spare multiplies the MTTF, so the spares are limited to as many as the MTTF can still be
    computed for.
    """
    if rule.min:
        rule = rule._replace(min=max(rule.min, min(part.fewest for part in parts)))
    laws = [part.law for part in parts if part.law.is_repaired_in_mission]
    if spec.measure.is_chance or not laws:
        return rule
    slowest = math.prod(activity.factor for _, activity in spec.activities if activity)

    def is_too_long(spares: int) -> bool:
        parts = rule.required + spares
        horizons = (law.slowed(slowest).log_horizon_of(parts, rule.required) for law in laws)
        return max(horizons) > _MOST_LOG_LIFE

    spares = bisect.bisect_left(range(limits.SPARES + 1), True, key=is_too_long) - 1
    return rule._replace(most_spares=max(spares, 0, (rule.max or rule.min) - rule.required))
