"""What a run tells of itself: the series that it logs, and how often it was restarted."""

import math

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.search.log import MOST_NAMES, Log
from rrap_hpc.store.results import Results
from rrap_hpc.study.logs import logged_curves
from rrap_hpc.study.study import Study
from systems import page_text

GRID = {"problem": "bridge_cold", "out": "out", "optimum_time": 0}


def test_a_series_keeps_the_last_value_of_each_stretch():
    log = Log()
    for count in range(5001):
        log.add(count, {"stale": 0, "half": -1})
        log.add(count, {"half": np.float32(count / 2)})
    stretch = [-1] + [(count**16).bit_length() for count in range(1, 5001)] + [None]
    last = tuple(count for count in range(5001) if stretch[count] != stretch[count + 1])
    half = {"name": "half", "evaluations": last, "values": tuple(count / 2 for count in last)}
    assert log.records()[1] == half


@pytest.mark.parametrize("value", ["1.5", None, [1.0], np.ones(1), 1j, math.nan, np.float32("nan")])
def test_what_is_no_number_is_refused_by_name(value):
    with pytest.raises(ValueError, match="takes numbers, and spread is"):
        Log().add(1, {"spread": value})


def test_names_are_limited():
    with pytest.raises(ValueError, match=f"n{MOST_NAMES} is one more"):
        Log().add(1, {f"n{k}": k for k in range(MOST_NAMES + 1)})
    with pytest.raises(ValueError, match="printable"):
        Log().add(1, {"two\nlines": 1})


def test_a_bad_value_fails_only_its_own_run(plugin):
    body = "search.evaluate(search.sample(10))\nsearch.log(spread=1.5 if good else 'wide')"
    method = plugin(body, parameters="good=True")
    rrap_hpc.run("algorithm.good=true,false", algorithm=method, seeds=1, budget=10, **GRID)
    bad, good = pd.read_parquet("out/runs").sort_values("algorithm.good").itertuples()
    assert "spread is 'wide'" in bad.error
    assert (pd.isna(good.error), [*good.log[0]["values"]]) == (True, [1.5])


@pytest.mark.slow
def test_the_report_draws_the_quartiles_over_seeds(plugin):
    body = """
    while search.remaining:
        search.evaluate(search.sample(10))
        search.log(**{"<b>$x_": search.rng.random(), "never": np.inf})
    """
    rrap_hpc.run(algorithm=[plugin(body), "de"], seeds=6, budget=100, **GRID)
    study = Study(Results(["out"]))
    assert "log" not in study.runs
    logged = logged_curves(study, ["method", "de"], 10)
    values = [log[0]["values"] for log in pd.read_parquet("out/runs")["log"].dropna()]
    ((counts, *quartiles),) = logged.curves["<b>$x_"]["bridge_cold"].values()
    assert counts.tolist() == [*range(10, 101, 10)]
    assert quartiles == pytest.approx(np.quantile(values, (0.25, 0.5, 0.75), axis=0))
    assert np.isnan(logged.curves["never"]["bridge_cold"]["method"].median).all()
    assert not logged.is_partial and logged_curves(study, ["method"], 1).is_partial
    assert "value of <b>$x_:" in page_text(rrap_hpc.report("out", optimum_time=0))


@pytest.mark.slow
def test_restarts_are_counted_and_shown_only_where_there_are_any(plugin, rrap):
    rrap_hpc.run(algorithm="de", seeds=1, budget=100, **GRID)
    assert "restarts" not in rrap("summary", "out", "optimum_time=0")[1]
    brief = plugin("search.evaluate(search.sample(30))", "brief")
    once = plugin("search.evaluations or search.evaluate(search.sample(30))", "once")
    table = rrap_hpc.run(algorithm=[brief, once], seeds=1, budget=100, **GRID)
    assert table["restarts"].tolist() == [0, 3, 0]
    assert "restarts" in rrap("summary", "out", "optimum_time=0")[1]
