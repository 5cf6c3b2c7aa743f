"""What all back ends have in common: their results, their files, and staying open."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil
import pytest

import rrap_hpc
from rrap_hpc.backends import Backend
from rrap_hpc.config.options import RunOptions
from rrap_hpc.jobs.backlog import Backlog
from rrap_hpc.runner.grid import Grid
from rrap_hpc.runner.sweep import run_grid
from stub_tasks import setting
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


@pytest.mark.slow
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


DROPPED_IN = """
from contextlib import contextmanager

from rrap_hpc.backends import Backend


class Backwards(Backend):
    cores = 7

    @contextmanager
    def start(self, most_tasks):
        def run(backlog, record, time_limit):
            for task in reversed([*iter(backlog.take, None)]):
                record(task, task.job.execute(task.seed))

        open("starts", "a").write(f"{most_tasks} tasks on {self.workers} workers\\n")
        yield run


BACKEND = Backwards
"""
SMALL = "problem=fyffe", "algorithm=de", "seeds=3", "budget=100", "optimum_time=0"


@pytest.mark.slow
def test_a_file_that_is_dropped_in_is_a_back_end():
    Path("more").mkdir()
    Path("more/backwards.py").write_text(DROPPED_IN)
    Path("more/unchosen.py").write_text("raise ImportError('only a chosen back end is imported')")
    program = (
        "import sys, rrap_hpc.backends; rrap_hpc.backends.__path__.append('more');"
        "from rrap_hpc.cli.main import main;"
        "print([main(line.split()) for line in sys.argv[1:]], 'ray' in sys.modules)"
    )
    small = " ".join(SMALL)
    lines = [
        f"run {small} backend=backwards workers=5 out=out",
        "solve problem=fyffe backend=backwards",
        f"run {small} seeds=9 backend=backwards --dry-run --format=json",
        f"run {small} backend=backward",
    ]
    result = subprocess.run([sys.executable, "-c", program, *lines], capture_output=True, text=True)
    assert result.stdout.endswith("[0, 0, 0, 2] False\n"), result.stderr
    assert Path("starts").read_text() == "3 tasks on 5 workers\n1 tasks on None workers\n"
    assert '"cores":7' in result.stdout.replace(" ", "")
    assert "Did you mean 'backwards'?" in result.stderr
    rrap_hpc.run(SMALL, backend="serial", out="serial")
    pd.testing.assert_frame_equal(stored("out"), stored("serial"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("backend=pool", "unknown backend 'pool'. Valid: auto, serial, ray."),
        ("backend=serial ray.address=auto", "ray.address cannot go with backend=serial."),
    ],
)
def test_keys_that_suit_no_back_end_stop_before_anything_is_written(rrap, keys, message):
    assert rrap("run", *SMALL, *keys.split(), "out=out") == (2, "", f"error: {message}\n")
    assert not os.path.exists("out")


# Each run notes its process, and waits until so many processes have done so in its round.
MEETING = """
    os.makedirs(f"{place}/{round}", exist_ok=True)
    open(f"{place}/{round}/{os.getpid()}", "w").close()
    while len(os.listdir(f"{place}/{round}")) < workers:
        time.sleep(0.01)
    search.merit(search.lower)
"""


@pytest.fixture
def run_round(plugin, tmp_path):
    """Return a function that runs a grid on a back end, and gives the ids of its workers."""
    algorithm = plugin(MEETING, parameters="place='', round=0, workers=1")
    options = RunOptions(optimum_time=0, time_limit=300)

    def run(backend, round, seeds=4):
        keys = {"place": str(tmp_path), "round": round, "workers": min(backend.cores, seeds)}
        keys = {f"algorithm.{name}": value for name, value in keys.items()}
        keys |= {"problem": "fyffe", "algorithm": str(algorithm), "seeds": seeds, "budget": 1}
        assert run_grid(Grid([keys]), options, Path("out"), {}, backend) == 0
        return {int(name) for name in os.listdir(str(round))}

    return run


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("serial", 1), ("auto", 2)])
def test_children_stay_up_between_backlogs_and_end_with_the_back_end(lanes, run_round, name, count):
    backend = RunOptions(backend=name, workers=2).new_backend()
    with backend:
        first = run_round(backend, 1)
        assert len(first) == count
        assert run_round(backend, 2, seeds=1) <= first
        assert run_round(backend, 3) == first
    assert not any(map(psutil.pid_exists, first))
    assert not any(map(psutil.pid_exists, run_round(backend, 4)))


@pytest.mark.slow
def test_ray_stays_up_between_backlogs_with_all_its_cores(run_round, capfd):
    with RunOptions(backend="ray", workers=2).new_backend() as backend:
        run_round(backend, 1, seeds=1)
        ray = sys.modules["ray"]
        node = ray.get_runtime_context().get_node_id()
        assert len(run_round(backend, 2)) == 2
        assert ray.get_runtime_context().get_node_id() == node
    assert not ray.is_initialized()
    said = capfd.readouterr().err
    assert (said.count("Starting Ray on 2 local cores."), said.count("Ended on")) == (1, 1)


@pytest.mark.slow
def test_a_child_that_dies_between_backlogs_costs_no_run(run_round):
    with RunOptions(backend="serial").new_backend() as backend:
        (first,) = run_round(backend, 1)
        child = psutil.Process(first)
        child.kill()
        while child.status() != psutil.STATUS_ZOMBIE or child.num_threads() > 1:
            time.sleep(0.01)
        assert run_round(backend, 2) != {first}


class Counting(Backend):
    """A back end that notes when it starts and stops."""

    def __init__(self):
        super().__init__()
        self.events = []

    @contextmanager
    def start(self, most_tasks):
        def run(backlog, record, time_limit):
            while task := backlog.take():
                record(task, task.job.execute(task.seed))

        self.events.append("start")
        try:
            yield run
        finally:
            self.events.append("stop")


def test_an_open_back_end_starts_nothing_for_a_grid_that_is_done():
    rrap_hpc.run(SMALL, backend="serial", out="out")
    grid = Grid([{"problem": "fyffe", "algorithm": "de", "seeds": 3, "budget": 100}])
    with Counting() as backend:
        assert run_grid(grid, RunOptions(optimum_time=0), Path("out"), {}, backend) == 0
    assert backend.events == []


def test_an_error_stops_the_workers_and_the_next_backlog_gets_new_ones():
    seeds = []
    with Counting() as backend:
        with pytest.raises(ZeroDivisionError):
            backend.run(Backlog([(setting("a1"), range(3))]), lambda *_: 1 / 0)
        assert backend.events == ["start", "stop"]
        for _ in range(2):
            backlog = Backlog([(setting("a1"), range(2))])
            backend.run(backlog, lambda task, _: seeds.append(task.seed))
        assert backend.events == ["start", "stop", "start"]
    assert (backend.events[3:], seeds) == (["stop"], [0, 1, 0, 1])
