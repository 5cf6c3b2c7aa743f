"""The Ray back end, with a real Ray on loopback."""

import contextlib
import os
import socket
import sys

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.backends.ray_cluster import dispatch as dispatch
from rrap_hpc.backends.ray_cluster import worker
from rrap_hpc.backends.ray_cluster.session import RayUnavailable, start_ray
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.jobs.run_job import RunJob
from rrap_hpc.plugins.code import Code
from sweeps import SLOW, run_serially, slow_grid
from systems import command, stored


@pytest.fixture
def grid(plugin):
    return slow_grid(plugin)


@pytest.fixture
def expected(grid):
    return run_serially(grid, "expected")


@pytest.mark.slow
def test_local_ray_matches_serial_and_leaves_home_alone(tmp_path, plugin):
    home = tmp_path / "home"
    home.mkdir()
    method = plugin(
        f"assert os.environ['HOME'] == {str(home)!r}\nif search._seed == 1: os._exit(1)\n{SLOW}"
    )
    grid = (
        "problem=bridge_cold,coit_mttf",
        f"algorithm=de,wca,{method}",
        "seeds=4",
        "budget=4000",
        "samples=1000",
        "optimum_time=0",
    )
    for backend in ("serial", "ray"):
        result = command("run", *grid, f"backend={backend}", f"out={backend}", HOME=str(home))
        assert result.returncode == 1, result.stderr
    assert stored("ray")["error"].count() == 2
    pd.testing.assert_frame_equal(stored("ray"), stored("serial"))
    assert (
        pd.read_parquet("ray/runs")["simulated_value"].sort_values().dropna().tolist()
        == pd.read_parquet("serial/runs")["simulated_value"].sort_values().dropna().tolist()
    )
    assert not os.listdir(home)


@pytest.mark.slow
def test_compiling_in_a_ray_worker_is_announced(grid, tmp_path):
    arguments = *grid, "problem=fyffe", "seeds=40", "backend=ray", "workers=1", "out=out"
    result = command("run", *arguments, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert result.returncode == 0
    assert result.stderr.count("Compiling") == 1


@pytest.mark.slow
def test_a_local_ray_leaves_the_callers_environment_as_it_was(grid, expected):
    environment = dict(os.environ)
    rrap_hpc.run(grid, backend="ray", workers=2, out="out")
    assert (os.environ["HOME"], os.environ.get("RAY_AUTH_TOKEN")) == (
        environment["HOME"],
        environment.get("RAY_AUTH_TOKEN"),
    )
    pd.testing.assert_frame_equal(stored("out"), expected)


@pytest.mark.slow
def test_a_cluster_is_joined_only_with_its_token_and_our_version(grid, expected, monkeypatch):
    with start_ray():
        address = sys.modules["ray"].get_runtime_context().gcs_address
        joined = command("run", *grid, "out=out", RAY_ADDRESS=address)
        assert (joined.returncode, f"Joining Ray at {address}" in joined.stderr) == (0, True)
        pd.testing.assert_frame_equal(stored("out"), expected)

        refused = command(
            "run", *grid, f"ray.address={address}", "out=token", RAY_AUTH_TOKEN="wrong"
        )
        assert refused.returncode == 2
        assert "is wrong or missing" in refused.stderr

        monkeypatch.setattr(dispatch, "build_id", lambda: "0.0.1+other")
        with pytest.raises(
            rrap_hpc.InputError, match=r"has version .* this machine has 0\.0\.1\+other"
        ):
            rrap_hpc.run(grid, backend="ray", out="version")
        assert sys.modules["ray"].is_initialized()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("listens", "message"), [(False, "cannot reach"), (True, "does not answer as a Ray")]
)
def test_a_wrong_address(grid, rrap, listens, message, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any")
    monkeypatch.setattr("rrap_hpc.backends.ray_cluster.session._CONNECT_SECONDS", 1)
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        if listens:
            listener.listen()
        status, _, error = rrap("run", *grid, f"ray.address=127.0.0.1:{listener.getsockname()[1]}")
    assert status == 2
    assert message in error


def test_a_ray_that_does_not_start_is_an_error(grid, monkeypatch, rrap):
    def refuse(*_):
        raise RayUnavailable("Ray did not start")

    monkeypatch.setattr("rrap_hpc.backends.ray.start_ray", refuse)
    status, _, error = rrap("run", *grid, "seeds=20", "workers=2", "backend=ray", "out=out")
    assert (status, "Ray did not start" in error) == (1, True)


@pytest.mark.slow
def test_a_hanging_run_does_not_hold_back_its_batch(plugin):
    source = plugin(
        "time.sleep(600 * (search._seed == 2))\nsearch.evaluate(search.upper)"
    ).read_text()
    job = RunJob(ProblemSource("fyffe").instance().as_text(), Code("method", source), {}, 1, 0)
    with contextlib.closing(worker._executor):
        worker.run_batch([(job, 0)], None)
        results = worker.run_batch([(job, seed) for seed in range(5)], 500)
        assert [(result.seed, result.failure) for result in results] == [(0, None), (1, None)]
        assert "time_limit" in worker.run_batch([(job, 2)], 2.5)[0].failure.message
