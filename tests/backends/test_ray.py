"""Real processes, real signals and a real Ray, all on loopback."""

import contextlib
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from unittest import mock

import pandas as pd
import psutil
import pytest

import rrap_hpc
from rrap_hpc.backends.ray_cluster import dispatch as dispatch
from rrap_hpc.backends.ray_cluster import worker
from rrap_hpc.backends.ray_cluster.session import RayUnavailable, start_ray
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.jobs.run_job import RunJob
from rrap_hpc.plugins.code import Code
from systems import RRAP, command, stored

SLOW = """
time.sleep(0 if "HURRY" in os.environ else 0.05)
search.evaluate(search.sample(search.remaining))
"""


@pytest.fixture
def grid(plugin):
    return [
        "problem=bridge_cold",
        f"algorithm={plugin(SLOW)}",
        "budget=300",
        "seeds=120",
        "optimum_time=0",
    ]


def run_serially(grid, out):
    with mock.patch.dict(os.environ, HURRY="1"):
        rrap_hpc.run(grid, backend="serial", out=out)
    return stored(out)


@pytest.fixture
def expected(grid):
    return run_serially(grid, "expected")


@contextlib.contextmanager
def started(*arguments, **options):
    process = subprocess.Popen(
        [*RRAP, "run", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def wait_for_runs(process, folder, count=3):
    deadline = time.monotonic() + 300
    while process.poll() is None:
        assert time.monotonic() < deadline, "the sweep is stuck"
        with contextlib.suppress(OSError, ValueError):
            if len(pd.read_parquet(f"{folder}/runs")) >= count:
                return
        time.sleep(0.05)
    pytest.fail(f"the sweep ended early: {process.communicate()[1]}")


def survivors(processes):
    deadline = time.monotonic() + 30
    while True:
        alive = []
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                alive += [process] * (
                    process.is_running() and process.status() != psutil.STATUS_ZOMBIE
                )
        if not alive or time.monotonic() > deadline:
            return alive
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("number", "backend"),
    [
        (signal.SIGKILL, "serial"),
        (signal.SIGINT, "serial"),
        (signal.SIGKILL, "auto"),
        (signal.SIGINT, "auto"),
        (signal.SIGTERM, "ray"),
        (signal.SIGKILL, "ray"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_killed_driver_resumes_to_the_same_results(grid, expected, number, backend):
    with started(*grid, "seeds=100000", f"backend={backend}", "out=out") as process:
        wait_for_runs(process, "out")
        assert rrap_hpc.summary("out", optimum_time=0)["runs"][0] >= 3
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        _, error = process.communicate(timeout=60)
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert f"{len(stored('out')):,} of 100,000 runs saved" in error
        assert "resume" in error
        assert "Traceback" not in error
    assert children
    if number == signal.SIGKILL:  # Ray's idle agents then take a minute to end by themselves.
        for child in children:
            with contextlib.suppress(psutil.NoSuchProcess):
                if "Agent" in child.name():
                    child.kill()
    assert not survivors(children)
    resumed = run_serially(grid, "out").query("seed < 120")
    pd.testing.assert_frame_equal(resumed.reset_index(drop=True), expected)


def test_two_commands_on_one_folder(grid, expected):
    with (
        started(*grid, "backend=serial", "out=out") as first,
        started(*grid, "backend=serial", "out=out") as second,
    ):
        errors = [process.communicate(timeout=120)[1] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0)
    assert sum("120 already done" in error for error in errors) == 1
    pd.testing.assert_frame_equal(stored("out"), expected)


def test_a_full_disk_leaves_a_folder_that_reads():
    grid = (
        "problem=bridge_cold",
        "algorithm=de",
        "budget=300",
        "backend=serial",
        "optimum_time=0",
        "out=out",
    )
    rrap_hpc.run(grid, seeds=5)
    with started(
        *grid,
        "seeds=3000",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
    ) as process:
        _, error = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "resume" in error
    assert "Traceback" not in error
    assert 5 <= len(stored("out")) < 3000
    assert rrap_hpc.run(grid, seeds=3000)["runs"][0] == len(stored("out")) == 3000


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


def test_compiling_in_a_ray_worker_is_announced(grid, tmp_path):
    arguments = *grid, "problem=fyffe", "seeds=40", "backend=ray", "workers=1", "out=out"
    result = command("run", *arguments, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert result.returncode == 0
    assert result.stderr.count("Compiling") == 1


def test_a_local_ray_leaves_the_callers_environment_as_it_was(grid, expected):
    environment = dict(os.environ)
    rrap_hpc.run(grid, backend="ray", workers=2, out="out")
    assert (os.environ["HOME"], os.environ.get("RAY_AUTH_TOKEN")) == (
        environment["HOME"],
        environment.get("RAY_AUTH_TOKEN"),
    )
    pd.testing.assert_frame_equal(stored("out"), expected)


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


@pytest.mark.parametrize(
    ("listens", "message"), [(False, "cannot reach"), (True, "does not answer as a Ray")]
)
def test_a_wrong_address(grid, rrap, listens, message, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "any")
    monkeypatch.setattr("rrap_hpc.backends.ray_cluster.session._CONNECT_SECONDS", 1)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        status, _, error = rrap("run", *grid, f"ray.address=127.0.0.1:{own.getsockname()[1]}")
    assert status == 2
    assert message in error


def test_a_ray_that_does_not_start_is_an_error(grid, monkeypatch, rrap):
    def refuse(*_):
        raise RayUnavailable("Ray did not start")

    monkeypatch.setattr("rrap_hpc.backends.ray.start_ray", refuse)
    status, _, error = rrap("run", *grid, "seeds=20", "workers=2", "backend=ray", "out=out")
    assert (status, "Ray did not start" in error) == (1, True)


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
