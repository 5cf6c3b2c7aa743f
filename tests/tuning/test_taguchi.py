"""Orthogonal arrays, and the analysis of main effects."""

import itertools
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import rrap_hpc
from rrap_hpc.tuning.methods.taguchi import orthogonal_array
from systems import DATA

EXAMPLES = json.loads((DATA / "doe_examples.json").read_text())


@pytest.mark.slow
def test_the_connector_of_byrne_and_taguchi():
    example = EXAMPLES["byrne_taguchi_connector"]
    long = pd.DataFrame(
        [[*row, y] for row, ys in zip(example["L9"], example["y"], strict=True) for y in ys],
        columns=[*"ABCD", "y"],
    )
    result = rrap_hpc.tune(method="taguchi", data=long, response="y", out="out")
    tables = result.tables
    assert tables["points"]["snr"].tolist() == pytest.approx(
        example["computed_sn_larger"], abs=1e-4
    )
    assert tables["effects"]["snr"].tolist() == pytest.approx(
        np.ravel(example["computed_level_means_ABCD"]), abs=1e-3
    )
    assert result.best == {"A": 2, "B": 2, "C": 3, "D": 1}
    assert tables["ranking"]["factor"].tolist() == [*"CABD"]
    expected = anova_lm(
        smf.ols(
            "y ~ a + b + c + d", long.rename(columns=str.lower).astype(dict.fromkeys("abcd", str))
        ).fit()
    )
    assert tables["anova"]["p_value"][:4].tolist() == pytest.approx(expected["PR(>F)"][:4].tolist())
    assert "snr_anova" not in tables
    wide = pd.DataFrame(np.hstack([example["L9"], example["y"]]), columns=[*"ABCD", *"stuvwxyz"])
    assert (
        rrap_hpc.tune(method="taguchi", data=wide, response=[*"stuvwxyz"]).record["effects"]
        == result.record["effects"]
    )
    assert "Main effects" in rrap_hpc.report("out").read_text()


@pytest.mark.parametrize(
    ("levels", "rows"),
    [
        ([3], 3),
        ([2] * 3, 4),
        ([2] * 7, 8),
        ([3] * 4, 9),
        ([2] * 11, 12),
        ([4, 2, 4], 16),
        ([2, 3, 3, 3], 18),
        ([6, 3, 3], 18),
        ([5] * 6, 25),
        ([3] * 13, 27),
        ([2] * 3 + [3] * 5, 36),
        ([2, 5, 5, 5], 50),
        ([3] * 30, 81),
    ],
)
def test_arrays_are_the_smallest_and_balanced(levels, rows):
    _, array = orthogonal_array(levels)
    assert array.shape == (rows, len(levels))
    for columns in itertools.combinations(range(len(levels)), min(2, len(levels))):
        counts = Counter(map(tuple, array[:, columns]))
        assert len(counts) == np.prod([levels[k] for k in columns])
        assert len(set(counts.values())) == 1


def test_awkward_levels_stay_orthogonal():
    name, array = orthogonal_array([3, 3, 3, 4, 4])
    assert (name, len(array)) == ("L16(4^5) with repeated levels", 16)
    assert np.corrcoef(array.T) == pytest.approx(np.eye(5))
