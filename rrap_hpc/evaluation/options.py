"""Enumerate the ways to build each subsystem of a catalogue problem."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rrap_hpc import limits
from rrap_hpc.problems.designs import Choice, law_in_use
from rrap_hpc.problems.parts import Part
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.rules import Rule
from rrap_hpc.problems.usage import catalogue_usage, figures, least_usage
from rrap_hpc.reliability.curves import active_curves, standby_curves

_ADVICE = "Set redundancy.max, or lower it."


@dataclass(frozen=True, eq=False)
class Options:
    """One subsystem's options: every arrangement of parts, once for each set of activities.

    `lookup` maps genes (type, n − min, strategy, active − 1) to an arrangement. With mixing, the
    type gene runs through the mixtures of n parts from the most reliable to the least.
    """

    problem: Problem
    rule: Rule
    parts: list[Part]
    counts: np.ndarray
    strategy: np.ndarray
    active: np.ndarray
    lookup: np.ndarray
    activity_sets: list[tuple[str, ...]]

    def __len__(self) -> int:
        return len(self.counts) * len(self.activity_sets)

    @property
    def sharpness(self) -> float:
        """About the inverse of the least spread, in log time, of any option's lifetime."""
        spares = (self.counts.sum(axis=1) - self.active).max()
        return max(part.law.sharpness for part in self.parts) * math.sqrt(spares + 1)

    def choices(self, options: np.ndarray) -> list[Choice]:
        activities, rows = divmod(options, len(self.counts))
        columns = self.counts[rows], self.strategy[rows], self.active[rows], activities
        return [
            Choice(tuple(counts), self.rule.strategies[strategy], active, self.activity_sets[k])
            for counts, strategy, active, k in zip(*(one.tolist() for one in columns), strict=True)
        ]

    def choice(self, option: int) -> Choice:
        return self.choices(np.array([option]))[0]

    def usage(self) -> np.ndarray:
        return np.concatenate(
            [
                catalogue_usage(self.problem, self.parts, self.counts, chosen)
                for chosen in self.activity_sets
            ]
        )

    def curves(
        self, times: np.ndarray, checkpoint: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """(2, options, times): unreliability and reliability."""
        problem, rule = self.problem, self.rule
        spares = self.counts.sum(axis=1) - self.active
        spared = np.flatnonzero(spares)
        kinds = np.column_stack(
            [self.counts[spared].argmax(axis=1), self.strategy[spared], self.active[spared]]
        )
        standby = sorted({*map(tuple, kinds.tolist())})
        voting = rule.required, rule.common_cause
        blocks = []
        for chosen in self.activity_sets:
            laws = [law_in_use(problem, part, chosen, "active") for part in self.parts]
            block = np.array(active_curves(laws, self.counts, times, *voting))
            for part, strategy, active in standby:
                checkpoint()
                rows = spared[(kinds == (part, strategy, active)).all(axis=1)]
                law = law_in_use(problem, self.parts[part], chosen, rule.strategies[strategy])
                most = int(spares[rows].max())
                curves = standby_curves(law, active, most, rule.switch, times, *voting)
                block[:, rows] = np.array(curves)[:, spares[rows]]
            blocks.append(block)
        return np.concatenate(blocks, axis=1)


def _mixtures(
    problem: Problem, parts: list[Part], sizes: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """Counts by type, in order of size then reliability, without those that no design can
    afford."""
    some, smallest, largest = np.maximum(sizes, 1), int(sizes[0]), int(sizes[-1])
    left = (room / (problem.growth(some) / some[:, None]).min(axis=0))[:, None]
    total, steps = np.zeros(1, np.int16), []
    for types, figure in enumerate(figures(problem, parts), 1):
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
    time = np.array([problem.spec.mission_time or parts[0].law.quantile(0.5)])
    log_fails = np.einsum(
        "ot,t->o", counts.T.copy(), [part.law.log_unreliability(time)[0] for part in parts]
    )
    order = np.argsort(log_fails)
    if (log_fails[order[1:]] == log_fails[order[:-1]]).any():  # Only ties need the slower sort.
        order = np.argsort(log_fails, kind="stable")
    order = order[np.argsort(total[large_enough[order]], kind="stable")]
    # A type's counts lie together in memory, which makes sums over the types quick.
    return counts.take(order, axis=1).T


def _options(
    problem: Problem, rule: Rule, parts: list[Part], most: int, room: np.ndarray
) -> Options:
    sizes = np.arange(rule.min, most + 1)
    pure = (sizes[:, None, None] * np.eye(len(parts), dtype=np.int16)).reshape(-1, len(parts))
    together = _mixtures(problem, parts, sizes, room) if rule.mixing else pure
    most_active = max(most, 1) if "mixed" in rule.strategies else 1
    limits.check(
        most_active, limits.PARTS_PER_MIXED_SUBSYSTEM, "parts under the mixed strategy", _ADVICE
    )

    type_genes = int(np.bincount(together.sum(axis=1)).max())
    shape = (type_genes, len(sizes), len(rule.strategies), most_active)
    limits.check(
        math.prod(shape), 20 * limits.OPTIONS, "combinations of genes in a subsystem", _ADVICE
    )
    lookup = np.empty(shape, np.uint32)
    blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for index, strategy in enumerate(rule.strategies):
        for active in range(1, (most_active if strategy == "mixed" else 1) + 1):
            fewest = active if active > 1 else 0
            counts = together if strategy == "active" else pure[pure.sum(axis=1) >= fewest]
            total, reached = counts.sum(axis=1), sizes >= fewest
            first, stop = (
                np.searchsorted(total, sizes[reached], side) for side in ("left", "right")
            )
            rows = first + np.arange(type_genes)[:, None] * (stop - first) // type_genes
            # An `active` gene above n, or under another strategy, changes nothing.
            lookup[:, max(fewest - sizes[0], 0) :, index, active - 1 :] = (
                sum(len(block[0]) for block in blocks) + rows
            )[..., None]
            running = total if strategy == "active" else np.minimum(total, active * rule.required)
            blocks.append((counts, np.full(len(counts), index), running))
    flags = itertools.product((False, True), repeat=len(problem.activities))
    activity_sets = [tuple(itertools.compress(problem.activities, chosen)) for chosen in flags]
    counts, strategies, running = map(np.concatenate, zip(*blocks, strict=True))
    return Options(problem, rule, parts, counts, strategies, running, lookup, activity_sets)


def enumerate_options(problem: Problem) -> list[Options]:
    least = [least_usage(problem, i) for i in range(len(problem.subsystems))]
    spare = problem.capacity - np.sum([own[0] for own in least], axis=0)
    tables: list[Options] = []
    size = 0
    for i, most in enumerate(problem.most_parts(least)):
        limits.check(len(problem.parts[i]), limits.TYPES, "part types in a subsystem")
        room = (spare + least[i][0]) * (1 + 1e-9)
        tables.append(_options(problem, problem.rules[i], problem.parts[i], most, room))
        size += len(tables[-1])
        limits.check(size, limits.OPTIONS, "options", _ADVICE)
    return tables
