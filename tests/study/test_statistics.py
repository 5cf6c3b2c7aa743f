"""The statistics of a comparison, against SciPy and worked examples."""

import numpy as np
import pytest
from scipy import stats

from rrap_hpc.study import statistics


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
