"""`solve` against its peers, warm and in one process. Each side starts from its parts data."""

import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
from repyability import ComponentOption, NonRepairableRBD
from scipy import sparse
from surpyval import FixedEventProbability

import rrap_hpc
from bench_optimisers import Contest
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.models import recent_models
from rrap_hpc.exact.catalogue import highs
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.reliability.pareto import front_rows
from timing import compare, show


def diagram(problem: CheckedProblem, edges: list[tuple[str, str]]) -> Any:
    return NonRepairableRBD(
        edges, dict.fromkeys(problem.subsystems, FixedEventProbability.from_params(0.1))
    )


def peer_bridge(problem: CheckedProblem) -> float:
    def use(part: dict[str, float]) -> Callable[[float, int], dict[str, float]]:
        return lambda r, n: {
            "cost": part["alpha"] * (-1000 / math.log(r)) ** part["beta"] * (n + math.exp(n / 4)),
            "volume": part["volume"] * n * n,
            "weight": part["weight"] * n * math.exp(n / 4),
        }

    edges = [(a, b) for a, b in ("s1", "s3", "12", "34", "15", "35", "52", "54", "2t", "4t")]
    uses = {
        name: use(part.values)
        for name, (part,) in zip(problem.subsystems, problem.parts, strict=True)
    }
    allocate = diagram(problem, edges).allocate_reliability_redundancy
    return allocate(
        uses, budget=problem.spec.limits, bounds=(0.5, 1 - 1e-6), max_units=5
    ).reliability


def _catalogue(problem: CheckedProblem) -> tuple[Any, dict[str, Any]]:
    """A series in RePyability, and the arguments that state its choices."""
    chain = ["s", *problem.subsystems, "t"]
    options = {
        name: [
            ComponentOption(
                part.type,
                part.values["reliability"],
                {key: part.values[key] for key in problem.resources},
            )
            for part in parts
        ]
        for name, parts in zip(problem.subsystems, problem.parts, strict=True)
    }
    required = {name: rule.required for name, rule in zip(options, problem.rules, strict=True)}
    rules = {"max_units": problem.spec.redundancy.max, "required": required, "mixing": True}
    given = {"costs": options, "budget": problem.spec.limits or None, **rules}
    return diagram(problem, [*itertools.pairwise(chain)]), given


def peer_mixing(problem: CheckedProblem) -> float:
    series, given = _catalogue(problem)
    return series.allocate_redundancy(**given).reliability


def peer_least_cost(problem: CheckedProblem) -> float:
    series, given = _catalogue(problem)
    target = problem.spec.target.reliability
    return series.allocate_redundancy(**given, target=target, minimise="cost").resources["cost"]


def peer_front(problem: CheckedProblem) -> float:
    """The sum of its reliabilities, with points that differ only by rounding counted once."""
    series, given = _catalogue(problem)
    points = [
        (1 - one.reliability, *one.resources.values()) for one in series.redundancy_front(**given)
    ]
    return float((1 - np.array(points)[front_rows(np.array(points)), 0]).sum())


def peer_highs(problem: CheckedProblem) -> float:
    """An integer programme with a binary for each undominated mixture of each subsystem."""
    losses, uses = [], []
    for parts in problem.parts:
        counts = np.indices([9] * len(parts)).reshape(len(parts), -1).T
        counts = counts[(counts.sum(axis=1) >= 1) & (counts.sum(axis=1) <= 8)]
        loss = -np.log1p(-np.exp(counts @ [math.log1p(-p.values["reliability"]) for p in parts]))
        use = counts @ [[part.values[key] for key in problem.resources] for part in parts]
        kept = moocore.is_nondominated(np.column_stack([loss, use]))
        losses.append(loss[kept])
        uses.append(use[kept])
    one_each = sparse.block_diag([np.ones((1, len(loss))) for loss in losses])
    result = highs.milp(
        1e4 * np.concatenate(losses),
        integrality=1,
        bounds=(0, 1),
        constraints=[(one_each, 1, 1), (np.concatenate(uses).T, 0, problem.limits)],
        options={"mip_rel_gap": 1e-9},
    )
    return math.exp(-result.fun / 1e4)


def peer_pygmo(name: str) -> Callable[[], None]:
    """pygmo's `de` in its best setting, started again until a run converges on the optimum.

    It is told the optimum and has its objective compiled beforehand, both of which flatter it.
    """
    contest, seeds = Contest(name), itertools.count(30)

    def cost_of_a_success(setting: tuple[int, float, float]) -> float:
        started = time.perf_counter()
        successes = sum(bool(contest.tuned_de(seed, *setting)[1]) for seed in range(30))
        return (time.perf_counter() - started) / successes if successes else math.inf

    def search() -> None:
        while not contest.tuned_de(next(seeds), *best)[1]:
            pass

    contest.tuned_de(0)
    best = min(itertools.product((20, 30, 40, 60), (0.6, 0.7), (1e-7,)), key=cost_of_a_success)
    show(f"  pygmo's best setting on {name}", "population {}, F {}, ftol {}".format(*best))
    return search


def solved_value(name: str, overrides: dict[str, Any]) -> float:
    recent_models.clear()
    return rrap_hpc.solve(problem={"name": name, **overrides})["value"].sum()


def main() -> None:
    proof = functools.partial(solved_value, "bridge_active", {})
    compare("solve bridge_active / pygmo", proof, peer_pygmo("bridge_active"), None, 9, (3, 10))
    for name, overrides, library, peer, must in (
        ("bridge_active", {}, "RePyability", peer_bridge, 20),
        ("fyffe_mixing", {"limits.weight": 191}, "RePyability", peer_mixing, 10),
        ("fyffe_mixing", {"limits.weight": 191}, "HiGHS", peer_highs, None),
        ("coit_smith", {}, "RePyability", peer_least_cost, 20),
        ("taboada_coit", {}, "RePyability", peer_front, 20),
    ):
        problem = ProblemSource(name).instance(overrides)
        ours = functools.partial(solved_value, name, overrides)
        own, other = ours(), peer(problem)
        assert math.isclose(1 - own, 1 - other, rel_tol=1e-6), (own, other)
        compare(f"solve {name} / {library}", ours, lambda p=peer, q=problem: p(q), must, 7, (5, 1))
