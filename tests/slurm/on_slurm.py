"""The templates on a real SLURM. `make test-slurm` runs these; `make test` does not."""

import os
import subprocess
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import rrap_hpc
from systems import stored

GATED = """
assert os.environ["HOME"] == {home!r}
while search.rng.random() < 0.5 and os.path.exists({gate!r}):
    time.sleep(3600)
search.evaluate(search.sample(search.remaining))
"""


@pytest.fixture
def grid(plugin, tmp_path, monkeypatch):
    """Half of its runs hang for as long as the file `gate` exists."""
    for name in ("slurm.sbatch", "array.sbatch"):
        rrap_hpc.new(name)
    for variable, folder in (("HOME", "home"), ("TMPDIR", "long" * 30)):
        (tmp_path / folder).mkdir()
        monkeypatch.setenv(variable, str(tmp_path / folder))
    body = GATED.format(home=os.environ["HOME"], gate=str(tmp_path / "gate"))
    words = ["problem=bridge_cold,fyffe", f"algorithm=de,{plugin(body)}", "seeds=12", "budget=500"]
    rrap_hpc.run(words, out="expected", backend="serial", optimum_time=0)
    return words


def submitted(*words):
    options = [
        "--wait",
        "--nodelist=localhost",
        "--nodes=1",
        "--cpus-per-task=1",
        "--output=job-%a.log",
    ]
    return subprocess.Popen(["sbatch", *options, *words])


def log():
    return "".join(path.read_text() for path in Path().glob("job-*.log"))


def test_a_job_on_one_core_with_a_long_tmpdir(grid):
    assert submitted("slurm.sbatch", *grid, "out=out").wait() == 0, log()
    assert "Ended on 1 node with 1 core." in log()
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))
    assert not list(Path("home").glob("*ray*"))


def test_a_job_whose_second_node_never_joins_warns(grid):
    job = submitted(
        "--nodes=2",
        "--nodelist=localhost,second",
        "--cpus-per-task=3",
        "slurm.sbatch",
        *grid,
        "out=out",
    )
    assert job.wait() == 0, log()
    assert "only 1 of this SLURM job's 2 nodes joined" in log()


def test_an_array(grid, monkeypatch):
    monkeypatch.setenv("RRAP_SHARDS", "3")
    for tasks in ("1,3", "2"):
        assert submitted(f"--array={tasks}", "array.sbatch", "out", *grid).wait() == 0, log()
    merged = pd.concat(map(stored, Path("out").iterdir())).sort_values("run_id", ignore_index=True)
    pd.testing.assert_frame_equal(merged, stored("expected"))


def test_a_job_that_reaches_its_time_limit_and_is_submitted_again(grid):
    Path("gate").touch()
    assert (
        submitted("--time=2", "--signal=B:TERM@40", "slurm.sbatch", *grid, "out=out").wait() == 130
    ), log()
    assert "Interrupted with" in log()
    assert 0 < len(stored("out")) < 48
    Path("gate").unlink()
    assert submitted("slurm.sbatch", *grid, "out=out").wait() == 0, log()
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))


def test_a_dead_head_ends_the_job(grid):
    Path("gate").touch()
    job = submitted("--time=30", "slurm.sbatch", *grid, "out=out")
    while "At work" not in log():
        assert job.poll() is None, log()
        time.sleep(0.2)
    (server,) = [
        one
        for one in psutil.process_iter()
        if one.name() == "gcs_server" and one.status() != "zombie"
    ]
    server.kill()
    assert job.wait(120) != 0
    assert "The Ray head died" in log()
