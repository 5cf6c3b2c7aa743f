"""Check whether a Monte Carlo confidence interval can be trusted. The checks use the design's exact
reliability curves, since the sample itself cannot show that."""

import math

import numpy as np

from rrap_hpc.evaluation.assessment import lifetime_nodes, subsystem_curves, system_curve
from rrap_hpc.measures import Measure
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design, assembly

# Uniform draws are singles, which lie this far apart below 1.
_RESOLUTION = 2.0**-24


def _skewness(problem: CheckedProblem, design: Design) -> float:
    """Return the skewness of the system's lifetime, whose k-th moment is ∫ k t^(k−1) R(t) dt."""
    times, weights = lifetime_nodes(problem, design, moments=3)
    terms = system_curve(problem, design, times, False) * weights
    if not terms.any():
        return 0.0
    scaled = times / terms.sum()
    second, third = (k * (terms * scaled ** (k - 1)).sum() / terms.sum() for k in (2, 3))
    return float((third - 3 * second + 2) / max(second - 1, 1e-9) ** 1.5)


def _skewness_warning(problem: CheckedProblem, design: Design, samples: int) -> str:
    """Return a warning if there are too few samples for the MTTF's interval, or else "". By
    Cochran's rule, a normal interval needs more than 25 skewness² samples."""
    needed = 28 + 25 * _skewness(problem, design) ** 2
    if samples >= needed:
        return ""
    return (
        f"the MTTF's interval holds less often than 95% of the time: lifetimes as skewed as these "
        f"need at least {math.ceil(needed):,} samples. Use the exact value"
    )


def _resolution_warning(problem: CheckedProblem, design: Design, samples: int) -> str:
    """Return a warning if the random numbers are too coarse for the confidence interval of a
    simulated chance, and otherwise an empty string.

    The uniform draws are in single precision, so a part's chance of failure is simulated only to
    within 2^−24. The bias that this can give the system's chance is compared with the standard
    error.
    """
    time = np.array([problem.mission])
    fails = problem.demand.mean(subsystem_curves(problem, design, time)[0])
    bias = 0.0
    for i, weight in enumerate(problem.structure.importance(fails)[:, 0]):
        parts = assembly(problem, i, design[i])
        rarest = min((float(law.curves(time)[0][0]) for law in parts.laws), default=1.0)
        count = sum(design[i].counts)
        relative = math.expm1(min(count * math.log1p(_RESOLUTION / max(rarest, 1e-300)), 700))
        bias += weight * min(count * _RESOLUTION, max(fails[i, 0], 1e-300) * relative)
    chance = float(system_curve(problem, design, time, True)[0])
    if bias <= 0.25 * math.sqrt(max(chance * (1 - chance), 0.1 / samples) / samples):
        return ""
    return (
        "the simulated reliability and its interval cannot be trusted: so many samples look for "
        f"differences below the resolution of the random numbers, {_RESOLUTION:.0e}. Use the "
        "exact value"
    )


def interval_warning(
    measure: Measure, problem: CheckedProblem, design: Design, samples: int
) -> str:
    """Return a warning if the confidence interval from simulating a design's measure with this many
    samples cannot be trusted, and otherwise an empty string."""
    check = _resolution_warning if measure.is_chance else _skewness_warning
    return check(problem, design, samples)
