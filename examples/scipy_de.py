"""SciPy's differential evolution as a plug-in. It takes `search.merit` as any other objective."""

import numpy as np
from scipy.optimize import differential_evolution

from rrap_hpc import Search


def run(search: Search, members_per_gene: int = 10, strategy: str = "best1bin") -> None:
    differential_evolution(
        search.merit,
        np.column_stack([search.lower, search.upper]),
        integrality=search.integer,
        popsize=members_per_gene,
        strategy=strategy,
        maxiter=search.remaining,
        tol=1e-9,
        polish=False,
        rng=search.rng,
    )
