"""Enumerate the ways to build each subsystem of a catalogue problem."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from rrap_hpc import limits
from rrap_hpc.problems.designs import Choice, improved
from rrap_hpc.problems.parts import Part
from rrap_hpc.problems.problem import Problem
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
    parts: list[Part]
    counts: np.ndarray
    strategy: np.ndarray
    active: np.ndarray
    lookup: np.ndarray
    activity_sets: list[tuple[str, ...]]

    def __len__(self) -> int:
        return len(self.counts) * len(self.activity_sets)

    def choice(self, option: int) -> Choice:
        activities, row = divmod(option, len(self.counts))
        strategy = self.problem.spec.redundancy.strategies[self.strategy[row]]
        counts = tuple(self.counts[row].tolist())
        return Choice(counts, strategy, int(self.active[row]), self.activity_sets[activities])

    def usage(self) -> np.ndarray:
        return np.concatenate(
            [
                catalogue_usage(self.problem, self.parts, self.counts, chosen)
                for chosen in self.activity_sets
            ]
        )

    def curves(self, times: np.ndarray) -> np.ndarray:
        """(2, options, times): unreliability and reliability."""
        spares = self.counts.sum(axis=1) - self.active
        types = self.counts.argmax(axis=1)
        standby = set(
            zip(types[spares > 0].tolist(), self.active[spares > 0].tolist(), strict=True)
        )
        blocks = []
        for chosen in self.activity_sets:
            laws = [improved(part.law, self.problem, chosen) for part in self.parts]
            block = np.array(active_curves(laws, self.counts, times))
            for part, active in standby:
                rows = (types == part) & (self.active == active) & (spares > 0)
                curves = standby_curves(
                    laws[part], active, int(spares[rows].max()), self.problem.switch, times
                )
                block[:, rows] = np.array(curves)[:, spares[rows]]
            blocks.append(block)
        return np.concatenate(blocks, axis=1)


def _mixtures(
    problem: Problem, parts: list[Part], sizes: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """Counts by type, in order of size then reliability, without those that no design can
    afford."""
    per_part = problem.growth(sizes) / sizes[:, None]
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


def _options(problem: Problem, parts: list[Part], most: int, room: np.ndarray) -> Options:
    redundancy = problem.spec.redundancy
    sizes = np.arange(redundancy.min, most + 1)
    pure = (sizes[:, None, None] * np.eye(len(parts), dtype=np.int16)).reshape(-1, len(parts))
    together = _mixtures(problem, parts, sizes, room) if redundancy.mixing else pure
    most_active = most if "mixed" in redundancy.strategies else 1
    limits.check(
        most_active, limits.PARTS_PER_MIXED_SUBSYSTEM, "parts under the mixed strategy", _ADVICE
    )

    type_genes = int(np.bincount(together.sum(axis=1)).max())
    shape = (type_genes, len(sizes), len(redundancy.strategies), most_active)
    limits.check(
        math.prod(shape), 20 * limits.OPTIONS, "combinations of genes in a subsystem", _ADVICE
    )
    lookup = np.empty(shape, np.uint32)
    blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for index, strategy in enumerate(redundancy.strategies):
        for active in range(1, (most_active if strategy == "mixed" else 1) + 1):
            counts = together if strategy == "active" else pure[pure.sum(axis=1) >= active]
            total, reached = counts.sum(axis=1), sizes >= active
            first, stop = (
                np.searchsorted(total, sizes[reached], side) for side in ("left", "right")
            )
            rows = first + np.arange(type_genes)[:, None] * (stop - first) // type_genes
            # An `active` gene above n, or under another strategy, changes nothing.
            lookup[:, active - sizes[0] if active > sizes[0] else 0 :, index, active - 1 :] = (
                sum(len(block[0]) for block in blocks) + rows
            )[..., None]
            running = total if strategy == "active" else np.full(len(counts), active)
            blocks.append((counts, np.full(len(counts), index), running))
    flags = itertools.product((False, True), repeat=len(problem.activities))
    activity_sets = [tuple(itertools.compress(problem.activities, chosen)) for chosen in flags]
    counts, strategies, running = map(np.concatenate, zip(*blocks, strict=True))
    return Options(problem, parts, counts, strategies, running, lookup, activity_sets)


def enumerate_options(problem: Problem) -> list[Options]:
    growth = problem.growth(problem.possible_counts)
    least = np.array([growth * figures(problem, parts).min(axis=0) for parts in problem.parts])
    spare = problem.capacity - least[:, 0].sum(axis=0)
    tables: list[Options] = []
    size = 0
    for parts, own, most in zip(problem.parts, least, problem.most_parts(least), strict=True):
        limits.check(len(parts), limits.TYPES, "part types in a subsystem")
        tables.append(_options(problem, parts, most, (spare + own[0]) * (1 + 1e-9)))
        size += len(tables[-1])
        limits.check(size, limits.OPTIONS, "options", _ADVICE)
    return tables
