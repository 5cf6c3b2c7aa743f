"""SciPy's differential evolution as a plug-in."""

import numpy as np
from scipy.optimize import differential_evolution

from rrap_hpc import Search


def run(search: Search, members_per_gene: int = 10, strategy: str = "best1bin") -> None:
    def merit(genes: np.ndarray) -> np.ndarray:
        result = search.evaluate(genes.T)
        # A loss is at most 1, so every feasible design comes before every other.
        return np.where(result.feasible, result.loss, 2 + result.violation)

    differential_evolution(
        merit,
        np.column_stack([search.lower, search.upper]),
        integrality=search.integer,
        popsize=members_per_gene,
        strategy=strategy,
        maxiter=search.remaining,
        tol=1e-9,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=search.rng,
    )
