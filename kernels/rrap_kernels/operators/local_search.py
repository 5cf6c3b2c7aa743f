"""The improvement steps of the memetic algorithm (Sharifi et al. 2019)."""

import numpy as np

from rrap_kernels.evaluation.ledger import LOSS, UPPER, VIOLATION, expect
from rrap_kernels.runtime.jit import lean_kernel


@lean_kernel
def raise_genes(
    designs: np.ndarray,
    genes: np.ndarray,
    bounds: np.ndarray,
    trials: np.ndarray,
    sources: np.ndarray,
) -> int:
    """Write a trial for each design k that has room to raise its gene genes[k]; return how many."""
    expect(designs.shape[1] == bounds.shape[1] and len(genes) == len(designs))
    count = 0
    for k in range(len(designs)):
        expect(0 <= genes[k] < designs.shape[1])
        if designs[k, genes[k]] < bounds[UPPER, genes[k]]:
            for gene in range(designs.shape[1]):
                trials[count, gene] = designs[k, gene]
            trials[count, genes[k]] += 1
            sources[count] = k
            count += 1
    return count


@lean_kernel
def keep_improvements(
    designs: np.ndarray, loss: np.ndarray, genes: np.ndarray, sources: np.ndarray, out: np.ndarray
) -> None:
    """Raise the gene of each design whose evaluated trial is feasible and better, in place."""
    for trial in range(out.shape[1]):
        k = sources[trial]
        if out[VIOLATION, trial] == 0 and out[LOSS, trial] < loss[k]:
            designs[k, genes[k]] += 1
            loss[k] = out[LOSS, trial]
