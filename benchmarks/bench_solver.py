"""`solve` against RePyability, warm and in one process. Each side starts from its parts data."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
from repyability import ComponentOption, NonRepairableRBD
from scipy import optimize, sparse
from surpyval import FixedEventProbability

import rrap_hpc
from rrap_hpc.evaluation.models import recent_models
from rrap_hpc.problems.problem import Problem
from rrap_hpc.problems.sources import ProblemSource
from timing import compare, seconds, show


def diagram(problem: Problem, edges: list[tuple[str, str]]) -> Any:
    return NonRepairableRBD(
        edges, dict.fromkeys(problem.subsystems, FixedEventProbability.from_params(0.1))
    )


def peer_bridge(problem: Problem) -> float:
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


def peer_mixing(problem: Problem) -> float:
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
    allocate = diagram(problem, [*itertools.pairwise(chain)]).allocate_redundancy
    return allocate(options, budget=problem.spec.limits, max_units=8, mixing=True).reliability


def peer_highs(problem: Problem) -> float:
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
    result = optimize.milp(
        1e4 * np.concatenate(losses),
        integrality=1,
        bounds=(0, 1),
        constraints=[(one_each, 1, 1), (np.concatenate(uses).T, 0, problem.limits)],
        options={"mip_rel_gap": 1e-9},
    )
    return math.exp(-result.fun / 1e4)


def main() -> None:
    for name, overrides, library, peer, must in (
        ("bridge_active", {}, "RePyability", peer_bridge, 20),
        ("fyffe_mixing", {"limits.weight": 191}, "RePyability", peer_mixing, 10),
        ("fyffe_mixing", {"limits.weight": 191}, "HiGHS", peer_highs, None),
    ):
        problem = ProblemSource(name).instance(overrides)

        def ours(name: str = name, overrides: dict[str, Any] = overrides) -> float:
            recent_models.clear()
            return rrap_hpc.solve(problem={"name": name, **overrides})["value"][0]

        assert math.isclose(1 - ours(), 1 - peer(problem), rel_tol=1e-6)
        compare(f"solve {name} / {library}", ours, lambda p=peer, q=problem: p(q), must, 3, (5, 1))
    sweep = seconds(
        lambda: rrap_hpc.solve("problem=coit_mttf", "problem.limits.weight=range(159,192)")
    )
    show("solve coit_mttf, 33 limits", f"{sweep:.1f} s; target 20 s")
