"""Monte Carlo estimates of a design's MTTF and reliability."""

import functools
import hashlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rrap_hpc import limits
from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.problems.designs import Design, assembly
from rrap_hpc.problems.problem import Problem
from rrap_hpc.reliability.laws import Assembly, Law
from rrap_kernels import catalogue, lifetimes
from rrap_kernels.ledger import LOSS
from rrap_kernels.simd import SINGLE_LANES
from rrap_kernels.threads import share_by_tickets, thread_count

_BLOCK = 16_384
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


def _simulated(law: Law, mission: float) -> Law:
    """A fixed reliability becomes the exponential law that has it at the mission time."""
    if not law.fixed:
        return law
    fails, works = law.fixed
    hazard = -math.log1p(-fails) if fails < 0.5 else -math.log(works) if works else 1e30
    return Law(mission / max(hazard, 1e-30))


def _tables(
    problem: Problem, assemblies: Sequence[Assembly]
) -> tuple[np.ndarray, np.ndarray, float]:
    """The kernel's groups and starts, and the time unit that keeps lifetimes within a single."""
    mission, switch = problem.spec.mission_time or 1.0, problem.switch
    groups = []
    for parts, spares in assemblies:
        for law, active in parts:
            scale, stages, shape, _ = _simulated(law, mission)
            has_switch = bool(spares)
            wear_life = 1 / switch.wear if has_switch and switch.wear else 0.0
            first = switch.first if has_switch else 1.0
            groups.append(
                (active, spares, scale, stages, 1 / shape, first, switch.later, wear_life)
            )
    table = np.array(groups, lifetimes.GROUP)
    unit = float(np.median(table["scale"])) if problem.objective == "mttf" else mission
    table["scale"] = np.clip(table["scale"] / unit, 1e-30, 1e30)
    table["switch_life"] = np.minimum(table["switch_life"] / unit, 1e30)
    return table, np.cumsum([0] + [len(parts) for parts, _ in assemblies]), unit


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
    groups, starts, unit = _tables(problem, assemblies)
    key = stream_key(seed, "simulation")
    mission = (problem.spec.mission_time or 1.0) / unit
    blocks = -(-samples // _BLOCK)
    # Rounds of some tens of milliseconds keep Ctrl-C and the progress bar responsive.
    draws = (groups["stages"] * (groups["active"] + groups["spares"])).sum() + len(
        problem.structure.nodes
    )
    per_round = thread_count() * min(1024, max(1, int(2e8 / (draws * _BLOCK))))
    totals = np.zeros(3)
    for first in range(0, blocks, per_round):
        sums = np.empty((min(per_round, blocks - first), 3))

        arguments = (
            sums,
            first,
            _BLOCK,
            samples,
            key,
            groups,
            starts,
            mission,
            problem.structure.nodes,
        )
        share_by_tickets(functools.partial(lifetimes.simulate_blocks, *arguments), len(sums))
        totals = np.cumsum(np.vstack([totals, sums]), axis=0)[-1]  # In block order, always.
        if advance:
            advance(min(len(sums) * _BLOCK, samples - first * _BLOCK))
    lives, squares, failures = totals.tolist()
    estimates = {}
    has_lifetime = not any(law.fixed for parts, _ in assemblies for law, _ in parts)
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
    return estimates["mttf" if problem.objective == "mttf" else "reliability"]


def check_sampled_size(options: int, samples: int) -> None:
    advice = "Lower algorithm.samples, or set algorithm.fitness=exact."
    limits.check(options * samples, limits.SAMPLED_LIFETIMES, "lifetimes to keep", advice)


class SampledModel:
    """A catalogue objective from lifetimes drawn once, so that a search does not chase noise."""

    def __init__(self, model: CatalogueModel, samples: int, seed: int) -> None:
        self.model, problem = model, model.problem
        check_sampled_size(len(model.usage), samples)
        self._known: dict[bytes, float] = {}
        assemblies = [
            assembly(problem, i, options.choice(option))
            for i, options in enumerate(model.options)
            for option in range(len(options))
        ]
        groups, starts, self.unit = _tables(problem, assemblies)
        owners = np.repeat(np.arange(len(model.options)), np.diff(model.starts))
        self.lifetimes = np.empty((len(assemblies), samples + -samples % SINGLE_LANES), np.float32)
        lifetimes.sample_options(
            self.lifetimes, stream_key(seed, "fitness"), owners, groups, starts
        )

    def evaluate(self, genes: np.ndarray, by_subsystem: bool = False) -> np.ndarray:
        chosen, out = self.model.choose(genes, by_subsystem)
        # A converging population repeats its designs, and equal designs have equal samples.
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        keys = chosen.view(f"V{chosen.itemsize * chosen.shape[1]}").ravel().tolist()
        new = {key: row for row, key in enumerate(keys) if key not in self._known}
        mean = np.empty(len(new))
        mission = 0.0 if self.model.is_mttf else 1.0
        catalogue.sampled_mean(
            chosen[[*new.values()]], mean, self.lifetimes, mission, self.model.nodes
        )
        self._known.update(
            zip(new, (-self.unit * mean if self.model.is_mttf else mean).tolist(), strict=True)
        )
        out[LOSS] = [self._known[key] for key in keys]
        return out
