"""`summary --effects` and the report, on an algorithm whose gap is planted."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import InputError
from systems import page_text

# The one gene is a failure rate, so small that the gap is its excess over the lowest.
PROBLEM = """
kind: rate
mission_time: 1
redundancy: {max: 1}
usage: {cost: r}
limits: {cost: 2}
parts: [{subsystem: a, failure_rate_min: 1e-9, failure_rate_max: 1e-3}]
"""
PLANTED = """
def run(
    search, a: float = 0.0, b: float = 0.5, c: float = 0.5, idle: float = 0.0, off: bool = False
):
    log_gap = -2 + 2 * (a - 0.25) ** 2 + 2 * (b - 0.5) * (c - 0.5) + off
    log_gap += search.rng.normal(0, 0.05) + 0.3 * (search.limits[0] - 2) + 1 / search.budget - 1
    genes = search.lower.copy()
    genes[0] *= 1 + 10**log_gap
    while True:
        search.merit(genes)
"""
BASE = "problem=one.yaml", "algorithm=planted.py", "budget=1", "out=out"
GRID = *(f"algorithm.{name}=0,0.25,0.5,1" for name in "abc"), "algorithm.idle=0,1"


@pytest.fixture(autouse=True)
def files():
    Path("one.yaml").write_text(PROBLEM)
    Path("planted.py").write_text(PLANTED)


def shares(effects):
    names = effects.importance["parameter"].str.replace("algorithm.", "")
    return dict(zip(names, effects.importance["share"], strict=True))


def mattering(effects):
    return set(itertools.compress(shares(effects), effects.importance["matters"]))


@pytest.mark.slow
def test_a_grid_against_its_sums_of_squares(rrap):
    rrap_hpc.run(*BASE, *GRID, seeds=3)
    effects = rrap_hpc.summary("out", effects=True)
    runs = pd.read_parquet("out/runs").rename(columns=lambda key: key.removeprefix("algorithm."))
    runs["y"] = np.log10(runs["loss"] / -math.expm1(-1e-9) - 1)

    def variance(*keys):
        return runs.groupby([*keys])["y"].mean().var(ddof=0)

    expected = {name: variance(name) for name in ("a", "b", "c", "idle")}
    expected["b × c"] = variance("b", "c") - expected["b"] - expected["c"]
    for name, explained in expected.items():
        share = explained / variance("a", "b", "c", "idle")
        assert shares(effects)[name] == pytest.approx(share, abs=0.002)
    assert mattering(effects) == {"a", "b × c"}
    of_a = effects.effects[effects.effects["parameter"] == "algorithm.a"]
    assert of_a["gap"].tolist() == pytest.approx((10 ** runs.groupby("a")["y"].mean()).tolist())
    best = effects.best.iloc[0]
    assert (best["algorithm.a"], best["algorithm.b"] + best["algorithm.c"]) == (0.25, 1)
    assert abs(best["algorithm.b"] - best["algorithm.c"]) == 1

    records = json.loads(rrap("summary", "out", "--effects", "--format=json")[1])
    assert {record["table"] for record in records} == {"importance", "effects", "best"}
    assert len(rrap("summary", "out", "--effects")[1].splitlines()) < 40
    page = page_text(rrap_hpc.report("out"))
    assert "One pair interacts: b × c" in page
    assert "Little or no effect is shown for idle" in page
    assert "only the best 5 of the 128 algorithm settings" in page
    assert len(pd.read_csv("out/tables/summary.csv")) == 128
    assert Path("out/figures/interactions.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"optimum_time": 0}])
def test_a_sample_with_one_seed_and_with_no_optimum(keys):
    intervals = (f"algorithm.{name}=interval(0,1)" for name in ("a", "b", "c", "idle"))
    rrap_hpc.run(*BASE, *intervals, points=128, seeds=1, **keys)
    effects = rrap_hpc.summary("out", effects=True, **keys)
    assert {"a", "b × c"} <= mattering(effects)
    assert not any("idle" in name for name in mattering(effects))
    if not keys:  # Sobol's indices, by integration.
        of_a, of_pair = 4 * ((0.75**5 + 0.25**5) / 5 - ((0.75**3 + 0.25**3) / 3) ** 2), 4 / 144
        assert shares(effects)["a"] == pytest.approx(of_a / (of_a + of_pair), abs=0.03)


def test_an_unfinished_sweep():
    rrap_hpc.run(*BASE, *GRID, seeds=2, shard="1/3")
    effects = rrap_hpc.summary("out", effects=True)
    assert mattering(effects) == {"a", "b × c"}
    assert "planned runs are missing" in effects.warnings[0]


@pytest.mark.slow
def test_problem_keys_and_budgets_are_factors_but_no_choice():
    words = "problem.limits.cost=2,4", "budget=1,4", "algorithm.off=true,false"
    rrap_hpc.run(*BASE[:2], *words, seeds=3, out="out")
    effects = rrap_hpc.summary("out", effects=True)
    squares = {"off": 1, "budget": 0.75**2, "problem.limits.cost": 0.6**2}
    for name, square in squares.items():
        assert shares(effects)[name] == pytest.approx(square / sum(squares.values()), abs=0.03)
    firsts = effects.best[effects.best["rank"] == 1]
    assert firsts[["budget", "algorithm.off"]].to_numpy().tolist() == [[1, False], [4, False]]


@pytest.mark.slow
def test_a_parameter_that_does_nothing_and_a_folder_with_no_sweep(rrap):
    rrap_hpc.run(*BASE, "algorithm.idle=range(0,8)", seeds=5)
    assert "no swept key is shown to matter" in rrap("summary", "out", "--effects")[1]
    rrap_hpc.run(*BASE[:3], seeds=2, out="plain")
    with pytest.raises(InputError, match="no key has several values"):
        rrap_hpc.summary("plain", effects=True)


def entries(*changes):
    return [{"name": "planted.py", "label": "+".join(one) or "whole", **one} for one in changes]


@pytest.mark.slow
def test_an_ablation():
    variants = entries({}, {"off": True}, {"idle": 1})
    rrap_hpc.run(BASE[0], *BASE[2:], algorithm=variants, seeds=10)
    effects = rrap_hpc.summary("out", effects=True)
    assert mattering(effects) == {"off"}
    measured = effects.best.set_index("label")["observed_gap"][["whole", "off"]]
    assert effects.effects["gap"][:2].tolist() == pytest.approx(measured.tolist())
    assert "cannot show whether 1 pair" in effects.warnings[0]
    assert "times smaller at false than at true" in page_text(rrap_hpc.report("out"))


@pytest.mark.slow
def test_keys_that_change_together_get_no_share():
    rrap_hpc.run(BASE[0], *BASE[2:], algorithm=entries({}, {"idle": 1, "off": True}), seeds=5)
    effects = rrap_hpc.summary("out", effects=True)
    assert (shares(effects), effects.best["label"][0]) == ({}, "whole")
    assert "change together" in effects.warnings[0]
    assert "what matters" not in page_text(rrap_hpc.report("out"))


@pytest.mark.parametrize("points", [8, 24])
def test_the_best_setting_beside_a_sampled_problem_key(points):
    words = "algorithm.a=interval(0,1)", "problem.limits.cost=interval(2,4)", "algorithm.c=0.25"
    rrap_hpc.run(*BASE, *words, points=points, seeds=4)
    best = rrap_hpc.summary("out", effects=True).best.iloc[0]
    assert best["algorithm.a"] < 0.45
    assert best["algorithm.c"] == 0.25


def test_a_null_among_sampled_values():
    Path("planted.py").write_text(PLANTED.replace("idle: float = 0.0", "idle: float | None = None"))
    rrap_hpc.run(*BASE, "algorithm.a=interval(0,1)", "algorithm.idle=interval(0,1)", points=32)
    rrap_hpc.run(*BASE)
    assert mattering(rrap_hpc.summary("out", effects=True)) == {"a"}


def test_a_variant_whose_default_differs_by_problem_is_one_setting():
    Path("two.yaml").write_text(PROBLEM.replace("cost: 2", "cost: 3"))
    Path("planted.py").write_text(f"{PLANTED}\nDEFAULTS_BY_PROBLEM = {{'two': {{'a': 0.25}}}}")
    variants = entries({}, {"a": 1})
    rrap_hpc.run(*BASE[2:], problem=["one.yaml", "two.yaml"], algorithm=variants, seeds=3)
    best = rrap_hpc.summary("out", effects=True).best.query("problem == 'all'")
    assert best[["label", "runs"]].to_numpy().tolist() == [["whole", 6], ["a", 6]]


@pytest.mark.parametrize(
    "budgets", [["budget=range(1,23)"], ["budget=interval(1,900)", "points=22"]]
)
def test_a_report_on_many_budgets_and_no_swept_parameter(budgets):
    rrap_hpc.run(*BASE[:2], *budgets, seeds=1, out="out")
    assert "22 algorithm settings" in page_text(rrap_hpc.report("out"))


def test_a_setting_that_fails_its_bad_runs_is_not_advised():
    crash = "    assert not idle or log_gap < -1.9\n    genes = "
    Path("planted.py").write_text(PLANTED.replace("    genes = ", crash))
    rrap_hpc.run(*BASE, "algorithm.idle=0,1", seeds=20)
    effects = rrap_hpc.summary("out", effects=True)
    assert effects.best["algorithm.idle"][0] == 0
    assert "ended in an error" in effects.warnings[0]


def test_effects_that_cancel_over_problems_or_need_three_keys(rrap):
    Path("two.yaml").write_text(PROBLEM.replace("cost: 2", "cost: 3"))
    opposed = "+ off + idle * (search.limits[0] - 2.5)"
    Path("planted.py").write_text(PLANTED.replace("+ off", opposed))
    rrap_hpc.run(*BASE[1:], "problem=one.yaml,two.yaml", "algorithm.idle=0,2", "algorithm.a=0,1")
    assert "effect of idle is large on single" in rrap("summary", "out", "--effects")[1]
    Path("planted.py").write_text(PLANTED.replace("2 * (b", "4 * (idle - 0.5) * (b"))
    rrap_hpc.run(*BASE[:3], *(f"algorithm.{key}=0,1" for key in ("b", "c", "idle")), out="three")
    assert "left unexplained" in rrap_hpc.summary("three", effects=True).warnings[0]


@pytest.mark.slow
def test_too_many_pairs_are_left_out_of_a_report(monkeypatch):
    monkeypatch.setattr("rrap_hpc.limits.PAIRS", 2)
    rrap_hpc.run(*BASE, "algorithm.a=0,0.5,1", seeds=2)
    assert "3 pairs are too many to test" in page_text(rrap_hpc.report("out"))
    with pytest.raises(InputError, match="--effects"):
        rrap_hpc.summary("out", compare=True)
