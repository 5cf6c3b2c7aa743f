"""Tabu search for catalogues, which rebuilds one subsystem at a time."""

import itertools
import math
from typing import Annotated, NamedTuple

import numpy as np

from rrap_hpc import Range, Search, operators

KINDS = ("catalogue",)
LONGEST_GRAFT = 5  # Subsystems.
CHANCE_OF_RETURN = 0.1  # To the best design, at each new start.


class Moves(NamedTuple):
    """A list of moves, each of which rebuilds one subsystem. Move m sets the genes of the subsystem
    `owners[m]` to `genes[m]`."""

    owners: np.ndarray
    genes: np.ndarray

    def take(self, rows: np.ndarray) -> "Moves":
        return Moves(self.owners[rows], self.genes.take(rows, 0))

    def joined(self, other: "Moves") -> "Moves":
        return Moves(*map(np.concatenate, zip(self, other, strict=True)))


def _first_moves(search: Search, columns: np.ndarray, most: int) -> Moves:
    """Return the moves that the search starts with, in random order: every way to build each
    subsystem.

    A subsystem with more than `most` ways gets a sample of `most`, spread over the ranges of its
    genes. Row i of `columns` has the positions of subsystem i's genes in a design.
    """
    blocks = []
    for gene_columns in columns:
        sizes = (search.upper - search.lower + 1)[gene_columns].astype(int)
        if (ways := math.prod(sizes.tolist())) > 2**50:
            blocks.append(search.sample(most)[:, gene_columns])
            continue
        count = min(ways, most)
        jitter = search.rng.random(count)
        picks = (np.arange(count) + (jitter if ways > most else 0.0)) * (ways / count)
        places = np.unravel_index(picks.astype(int), sizes[::-1])[::-1]
        blocks.append(np.column_stack(places) + search.lower[gene_columns])
    moves = Moves(np.arange(len(columns)).repeat([*map(len, blocks)]), np.concatenate(blocks))
    return moves.take(search.rng.permutation(len(moves.owners)))


def _variations(search: Search, columns: np.ndarray, moves: Moves, count: int) -> Moves:
    """Return `count` new moves, each a random one of `moves` with its genes shifted at random. The
    steps' sizes vary from about 1 to about the gene's whole range."""
    owners, genes = moves.take(search.rng.integers(len(moves.owners), size=count))
    lower, upper = search.lower[columns].take(owners, 0), search.upper[columns].take(owners, 0)
    steps = search.rng.standard_normal(genes.shape) * (upper - lower + 1) ** search.rng.random(
        genes.shape
    )
    return Moves(owners, np.minimum(np.maximum(np.rint(genes + 0.5 * steps), lower), upper))


def _widened(search: Search, columns: np.ndarray, design: np.ndarray, moves: Moves) -> Moves:
    """Return `moves` with more moves added: random variations of those moves, and of the way that
    `design` now builds each subsystem."""
    count = len(moves.owners) // 10 + 20
    for source in (moves, Moves(np.arange(len(columns)), design[columns])):
        moves = moves.joined(_variations(search, columns, source, count))
    return moves


class Survey(NamedTuple):
    """The effect on a design of each of some moves, where a move rebuilds one subsystem and is made
    alone.

    Row m of `outcomes` has the design's loss after move m, and then its use of each resource.
    `values[m]` is the reliability, availability or MTTF of the rebuilt subsystem itself.
    """

    moves: Moves
    outcomes: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray) -> "Survey":
        return Survey(self.moves.take(rows), self.outcomes.take(rows, 0), self.values[rows])


def _survey(
    search: Search, columns: np.ndarray, design: np.ndarray, moves: Moves
) -> tuple[Survey, Survey]:
    """Evaluate the design with each of `moves` made alone, and return two surveys of the results.

    The first is the baseline: it has a move for each subsystem that leaves the subsystem as it is.
    The second is the survey of `moves`.
    """
    size, rows = len(columns), np.arange(1, 1 + len(moves.owners))
    neighbours = design[None].repeat(1 + len(rows), axis=0)
    neighbours.put(columns.take(moves.owners, 0) + len(design) * rows[:, None], moves.genes)
    result = search.evaluate(neighbours, subsystems=True)
    outcomes, values = np.column_stack([result.loss, result.usage]), result.subsystem_value
    staying = Survey(
        Moves(np.arange(size), design[columns]), outcomes[:1].repeat(size, 0), values[0]
    )
    return staying, Survey(moves, outcomes[1:], values[rows, moves.owners])


def _unreliability_column(search: Search) -> int:
    """Return the index of the column of `Survey.outcomes` that holds the system's unreliability.

    That is the first column, the loss. In a problem with a target it is the last, since the search
    sees the target as a limit on one more resource.
    """
    return -1 if search.resources[-1:] == ("target",) else 0


def _is_network(search: Search, staying: Survey) -> bool:
    """Whether the system is not a plain series, so that a move's effect on the reliability depends
    on the other subsystems.

    `staying` is the survey of the unchanged design. The test is whether the system's reliability
    differs from the product of its subsystems'.
    """
    reliability = 1 - staying.outcomes[0, _unreliability_column(search)]
    return staying.values.max() <= 1 and not math.isclose(reliability, staying.values.prod())


def _weakest(survey: Survey) -> np.ndarray:
    """Return, for each subsystem, the index in the survey of the move that makes the subsystem
    least reliable."""
    order = np.lexsort((survey.values, survey.moves.owners))
    return order[np.unique(survey.moves.owners[order], return_index=True)[1]]


def _updated(
    search: Search, columns: np.ndarray, design: np.ndarray, old: Survey, weakest: np.ndarray
) -> tuple[Survey, Survey]:
    """Return what `_survey` would for a new `design`, estimated from an `old` survey with about one
    evaluation per subsystem.

    `weakest` has the index of each subsystem's least reliable move, and only those moves are
    evaluated. They show what all the others do, because a move's use of resources does not depend
    on the other subsystems, and the system's reliability is linear in each subsystem's.

    A subsystem that is already at its weakest shows no slope. Its moves keep their old effects,
    which may tempt the search to strengthen it again.
    """
    owners, column = old.moves.owners, _unreliability_column(search)
    staying, probes = _survey(search, columns, design, old.moves.take(weakest))
    outcomes = old.outcomes + (probes.outcomes - old.outcomes.take(weakest, 0)).take(owners, 0)
    rise, run = (probes.outcomes - staying.outcomes)[:, column], probes.values - staying.values
    gains = (rise / np.where(run, run, np.inf))[owners] * (old.values - staying.values[owners])
    np.copyto(outcomes[:, column], staying.outcomes[0, column] + gains, where=run[owners] != 0)
    return staying, Survey(old.moves, outcomes, old.values)


def _additive(search: Search, outcomes: np.ndarray) -> np.ndarray:
    """Return a copy of `outcomes` in which every column is a sum over the subsystems of a series
    system.

    Each row has a design's loss and then its use of each resource. The uses add up already. The
    unreliability becomes a cumulative hazard, −log reliability. Where the objective is the MTTF,
    the loss becomes the rate 1 / MTTF, which adds up only approximately.
    """
    terms = outcomes.copy()
    column = terms[:, _unreliability_column(search)]
    column[:] = (
        1 / np.maximum(-column, 1e-100) if search.objectives == ("mttf",) else _hazard(column)
    )
    return terms


def _hazard(unreliability: np.ndarray) -> np.ndarray:
    """Return the cumulative hazard, −log(1 − unreliability). From an unreliability of 1 up, the
    result stays finite and rises linearly."""
    return -np.log1p(-np.minimum(unreliability, 1 - 1e-15)) + np.maximum(unreliability - 1, 0)


def _typical_sizes(effects: np.ndarray) -> np.ndarray:
    """Return each column's median absolute value, kept above 0."""
    sizes = np.abs(effects.T, order="C")
    sizes.sort()
    median = (sizes[:, (len(effects) - 1) // 2] + sizes[:, len(effects) // 2]) / 2
    return median + 1e-9 * sizes[:, -1] + 1e-100


def _with_moves(
    columns: np.ndarray, design: np.ndarray, moves: Moves, in_force: np.ndarray
) -> np.ndarray:
    """Return copies of `design` with several moves made in each.

    `in_force` has a row for each copy and a column for each subsystem. An entry is the index in
    `moves` of the move to make there, or −1 to leave the subsystem as it is.
    """
    rows = np.where(in_force < 0, np.arange(len(columns)) - len(columns), in_force)
    genes = np.concatenate([moves.genes, design[columns]]).T
    return np.hstack([values.take(rows) for values in genes])


def _shaken(
    search: Search, columns: np.ndarray, design: np.ndarray, survey: Survey, shake: float
) -> np.ndarray:
    """Return a copy of the design with a random run of consecutive subsystems rebuilt, for a
    restart.

    Each subsystem in the run gets, with equal chances, a random move from `survey` or its least
    reliable move. The run's length is random, from 3 up to about the share `shake` of all the
    subsystems.
    """
    size, moves, design = len(columns), survey.moves, design.copy()
    length = 3 * max(shake * size / 3, 1) ** search.rng.random()
    is_shaken = (moves.owners - search.rng.integers(size)) % size < length
    shaken = moves.take(search.rng.permutation(is_shaken.nonzero()[0]))
    design[columns[shaken.owners]] = shaken.genes
    # On a network, a better design often gives up one route for another.
    weakest = _weakest(survey)
    is_dropped = is_shaken[weakest] & (search.rng.random(size) < 0.5)
    design[columns[is_dropped]] = moves.genes[weakest[is_dropped]]
    return design


def _grafted(
    search: Search, columns: np.ndarray, design: np.ndarray, donor: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """Return `design` with short runs of consecutive subsystems copied in from another design,
    `donor`.

    A run is copied if it lowers the sum of the loss, taken as a hazard, and the resources' use
    weighted by `prices`. The best runs go first, and none overlap. This keeps the gains that need
    several subsystems to change at once, even if the donor is the worse design.
    """
    differing = (design[columns] != donor[columns]).any(axis=1).nonzero()[0]
    lengths = differing - differing[:, None]
    first, last = differing[np.array(((lengths > 0) & (lengths < LONGEST_GRAFT)).nonzero())]
    owners = np.arange(len(design)) % len(columns)
    stretches = (first[:, None] <= owners) & (owners <= last[:, None])
    result = search.evaluate(np.vstack([design, np.where(stretches, donor, design)]))
    costs = _additive(search, np.column_stack([result.loss, result.usage])) @ np.append(1, prices)
    taken = np.zeros(len(design), bool)
    for row in costs[1:].argsort(kind="stable"):
        if costs[1 + row] < costs[0] and not taken[stretches[row]].any():
            taken |= stretches[row]
    return np.where(taken, donor, design)


def run(
    search: Search,
    steps: Annotated[int, Range(1, 100_000)],
    tenure: Annotated[int, Range(1, 1000)],
    survey_share: Annotated[float, Range(0, 1)],
    survey_every: Annotated[int, Range(1, 10**6)],
    candidates: Annotated[int, Range(1, 100_000)],
    patience: Annotated[int, Range(1, 10**6)],
    shake: Annotated[float, Range(0, 1)],
    tolerance: Annotated[float, Range(0, 1)],
) -> None:
    size = len(search.subsystems)
    columns = np.arange(len(search.lower)).reshape(-1, size).T
    limits = np.minimum(search.limits, 1e100)
    if _unreliability_column(search):
        limits[-1] = _hazard(limits[-1])
    design = np.rint((search.lower + search.upper) / 2)
    moves = _first_moves(search, columns, max(1, int(survey_share * search.remaining / size)))
    prices, visited, idle, record = None, set(), 0, np.inf
    is_network, may_graft = False, False
    home, leader, leader_merit = None, design, np.inf
    for turn in itertools.count():
        # Measure what each move alone does to the present design, and forget those that are beaten.
        if turn % survey_every == 0 or not is_network:
            moves = _widened(search, columns, design, moves) if turn else moves
            staying, survey = _survey(search, columns, design, moves)
            survey = Survey(
                staying.moves.joined(moves),
                *map(np.concatenate, zip(staying[1:], survey[1:], strict=True)),
            )
            is_network = _is_network(search, staying)
            changes = (survey.outcomes - staying.outcomes[0]).astype(np.float32)
            survey = survey.take(operators.undominated(changes, survey.moves.owners))
            weakest = _weakest(survey)
        else:
            staying, survey = _updated(search, columns, design, survey, weakest)
        moves, present = survey.moves, _additive(search, staying.outcomes[:1])[0]
        effects = _additive(search, survey.outcomes) - present

        # Walk on, as if the effects added up. That costs no evaluations.
        spread = _typical_sizes(effects)
        prices = spread[0] / spread[1:] if prices is None else prices
        widths = spread[1:] * 4 ** search.rng.uniform(-0.5, 1.3)
        room = limits * (1 + 1e-13) - present[1:]
        path, sums = operators.tabu_walk(
            search, moves.owners, effects, room, prices, widths, steps + size, tenure
        )

        # Evaluate its first steps, which are the best foretold, and its most promising ones.
        excess = (np.maximum(sums[:, 1:] - room, 0) / limits).sum(axis=1)
        is_chosen = np.arange(len(path)) < candidates
        is_chosen[np.lexsort((sums[:, 0], excess))[:candidates]] = True
        trials = _with_moves(columns, design, moves, path[is_chosen])
        visited.add(design.tobytes())
        merits = operators.merit(search, trials)
        ranked = trials.take(merits.argsort(kind="stable"), 0)
        design = next((trial for trial in ranked if trial.tobytes() not in visited), ranked[0])
        if merits.min() < leader_merit:
            leader, leader_merit = ranked[0], merits.min()

        # After some rounds without a gain, start again from home: the last attempt's leader that
        # came near the best design.
        idle, record = idle + 1 if search.best_loss >= record else 0, search.best_loss
        if idle % patience == patience - 1 and idle and search.best is not None:
            if leader_merit <= record + tolerance * abs(record):
                home = leader
            if home is None or search.rng.random() < CHANCE_OF_RETURN:
                home = search.best
            design = _grafted(search, columns, home, design, prices) if may_graft else home
            is_grafted = (design != home).any()
            if not is_grafted:
                design = _shaken(search, columns, home, survey, shake)
            may_graft, leader_merit = is_network and not is_grafted, np.inf
