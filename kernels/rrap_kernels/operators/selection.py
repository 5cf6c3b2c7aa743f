"""Choose designs and subsystems for the genetic operators. Fitness is minimised, rows 2k and 2k + 1
are a pair, and a mask is (designs or pairs, subsystems)."""

import numpy as np

from rrap_kernels.evaluation.ledger import expect, merit_of
from rrap_kernels.runtime.jit import kernel, lean_kernel
from rrap_kernels.runtime.streams import below, uniform


@kernel
def random_rows(population: int, rate: float, together: int, stream: np.ndarray) -> np.ndarray:
    """Return random row numbers in order, taking each run of `together` rows with chance `rate`."""
    expect(together > 0)
    rows, count = np.empty(population, np.int64), 0
    for first in range(0, population - together + 1, together):
        for k in range(together):
            rows[count + k] = first + k
        count += together if uniform(stream) < rate else 0
    return rows[:count]


@kernel
def random_masks(masks: np.ndarray, count: int, stream: np.ndarray) -> np.ndarray:
    """Return `count` rows drawn at random from `masks`."""
    expect(len(masks) > 0)
    drawn = np.empty((count, masks.shape[1]), np.bool_)
    for k in range(count):
        row = below(stream, len(masks))
        for i in range(masks.shape[1]):
            drawn[k, i] = masks[row, i]
    return drawn


@kernel
def two_places(count: int, subsystems: int, between: bool, stream: np.ndarray) -> np.ndarray:
    """Return masks of two random subsystems or, with `between`, of all between two random cuts."""
    masks = np.empty((count, subsystems), np.bool_)
    places = subsystems + between
    for k in range(count):
        one, other = below(stream, places), below(stream, places - 1)
        other += other >= one
        for i in range(subsystems):
            masks[k, i] = (i < one) != (i < other) if between else (i == one) | (i == other)
    return masks


@kernel
def extremes(losses: np.ndarray) -> np.ndarray:
    """Return masks of each design's best and worst subsystem, by `losses` (subsystems, designs)."""
    subsystems, designs = losses.shape
    masks = np.empty((designs, subsystems), np.bool_)
    for k in range(designs):
        best = worst = 0
        for i in range(1, subsystems):
            best = i if losses[i, k] < losses[best, k] else best
            worst = i if losses[i, k] > losses[worst, k] else worst
        for i in range(subsystems):
            masks[k, i] = (i == best) | (i == worst)
    return masks


@lean_kernel
def copy_rows(target: np.ndarray, rows: np.ndarray, source: np.ndarray, picks: np.ndarray) -> None:
    """Copy rows from one matrix to another: target[rows] = source[picks]."""
    expect(len(rows) == len(picks) and target.shape[1] == source.shape[1])
    for k in range(len(rows)):
        row, pick = np.uint64(rows[k]), np.uint64(picks[k])
        expect(row < len(target) and pick < len(source))
        for column in range(target.shape[1]):
            target[row, column] = source[pick, column]


@kernel
def tournament(fitness: np.ndarray, entrants: int, stream: np.ndarray) -> np.ndarray:
    """Return as many winners as there are designs, each the best of `entrants` random rows."""
    winners = np.empty(len(fitness), np.int64)
    for k in range(len(fitness)):
        winner = below(stream, len(fitness))
        for _ in range(entrants - 1):
            rival = below(stream, len(fitness))
            winner = rival if fitness[rival] < fitness[winner] else winner
        winners[k] = winner
    return winners


@kernel
def best_two(fitness: np.ndarray) -> np.ndarray:
    """Return the flat indices into `fitness` (broods, 2 × pairs) of each pair's two best designs
    over all broods."""
    broods, width = fitness.shape
    expect(broods > 0 and width % 2 == 0)
    chosen = np.empty(width, np.int64)
    for pair in range(0, width, 2):
        first = second = -1
        best = runner_up = np.inf
        for brood in range(broods):
            for k in range(pair, pair + 2):
                if first < 0 or fitness[brood, k] < best:
                    second = first
                    runner_up = best
                    first = brood * width + k
                    best = fitness[brood, k]
                elif second < 0 or fitness[brood, k] < runner_up:
                    second, runner_up = brood * width + k, fitness[brood, k]
        chosen[pair], chosen[pair + 1] = first, second
    return chosen


@kernel
def merits(out: np.ndarray) -> np.ndarray:
    result = np.empty(out.shape[1])
    for design in range(len(result)):
        result[design] = merit_of(out, design)
    return result
