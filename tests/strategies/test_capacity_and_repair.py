"""Capacities, repair during a mission and common causes with repair, against slow versions."""

import itertools
import math

import mpmath
import numpy as np
import pytest

import rrap_hpc
from rrap_hpc import Problem


def capacity_problem(seed, **keys):
    rng = np.random.default_rng(seed)
    sizes = [25, 50, 100 / 3, 60, 100] if seed % 2 else rng.uniform(15, 110, 5)
    parts = [
        {"subsystem": name, "type": k, "failure_rate": rng.uniform(0.05, 0.6)}
        | {"cost": int(rng.integers(1, 6)), "capacity": rng.choice(sizes) if name != "c" else None}
        for name in "abc"
        for k in range(rng.integers(1, 4))
    ]
    demand = [{"level": level, "duration": int(rng.integers(1, 9))} for level in (100, 75, 50)]
    keys = {"mission_time": 1, "limits": {"cost": 22}, "demand": demand[: 1 + seed % 3]} | keys
    return Problem(parts, redundancy={"max": 3, "mixing": True}, **keys), parts, keys["demand"]


def works(fitted, level, time=1.0):
    """Over every state of its parts."""
    total = 0.0
    for state in itertools.product((0, 1), repeat=len(fitted)):
        chances = [math.exp(-part["failure_rate"] * time) for part in fitted]
        supply = sum(up * (part["capacity"] or 1e9) for up, part in zip(state, fitted, strict=True))
        if supply >= level - 1e-7:
            total += math.prod(r if up else 1 - r for up, r in zip(state, chances, strict=True))
    return total


def every_design(parts, demand):
    """(cost, reliability)"""
    ways = [
        [
            (sum(part["cost"] for part in fitted), [works(fitted, one["level"]) for one in demand])
            for n in (1, 2, 3)
            for fitted in itertools.combinations_with_replacement(
                [p for p in parts if p["subsystem"] == name], n
            )
        ]
        for name in "abc"
    ]
    shares = np.array([one["duration"] for one in demand]) / sum(one["duration"] for one in demand)
    return [
        (sum(cost for cost, _ in design), np.prod([own for _, own in design], axis=0) @ shares)
        for design in itertools.product(*ways)
    ]


def is_simulated_alike(problem, row):
    estimates = rrap_hpc.evaluate(problem=problem, design=row["design"], samples=60_000)[
        "estimates"
    ][0]
    return all(
        abs(one["simulated_value"] - one["value"]) <= 4.5 * one["standard_error"] + 1e-4
        for one in estimates.values()
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_every_question_against_a_demand(seed):
    problem, parts, demand = capacity_problem(seed)
    designs = [one for one in every_design(parts, demand) if one[0] <= 22]
    best = rrap_hpc.solve(problem=problem).iloc[0]
    assert (best["status"], best["value"]) == (
        "optimal",
        pytest.approx(max(r for _, r in designs), abs=1e-12),
    )
    assert is_simulated_alike(problem, best)
    front = rrap_hpc.solve(problem=problem, front=True)
    for cost, value in zip(front["cost"], front["value"], strict=True):
        assert value == pytest.approx(max(r for own, r in designs if own <= cost), abs=1e-12)
    if best["value"]:
        target = 0.83 * best["value"]
        cheapest = rrap_hpc.solve(
            problem=problem.replace(objective="cost", target={"reliability": target})
        )
        assert cheapest["value"][0] == min(cost for cost, r in designs if r >= target)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_the_mttf_against_a_demand_and_its_searches(seed):
    problem, _, _ = capacity_problem(seed, objective="mttf")
    best = rrap_hpc.solve(problem=problem).iloc[0]
    assert best["status"] == "optimal" and is_simulated_alike(problem, best)
    table = rrap_hpc.run(problem=problem, algorithm=["de", "tabu"], seeds=2, budget=3000)
    assert table["best"].tolist() == pytest.approx([best["value"]] * 2, rel=1e-8)


def passage(rate, repair, dormant, required, n, time):
    """Unreliability and MTTF, from the chain's generator in 80 digits."""
    states = n - required + 1
    with mpmath.workdps(80):
        chain = mpmath.zeros(states)
        for j in range(states):
            up = required * mpmath.mpf(rate) + (states - 1 - j) * mpmath.mpf(dormant)
            chain[j, j] = -up - j * mpmath.mpf(repair)
            if j:
                chain[j, j - 1] = j * mpmath.mpf(repair)
            if j + 1 < states:
                chain[j, j + 1] = up
        ones = mpmath.ones(states, 1)
        return float(1 - (mpmath.expm(chain * time) * ones)[0]), float(
            mpmath.lu_solve(-chain, ones)[0]
        )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_repair_during_the_mission(seed):
    rng, strategy = np.random.default_rng(seed), ("active", "cold", "warm")[seed % 3]
    rate, required, spares = 1e-3, int(rng.integers(1, 4)), int(rng.integers(0, 5))
    repair, time = rate * 10.0 ** rng.integers(-2, 7), 10.0 ** rng.integers(0, 6)
    dormant = {"active": rate, "cold": 0, "warm": rate / 4}[strategy]
    part = {"subsystem": "a", "failure_rate": rate, "repair_rate": repair}
    rule = {
        "required": required,
        "min": required + spares,
        "max": required + spares,
        "strategies": strategy,
    }
    part |= {"dormant_failure_rate": dormant} if strategy == "warm" else {}
    problem = Problem([part], mission_time=time, redundancy=rule, repair_during_mission=True)
    fails, mean = passage(rate, repair, dormant, required, required + spares, time)
    row = rrap_hpc.solve(problem=problem).iloc[0]
    assert row["unreliability"] == pytest.approx(fails, rel=1e-10, abs=0)
    assert rrap_hpc.solve(problem=problem.replace(objective="mttf"))["value"][0] == pytest.approx(
        mean, rel=1e-9
    )
    assert is_simulated_alike(problem, row)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_common_cause_with_repair(n):
    rate, repair, beta = 0.2, 0.5, 0.3
    part = {"subsystem": "a", "failure_rate": rate, "repair_rate": repair}
    problem = Problem(
        [part], objective="availability", redundancy={"min": n, "max": n, "common_cause": beta}
    )

    def down(share):
        return share * rate / (share * rate + repair)

    expected = 1 - down(1) if n == 1 else (1 - down(beta)) * (1 - down(1 - beta) ** n)
    row = rrap_hpc.solve(problem=problem).iloc[0]
    assert row["value"] == pytest.approx(expected, rel=1e-13)
    assert is_simulated_alike(problem, row)


def test_a_duty_cycle_slows_failures_and_not_repairs():
    part, keys = (
        {"subsystem": "a", "mttr": 10},
        {"objective": "availability", "redundancy": {"max": 1}},
    )
    slowed = Problem([part | {"mtbf": 100, "duty_cycle": "25%"}], **keys)
    assert rrap_hpc.solve(problem=slowed)["value"][0] == pytest.approx(400 / 410, rel=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_nodes_and_links_that_both_fail(seed):
    rng = np.random.default_rng(seed)
    pairs = [(0, 1), (1, 4), *(rng.choice(5, 2, replace=False) for _ in range(4))]
    edges = [[f"n{a}", f"n{b}", f"l{k}"] for k, (a, b) in enumerate(pairs)]
    nodes = sorted({point for edge in edges for point in edge[:2] if rng.random() < 0.6})
    chances = {name: rng.uniform(0.5, 0.95) for name in [*nodes, *(edge[2] for edge in edges)]}
    total = 0.0
    for state in itertools.product((False, True), repeat=len(chances)):
        is_up = dict(zip(chances, state, strict=True))
        reached = {"n0"} if is_up.get("n0", True) else set()
        for a, b, link in edges * 5:
            if is_up[link] and {a, b} & reached:
                reached |= {point for point in (a, b) if is_up.get(point, True)}
        if "n4" in reached:
            total += math.prod(r if is_up[name] else 1 - r for name, r in chances.items())
    parts = [{"subsystem": name, "reliability": r} for name, r in chances.items()]
    problem = Problem(
        parts, structure={"edges": edges, "source": "n0", "sink": "n4"}, redundancy={"max": 1}
    )
    row = rrap_hpc.solve(problem=problem).iloc[0]
    assert row["value"] == pytest.approx(total, rel=1e-12)
    assert is_simulated_alike(problem, row)
