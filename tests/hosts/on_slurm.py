"""The templates on a real SLURM of three hosts, whose nodes have names that do not resolve."""

import os
import re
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
from systems import stored


def configuration(folder):
    settings = {
        "ClusterName": "rrap",
        "SlurmctldHost": "host1",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": f"{folder}/%n",
        "SlurmctldPidFile": f"{folder}/controller.pid",
        "SlurmdPidFile": f"{folder}/%n.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MpiDefault": "none",
        "MailProg": "/bin/true",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "ReturnToService": 2,
    }
    lines = [f"{key}={value}" for key, value in settings.items()]
    lines += [f"NodeName=n{k} NodeHostname=host{k} CPUs=4 RealMemory=16000" for k in HOSTS]
    return "\n".join([*lines, "PartitionName=all Nodes=ALL Default=YES State=UP", ""])


@pytest.fixture
def hosts():
    with borrowed_hosts():
        yield


@pytest.fixture(autouse=True)
def slurm(hosts, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("slurm")
    for place in (folder, folder.parent):
        place.chmod(0o755)
    (folder / "slurm.conf").write_text(configuration(folder))
    (folder / "key").touch(0o600)
    (folder / "key").write_bytes(os.urandom(256))
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    files = {"key-file": "key", "socket": "munge.socket", "pid-file": "pid", "seed-file": "seed"}
    flags = [f"--{flag}={folder}/{name}" for flag, name in files.items()]
    said = (folder / "log").read_text
    with (folder / "log").open("w") as file:
        subprocess.Popen(on(1, "munged", "-F", *flags), stdout=file, stderr=file)
        wait_until((folder / "munge.socket").exists, said)
        subprocess.Popen(on(1, "slurmctld", "-D"), stdout=file, stderr=file)
        for host in HOSTS:
            (folder / f"n{host}").mkdir()
            subprocess.Popen(on(host, "slurmd", "-D"), stdout=file, stderr=file)
    idle = "on 1 sinfo --noheader --states=idle --format=%D"
    wait_until(lambda: subprocess.getoutput(idle) == "3", said)


@pytest.fixture
def grid(plugin, tmp_path, monkeypatch):
    for name in ("slurm.sbatch", "array.sbatch"):
        rrap_hpc.new(name)
    (tmp_path / ("long" * 30)).mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / ("long" * 30)))
    return gated_grid(plugin, monkeypatch)


def submitted(*words, nodes=1):
    options = ["--wait", f"--nodes={nodes}", "--cpus-per-task=1", "--output=job-%a.log"]
    return subprocess.Popen(on(1, "sbatch", *options, *words))


def log():
    return "".join(path.read_text() for path in Path().glob("job-*.log"))


def held_in_mid_sweep(grid):
    Path("gate").touch()
    job = submitted("slurm.sbatch", *grid, "out=out", nodes=3)
    wait_until(lambda: (runs_wait_on(*HOSTS) and saved("out")) or job.poll() is not None, log)
    assert job.poll() is None, log()
    return job


def assert_ends_as_a_serial_sweep(job):
    assert job.wait(600) == 0, log()
    pd.testing.assert_frame_equal(stored("out"), stored("expected"))


def assert_leaves_nothing():
    assert not re.search("error|kill|cancel|traceback", log(), re.IGNORECASE), log()
    assert [os.listdir(f"/run/hosts/{host}/tmp") for host in HOSTS] == [[], [], []]
    assert not list(Path("home").glob("*ray*"))


def test_a_job_on_one_core(grid):
    assert_ends_as_a_serial_sweep(submitted("slurm.sbatch", *grid, "out=out"))
    assert "Ended on 1 node with 1 core." in log()
    assert_leaves_nothing()


def test_a_job_on_three_nodes(grid):
    job = held_in_mid_sweep(grid)
    Path("gate").unlink()
    assert_ends_as_a_serial_sweep(job)
    assert "Ended on 3 nodes with 3 cores." in log()
    assert_leaves_nothing()


def test_a_job_that_ends_while_its_nodes_start(grid):
    job = submitted("slurm.sbatch", *grid, "out=expected", nodes=3)
    assert job.wait(600) == 0, log()
    assert_leaves_nothing()


def test_a_job_whose_other_node_never_joins_warns(grid, monkeypatch):
    Path("bin").mkdir()
    Path("bin/ray").write_text(
        '#!/bin/sh\n[ "$2" = --head ] || { echo no Ray here; exit 1; }\n'
        f'PATH={os.environ["PATH"]} exec ray "$@"\n'
    )
    Path("bin/ray").chmod(0o755)
    monkeypatch.setenv("PATH", os.path.abspath("bin"), prepend=os.pathsep)
    assert_ends_as_a_serial_sweep(submitted("slurm.sbatch", *grid, "out=out", nodes=2))
    assert "only 1 of this SLURM job's 2 nodes joined" in log()
    assert "no Ray here" in log()


@pytest.mark.parametrize(("host", "silent"), [(3, [3]), (1, [2, 3])], ids=["a worker", "the head"])
def test_a_node_is_cut_off(grid, host, silent):
    """The driver is on the head, which goes on alone."""
    job = held_in_mid_sweep(grid)
    cable(host, "down")
    Path("gate").unlink()
    assert_ends_as_a_serial_sweep(job)
    assert sorted(re.findall(r"the node host(\d) \(\w+\) has gone", log())) == [*map(str, silent)]


def test_a_dead_head_ends_the_job(grid):
    job = held_in_mid_sweep(grid)
    kill(1, "gcs_server")
    assert job.wait(600) != 0
    assert "The Ray head died" in log()
    Path("gate").unlink()
    assert_ends_as_a_serial_sweep(submitted("slurm.sbatch", *grid, "out=out"))


def test_a_job_that_reaches_its_time_limit_and_is_submitted_again(grid):
    Path("gate").touch()
    job = submitted("--time=3", "--signal=B:TERM@60", "slurm.sbatch", *grid, "out=out")
    assert job.wait(600) == 130, log()
    assert "Interrupted with" in log()
    assert 0 < len(stored("out")) < len(stored("expected"))
    Path("gate").unlink()
    assert_ends_as_a_serial_sweep(submitted("slurm.sbatch", *grid, "out=out"))


def test_an_array(grid, monkeypatch):
    monkeypatch.setenv("RRAP_SHARDS", "3")
    for tasks in ("1,3", "2"):
        assert submitted(f"--array={tasks}", "array.sbatch", "out", *grid).wait() == 0, log()
    merged = pd.concat(map(stored, Path("out").iterdir())).sort_values("run_id", ignore_index=True)
    pd.testing.assert_frame_equal(merged, stored("expected"))
