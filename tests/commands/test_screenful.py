"""The terminal gets a screenful, and every other format the whole."""

import json

import pytest

import rrap_hpc
from rrap_hpc.cli.views import view
from rrap_hpc.render import formats

QUICK = ["seeds=2", "budget=300", "backend=serial", "out=out", "optimum_time=0"]


def printed(rrap, *words):
    status, output, _ = rrap(*words)
    assert not status
    assert len(output.splitlines()) <= 60
    return " ".join(output.split())


@pytest.mark.slow
def test_a_sweep_shows_the_best_settings_of_each_problem(rrap, monkeypatch):
    grid = ["problem=bridge_cold,series_cold", "algorithm=de", "algorithm.population=range(10,80)"]
    output = printed(rrap, "run", *grid, *QUICK)
    assert all(word in output for word in ("140 rows", "--effects", "--format=csv"))
    table = rrap_hpc.summary("out", optimum_time=0)
    for problem, rows in table[table["feasible_runs"] == 2].groupby("problem"):
        best = rows["algorithm.population"][rows["median"].idxmax()]
        assert output[output.index(problem) :].startswith(f"{problem} de {best} ")
    assert len(json.loads(rrap("summary", "out", "optimum_time=0", "--format=json")[1])) == 140
    assert "importance" in printed(rrap, "summary", "out", "optimum_time=0", "--effects")

    sizes, displayed = [], formats.displayed
    monkeypatch.setattr(
        formats, "displayed", lambda rows: sizes.append(len(rows)) or displayed(rows)
    )
    table["warnings"] = [[f"Doubt number {k}."] for k in range(140)]
    output = view("summary", table, "table", {})
    assert sizes == [40]
    assert f"no room for {140 - output.count('Doubt number')} more warnings" in output


@pytest.mark.slow
@pytest.mark.parametrize("columns", [None, 80])
def test_many_instances_fit_a_screen(rrap, monkeypatch, columns):
    monkeypatch.setattr("rrap_hpc.cli.views._width", lambda: columns)
    grid = ["problem=bridge_cold", "problem.limits.cost=range(100,220)", "algorithm=de,pso,sso"]
    assert "bridge_cold de 120 240" in printed(rrap, "run", *grid, *QUICK)
    compared = printed(rrap, "summary", "out", "optimum_time=0", "--compare")
    assert compared.startswith("ranks algorithm")
    assert "of 360 rows" in compared


@pytest.mark.slow
def test_long_fronts_and_sweeps_of_solves_fit_a_screen(rrap):
    output = printed(rrap, "solve", "problem=fyffe", "problem.limits.weight=range(80,200)")
    assert "evenly spaced rows of 120 (120 optimal)" in output
    grid = ["problem=bridge_cold", "problem.limits.cost=100,200", "algorithm=de"]
    rrap_hpc.run(grid, "algorithm.population=range(10,70)", QUICK)
    assert "along the joint fronts" in printed(rrap, "summary", "out", "--front")
