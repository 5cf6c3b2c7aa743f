import itertools
import json
import os
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm

import rrap_hpc
from rrap_hpc.tuning.factors import Scale
from rrap_hpc.tuning.methods.rsm import surface_design
from rrap_hpc.tuning.methods.taguchi import orthogonal_array
from rrap_hpc.tuning.surface import analyse_surface
from systems import DATA

EXAMPLES = json.loads((DATA / "doe_examples.json").read_text())
QUICK = {
    "problem": "bridge_cold",
    "algorithm": "de",
    "budget": 1500,
    "seeds": 3,
    "confirm_seeds": 8,
    "out": "out",
}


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


def test_an_rsm_study_from_end_to_end():
    result = rrap_hpc.tune(
        method="rsm",
        factors={"population": {"low": 10, "high": 300, "log": True}, "scale": [0.4, 0.9]},
        response="log_unreliability",
        **QUICK,
    )
    runs = pd.read_parquet("out/runs")
    fresh = pd.read_parquet("out/confirmation/runs")
    assert len(runs) == runs["seed"].nunique() == 12 * 3
    assert set(runs["algorithm.population"]) == {10, 55, 300}
    assert not set(runs["seed"]) & set(fresh["seed"])
    assert len(fresh) == 16
    assert result.best["population"] < 100
    assert result.record["confirmation"]["verdict"].endswith("than the default")
    assert {"contours.pdf", "main_effects.png"} <= set(os.listdir("out/figures"))
    rrap_hpc.run(problem="bridge_cold", algorithm="out/tuned.yaml", seeds=1, out="after")
    assert pd.read_parquet("after/runs")["algorithm.population"][0] == result.best["population"]
    assert "Tuning" in rrap_hpc.report("out").read_text()


def test_a_taguchi_study_of_a_plugin_counts_infeasible_runs_as_bad(plugin, capfd):
    method = plugin(
        (
            "search.evaluate(search.sample(size) if mode == 'wide' else [search.upper] * "
            "size)\nraise __import__('rrap_hpc.search.search', fromlist=['']).BudgetSpent"
        ),
        parameters="size: int = 100, mode: str = 'stuck'",
    )
    keys = QUICK | {"algorithm": method, "problem": ["bridge_cold", "series_cold"]}
    result = rrap_hpc.tune(
        method="taguchi", factors={"size": [300, 1000], "mode": ["stuck", "wide"]}, **keys
    )
    assert result.best["mode"] == "wide"
    assert result.record["feasible_share"] == 0.5
    assert result.record["confirmation"]["verdict"] == "better than the default"
    assert "unequal numbers of evaluations" in capfd.readouterr().err
    assert (
        rrap_hpc.run(problem="bridge_cold", algorithm="out/tuned.yaml", seeds=1, budget=1000)[
            "feasible_runs"
        ][0]
        == 1
    )


def test_a_difference_that_was_not_shown_is_not_denied():
    result = rrap_hpc.tune(method="taguchi", factors={"tolerance": [1e-9, 2e-9]}, **QUICK)
    check, text = result.record["confirmation"], " ".join(result.conclusions())
    assert check["verdict"] == "not shown to be better or worse than the default"
    assert check["a12_low"] <= 0.5 <= check["a12_high"]
    assert "95% interval" in text
    assert "confirm_seeds=32" in text
    assert "no better" not in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            (
                "method=rsm design=circumscribed factors.crossover_rate=[0.5,1] "
                "factors.scale=[0.4,0.9]"
            ),
            "cannot run",
        ),
        ("method=rsm factors.population=[10,11] factors.scale=[0.4,0.9]", "three different values"),
        ("method=rsm design=box_behnken factors.scale=[0.4,0.9]", "three factors"),
        ("method=rsm factors.scale=[0.9,0.4]", "low must be below"),
        ("method=taguchi factors.scal=[0.4,0.9]", "Did you mean 'scale'"),
        ("method=taguchi factors.scale=[0.4,9]", "less than or equal to 2"),
        ("method=taguchi factors.scale=[0.4,0.4]", "all different"),
        ("method=taguchi", "name the factors"),
        ("method=tagushi", "Did you mean 'taguchi'"),
    ],
)
def test_bad_studies_are_refused_before_anything_runs(rrap, arguments, message):
    status, _, error = rrap(
        "tune", "problem=bridge_cold", "algorithm=de", "out=out", *arguments.split()
    )
    assert (status, os.path.exists("out")) == (2, False)
    assert message in error


@pytest.mark.parametrize(
    ("name", "points", "design"),
    [("wca_taguchi", 9, "L9(3^4)"), ("memetic_rsm", 18, "face_centred")],
)
def test_the_papers_studies(name, points, design):
    result = rrap_hpc.tune(name, seeds=1, budget=3000, confirm_seeds=5, out="out", backend="serial")
    runs = pd.read_parquet("out/runs")
    assert (len(runs) / runs["problem"].nunique(), result.record["design"]) == (points, design)
