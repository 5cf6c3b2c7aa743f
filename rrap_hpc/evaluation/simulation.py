"""Monte Carlo estimates of a design's MTTF and reliability."""

import functools
import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rrap_hpc import limits
from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.problems.designs import Design, assembly
from rrap_hpc.problems.problem import Problem
from rrap_hpc.reliability.laws import Assembly, Law, Switching
from rrap_hpc.reliability.sampling import draw_lifetimes, with_lifetime
from rrap_kernels import catalogue, lifetimes
from rrap_kernels.ledger import LOSS
from rrap_kernels.memory import empty_aligned
from rrap_kernels.simd import SINGLE_LANES
from rrap_kernels.threads import share, share_by_tickets, thread_count

_BLOCK = 16_384
_PIECES = 16
_LIFETIMES_PER_THREAD = 2_000_000
_MOST_BYTES_KEPT = 100_000_000
_MOST_REMEMBERED = 100_000
_NORMAL_95 = 1.959963984540054


class Estimate(NamedTuple):
    """With its 95% confidence interval."""

    value: float
    standard_error: float
    low: float
    high: float


def stream_key(seed: int, purpose: str) -> np.uint64:
    """Unrelated streams for the different uses of one seed."""
    return np.uint64(int.from_bytes(hashlib.sha256(f"{purpose} {seed}".encode()).digest()[:8]))


def _suits_kernel(assembly: Assembly) -> bool:
    laws = [law for law, _ in assembly.groups]
    is_special = any(law.sigma or (assembly.spares and (law.dormant or law.repair)) for law in laws)
    return bool(laws) and assembly.required == 1 and not (assembly.common_cause or is_special)


class _Plan:
    """The kernel's `groups` and `starts`, in a time `unit` that keeps lifetimes within a single.
    The assemblies numbered in `others` are drawn by NumPy."""

    def __init__(self, problem: Problem, assemblies: Sequence[Assembly]) -> None:
        self._assemblies, self._mission = assemblies, problem.spec.mission_time or 1.0
        self.others: list[int] = []
        groups, starts = [], [0]
        for number, own in enumerate(assemblies):
            parts, spares, switch = own[:3]
            drawn_row = -1
            if not _suits_kernel(own):
                drawn_row = len(self.others)
                self.others.append(number)
            switch = switch if spares else Switching()
            switching = switch.first, switch.later, 1 / switch.wear if switch.wear else 0.0
            for part, active in parts or [(Law(self._mission), 0)]:
                law = with_lifetime(part, self._mission)
                life = law.scale, law.stages, 1 / law.shape
                groups.append((active, spares, *life, *switching, drawn_row))
            starts.append(len(groups))
        self.groups, self.starts = np.array(groups, lifetimes.GROUP), np.array(starts)
        scales = self.groups["scale"]
        self.unit = float(np.median(scales)) if problem.measure == "mttf" else self._mission
        self.groups["scale"] = np.clip(scales / self.unit, 1e-30, 1e30)
        self.groups["switch_life"] = np.minimum(self.groups["switch_life"] / self.unit, 1e30)

    def draw(self, number: int, size: int, *seed: int) -> np.ndarray:
        rng = np.random.default_rng([*seed])
        drawn = draw_lifetimes(self._assemblies[number], self._mission, rng, size)
        return np.minimum(drawn / self.unit, 1e30)


def _proportion(successes: float, samples: int) -> Estimate:
    """With Wilson's interval, which stays honest when no sample fails."""
    share, pull = successes / samples, _NORMAL_95**2 / samples
    variance = share * (1 - share) / samples
    centre = (share + pull / 2) / (1 + pull)
    half = _NORMAL_95 * math.sqrt(variance + pull / samples / 4) / (1 + pull)
    return Estimate(share, math.sqrt(variance), max(centre - half, 0.0), min(centre + half, 1.0))


def simulate(
    problem: Problem,
    design: Design,
    samples: int,
    seed: int,
    advance: Callable[[int], None] | None = None,
) -> dict[str, Estimate]:
    """Estimates of `mttf`, if every part has a lifetime, and `reliability`, if there is a
    mission."""
    assemblies = [assembly(problem, i, choice) for i, choice in enumerate(design)]
    plan, key = _Plan(problem, assemblies), stream_key(seed, "simulation")
    groups, unit, nodes = plan.groups, plan.unit, problem.structure.nodes
    mission = (problem.spec.mission_time or 1.0) / unit
    blocks = -(-samples // _BLOCK)
    # Rounds of some tens of milliseconds keep Ctrl-C and the progress bar responsive.
    draws = (groups["stages"] * (groups["active"] + groups["spares"])).sum() + len(nodes)
    draws += 300 * len(plan.others)
    per_round = thread_count() * min(1024, max(1, int(2e8 / (draws * _BLOCK))))
    totals = np.zeros(3)
    for first in range(0, blocks, per_round):
        sums = np.empty((min(per_round, blocks - first), 3))
        drawn = np.empty((len(plan.others), len(sums) * _BLOCK), np.float32)
        for (row, number), block in itertools.product(enumerate(plan.others), range(len(sums))):
            own = slice(block * _BLOCK, (block + 1) * _BLOCK)
            drawn[row, own] = plan.draw(number, _BLOCK, int(key), first + block, number)
        arguments = sums, first, _BLOCK, samples, key, groups, plan.starts, drawn, mission, nodes
        share_by_tickets(functools.partial(lifetimes.simulate_blocks, *arguments), len(sums))
        totals = np.cumsum(np.vstack([totals, sums]), axis=0)[-1]  # In block order, always.
        if advance:
            advance(min(len(sums) * _BLOCK, samples - first * _BLOCK))
    lives, squares, failures = totals.tolist()
    estimates = {}
    has_lifetime = not any(law.fixed for one in assemblies for law, _ in one.groups)
    if has_lifetime:
        mean = unit * lives / samples
        error = unit * math.sqrt(max(squares - lives**2 / samples, 0) / (samples - 1) / samples)
        estimates["mttf"] = Estimate(
            mean, error, mean - _NORMAL_95 * error, mean + _NORMAL_95 * error
        )
    if problem.spec.mission_time or not has_lifetime:
        estimates["reliability"] = _proportion(samples - failures, samples)
    return estimates


def objective_estimate(problem: Problem, estimates: dict[str, Estimate]) -> Estimate:
    return estimates["mttf" if problem.measure == "mttf" else "reliability"]


def check_sampled_size(options: int, samples: int) -> None:
    advice = "Lower algorithm.samples, or set algorithm.fitness=exact."
    limits.check(options * samples, limits.SAMPLED_LIFETIMES, "lifetimes to keep", advice)


def _rows_apart(rows: int, width: int) -> np.ndarray:
    """Rows start on cache lines, an odd number of stretches apart. A width such as 16,384 would put
    the same samples of every row in one set of the cache."""
    width = (width // catalogue.STRETCH | 1) * catalogue.STRETCH
    return empty_aligned((rows, width), np.float32)


def _sampled_options(model: CatalogueModel, samples: int, seed: int) -> tuple[np.ndarray, float]:
    """Lifetimes (options, samples and padding), and their unit of time."""
    assemblies = [
        assembly(model.problem, i, choice)
        for i, options in enumerate(model.options)
        for choice in options.choices(np.arange(len(options)))
    ]
    plan, key = _Plan(model.problem, assemblies), stream_key(seed, "fitness")
    owners = np.repeat(np.arange(len(model.options)), np.diff(model.starts))
    lives = _rows_apart(len(assemblies), samples + -samples % catalogue.STRETCH)
    arguments = lives, key, owners, plan.groups, plan.starts
    share(functools.partial(lifetimes.sample_options, *arguments), samples // SINGLE_LANES, 128)
    for number in plan.others:
        lives[number, :samples] = plan.draw(number, samples, int(key), int(owners[number]))
    lives[:, samples:] = 0.0 if model.is_mttf else np.inf  # These add nothing to a sum.
    return lives, plan.unit


class SampledModel:
    """A catalogue objective from lifetimes drawn once, so that a search does not chase noise."""

    def __init__(self, model: CatalogueModel, samples: int, seed: int) -> None:
        check_sampled_size(len(model.usage), samples)
        self.model, self._samples = model, samples + -samples % SINGLE_LANES
        self._known: dict[bytes, float] = {}
        # Each instance of a sweep over a limit would draw the same lifetimes for this seed.
        kept, key = model.sampled, (self._samples, seed)
        self.lifetimes, self.unit = drawn = kept.get(key) or _sampled_options(model, *key)
        if sum(lives.nbytes for lives, _ in (drawn, *kept.values())) <= _MOST_BYTES_KEPT:
            kept[key] = drawn

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        chosen, out = self.model.choose(genes, by_subsystem)
        # A converging population repeats its designs, and equal designs have equal samples.
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        keys = chosen.view(f"V{chosen.itemsize * chosen.shape[1]}").ravel().tolist()
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        unknown, sums = chosen[[*new.values()]], np.zeros((_PIECES, len(new)))
        mission = 0.0 if self.model.is_mttf else 1.0
        used = np.flatnonzero(np.bincount(unknown.ravel()))
        arguments = unknown, sums, self.lifetimes, used, mission, self.model.nodes
        threads = min(_PIECES, unknown.size * self._samples // _LIFETIMES_PER_THREAD)
        share_by_tickets(functools.partial(catalogue.sampled_sums, *arguments), threads)
        mean = sums.sum(axis=0) / self._samples
        self._known.update(
            zip(new, (-self.unit * mean if self.model.is_mttf else mean).tolist(), strict=True)
        )
        out[LOSS] = [self._known[key] for key in keys]
        return out
