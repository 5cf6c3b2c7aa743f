"""L-SHADE: differential evolution with a history of successes and a shrinking population (Tanabe
and Fukunaga 2014)."""

import math
from typing import Annotated

import numba
import numpy as np

from rrap_hpc import Range, Search, operators

SMALLEST_POPULATION = 4
SCALE, RATE = range(2)  # Rows of the history, and of the trials' controls.


@numba.njit
def _draw_controls(history: np.ndarray, uniforms: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Draw the scale factor and the crossover rate for each trial design, and return them as two
    rows.

    `history` has a column, or slot, for each remembered pair of successful values. Each trial's
    pair is drawn around that of a random slot. `uniforms` and `normals` supply the random numbers.
    """
    controls, lowest = np.empty((2, len(normals))), np.empty(history.shape[1])
    for slot in range(len(lowest)):
        lowest[slot] = math.atan(-10 * history[SCALE, slot])
    for k in range(len(normals)):
        slot = int(uniforms[0, k] * len(lowest))
        # Cauchy with a width of 0.1, given that it is above 0, and cut off at 1.
        angle = lowest[slot] + (math.pi / 2 - lowest[slot]) * uniforms[1, k]
        controls[SCALE, k] = min(history[SCALE, slot] + 0.1 * math.tan(angle), 1.0)
        controls[RATE, k] = min(max(history[RATE, slot] + 0.1 * normals[k], 0.0), 1.0)
    return controls


@numba.njit
def _remember(history: np.ndarray, slot: int, controls: np.ndarray, gains: np.ndarray) -> None:
    """Store the mean scale factor and crossover rate of the successful trials in one `slot` of the
    `history`.

    `controls` has each trial's two values, and `gains` how much the trial improved on its parent.
    The means are Lehmer means, weighted by gain. If every successful crossover rate was 0, the
    slot's rate becomes −1 and stays so, and the slot then gives a rate of 0.
    """
    for row in (SCALE, RATE):
        squares = total = 0.0
        for k in range(len(gains)):
            weighted = max(gains[k], 0.0) * controls[row, k]
            squares += weighted * controls[row, k]
            total += weighted
        if row == SCALE or history[row, slot] >= 0:
            history[row, slot] = squares / total if total else -1.0


@numba.njit
def _select(
    designs: np.ndarray, trials: np.ndarray, gains: np.ndarray, archive: np.ndarray, archived: int
) -> int:
    """Replace, in place, each design that its trial matches or beats, and return the archive's new
    size.

    `gains` has how much better each trial is than its design. A design that is beaten is appended
    to `archive`, whose first `archived` rows are already in use.
    """
    for k in range(len(designs)):
        if gains[k] > 0:
            for gene in range(designs.shape[1]):
                archive[archived, gene] = designs[k, gene]
            archived += 1
        if gains[k] >= 0:
            for gene in range(designs.shape[1]):
                designs[k, gene] = trials[k, gene]
    return archived


def run(
    search: Search,
    members_per_gene: Annotated[float, Range(0.01, 1000)],
    memory: Annotated[int, Range(1, 1000)],
    elite_share: Annotated[float, Range(0, 1)],
    archive_rate: Annotated[float, Range(0, 100)],
) -> None:
    rng, genes = search.rng, len(search.lower)
    first_size = max(round(members_per_gene * genes), SMALLEST_POPULATION)
    designs = search.sample(first_size)
    merit = search.merit(designs)
    archive, archived = np.empty((round(archive_rate * first_size) + first_size, genes)), 0
    history, slot = np.full((2, memory), 0.5), 0
    while search.remaining:
        size = round(first_size + (SMALLEST_POPULATION - first_size) * search.progress)
        survivors = merit.argsort(kind="stable")[:size]
        designs, merit = designs.take(survivors, 0), merit[survivors]
        if (excess := archived - round(archive_rate * size)) > 0:  # Random ones make room.
            archived -= excess
            if archived:
                places = (rng.random(excess) * archived).astype(int)
                archive[places] = archive[archived : archived + excess]

        controls = _draw_controls(history, rng.random((2, size)), rng.standard_normal(size))
        elite = np.arange(max(round(elite_share * size), 2))
        trials = operators.current_to_best(
            search, designs, archive[:archived], elite, controls[SCALE], controls[RATE]
        )
        trial_merit = search.merit(trials)

        gains, before = merit - trial_merit, archived
        archived = _select(designs, trials, gains, archive, archived)
        if archived > before:
            _remember(history, slot, controls, gains)
            slot = (slot + 1) % memory
        merit = np.minimum(merit, trial_merit)
