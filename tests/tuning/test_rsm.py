"""Response-surface designs, and the fitted quadratic."""

import itertools
import json
import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from rrap_hpc.tuning.factors import Scale
from rrap_hpc.tuning.methods.rsm import surface_design
from rrap_hpc.tuning.surface import analyse_surface
from systems import DATA

EXAMPLES = json.loads((DATA / "doe_examples.json").read_text())


def test_the_chemical_reaction_of_myers_et_al(rrap):
    example = EXAMPLES["rsm_ChemReact"]
    pd.DataFrame({key: example[key] for key in ("Time", "Temp", "Block", "Yield")}).to_csv(
        "d.csv", sep=";", decimal=",", index=False
    )
    (record,) = json.loads(
        rrap("tune", "method=rsm", "data=d.csv", "response=yield", "--format=json")[1]
    )
    published = example["published"]
    expected = [
        published[key] for key in ("intercept", "block2", "x1", "x2", "x1x2", "x1sq", "x2sq")
    ]
    assert [*record["coefficients"].values()] == pytest.approx(expected, abs=1e-6)
    point = {
        "Time": 85 + 5 * published["stationary"][0],
        "Temp": 175 + 5 * published["stationary"][1],
    }
    assert record["stationary_point"] == pytest.approx(point, abs=1e-6)
    assert record["best"] == pytest.approx(point, abs=1e-6)
    assert record["stationary_value"] == pytest.approx(84.3656, abs=1e-4)
    assert record["eigenvalues"] == pytest.approx(published["eigenvalues"], abs=1e-7)
    assert record["lack_of_fit"] == pytest.approx(
        {"f": published["lack_of_fit_F"], "p_value": published["lack_of_fit_p"]}, abs=1e-4
    )
    assert record["stationary_nature"] == "maximum"
    assert not os.path.exists("results")


def test_surface_designs():
    faced = surface_design("face_centred", 3, 4)
    assert sorted(Counter(np.abs(faced).sum(axis=1)).items()) == [(0, 4), (1, 6), (3, 8)]
    assert np.abs(surface_design("circumscribed", 3, 1)).max() == pytest.approx(8**0.25)
    assert np.abs(surface_design("inscribed", 3, 1)).max() == pytest.approx(1)
    assert Counter(np.abs(surface_design("box_behnken", 3, 3)).sum(axis=1)) == {2: 12, 0: 3}


@pytest.mark.parametrize("seed", range(12))
def test_the_best_point_beats_a_fine_grid_whatever_the_surface(seed):
    rng = np.random.default_rng(seed)
    scales = {"n": Scale(2, 9, integer=True), "x": Scale(0.01, 100, log=True)}
    linear = rng.normal(size=2)
    matrix = rng.normal(size=(2, 2))
    sign = (-1) ** seed

    def height(values):
        coded = np.column_stack([(values[:, 0] - 5.5) / 3.5, np.log10(values[:, 1]) / 2])
        return coded @ linear + (coded @ matrix * coded).sum(axis=1)

    values = np.array(
        [
            [scale.setting(at) for scale, at in zip(scales.values(), row, strict=True)]
            for row in surface_design("inscribed", 2, 2)
        ]
    )
    result = analyse_surface(
        values, scales, np.array([[2, 0.01], [9, 100]]), height(values), sign > 0
    )
    grid = np.array([*itertools.product(range(2, 10), np.geomspace(0.01, 100, 2001))])
    assert result["best"]["n"] in range(2, 10)
    assert 0.01 <= result["best"]["x"] <= 100
    assert sign * height(np.array([[*result["best"].values()]]))[0] == pytest.approx(
        (sign * height(grid)).max(), abs=1e-5
    )
    assert (result["stationary_nature"] == "saddle") == (np.linalg.det(matrix + matrix.T) < 0)
