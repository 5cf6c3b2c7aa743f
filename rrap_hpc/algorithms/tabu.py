"""Tabu search for catalogues, which rebuilds one subsystem at a time."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from rrap_hpc import Evaluation, Range, Search, operators

KINDS = ("catalogue",)


class Moves(NamedTuple):
    """Move m gives the subsystem owners[m] the genes in row m."""

    owners: np.ndarray
    genes: np.ndarray

    def take(self, rows: np.ndarray) -> "Moves":
        return Moves(self.owners[rows], self.genes[rows])

    def joined(self, other: "Moves") -> "Moves":
        return Moves(*map(np.concatenate, zip(self, other, strict=True)))


def _first_moves(search: Search, columns: np.ndarray, most: int) -> Moves:
    """Every way to build each subsystem, or `most` of them spread evenly over its genes."""
    blocks = []
    for own in columns:
        sizes = (search.upper - search.lower + 1)[own].astype(int)
        if (ways := math.prod(sizes.tolist())) > 2**50:
            blocks.append(search.sample(most)[:, own])
            continue
        count = min(ways, most)
        picks = (np.arange(count) + search.rng.random(count) * (ways > most)) * (ways / count)
        places = np.unravel_index(picks.astype(int), sizes[::-1])[::-1]
        blocks.append(np.column_stack(places) + search.lower[own])
    moves = Moves(np.arange(len(columns)).repeat([*map(len, blocks)]), np.concatenate(blocks))
    return moves.take(search.rng.permutation(len(moves.owners)))


def _variations(search: Search, columns: np.ndarray, moves: Moves, count: int) -> Moves:
    """Of random moves, with about half their genes shifted by steps of any size."""
    owners, genes = moves.take(search.rng.integers(len(moves.owners), size=count))
    lower, upper = search.lower[columns[owners]], search.upper[columns[owners]]
    steps = search.rng.standard_normal(genes.shape) * (upper - lower + 1) ** search.rng.random(
        genes.shape
    )
    return Moves(owners, np.clip(np.rint(genes + 0.5 * steps), lower, upper))


def _additive(search: Search, result: Evaluation) -> np.ndarray:
    """(designs, 1 + resources): the loss and each use, in terms that add up along a series."""
    if search.resources[-1:] == ("target",):
        return np.column_stack([result.loss, result.usage[:, :-1], _hazard(result.usage[:, -1])])
    is_mttf = (result.loss < 0).any()
    loss = 1 / np.maximum(result.value, 1e-100) if is_mttf else _hazard(result.loss)
    return np.column_stack([loss, result.usage])


def _hazard(unreliability: np.ndarray) -> np.ndarray:
    """−log reliability, going on as a straight line where that would be infinite."""
    return -np.log1p(-np.minimum(unreliability, 1 - 1e-15)) + np.maximum(unreliability - 1, 0)


def run(
    search: Search,
    steps: Annotated[int, Range(1, 100_000)],
    tenure: Annotated[int, Range(1, 1000)],
    survey_share: Annotated[float, Range(0, 1)],
    candidates: Annotated[int, Range(1, 100_000)],
    patience: Annotated[int, Range(1, 10**6)],
    shake: Annotated[float, Range(0, 1)],
) -> None:
    size = len(search.subsystems)
    columns = np.arange(len(search.lower)).reshape(-1, size).T
    limits = np.minimum(search.limits, 1e100)
    if search.resources[-1:] == ("target",):
        limits[-1] = _hazard(limits[-1])
    design = np.rint((search.lower + search.upper) / 2)
    moves = _first_moves(search, columns, max(1, int(survey_share * search.remaining / size)))
    prices, visited, idle, record = None, set(), 0, np.inf
    while search.remaining:
        # Measure what each move alone does to the present design, and forget those that are beaten.
        moves = Moves(np.arange(size), design[columns]).joined(moves)
        neighbours = np.tile(design, (len(moves.owners), 1))
        np.put_along_axis(neighbours, columns[moves.owners], moves.genes, axis=1)
        measured = _additive(search, search.evaluate(neighbours))
        effects = measured - measured[0]
        useful = operators.undominated(effects.astype(np.float32), moves.owners)
        moves, effects = moves.take(useful), effects[useful]

        # Walk on, as if the effects added up. That costs no evaluations.
        spread = np.median(np.abs(effects), axis=0) + 1e-9 * np.abs(effects).max(axis=0) + 1e-100
        prices = spread[0] / spread[1:] if prices is None else prices
        widths = spread[1:] * 4 ** search.rng.uniform(-0.5, 1.3)
        room = limits * (1 + 1e-13) - measured[0, 1:]
        path, sums = operators.tabu_walk(
            search, moves.owners, effects, room, prices, widths, steps + size, tenure
        )

        # Evaluate its first steps, which are the best foretold, and its most promising ones.
        excess = (np.maximum(sums[:, 1:] - room, 0) / limits).sum(axis=1)
        chosen = path[
            np.union1d(
                np.arange(candidates)[: len(path)], np.lexsort((sums[:, 0], excess))[:candidates]
            )
        ]
        genes = np.where(chosen[..., None] < 0, design[columns], moves.genes[chosen])
        trials = genes.transpose(0, 2, 1).reshape(len(chosen), -1)
        visited.add(design.tobytes())
        ranked = trials[operators.merit(search, trials).argsort(kind="stable")]
        design = next((trial for trial in ranked if trial.tobytes() not in visited), ranked[0])

        # After some rounds without a gain, go back to the best design and rebuild a stretch of it.
        idle, record = (idle + 1) * (search.best_loss >= record), search.best_loss
        if idle % patience == patience - 1 and idle and search.best is not None:
            design, first = search.best, search.rng.integers(size)
            is_shaken = (moves.owners - first) % size < max(shake * size, 3)
            shaken = moves.take(search.rng.permutation(is_shaken.nonzero()[0]))
            design[columns[shaken.owners]] = shaken.genes

        changed = Moves(np.arange(size), design[columns])
        fresh = [
            _variations(search, columns, own, len(useful) // 10 + 20) for own in (moves, changed)
        ]
        moves = moves.joined(fresh[0]).joined(fresh[1])
