"""Voting, standby, common cause and repair against enumeration, Markov chains and simulation."""

import functools
import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import naive
from random_problems import random_system
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.evaluation.options import enumerate_options
from rrap_hpc.evaluation.simulation import simulate
from rrap_hpc.importer.design_tables import read_design
from rrap_hpc.laws.erlang import Erlang
from rrap_hpc.laws.lognormal import Lognormal
from rrap_hpc.laws.weibull import Weibull
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.problems.design_codec import design_records
from rrap_hpc.reliability.switching import Switching
from systems import SWITCHES, standby_curves

TIME = 100


def one_subsystem(laws, counts, strategy="active", objective="reliability", **keys):
    parts = [{"subsystem": "a", "type": j, **law} for j, law in enumerate(laws)]
    switch, time = keys.pop("switch", {}), keys.pop("mission_time", TIME)
    data = {"kind": "catalogue", "objective": objective, "mission_time": time, "parts": parts}
    redundancy = {"strategies": strategy, "mixing": len(laws) > 1, "max": 12, **keys}
    problem = problem_from_data(data | {"redundancy": redundancy, "switch": switch})
    rows = [{"subsystem": "a", "type": j, "n": n} for j, n in enumerate(counts)]
    return problem, read_design(problem, rows)


def agrees(case, reliability, tolerance=1e-10):
    problem, design = case
    assert 1 - assess(problem, design).loss == pytest.approx(reliability, abs=tolerance)
    estimate = simulate(problem, design, 60_000, 1)[problem.measure].value
    assert (
        abs(estimate - reliability)
        <= 4.5 * math.sqrt(reliability * (1 - reliability) / 60_000) + 2e-5
    )


def standby_chain(rate, dormant, required, spares, switch, time):
    """States are (spares left, the switch is alive); what leaves them is failure."""
    rho, model = switch.get("reliability", 1), switch["model"]
    states = [*itertools.product(range(spares + 1), (0, 1))]
    chain = np.zeros((len(states), len(states)))
    for row, (left, alive) in enumerate(states):
        wear = -math.log(rho) / TIME * alive * (model == "continuous")
        chain[row, row] = -(required * rate + left * dormant + wear)
        chain[row, states.index((left, 0))] += wear
        if left:
            passes = alive * (rho if model == "on_demand" else 1)
            chain[row, states.index((left - 1, alive))] += required * rate * passes + left * dormant
    survival = linalg.expm(chain * time).sum(axis=1)
    alive = rho if model == "continuous_bound" else 1
    return alive * survival[-1] + (1 - alive) * survival[-2]


@pytest.mark.parametrize("seed", range(8))
def test_voting_among_mixed_types(seed):
    rng = np.random.default_rng(seed)
    works, counts = rng.choice([0.5, 0.9, rng.random()], 3), rng.integers([1, 0, 0], 4)
    required, parts = int(rng.integers(1, counts.sum() + 1)), np.repeat(works, counts)
    expected = naive.system_reliability(
        [*itertools.combinations(range(len(parts)), required)], parts
    )
    agrees(one_subsystem([{"reliability": r} for r in works], counts, required=required), expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_cold_and_warm_standby_with_a_common_cause(seed):
    rng = np.random.default_rng(seed)
    rate, required, spares = (
        rng.uniform(0.001, 0.01),
        int(rng.integers(1, 4)),
        int(rng.integers(1, 5)),
    )
    dormant, beta = rate * rng.choice([0, 1, rng.random()]), rng.choice([0, 0.1, 0.5, 1])
    law, switch = {"failure_rate": rate, "dormant_failure_rate": dormant}, SWITCHES[seed % 4]
    strategy = "warm" if seed % 3 else "cold"
    keys = {"required": required, "common_cause": float(beta), "switch": switch}

    def expected(time):
        own = (1 - beta) * rate, dormant * (strategy == "warm"), required, spares, switch, time
        return math.exp(-beta * rate * time) * standby_chain(*own)

    agrees(one_subsystem([law], [required + spares], strategy, **keys), expected(TIME))
    problem, design = one_subsystem([law], [required + spares], strategy, "mttf", **keys)
    mttf = integrate.quad(expected, 0, 60 / rate, epsabs=1e-11, epsrel=1e-12)[0]
    assert -assess(problem, design).loss == pytest.approx(mttf, rel=1e-10)
    estimate = simulate(problem, design, 40_000, seed)[problem.measure]
    assert abs(estimate.value - mttf) < 4.5 * estimate.standard_error


LAWS = {
    "erlang": ({"failure_rate": 0.02, "stages": 2}, stats.gamma(2, scale=50)),
    "weibull": ({"weibull_shape": 1.7, "weibull_scale": 120}, stats.weibull_min(1.7, scale=120)),
    "lognormal": (
        {"lognormal_mu": 4.5, "lognormal_sigma": 0.6},
        stats.lognorm(0.6, scale=math.exp(4.5)),
    ),
    "sharp": (
        {"lognormal_mu": 3.9, "lognormal_sigma": 0.05},
        stats.lognorm(0.05, scale=math.exp(3.9)),
    ),
    "wide": ({"lognormal_mu": 4, "lognormal_sigma": 2}, stats.lognorm(2, scale=math.exp(4))),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("required", "beta"), [(1, 0), (1, 0.2), (3, 0), (2, 0.3)])
def test_one_shared_spare_of_any_law(name, required, beta):
    law, peer = LAWS[name]

    def works(time):
        return peer.sf(time) ** (1 - beta)

    def replaced_at(u):
        density = (1 - beta) * math.exp(peer.logpdf(u) - beta * peer.logsf(u))
        return density * works(TIME - u)

    once = integrate.quad(replaced_at, 0, TIME, epsabs=1e-13, points=[1, 50, 99], limit=200)[0]
    own = works(TIME) ** required + 0.9 * required * once * works(TIME) ** (required - 1)
    case = one_subsystem(
        [law], [required + 1], "cold", required=required, common_cause=beta, switch=SWITCHES[1]
    )
    agrees(case, peer.sf(TIME) ** beta * own)
    active = stats.binom.sf(required - 1, 4, works(TIME)) * peer.sf(TIME) ** beta
    agrees(one_subsystem([law], [4], required=required, common_cause=beta), active)


@pytest.mark.parametrize("name", ["lognormal", "sharp", "wide"])
def test_the_mean_of_lognormal_spares_is_the_sum_of_their_means(name):
    law, peer = LAWS[name]
    loss = assess(*one_subsystem([law], [5], "cold", "mttf")).loss
    assert -loss == pytest.approx(5 * peer.mean(), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_availability_against_a_chain_over_every_part(seed):
    rng = np.random.default_rng(seed)
    rate, repair, required = (
        rng.uniform(0.005, 0.03),
        rng.uniform(0.01, 0.1),
        int(rng.integers(1, 3)),
    )
    parts, strategy = required + int(rng.integers(0, 4)), ("active", "cold", "warm")[seed % 3]
    waiting = {"active": rate, "cold": 0, "warm": rate / 3}[strategy]
    states = [*itertools.product((1, 0), repeat=parts)]
    chain = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        for k, is_up in enumerate(state):
            flipped = states.index((*state[:k], 1 - is_up, *state[k + 1 :]))
            chain[row, flipped] = (
                (rate if sum(state[:k]) < required else waiting) if is_up else repair
            )
    time = 30 if seed % 2 else None
    chances = linalg.expm((chain - np.diag(chain.sum(axis=1))) * (time or 1e4))[0]
    law = {"mtbf": 1 / rate, "mttr": 1 / repair, "dormant_failure_rate": waiting}
    case = one_subsystem(
        [law], [parts], strategy, "availability", required=required, mission_time=time
    )
    agrees(case, chances @ [sum(state) >= required for state in states])


def test_tiny_unreliabilities_keep_their_digits():
    law = {"failure_rate": 1e-9, "dormant_failure_rate": 1e-9}
    voting = assess(*one_subsystem([law], [5], required=2)).loss
    assert voting == pytest.approx(5 * 1e-7**4, rel=1e-6)
    assert assess(*one_subsystem([law], [5], "warm", required=2)).loss == pytest.approx(
        voting, rel=1e-11
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_the_search_sees_what_evaluate_does(seed):
    problem = problem_from_data(random_system(seed))
    assert problem_from_data(problem.as_data()).rules == problem.rules
    model = model_of(problem)
    genes = np.random.default_rng(seed).uniform(*model.bounds[:2], (8, len(model.roles)))
    for row, scores in zip(genes, model.evaluate(genes).T, strict=True):
        exact = assess(problem, read_design(problem, design_records(problem, model.design(row))))
        assert scores[0] == pytest.approx(exact.loss, rel=1e-8, abs=1e-11)
        assert scores[2:] == pytest.approx(exact.usage, rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [Weibull(1.0, shape) for shape in (0.2, 0.5, 1.0, 2.3, 8.0, 50.0)]
    + [
        Erlang(1.0, 3),
        Lognormal(1.0, sigma=0.05),
        Lognormal(1.0, sigma=0.8),
        Lognormal(1.0, sigma=3.0),
    ],
)
def test_the_mixed_strategy_at_one_time_agrees_with_its_whole_curve(law):
    times = np.array([law.quantile(chance) for chance in (1e-4, 0.05, 0.5, 0.99, 1 - 1e-9)])
    for active, spares in ((2, 1), (3, 4), (9, 2), (2, 14)):
        whole = np.array(standby_curves(law, active, spares, Switching(), times))
        for k, time in enumerate(times):
            one = np.array(standby_curves(law, active, spares, Switching(), np.array([time])))
            np.testing.assert_allclose(one[..., 0], whole[..., k], rtol=1e-7, atol=1e-29)


@pytest.mark.parametrize(("types", "most", "required"), [(5, 6, 3), (7, 4, 2), (3, 9, 4)])
def test_voting_over_all_mixtures_equals_adding_one_part_at_a_time(types, most, required):
    works = np.random.default_rng(types).choice([0.5, 0.9, 0.999999, 0.3], types)
    parts = [{"subsystem": "a", "type": f"t{k}", "reliability": r} for k, r in enumerate(works)]
    rules = {"required": required, "max": most, "mixing": True}
    problem = problem_from_data({"kind": "catalogue", "parts": parts, "redundancy": rules})
    (options,) = enumerate_options(problem)
    every = itertools.product(range(most + 1), repeat=types)
    assert sorted(map(tuple, options.counts)) == [c for c in every if required <= sum(c) <= most]
    for counts, fails in zip(options.counts, options.curves(np.ones(1))[0, :, 0], strict=True):
        working = functools.reduce(np.convolve, ([1 - r, r] for r in works.repeat(counts)))
        assert fails == pytest.approx(working[:required].sum(), rel=1e-9, abs=0)
