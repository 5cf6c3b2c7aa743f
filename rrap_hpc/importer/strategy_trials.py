"""Try out a user's strategy as soon as a problem is read, so that a fault shows before any run."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import assembly, options_of_one_type
from rrap_hpc.reliability.law import MOST_LOG_HAZARD
from rrap_hpc.reliability.strategy import Assembly
from rrap_hpc.reliability.switching import Switching

_TRIALS = 8
_AS_GOOD_AS_FAILED = 1e-9
_AS_GOOD_AS_NEW = 1e-9  # A share of the mission.
_LOG_OF_FAR_BEYOND = 20.0


def _samples(problem: CheckedProblem) -> Iterator[Assembly]:
    """Yield a few trial builds of each subsystem that allows a user's strategy, all under such a
    strategy.

    Each build has at least one spare, if the subsystem's bounds leave room for one.
    """
    for i, rule in enumerate(problem.rules):
        count = min(max(rule.min, rule.required + 1), int(rule.counts[-1]))
        if rule.has_users_strategy and count:
            options = options_of_one_type(problem, i, count, is_best=False)
            for option in itertools.islice(
                (fit for fit in options if fit.strategy.is_users), _TRIALS
            ):
                yield assembly(problem, i, option)


def _fault(problem: CheckedProblem, built: Assembly) -> str:
    """Return what is plainly wrong with the strategy of the trial subsystem `built`, or "" if
    nothing is.

    The faults are a wrong unit of time, an unreliability that falls with time, and, where the MTTF
    is needed, a reliability that never nears 0.
    """
    unit, (law,) = built.strategy.time_unit.removesuffix("s"), built.laws
    if unit and problem.time_unit not in ("", unit):
        return f"is written for {unit}s, and the table's times are in {problem.time_unit}s"
    early, late = built.curves(np.array([_AS_GOOD_AS_NEW, 1]) * problem.mission)[0]
    if early > 0.5 and early > late:
        return "gives a chance that falls with time. Return the unreliability, not the reliability"
    if problem.measure.is_chance:
        return ""
    horizon = min(law.log_horizon_of(built.subsystem.size) + _LOG_OF_FAR_BEYOND, MOST_LOG_HAZARD)
    if (works := built.curves(np.exp([horizon]))[1, 0]) > _AS_GOOD_AS_FAILED:
        return f"leaves a reliability of {works:.3g} long after its parts, and so has no MTTF"
    return ""


def try_strategies(problem: CheckedProblem) -> None:
    """Refuse a user's strategy that gives implausible results for this problem."""
    for built in _samples(problem):
        if fault := _fault(problem, built):
            name = built.subsystem.parts[0].subsystem
            raise InputError(f"{built.strategy.name}.py, for subsystem {name!r}: it {fault}.")


def settings_without_effect(problem: CheckedProblem) -> list[tuple[str, str]]:
    """Return (setting, strategy's name) for each setting that a user's strategy takes no notice of.

    The settings are "the switch" and "the repair". Each is changed in turn on a few trial
    subsystems, to see whether their reliability changes.
    """
    has_effect: dict[tuple[str, str], bool] = {}
    for built in _samples(problem):
        fitted, ((part, count),) = built.subsystem, built.subsystem.groups
        variants = {}
        if fitted.switch != Switching() and count > fitted.required:
            variants["the switch"] = replace(fitted, switch=Switching())
        if part.repair_rate and (count > fitted.required or not part.law.has_lifetime):
            quicker = part.with_law(part.law.with_repair_rate(2 * part.repair_rate))
            variants["the repair"] = replace(fitted, groups=((quicker, count),))
        times = np.array([problem.mission, part.law.scale])
        for what, changed in variants.items():
            before, after = built.curves(times), built._replace(subsystem=changed).curves(times)
            key = what, built.strategy.name
            has_effect[key] = has_effect.get(key, False) or not np.array_equal(before, after)
    return [key for key, matters in has_effect.items() if not matters]
