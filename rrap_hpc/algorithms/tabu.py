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
    """Ways to rebuild single subsystems. Move m gives the subsystem owners[m] the genes in row
    m."""

    owners: np.ndarray
    genes: np.ndarray

    def take(self, rows: np.ndarray) -> "Moves":
        return Moves(self.owners[rows], self.genes.take(rows, 0))

    def joined(self, other: "Moves") -> "Moves":
        return Moves(*map(np.concatenate, zip(self, other, strict=True)))


def _first_moves(search: Search, columns: np.ndarray, most: int) -> Moves:
    """Return every way to build each subsystem, or `most` ways spread evenly over its genes."""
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
    """Return `count` random ones of these moves, with their genes shifted by steps of any size."""
    owners, genes = moves.take(search.rng.integers(len(moves.owners), size=count))
    lower, upper = search.lower[columns].take(owners, 0), search.upper[columns].take(owners, 0)
    steps = search.rng.standard_normal(genes.shape) * (upper - lower + 1) ** search.rng.random(
        genes.shape
    )
    return Moves(owners, np.minimum(np.maximum(np.rint(genes + 0.5 * steps), lower), upper))


def _widened(search: Search, columns: np.ndarray, design: np.ndarray, moves: Moves) -> Moves:
    """Return the moves together with random variations of them, and of the design's subsystems."""
    count = len(moves.owners) // 10 + 20
    for source in (moves, Moves(np.arange(len(columns)), design[columns])):
        moves = moves.joined(_variations(search, columns, source, count))
    return moves


class Survey(NamedTuple):
    """What each move does if it alone is made.

    `outcomes` has the design's loss and uses after the move, and `values` the subsystem's own
    value.
    """

    moves: Moves
    outcomes: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray) -> "Survey":
        return Survey(self.moves.take(rows), self.outcomes.take(rows, 0), self.values[rows])


def _survey(
    search: Search, columns: np.ndarray, design: np.ndarray, moves: Moves
) -> tuple[Survey, Survey]:
    """Evaluate the design with each move made alone.

    Return two surveys: one of the moves that leave each subsystem as it is, and one of `moves`.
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
    """Return the column of the outcomes that holds the unreliability: the loss or, where there is a
    target, the last resource."""
    return -1 if search.resources[-1:] == ("target",) else 0


def _is_network(search: Search, staying: Survey) -> bool:
    """Whether what a move does to the reliability depends on the other subsystems."""
    reliability = 1 - staying.outcomes[0, _unreliability_column(search)]
    return staying.values.max() <= 1 and not math.isclose(reliability, staying.values.prod())


def _weakest(survey: Survey) -> np.ndarray:
    """Return the row of each subsystem's least reliable move."""
    order = np.lexsort((survey.values, survey.moves.owners))
    return order[np.unique(survey.moves.owners[order], return_index=True)[1]]


def _updated(
    search: Search, columns: np.ndarray, design: np.ndarray, old: Survey, weakest: np.ndarray
) -> tuple[Survey, Survey]:
    """Return the surveys of the same moves for another design, from one evaluation per subsystem.

    A move's use of resources does not depend on the other subsystems, and the system's reliability
    is a straight line in each subsystem's. So the weakest move shows what all the others do. A
    subsystem that is already at its weakest keeps its old effects, which may tempt it back.
    """
    owners, column = old.moves.owners, _unreliability_column(search)
    staying, probes = _survey(search, columns, design, old.moves.take(weakest))
    outcomes = old.outcomes + (probes.outcomes - old.outcomes.take(weakest, 0)).take(owners, 0)
    rise, run = (probes.outcomes - staying.outcomes)[:, column], probes.values - staying.values
    gains = (rise / np.where(run, run, np.inf))[owners] * (old.values - staying.values[owners])
    np.copyto(outcomes[:, column], staying.outcomes[0, column] + gains, where=run[owners] != 0)
    return staying, Survey(old.moves, outcomes, old.values)


def _additive(search: Search, outcomes: np.ndarray) -> np.ndarray:
    """Return the loss and each use, (designs, 1 + resources), in terms that add up along a
    series."""
    terms = outcomes.copy()
    column = terms[:, _unreliability_column(search)]
    column[:] = (
        1 / np.maximum(-column, 1e-100) if search.objectives == ("mttf",) else _hazard(column)
    )
    return terms


def _hazard(unreliability: np.ndarray) -> np.ndarray:
    """Return −log reliability, continued as a straight line where that would be infinite."""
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
    """Return a design for each row of `in_force`, which has each subsystem's move, or −1 for
    none."""
    rows = np.where(in_force < 0, np.arange(len(columns)) - len(columns), in_force)
    genes = np.concatenate([moves.genes, design[columns]]).T
    return np.hstack([values.take(rows) for values in genes])


def _shaken(
    search: Search, columns: np.ndarray, design: np.ndarray, survey: Survey, shake: float
) -> np.ndarray:
    """Return the design with a stretch of subsystems rebuilt at random."""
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
    """Return the design with each short stretch of the donor that is worth its use at these prices.

    This keeps the gains that need several subsystems to change at once, even from a worse design.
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
