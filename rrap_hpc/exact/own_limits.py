"""Write notes on the limits that the user did not set, where those may have decided an answer.

One such limit is the cap: the most parts that the solver tries in a subsystem with no `max`. Spares
beyond the cap help only once all the parts within it have failed. So they lower the system's
unreliability by no more than the chance of that, summed over the subsystems. That argument need not
hold under a strategy that the user wrote.
"""

import math

import numpy as np

from rrap_hpc.errors import listed
from rrap_hpc.exact.tolerances import PROOF_TOLERANCE
from rrap_hpc.problems.checked_problem import CheckedProblem, capacity_of
from rrap_hpc.problems.designs import Design, assembly, options_of_one_type
from rrap_hpc.problems.problem_file import PartReliability
from rrap_hpc.problems.rate_parts import shared_rate_bounds
from rrap_hpc.problems.usage import least_usage
from rrap_hpc.reliability.convolution import CONVOLUTION_ERROR, NEGLIGIBLE

# A local solve ends about this near to a bound that holds it back.
_ON_THE_BOUND = 1e-6

# A formula may give a discount beyond the cap, and is searched for one for so many more parts.
_FAR_PAST_THE_CAP = 900


def _chance_of_running_out(problem: CheckedProblem, subsystem: int) -> float:
    """Return the chance that a subsystem runs out of parts during the mission, if it has the most
    parts that the solver tries, all of the worst kind."""
    time = np.array([problem.mission])
    options = options_of_one_type(problem, subsystem, problem.rules[subsystem].cap, is_best=False)
    assemblies = (assembly(problem, subsystem, option) for option in options)
    return max(float(built.unhindered().curves(time)[0, 0]) for built in assemblies)


def _may_gain_otherwise(problem: CheckedProblem, subsystem: int, beyond: np.ndarray) -> bool:
    """Whether going past the solver's cap on a subsystem's parts could help other than by adding
    spares of last resort.

    It could under a strategy that the user wrote. It also could if more parts use less of some
    resource, as with a bulk discount. `beyond` is the least that the subsystem uses of each
    resource past the cap, and is compared with its use at the highest count within the cap.
    """
    rule = problem.rules[subsystem]
    return rule.has_users_strategy or bool((beyond < least_usage(problem, subsystem)[-1]).any())


def cap_note(problem: CheckedProblem, limits: np.ndarray, loss: float) -> str:
    """Return a note that names the subsystems in which more spares than the solver tries might give
    a better design.

    The note is empty if such spares cannot give a design that keeps within the resource `limits`
    and has a loss below `loss`.
    """
    unbounded = [i for i, rule in enumerate(problem.rules) if rule.max is None]
    if not unbounded or loss == 0:
        return ""
    beyond = _FAR_PAST_THE_CAP if problem.formulas else 1
    ends = [
        least_usage(problem, i, np.array([rule.min, rule.cap + 1, rule.cap + beyond]))[:2]
        for i, rule in enumerate(problem.rules)
    ]
    spare = capacity_of(limits) - np.sum([fewest for fewest, _ in ends], axis=0)
    capped = [i for i in unbounded if (ends[i][1] - ends[i][0] < spare).all()]
    if problem.measure.is_chance:  # Any spare lengthens a life.
        negligible = 0.1 * PROOF_TOLERANCE * loss / len(unbounded)
        capped = [
            i
            for i in capped
            if _may_gain_otherwise(problem, i, ends[i][1])
            or _chance_of_running_out(problem, i) > negligible
        ]
    if not capped:
        return ""
    most = " or ".join(map(str, sorted({problem.rules[i].cap for i in capped})))
    spares = " or ".join(map(str, sorted({problem.rules[i].most_spares for i in capped})))
    names = listed([problem.subsystems[i] for i in capped])
    return (
        f"this holds only within the solver's own cap of {spares} spares ({most} parts): "
        f"more might do better in {names}, where no max is set"
    )


def resolution_note(problem: CheckedProblem, loss: float) -> str:
    """Return a note if `loss` is so small that neglected spares could change it, and otherwise an
    empty string.

    The numerical convolution of standby lifetimes may give no credit to spares that are needed with
    a chance below `NEGLIGIBLE`.
    """
    is_convolved = problem.curve_error >= CONVOLUTION_ERROR
    if is_convolved and 0 < loss * CONVOLUTION_ERROR < NEGLIGIBLE:
        return f"spares that are needed with a chance below {NEGLIGIBLE:g} may be given no credit"
    return ""


def default_bounds_note(problem: CheckedProblem, design: Design) -> str:
    """Return a note that names the subsystems whose failure rate lies on a default bound of
    `part_reliability`, or an empty string if there is none."""
    notes, defaults = [], dict(PartReliability())
    ends = ("max", "failure_rate_min"), ("min", "failure_rate_max")
    for (end, column), bound in zip(ends, shared_rate_bounds(problem.spec), strict=True):
        names = [
            name
            for name, parts, option in zip(problem.subsystems, problem.parts, design, strict=True)
            if parts[0].values.get(column) == bound
            and any(option.counts)
            and math.isclose(option.failure_rate, bound, rel_tol=_ON_THE_BOUND)
        ]
        if names and getattr(problem.spec.part_reliability, end) == defaults[end]:
            notes.append(
                f"part_reliability.{end}, at its default of {defaults[end]:g}, binds in "
                f"{listed(names)}"
            )
    return "; ".join(notes)
