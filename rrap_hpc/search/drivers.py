"""Run one algorithm of pymoo or niapy on a search, until it stops or the budget is spent."""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np

from rrap_hpc.search.search import BudgetSpent, Search
from rrap_hpc.search.timed import TimedSearch


def _range(search: Search) -> tuple[np.ndarray, np.ndarray]:
    """Return the genes' bounds for a library, widened so that an integer's end values get their
    share after rounding, and so that a fixed gene has some room."""
    margin = np.where(search.integer, 0.499, 0.0)
    margin += np.where(search.lower == search.upper, 1e-12 * search.upper, 0.0)
    return search.lower - margin, search.upper + margin


def pymoo_algorithm(cls: Any, arguments: dict[str, Any], objectives: int = 2) -> Any:
    """Construct a pymoo algorithm, with reference directions for so many objectives if it takes
    them."""
    from pymoo.util.ref_dirs import get_reference_directions

    keywords = {
        key: np.array(value, float) if key == "ref_points" else value
        for key, value in arguments.items()
    }
    if "ref_dirs" in inspect.signature(cls).parameters:
        partitions = {2: 99, 3: 12}.get(objectives, 4)
        keywords["ref_dirs"] = get_reference_directions(
            "das-dennis", objectives, n_partitions=partitions
        )
    return cls(**keywords)


@contextmanager
def _all_seeded(seed: int) -> Iterator[None]:
    """Seed the random numbers that pymoo draws outside an algorithm's own generator.

    pymoo makes a new generator, from the system's entropy, wherever a function is handed none.
    Those functions get one generator of ours, which leaves the algorithm's own as it is.
    """
    from unittest import mock

    import pymoo.util

    spare = np.random.default_rng([seed, 1])

    def default_rng(given: Any = None) -> np.random.Generator:
        return spare if given is None else np.random.default_rng(given)

    numpy = SimpleNamespace(random=SimpleNamespace(default_rng=default_rng))
    with mock.patch.object(pymoo.util, "np", numpy, create=True):
        yield


def _termination(algorithm: Any, arguments: dict[str, Any], budget: int) -> tuple[str, int]:
    """Return pymoo's termination criterion for this budget.

    The search ends the run, so the criterion only tells an algorithm with a schedule how long it
    has.
    """
    if "max_iteration" in arguments:
        return "n_gen", arguments["max_iteration"]
    if hasattr(algorithm, "max_iteration"):
        algorithm.max_iteration = math.ceil(budget / algorithm.pop_size)
    # RVEA turns evaluations into generations, and leaves one out.
    generation = getattr(algorithm, "n_offsprings", None)
    return "n_eval", budget + (generation if isinstance(generation, int) else 0)


def _move_end(algorithm: Any, evaluations: int) -> None:
    """Move the end of a running pymoo algorithm, and of its schedule, so many evaluations ahead."""
    termination = algorithm.termination
    size = getattr(algorithm, "n_offsprings", None) or getattr(algorithm, "pop_size", None) or 1
    last_generation = (algorithm.n_gen or 1) + math.ceil(evaluations / size)
    if hasattr(termination, "n_max_evals"):
        termination.n_max_evals = algorithm.evaluator.n_eval + evaluations
    if hasattr(termination, "n_max_gen"):
        termination.n_max_gen = last_generation
    if hasattr(algorithm, "max_iteration"):
        algorithm.max_iteration = last_generation


def run_pymoo(cls: Any, search: Search, arguments: dict[str, Any]) -> None:
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    has_moving_end = isinstance(search, TimedSearch) and "max_iteration" not in arguments

    class Allocation(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            result = search.evaluate(genes)
            if has_moving_end:
                _move_end(algorithm, len(genes) + search.remaining)
            out["F"] = result.objectives
            if self.n_ieq_constr:
                out["G"] = result.violations
            else:
                out["F"] = out["F"] + 1e9 * (result.violation + ~result.feasible)[:, None]

    (low, high), count = _range(search), len(search.objectives)
    for constraints in (len(search.resources), 0):
        problem = Allocation(n_var=len(low), n_obj=count, n_ieq_constr=constraints, xl=low, xu=high)
        seed = int(search.rng.integers(1, 2**31))
        try:
            with _all_seeded(seed):
                algorithm = pymoo_algorithm(cls, arguments, count)
                termination = _termination(algorithm, arguments, search.remaining)
                minimize(
                    problem, algorithm, termination, copy_algorithm=not has_moving_end, seed=seed
                )
            return
        except AssertionError as refusal:  # Some take no constraints, and get a penalty instead.
            if not constraints or "constrain" not in str(refusal):
                raise


def run_niapy(cls: Any, search: Search, arguments: dict[str, Any]) -> None:
    from niapy.callbacks import Callback
    from niapy.problems import Problem
    from niapy.task import Task

    has_moving_end, evaluations = isinstance(search, TimedSearch), search.remaining
    if has_moving_end and cls.__name__ == "RandomSearch":
        # It draws all its designs beforehand, in quadratic time, and loses nothing by a restart.
        has_moving_end, evaluations = False, min(evaluations, 20)

    class Allocation(Problem):
        def _evaluate(self, genes: np.ndarray) -> float:
            fitness = search.merit(genes)
            if not search.remaining:  # niapy would finish its iteration, on infinite fitness.
                raise BudgetSpent
            if has_moving_end:
                task.max_evals = task.evals + search.remaining
            return fitness

    class Pace(Callback):
        """A callback that keeps niapy's `max_iters` in step with the budget.

        Schedules go by iterations out of `max_iters`, and an iteration may cost any number of
        evaluations. So `max_iters` is set to what the budget allows at the mean cost so far.
        """

        def before_iteration(self, *_: Any, **__: Any) -> None:
            if not task.iters:
                self.first_evals = task.evals
                return
            spent = max(task.evals - self.first_evals, 1)
            left = math.ceil((task.max_evals - task.evals) * task.iters / spent)
            task.max_iters = task.iters + left + 1

    algorithm = cls(**arguments, seed=int(search.rng.integers(2**31)))
    algorithm.callbacks.append(Pace())
    problem = Allocation(len(search.lower), *_range(search))
    iterations = max(math.ceil(evaluations / (algorithm.population_size or 1)), 2)
    task = Task(problem, max_evals=evaluations, max_iters=iterations)
    algorithm.run(task)
    if algorithm.exception:  # Outside the main process and thread, niapy only keeps it.
        raise algorithm.exception
