import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import naive
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.laws.erlang import Erlang
from rrap_hpc.laws.weibull import Weibull
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.problems.design_codec import design_records
from rrap_hpc.reliability.convolution import convolved_curves
from rrap_hpc.reliability.switching import Switching
from systems import SWITCHES, catalogue, random_paths, standby_curves, switch_name


def switching(switch):
    return Switching.of(switch["model"], switch.get("reliability"), 100)


@pytest.mark.slow
@pytest.mark.parametrize("switch", SWITCHES, ids=switch_name)
@pytest.mark.parametrize("method", [standby_curves, convolved_curves])
def test_erlang_cold_standby_keeps_its_digits(switch, method):
    times = np.array([0.3, 100, 900])
    for stages in (1, 3):
        fails, works = method(Erlang(1 / 0.01, stages), 1, 3, switching(switch), times)
        for spares, (k, t) in itertools.product(range(4), enumerate(times)):
            expected = naive.erlang_subsystem(0.01, stages, spares + 1, "cold", switch, t, 100)
            assert fails[spares, k] == pytest.approx(float(1 - expected), rel=1e-8, abs=0)
            assert works[spares, k] == pytest.approx(float(expected), rel=1e-8, abs=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("switch", SWITCHES, ids=switch_name)
@pytest.mark.parametrize(
    ("law", "naive_law"),
    [(Weibull(80, shape), naive.weibull(shape, 80)) for shape in (0.5, 1.7, 12.0)]
    + [(Erlang(40, 3), naive.erlang(1 / 40, 3))],
    ids=["weibull 0.5", "weibull 1.7", "weibull 12", "erlang"],
)
def test_convolution_is_accurate_to_1e_7(switch, law, naive_law):
    for active, spares, t in ((1, 1, 150.0), (1, 2, 220.0), (3, 1, 160.0)):
        fails, works = standby_curves(law, active, spares, switching(switch), np.array([t]))
        expected = naive.standby_by_integration(naive_law, active, spares, switch, t, 100)
        assert [works[-1, 0], 1 - fails[-1, 0]] == pytest.approx([expected] * 2, abs=2e-8)


@pytest.mark.slow
@pytest.mark.parametrize("switch", SWITCHES[::3], ids=switch_name)
def test_errors_do_not_build_up_over_many_spares(switch):
    law, times = Erlang(10, 2), np.geomspace(1, 5000, 40)
    np.testing.assert_allclose(
        convolved_curves(law, 1, 99, switching(switch), times),
        standby_curves(law, 1, 99, switching(switch), times),
        rtol=0,
        atol=1e-9,
    )
    for shape in (0.4, 3.0):
        fails, works = convolved_curves(Weibull(10, shape), 1, 99, switching(switch), times)
        np.testing.assert_allclose(fails + works, 1, rtol=0, atol=2e-8)


def single(part, n, strategy):
    data = {
        "kind": "catalogue",
        "objective": "mttf",
        "limits": {"cost": 99},
        "parts": [{"subsystem": "a", "cost": 1} | part],
    }
    problem = problem_from_data(data | {"redundancy": {"max": n, "strategies": strategy}})
    model = model_of(problem)
    return -assess(
        problem, read_design(problem, [{"subsystem": "a", "n": n}])
    ).loss, -model.evaluate(model.bounds[1:2])[0, 0]


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0, 4.0, 50.0])
def test_cold_spares_add_their_mean_lives(shape):
    mean = 300 * special.gamma(1 + 1 / shape)
    assert single({"weibull_shape": shape, "weibull_scale": 300}, 5, "cold") == pytest.approx(
        [5 * mean] * 2, rel=1e-7
    )


def test_mttf_closed_forms():
    assert single({"failure_rate": 2e-7}, 7, "active") == pytest.approx(
        [sum(5e6 / k for k in range(1, 8))] * 2, rel=1e-9
    )
    assert single({"failure_rate": 3.0, "stages": 100}, 6, "cold") == pytest.approx(
        [200] * 2, rel=1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_mttf_with_lifetimes_that_differ_by_orders_of_magnitude(seed):
    rng = np.random.default_rng(seed)
    paths = random_paths(rng, 3)
    rates = 10.0 ** rng.permutation([1, -3, -8])
    stages, counts = rng.integers(1, 4, (2, 3)).tolist()
    parts = [
        {"subsystem": i, "failure_rate": rates[i], "stages": stages[i], "cost": 1} for i in range(3)
    ]
    problem = catalogue(
        rng,
        parts=parts,
        limits={"cost": 9},
        objective="mttf",
        structure={"paths": paths},
        redundancy={"max": 3, "strategies": "cold"},
        switch=SWITCHES[1],
    )

    def survival(t):
        own = [
            naive.erlang_subsystem(rates[i], stages[i], counts[i], "cold", SWITCHES[1], t)
            for i in range(3)
        ]
        return naive.system_reliability(paths, own)

    with mp.workdps(25):
        expected = float(mp.quad(survival, [0, *np.logspace(-2, 10, 25)], method="gauss-legendre"))
    model, genes = model_of(problem), np.array([[0.0, 0, 0, *counts]])
    assert -model.evaluate(genes)[0, 0] == pytest.approx(expected, rel=1e-8)
    assert -assess(problem, model.design(genes[0])).loss == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("objective", ["reliability", "mttf"])
@pytest.mark.parametrize("fewest", [1, 2])
def test_genes_reach_every_option_and_the_tables_agree_with_the_laws(objective, fewest):
    rng = np.random.default_rng(5)
    redundancy = {
        "min": fewest,
        "max": 3,
        "strategies": ["cold", "active", "mixed"],
        "mixing": True,
    }
    keys = {
        "structure": {"paths": random_paths(rng, 3)},
        "switch": SWITCHES[2],
        "limits": {"cost": 99, "weight": 99},
    }
    problem = catalogue(
        rng, objective=objective, redundancy=redundancy, growth={"weight": {"power": 2}}, **keys
    )
    model = model_of(problem)
    genes = rng.uniform(model.bounds[0] - 1, model.bounds[1] + 1, (5000, len(model.roles)))
    assert len(np.unique(model.choose(genes)[0])) == len(model.usage)
    sizes = range(fewest, 4)
    assert len(model.options[0]) == 2 * len(sizes) + sum(n + 1 for n in sizes) + 2 * sum(sizes)
    for row, out in zip(genes[:12], model.evaluate(genes[:12]).T, strict=True):
        exact = assess(problem, read_design(problem, design_records(problem, model.design(row))))
        assert [out[0], *out[2:]] == pytest.approx([exact.loss, *exact.usage], rel=1e-8)


def test_mixed_types_activities_and_growth_by_hand():
    parts = [
        {
            "subsystem": "a",
            "type": "x",
            "failure_rate": 0.01,
            "cost": 2,
            "technical_cost": 0.5,
            "organisational_cost": 3,
            "space": 1,
        },
        {
            "subsystem": "a",
            "type": "y",
            "weibull_shape": 2,
            "weibull_scale": 90,
            "cost": 5,
            "technical_cost": 1,
            "space": 4,
        },
    ]
    problem = catalogue(
        np.random.default_rng(0),
        parts=parts,
        limits={"cost": 99, "space": 99},
        growth={"space": {"power": 2, "exp": 0.1}},
        redundancy={"max": 3, "mixing": True},
        activities={"technical": {"factor": 0.7}, "organisational": {"factor": 0.9}},
    )
    rows = [
        {"subsystem": "a", "type": name, "n": n, "technical": 1, "organisational": "yes"}
        for name, n in (("x", 2), ("y", 1))
    ]
    loss, usage, _ = assess(problem, read_design(problem, rows))
    assert loss == pytest.approx((1 - math.exp(-0.63)) ** 2 * (1 - math.exp(-((63 / 90) ** 2))))
    assert usage == pytest.approx([2 * 2.5 + 6 + 3, (2 + 4) / 3 * 9 * math.exp(0.3)])


def test_a_fixed_reliability_near_one_keeps_its_unreliability():
    part = {"subsystem": "a", "reliability": "0.999999999999999", "cost": 1}
    problem = ProblemSource(
        {"kind": "catalogue", "parts": [part], "limits": {"cost": 1}}
    ).instance()
    assert model_of(problem).option_loss[0] == pytest.approx(1e-15, rel=1e-13, abs=0)
