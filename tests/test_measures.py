"""Tables, kernels and solvers take any scenarios and weights, and keep a small loss's digits."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.catalogue_model import CatalogueModel
from rrap_hpc.evaluation.rate_model import RateModel
from rrap_hpc.exact.methods import method_for
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.measures import MEASURES, Chance, Scenarios
from rrap_hpc.problems.codec import problem_from_data
from systems import catalogue_data, random_paths, rate_data

SHARES, WEIGHTS = np.array([0.2, 1.0, 3.0]), np.array([0.5, 0.3, 0.2])


class UnknownMission(Chance):
    """A measure that no table, kernel or solver has heard of."""

    def scenarios(self, mission, quadrature):
        return Scenarios(mission * SHARES, WEIGHTS, of_failure=True)


@pytest.fixture(autouse=True)
def unknown_mission(monkeypatch):
    monkeypatch.setitem(MEASURES, "reliability", UnknownMission("reliability", "", ""))


def exact_loss(problem, design, paths):
    """For active exponential parts, in fractions."""
    total = Fraction(0)
    for share, weight in zip(SHARES, WEIGHTS, strict=True):
        fails = []
        for parts, option in zip(problem.parts, design, strict=True):
            rate = parts[np.argmax(option.counts)].values.get("failure_rate", option.failure_rate)
            fails.append(Fraction(-np.expm1(-rate * share * problem.mission)) ** sum(option.counts))
        for up in itertools.product((False, True), repeat=len(fails)):
            if not any(all(up[i] for i in path) for path in paths):
                chances = [1 - q if works else q for q, works in zip(fails, up, strict=True)]
                total += Fraction(weight) * np.prod(chances)
    return float(total)


@pytest.mark.slow
@pytest.mark.parametrize("mission", [100, 1e-4])
@pytest.mark.parametrize("seed", range(4))
def test_a_catalogue_is_valued_and_solved_under_any_weights(seed, mission):
    rng = np.random.default_rng(seed)
    paths = random_paths(rng, 3) if seed % 2 else [[0, 1, 2]]
    data = catalogue_data(rng, law="exponential", mission_time=mission, structure={"paths": paths})
    model = CatalogueModel(problem := problem_from_data(data))
    chosen = np.array([*itertools.product(*map(range, model.starts, model.starts[1:]))])
    expected = np.array([exact_loss(problem, model.design_of_options(c), paths) for c in chosen])
    np.testing.assert_allclose(model.losses(chosen), expected, rtol=1e-12)
    assert assess(problem, model.design_of_options(chosen[-1])).loss == pytest.approx(
        expected[-1], rel=1e-12, abs=0
    )
    fits = (model.usage[chosen].sum(axis=1) <= problem.capacity).all(axis=1)
    method = method_for(model)
    best = method.best(method.limits, Deadline(60))
    assert best.is_proven
    assert best.loss == pytest.approx(expected[fits].min(), rel=1e-9, abs=0)


@pytest.mark.parametrize("mission", [1000, 1e-2])
def test_free_rates_are_valued_under_any_weights(mission):
    rng = np.random.default_rng(0)
    data = rate_data(rng, 3, mission_time=mission)
    data["part_reliability"] = {"min": 0.5 if mission > 1 else 0.99999, "max": 0.9999999}
    model = RateModel(problem := problem_from_data(data))
    genes = rng.uniform(*model.bounds[:2], (20, 6))
    expected = [exact_loss(problem, model.design(row), [[0, 1, 2]]) for row in genes]
    np.testing.assert_allclose(model.evaluate(genes)[0], expected, rtol=1e-12)
