"""The statistics of a comparison, against SciPy and worked examples."""

import numpy as np
import pytest
from scipy import stats

from rrap_hpc.study import statistics


@pytest.mark.slow
def test_statistics_against_scipy_and_worked_examples():
    rng = np.random.default_rng(0)
    first = rng.integers(0, 9, 20).astype(float)
    second = rng.integers(2, 12, 15).astype(float)
    p_value, effect = statistics.rank_test(first, np.where(second == 11, np.inf, second))
    assert p_value == pytest.approx(stats.mannwhitneyu(first, second).pvalue)
    assert effect == pytest.approx(
        np.mean((first[:, None] < second) + 0.5 * (first[:, None] == second))
    )
    assert statistics.rank_test(np.ones(5), np.ones(5)) == (1, 0.5)
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    ranks, p_value = statistics.friedman(np.array([[1, 2, 3], [1, 3, 2], [1, 2, 3], [1, 2, 3]]))
    assert (ranks.tolist(), p_value) == ([1, 2.25, 2.75], pytest.approx(np.exp(-6.5 / 2)))
    assert statistics.friedman(np.array([[1, 2]] * 6 + [[1, 1]]))[1] == pytest.approx(2 / 2**6)
    covered = [np.prod(statistics.median_interval(rng.normal(size=40))) < 0 for _ in range(200)]
    assert 0.89 < np.mean(covered) < 0.99


def test_the_signed_rank_test_on_darwins_maize():
    """The example in SciPy's manual: crossed against self-fertilised plants."""
    differences = np.array([6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75])
    assert statistics.signed_rank_test(differences) == (96, 24, pytest.approx(0.041259765625))


def test_the_signed_rank_test_stays_exact_with_ties():
    assert statistics.signed_rank_test(np.r_[np.zeros(30), 1:6]) == (15, 0, pytest.approx(2 / 32))
    assert statistics.signed_rank_test(np.zeros(9)) == (0, 0, 1)
    tied = np.array([1, 1, -1, 2, 2, 3, 4.0])
    assert statistics.signed_rank_test(tied) == (26, 2, pytest.approx(stats.wilcoxon(tied).pvalue))


def test_the_post_hoc_tests_of_demsar_2006():
    """C4.5 against three variants on 14 data sets, from the mean ranks of the paper's table 6."""
    p_values = statistics.friedman_post_hoc(np.array([3.143, 2.000, 2.893, 1.964]), 14)
    assert p_values[:3] == pytest.approx([0.019, 0.607, 0.016], abs=0.002)
