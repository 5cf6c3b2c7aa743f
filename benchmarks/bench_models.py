"""Users' models: a formula against the built-in law, and capacities against HiGHS."""

import csv
import itertools
import math
from pathlib import Path

import numpy as np
from scipy import optimize

import rrap_hpc
from rrap_hpc import Problem
from rrap_hpc.evaluation.models import model_of, recent_models
from rrap_hpc.exact.catalogue.method import CatalogueMethod
from timing import compare, duration, seconds, show, verdict

CLASSIC = {"cost": "alpha * (-t / log(r)) ** beta * (n + exp(n / 4))"}
PARTS = Path(__file__).parents[1] / "conf/problem/parts"
INSTANCES = {"lev4": (0.9, 0.96, 0.99), "lev5": (0.975, 0.98, 0.99), "ouz6": (0.975, 0.98, 0.99)}


def least_cost(problem: Problem) -> float:
    recent_models.clear()
    row = rrap_hpc.solve(problem=problem, backend="serial").iloc[0]
    assert row["status"] == "optimal"
    return row["value"]


def by_highs(problem: Problem) -> float:
    """HiGHS cannot state the target. It gets our tables without their dominated options, and the
    linear bound that we use; each design that then misses the target is cut off."""
    recent_models.clear()
    checked = problem._source.instance()
    model = model_of(checked)
    method = CatalogueMethod(model)
    network, weights, allowed = (
        method.network(method.limits),
        checked.demand.shares,
        checked.target_ceiling,
    )
    groups = network.groups
    hazards = -np.log(np.maximum(network.works[groups.numbers], 1e-9))
    most = allowed / weights.cumsum()  # The levels fall, so each is milder than those before it.
    linear = hazards @ (weights * np.where(most < 1, most / -np.log1p(-np.minimum(most, 0.999)), 0))
    constraints = [
        optimize.LinearConstraint(np.equal.outer(np.arange(len(groups)), groups.owners), 1, 1),
        optimize.LinearConstraint(linear / allowed, 0, 1),
    ]
    while True:
        result = optimize.milp(
            groups.usage[:, 0],
            constraints=constraints,
            integrality=1,
            bounds=(0, 1),
            options={"mip_rel_gap": 1e-7},
        )
        chosen = result.x > 0.5
        if -np.expm1(-hazards[chosen].sum(axis=0)) @ weights <= allowed:
            return float(groups.usage[chosen, 0].sum())
        constraints.append(optimize.LinearConstraint(chosen, 0, len(groups) - 1))


def formulas() -> None:
    built_in = rrap_hpc.objective("bridge_cold")
    written = rrap_hpc.objective(Problem.load("bridge_cold", usage=CLASSIC))
    genes = np.random.default_rng(0).uniform(built_in.lower, built_in.upper, (1500, 10))
    np.testing.assert_allclose(written.evaluate(genes).usage, built_in.evaluate(genes).usage, 1e-12)
    sides = (lambda own=own: own.evaluate(genes) for own in (written, built_in))
    compare("the cost law as a formula / built in", *sides, 1 / 3, 9, (300, 300))
    for system, strategy in itertools.product(
        ("series", "series_parallel", "bridge"), ("active", "cold")
    ):
        problem = Problem.load(f"{system}_{strategy}", usage=CLASSIC)
        show(f"  prove {problem.name}", duration(seconds(lambda own=problem: least_cost(own))))


def capacities() -> None:
    least_cost(Problem.load("lev4"))
    ours, theirs = [], []
    for name, targets in INSTANCES.items():
        for is_mixed, target in itertools.product((False, True), targets):
            problem = Problem.load(
                name, **{"redundancy.mixing": is_mixed, "target.availability": target}
            )
            assert math.isclose(least_cost(problem), by_highs(problem), rel_tol=1e-6)
            ours.append(seconds(lambda own=problem: least_cost(own)))
            theirs.append(seconds(lambda own=problem: by_highs(own)))
            show(
                f"{name}, {target}, {'mixed' if is_mixed else 'one type'}",
                f"{duration(ours[-1])} against {duration(theirs[-1])}",
            )
    ratio = math.exp(np.log(np.divide(theirs, ours)).mean())
    show(
        "the 18 least costs / HiGHS",
        f"x {ratio:.3g}; the slowest in {duration(max(ours))}; {verdict(1 / max(ours), 1)}",
    )
    parts = [
        row | {"subsystem": f"{name} {row['subsystem']}"}
        for name in INSTANCES
        for row in csv.DictReader((PARTS / f"{name}.csv").read_text().splitlines())
    ]
    joined = Problem.load("lev5", parts=parts, **{"redundancy.mixing": True})
    show("the three in series, mixed", duration(seconds(lambda: least_cost(joined))))


def main() -> None:
    formulas()
    capacities()
