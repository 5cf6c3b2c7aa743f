"""Every built-in strategy's plain `unreliability` is what its tables and the rate kernel hold.
`test_strategies.py` and `test_models.py` check the values themselves against slow versions."""

import importlib
import types

import numpy as np
import pytest

import rrap_hpc
from rrap_hpc import InputError
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.laws.weibull import Delayed, Weibull
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.problems.designs import assembly
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.reliability.subsystem import Part, Subsystem
from rrap_hpc.reliability.switching import Switching
from rrap_hpc.strategies import STRATEGIES
from systems import SWITCHES, catalogue_data, rate_data, switch_name


def by_its_file(problem, subsystem, option):
    file = importlib.import_module(f"rrap_hpc.strategies.{option.strategy.name}")
    fitted = assembly(problem, subsystem, option).subsystem
    return file.unreliability(fitted, np.array([problem.mission]))[0]


@pytest.mark.parametrize("switch", SWITCHES, ids=switch_name)
@pytest.mark.parametrize("name", STRATEGIES)
def test_tables(name, switch):
    data = catalogue_data(np.random.default_rng(0), 1, law="exponential", switch=switch)
    data["parts"] = [part | {"dormant_failure_rate": 0.002} for part in data["parts"]]
    model = model_of(problem_from_data(data | {"redundancy": {"max": 3, "strategies": name}}))
    options = model.options[0].numbered(np.arange(len(model.usage)))
    expected = [by_its_file(model.problem, 0, option) for option in options]
    np.testing.assert_allclose(model.fails[:, 0], expected, rtol=model.problem.curve_error)


@pytest.mark.parametrize("switch", SWITCHES, ids=switch_name)
@pytest.mark.parametrize("name", [name for name, one in STRATEGIES.items() if "rate" in one.kinds])
def test_the_rate_kernel(name, switch):
    rng, rule = np.random.default_rng(0), {"max": 6, "required": 2, "strategies": name}
    model = model_of(problem_from_data(rate_data(rng, 1, switch=switch, redundancy=rule)))
    genes = rng.uniform(*model.bounds[:2], (30, 2))
    expected = [by_its_file(model.problem, 0, *model.design(row)) for row in genes]
    np.testing.assert_allclose(model.evaluate(genes)[0], expected, rtol=1e-12)


def behind_a_voter(offset=0.0):
    def unreliability(subsystem, times):
        return offset + 1 - np.exp(-0.01 * times) * subsystem.parts[0].reliability(times)

    return Strategy("voted", types.SimpleNamespace(unreliability=unreliability))


def test_draws_from_a_curve_reach_back_before_any_part_fails():
    part = Part({}, "", Delayed(100.0, Weibull(100.0, 2.0), 30.0))
    alone = Subsystem(((part, 1),), 1, Switching(), {})
    lives = behind_a_voter().lifetimes(alone, 50.0, np.random.default_rng(0), 100_000)
    assert np.mean(lives < 10) == pytest.approx(1 - np.exp(-0.1), abs=0.004)
    with pytest.raises(InputError, match=r"voted strategy gave an unreliability of -0\.4"):
        behind_a_voter(-0.5).curves(alone.as_alternatives(), np.array([10.0]))


def test_a_strategy_that_ages_needs_a_mission_time(monkeypatch):
    monkeypatch.setitem(STRATEGIES, "voted", behind_a_voter())
    keys = {"parts": [{"subsystem": "a", "reliability": 0.9}]}
    keys["redundancy"] = {"max": 1, "strategies": "voted"}
    with pytest.raises(InputError, match="needs the problem's mission_time"):
        rrap_hpc.solve(problem=rrap_hpc.Problem(**keys))
    row = rrap_hpc.solve(problem=rrap_hpc.Problem(**keys, mission_time=10), strict=True).iloc[0]
    assert row["value"] == pytest.approx(0.9 * np.exp(-0.1))
