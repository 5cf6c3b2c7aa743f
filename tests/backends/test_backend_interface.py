"""What all back ends have in common: their results, their files, and staying open."""

import pandas as pd
import pytest

import rrap_hpc
from sweeps import optima
from systems import command, stored

GRID = (
    "problem=bridge_cold,coit_mttf",
    "problem.limits.weight=170,180",
    "algorithm=de,wca",
    "seeds=6",
    "budget=1000",
    "samples=1000",
    "optimum_time=1e6",
)


@pytest.mark.parametrize("keys", [["workers=3"], ["workers=2", "time_limit=1e6"], ["backend=ray"]])
def test_runs_and_optima_are_those_of_a_serial_sweep(keys, monkeypatch):
    rrap_hpc.run(GRID, backend="serial", out="serial")
    result = command("run", *GRID, *keys, "out=out")
    assert result.returncode == 0, result.stderr
    assert ("Ray" in result.stderr) == ("backend=ray" in keys)
    pd.testing.assert_frame_equal(stored("out"), stored("serial"))
    assert optima("out") == optima("serial")
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: pytest.fail("solved again"))
    assert set(rrap_hpc.summary("out")["optimum_status"]) == {"optimal"}
