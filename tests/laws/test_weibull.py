"""The Weibull location, against SciPy's distribution and direct integration."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import rrap_hpc
from rrap_hpc import InputError, Problem

pytestmark = pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")


def part(shape=1.5, scale=80, location=30, name="a", **more):
    law = {"weibull_shape": shape, "weibull_scale": scale, "weibull_location": location}
    return {"subsystem": name, "cost": 1} | law | more


def evaluated(problem, n, samples=0, **more):
    design = [{"subsystem": "a", "n": n} | more]
    return rrap_hpc.evaluate(problem=problem, design=design, samples=samples).iloc[0]


@pytest.mark.parametrize("time", [10, 30, 30.000001, 100, 2000])
@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_active_parts(shape, time):
    fails = stats.weibull_min(shape, 30, 80).cdf(time)
    row = evaluated(Problem([part(shape)], mission_time=time, limits={"cost": 2}), 2)
    assert row["unreliability"] == pytest.approx(fails**2, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("active", [1, 2])
@pytest.mark.parametrize("time", [25, 45, 60, 61, 150])
@pytest.mark.parametrize("shape", [0.7, 2.5])
def test_a_spare_has_its_own_time_without_failure(shape, time, active):
    law = stats.weibull_min(shape, 30, 80)
    rest = integrate.quad(
        lambda u: law.cdf(time - law.ppf(u)) ** active, 0, law.cdf(time - 30), epsabs=1e-13
    )[0]
    problem = Problem(
        [part(shape)],
        mission_time=time,
        redundancy={"strategies": "mixed", "max": 3},
        switch={"model": "on_demand", "reliability": 0.9},
    )
    expected = 0.1 * law.cdf(time) ** active + 0.9 * rest
    row = evaluated(problem, active + 1, active=active)
    assert row["unreliability"] == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("location", [1e-3, 30, 5000])
@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_the_mttf_of_cold_spares_is_the_sum_of_their_means(shape, location):
    problem = Problem(
        [part(shape, location=location)],
        objective="mttf",
        redundancy={"strategies": "cold", "max": 4},
    )
    expected = 4 * (location + 80 * math.gamma(1 + 1 / shape))
    assert rrap_hpc.solve(problem=problem)["value"][0] == pytest.approx(expected, rel=1e-6)


def test_the_mttf_of_a_series_with_several_locations():
    figures = [(0.6, 200, 10), (2.0, 90, 55), (1.0, 300, 0)]
    parts = [part(*own, name=name) for name, own in zip("abc", figures, strict=True)]
    laws = [stats.weibull_min(shape, location, scale) for shape, scale, location in figures]
    expected = sum(
        integrate.quad(
            lambda t: np.prod([1 - law.cdf(t) ** 2 for law in laws]), *ends, epsabs=1e-11
        )[0]
        for ends in ((0, 10), (10, 55), (55, 2000))
    )
    row = rrap_hpc.solve(problem=Problem(parts, objective="mttf", redundancy={"max": 2})).iloc[0]
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(expected, rel=1e-9))


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule", [{}, {"required": 2}, {"common_cause": 0.2}, {"required": 2, "common_cause": 1}]
)
@pytest.mark.parametrize("strategy", ["active", "cold"])
def test_it_agrees_with_the_simulation(strategy, rule):
    problem = Problem(
        [part(technical_cost=1)],
        mission_time=190,
        limits={"cost": 9},
        redundancy={"strategies": strategy} | rule,
        activities={"technical": {"factor": 0.8}},
    )
    for one in evaluated(problem, 3, 200_000, technical=True)["estimates"].values():
        assert abs(one["simulated_value"] - one["value"]) < 4 * one["standard_error"]


def test_its_unit_is_converted_and_a_location_of_0_changes_no_id():
    keys = {"mission_time": "100 h", "limits": {"cost": 2}}
    plain = {"subsystem": "a", "cost": 1, "weibull_shape": 2, "weibull_scale (h)": 80}
    in_days = Problem([plain | {"Weibull location (days)": 2}], **keys)
    assert in_days == Problem([plain | {"weibull_location (h)": 48}], **keys)
    assert Problem([plain | {"weibull_location (h)": 0}], **keys) == Problem([plain], **keys)


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        (part(location=-1), {}, "-1 is below 0"),
        ({"subsystem": "a", "mtbf": 9, "weibull_location": 3}, {}, "goes only with weibull_shape"),
        (part(1, mttr=2), {"objective": "availability"}, "needs a plain failure_rate"),
        (part(), {"switch": {"model": "continuous", "reliability": 0.9}}, "continuous_bound"),
    ],
)
def test_what_has_no_meaning_is_refused(row, keys, message):
    with pytest.raises(InputError, match=message):
        Problem([row], mission_time=50, redundancy={"strategies": "cold", "max": 2}, **keys)


def test_a_shape_of_1_is_a_constant_rate_that_can_be_repaired():
    keys = {"objective": "availability", "steady_state": True, "limits": {"cost": 1}}
    problem = Problem([part(1, location=0, mttr=20)], **keys)
    assert rrap_hpc.solve(problem=problem)["value"][0] == pytest.approx(0.8)
