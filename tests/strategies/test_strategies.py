"""A strategy that is allowed is considered, or refused; and a common cause may be of any size."""

import itertools
import json
import math

import mpmath as mp
import numba
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import rrap_hpc
from rrap_hpc import InputError
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.answers import answer
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.problems.designs import Option
from rrap_hpc.strategies import STRATEGIES
from rrap_kernels.solvers.interval_bounds import enclose
from systems import CASES, SWITCHES, random_paths

REPAIRED = CASES / "claims/rate_repair_ignores_cold.yaml"


@numba.njit
def enclosure(laws, count, failures, repairs):
    return enclose(laws[0], count, 1.0, np.zeros(1), failures, repairs)


def cold_unavailability(failure, repair, count, required):
    """From the balance between each number of failed parts and the next."""
    chances = [mp.mpf(1)]
    for failed in range(count):
        chances.append(
            chances[-1] * min(required, count - failed) * failure / (failed + 1) / repair
        )
    return sum(chances[max(count - required + 1, 0) :]) / sum(chances)


def repaired_rates(rng, size, **keys):
    part = {"p": -0.8, "q": 0.85, "failure_rate_min": 1e-3, "failure_rate_max": 0.05}
    part |= {"repair_rate_min": 0.01, "repair_rate_max": 0.5}
    parts = [
        {"subsystem": i, "a": rng.uniform(0.05, 0.2), "b": rng.uniform(5, 20)} | part
        for i in range(size)
    ]
    data = {"kind": "rate", "objective": "availability", "steady_state": True, "parts": parts}
    return data | {"limits": {"cost": 15 * size}} | keys


def test_cold_standby_with_repair_is_solved_searched_evaluated_and_simulated():
    row = rrap_hpc.solve(problem=REPAIRED).iloc[0]
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(0.99547511, abs=1e-8))
    assert row["design"][0]["strategy"] == "cold"
    keys = {"name": REPAIRED, "objective": "cost", "target.availability": 0.995}
    assert rrap_hpc.solve(problem=keys)["status"][0] == "optimal"
    again = rrap_hpc.evaluate(problem=REPAIRED, design=row["design"], samples=50_000).iloc[0]
    assert again["value"] == row["value"]
    assert abs(again["simulated_value"] - row["value"]) < 4 * again["standard_error"]
    rrap_hpc.run(problem=REPAIRED, algorithm="de", seeds=1, budget=200, out="out", backend="serial")
    run = pd.read_parquet("out/runs").iloc[0]
    assert (run["value"], json.loads(run["design"])) == (pytest.approx(row["value"]), row["design"])
    unnamed = [{key: value for key, value in row["design"][0].items() if key != "strategy"}]
    active = rrap_hpc.evaluate(problem=REPAIRED, design=unnamed)["value"][0]
    assert active == pytest.approx(1 - 1 / 11**2)


@pytest.mark.slow
@pytest.mark.parametrize(("required", "most"), [(1, 4), (3, 5), (2, 60)])
def test_its_kernel_and_its_enclosure_against_the_chain(required, most):
    rng = np.random.default_rng(required)
    rules = {"min": 0, "max": most, "required": required, "strategies": ["cold"]}
    data = repaired_rates(rng, 1, redundancy=rules)
    data["parts"][0] |= {"failure_rate_min": 1e-9, "failure_rate_max": 1e4}
    model = model_of(problem_from_data(data))
    failures, counts = 10 ** rng.uniform(-6, 3, 24), rng.integers(most + 1, size=24)
    losses = model.evaluate(np.column_stack([failures, counts, np.full(24, 0.1)]))[0]
    for failure, count, loss in zip(failures.tolist(), counts.tolist(), losses, strict=True):

        def exact(shift, failure=failure, count=count):
            return cold_unavailability(failure * mp.exp(shift), 0.1, count, required)

        assert loss == pytest.approx(float(exact(0)), rel=1e-12, abs=1e-199)
        corners = failure / 1.1, failure, failure * 1.1
        found = enclosure(model.laws, count, corners, (0.1,) * 3)
        assert found.centre == pytest.approx(loss, rel=1e-12, abs=1e-199)
        for shift in (-math.log(1.1), 0, math.log(1.1)):
            slope = float(mp.diff(exact, shift))
            assert found.failure_gain_low - 1e-50 <= slope <= found.failure_gain_high + 1e-199


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_its_proofs_against_a_grid_of_rates(seed):
    rng, required = np.random.default_rng(seed), 1 + seed % 2
    paths = random_paths(rng, 2) if seed % 3 else [[0, 1]]
    rules = {"max": 3, "required": required, "strategies": ["active", "cold"]}
    data = repaired_rates(rng, 2, structure={"paths": paths}, redundancy=rules)
    grid = [*itertools.product(np.geomspace(1e-3, 0.05, 12), np.geomspace(0.01, 0.5, 12))]
    options = [(*rates, n) for rates in grid for n in range(required, 4)]
    down = np.array([float(cold_unavailability(*option, required)) for option in options])
    first, second = (
        np.array([n * (part["a"] * f**-0.8 + part["b"] * r**0.85) for f, r, n in options])
        for part in data["parts"]
    )
    losses = np.zeros((len(down), len(down)))
    for state in itertools.product((False, True), repeat=2):
        if not any(all(state[i] for i in path) for path in paths):
            losses += np.outer(*(1 - down if is_up else down for is_up in state))
    reached = losses[first[:, None] + second <= 30].min()
    found = answer(problem_from_data(data), 60)
    assert (found.status, found.rows[0]["feasible"]) == ("optimal", True)
    assert found.bound <= found.loss <= reached
    assert found.rows[0]["unreliability"] == pytest.approx(found.loss, rel=1e-11)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"steady_state": False, "mission_time": 100}, "only with steady_state"),
        ({"switch.model": "on_demand", "switch.reliability": 0.9}, "perfect switch"),
    ],
)
def test_where_it_cannot_be_searched_it_is_refused_and_the_file_still_opens(keys, reason, capfd):
    problem = {"name": REPAIRED} | keys
    for call in (
        lambda: rrap_hpc.solve(problem=problem),
        lambda: rrap_hpc.run(problem=problem, algorithm="de", out="out"),
        lambda: rrap_hpc.objective(problem),
    ):
        with pytest.raises(InputError, match=reason):
            call()
    assert reason in rrap_hpc.check(problem=problem)["remarks"][0]
    row = rrap_hpc.solve("problem.subsystems.a.strategies=[active]", problem=problem).iloc[0]
    assert rrap_hpc.evaluate(problem=problem, design=row["design"])["value"][0] == row["value"]
    if "switch" in reason:
        with pytest.raises(InputError, match=reason):
            rrap_hpc.evaluate(problem=problem, design=[row["design"][0] | {"strategy": "cold"}])


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["reliability", "mttf", "availability", "steady"])
@pytest.mark.parametrize("kind", ["catalogue", "rate"])
def test_every_strategy_is_considered_or_refused(kind, measure):
    """With one fixed part, the solver must match the best design that can be written down."""
    part = {"subsystem": "a", "failure_rate": 0.004, "dormant_failure_rate": 0.001, "cost": 1}
    part |= {"repair_rate": 0.02}
    if kind == "rate":
        repaired = {
            "a": 1,
            "p": 0,
            "b": 0,
            "q": 0,
            "repair_rate_min": 0.02,
            "repair_rate_max": 0.02,
        }
        part = {"subsystem": "a", "failure_rate_min": 0.004, "failure_rate_max": 0.004}
        part |= {"alpha": 1, "beta": 0} if measure in ("reliability", "mttf") else repaired
    data = {"kind": kind, "parts": [part], "mission_time": 100, "limits": {"cost": 100}}
    data |= {"objective": measure.replace("steady", "availability")}
    data |= {"steady_state": measure == "steady"}
    allowed = [[name] for name in ("active", "cold", "warm", "mixed")]
    allowed += [["active", name] for name in ("cold", "warm", "mixed")]
    considered = 0
    for strategies, switch, required in itertools.product(allowed, SWITCHES[:2], (1, 2)):
        rules = {"max": 3, "required": required, "strategies": strategies}
        try:
            problem = problem_from_data(data | {"redundancy": rules, "switch": switch})
            found = answer(problem, 60)
        except InputError:
            continue
        choices = {"mixed": [{"active": 1}, {"active": 2}, {"active": 3}]}
        best = min(
            assess(problem, [Option((3,), STRATEGIES[name], chosen, (), 0.004, 0.02)]).loss
            for name in strategies
            for chosen in choices.get(name, [{}])
        )
        assert (found.status, found.loss) == ("optimal", pytest.approx(best, rel=1e-8))
        considered += 1
    assert considered >= 4


def with_common_cause(part, share, strategy="cold", **keys):
    rules = {"min": 2, "max": 2, "strategies": [strategy], "common_cause": share}
    data = {"kind": "catalogue", "parts": [{"subsystem": "a"} | part], "redundancy": rules}
    return answer(problem_from_data(data | keys), 60).rows[0]["value"]


def test_a_lognormal_part_whose_failures_are_nearly_all_common():
    value = rrap_hpc.solve(problem=CASES / "claims/lognormal_common_cause_overflow.yaml")["value"]
    assert 0.5 < value[0] < 0.50035


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.9, 0.999, 1 - 1e-9])
@pytest.mark.parametrize(
    ("part", "law"),
    [
        ({"lognormal_mu": 0, "lognormal_sigma": 1}, stats.lognorm(1)),
        ({"lognormal_mu": 0, "lognormal_sigma": 4}, stats.lognorm(4)),
        ({"failure_rate": 2, "stages": 3}, stats.gamma(3, scale=0.5)),
        ({"weibull_shape": 0.5, "weibull_scale": 1}, stats.weibull_min(0.5)),
    ],
)
def test_a_large_common_cause_against_integration(part, law, share):
    def takes_over(log_time):
        time = math.exp(log_time)
        density = (1 - share) * law.pdf(time) * law.sf(time) ** -share
        return time * density * law.sf(2 - time) ** (1 - share)

    own = law.sf(2) ** (1 - share) + integrate.quad(takes_over, -50, math.log(2), epsabs=1e-10)[0]
    expected = law.sf(2) ** share * own
    assert with_common_cause(part, share, mission_time=2) == pytest.approx(expected, rel=1e-8)


def test_with_all_but_certain_common_cause_spares_add_nothing():
    part = {"failure_rate": 1, "dormant_failure_rate": 0.5}
    assert with_common_cause(part, 1 - 1e-8, "warm", mission_time=1) == pytest.approx(math.exp(-1))
    part = {"lognormal_mu": 0, "lognormal_sigma": 1}
    assert with_common_cause(part, 1 - 1e-8, objective="mttf") == pytest.approx(math.exp(0.5))


@pytest.mark.parametrize("switch", [{}, {"switch": {"model": "on_demand", "reliability": 0.9}}])
def test_repaired_standby_without_room_for_a_spare_is_active(switch):
    part = {"subsystem": "a", "a": 0.01, "p": -0.5, "b": 10, "q": 1}
    part |= {"failure_rate_min": 1e-5, "failure_rate_max": 0.01}
    part |= {"repair_rate_min": 0.01, "repair_rate_max": 0.5}
    data = {"kind": "rate", "objective": "availability", "mission_time": 10, "parts": [part]}
    data |= {"limits": {"cost": 3}} | switch
    for strategies in (["active"], ["active", "cold"], ["cold"]):
        problem = problem_from_data(data | {"redundancy": {"max": 1, "strategies": strategies}})
        found = answer(problem, 60)
        assert found.status == "optimal"
        assert found.loss == pytest.approx(1 - 0.99988685, rel=1e-4)


@pytest.mark.parametrize("strategy", ["cold", "mixed"])
@pytest.mark.parametrize(("time", "cost"), [(25, 6), (35, 7), (50, 7)])
def test_a_convolved_network_is_proven_at_a_reliability_near_0(strategy, time, cost):
    part = {"weibull_shape": 2, "weibull_scale": 10, "cost": 1}
    data = {"kind": "catalogue", "parts": [part | {"subsystem": name} for name in "abcde"]}
    data |= {"mission_time": time, "limits": {"cost": cost}}
    data |= {"structure": {"paths": [[*path] for path in ("ab", "cd", "aed", "ceb")]}}
    (row,) = answer(problem_from_data(data | {"redundancy": {"strategies": [strategy]}}), 60).rows
    assert row["status"] == "optimal"
    assert 0 < row["value"] <= row["bound"] <= row["value"] + 1e-6
