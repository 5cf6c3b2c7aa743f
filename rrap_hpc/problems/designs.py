"""A design, which has one `Option` for each subsystem to say how that subsystem is built."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.rate_parts import law_at_rates
from rrap_hpc.problems.usage import extreme_rates
from rrap_hpc.reliability.strategy import Assembly, Strategy
from rrap_hpc.reliability.subsystem import Part, Subsystem


class Option(NamedTuple):
    """How one subsystem is built.

    `counts` has the number of parts of each type. `choices` has the value of each decision that the
    strategy adds, such as how many parts are `active`. The two rates are set only in a rate
    problem.
    """

    counts: tuple[int, ...]
    strategy: Strategy
    choices: Mapping[str, Any] = MappingProxyType({})
    activities: tuple[str, ...] = ()
    failure_rate: float = math.nan
    repair_rate: float = math.nan


Design = Sequence[Option]


def part_in_use(problem: CheckedProblem, part: Part, activities: Sequence[str]) -> Part:
    """Return the part with its ageing slowed by the given activities."""
    for name in activities:
        part = part.with_law(part.law.slowed(problem.activities[name]))
    return part


def assembly(problem: CheckedProblem, subsystem: int, option: Option) -> Assembly:
    """Return a subsystem built as `option` says, in a form that gives its reliability and
    lifetimes."""
    rule, groups = problem.rules[subsystem], []
    for part, count in zip(problem.parts[subsystem], option.counts, strict=True):
        if count and problem.spec.kind == "rate":
            repair_rate = option.repair_rate if part.repair_rate else math.nan
            law = law_at_rates(problem.spec, option.failure_rate, repair_rate)
            groups.append((part.with_law(law), count))
        elif count:
            groups.append((part_in_use(problem, part, option.activities), count))
    fitted = Subsystem(tuple(groups), rule.required, rule.switch, option.choices)
    return Assembly(option.strategy, fitted, rule.common_cause, problem.demand)


def assemblies(problem: CheckedProblem, design: Design) -> list[Assembly]:
    return [assembly(problem, i, option) for i, option in enumerate(design)]


def options_of_one_type(
    problem: CheckedProblem, subsystem: int, count: int, is_best: bool
) -> Iterator[Option]:
    """Yield each `Option` that builds a subsystem from `count` parts, all of one type.

    The options differ in the type, the strategy and the strategy's decisions. With `is_best`, each
    has every activity and the best rates; otherwise it has no activity and the worst rates.
    """
    parts, rule = problem.parts[subsystem], problem.rules[subsystem]
    activities = tuple(problem.activities) if is_best else ()
    for chosen, strategy in itertools.product(parts, rule.strategies):
        counts = tuple(count if part is chosen else 0 for part in parts)
        for choices in strategy.all_choices(count) if not 0 < count < chosen.fewest else ():
            yield Option(counts, strategy, choices, activities, *extreme_rates(chosen, is_best))
