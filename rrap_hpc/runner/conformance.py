"""The checks that every algorithm should pass, built in or not."""

import json
import os
from collections.abc import Callable
from contextlib import closing
from typing import Any

from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.config.algorithms import Algorithm, find_algorithm
from rrap_hpc.config.names import as_name
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.errors import InputError
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.jobs.run_job import RunJob
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.design_codec import design_from_records

# Between them: real and integer genes, repair, a network, an MTTF, and genes that cannot vary. The
# limits are loose, so that any search finds something feasible; on the last, nothing is.
_LOOSE = {"limits.cost": 1e5, "limits.weight": 1e4}
_CASES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("bridge_cold", _LOOSE | {"limits.volume": 1e4}),
    ("availability_10", _LOOSE | {"limits.volume": 1e4}),
    ("coit_activities", _LOOSE),
    ("coit_mttf", _LOOSE | {"redundancy.max": 1, "redundancy.strategies": "active"}),
    ("series_active", {"limits.weight": 1}),
    ("fyffe", {"limits.weight": 1}),
)
_BUDGET = 3_001
_SECONDS = 60.0


def _faults(
    algorithm: Algorithm, problem: CheckedProblem, parameters: dict[str, Any], executor: Executor
) -> list[str]:
    """Return a phrase for each check that the algorithm fails on one problem."""

    def run(seed: int, budget: int = _BUDGET) -> Any:
        job = RunJob(problem.as_text(), algorithm.code, parameters, budget, 0)
        return executor.run(job, seed, _SECONDS if algorithm.code.source else None)._replace(
            seconds=0.0
        )

    first, other, again, brief = results = run(1), run(2), run(1), run(1, budget=7)
    if error := next(filter(None, (result.failure for result in results)), None):
        return [f"it fails with {error}"]
    checks = {
        "it does not run to its budget": first.evaluations == _BUDGET and brief.evaluations == 7,
        (
            "one seed gives different results; draw from search.rng and keep no state between runs"
        ): repr(first) == repr(again),
    }
    if problem.spec.limits["weight"] > 1:
        checks["it finds nothing feasible under loose limits"] = first.feasible
    if first.feasible:
        exact = assess(problem, design_from_records(problem, json.loads(first.design)))
        checks["its result is not that of its design"] = (
            not exact.violations and abs(exact.loss / first.loss - 1) < 1e-6
        )
        checks["different seeds give the same search"] = first.trace_loss != other.trace_loss
    return [fault for fault, holds in checks.items() if not holds]


def check_algorithm(
    algorithm: str | os.PathLike[str] | Callable[..., Any], **parameters: Any
) -> None:
    """Raise AssertionError, with every fault found, unless the algorithm conforms.

    On each kind of problem it takes, it must run without error, stop at the budget, repeat with its
    seed and vary with it, find a feasible design when that is easy, and cope when there is none.

    Parameters
    ----------
    algorithm
        A name, a file's path, or a function.
    **parameters
        Values for its parameters.
    """
    found, faults = find_algorithm(as_name(algorithm)), []
    several = found.has_several_objectives
    problems = [ProblemSource(name).instance(overrides) for name, overrides in _CASES]
    if several:
        problems = [one.asking(objective=[one.measure.name, "cost"]) for one in problems]
    if not (suited := [problem for problem in problems if problem.spec.kind in found.kinds]):
        raise InputError(f"{found.name}: KINDS must list rate, catalogue or both.")
    with closing(Executor()) as executor:
        for problem in suited:
            values = found.parameters(problem.name, parameters)
            faults += [
                f"on {problem.name}, {fault}" for fault in _faults(found, problem, values, executor)
            ]
    if faults:
        raise AssertionError("\n  ".join([f"{found.name} does not conform:", *faults]))
