"""Enumerate the ways to build each subsystem of a catalogue problem."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rrap_hpc import limits
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Option, part_in_use
from rrap_hpc.problems.rules import Rule
from rrap_hpc.problems.usage import catalogue_usage, least_usage, unit_usage
from rrap_hpc.reliability.quadrature import LawInUse
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.reliability.subsystem import Alternatives, Part, Subsystem

_ADVICE = "Set redundancy.max, or lower it."

# Mixtures are kept up to this share over a limit, so that rounding drops none that fits.
_ROOM_FOR_ROUNDING = 1e-9


class _Block(NamedTuple):
    """The ways to build a subsystem that share one strategy and one value of each of the strategy's
    choices. `counts` has a row for each way, with its number of parts of each type."""

    strategy: Strategy
    choices: Mapping[str, Any]
    counts: np.ndarray


@dataclass(frozen=True, eq=False)
class Options:
    """All the ways to build one subsystem: every arrangement, once for each set of activities.

    An arrangement is a number of parts of each type, with a strategy and values for the strategy's
    choices. `blocks` groups the arrangements by strategy and choices. `counts` stacks the blocks'
    counts, with a row for each arrangement and a column for each type.

    `lookup` gives the row of `counts` for a subsystem's genes. Its axes are the type gene, the
    number of parts n less its minimum, the strategy, and the index of each choice's value. Where
    types may be mixed, the type gene runs through the mixtures of n parts from the most reliable to
    the least.
    """

    problem: CheckedProblem
    rule: Rule
    parts: list[Part]
    blocks: list[_Block]
    counts: np.ndarray
    lookup: np.ndarray
    activity_sets: list[tuple[str, ...]]

    def __len__(self) -> int:
        return len(self.counts) * len(self.activity_sets)

    @property
    def most_spares(self) -> int:
        rule, most = self.rule, int(self.counts.sum(axis=1).max())
        return max(
            strategy.spares(
                Subsystem(((self.parts[0], most),), rule.required, rule.switch, choices)
            )
            for strategy, choices, _ in self.blocks
        )

    @property
    def sharpness(self) -> float:
        """How abruptly the subsystem's reliability can fall: roughly the inverse of the least
        spread of any option's log lifetime."""
        return max(part.law.sharpness for part in self.parts) * math.sqrt(self.most_spares + 1)

    @property
    def laws_in_use(self) -> list[LawInUse]:
        most, in_turn = int(self.counts.sum(axis=1).max()), self.most_spares > 0
        return [
            LawInUse(
                part_in_use(self.problem, part, activities).law, most, in_turn, self.rule.required
            )
            for part in self.parts
            for activities in self.activity_sets
        ]

    def numbered(self, numbers: np.ndarray) -> list[Option]:
        """Return the options with these numbers, which count from 0 within the subsystem."""
        activities, rows = divmod(numbers, len(self.counts))
        blocks = np.cumsum([len(block.counts) for block in self.blocks]).searchsorted(rows, "right")
        columns = self.counts[rows].tolist(), [self.blocks[k] for k in blocks], activities.tolist()
        return [
            Option(tuple(counts), block.strategy, block.choices, self.activity_sets[k])
            for counts, block, k in zip(*columns, strict=True)
        ]

    def usage(self) -> np.ndarray:
        return np.concatenate(
            [
                catalogue_usage(self.problem, self.parts, counts, chosen, choices)
                for chosen in self.activity_sets
                for _, choices, counts in self.blocks
            ]
        )

    def _block_curves(
        self, block: _Block, parts: list[Part], times: np.ndarray, checkpoint: Callable[[], None]
    ) -> np.ndarray:
        rule, demand = self.rule, self.problem.demand

        def curves(types: list[Part], counts: np.ndarray) -> np.ndarray:
            checkpoint()
            alternatives = Alternatives(types, counts, rule.required, rule.switch, block.choices)
            return block.strategy.curves_by_level(alternatives, times, rule.common_cause, demand)

        if block.strategy.may_mix:
            return curves(parts, block.counts)
        result = np.zeros((2, len(block.counts), len(times), len(demand.levels)))
        result[0] = 1.0  # With no part.
        for part, counts in zip(parts, block.counts.T, strict=True):
            if (rows := counts > 0).any():
                result[:, rows] = curves([part], counts[rows, None])
        return result

    def curves(
        self, times: np.ndarray, checkpoint: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """Return every option's unreliability and reliability at the given times.

        The shape is (2, options, times, levels of the demand), with the unreliability first.
        `checkpoint` is called between pieces of the work, and may raise an exception to stop it.
        """
        pieces = []
        for activities in self.activity_sets:
            parts = [part_in_use(self.problem, part, activities) for part in self.parts]
            pieces += [self._block_curves(one, parts, times, checkpoint) for one in self.blocks]
        return np.concatenate(pieces, axis=1)


def _mixtures(
    problem: CheckedProblem, parts: list[Part], sizes: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """Return the ways to mix a subsystem's types of part, with a row for each mixture and a column
    for each type's count.

    `sizes` has the allowed total numbers of parts. The rows are in order of size, and then from the
    most reliable to the least. Mixtures that need more than `room` of some resource are left out,
    but those of the least size or of a single type always stay.
    """
    some, smallest, largest = np.maximum(sizes, 1), int(sizes[0]), int(sizes[-1])
    left = (room / (problem.growth(some) / some[:, None]).min(axis=0))[:, None]
    total, steps = np.zeros(1, np.int16), []
    for types, figure in enumerate(unit_usage(problem, parts), 1):
        affordable = np.full(len(total), float(largest))
        for resource in np.flatnonzero(figure > 0):
            np.minimum(affordable, left[resource] / figure[resource], out=affordable)
        # The fewest parts, and those of one type, stay: every gene must stand for something.
        affordable[total == 0] = largest
        most = np.maximum(affordable, 0).astype(np.int16)
        most = np.minimum(np.maximum(most, smallest - total), largest - total)
        size = int(most.sum()) + len(most)
        limits.check(size, limits.OPTIONS, "mixtures of part types", _ADVICE)
        limits.check(size * types, 50 * limits.OPTIONS, "mixture entries", _ADVICE)
        by_count = [(most >= count).nonzero()[0] for count in range(most.max() + 1)]
        parent = np.concatenate(by_count)
        count = np.arange(len(by_count), dtype=np.int16).repeat([*map(len, by_count)])
        total, left = total[parent] + count, left.take(parent, axis=1) - figure[:, None] * count
        steps.append((parent, count))
    rows = large_enough = np.flatnonzero(total >= smallest)
    counts = np.empty((len(parts), len(rows)), np.int16)
    for column, (parent, count) in zip(counts[::-1], steps[::-1], strict=True):
        column[:], rows = count[rows], parent[rows]
    is_timed = problem.measure.is_chance or problem.spec.mission_time
    time = np.array([problem.mission if is_timed else parts[0].law.quantile(0.5)])
    log_fails = np.einsum(
        "ot,t->o", counts.T.copy(), [part.law.log_unreliability(time)[0] for part in parts]
    )
    order = np.argsort(log_fails)
    if (log_fails[order[1:]] == log_fails[order[:-1]]).any():  # Only ties need the slower sort.
        order = np.argsort(log_fails, kind="stable")
    order = order[np.argsort(total[large_enough[order]], kind="stable")]
    # A type's counts lie together in memory, which makes sums over the types quick.
    return counts.take(order, axis=1).T


def _lookup_shape(
    problem: CheckedProblem, rule: Rule, sizes: np.ndarray, type_genes: int
) -> list[int]:
    most = int(sizes[-1])
    for strategy in rule.strategies:
        if most > strategy.most_parts:
            limits.check(most, int(strategy.most_parts), f"parts under {strategy.title}", _ADVICE)
    shape = [type_genes, len(sizes), len(rule.strategies)]
    for name in problem.choices:
        lengths = [len(one.values_of(name, most)) for one in rule.strategies if name in one.choices]
        shape.append(max(lengths, default=1))
    limits.check(
        math.prod(shape), 20 * limits.OPTIONS, "combinations of genes in a subsystem", _ADVICE
    )
    return shape


def _options(
    problem: CheckedProblem, rule: Rule, parts: list[Part], most: int, room: np.ndarray
) -> Options:
    sizes = np.arange(rule.min, most + 1)
    pure = (sizes[:, None, None] * np.eye(len(parts), dtype=np.int16)).reshape(-1, len(parts))
    pure = pure[((pure == 0) | (pure >= [part.fewest for part in parts])).all(axis=1)]
    together = _mixtures(problem, parts, sizes, room) if rule.mixing else pure
    type_genes = int(np.bincount(together.sum(axis=1)).max())
    lookup = np.empty(_lookup_shape(problem, rule, sizes, type_genes), np.uint32)
    blocks: list[_Block] = []
    start = 0
    for index, strategy in enumerate(rule.strategies):
        for choices in strategy.all_choices(most):
            fewest = next(size for size in sizes.tolist() if strategy.allows(choices, size))
            counts = together if strategy.may_mix else pure
            counts = counts[counts.sum(axis=1) >= fewest] if fewest > sizes[0] else counts
            first, stop = (
                np.searchsorted(counts.sum(axis=1), sizes[sizes >= fewest], side)
                for side in ("left", "right")
            )
            rows = start + first + np.arange(type_genes)[:, None] * (stop - first) // type_genes
            rows = np.minimum(rows, start + len(counts) - 1)  # No type may come in so few.
            # A gene past the values that n parts allow stands for the last of them, and one for a
            # choice of another strategy changes nothing.
            onward = [
                slice(strategy.values_of(name, most).index(choices[name]), None)
                if name in choices
                else slice(None)
                for name in problem.choices
            ]
            lookup[:, fewest - sizes[0] :, index, *onward] = rows[..., *[None] * len(onward)]
            blocks.append(_Block(strategy, choices, counts))
            start += len(counts)
            limits.check(start, limits.OPTIONS, "options", _ADVICE)
    flags = itertools.product((False, True), repeat=len(problem.activities))
    activity_sets = [tuple(itertools.compress(problem.activities, chosen)) for chosen in flags]
    counts = np.concatenate([block.counts for block in blocks])
    return Options(problem, rule, parts, blocks, counts, lookup, activity_sets)


def enumerate_options(problem: CheckedProblem) -> list[Options]:
    least = [least_usage(problem, i) for i in range(len(problem.subsystems))]
    spare = problem.capacity - np.sum([use[0] for use in least], axis=0)
    tables: list[Options] = []
    size = 0
    for i, most in enumerate(problem.most_parts(least)):
        limits.check(len(problem.parts[i]), limits.TYPES, "part types in a subsystem")
        room = (spare + least[i][0]) * (1 + _ROOM_FOR_ROUNDING)
        tables.append(_options(problem, problem.rules[i], problem.parts[i], most, room))
        size += len(tables[-1])
        limits.check(size, limits.OPTIONS, "options", _ADVICE)
    return tables
