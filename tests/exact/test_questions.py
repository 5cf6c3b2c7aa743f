"""The least cost for a target, fronts, sweeps of solves, and the design review."""

import copy
import itertools
import json
import pickle
import signal

import moocore
import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from random_problems import random_system
from rrap_hpc import limits
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.answers import answer
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.problems.checked_problem import value_of
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.reliability.pareto import promising_sums, thinned, undominated
from systems import CASES, ROOT, catalogue_data, command, random_paths


def small_catalogue(seed):
    """Every third has round numbers, and so exact ties."""
    rng = np.random.default_rng(seed)
    if seed % 3:
        return random_system(seed)
    data = catalogue_data(
        rng, 4, law="fixed", structure={"paths": random_paths(rng, 4)} if seed % 2 else "series"
    )
    for part in data["parts"]:
        part |= {
            "reliability": float(rng.choice([0.5, 0.8, 0.9])),
            "cost": float(rng.choice([0.1, 0.2, 0.3])),
        }
    return data | {"limits": {"cost": 1.7, "weight": 26}}


def every_design(problem):
    """The losses and usage of those within the limits."""
    model = model_of(problem)
    chosen = np.array(
        [*itertools.product(*map(range, model.starts[:-1], model.starts[1:]))], np.uint32
    )
    usage = model.usage[chosen].sum(axis=1)
    losses = model.losses(chosen)
    fits = (usage <= problem.limits * (1 + 1e-12)).all(axis=1)
    return losses[fits], usage[fits]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(48))
def test_least_use_against_brute_force(seed):
    data, resource = small_catalogue(seed), ("cost", "parts", "weight", "cost")[seed // 3 % 4]
    measure, rng = data.pop("objective", "reliability"), np.random.default_rng(seed)
    data["limits"] = {} if seed % 5 == 0 else data["limits"]
    data |= {"objective": resource, "target": {measure: 0.5}}
    losses, usage = every_design(problem_from_data(data))
    # The target is some design's own value, or just out of reach.
    loss = (
        rng.choice(losses[(losses != 0) & (losses < 1)])
        if seed % 7
        else losses.min() - 1e-3 * abs(losses.min())
    )
    problem = problem_from_data(
        data | {"target": {measure: float(f"{value_of(loss, measure):.15g}")}}
    )
    (row,) = answer(problem, 60).rows
    meets = losses <= problem.target_ceiling
    if not meets.any():
        assert (row["status"], row["reachable"]) == (
            "infeasible",
            pytest.approx(value_of(losses.min(), measure)),
        )
        return
    used = usage[:, problem.resources.index(resource)]
    assert (row["status"], row["feasible"]) == ("optimal", True)
    assert row["bound"] <= row["value"] == pytest.approx(used[meets].min(), rel=1e-12)
    best = losses[used <= row["value"] * (1 + 1e-12)].min()
    assert row[measure] == pytest.approx(value_of(best, measure), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_fronts_against_brute_force(seed):
    data, axes = small_catalogue(seed), [["cost"], ["cost", "weight"], ["parts"]][seed // 3 % 3]
    problem = problem_from_data(data | {"objective": [data.get("objective", "reliability"), *axes]})
    losses, usage = every_design(problem)
    columns = [losses, *(usage[:, problem.resources.index(name)] for name in axes)]
    points = np.unique(np.vectorize(lambda x: float(f"{x:.11g}"))(np.column_stack(columns)), axis=0)
    expected = points[[(points <= point).all(axis=1).sum() == 1 for point in points]]
    rows = answer(problem, 60).rows
    assert all(row["complete"] and row["status"] == "optimal" for row in rows)
    found = np.array(
        [[value_of(row["value"], problem.measure.name), *map(row.get, axes)] for row in rows]
    )
    assert found[np.lexsort(found.round(9).T[::-1])] == pytest.approx(
        expected[np.lexsort(expected.round(9).T[::-1])], abs=1e-10, rel=1e-10
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 24, 3))
def test_the_least_cost_of_rates_is_the_inverse_of_their_best(seed):
    data = random_system(seed)
    measure, best = data["objective"], solve_problem(problem_from_data(data), 60)
    cost = answer(problem_from_data(data), 60).rows[0]["usage"]["cost"]
    del data["limits"]["cost"]
    target = {measure: value_of(best.loss + 1e-9 * abs(best.loss), measure)}
    (row,) = answer(problem_from_data(data | {"objective": "cost", "target": target}), 60).rows
    assert (best.status, row["status"], row["feasible"]) == ("optimal", "optimal", True)
    assert row["bound"] <= row["value"] == pytest.approx(cost, rel=1e-6)


def test_coit_smith_and_taboada_coit():
    for target, weights, costs in (
        (0.975, "650,600,550", [727, 736, 747]),
        (0.95, "600,550,500", [656, 661, 661]),
    ):
        keys = f"problem.target.reliability={target}", f"problem.limits.weight={weights}"
        table = rrap_hpc.solve(*keys, problem="coit_smith")
        assert (table["value"].tolist(), set(table["status"])) == (costs, {"optimal"})
    front = rrap_hpc.solve(problem="taboada_coit")
    assert (len(front), set(front["status"])) == (6112, {"optimal"})
    point = front.iloc[3000]
    again = rrap_hpc.evaluate(problem="taboada_coit", design=point["design"]).iloc[0]
    assert (again["value"], again["usage"]) == (
        pytest.approx(point["value"], rel=1e-14),
        point["usage"],
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cat12", "cat17"])
def test_large_networks_are_proven(name):
    row = rrap_hpc.solve(problem=CASES / "grids" / f"{name}.yaml").iloc[0]
    assert (row["status"], row["feasible"]) == ("optimal", True)


def test_a_common_cause_puts_a_ceiling_on_a_target():
    keys = "problem.objective=cost", "problem.target.reliability=0.9995", "problem.limits.cost=1e6"
    row = rrap_hpc.solve(*keys, problem=CASES / "systems/common_cause/p.yaml").iloc[0]
    assert (row["status"], row["reachable"]) == ("infeasible", pytest.approx(0.99**0.1))
    assert "the most that can be reached is 0.998995" in row["note"]


@pytest.mark.slow
def test_a_front_past_the_limit_on_size_and_a_rate_front_say_that_they_are_samples(monkeypatch):
    monkeypatch.setattr(limits, "FRONT_POINTS", 50)
    for name, status in (("fyffe", "best_found"), ("series_cold", "optimal")):
        front = rrap_hpc.solve("problem.objective=[reliability,cost]", problem=name)
        assert (set(front["status"]), front["complete"].any(), len(front) > 15) == (
            {status},
            False,
            True,
        )
        assert front["value"].is_monotonic_increasing and front["cost"].is_monotonic_increasing
        assert front["value"].max() == pytest.approx(rrap_hpc.solve(problem=name)["value"][0])


@pytest.mark.slow
def test_algorithms_summaries_and_tuning_see_a_target_as_a_limit():
    keys = {"problem": {"name": "coit_cold", "objective": "cost", "target.reliability": 0.95}}
    names = rrap_hpc.list("algorithms").query("name != 'nsga2'")["name"].tolist()
    table = rrap_hpc.run(
        **keys, algorithm=names, seeds=2, budget=15_000, samples=0, out="out", backend="serial"
    )
    least = rrap_hpc.solve(**keys)["value"][0]
    assert (table["optimum"] == least).all() and (
        table["worst"].dropna() >= table["best"].dropna()
    ).all()
    assert table["gap"].tolist() == pytest.approx((table["best"] / least - 1).tolist(), nan_ok=True)
    assert 0 <= table["gap"].min() < 0.05
    for run in pd.read_parquet("out/runs").query("feasible").itertuples():
        again = rrap_hpc.evaluate(**keys, design=run.design).iloc[0]
        assert (again["feasible"], again["value"], run.trace_loss[-1]) == (
            True,
            run.value,
            run.value,
        )
    assert "Pairwise" in rrap_hpc.report("out").read_text()
    study = {"method": "taguchi", "factors": {"population": [30, 3000]}, "response": "value"}
    tuned = rrap_hpc.tune(
        **keys, **study, algorithm="de", seeds=3, budget=9000, confirm_seeds=5, out="t"
    )
    assert (tuned.best, tuned.record["goal"]) == ({"population": 30}, "minimise")


SWEEP = "problem=fyffe", "problem.limits.weight=range(160,166)"


@pytest.mark.slow
def test_a_solve_sweep_stores_resumes_shards_and_serves_summaries(capfd, monkeypatch):
    expected = rrap_hpc.solve(*SWEEP).drop(columns="seconds")
    parts = [rrap_hpc.solve(*SWEEP, shard=f"{k}/2", out=f"s{k}") for k in (1, 2)]
    assert sum(map(len, parts)) == 6
    rrap_hpc.summary("s1")
    assert f"{len(parts[1])} of the 6 planned instances are not solved" in capfd.readouterr().err
    pd.testing.assert_frame_equal(rrap_hpc.summary("s1", "s2").drop(columns="seconds"), expected)
    pd.testing.assert_frame_equal(
        rrap_hpc.solve(*SWEEP, out="s1").drop(columns="seconds"), expected
    )
    assert (
        f"{len(parts[1])} instances to do, {len(parts[0])} already done" in capfd.readouterr().err
    )
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: pytest.fail("solved again"))
    table = rrap_hpc.run(*SWEEP, algorithm="de", seeds=1, budget=500, out="s1")
    assert table["optimum"].tolist() == pytest.approx(expected["value"].tolist())
    result = command("solve", *SWEEP, "backend=ray", "out=ray", "--format=json")
    assert [row["value"] for row in json.loads(result.stdout)] == expected["value"].tolist()


def test_an_interrupted_solve_prints_what_is_done(rrap, monkeypatch):
    def answer_until_162(problem, seconds):
        if problem.spec.limits["weight"] == 162:
            signal.raise_signal(signal.SIGTERM)
        return answer(problem, seconds)

    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", answer_until_162)
    status, output, error = rrap("solve", *SWEEP, "--format=json")
    assert (status, [row["problem.limits.weight"] for row in json.loads(output)]) == (
        130,
        [160, 161],
    )
    assert "2 of 6 instances done" in error


@pytest.mark.slow
@pytest.mark.parametrize("case", ["slow_tabulation", "poor_after_limit"])
def test_the_time_limit_covers_tabulating(case, solver_clock):
    solver_clock.tick = 0.1
    row = rrap_hpc.solve(problem=CASES / "slow" / case / "p.yaml", time_limit=2).iloc[0]
    assert (row["status"], "being tabulated" in row["note"]) == ("best_found", True)
    assert solver_clock.looks < 30


@pytest.mark.slow
def test_an_oversized_problem_is_refused_before_it_is_tabulated(solver_clock):
    with pytest.raises(rrap_hpc.InputError, match="Lower redundancy"):
        rrap_hpc.solve(problem=CASES / "slow/late_refusal/p.yaml", time_limit=5)
    assert solver_clock.looks < 5


@pytest.mark.slow
def test_the_design_review():
    problems = [
        ROOT / "examples/cooling_loop.yaml",
        ROOT / "examples/relay_network.yaml",
        "availability_10",
    ]
    table = rrap_hpc.solve(problem=problems, out="out")
    page = rrap_hpc.report("out", optimum_time=1).read_text()
    for figure in ("diagram", "over_time", "shares", "front_of"):
        assert all(f"figures/{figure}_{k}.pdf" in page for k in (1, 2, 3))
    parts = pd.read_csv("out/tables/parts_1.csv")
    assert parts["share_of_failures"].sum() == pytest.approx(1)
    assert parts["cost"].sum() == table["usage"][0]["cost"]


def test_shares_of_failures_follow_the_rates_in_a_plain_series():
    from rrap_hpc.importer.design_tables import read_design
    from rrap_hpc.review.breakdown import failure_shares

    parts = [{"subsystem": rate, "failure_rate": rate} for rate in (0.001, 0.003)]
    problem = problem_from_data({"kind": "catalogue", "mission_time": 500, "parts": parts})
    design = read_design(problem, [{"subsystem": name, "n": 1} for name in problem.subsystems])
    assert failure_shares(problem, design)[0] == pytest.approx([0.25, 0.75], abs=1e-4)


@pytest.mark.parametrize("steps", [7, 60, 10**9])
def test_the_grid_that_thins_many_points_drops_none_of_the_front(steps):
    rng = np.random.default_rng(steps)
    points = rng.integers(steps, size=(8000, 3)) / steps
    points[:, 0] = np.round(points[:, 0] + 2 - points[:, 1:].sum(axis=1), 2)
    expected, rows = np.flatnonzero(moocore.is_nondominated(points)), thinned(points)
    assert 20 < len(expected) <= len(rows) < len(points) / 2
    assert {*map(tuple, points[expected])} <= {*map(tuple, points[rows])}


@pytest.mark.parametrize("columns", [2, 3, 4])
@pytest.mark.parametrize("steps", [1, 4, 30, 10**9])
def test_promising_sums_fit_and_hold_the_front_of_all_that_do(columns, steps):
    rng = np.random.default_rng([columns, steps])
    for _ in range(20):
        left, right = (
            rng.integers(steps, size=(n, columns)) / steps for n in rng.integers(1, 60, 2)
        )
        for side in (left, right):
            side[:, 0] += columns - side[:, 1:].sum(axis=1)
        room = np.r_[np.inf, rng.choice([0.25, 1, 1.5, np.inf], columns - 1)]
        sums = (left[:, None] + right).reshape(-1, columns)
        sums = sums[(sums <= room).all(axis=1)]
        i, j = promising_sums(left, right, room).T
        front = {*map(tuple, sums[undominated(sums)])}
        assert front <= {*map(tuple, left[i] + right[j])} <= {*map(tuple, sums)}


def test_a_change_to_one_design_of_a_front_cannot_reach_another():
    front = rrap_hpc.solve(problem="taboada_coit")
    for design in (front["design"][40], pickle.loads(pickle.dumps(front))["design"][40]):
        with pytest.raises(TypeError, match="Change a copy"):
            design[0]["n"] += 1
    again = rrap_hpc.evaluate(problem="taboada_coit", design=design)
    assert again["usage"][0] == front["usage"][40]
    for changed in (copy.deepcopy(design), [*map(copy.copy, design)], [*map(dict, design)]):
        changed[0]["n"] += 1
        more = rrap_hpc.evaluate(problem="taboada_coit", design=changed)
        assert more["unreliability"][0] < front["unreliability"][40]


def test_fronts_and_single_designs_give_one_table_fresh_or_resumed(tmp_path):
    asked = {"problem": ["fyffe", "taboada_coit", "coit_smith"], "out": tmp_path / "solved"}
    fresh, resumed = (rrap_hpc.solve(**asked, backend="serial") for _ in range(2))
    assert fresh["problem"].value_counts().tolist() == [6112, 1, 1]
    pd.testing.assert_frame_equal(fresh, resumed)
