"""The two promises: stored files keep opening, and programs keep working. Never edit the
samples."""

import inspect
import json
import shutil

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import rrap_hpc
from systems import DATA, page_text


@pytest.fixture
def sample(tmp_path):
    return shutil.copytree(DATA / "format_1", tmp_path / "sample")


@pytest.mark.slow
def test_format_1_results_open_whole(sample, rrap):
    expected = json.loads((sample / "summary.json").read_text())
    rows = json.loads(rrap("summary", sample / "stored", "--format=json")[1])
    for row, old in zip(rows, expected, strict=True):
        assert {key: row[key] for key in old} == pytest.approx(old)
    assert "A made-up paper" in rrap_hpc.report(sample / "stored").read_text()


def test_format_1_problems_mean_what_they_meant(sample):
    files = {"rate": "rate.yaml", "stored catalogue": "catalogue.yaml"}
    for run in pd.read_parquet(sample / "stored/runs").itertuples():
        again = rrap_hpc.evaluate(problem=sample / files[run.problem], design=run.design)
        assert again["value"][0] == pytest.approx(run.value, rel=1e-9)


@pytest.mark.slow
def test_format_1_problems_keep_their_ids(sample):
    rrap_hpc.run(sample / "experiment.yaml", out="again", optimum_time=0)
    old, new = (pd.read_parquet(f"{folder}/runs") for folder in (sample / "stored", "again"))
    assert set(new["problem_id"]) == set(old["problem_id"])


@pytest.mark.slow
def test_format_2_opens_whole_and_means_what_it_meant(tmp_path, rrap):
    sample = shutil.copytree(DATA / "format_2", tmp_path / "sample")
    rows = json.loads(rrap("summary", sample / "stored", "--format=json")[1])
    for row, old in zip(rows, json.loads((sample / "summary.json").read_text()), strict=True):
        assert {key: row[key] for key in old} == pytest.approx(old)
    assert "standard" in rrap_hpc.report(sample / "stored").read_text()
    assert "slack" in pd.read_csv(sample / "stored/tables/designs.csv")

    rrap_hpc.run(sample / "experiment.yaml", out="again", optimum_time=0)
    old, new = (pd.read_parquet(f"{folder}/runs") for folder in (sample / "stored", "again"))
    assert set(new["problem_id"]) == set(old["problem_id"])
    best = rrap_hpc.solve(problem=sample / "system.yaml").iloc[0]
    assert (best["value"], best["reliability"]) == pytest.approx((6300, 0.95064871))


@pytest.mark.slow
def test_the_keys_of_an_open_model_open_whole_and_mean_what_they_meant(tmp_path, rrap):
    sample = shutil.copytree(DATA / "format_2/open_model", tmp_path / "sample")
    rows = json.loads(rrap("summary", sample / "stored", "--format=json")[1])
    for row, old in zip(rows, json.loads((sample / "summary.json").read_text()), strict=True):
        assert {key: row[key] for key in old} == pytest.approx(old)
    page = page_text(rrap_hpc.report(sample / "stored", optimum_time=0))
    assert all(text in page for text in ("Life (years)", "30 minutes a year", "pump.half.mtbf = 2"))

    rrap_hpc.run(sample / "experiment.yaml", out="again", optimum_time=0)
    old, new = (pd.read_parquet(f"{folder}/runs") for folder in (sample / "stored", "again"))
    assert set(new["problem_id"]) == set(old["problem_id"])


@pytest.mark.slow
def test_format_3_opens_whole(tmp_path, rrap):
    sample = shutil.copytree(DATA / "format_3", tmp_path / "sample")
    rows = json.loads(rrap("summary", sample / "stored", "--format=json")[1])
    for row, old in zip(rows, json.loads((sample / "summary.json").read_text()), strict=True):
        assert {key: row[key] for key in old} == pytest.approx(old)
    page = page_text(rrap_hpc.report(sample / "stored", optimum_time=0))
    assert all(text in page for text in ("value of feasible_share", "restarts", "do not repeat"))


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_adding_runs_turns_nan_to_null_and_reading_changes_nothing(name, tmp_path):
    folder = shutil.copytree(DATA / name / "stored", tmp_path / "stored")
    files = {path: path.read_bytes() for path in folder.glob("runs/*")}
    before = pq.read_table(folder / "runs")
    assert pc.any(pc.is_nan(before["simulated_value"])).as_py()
    rrap_hpc.summary(folder, optimum_time=0)
    assert all(path.read_bytes() == content for path, content in files.items())

    hopeless = "problem=bridge_cold", "problem.limits.cost=30", "algorithm=de"
    rrap_hpc.run(*hopeless, budget=1, seeds=1, out=folder, optimum_time=0)
    after = pq.read_table(folder / "runs")
    assert json.loads((folder / "rrap.json").read_text()) == {"format": 3}
    assert not any(pc.any(pc.is_nan(one)).as_py() for one in after.columns if one.type == "double")
    *old, new = after.to_pylist()
    assert (new["value"], new["loss"], new["log"], new["restarts"]) == (None, None, None, 0)
    assert {run["restarts"] for run in old} == {None}
    kept = after.slice(0, len(old)).select(before.column_names)
    pd.testing.assert_frame_equal(kept.to_pandas(), before.to_pandas())


def test_another_revision_is_never_pooled(sample):
    table = rrap_hpc.run(sample / "experiment.yaml", out=sample / "stored")
    assert table["runs"].tolist() == [2] * 14
    assert table["algorithm_version"].nunique() == 2


def test_a_newer_format_is_refused_untouched(sample):
    (sample / "stored/rrap.json").write_text('{"format": 99}')
    for call in (
        lambda out: rrap_hpc.summary(out),
        lambda out: rrap_hpc.run("ardakan2014", out=out),
    ):
        with pytest.raises(rrap_hpc.InputError, match="Upgrade"):
            call(sample / "stored")


def test_the_public_interface():
    def members(kind):
        return {name for name in dir(kind) if not name.startswith("_")}

    commands = {"run", "summary", "report", "solve", "evaluate", "tune", "audit", "list"}
    assert all(
        inspect.isfunction(getattr(rrap_hpc, name))
        for name in commands | {"objective", "check_algorithm"}
    )
    assert all(getattr(rrap_hpc, name) for name in rrap_hpc.__all__)
    space = {
        "lower",
        "upper",
        "integer",
        "subsystem",
        "role",
        "resources",
        "limits",
        "subsystems",
        "objectives",
        "value_of",
        "repair",
        "evaluate",
    }
    assert members(rrap_hpc.Objective) == space | {"design"}
    own = {
        "rng",
        "budget",
        "evaluations",
        "remaining",
        "progress",
        "best",
        "best_loss",
        "generations",
        "sample",
        "simulate",
        "merit",
        "log",
        "front",
    }
    assert members(rrap_hpc.Search) == space | own
    results = {"loss", "value", "violation", "violations", "feasible", "usage", "subsystem_value"}
    results |= {"objectives"}
    assert members(rrap_hpc.Evaluation) == results
