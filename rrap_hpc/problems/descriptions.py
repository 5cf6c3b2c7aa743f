"""A problem's rules and laws in words."""

from collections.abc import Mapping

from rrap_hpc.formulas.parsing import LOG_R, ONE_MINUS_R
from rrap_hpc.formulas.values import value_at
from rrap_hpc.messages import in_words, number_text, with_unit
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.columns import STRATEGY_COLUMNS
from rrap_hpc.problems.formula_usage import all_choices, formula_inputs
from rrap_hpc.problems.problem_file import PARTS
from rrap_hpc.problems.rules import Rule
from rrap_hpc.reliability.law import rate_text, time_text
from rrap_hpc.reliability.subsystem import CAPACITY, Part

_SIGNS_IN_FRONT = ("$", "¥")


def amount_text(number: str, unit: str) -> str:
    """Return a number with its unit or currency, as in "200 kg" or "$90". The unit may be empty."""
    return f"{unit}{number}" if unit in _SIGNS_IN_FRONT else f"{number} {unit}".strip()


def law_text(problem: CheckedProblem, part: Part) -> str:
    """Return a part's lifetime law in words, followed by any values for its strategies and its
    capacity.

    For a rate problem, the text gives the bounds on the part's rates.
    """
    values, unit = part.values, problem.time_unit
    if problem.spec.kind == "rate":
        return "; ".join(
            f"{name} rate {values[f'{name}_rate_min']:.6g} to "
            + rate_text(values[f"{name}_rate_max"], unit)
            for name in ("failure", "repair")
            if f"{name}_rate_min" in values
        )
    texts = [part.law.describe(unit)]
    for name, column in STRATEGY_COLUMNS.items():
        if name in values:
            as_text = rate_text if column.quantity == "rate" else time_text
            figure = as_text(values[name], unit if column.quantity else "")
            texts.append(f"{name.replace('_', ' ')} {figure}")
    declared = (column.name for one in problem.users_strategies for column in one.columns)
    texts += [
        f"{name} {values[name]:g}"
        for name in dict.fromkeys(declared)
        if name in values and name not in STRATEGY_COLUMNS
    ]
    if problem.spec.demand and CAPACITY in values:
        texts.append(f"capacity {values[CAPACITY]:g}")
    return ", ".join(texts)


def formulas_text(problem: CheckedProblem, subsystem: int, part: Part) -> str:
    """Return a worked example of each `usage` formula for a part, with the inputs and the result.

    The example has the fewest such parts that may be fitted, but at least one. In a rate problem,
    they have their cheapest rates.
    """
    rule, texts = problem.rules[subsystem], []
    count = max(rule.min, part.fewest, 1)
    for resource, tree in problem.formulas.items():
        known = formula_inputs(problem, part, count, all_choices(rule, count)[0])
        names = dict.fromkeys("r" if one in (ONE_MINUS_R, LOG_R) else one for one in tree.names)
        inputs = ", ".join(f"{name} = {number_text(known[name])}" for name in names)
        use = number_text(float(value_at(tree, known)))
        texts.append(f"{resource} = {use}{inputs and f' from {inputs}'}")
    return "; ".join(texts)


def strategies_text(rule: Rule) -> str:
    names = [strategy.name for strategy in rule.strategies]
    return ", ".join([*names, "mixing types"] if rule.mixing else names)


def switch_text(problem: CheckedProblem, subsystem: int) -> str:
    exception = problem.spec.subsystems.get(problem.subsystems[subsystem])
    switch = (exception and exception.switch) or problem.spec.switch
    rule = problem.rules[subsystem]
    if not (rule.has_standby or rule.has_users_strategy):
        return ""
    return (
        "perfect" if switch.model in (None, "perfect") else f"{switch.model} {switch.reliability:g}"
    )


def measure_text(problem: CheckedProblem, capacity_unit: str) -> str:
    """Return the problem's measure in words, such as "availability in the steady state".

    The text includes the mission time and the demand, where they apply.
    """
    spec, text = problem.spec, problem.measure.title
    if problem.measure.counts_repair and problem.repair_horizon == float("inf"):
        text += " in the steady state"
    elif problem.measure.is_chance and spec.mission_time:
        time = with_unit(f"{spec.mission_time:,.10g}", problem.time_unit)
        text += f" at the mission time of {time}"
    if spec.repair_during_mission:
        text += " with repair"
    if spec.demand:
        levels = [amount_text(f"{one.level:,.10g}", capacity_unit) for one in spec.demand]
        text += f" against {'demands' if levels[1:] else 'a demand'} of {in_words(levels)}"
    return text


def question_text(problem: CheckedProblem, units: Mapping[str, str] | None = None) -> str:
    """Return what a problem asks, in a sentence.

    `units` has the unit or currency of any resource and of `capacity`, by name.
    """
    if not problem.is_asked:
        return "No question is asked yet."
    spec, units = problem.spec, units or {}
    measure = measure_text(problem, units.get(CAPACITY, ""))
    if spec.target:
        unit = "" if problem.measure.is_chance else problem.time_unit
        least = with_unit(f"{spec.target.value:.15g}", unit)
        if spec.target.downtime:
            least = f"{number_text(spec.target.value)}, a downtime of {spec.target.downtime_text}"
        lowest = "fewest" if problem.objective == PARTS else "least"
        asked = f"The {lowest} {problem.objective} at which the {measure} is at least {least}"
    elif others := [other for other in spec.objectives if other != problem.measure.name]:
        asked = f"The trade-off of the {measure} against {' and '.join(others)}"
    else:
        asked = f"The highest {measure}"
    limits = ", ".join(
        f"{name} at most {amount_text(f'{limit:,.12g}', units.get(name, ''))}"
        for name, limit in spec.limits.items()
    )
    return f"{asked}, with {limits or 'no limits'}."
