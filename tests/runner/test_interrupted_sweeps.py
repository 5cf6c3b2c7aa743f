"""Sweeps in real processes that are killed, share a folder, or run out of disk."""

import contextlib
import resource
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest

import rrap_hpc
from rrap_hpc.backends.ray_cluster import dispatch as dispatch
from sweeps import run_serially, slow_grid
from systems import RRAP, stored


@pytest.fixture
def grid(plugin):
    return slow_grid(plugin)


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_two_commands_on_one_folder(grid, expected):
    with (
        started(*grid, "backend=serial", "out=out") as first,
        started(*grid, "backend=serial", "out=out") as second,
    ):
        errors = [process.communicate(timeout=120)[1] for process in (first, second)]
    assert (first.returncode, second.returncode) == (0, 0)
    assert sum("120 already done" in error for error in errors) == 1
    pd.testing.assert_frame_equal(stored("out"), expected)


@pytest.mark.slow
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
