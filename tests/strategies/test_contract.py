"""Every built-in strategy's plain `unreliability` is what its tables and the rate kernel hold."""

import importlib

import numpy as np
import pytest

from rrap_hpc.evaluation.models import model_of
from rrap_hpc.problems.designs import assembly
from rrap_hpc.problems.problem import problem_from_data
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
