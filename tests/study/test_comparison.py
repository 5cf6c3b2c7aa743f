"""Tests and rankings of the algorithms in stored runs."""

import json

import pandas as pd
import pytest
from scipy import stats

import rrap_hpc

QUICK = {"budget": 1500, "backend": "serial", "out": "out"}


@pytest.mark.slow
def test_a_comparison_from_stored_runs(rrap):
    rrap_hpc.run(
        problem=["series_cold", "bridge_cold"],
        algorithm=["de", "wca", "ipso"],
        seeds=12,
        budget=14_000,
        out="out",
    )
    result = rrap_hpc.summary("out", compare=True)
    runs = pd.read_parquet("out/runs").query("problem == 'series_cold'")
    losses = {name: own["loss"] for name, own in runs.groupby("algorithm")}
    pair = result.pairs.iloc[2]
    assert (pair["algorithm"], pair["other"]) == ("wca", "ipso")
    assert pair["p_value"] == pytest.approx(
        stats.mannwhitneyu(losses["wca"], losses["ipso"]).pvalue
    )
    assert result.ranks["algorithm"][0] == "de"
    assert not result.warnings

    target = (1 - 0.969579269833) * (1 + 1e-6)
    de = runs[runs["algorithm"] == "de"]
    spent = [
        min(run.trace_evaluations[run.trace_loss <= target], default=14_000)
        for run in de.itertuples()
    ]
    assert result.intervals["expected_evaluations"][0] == pytest.approx(
        sum(spent) / (de["loss"] <= target).sum()
    )
    assert (result.intervals["median_low"] <= result.intervals["median"]).all()

    rrap_hpc.run(problem="series_cold", algorithm="ga_ardakan", seeds=2, out="out")
    _, output, error = rrap("summary", "out", "--compare", "--format=json")
    assert "Budgets differ" in error
    assert "too few seeds" in {row.get("verdict") for row in json.loads(output)}


@pytest.mark.slow
def test_each_problem_counts_once_in_a_ranking(plugin):
    """One algorithm wins at the five limits of one problem, and the other on two problems."""
    body = "search.evaluate(search.sample(99) if len(search.subsystems) {} 14 else search.lower)"
    first, second = plugin(body.format("=="), "first"), plugin(body.format("!="), "second")
    keys = {"algorithm": [first, second], "seeds": 5, "optimum_time": 0} | QUICK
    rrap_hpc.run(
        "problem.limits.weight=range(900,905)", "problem.limits.cost=900", problem="fyffe", **keys
    )
    rrap_hpc.run(problem=["bridge_cold", "series_cold"], **keys)
    ranks = rrap_hpc.summary("out", compare=True, optimum_time=0).ranks
    assert ranks[["algorithm", "instances", "problems"]].to_numpy().tolist() == [
        ["second", 7, 3],
        ["first", 7, 3],
    ]
    assert ranks["mean_rank"].tolist() == pytest.approx([4 / 3, 5 / 3])


def test_an_algorithm_that_suits_few_problems_does_not_narrow_the_others_ranking():
    problems = "problem=glob([fyffe,coit_cold,bridge_cold,series_cold])"
    rrap_hpc.run(problems, algorithm=["de", "pso", "tabu"], seeds=2, optimum_time=0, **QUICK)
    comparison = rrap_hpc.summary("out", compare=True, optimum_time=0)
    assert comparison.ranks["problems"].tolist() == [2] * 3
    assert comparison.further_ranks["problems"].tolist() == [4] * 2
