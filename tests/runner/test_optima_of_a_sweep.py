"""A sweep solves its instances as tasks, beside its runs."""

import pytest

import rrap_hpc
from sweeps import optima


@pytest.mark.slow
def test_the_driver_solves_nothing_and_earlier_instances_get_their_optima(lanes, monkeypatch):
    grid = "algorithm=de", "seeds=2", "budget=100", "out=out"
    rrap_hpc.run(grid, problem="series_active", optimum_time=0)
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: pytest.fail("on the driver"))
    table = rrap_hpc.run(grid, problem="fyffe", workers=2, optimum_time=1e6)
    assert table["optimum_status"].tolist() == ["optimal"] * 2


@pytest.mark.slow
def test_a_runs_time_limit_is_not_an_optimums(plugin):
    grid = "problem=bridge_cold", "seeds=1", "optimum_time=1e6", "out=out"
    rrap_hpc.run(grid, algorithm=plugin("time.sleep(600)"), time_limit=1e-3)
    assert [status for status, *_ in optima("out").values()] == ["optimal"]


def test_an_optimum_that_fails_is_named_and_fails_no_run(rrap, monkeypatch):
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: 1 / 0)
    status, _, error = rrap("run", "problem=fyffe", "algorithm=de", "seeds=2", "budget=100")
    assert (status, error.count("failed: solve on fyffe: ZeroDivisionError")) == (0, 1)
