"""Proofs at exact ties, at chances of 0 and 1, and at no cost, against exact fractions."""

import itertools
import math
import re
from fractions import Fraction

import numpy as np
import pytest

import rrap_hpc
from naive import system_reliability
from rrap_hpc.exact.answers import answer
from rrap_hpc.problems.codec import problem_from_data
from systems import CASES, random_paths

CLAIMS = CASES / "claims"


def exactly(number):
    return Fraction(repr(float(number)))


def solved(data):
    return answer(problem_from_data(data), 60).rows


def round_catalogue(seed):
    """Its keys, and the exact (reliability, cost, weight) of every design, whatever the limits."""
    rng = np.random.default_rng(seed)
    size, most, required = int(rng.integers(2, 4)), 3, 1 + (seed % 5 == 0)
    chances = [[0.5, 0.8, 0.9], [0, 0.5, 0.9, 1], [1e-9, 2e-9, 3e-8]][seed % 3]
    paths = random_paths(rng, size) if seed % 2 else [[*range(size)]]
    parts = [
        {"subsystem": i, "type": j, "reliability": float(rng.choice(chances))}
        | {"cost": float(rng.choice([0, 0.1, 0.2, 0.3])), "weight": int(rng.integers(1, 4))}
        for i in range(size)
        for j in range(2)
    ]
    options = [[] for _ in range(size)]
    for part, n in itertools.product(parts, range(required, most + 1)):
        r = exactly(part["reliability"])
        works = sum(math.comb(n, k) * r**k * (1 - r) ** (n - k) for k in range(required, n + 1))
        options[part["subsystem"]].append((works, n * exactly(part["cost"]), n * part["weight"]))
    designs = [
        (system_reliability(paths, works), sum(costs), sum(weights))
        for works, costs, weights in (zip(*own, strict=True) for own in itertools.product(*options))
    ]
    _, cost, weight = designs[rng.integers(len(designs))]
    data = {
        "kind": "catalogue",
        "parts": parts,
        "structure": {"paths": paths},
        "redundancy": {"max": most, "required": required},
        "limits": {"cost": float(cost) or 0.1, "weight": weight},
    }
    return data, designs


def within(designs, limits):
    cost, weight = (exactly(limits.get(name, 1e30)) for name in ("cost", "weight"))
    return [design for design in designs if design[1] <= cost and design[2] <= weight]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_the_best_design_and_the_front_against_fractions(seed):
    data, designs = round_catalogue(seed)
    designs = within(designs, data["limits"])
    (best,), most = solved(data), max(designs)[0]
    assert (best["status"], best["value"]) == ("optimal", pytest.approx(most, rel=1e-12, abs=0))
    assert best["unreliability"] == pytest.approx(1 - most, rel=1e-12, abs=0)
    assert best["bound"] >= float(most) * (1 - 1e-15)

    expected = []
    for value, cost, _ in sorted(designs, key=lambda design: (design[1], -design[0])):
        # Values that agree to twelve digits are one point.
        if not expected or value - expected[-1][0] > 1e-12 * min(value, 1 - value):
            expected.append((value, cost))
    front = solved(data | {"objective": ["reliability", "cost"]})
    assert all(row["complete"] for row in front)
    found = np.array([(row["value"], row["cost"]) for row in front])
    assert found == pytest.approx(np.array(expected, float), rel=1e-11, abs=0)


def least(designs, limits, target, resource):
    column = {"cost": 1, "weight": 2}[resource]
    uses = [one[column] for one in within(designs, limits) if one[0] >= target]
    return min(uses, default=None)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed % 3 != 2])
def test_a_target_that_is_some_designs_own_value_and_what_is_in_its_way(seed):
    data, designs = round_catalogue(seed)
    values = sorted({one[0] for one in designs if 0 < one[0] < 1} | {Fraction(1, 2)})
    target = values[np.random.default_rng(seed).integers(len(values) // 2, len(values))]
    limits, resource = data["limits"], ("cost", "weight")[seed // 3 % 2]
    data |= {"objective": resource, "target": {"reliability": float(target)}}
    (row,) = solved(data)
    if (expected := least(designs, limits, target, resource)) is not None:
        assert (row["status"], row["feasible"]) == ("optimal", True)
        assert row["bound"] <= row["value"] == pytest.approx(expected, rel=1e-12)
        return
    assert row["status"] == "infeasible"
    alone = {name: least(designs, limits | {name: 1e30}, target, name) for name in limits}
    named = re.findall(r"the (\w+) limit of [^;]* the least that would do is ([\d.]+)", row["note"])
    assert {name: exactly(amount) for name, amount in named} == {
        name: amount for name, amount in alone.items() if amount is not None
    }
    if not named and max(designs)[0] >= target:
        needs = re.findall(r"a (\w+) limit of ([\d.]+) in place", row["note"])
        assert "in the way together" in row["note"]
        assert least(designs, limits | dict(needs), target, resource) is not None


LIVES = [
    ({"weibull_shape": 0.25, "weibull_scale": 1000}, 24_000),
    ({"weibull_shape": 0.5, "weibull_scale": 500}, 1000),
    ({"lognormal_mu": 2, "lognormal_sigma": 1}, math.exp(2.5)),
    ({"failure_rate": 0.004, "stages": 2}, 500),
]


def in_cold_standby(*parts, **keys):
    rows = [{"subsystem": "a", "type": k} | part for k, part in enumerate(parts)]
    redundancy = {"max": 9, "strategies": ["cold"]}
    return {"kind": "catalogue", "parts": rows, "redundancy": redundancy} | keys


@pytest.mark.slow
@pytest.mark.parametrize(("part", "mean"), LIVES)
def test_lives_in_cold_standby_add_up_to_a_target_exactly(part, mean):
    for count in (1, 5, 9):
        for excess, expected in ((0, count), (1e-5, count + 1)):
            target = {"mttf": count * mean * (1 + excess)}
            (row,) = solved(in_cold_standby(part, objective="parts", target=target))
            if expected > 9:
                assert (row["status"], "a max of 10" in row["note"]) == ("infeasible", True)
            else:
                assert (row["status"], row["value"], row["feasible"]) == ("optimal", expected, True)
    (best,) = solved(in_cold_standby(part, objective="mttf"))
    assert 9 * mean <= best["bound"] < 9 * mean * (1 + 1e-5)


def test_the_mttf_of_one_sharp_part_has_the_stated_accuracy():
    part, mean = {"weibull_shape": 50, "weibull_scale": 1000}, 1000 * math.gamma(1.02)
    (row,) = solved(in_cold_standby(part, objective="mttf", redundancy={"max": 1}))
    assert row["value"] == pytest.approx(mean, rel=1e-11)


def test_a_target_that_is_met_only_within_the_error_says_so():
    row = rrap_hpc.solve(problem=CLAIMS / "mttf_target_met_exactly.yaml").iloc[0]
    assert (row["status"], row["value"], row["feasible"]) == ("optimal", 9, True)
    for target, is_doubtful in ((216_000.1, True), (215_999.9, False)):
        keys = {"name": CLAIMS / "mttf_target_met_exactly.yaml", "target.mttf": target}
        note = rrap_hpc.evaluate(problem=keys, design=row["design"])["note"][0]
        assert ("within the error" in note) == is_doubtful


def test_a_convolved_reliability_meets_its_closed_form():
    """A Weibull shape next to 1 is convolved, and four such lives are an Erlang life."""
    for hazard in (0.1, 0.5, 1, 2):
        fails = 1 - math.exp(-hazard) * sum(hazard**j / math.factorial(j) for j in range(4))
        part = {"weibull_shape": 1 + 1e-15, "weibull_scale": 1 / hazard}
        data = in_cold_standby(part, mission_time=1)
        (row,) = solved(data | {"objective": "parts", "target": {"reliability": 1 - fails}})
        assert (row["status"], row["value"]) == ("optimal", 4)


def test_equal_lives_by_different_arithmetic_are_one_point_of_a_front():
    for costs in ((1, 1.1), (1.1, 1)):
        parts = LIVES[1][0] | {"cost": costs[0]}, {"failure_rate": 0.001, "cost": costs[1]}
        front = solved(in_cold_standby(*parts, objective=["mttf", "cost"]))
        assert [row["cost"] for row in front] == [*range(1, 10)]


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-3, 2e-3, 1e-5, 0.25])
def test_fixed_rates_meet_an_mttf_exactly(rate):
    part = {"subsystem": "a", "alpha": 1, "beta": 0}
    part |= {"failure_rate_min": rate, "failure_rate_max": rate}
    data = in_cold_standby(objective="cost", mission_time=1, interconnection=0)
    for count, excess in itertools.product((2, 9), (0, 1e-10)):
        target = {"mttf": count / rate * (1 + excess)}
        (row,) = solved(data | {"kind": "rate", "parts": [part], "target": target})
        assert (row["status"], row["design"][0]["n"], row["feasible"]) == ("optimal", count, True)


def test_a_target_too_near_zero_to_be_told_from_it_is_refused():
    keys = "problem=fyffe", "problem.objective=cost", "problem.target.reliability=1e-14"
    with pytest.raises(rrap_hpc.InputError, match="least target is 1e-09"):
        rrap_hpc.solve(*keys)


def test_parts_that_cost_nothing():
    row = rrap_hpc.solve(problem=CLAIMS / "zero_cost_crash.yaml").iloc[0]
    assert (row["status"], row["value"], row["bound"], row["feasible"]) == ("optimal", 0, 0, True)


def test_a_perfect_part_needs_no_spare():
    front = rrap_hpc.solve(problem=CLAIMS / "front_perfect_part.yaml")
    assert front[["cost", "unreliability", "complete"]].to_numpy().tolist() == [[1, 0, True]]


def test_a_front_of_reliabilities_near_zero():
    front = rrap_hpc.solve(problem=CLAIMS / "front_low_reliability.yaml")
    expected = [0.5 ** (45 - doubled) * 0.75**doubled for doubled in range(46)]
    assert front["value"].tolist() == pytest.approx(expected, rel=1e-12, abs=0)
    assert front["complete"].all()
