"""Say what is in the way of a target that cannot be met, and what would be enough to meet it.

A single limit on a resource is named, if lifting that limit is enough. Otherwise the best parts are
added until the target is met, and whatever that design exceeds is named: several limits, or a
subsystem's `max` number of parts. If no number of parts meets the target, the note names the likely
causes, such as a common cause or an imperfect switch.
"""

import bisect
import functools
import math

import numpy as np

from rrap_hpc import limits as sizes
from rrap_hpc.errors import InputError, listed
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.infeasible import rounded_up, what_would_do
from rrap_hpc.exact.methods import method_for
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.target import least_use_for_target
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design, Option, assembly, options_of_one_type
from rrap_hpc.problems.rules import Rule
from rrap_hpc.reliability.switching import Switching

_UNKNOWN = Outcome(None, math.inf, 0.0)


def _least_without_limit(problem: CheckedProblem, name: str, deadline: Deadline) -> Outcome:
    """Remove the limit on the resource called `name`, and find the least use of that resource with
    which the problem's target is met."""
    lifted = problem.asking(limits=problem.spec.limits | {name: math.inf})
    try:
        method = method_for(model_of(lifted, deadline.check))
    except (TimeoutError, InputError):  # The wider problem may be past a limit on size.
        return _UNKNOWN
    return least_use_for_target(method, problem.resources.index(name), deadline)


def _count(rule: Rule, spares: int, keeps_max: bool) -> int:
    most = rule.counts[-1] if keeps_max else rule.cap
    most = min(most, rule.most_limited.most_parts)
    return int(np.clip(rule.required + spares, rule.min, most))


def _best_option(problem: CheckedProblem, subsystem: int, count: int) -> Option:
    """Return the most dependable way to build a subsystem from `count` parts of one type.

    If the target is an MTTF, the ways are compared by their chance of lasting that long, so the one
    returned may not have the highest MTTF.
    """
    time = np.array([problem.mission if problem.measure.is_chance else -problem.target_loss])
    return min(
        options_of_one_type(problem, subsystem, count, is_best=True),
        key=lambda option: assembly(problem, subsystem, option).curves(time)[0, 0],
    )


def _meeting_target(problem: CheckedProblem, keeps_max: bool, deadline: Deadline) -> Design | None:
    """Return a design that meets the target, ignoring the limits on resources, or None if none was
    found.

    Every subsystem gets its best parts and, as far as its bounds on the count allow, the same
    number of spares: the fewest that meet the target. `keeps_max` says whether each subsystem's
    `max` number of parts still holds.
    """
    best_option = functools.cache(functools.partial(_best_option, problem))

    def design(spares: int) -> Design:
        deadline.check()
        return [
            best_option(i, _count(rule, spares, keeps_max)) for i, rule in enumerate(problem.rules)
        ]

    def is_enough(spares: int) -> bool:
        return assess(problem, design(spares)).loss <= problem.tolerant_ceiling

    too_few = -1
    for spares in (1, 4, 16, sizes.SPARES):  # Many spares are slow to work out, and seldom needed.
        if is_enough(spares):
            return design(bisect.bisect_left(range(spares), True, too_few + 1, key=is_enough))
        too_few = spares
    return None


def _within_max_where_enough(problem: CheckedProblem, design: Design, deadline: Deadline) -> Design:
    """Return the design with each subsystem cut back to its `max` number of parts, wherever the
    target is still met after the cut.

    The note for the user then names only the subsystems whose `max` is really in the way.
    """
    for i, rule in enumerate(problem.rules):
        if sum(design[i].counts) > rule.counts[-1] and not deadline.has_passed:
            trial = [*design[:i], _best_option(problem, i, int(rule.counts[-1])), *design[i + 1 :]]
            design = trial if assess(problem, trial).loss <= problem.tolerant_ceiling else design
    return design


def _needs(problem: CheckedProblem, design: Design) -> list[str]:
    """Return a phrase for each limit that the design exceeds, with the limit that it would need."""
    usage = assess(problem, design).usage
    return [
        f"a {name} limit of {rounded_up(used)} in place of {limit:.15g}"
        for name, used, limit, capacity in zip(
            problem.resources, usage, problem.limits, problem.capacity, strict=True
        )
        if used > capacity
    ]


def _ceiling_note(problem: CheckedProblem) -> str:
    """Return the note for a target that no number of parts meets, with the likely causes."""
    rules = problem.rules
    causes = {
        "common_cause": any(rule.common_cause for rule in rules),
        "the switch": any(rule.has_standby and rule.switch != Switching() for rule in rules),
        "the bounds on the rates": problem.spec.kind == "rate",
    }
    named = " or ".join(cause for cause, applies in causes.items() if applies)
    spares = min(rule.most_spares for rule in rules)
    lead = f"no higher limit was found to do, nor any max up to the cap of {spares} spares"
    limited = [rule.most_limited for rule in rules if rule.most_limited.most_parts < rule.cap]
    for strategy in dict.fromkeys(limited):
        lead += f", or of {strategy.most_parts} parts where {strategy.title} is allowed"
    if limited:
        named = " or ".join(filter(None, ["other strategies", named]))
    return f"{lead}: look at {named}" if named else lead


def _obstacle(problem: CheckedProblem, deadline: Deadline) -> str:
    within_max = _meeting_target(problem, True, deadline)
    # If the best parts fail within max, no limit can help; for an MTTF they may not be the best.
    names = [*problem.spec.limits] if within_max or not problem.measure.is_chance else []
    lifted = {
        name: _least_without_limit(problem, name, deadline.share(0.8 / (len(names) - done)))
        for done, name in enumerate(names)
    }
    if singly := [
        f"the {name} limit of {problem.spec.limits[name]:.15g} is in the way: with the other "
        f"limits as they are, {what_would_do(outcome)}"
        for name, outcome in lifted.items()
        if outcome.choice is not None
    ]:
        return "; or ".join(singly)
    design = within_max or _meeting_target(problem, False, deadline)
    if not design:
        return _ceiling_note(problem)
    design = _within_max_where_enough(problem, design, deadline)
    needs = _needs(problem, design)
    over = {
        name: sum(option.counts)
        for name, rule, option in zip(problem.subsystems, problem.rules, design, strict=True)
        if sum(option.counts) > rule.counts[-1]
    }
    if over:
        lead = f"redundancy.max is in the way in {listed([*over])}"
        where = " there" if len(over) < len(design) else ""
        needs.insert(0, f"a max of {max(over.values())}{where}")
    elif all(outcome.is_proven for outcome in lifted.values()):
        lead = "the limits are in the way together"
    else:
        lead = "the limits are in the way"
    return f"{lead}: it would do to have {' and '.join(needs)}"


def explain_target(problem: CheckedProblem, deadline: Deadline) -> str:
    """Return a note that says what is in the way of a problem's target."""
    try:
        return _obstacle(problem, deadline)
    except TimeoutError:
        return "time_limit ran out before it was found what is in the way"
