"""A problem's rules and laws in words."""

from rrap_hpc.problems.parts import Part
from rrap_hpc.problems.problem import Problem


def law_text(problem: Problem, part: Part) -> str:
    values, unit = part.values, problem.time_unit
    per, long = f" per {unit}" * bool(unit), f" {unit}s" * bool(unit)
    if problem.spec.kind == "rate":
        return "; ".join(
            f"{name} rate {values[f'{name}_rate_min']:.6g} to {values[f'{name}_rate_max']:.6g}{per}"
            for name in ("failure", "repair")
            if f"{name}_rate_min" in values
        )
    if "weibull_shape" in values:
        return f"Weibull, shape {part.law.shape:g}, scale {part.law.scale:.6g}{long}"
    if "lognormal_mu" in values:
        return f"lognormal, median {part.law.scale:.6g}{long}, sigma {part.law.sigma:g}"
    if "failure_rate" not in values:
        return "fixed"
    name = "exponential" if part.law.stages == 1 else f"Erlang, {part.law.stages} stages"
    rates = {"failure_rate": "rate", "dormant_failure_rate": "dormant", "repair_rate": "repair"}
    return ", ".join(
        [name, *(f"{rates[key]} {values[key]:.6g}{per}" for key in rates if key in values)]
    )


def switch_text(problem: Problem, subsystem: int) -> str:
    own = problem.spec.subsystems.get(problem.subsystems[subsystem])
    switch = (own and own.switch) or problem.spec.switch
    if not problem.rules[subsystem].has_standby:
        return ""
    return (
        "perfect" if switch.model in (None, "perfect") else f"{switch.model} {switch.reliability:g}"
    )


def question_text(problem: Problem) -> str:
    """What is asked, in a sentence."""
    spec, unit = problem.spec, f" {problem.time_unit}s" * bool(problem.time_unit)
    measure = "MTTF" if problem.measure == "mttf" else problem.measure
    if problem.measure == "availability" and problem.repair_horizon == float("inf"):
        measure += " in the steady state"
    elif problem.measure != "mttf" and spec.mission_time:
        measure += f" at the mission time of {spec.mission_time:,.10g}{unit}"
    if spec.target:
        least = f"{getattr(spec.target, problem.measure):.15g}{unit * (problem.measure == 'mttf')}"
        asked = f"The least {problem.objective} at which the {measure} is at least {least}"
    elif others := [name for name in spec.objectives if name != problem.measure]:
        asked = f"The trade-off of the {measure} against {' and '.join(others)}"
    else:
        asked = f"The highest {measure}"
    limits = ", ".join(f"{name} at most {limit:,.12g}" for name, limit in spec.limits.items())
    return f"{asked}, with {limits or 'no limits'}."
