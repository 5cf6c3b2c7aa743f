"""The arithmetic behind a sweep's effects, on scores whose true values are known."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import qmc

from rrap_hpc.study.effects.design import Design
from rrap_hpc.study.effects.fit import Fit

LEVELS = [0, 0.25, 0.5, 0.75, 1]
GRID = pd.DataFrame(itertools.product(LEVELS, repeat=4), columns=[*"abcd"])


def planted(table):
    """`a` acts alone, `b` and `c` only together, and `d` not at all."""
    return 2 * (table["a"] - 0.3) ** 2 + 2 * (table["b"] - 0.5) * (table["c"] - 0.5)


def fitted(table, truth, noise, seed, seeds=5):
    runs = np.asarray(truth)[:, None] + np.random.default_rng(seed).normal(
        0, noise, (len(table), seeds)
    )
    variances = np.full(len(table), noise**2 / seeds)
    design = Design(table.to_dict("list"))
    return Fit(design, runs.mean(axis=1), variances, len(table) * (seeds - 1)), runs


def by_name(fit, values):
    names = ["".join(factor.key for factor in term.factors) for term in fit.design.terms]
    return dict(zip(names, values, strict=True))


def test_shares_on_a_grid_are_those_of_an_analysis_of_variance():
    table = GRID.assign(d=GRID["d"].map(dict(zip(LEVELS, "vwxyz", strict=True))))
    fit, runs = fitted(table, planted(table), 0.5, 0)
    terms = "(C(a) + C(b) + C(c) + C(d)) ** 2"
    anova = sm.stats.anova_lm(sm.formula.ols(f"y ~ {terms}", table.assign(y=runs.mean(1))).fit())
    expected = (anova["sum_sq"] - anova["df"] * 0.5**2 / 5).clip(lower=0) / anova["sum_sq"].sum()
    names = expected.index.str.replace(r"C\(|\)|:", "", regex=True)
    assert by_name(fit, fit.shares().value) == pytest.approx(
        dict(zip(names[:-1], expected, strict=False)), abs=1e-9
    )


@pytest.mark.parametrize("seeds", [1, 5])
def test_shares_on_a_sample_are_sobols_indices(seeds):
    table = pd.DataFrame(qmc.Sobol(4, rng=1).random(512), columns=[*"abcd"])
    fit, _ = fitted(table.assign(a=10 ** (3 * table["a"])), planted(table), 0.02, 0, seeds)
    of_a, of_pair = 4 * ((0.7**5 + 0.3**5) / 5 - ((0.7**3 + 0.3**3) / 3) ** 2), 4 / 144
    expected = dict.fromkeys(by_name(fit, fit.shares().value), 0.0)
    expected |= {"a": of_a / (of_a + of_pair), "bc": of_pair / (of_a + of_pair)}
    assert by_name(fit, fit.shares().value) == pytest.approx(expected, abs=0.015)


def test_an_unfinished_grid_gives_the_shares_of_the_whole():
    whole, _ = fitted(GRID, planted(GRID), 1e-6, 0)
    lopsided = np.random.default_rng(0).random(len(GRID)) < 0.25 + 0.5 * GRID["a"] * GRID["d"]
    part, _ = fitted(GRID[lopsided], planted(GRID[lopsided]), 1e-6, 0)
    assert part.shares().value == pytest.approx(whole.shares().value, abs=1e-5)


@pytest.mark.slow
def test_intervals_and_p_values_hold_their_level():
    table = GRID[GRID["d"] < 0.3]
    true_share = fitted(table, planted(table), 1e-9, 0)[0].shares().value[0]
    covered, alarms = [], []
    for seed in range(200):
        fit, _ = fitted(table, planted(table), 0.2, seed)
        shares = fit.shares()
        of_noise = 0.2**2 / 5 / (planted(table).var(ddof=0) + 0.2**2 / 5)
        covered.append(shares.low[0] <= true_share * (1 - of_noise) <= shares.high[0])
        alarms.append(by_name(fit, fit.p_values())["d"] < 0.05)
    assert np.mean(covered) > 0.88
    assert 0.01 < np.mean(alarms) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("roughness", [0, 0.2])
@pytest.mark.parametrize("strength", [0, 0.3])
def test_the_luck_of_the_best_of_625_is_taken_out(strength, roughness):
    lucky, corrected, covered = [], [], []
    for seed in range(40):
        truth = strength * planted(GRID) + np.random.default_rng(1000 + seed).normal(
            0, roughness, 625
        )
        fit, runs = fitted(GRID, truth, 0.5, seed)
        (best,), expected, _ = fit.leaders(1)
        lucky.append(runs.mean(1).min() - truth[runs.mean(1).argmin()])
        corrected.append(expected.value[0] - truth[best])
        covered.append(expected.low[0] <= truth[best] <= expected.high[0])
    assert np.mean(lucky) < -0.4
    assert abs(np.mean(corrected)) < 0.1
    assert np.mean(covered) >= 0.85


def test_keys_that_change_together_and_pairs_that_never_do():
    together = Design({"a": [1, 2, 3], "b": [10, 20, 30]})
    one_at_a_time = Design({"a": [True, False, True], "b": [True, True, False]})
    assert (together.confounded, one_at_a_time.confounded) == (["a", "b"], [])
    assert one_at_a_time.unseen_pairs == 1
