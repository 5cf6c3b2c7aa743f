"""When the optimum of an instance is solved, stored and trusted."""

from pathlib import Path

import numpy as np
import pytest

import rrap_hpc
from rrap_hpc.evaluation.models import recent_models
from rrap_hpc.store.results import Results
from rrap_hpc.study.missing_optima import solve_missing_optima
from rrap_hpc.study.study import Study
from systems import catalogue_data, save_problem


@pytest.mark.slow
def test_an_optimum_is_computed_once_and_an_unproven_one_is_marked(rrap, monkeypatch):
    grid = "problem=bridge_cold", "algorithm=de", "seeds=2", "out=out"
    assert "not proven" in rrap("run", *grid, "optimum_time=0.002")[1]
    assert "proven optimum" in rrap("run", *grid)[1]
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: pytest.fail("solved again"))
    assert rrap_hpc.summary("out")["optimum"][0] == pytest.approx(0.999975377426, abs=1e-12)


def test_a_study_solves_and_stores_an_optimum_only_when_asked():
    rrap_hpc.run(problem="fyffe", algorithm="de", seeds=2, budget=500, out="out", optimum_time=0)
    files = sorted(Path("out").rglob("*"))
    assert Study(Results(["out"])).optima["status"].isna().all()
    assert sorted(Path("out").rglob("*")) == files
    solve_missing_optima(Results(["out"]), 1e6)
    assert Study(Results(["out"])).optima["status"].tolist() == ["optimal"]


def test_a_summary_gives_up_on_a_slow_tabulation_and_can_return_to_it(tmp_path, solver_clock):
    file = save_problem(tmp_path / "p.yaml", catalogue_data(np.random.default_rng(0), 12))
    rrap_hpc.run(problem=file, algorithm="de", seeds=2, budget=500, out="out", optimum_time=0)
    recent_models.clear()
    solver_clock.tick = 1
    row = rrap_hpc.summary("out").iloc[0]
    assert (row["optimum_status"], row["optimum"]) == ("best_found", row["best"])
    assert not recent_models
    row = rrap_hpc.summary("out", optimum_time=1000).iloc[0]
    assert row["optimum_status"] == "optimal"
    assert row["optimum"] > row["best"]
