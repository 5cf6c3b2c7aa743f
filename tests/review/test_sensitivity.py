"""The factors of a design review, against tables that are changed here and solved again."""

import math

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from random_problems import brute_force
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.answers import answer
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.review.sensitivity import STEPS, sensitivity
from systems import SWITCHES, catalogue_data, data_hall, save_problem

PAST_THE_EDGE = 1.002
FASTER = {
    "failure_rate": lambda rate, factor: rate * factor,
    "dormant_failure_rate": lambda rate, factor: rate * factor,
    "mtbf": lambda time, factor: time / factor,
    "weibull_scale": lambda time, factor: time / factor,
    "weibull_location": lambda time, factor: time / factor,
    "lognormal_mu": lambda mu, factor: mu - math.log(factor),
    "reliability": lambda chance, factor: chance**factor,
    "availability": lambda up, factor: up / (up + factor * (1 - up)),
}
LAWS = {
    "exponential": lambda rng: {"failure_rate": rng.uniform(0.001, 0.004)},
    "round": lambda rng: {"mtbf": 500 * int(rng.integers(1, 3)), "cost": int(rng.integers(1, 3))},
    "erlang": lambda rng: {"failure_rate": rng.uniform(0.004, 0.01), "stages": 2},
    "warm": lambda rng: {"failure_rate": rng.uniform(0.002, 0.004), "dormant_failure_rate": 5e-4},
    "weibull": lambda rng: {"weibull_shape": 1.5, "weibull_scale": rng.uniform(200, 500)},
    "located": lambda rng: (
        {"weibull_shape": 1.5, "weibull_scale": rng.uniform(200, 500), "weibull_location": 0.5}
    ),
    "lognormal": lambda rng: {"lognormal_mu": rng.uniform(5, 7), "lognormal_sigma": 2.0},
    "fixed": lambda rng: {"reliability": rng.uniform(0.7, 0.95)},
    "repaired": lambda rng: {"mtbf": rng.uniform(200, 900), "mttr": rng.uniform(20, 60)},
    "available": lambda rng: {"availability": rng.uniform(0.8, 0.97)},
}


def system(law, seed):
    rng = np.random.default_rng([seed, [*LAWS].index(law)])
    data = catalogue_data(rng, 3)
    kept = "subsystem", "type", "cost", "weight"
    data["parts"] = [{key: part[key] for key in kept} | LAWS[law](rng) for part in data["parts"]]
    data["limits"] = {"cost": 8 if law == "round" else 13, "weight": 24}
    if seed % 2:
        data["structure"] = {"paths": [[0, 1], [0, 2]]}
    if law in ("repaired", "available"):
        data["objective"] = "availability"
    elif law in ("exponential", "erlang", "warm"):
        data["redundancy"]["strategies"] = ["active", "warm" if law == "warm" else "cold"]
        data["switch"] = SWITCHES[1]
        data["objective"] = "mttf" if law == "exponential" else "reliability"
    return data


def faster(data, name, factor):
    def changed(part):
        return part | {key: FASTER[key](part[key], factor) for key in FASTER if key in part}

    parts = [changed(one) if str(one["subsystem"]) == name else one for one in data["parts"]]
    return problem_from_data(data | {"parts": parts})


def factors_of(data):
    problem = problem_from_data(data)
    (row,) = answer(problem, 1e6).rows
    assert row["status"] == "optimal"
    table = sensitivity(problem, read_design(problem, row["design"]), range(3), True, 1e6).table
    return row, table.to_dict("records")


def check_the_range(row, is_best):
    for side, beyond in (("best_from", 1 / PAST_THE_EDGE), ("best_to", PAST_THE_EDGE)):
        end, kind = row[side], row[f"{side}_is"]
        assert all(is_best(end**share) for share in (0.3, 0.7, 1))
        if kind == "edge":
            assert not is_best(end * beyond)
        elif kind == "open":
            assert end in (STEPS[-1], 1 / STEPS[-1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("law", LAWS)
def test_the_design_is_the_best_within_its_range_and_not_past_it(law, seed):
    data = system(law, seed)
    found, rows = factors_of(data)
    for row in rows:

        def loss_and_least(factor, name=row["subsystem"]):
            problem = faster(data, name, factor)
            own = assess(problem, read_design(problem, found["design"])).loss
            return own, brute_force(model_of(problem))

        def is_best(factor):
            own, least = loss_and_least(factor)
            return own <= least + 2e-8 * abs(least)

        assert row["loss_at_double"] == pytest.approx(loss_and_least(2)[0], rel=1e-12)
        check_the_range(row, is_best)
    assert "edge" in [row[f"best_{side}_is"] for row in rows for side in ("from", "to")]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("law", ["exponential", "round", "weibull", "fixed", "repaired"])
def test_the_target_is_met_up_to_its_factor_and_the_design_stays_the_cheapest(law, seed):
    data = system(law, seed)
    measure, reached = data.get("objective", "reliability"), factors_of(data)[0]["value"]
    least = 0.7 * reached if measure == "mttf" else 1 - 3 * (1 - reached)
    data |= {"objective": "cost", "target": {measure: least}}
    found, rows = factors_of(data)
    for row in rows:

        def meets(factor, name=row["subsystem"]):
            problem = faster(data, name, factor)
            own = assess(problem, read_design(problem, found["design"]))
            return own.loss <= problem.target_loss + 1e-9 * abs(problem.target_loss)

        def is_best(factor, name=row["subsystem"]):
            cost = answer(faster(data, name, factor), 1e6).rows[0]["value"]
            return meets(factor) and cost == pytest.approx(found["value"])

        assert meets(row["target_met_to"])
        assert meets(row["target_met_to"] * PAST_THE_EDGE) == (row["target_met_to_is"] == "open")
        check_the_range(row, is_best)


@pytest.mark.slow
def test_a_rival_that_leads_only_for_a_while_ends_the_range():
    """The two cheaper pumps win from about × 3.2 to × 8."""
    parts = [
        {"subsystem": "pump", "type": "a", "failure_rate": 8.5e-5, "cost": 100},
        {"subsystem": "pump", "type": "b", "failure_rate": 1.275e-4, "cost": 60},
        {"subsystem": "valve", "type": "a", "reliability": 0.99, "cost": 30},
        {"subsystem": "valve", "type": "b", "reliability": 0.85, "cost": 10},
    ]
    keys = {"mission_time": 1000, "limits": {"cost": 130}, "subsystems": {"valve": {"max": 1}}}
    rrap_hpc.solve(problem=rrap_hpc.Problem(parts=parts, **keys), out="out")
    assert "at most 1.5 times apart" in rrap_hpc.report("out").read_text()
    edge = pd.read_csv("out/tables/sensitivity_1.csv", index_col="subsystem")["best_to"]["pump"]
    own, rival = 0.99 * math.exp(-0.085 * edge), 0.85 * (1 - math.expm1(-0.1275 * edge) ** 2)
    assert 3 < edge < 3.5
    assert own == pytest.approx(rival, rel=1e-5)
    assert max(np.divide(STEPS, (1, *STEPS[:-1]))) <= 1.5


@pytest.mark.slow
def test_one_part_meets_its_target_up_to_the_ratio_of_the_logarithms():
    part = {"subsystem": "a", "failure_rate": 1e-4, "cost": 1}
    keys = {"mission_time": 100, "objective": "cost", "target": {"reliability": 0.97}}
    rrap_hpc.report(rrap_hpc.solve(problem=rrap_hpc.Problem(parts=[part], **keys), out="out"))
    row = pd.read_csv("out/tables/sensitivity_1.csv").iloc[0]
    assert row["target_met_to"] == pytest.approx(-math.log(0.97) / 0.01, rel=2e-5)
    assert (row["best_from"], row["best_from_is"]) == (0.01, "open")


@pytest.mark.slow
def test_the_data_hall_agrees_with_solving_again(tmp_path):
    file = save_problem(tmp_path / "hall.yaml", data_hall())
    cost = rrap_hpc.solve(problem=file, out="out")["value"][0]
    rrap_hpc.report("out", optimum_time=1e6)
    table = pd.read_csv("out/tables/sensitivity_1.csv", index_col="subsystem")
    assert table["target_met_to"].idxmin() == "Chiller"

    def cost_at(name, lives, factor):
        cells = {name: {part: {"mtbf": life / factor} for part, life in lives.items()}}
        return rrap_hpc.solve(problem=rrap_hpc.Problem.load(file, cells=cells))["value"][0]

    for name, lives, side, step in (
        ("Chiller", {"C-100": 26_000, "C-200": 35_000}, "best_to", PAST_THE_EDGE),
        ("MV switchgear", {"MS-100": 1_200_000}, "best_from", 1 / PAST_THE_EDGE),
    ):
        assert cost_at(name, lives, table[side][name]) == cost
        assert (cost_at(name, lives, table[side][name] * step) - cost) * (step - 1) > 0


def test_what_time_does_not_reach_is_unknown(solver_clock):
    problem = problem_from_data(system("erlang", 0))
    design = read_design(problem, answer(problem, 1e6).rows[0]["design"])
    whole = sensitivity(problem, design, range(3), True, 1e6).table
    before, solver_clock.tick = solver_clock.looks, 1.0
    cut = sensitivity(problem, design, range(3), True, 20).table
    assert solver_clock.looks - before < 40
    assert (cut["best_to_is"].iloc[-1], cut["best_to"].iloc[-1]) == ("unknown", 1)
    assert (cut["best_to"] <= whole["best_to"]).all()
    assert (cut["best_from"] >= whole["best_from"]).all()
