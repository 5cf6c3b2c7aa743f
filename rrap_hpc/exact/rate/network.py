"""Rate problems on any structure or measure: find a good design, then prove or bound it."""

import math

import numpy as np

from rrap_hpc.exact.outcome import close_enough
from rrap_hpc.exact.rate.count_search import CountSearch
from rrap_hpc.exact.rate.discretisation import bound_by_cells
from rrap_hpc.exact.rate.interval_branching import prove
from rrap_hpc.exact.rate.local_solver import RateDesigns, Rates

# Each further rate takes several times as many boxes, so past these a proof gets only a brief try.
_MOST_RATES = 8
_MOST_COUNT_VECTORS = 200_000
_BRIEF_EFFORT = 1_000_000


def _all_promising(search: CountSearch, ceiling: float) -> np.ndarray | None:
    """Return every count vector that might win, or None if they are too many or time runs out."""
    batches = [search.rates.fewest[None][:0]]
    for counts in search.promising_counts(ceiling):
        batches.append(counts)
        if sum(map(len, batches)) > _MOST_COUNT_VECTORS:
            return None
    return None if search.rates.deadline.has_passed else np.concatenate(batches)


def solve_rate_network(rates: Rates, ceiling: float) -> tuple[RateDesigns, float]:
    """Find the best design of a rate problem on any structure, and by any measure.

    Parameters
    ----------
    rates
        The problem within its limits, and the deadline.
    ceiling
        If finite, only a design with a loss below it is sought, and any one will do.

    Returns
    -------
    RateDesigns, float
        The best design found, and a loss that none is below.
    """
    deadline, search = rates.deadline, CountSearch(rates)
    rates.deadline = deadline.share(0.4)
    best, bound = search.run(ceiling if ceiling < math.inf else -math.inf), -math.inf
    is_small = (rates.high > rates.low).sum() <= _MOST_RATES
    rates.deadline = deadline.share(0.85 if is_small else 0.1)
    if best.loss[0] < ceiling < math.inf:
        return best, bound
    if (counts := _all_promising(search, ceiling)) is not None:
        effort = math.inf if is_small else _BRIEF_EFFORT
        best, bound = prove(rates, counts, best, ceiling, rates.deadline, effort)
    sought = ceiling if ceiling < math.inf else close_enough(best.loss[0])
    if bound < sought and not best.loss[0] < ceiling < math.inf:
        bound = max(bound, bound_by_cells(rates, sought, deadline))
    return best, bound
