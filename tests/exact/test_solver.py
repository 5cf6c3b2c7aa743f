import itertools
import json
import math

import numpy as np
import pytest
from scipy import optimize

import rrap_hpc
from random_problems import brute_force, random_catalogue
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.catalogue import knapsack
from rrap_hpc.exact.catalogue.modules import series_blocks
from rrap_hpc.exact.catalogue.network import Network
from rrap_hpc.exact.catalogue.tangent_planes import TangentSearch
from rrap_hpc.exact.groups import Groups
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.problems.codec import problem_from_data
from systems import (
    DATA,
    SWITCHES,
    catalogue,
    catalogue_data,
    command,
    rate_data,
    reference_optima,
    save_problem,
)

OPTIMA = reference_optima()


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMA["problem"].unique())
def test_reference_optima(name):
    for row in OPTIMA[OPTIMA["problem"] == name].itertuples():
        result = rrap_hpc.solve(row.overrides, problem=name).iloc[0]
        printed = 1e-6 if name == "coit_mttf" else 1e-12
        assert result["feasible"]
        assert min(result["slack"].values()) >= 0
        assert row.value - printed <= result["value"] <= result["bound"]
        if row.status != "at_least":
            assert result["value"] <= row.value + printed
        assert result["status"] == "optimal"
    again = rrap_hpc.evaluate(row.overrides, problem=name, design=result["design"])
    assert again["value"][0] == result["value"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_catalogues_against_brute_force(seed):
    problem = random_catalogue(seed)
    expected = brute_force(model_of(problem))
    solution = solve_problem(problem, 60)
    assert solution.status == ("optimal" if expected < math.inf else "infeasible")
    if solution.design:
        assert solution.bound <= expected
        exact = assess(problem, solution.design)
        assert not exact.violations
        assert [exact.loss, solution.loss] == pytest.approx([expected] * 2, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_mixtures_are_dropped_only_when_no_design_can_afford_them(seed):
    data = catalogue_data(
        np.random.default_rng(seed), 2, 3, "fixed", redundancy={"mixing": True}, limits={"cost": 12}
    )
    best = 0
    by_subsystem = [
        [
            (
                np.dot(counts, [part["cost"] for part in parts]),
                1
                - math.prod(
                    (1 - p["reliability"]) ** n for p, n in zip(parts, counts, strict=True)
                ),
            )
            for counts in itertools.product(range(12), repeat=3)
        ]
        for parts in (data["parts"][:3], data["parts"][3:])
    ]
    for first, second in itertools.product(
        *([pair for pair in pairs if pair[0] < 12] for pairs in by_subsystem)
    ):
        best = max(best, first[1] * second[1] * (first[0] + second[0] <= 12 + 1e-9))
    assert 1 - solve_problem(problem_from_data(data), 60).loss == pytest.approx(best, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 30, 2))
def test_a_search_cut_short_keeps_a_valid_bound(seed):
    model = model_of(random_catalogue(seed))
    groups = Groups.of(model.starts, model.usage, model.problem.capacity)
    network = Network(
        model.problem.structure,
        groups,
        model.fails,
        model.works,
        model.scenarios,
    )
    expected = brute_force(model)
    nothing, pruned = Outcome(None, math.inf, -math.inf), network.pruned()
    if pruned is None:
        assert expected == math.inf
        return
    search = network.state_search(pruned, 2000)
    search.fill(None)
    outcomes = [
        search.search(pruned.capacity, nothing, effort, Deadline(60)) for effort in (1, 30, 300)
    ]
    for seconds in (0, 0.004, 60) if model.scenarios.is_unreliability else ():
        tangents = TangentSearch(model.problem.structure, pruned, model.fails[:, 0])
        outcomes.append(tangents.solve(nothing, Deadline(seconds), -math.inf))
    assert outcomes[-1].is_proven or not model.scenarios.is_unreliability
    for outcome in outcomes:
        assert outcome.bound <= expected + 1e-12 * abs(expected)
        assert outcome.loss >= expected - 1e-12 * abs(expected) or expected == outcome.loss


@pytest.mark.parametrize("seed", [2, 4, 8, 14, 22])
def test_the_integer_programme_agrees_with_the_dynamic_one(seed, monkeypatch):
    problem = random_catalogue(seed)
    expected = solve_problem(problem, 60)
    monkeypatch.setattr(
        knapsack.Knapsack,
        "solve",
        lambda self: self._integer_programme(knapsack.Outcome(None, math.inf, self.floor)),
    )
    solution = solve_problem(problem, 60)
    assert solution.status == expected.status
    assert solution.loss == pytest.approx(expected.loss, rel=1e-9, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_rates_against_a_general_optimiser_on_every_count_vector(seed):
    rng = np.random.default_rng(seed)
    keys = {
        "redundancy": {"max": 3, "strategies": ["cold" if seed % 4 > 1 else "active"]},
        "switch": SWITCHES[1],
    }
    keys["structure"] = {"paths": [[0, 1], [2]]} if seed % 2 else "series"
    model = model_of(
        problem_from_data(
            rate_data(rng, 3, objective="mttf" if seed > 5 else "reliability", **keys)
        )
    )
    best = math.inf
    for counts in itertools.product((1, 2, 3), repeat=3):

        def score(logs, counts=counts):
            return model.evaluate(np.array([[*np.exp(logs), *counts]]))[:, 0]

        within = {
            "type": "ineq",
            "fun": lambda logs, score=score: 1 - 1e-9 - score(logs)[2] / model.problem.limits[0],
        }
        for start in (-7.5, -9):
            result = optimize.minimize(
                lambda logs, score=score: np.sign(score(logs)[0]) * np.log(abs(score(logs)[0])),
                start + 0.3 * rng.random(3),
                bounds=np.log(model.bounds[:2, :3].T),
                constraints=within,
                tol=1e-12,
            )
            best = min(best, score(result.x)[0] if score(result.x)[1] == 0 else math.inf)
    solution = solve_problem(model.problem, 60)
    assert not assess(model.problem, solution.design).violations
    assert solution.bound <= best
    assert solution.loss <= best + 1e-9 * abs(best)
    assert solution.loss == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("laws", "counts", "cost"),
    [
        ([(0.001, 1), (0.001, 0.5), (0.1, 3)], (1, 7), 5),
        ([(0.02, 1), (0.1, 1), (0.1, 3), (0.001, 1.5)], (2, 2), 30),
    ],
)
def test_the_mttf_of_parallel_rates_is_at_least_that_of_the_best_route_alone(laws, counts, cost):
    parts = [{"subsystem": i, "alpha": a, "beta": b} for i, (a, b) in enumerate(laws)]
    data = {"kind": "rate", "objective": "mttf", "mission_time": 1, "structure": "parallel"}
    data |= {"limits": {"cost": cost}, "redundancy": {"min": counts[0], "max": counts[1]}}
    least = [a * math.log(2) ** -b * (counts[0] + math.exp(counts[0] / 4)) for a, b in laws]
    alone = max(
        min(((cost - sum(least) + own) / a / (n + math.exp(n / 4))) ** (1 / b), 999_999)
        * sum(1 / k for k in range(1, n + 1))
        for (a, b), own in zip(laws, least, strict=True)
        for n in range(counts[0], counts[1] + 1)
    )
    solution = solve_problem(problem_from_data(data | {"parts": parts}), 60)
    assert -solution.loss == pytest.approx(alone, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", json.loads((DATA / "rate_traps.json").read_text()), ids=lambda case: case["trap"]
)
def test_rates_that_are_not_convex_match_a_design_found_by_de(case):
    problem = problem_from_data(case["problem"])
    rival = assess(problem, read_design(problem, case["design"]))
    assert not rival.violations
    assert solve_problem(problem, 60).loss <= rival.loss * (1 + 1e-9)


@pytest.mark.slow
def test_two_hundred_subsystems_in_series(solver_clock):
    rng = np.random.default_rng(0)
    problem = catalogue(
        rng, 200, 3, "fixed", redundancy={}, limits={"cost": 1700.5, "weight": 2000}
    )
    solution = solve_problem(problem, 60)
    assert solution.status == "optimal"
    assert assess(problem, solution.design).loss == pytest.approx(solution.loss, rel=1e-12)
    problem = problem_from_data(rate_data(rng, 200))
    solver_clock.tick = 0.02
    solution = solve_problem(problem, 5)
    assert not assess(problem, solution.design).violations
    assert solution.bound <= solution.loss < 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_series_of_blocks_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d, e, f = rng.permutation(6).tolist()
    structure = {"series": [{"parallel": [a, b]}, c, {"k": 2, "of": [d, e, f]}]}
    problem = catalogue(rng, 6, 2, "fixed", structure=structure)
    assert series_blocks(problem.structure) == [[a, b], [c], [d, e, f]]
    solution = solve_problem(problem, 60)
    assert solution.status == "optimal"
    assert assess(problem, solution.design).loss == pytest.approx(
        brute_force(model_of(problem)), rel=1e-12
    )


@pytest.mark.slow
def test_a_long_series_for_the_mttf_beats_the_design_that_is_most_reliable(solver_clock):
    keys = {"redundancy": {"max": 4, "strategies": "cold"}, "limits": {"cost": 400, "weight": 480}}
    reliable, lasting = (
        catalogue(np.random.default_rng(0), 60, objective=name, **keys)
        for name in ("reliability", "mttf")
    )
    solver_clock.tick = 0.002
    solution = solve_problem(lasting, 3)
    assert (
        solution.bound <= solution.loss <= assess(lasting, solve_problem(reliable, 60).design).loss
    )


def test_a_time_limit_gives_a_feasible_design_and_a_bound(solver_clock):
    structure = {"k": 12, "of": [*range(24)]}
    problem = catalogue(
        np.random.default_rng(0),
        24,
        3,
        "fixed",
        structure=structure,
        redundancy={"max": 4, "mixing": True},
    )
    solver_clock.tick = 0.01
    solution = solve_problem(problem, 0.2)
    assert solution.status == "best_found"
    assert 0 < solution.bound < solution.loss
    assert not assess(problem, solution.design).violations


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["large_scale_36", "coit_mttf", "series_cold", "bridge_cold", "availability_10"]
)
def test_wherever_the_time_runs_out_the_answer_is_honest(name, solver_clock):
    # With only one limit binding, the MTTF is proven before the first look at the clock.
    both_bind = {"limits.cost": 90} if name == "coit_mttf" else {}
    problem, solver_clock.tick = ProblemSource(name).instance(both_bind), 1
    best, statuses = solve_problem(problem, 1e6).loss, set()
    for limit in np.unique(np.geomspace(1, solver_clock.looks, 12).round()):
        solution = solve_problem(problem, limit)
        exact = assess(problem, solution.design)
        assert not exact.violations
        assert exact.loss == pytest.approx(solution.loss, rel=1e-9)
        assert solution.bound <= best + 1e-9 * abs(best)
        statuses.add(solution.status)
    assert "best_found" in statuses


@pytest.mark.slow
def test_the_time_limit_is_kept_by_the_real_clock():
    result = command("solve", "problem=series_cold", "time_limit=1e-9", "--format=json")
    (record,) = json.loads(result.stdout)
    assert (record["status"], record["feasible"]) == ("best_found", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "resource"),
    [
        ("fyffe", "weight"),
        ("coit_mttf", "cost"),
        ("bridge_cold", "cost"),
        ("series_active", "weight"),
    ],
)
def test_infeasible_names_the_limit_and_the_least_that_would_do(name, resource):
    def solve(limit):
        return rrap_hpc.solve(f"problem.limits.{resource}={limit}", problem=name).iloc[0]

    result = solve(2)
    assert (result["status"], result["feasible"], result["design"]) == ("infeasible", False, None)
    assert f"the {resource} limit" in result["note"]
    least = float(result["note"].split()[-1])
    assert solve(least)["feasible"]
    assert solve(least * (1 - 1e-6))["status"] == "infeasible"


def test_limits_that_fail_only_together_and_sums_that_round(tmp_path):
    parts = [
        {"subsystem": name, "type": j, "reliability": 0.9, "cost": cost, "weight": weight}
        for name in "ab"
        for j, (cost, weight) in enumerate([(1, 9), (9, 1)])
    ]
    file = save_problem(
        tmp_path / "p.yaml",
        {"kind": "catalogue", "parts": parts, "limits": {"cost": 5, "weight": 9}},
    )
    note = rrap_hpc.solve(problem=file)["note"][0]
    assert note.count("the least that would do is 18") == 2
    parts = [{"subsystem": cost, "reliability": 0.9, "cost": cost} for cost in (0.1, 0.2)]
    result = rrap_hpc.solve(
        problem=save_problem(file, {"kind": "catalogue", "parts": parts, "limits": {"cost": 0.3}})
    )
    assert (result["status"][0], result["slack"][0]) == ("optimal", {"cost": 0})
