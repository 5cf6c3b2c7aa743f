"""Studies that make their own runs, from the keys to the confirmation."""

import os

import pandas as pd
import pytest

import rrap_hpc

QUICK = {
    "problem": "bridge_cold",
    "algorithm": "de",
    "budget": 1500,
    "seeds": 3,
    "confirm_seeds": 8,
    "out": "out",
}


@pytest.mark.slow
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
    after = rrap_hpc.run(problem="bridge_cold", algorithm="out/tuned.yaml", seeds=1, out="after")
    assert after["label"].tolist() == ["tuned de"]
    assert pd.read_parquet("after/runs")["algorithm.population"][0] == result.best["population"]
    assert "Tuning" in rrap_hpc.report("out").read_text()


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "points", "design"),
    [("wca_taguchi", 9, "L9(3^4)"), ("memetic_rsm", 18, "face_centred")],
)
def test_the_papers_studies(name, points, design):
    result = rrap_hpc.tune(name, seeds=1, budget=3000, confirm_seeds=5, out="out", backend="serial")
    runs = pd.read_parquet("out/runs")
    assert (len(runs) / runs["problem"].nunique(), result.record["design"]) == (points, design)


@pytest.mark.slow
def test_a_verdict_that_an_older_record_words_otherwise_is_one_that_was_not_shown():
    record = rrap_hpc.tune(method="taguchi", factors={"tolerance": [1e-9, 2e-9]}, **QUICK).record
    check = record["confirmation"] | {"verdict": "no better than the default"}
    older = rrap_hpc.Tuning(record | {"confirmation": check})
    assert older.conclusions() == rrap_hpc.Tuning(record).conclusions()
