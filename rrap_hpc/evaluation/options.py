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
from rrap_hpc.problems.usage import catalogue_usage, figures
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

    def choice(self, option: int) -> Choice:
        activities, row = divmod(option, len(self.counts))
        strategy = self.rule.strategies[self.strategy[row]]
        counts = tuple(self.counts[row].tolist())
        return Choice(counts, strategy, int(self.active[row]), self.activity_sets[activities])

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
        kinds = np.column_stack([self.counts.argmax(axis=1), self.strategy, self.active])
        standby = sorted({*map(tuple, kinds[spares > 0].tolist())})
        voting = rule.required, rule.common_cause
        blocks = []
        for chosen in self.activity_sets:
            laws = [law_in_use(problem, part, chosen, "active") for part in self.parts]
            block = np.array(active_curves(laws, self.counts, times, *voting))
            for part, strategy, active in standby:
                checkpoint()
                rows = (kinds == (part, strategy, active)).all(axis=1) & (spares > 0)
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
    some = np.maximum(sizes, 1)
    per_part = problem.growth(some) / some[:, None]
    counts = np.zeros((1, 0), np.int16)
    used = np.zeros((1, len(room)))
    for figure in figures(problem, parts):
        total, grown, grown_use = counts.sum(axis=1), [], []
        for count in range(sizes[-1] + 1):
            use = used + count * figure
            fits = (use * per_part.min(axis=0) <= room).all(axis=1) | (total + count <= sizes[0])
            keep = (total + count <= sizes[-1]) & (fits | (total == 0) | (count == 0))
            grown.append(np.column_stack([counts[keep], np.full(keep.sum(), count, np.int16)]))
            grown_use.append(use[keep])
            limits.check(sum(map(len, grown)), limits.OPTIONS, "mixtures of part types", _ADVICE)
            limits.check(
                sum(block.size for block in grown), 50 * limits.OPTIONS, "mixture entries", _ADVICE
            )
        counts, used = np.concatenate(grown), np.concatenate(grown_use)
    counts = counts[counts.sum(axis=1) >= sizes[0]]
    time = np.array([problem.spec.mission_time or parts[0].law.quantile(0.5)])
    log_fails = np.einsum(
        "ot,t->o", counts, [part.law.log_unreliability(time)[0] for part in parts]
    )
    return counts[np.lexsort((log_fails, counts.sum(axis=1)))]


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
    least = [
        problem.growth(rule.counts) * figures(problem, parts).min(axis=0)
        for rule, parts in zip(problem.rules, problem.parts, strict=True)
    ]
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
