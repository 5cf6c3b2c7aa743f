"""File systems, locks and containers as they really are."""

import errno
import fcntl
import os
from pathlib import Path

import pytest

import rrap_hpc
from rrap_hpc.store import lock, writer
from rrap_kernels.runtime import jit
from rrap_kernels.runtime.cores import usable_cores

QUICK = "problem=fyffe", "algorithm=de", "budget=100", "optimum_time=0", "backend=serial"


@pytest.mark.slow
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_without_flock_the_cache_moves_on_and_results_are_written(number, tmp_path, monkeypatch):
    def flock(file, operation):
        if not os.readlink(f"/proc/self/fd/{file.fileno()}").startswith(f"{tmp_path}/cache"):
            raise OSError(number, "no locks")

    def link(*_):
        raise OSError(errno.EPERM, "no links")

    rrap_hpc.run(*QUICK, seeds=1)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(os, "link", link)
    assert jit.cache_folder.__wrapped__().parent == tmp_path / "cache"
    assert rrap_hpc.run(*QUICK, seeds=3, out="out")["runs"][0] == 3
    assert not list(Path("out").glob(".*"))


@pytest.mark.slow
def test_a_lock_left_on_another_host_is_taken_over_once_it_is_silent(monkeypatch, capfd):
    rrap_hpc.run(*QUICK, seeds=1, out="out")
    Path("out/.writer").write_text(f"node17,boot {os.getpid()} token")
    monkeypatch.setattr(lock, "SILENT_SECONDS", 0.3)
    assert rrap_hpc.run(*QUICK, seeds=2, out="out")["runs"][0] == 2
    assert "on node17" in capfd.readouterr().err


def test_a_small_addition_leaves_a_large_file_alone(monkeypatch):
    monkeypatch.setattr(writer, "_SMALL_FILE", 1000)
    monkeypatch.setattr(writer, "_SECONDS_BETWEEN_WRITES", 3600)
    rrap_hpc.run(*QUICK, seeds=50, out="out")
    (large,) = Path("out/runs").iterdir()
    before = large.read_bytes()
    assert rrap_hpc.run(*QUICK, seeds=51, out="out")["runs"][0] == 51
    assert large.read_bytes() == before


@pytest.mark.parametrize("command", [["run", *QUICK], ["solve", "problem=fyffe"]])
def test_a_url_is_no_folder(command, rrap):
    status, _, error = rrap(*command, "out=s3://bucket/study")
    assert (status, "s3://bucket/study is a URL" in error, os.listdir()) == (2, True, [])


@pytest.mark.parametrize(
    ("group", "files", "cores"),
    [
        ("0::/pod/box", {"pod/cpu.max": "250000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        (
            "3:cpu,cpuacct:/away",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_cores_are_counted_by_the_containers_quota(group, files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in (
        {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        | {"proc/self/cgroup": group}
    ).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")
    assert usable_cores(tmp_path) == cores
