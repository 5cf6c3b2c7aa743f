"""State in words the assumptions behind a problem's answer, such as its structure and its
switches."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from rrap_hpc.messages import in_words, with_unit
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.problem_file import Growth
from rrap_hpc.reliability.subsystem import CAPACITY

_SWITCHES = {
    "on_demand": "Each switch-over succeeds with a chance of {:.15g} (on_demand).",
    "continuous_bound": (
        "The switch serves all switch-overs with a chance of {:.15g}, and else none "
        "(continuous_bound)."
    ),
    "continuous": (
        "The switch fails at a constant rate, and lasts the mission with a chance of {:.15g} "
        "(continuous)."
    ),
}


class Assumption(NamedTuple):
    topic: str
    text: str


def _by_subsystem(problem: CheckedProblem, text_of: Callable[[int], str]) -> Iterator[str]:
    """Yield a sentence for each distinct text that `text_of` gives, naming the subsystems that
    share it.

    `text_of` takes a subsystem's index. Empty texts are skipped.
    """
    names = defaultdict(list)
    for i, name in enumerate(problem.subsystems):
        names[text_of(i)].append(name)
    for text, subsystems in names.items():
        whom = (
            "all subsystems"
            if len(subsystems) == len(problem.subsystems) > 1
            else in_words(subsystems)
        )
        yield from [f"In {whom}: {text}"] if text else []


def _rule(problem: CheckedProblem, i: int) -> str:
    rule = problem.rules[i]
    most = f"{rule.cap}, as no max is set," if rule.max is None else rule.max
    counts = rule.min if rule.min == rule.max else f"{rule.min} to {most}"
    has_capacities = problem.spec.demand and CAPACITY in problem.parts[i][0].values
    needed = "enough to meet the demand" if has_capacities else rule.required
    mixing = " Types may be mixed." if rule.mixing else ""
    minimums = [f"{one.type} needs at least {one.fewest}" for one in problem.parts[i] if one.fewest]
    return (
        f"{counts} may be fitted, and {needed} must work, under "
        f"{' or '.join(one.title for one in rule.strategies)}.{mixing}"
        + (f" Of its types, {in_words(minimums)}." if minimums else "")
    )


def _switch(problem: CheckedProblem, i: int) -> str:
    exception = problem.spec.subsystems.get(problem.subsystems[i])
    switch, rule = (exception and exception.switch) or problem.spec.switch, problem.rules[i]
    if not (rule.has_standby or rule.has_users_strategy):
        return ""
    text = _SWITCHES.get(switch.model or "", "The switch never fails.").format(switch.reliability)
    return text[0].lower() + text[1:]


def _common_cause(problem: CheckedProblem, i: int) -> str:
    share = problem.rules[i].common_cause
    return f"a share of {share:.15g} of the failures strikes all parts at once." if share else ""


def _grown(resource: str, growth: Growth) -> str:
    factors = ["n" if growth.power == 1 else f"n^{growth.power:g}"]
    factors += [f"exp({growth.exp:g} n)"] if growth.exp else []
    return f"n parts have {' × '.join(factors)} times the {resource} of one."


def _resources(problem: CheckedProblem) -> Iterator[str]:
    spec = problem.spec
    for resource in problem.resources:
        if resource in spec.usage:
            yield f"Each subsystem's {resource} is {spec.usage[resource]}."
        elif resource == "cost" and spec.has_cost_law:
            yield (
                f"n parts cost alpha (−T / ln r)^beta (n + exp({spec.interconnection:g} n)), with "
                f"T = {spec.operating_time or problem.mission:g}; if they are repaired, "
                "n (a λ^p + b μ^q)."
            )
        elif (growth := problem.growth_laws[resource]) != Growth():
            yield _grown(resource, growth)
    if any("t" in tree.names for tree in problem.formulas.values()):
        yield f"In a formula, t is {with_unit(f'{problem.mission:.15g}', problem.time_unit)}."


def _model(problem: CheckedProblem) -> Iterator[str]:
    parts = [part for types in problem.parts for part in types]
    yield "Subsystems fail independently. So do their parts, apart from any common cause."
    if any(part.law.has_lifetime or part.repair_rate for part in parts):
        yield "Every part is new at the start."
    if any(part.has_constant_rate for part in parts):
        yield "A part with a failure rate or an MTBF does not wear: its rate is constant."
    if any(part.repair_rate for part in parts):
        yield (
            "Every failure is noticed at once and repaired by a crew of its own, and a repair time "
            "is an exponential mean. Parts go on running while the system is down."
        )
    elif not problem.measure.counts_repair:
        yield "Nothing is repaired or replaced during the mission."
    if any(rule.has_standby for rule in problem.rules):
        yield "A cold spare cannot fail while it waits, and a switch-over takes no time."
    if any("duty_cycle" in part.values for part in parts):
        yield "A part with a duty cycle fails while it is off only if it has a rate for that."
    if problem.spec.demand:
        yield "The capacities of working parts add up. A level that is met in part is missed."


def assumptions(problem: CheckedProblem, ignored: Iterable[str]) -> list[Assumption]:
    """Return a problem's assumptions. `ignored` names what was left out of its parts table."""
    structure = problem.content.get("structure", "series")
    if not isinstance(structure, str):
        structure = json.dumps(structure, ensure_ascii=False).replace('"', "")
    topics = {
        "structure": ["Every subsystem must work." if structure == "series" else structure],
        "redundancy": _by_subsystem(problem, lambda i: _rule(problem, i)),
        "switch": _by_subsystem(problem, lambda i: _switch(problem, i)),
        "common cause": _by_subsystem(problem, lambda i: _common_cause(problem, i)),
        "activities": (
            f"The {name} activity multiplies a failure rate by {factor:.15g}."
            for name, factor in problem.activities.items()
        ),
        "resources": _resources(problem),
        "own strategy": (f"{one.name}.py, id {one.digest}." for one in problem.users_strategies),
        "model": _model(problem),
        "left out with ignore": ignored,
    }
    return [Assumption(topic, text) for topic, texts in topics.items() for text in texts]
