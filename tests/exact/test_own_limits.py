"""No limit or default of ours decides an answer in silence, and `infeasible` names its cause."""

import re

import numpy as np
import pytest
from scipy import stats

import rrap_hpc
from rrap_hpc import InputError, limits
from rrap_hpc.exact.answers import answer
from rrap_hpc.problems.codec import problem_from_data
from systems import CASES, catalogue_data, random_paths, save_problem

DRIVES = {"name": CASES / "claims/spares_for_98.csv", "mission_time": 2160}
FREE_RATE = {
    "kind": "rate",
    "mission_time": 1,
    "interconnection": 0,
    "parts": [{"subsystem": "a", "alpha": 1, "beta": 1}],
    "redundancy": {"max": 1},
}


def solved(data):
    return answer(problem_from_data(data), 60).rows[0]


def one_part(reliability, **keys):
    part = {"subsystem": "a", "reliability": reliability, "cost": 1, "weight": 2}
    return {"kind": "catalogue", "parts": [part]} | keys


def for_target(reliability):
    return {"objective": "cost", "target": {"reliability": reliability}}


def test_required_parts_do_not_count_against_the_cap():
    keys = DRIVES | {"objective": "cost", "target.reliability": 0.95}
    for problem in (keys, keys | {"redundancy.max": 197}):
        row = rrap_hpc.solve(problem=problem).iloc[0]
        assert (row["status"], row["value"], row["note"]) == ("optimal", 103, "")
        assert row["reliability"] == pytest.approx(stats.poisson.cdf(5, 98 * 0.0216))
    assert rrap_hpc.evaluate(problem=keys, design=row["design"])["feasible"][0]
    with pytest.raises(InputError, match="99 spares, or 197 parts"):
        rrap_hpc.solve(problem=keys | {"redundancy.max": 198})


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["active", "cold"])
def test_nor_do_they_in_a_rate_problem(strategy):
    part = FREE_RATE["parts"][0] | {"failure_rate_min": 0.0216, "failure_rate_max": 0.0216}
    keys = {"parts": [part], "redundancy": {"required": 98, "strategies": [strategy]}}
    row = solved(FREE_RATE | keys | for_target(0.95))
    expected = {
        "active": stats.binom.cdf(5, 103, -np.expm1(-0.0216)),
        "cold": stats.poisson.cdf(5, 98 * 0.0216),
    }
    assert (row["status"], row["design"][0]["n"]) == ("optimal", 103)
    assert row["reliability"] == pytest.approx(expected[strategy])


def test_the_cap_makes_no_design_infeasible():
    problem = {"name": DRIVES["name"], "mission_time": 2160, "limits.cost": 500}
    row = rrap_hpc.evaluate(problem=problem, design=[{"subsystem": "drive", "n": 199}]).iloc[0]
    assert row["feasible"]


@pytest.mark.parametrize(
    ("data", "status", "is_named"),
    [
        (one_part(0.01, **for_target(0.9)), "infeasible", True),
        (one_part(0.01, limits={"cost": 101}), "optimal", True),
        (one_part(0.01, limits={"cost": 101}, objective=["reliability", "cost"]), "optimal", True),
        (one_part(0.01, limits={"cost": 100}), "optimal", False),
        (one_part(0.01, limits={"cost": 101}, redundancy={"max": 100}), "optimal", False),
        (one_part(0.01, **for_target(0.5)), "optimal", False),
        (one_part(0.9, limits={"cost": 500}, redundancy={"common_cause": 0.1}), "optimal", False),
    ],
)
def test_the_cap_is_named_only_where_it_may_bind(data, status, is_named):
    row = solved(data)
    assert (row["status"], "99 spares (100 parts)" in row["note"]) == (status, is_named)


def test_a_front_that_the_cap_cuts_off_is_not_complete_and_a_summary_warns(tmp_path, capfd):
    for cost, is_complete in ((100, True), (101, False)):
        data = one_part(0.01, limits={"cost": cost})
        assert solved(data | {"objective": ["reliability", "cost"]})["complete"] == is_complete
    problem = save_problem(tmp_path / "p.yaml", data)
    rrap_hpc.run(problem=problem, algorithm="de", seeds=1, budget=100, out="out", backend="serial")
    assert "own cap of 99 spares" in capfd.readouterr().err


@pytest.mark.slow
def test_whenever_a_higher_cap_changes_the_answer_the_cap_was_named(monkeypatch):
    changed = silent = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        data = catalogue_data(rng, 2, law="exponential", structure={"paths": random_paths(rng, 2)})
        data["redundancy"] = {
            "strategies": [("active", "cold")[seed % 2]],
            "required": 1 + seed % 2,
        }
        data["limits"] = {"cost": float(rng.choice([8, 12, 20]))}
        data |= [{}, {"objective": "mttf"}, for_target(float(rng.choice([0.5, 0.9])))][seed % 3]
        rows = []
        for spares in (2, 30):
            monkeypatch.setattr(limits, "SPARES", spares)
            monkeypatch.setattr("rrap_hpc.evaluation.models.recent_models", {})
            rows.append(solved(data))
        is_same = rows[0]["value"] == pytest.approx(rows[1]["value"], rel=1e-8, nan_ok=True)
        is_named = "own cap of 2 spares" in rows[0]["note"]
        assert is_same or is_named, seed
        changed, silent = changed + (not is_same), silent + (not is_named)
    assert changed > 5 and silent > 5


@pytest.mark.parametrize(("most", "is_named"), [(3, False), (40, True)])
def test_so_is_the_chance_below_which_spares_are_not_convolved(most, is_named):
    part = {"subsystem": "a", "weibull_shape": 2, "weibull_scale": 10}
    rules = {"max": most, "strategies": ["cold"]}
    row = solved({"kind": "catalogue", "mission_time": 1, "parts": [part], "redundancy": rules})
    assert ("below 1e-30" in row["note"]) == is_named


@pytest.mark.parametrize(
    ("keys", "status", "end", "wider"),
    [
        ({"limits": {"cost": 1e9}}, "optimal", "max", {"max": 1 - 1e-8}),
        (for_target(0.9999999), "infeasible", "max", {"max": 1 - 1e-8}),
        (for_target(0.3), "optimal", "min", {"min": 0.1}),
        ({"limits": {"cost": 2}}, "infeasible", "min", {"min": 0.1}),
    ],
)
def test_a_default_bound_on_the_rates_is_named_where_it_binds(keys, status, end, wider):
    row, freer = (solved(FREE_RATE | keys | more) for more in ({}, {"part_reliability": wider}))
    assert (row["status"], f"part_reliability.{end}" in row["note"]) == (status, True)
    assert (freer["status"], freer["note"]) == ("optimal", "")
    assert freer["value"] != row["value"]


@pytest.mark.slow
def test_and_at_the_points_of_a_front_that_lie_on_it():
    data = FREE_RATE | {"objective": ["reliability", "cost"], "limits": {"cost": 50}}
    rows = answer(problem_from_data(data), 60).rows
    assert [row["value"] for row in rows if "part_reliability" in row["note"]] == [
        pytest.approx(0.5)
    ]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"limits": {"weight": 7}}, "the weight limit of 7 is in the way: .* would do is 8$"),
        ({"limits": {"weight": 1}}, "no design is within the limits; the weight .* would do is 8$"),
        ({"limits": {"cost": 3, "weight": 50}}, "the cost limit of 3 is in the way: .* is 4$"),
        ({"limits": {"cost": 3, "weight": 7}}, "together: .* cost limit of 4 .* weight limit of 8"),
        ({"redundancy": {"max": 2}}, "redundancy.max is in the way in 'a': .* a max of 4$"),
        ({"redundancy": {"max": 2}, "limits": {"weight": 5}}, "a max of 4 and a weight limit of 8"),
        ({"redundancy": {"common_cause": 0.1}}, "look at common_cause$"),
    ],
)
def test_what_is_in_the_way_of_a_target(keys, said):
    row = solved(one_part(0.9, **for_target(0.9999), **keys))
    assert row["status"] == "infeasible"
    assert re.search(said, row["note"]), row["note"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "measure", "target", "lifted"),
    [("series_cold", "reliability", 0.98, "cost"), ("coit_mttf", "mttf", 445, "weight")],
)
def test_the_limit_that_is_said_to_do_does_and_a_little_less_does_not(
    name, measure, target, lifted
):
    keys = {"name": name, "objective": "cost", f"target.{measure}": target}
    note = rrap_hpc.solve(problem=keys)["note"][0]
    amount = float(re.search(f"the {lifted} limit of [^;]* would do is ([0-9.]+)", note)[1])
    best = rrap_hpc.solve(
        problem={"name": name, f"limits.{lifted}": [amount * (1 - 1e-5), amount]}
    )["value"]
    assert best[0] < target <= best[1]


def wearing(*rates, **keys):
    parts = [{"subsystem": "ab"[i], "failure_rate": one, "cost": 1} for i, one in enumerate(rates)]
    return {"kind": "catalogue", "parts": parts, "mission_time": 300} | for_target(0.9) | keys


def test_only_the_max_that_is_in_the_way_is_named_and_the_advice_works():
    subsystems = {"b": {"strategies": ["mixed"]}}
    data = wearing(0.01, 0.0001, redundancy={"max": 3}, subsystems=subsystems)
    advice = re.search(r"in the way in 'a': .* a max of (\d+) there$", solved(data)["note"])
    subsystems["a"] = {"max": int(advice[1])}
    assert solved(data)["status"] == "optimal"


def test_the_lower_cap_of_the_mixed_strategy_is_named():
    redundancy = {"strategies": ["active", "mixed"], "max": 3}
    switch = {"model": "on_demand", "reliability": 0.5}
    note = solved(wearing(0.01, redundancy=redundancy, switch=switch))["note"]
    assert "20 parts where the mixed strategy is allowed: look at other strategies" in note


def test_no_cap_can_matter_to_a_system_that_never_fails():
    parts = [{"subsystem": n, "reliability": r, "cost": 1} for n, r in (("a", 1), ("b", 0.9))]
    keys = {"kind": "catalogue", "limits": {"cost": 500}, "structure": "parallel"}
    row = solved(keys | {"parts": parts})
    assert (row["value"], row["note"]) == (1, "")
