"""What the tests on three hosts share.

`make test-hosts` runs them inside `with-hosts`, whose network has no way out.
"""

import contextlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import pandas as pd
import psutil

import rrap_hpc

HOSTS = 1, 2, 3

# Half of this algorithm's runs wait while the file `gate` exists, and say on which host they wait.
GATED = """
import socket
assert os.environ["HOME"] == {home!r}
if search.rng.random() < 0.5:
    while os.path.exists({place!r} + "/gate"):
        open({place!r} + "/waiting-on-" + socket.gethostname(), "w").close()
        time.sleep(0.2)
search.evaluate(search.sample(search.remaining))
"""


def gated_grid(plugin, monkeypatch):
    """Return the words of a sweep with the gated algorithm, after a serial run into `expected`."""
    assert Path("/run/hosts/3").exists(), "these tests need with-hosts"
    Path("home").mkdir()
    monkeypatch.setenv("HOME", os.path.abspath("home"))
    method = plugin(GATED.format(home=os.environ["HOME"], place=os.getcwd()))
    words = ["problem=bridge_cold,fyffe", f"algorithm=de,{method}", "seeds=20", "budget=500"]
    words += ["optimum_time=0"]
    rrap_hpc.run(words, out="expected", backend="serial")
    return words


def on(host, *words):
    return ["on", str(host), *map(str, words)]


def cable(host, state):
    subprocess.run(["ip", "link", "set", f"host{host}", state], check=True)


def wait_until(condition, explain):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.2)


def runs_wait_on(*hosts):
    return all(Path(f"waiting-on-host{host}").exists() for host in hosts)


def saved(folder):
    with contextlib.suppress(OSError, ValueError):
        return len(pd.read_parquet(f"{folder}/runs"))
    return 0


def programs_on(host):
    """Return the host's processes, which the tests started, without the two that keep it up."""
    first = psutil.Process(int(Path(f"/run/hosts/{host}/pid").read_text()))
    keepers, space = {first.pid, first.children()[0].pid}, os.readlink(f"/proc/{first.pid}/ns/pid")
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(OSError, psutil.Error):
            is_there = os.readlink(f"/proc/{process.pid}/ns/pid") == space
            if is_there and process.pid not in keepers and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def kill(host, name=None):
    for process in programs_on(host):
        with contextlib.suppress(psutil.NoSuchProcess):
            if name in (None, process.name()):
                process.kill()


@contextlib.contextmanager
def tidying_up(folders):
    """Remove afterwards the entries that have appeared in the folders.

    Entries that were there stay whole, since one may lead to the checkout, which `with-hosts`
    mounts at its usual path.
    """
    before = {entry for folder in folders for entry in folder.iterdir()}
    try:
        yield
    finally:
        for entry in {entry for folder in folders for entry in folder.iterdir()} - before:
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            else:
                entry.unlink()


@contextlib.contextmanager
def borrowed_hosts():
    """Leave each host as it was found: no programs, no new files, and its cable in."""
    ids = [int(Path(f"/run/hosts/{host}/pid").read_text()) for host in HOSTS]
    with tidying_up([Path(f"/proc/{pid}/root", own) for pid in ids for own in ("tmp", "dev/shm")]):
        try:
            yield
        finally:
            for host in HOSTS:
                while programs_on(host):
                    kill(host)
                cable(host, "up")
