"""The density of a sum of two lifetimes, from their log densities on a uniform grid in log time."""

import numpy as np

from rrap_kernels.runtime.elementary import exp, log
from rrap_kernels.runtime.jit import inline, kernel
from rrap_kernels.runtime.memory import load, store
from rrap_kernels.runtime.simd import LANES, Vector, fma, full, maximum, minimum

# Grid points that each interpolated value is made from.
TAPS = 8

# No log density is larger. Interpolation can overshoot far out in a tail, where values are vast.
HIGHEST = 50.0


@inline
def _interpolated(pair: np.ndarray, row: int, first: int, weights: np.ndarray, k: int) -> Vector:
    value = full(0.0)
    for tap in range(TAPS):
        value = fma(load(pair, row, first + tap), weights[k, tap], value)
    return minimum(value, HIGHEST)


@kernel
def convolve(pair: np.ndarray, starts: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, a whole number of vectors long, with the log density of a sum of two lifetimes.

        out[0, i] = log Σ_k exp(f(i, k) + g(i, last − k))

    f and g are the rows of `pair`, interpolated at point i moved by shift k. A shift is the same at
    every point of a uniform grid, so f(i, k) is always weights[k] · f[i + starts[k]:][:TAPS].
    """
    last = len(starts) - 1
    terms = np.empty((len(starts), LANES))
    for first in range(0, out.shape[1], LANES):
        largest = full(-np.inf)
        for k in range(len(starts)):
            term = _interpolated(pair, 0, first + starts[k], weights, k)
            term += _interpolated(pair, 1, first + starts[last - k], weights, last - k)
            store(terms, k, 0, term)
            largest = maximum(term, largest)
        summed = full(0.0)
        for k in range(len(starts)):
            summed += exp(load(terms, k, 0) - largest)
        store(out, 0, first, largest + log(summed))
