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
from rrap_hpc.measures import MTTF, Measure
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.designs import Design, assemblies, assembly
from rrap_hpc.reliability.law import GammaPower
from rrap_hpc.reliability.strategy import Assembly
from rrap_hpc.reliability.switching import Switching
from rrap_kernels.evaluation import catalogue, lifetimes
from rrap_kernels.evaluation.ledger import LOSS
from rrap_kernels.runtime.memory import empty_aligned
from rrap_kernels.runtime.simd import SINGLE_LANES
from rrap_kernels.runtime.threads import share, share_by_tickets, thread_count

_BLOCK = 16_384
_PIECES = 16
_LIFETIMES_PER_THREAD = 2_000_000
_MOST_BYTES_KEPT = 100_000_000
_MOST_REMEMBERED = 100_000
_STREAM_OF_LEVELS = 2**31
_NORMAL_95 = 1.959963984540054


class Estimate(NamedTuple):
    """A Monte Carlo estimate, with its standard error and its 95% confidence interval."""

    value: float
    standard_error: float
    low: float
    high: float


def stream_key(seed: int, purpose: str) -> np.uint64:
    """Return the key of a random stream. One seed gives an unrelated stream for each purpose."""
    return np.uint64(int.from_bytes(hashlib.sha256(f"{purpose} {seed}".encode()).digest()[:8]))


def _suits_kernel(assembly: Assembly, mission: float) -> bool:
    """Whether the compiled kernel can draw the lifetimes of a subsystem as built. The kernel
    handles only parts in parallel, followed by cold spares."""
    strategy, subsystem, common_cause, _ = assembly
    if not subsystem.groups or subsystem.required > 1 or common_cause or assembly.has_capacities:
        return False
    can_draw = all(law.with_lifetime(mission).gamma_power for law in assembly.laws)
    return can_draw and strategy.waits_cold(subsystem)


def _group_rows(assembly: Assembly, mission: float, drawn_row: int) -> list[tuple[float, ...]]:
    """Return the records that describe a built subsystem to the simulation kernel, one for each
    type of part.

    A record has the numbers of active and spare parts, their law, the switch, and `drawn_row`. That
    is −1 if the kernel draws the lifetimes. Otherwise it is the subsystem's row among the lifetimes
    that NumPy draws, and of the rest only the law's scale is used.
    """
    spares = assembly.spares
    switch = assembly.subsystem.switch if spares else Switching()
    switching = switch.first, switch.later, 1 / switch.wear if switch.wear else 0.0
    rows: list[tuple[float, ...]] = []
    for part, count in assembly.subsystem.groups:
        law = part.law.with_lifetime(mission)
        life = law.gamma_power or GammaPower(law.scale, 1, 1.0)
        rows.append((count - spares, spares, *life, *switching, drawn_row))
    return rows or [(0, 0, *GammaPower(mission, 1, 1.0), *switching, drawn_row)]


class _Sampler:
    """The tables from which the kernel draws the lifetimes of some subsystems, given as the list
    `built`.

    `groups` has a record for each type of part, and subsystem i's records begin at starts[i]. Times
    are in multiples of `unit`, which keeps them within the range of single precision. `others` has
    the indices of the subsystems that the kernel cannot draw, which NumPy draws instead.
    """

    def __init__(self, problem: CheckedProblem, built: Sequence[Assembly]) -> None:
        self._assemblies, self._mission = built, problem.mission
        self.others: list[int] = []
        groups, starts = [], [0]
        for number, fitted in enumerate(built):
            drawn_row = -1
            if not _suits_kernel(fitted, self._mission):
                drawn_row = len(self.others)
                self.others.append(number)
            groups += _group_rows(fitted, self._mission, drawn_row)
            starts.append(len(groups))
        self.groups, self.starts = np.array(groups, lifetimes.GROUP), np.array(starts)
        scales = self.groups["scale"]
        self.unit = self._mission if problem.measure.is_chance else float(np.median(scales))
        self.groups["scale"] = np.clip(scales / self.unit, 1e-30, 1e30)
        self.groups["switch_life"] = np.minimum(self.groups["switch_life"] / self.unit, 1e30)

    def draw(self, number: int, size: int, *seed: int) -> np.ndarray:
        """Draw `size` lifetimes of the subsystem with the index `number`, using NumPy, in the
        sampler's unit of time.

        Calls whose `seed` differs only in its last number draw the same levels of the demand, so
        that all the subsystems of one sample face the same demand.
        """
        rng, fitted = np.random.default_rng([*seed]), self._assemblies[number]
        if fitted.has_capacities:
            shared = np.random.default_rng([*seed[:-1], _STREAM_OF_LEVELS])
            levels = shared.choice(fitted.demand.levels, size, p=fitted.demand.shares)
            drawn = fitted.lifetimes_at(levels, self._mission, rng)
        else:
            drawn = fitted.lifetimes(self._mission, rng, size)
        return np.minimum(drawn / self.unit, 1e30)


def _proportion(successes: float, samples: int) -> Estimate:
    """Estimate a proportion, with Wilson's interval, which keeps a width above 0 even if every
    sample succeeds."""
    share, pull = successes / samples, _NORMAL_95**2 / samples
    variance = share * (1 - share) / samples
    centre = (share + pull / 2) / (1 + pull)
    half = _NORMAL_95 * math.sqrt(variance + pull / samples / 4) / (1 + pull)
    return Estimate(share, math.sqrt(variance), max(centre - half, 0.0), min(centre + half, 1.0))


def simulate(
    problem: CheckedProblem,
    design: Design,
    samples: int,
    seed: int,
    advance: Callable[[int], None] | None = None,
) -> dict[Measure, Estimate]:
    """Estimate a design's measures by Monte Carlo simulation.

    The MTTF is estimated if every part has a lifetime, except where the problem's measure is a
    chance and a user's strategy draws no lifetimes. The chance that the system works is estimated
    if there is a mission time, or if some part has no lifetime.
    """
    built = assemblies(problem, design)
    sampler, key = _Sampler(problem, built), stream_key(seed, "simulation")
    groups, unit, nodes = sampler.groups, sampler.unit, problem.structure.nodes
    mission = problem.mission / unit
    blocks = -(-samples // _BLOCK)
    # Rounds of some tens of milliseconds keep Ctrl-C and the progress bar responsive.
    draws = (groups["stages"] * (groups["active"] + groups["spares"])).sum() + len(nodes)
    draws += 300 * len(sampler.others)
    per_round = thread_count() * min(1024, max(1, int(2e8 / (draws * _BLOCK))))
    totals = np.zeros(3)
    for first in range(0, blocks, per_round):
        sums = np.empty((min(per_round, blocks - first), 3))
        drawn = np.empty((len(sampler.others), len(sums) * _BLOCK), np.float32)
        for (row, number), block in itertools.product(enumerate(sampler.others), range(len(sums))):
            columns = slice(block * _BLOCK, (block + 1) * _BLOCK)
            drawn[row, columns] = sampler.draw(number, _BLOCK, int(key), first + block, number)
        arguments = sums, first, _BLOCK, samples, key, groups, sampler.starts, drawn, mission, nodes
        share_by_tickets(functools.partial(lifetimes.simulate_blocks, *arguments), len(sums))
        totals = np.cumsum(np.vstack([totals, sums]), axis=0)[-1]  # In block order, always.
        if advance:
            advance(min(len(sums) * _BLOCK, samples - first * _BLOCK))
    lives, squares, failures = totals.tolist()
    estimates: dict[Measure, Estimate] = {}
    has_lifetime = all(law.has_lifetime for one in built for law in one.laws)
    # A user's curve need not be that of a life, as a mean chance of failure on demand is not.
    may_be_no_life = any(
        one.strategy.is_users and not one.strategy.draws_lifetimes for one in built
    )
    if has_lifetime and not (may_be_no_life and problem.measure.is_chance):
        mean = unit * lives / samples
        error = unit * math.sqrt(max(squares - lives**2 / samples, 0) / (samples - 1) / samples)
        estimates[MTTF] = Estimate(
            mean, error, mean - _NORMAL_95 * error, mean + _NORMAL_95 * error
        )
    if problem.spec.mission_time or not has_lifetime:
        estimates[problem.measure.chance] = _proportion(samples - failures, samples)
    return estimates


def check_sampled_size(options: int, samples: int) -> None:
    advice = "Lower algorithm.samples, or set algorithm.fitness=exact."
    limits.check(options * samples, limits.SAMPLED_LIFETIMES, "lifetimes to keep", advice)


def _rows_apart(rows: int, width: int) -> np.ndarray:
    """Return an uninitialised array with `rows` rows and at least `width` columns, laid out to suit
    the processor's cache.

    Each row starts on a cache line, and its length is an odd multiple of `catalogue.STRETCH`. A
    length such as 16,384 would make the same column of every row compete for one set of the cache.
    """
    width = (width // catalogue.STRETCH | 1) * catalogue.STRETCH
    return empty_aligned((rows, width), np.float32)


def _sampled_options(model: CatalogueModel, samples: int, seed: int) -> tuple[np.ndarray, float]:
    """Draw `samples` lifetimes for every option of a catalogue, and return them with their unit of
    time.

    The array has a row for each option. Columns past `samples` are padding, with values that add
    nothing to an estimate of the loss.
    """
    built = [
        assembly(model.problem, i, option)
        for i, options in enumerate(model.options)
        for option in options.numbered(np.arange(len(options)))
    ]
    sampler, key = _Sampler(model.problem, built), stream_key(seed, "fitness")
    owners = np.repeat(np.arange(len(model.options)), np.diff(model.starts))
    lives = _rows_apart(len(built), samples + -samples % catalogue.STRETCH)
    arguments = lives, key, owners, sampler.groups, sampler.starts
    share(functools.partial(lifetimes.sample_options, *arguments), samples // SINGLE_LANES, 128)
    for number in sampler.others:
        lives[number, :samples] = sampler.draw(number, samples, int(key), int(owners[number]))
    # These add nothing to a sum.
    lives[:, samples:] = np.inf if model.problem.measure.is_chance else 0.0
    return lives, sampler.unit


class SampledModel:
    """An evaluator that estimates the loss of a catalogue's designs by simulation.

    Each option's lifetimes are drawn only once, so a design always gets the same estimate, and a
    search does not chase noise.
    """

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
        is_chance = self.model.problem.measure.is_chance
        mission = 1.0 if is_chance else 0.0
        used = np.flatnonzero(np.bincount(unknown.ravel()))
        arguments = unknown, sums, self.lifetimes, used, mission, self.model.nodes
        threads = min(_PIECES, unknown.size * self._samples // _LIFETIMES_PER_THREAD)
        share_by_tickets(functools.partial(catalogue.sampled_sums, *arguments), threads)
        mean = sums.sum(axis=0) / self._samples
        self._known.update(
            zip(new, (mean if is_chance else -self.unit * mean).tolist(), strict=True)
        )
        out[LOSS] = [self._known[key] for key in keys]
        return out
