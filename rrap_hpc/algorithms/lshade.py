"""L-SHADE: differential evolution with a history of successes and a shrinking population (Tanabe
and Fukunaga 2014)."""

from typing import Annotated

import numpy as np

from rrap_hpc import Range, Search, operators

SMALLEST_POPULATION = 4


def _cauchy_scales(rng: np.random.Generator, centres: np.ndarray) -> np.ndarray:
    """Cauchy with a width of 0.1, given that it is above 0, and cut off at 1."""
    lowest = np.arctan(-10 * centres)
    angles = lowest + (np.pi / 2 - lowest) * rng.random(len(centres))
    return np.minimum(centres + 0.1 * np.tan(angles), 1.0)


def _lehmer_mean(values: np.ndarray, weights: np.ndarray) -> float:
    """−1 if all are 0, which ends crossover for that slot of the memory."""
    weighted = weights * values
    return weighted @ values / weighted.sum() if weighted.any() else -1.0


def run(
    search: Search,
    members_per_gene: Annotated[float, Range(0.01, 1000)],
    memory: Annotated[int, Range(1, 1000)],
    elite_share: Annotated[float, Range(0, 1)],
    archive_rate: Annotated[float, Range(0, 100)],
) -> None:
    rng, first_size = (
        search.rng,
        max(round(members_per_gene * len(search.lower)), SMALLEST_POPULATION),
    )
    designs = search.sample(first_size)
    merit = operators.merit(search, designs)
    archive, archived = (
        np.empty((round(archive_rate * first_size) + first_size, designs.shape[1])),
        0,
    )
    mean_scale, mean_rate, slot = np.full(memory, 0.5), np.full(memory, 0.5), 0
    while search.remaining:
        size = round(first_size + (SMALLEST_POPULATION - first_size) * search.progress)
        survivors = merit.argsort(kind="stable")[:size]
        designs, merit = designs.take(survivors, 0), merit[survivors]
        if (excess := archived - round(archive_rate * size)) > 0:  # Random ones make room.
            archived -= excess
            if archived:
                places = (rng.random(excess) * archived).astype(int)
                archive[places] = archive[archived : archived + excess]

        slots = (rng.random(size) * memory).astype(int)
        scales = _cauchy_scales(rng, mean_scale[slots])
        rates = np.minimum(np.maximum(mean_rate[slots] + 0.1 * rng.standard_normal(size), 0.0), 1.0)
        elite = np.arange(max(round(elite_share * size), 2))
        trials = operators.current_to_best(
            search, designs, archive[:archived], elite, scales, rates
        )
        trial_merit = operators.merit(search, trials)

        gains = merit - trial_merit
        if len(better := (gains > 0).nonzero()[0]):
            archive[archived : archived + len(better)] = designs.take(better, 0)
            archived += len(better)
            mean_scale[slot] = _lehmer_mean(scales[better], gains[better])
            if mean_rate[slot] >= 0:
                mean_rate[slot] = _lehmer_mean(rates[better], gains[better])
            slot = (slot + 1) % memory
        np.copyto(designs, trials, where=(gains >= 0)[:, None])
        merit = np.minimum(merit, trial_merit)
