import tracemalloc

import numpy as np
import pytest

import naive
import rrap_hpc
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation import assessment
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.evaluation.simulation import SampledModel, simulate
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.measures import MTTF, RELIABILITY
from rrap_hpc.problems.codec import problem_from_data
from rrap_kernels.runtime.threads import limited_to
from systems import SWITCHES, catalogue, random_paths, rate_data

LAWS = ("exponential", "erlang", "weibull")
CASES = [("active", law, SWITCHES[0]) for law in (*LAWS, "fixed", "rate")]
CASES += [("cold", law, switch) for law in (*LAWS, "rate") for switch in SWITCHES]
CASES += [("mixed", law, switch) for law in LAWS for switch in SWITCHES]
BEST_AT_191 = [
    {"subsystem": i + 1, "type": part, "n": n}
    for i, (part, n) in enumerate(zip("32431422231113", "42342232123423", strict=True))
]


def random_design(rng, strategy, law, switch):
    keys = {"structure": {"paths": random_paths(rng, 3)}, "switch": switch}
    keys["redundancy"] = {
        "min": 2,
        "max": 3,
        "strategies": strategy,
        "mixing": strategy == "active" and law != "rate",
    }
    if law == "rate":
        problem = problem_from_data(
            rate_data(rng, 3, part_reliability={"min": 0.1, "max": 0.5}, **keys)
        )
        rows = [
            {"subsystem": i, "n": rng.integers(2, 4), "reliability": rng.uniform(0.1, 0.5)}
            for i in range(3)
        ]
        return problem, read_design(problem, rows)
    problem, rows = catalogue(rng, law=law, **keys), []
    for i in range(3):
        rows += [
            {
                "subsystem": i,
                "type": 0,
                "n": 3 if strategy == "mixed" else rng.integers(1, 4),
                "active": 2,
            }
        ]
        rows += [{"subsystem": i, "type": 1, "n": 1}] * (strategy == "active")
    return problem, read_design(problem, rows)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "law", "switch"), CASES, ids=[f"{a}-{b}-{c['model']}" for a, b, c in CASES]
)
def test_errors_are_standard_normal(strategy, law, switch):
    rng = np.random.default_rng(0)
    scores = {MTTF: [], RELIABILITY: []}
    for system in range(5):
        problem, design = random_design(rng, strategy, law, switch)
        exact = {RELIABILITY: assessment.value_by(RELIABILITY, problem, design)}
        if law != "fixed":
            exact[MTTF] = assessment.value_by(MTTF, problem, design)
        for seed in range(30):
            estimates = simulate(problem, design, 100_003, 100 * system + seed)
            assert estimates.keys() == exact.keys()
            for name, estimate in estimates.items():
                if name == MTTF or exact[name] < 0.999:  # Too few failures are not normal.
                    scores[name].append((estimate.value - exact[name]) / estimate.standard_error)
    for name in exact:
        assert len(scores[name]) >= 30
        assert naive.is_standard_normal(scores[name])
        assert 0.7 < np.std(scores[name]) < 1.3


@pytest.mark.slow
def test_no_bias_shows_in_a_hundred_million_samples():
    record = rrap_hpc.evaluate(problem="coit_mttf", design=BEST_AT_191, samples=10**8).iloc[0]
    assert record["value"] == pytest.approx(530.302640, abs=1e-6)
    assert record["standard_error"] < 0.025
    for estimate in record["estimates"].values():
        assert abs(estimate["simulated_value"] - estimate["value"]) < 4 * estimate["standard_error"]
        assert estimate["interval_high"] - estimate["interval_low"] == pytest.approx(
            3.92 * estimate["standard_error"], rel=1e-3
        )


def test_long_products_of_uniforms_do_not_underflow():
    part = {"subsystem": 0, "failure_rate": 1, "stages": 100, "cost": 1}
    keys = {
        "parts": [part],
        "limits": {"cost": 50},
        "objective": "mttf",
        "redundancy": {"strategies": "cold"},
    }
    problem = catalogue(np.random.default_rng(0), **keys)
    estimate = simulate(problem, read_design(problem, [{"subsystem": 0, "n": 30}]), 20_000, 0)[MTTF]
    assert estimate.standard_error == pytest.approx((3000 / 20_000) ** 0.5, rel=0.03)
    assert abs(estimate.value - 3000) < 4 * estimate.standard_error


@pytest.mark.slow
def test_one_seed_gives_one_result_at_any_thread_count_in_constant_memory():
    problem = ProblemSource("coit_mttf").instance()
    design, results = read_design(problem, BEST_AT_191), []
    for threads in (1, 2, 5):
        with limited_to(threads):
            results.append(simulate(problem, design, 5_000_001, 7))
    assert results[0] == results[1] == results[2] != simulate(problem, design, 5_000_001, 8)
    steps = []
    tracemalloc.start()
    with limited_to(2):
        simulate(problem, design, 20_000_000, 7, steps.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500_000
    assert sum(steps) == 20_000_000
    assert len(steps) > 1


def test_the_interval_is_not_empty_when_no_sample_fails():
    problem = catalogue(
        np.random.default_rng(0),
        parts=[{"subsystem": 0, "reliability": 1, "cost": 1}],
        limits={"cost": 1},
    )
    estimate = simulate(problem, read_design(problem, [{"subsystem": 0, "n": 1}]), 1000, 0)[
        RELIABILITY
    ]
    assert (estimate.value, estimate.high) == (1, 1)
    assert estimate.low == pytest.approx(1000 / (1000 + 1.96**2), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["coit_mttf", "coit_choice", "fyffe"])
def test_common_random_numbers_estimate_the_objective(name):
    model = model_of(ProblemSource(name).instance())
    genes = np.random.default_rng(0).uniform(*model.bounds[:2], (30, len(model.roles)))
    sampled = SampledModel(model, 50_000, 1)
    losses = sampled.evaluate(genes)[0]
    assert losses == pytest.approx(model.evaluate(genes)[0], rel=0.015, abs=0.006)
    assert np.array_equal(sampled.evaluate(genes[::-1].copy())[0], losses[::-1])
    genes[:, model.roles == "n"] += 1
    assert (sampled.evaluate(genes)[0] <= losses).all()  # More parts never look worse.
