"""pymoo's genetic algorithm as a plug-in. It needs the extra: pip install '.[pymoo]'"""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from rrap_hpc import Search


def run(search: Search, population: int = 100) -> None:
    class Allocation(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            result = search.evaluate(genes)
            out["F"], out["G"] = result.loss, result.violations

    margin = 0.49 * search.integer  # Gives the end values of an integer their share of the range.
    problem = Allocation(
        n_var=len(margin),
        n_ieq_constr=len(search.resources),
        xl=search.lower - margin,
        xu=search.upper + margin,
    )
    seed = int(search.rng.integers(2**31))
    minimize(problem, GA(pop_size=population), ("n_eval", search.remaining), seed=seed)
