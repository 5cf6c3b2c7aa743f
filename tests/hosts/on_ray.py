"""A Ray cluster of three hosts, with Ray's default timeouts and the oldest and newest Ray."""

import ipaddress
import os
import re
import secrets
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from hosts import (
    HOSTS,
    borrowed_hosts,
    cable,
    gated_grid,
    kill,
    on,
    runs_wait_on,
    saved,
    wait_until,
)
from systems import RRAP, stored

ADDRESS = "host1:6379"


@pytest.fixture(params=["oldest", "installed"])
def either_ray(request, monkeypatch):
    if request.param == "oldest":
        monkeypatch.setenv("PYTHONPATH", os.environ["OLDEST_RAY"])
        assert "2.52." in subprocess.getoutput("ray --version")


@pytest.fixture
def grid(plugin, monkeypatch):
    with borrowed_hosts():
        yield gated_grid(plugin, monkeypatch)


@pytest.fixture
def start_cluster(grid, monkeypatch):
    """Return a function that starts a Ray node on each host it is given. Host 1 has the head."""
    Path("home/ray_bootstrap_config.yaml").write_text("{}\n")
    settings = {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)

    def start(*hosts, cores=1):
        for host in hosts:
            head = ["--head", "--port=6379", "--include-dashboard=false"]
            words = head if host == 1 else [f"--address={ADDRESS}"]
            words += [f"--num-cpus={cores}", "--object-store-memory=100000000"]
            words += [f"--node-ip-address=10.77.0.{host}"]
            with open("ray.log", "a") as log:
                subprocess.run(on(host, "ray", "start", *words), check=True, stdout=log, stderr=log)

    return start


def driver(host, *words):
    with open("driver.log", "w") as file:
        words = on(host, *RRAP, "run", *words, f"ray.address={ADDRESS}", "out=out")
        return subprocess.Popen(words, stdout=file, stderr=file)


def log():
    return Path("driver.log").read_text()


def held_in_mid_sweep(host, grid):
    Path("gate").touch()
    process = driver(host, *grid)
    wait_until(lambda: (runs_wait_on(*HOSTS) and saved("out")) or process.poll() is not None, log)
    assert process.poll() is None, log()
    return process


def test_nodes_die_join_and_cannot_work(start_cluster, grid, monkeypatch):
    start_cluster(1, cores=0)
    start_cluster(2)
    Path("gate").touch()
    process = driver(1, *grid)
    wait_until(lambda: runs_wait_on(2) or process.poll() is not None, log)
    Path("broken/llvmlite").mkdir(parents=True)
    Path("broken/llvmlite/__init__.py").write_text("raise OSError('libllvmlite.so is missing')")
    with monkeypatch.context() as broken:
        broken.setenv("PYTHONPATH", os.path.abspath("broken"))
        start_cluster(3)
    wait_until(lambda: "gets no more work" in log() or process.poll() is not None, log)
    assert "cannot load rrap-hpc (OSError: libllvmlite.so is" in log()
    kill(2)  # From here on, only a newcomer can finish the sweep.
    Path("gate").unlink()
    assert process.poll() is None
    start_cluster(2)
    assert process.wait(600) == 0, log()
    assert "1 could not work" in log()
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))


def test_a_worker_is_cut_off(either_ray, start_cluster, grid):
    start_cluster(*HOSTS)
    process = held_in_mid_sweep(1, grid)
    cable(3, "down")
    Path("gate").unlink()
    assert process.wait(600) == 0, log()
    # Ray's own verdict, after a minute, would read "has left the cluster or died".
    assert re.search(r"the node host3 \(\w+\) has gone silent", log())
    assert "Ended on 2 nodes with 2 cores" in log()
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))


@pytest.mark.parametrize(
    ("host", "mishap"),
    [
        pytest.param(2, lambda: cable(1, "down"), id="the head is cut off"),
        pytest.param(1, lambda: kill(1, "gcs_server"), id="the head dies"),
        pytest.param(2, lambda: kill(2, "raylet"), id="its own node dies"),
    ],
)
def test_a_driver_that_loses_ray_saves_and_stops(start_cluster, grid, host, mishap):
    start_cluster(*HOSTS)
    process = held_in_mid_sweep(host, grid)
    mishap()
    assert process.wait(600) == 1, log()
    assert log().endswith("repeat the command to resume.\n"), log()
    assert len(stored("out")) > 0
    assert stored("out")["error"].count() == 0
    Path("gate").unlink()
    rrap_hpc.run(grid, out="out", backend="serial")
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))


def test_a_driver_on_a_host_that_is_no_node(either_ray, start_cluster, grid):
    start_cluster(1, 2)
    assert driver(3, *grid).wait(600) == 2
    assert "this host, host3, is no node" in log()
    assert "(host1, host2)" in log()
    start_cluster(3)
    assert driver(3, *grid).wait(600) == 0, log()
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))


def test_a_local_start_touches_only_loopback(either_ray, grid):
    calls = "trace=bind,connect,sendto,sendmsg"
    trace = ["strace", "-f", "-qq", "--seccomp-bpf", "-s", "0", "-e", calls, "-o", "trace"]
    subprocess.run(on(1, *trace, *RRAP, "run", *grid, "backend=ray", "out=out"), check=True)
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))
    assert not os.listdir("home")
    contacted = set()
    for line in Path("trace").read_text().splitlines():
        if " bind(" not in line:
            contacted |= set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', line))
    assert contacted
    for text in contacted:
        assert ipaddress.ip_address(text.removeprefix("::ffff:")).is_loopback


def test_a_local_start_listens_only_on_loopback(either_ray, grid):
    Path("gate").touch()
    process = subprocess.Popen(on(1, *RRAP, "run", *grid, "backend=ray", "out=out"))
    wait_until(lambda: runs_wait_on(1) or process.poll() is not None, str)
    listeners = subprocess.check_output(on(1, "ss", "-Hltnp"), text=True).splitlines()
    Path("gate").unlink()
    assert process.wait(600) == 0
    assert listeners
    assert [line for line in listeners if "127.0.0.1" not in line.split()[3]] == []
