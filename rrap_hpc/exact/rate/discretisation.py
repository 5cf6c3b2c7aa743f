"""Bound a rate problem of any size, by solving a catalogue that is at least as good.

    loss ≥ the optimum over cells, each as cheap as its cheap corner and as good as its good one

Each subsystem's rates are cut into cells, and each cell is an option of the catalogue. Every real
design lies in some cell of each subsystem, and that option costs no more and fails no more often.
"""

import itertools

import numpy as np

from rrap_hpc.exact.catalogue.network import Network
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.exact.rate.local_solver import Rates
from rrap_hpc.exact.tolerances import AMPLE_ROOM, ON_THE_LIMIT
from rrap_kernels.evaluation.ledger import LOSS, USAGE
from rrap_kernels.evaluation.rate import FEWEST_GENES

_MOST_CELLS = 100
_MOST_VALUES = 4_000_000
_GRACE_SECONDS = 0.5


def _evaluate_alone(
    rates: Rates, subsystem: int, node: int, counts: np.ndarray, quality: np.ndarray
) -> np.ndarray:
    """Evaluate one subsystem by itself in the scenario `node`, for rows of counts and qualities."""
    sign = rates.sign[rates.owners == subsystem]
    genes = np.zeros((len(counts), FEWEST_GENES))
    genes[:, 1] = counts
    genes[:, : 2 * len(sign) : 2] = np.exp(sign * quality)
    return rates.model.alone(subsystem, node).evaluate(genes)


def bound_by_cells(rates: Rates, ceiling: float, deadline: Deadline) -> float:
    """Return a loss that no design is below, from a catalogue of cells of the rates.

    Parameters
    ----------
    rates
        The problem within its limits.
    ceiling
        The highest bound that is needed.
    deadline
        With no time for the cells, every subsystem is given the most that it could have.

    Returns
    -------
    float
    """
    model, groups = rates.model, rates.count_groups()
    spare = groups.capacity[model.cost] * (1 + AMPLE_ROOM) - groups.least[:, model.cost].sum()
    fewest = np.maximum(rates.fewest, 1)[None]
    top = rates.affordable(fewest, np.array([spare]))[0]
    cells = min(_MOST_CELLS, max(1, _MOST_VALUES // len(groups.usage) // len(model.instants)))
    usage, fails = [], []
    for i in range(len(groups)):
        if deadline.left < -_GRACE_SECONDS:
            return float(model.evaluate(rates.genes(rates.most[None], top[None]))[LOSS, 0])
        is_owned = rates.owners == i
        splits = max(1, round(cells ** (1 / is_owned.sum())))
        width = (top - rates.low)[is_owned] / splits
        steps = np.array([*itertools.product(range(splits), repeat=is_owned.sum())])
        counts = np.arange(rates.fewest[i], rates.most[i] + 1).repeat(len(steps))
        corners = np.tile(rates.low[is_owned] + width * steps, (len(counts) // len(steps), 1))
        usage.append(rates.least_usage[i, counts])
        usage[-1][:, model.cost] = _evaluate_alone(rates, i, 0, counts, corners)[USAGE + model.cost]
        nodes = range(len(model.instants))
        fails.append(
            np.array([_evaluate_alone(rates, i, k, counts, corners + width)[LOSS] for k in nodes]).T
        )
    relaxed = Groups.stacked(usage, rates.capacity * (1 + ON_THE_LIMIT))
    curves = np.ascontiguousarray(np.concatenate(fails))
    network = Network(model.problem.structure, relaxed, curves, 1 - curves, model.scenarios)
    return min(network.solve(deadline, ceiling).bound, ceiling)
