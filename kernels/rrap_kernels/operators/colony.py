"""The visits of a bee colony. rrap_hpc.search.colony has their formulas."""

import numpy as np

from rrap_kernels.evaluation.ledger import merit_of, unrounded_range
from rrap_kernels.runtime.jit import inline, lean_kernel
from rrap_kernels.runtime.memory import load, store
from rrap_kernels.runtime.simd import LANES
from rrap_kernels.runtime.streams import below, two_uniforms, uniform

# For each source. `visited` is the source of the trial with the same number.
SOURCE = np.dtype([("merit", "f8"), ("nectar_so_far", "f8"), ("failures", "i8"), ("visited", "u8")])


@inline
def _by_nectar(sources: np.ndarray, stream: np.ndarray) -> int:
    """Draw a source, with a chance in proportion to its nectar.

    The binary search has no branch, since each would be a coin toss to predict.
    """
    luck, first, size = uniform(stream) * sources[-1].nectar_so_far, 0, len(sources)
    while size > 1:
        half = size >> 1
        # As a product, since a branch here would be mispredicted half the time.
        first += half * (sources[np.uint64(first + half - 1)].nectar_so_far <= luck)
        size -= half
    return first


@lean_kernel
def propose(
    trials: np.ndarray,
    genes: np.ndarray,
    sources: np.ndarray,
    bounds: np.ndarray,
    stream: np.ndarray,
    by_nectar: bool,
) -> None:
    """Fill `trials` with copies of food sources, each with one gene moved.

    `genes` and `trials` must each be followed by a vector's worth of spare memory.
    """
    (size, width), nectar = genes.shape, 0.0
    for source in sources[: size * by_nectar]:
        nectar += 1 - source.merit if source.merit < 0 else 1 / (1 + source.merit)
        source.nectar_so_far = nectar
    for k in range(size):
        sources[k].visited = row = _by_nectar(sources, stream) if by_nectar else k
        for first in range(0, width, LANES):
            store(trials, k, first, load(genes, row, first))
    for k in range(size):
        row, (place, luck), other = (
            sources[k].visited,
            two_uniforms(stream),
            below(stream, size - 1),
        )
        gene = int(place * width)
        (low, high), x = unrounded_range(bounds, gene), genes[row, gene]
        step = (2 * luck - 1) * (x - genes[np.uint64(other + (other >= row)), gene])
        trials[k, gene] = min(max(x + step, low), high)


@lean_kernel
def select(trials: np.ndarray, genes: np.ndarray, sources: np.ndarray, out: np.ndarray) -> int:
    """Replace each source that its trial beats, and return the most failures of any source."""
    for k in range(len(trials)):
        row, merit = sources[k].visited, merit_of(out, k)
        sources[row].failures += 1
        if merit < sources[row].merit:
            sources[row].merit, sources[row].failures = merit, 0
            for gene in range(genes.shape[1]):
                genes[row, gene] = trials[k, gene]
    most = 0
    for source in sources:
        most = max(most, source.failures)
    return most
