"""The summary of stored runs."""

import json

import numpy as np
import pandas as pd
import pytest

import rrap_hpc


def test_the_summary_is_that_of_the_feasible_runs():
    row = rrap_hpc.run(problem="series_cold", algorithm="de", budget=6, seeds=40, out="out").iloc[0]
    runs = pd.read_parquet("out/runs")
    values = runs["value"][runs["feasible"]].to_numpy()
    assert 2 < len(values) < 40
    assert runs["design"][~runs["feasible"]].isna().all()
    assert (row["runs"], row["feasible_runs"], row["success_rate"]) == (40, len(values), 0)
    expected = [
        values.max(),
        values.min(),
        values.mean(),
        np.median(values),
        values.std(ddof=1),
        values.std(ddof=1) / values.mean(),
    ]
    assert row[["best", "worst", "mean", "median", "std", "cv"]].tolist() == pytest.approx(expected)
    assert row["mpi"] == pytest.approx(100 * (values.max() - 0.96957873) / (1 - 0.96957873))
    assert row["gap"] == pytest.approx((1 - values.max()) / (1 - 0.969579269833) - 1)
    assert row["optimum_status"] == "optimal"


@pytest.mark.slow
def test_no_feasible_run_at_all(rrap):
    arguments = (
        "problem=fyffe",
        "problem.limits.cost=5,6",
        "algorithm=de,ipso",
        "budget=100",
        "out=out",
    )
    row = json.loads(rrap("run", *arguments, "--format=json")[1])[0]
    assert (row["feasible_runs"], row["best"], row["gap"], row["optimum_status"]) == (
        0,
        None,
        None,
        "infeasible",
    )
    for extra in ([], ["--compare"], ["--front"]):
        assert rrap("summary", "out", *extra)[0] == 0
    assert rrap("report", "out")[0] == 0


@pytest.mark.slow
def test_mpi_is_only_against_comparable_results():
    def references(*overrides):
        return rrap_hpc.run(*overrides, algorithm="de", seeds=1, budget=5000, optimum_time=0)

    assert references("problem=series_parallel_active")["mpi_reference"][0].startswith(
        "Wang and Li"
    )
    assert references("problem=series_cold", "problem.limits.cost=175,176")[
        "mpi"
    ].isna().tolist() == [False, True]
    assert references("problem=series_cold", "problem.switch.model=on_demand")["mpi"].isna().all()
    assert references("problem=availability_10")[["mpi_reference", "note"]].iloc[0].tolist() == [
        None,
        "a reconstruction",
    ]
    table = references("problem=coit_mttf", "problem.limits.weight=190,191")
    assert table["mpi"].tolist() == pytest.approx(
        [np.nan, 100 * (table["best"][1] / 530.712 - 1)], nan_ok=True
    )
