"""Local cores: who does which task, and that the results are those of a serial sweep."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.backends.pool import forkserver
from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.backends.pool.lanes import start_pool
from rrap_hpc.jobs.backlog import Backlog, TaskKind
from rrap_hpc.jobs.result import Result
from rrap_hpc.store.folder import Folder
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


def optima(folder):
    found = {
        path.stem: Folder(folder).optimum(path.stem) for path in Path(folder, "optima").iterdir()
    }
    return {key: (one.status, one.loss, one.design) for key, one in found.items()}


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


def test_the_driver_solves_nothing_and_earlier_instances_get_their_optima(lanes, monkeypatch):
    grid = "algorithm=de", "seeds=2", "budget=100", "out=out"
    rrap_hpc.run(grid, problem="series_active", optimum_time=0)
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: pytest.fail("on the driver"))
    table = rrap_hpc.run(grid, problem="fyffe", workers=2, optimum_time=1e6)
    assert table["optimum_status"].tolist() == ["optimal"] * 2


def test_a_runs_time_limit_is_not_an_optimums(plugin):
    grid = "problem=bridge_cold", "seeds=1", "optimum_time=1e6", "out=out"
    rrap_hpc.run(grid, algorithm=plugin("time.sleep(600)"), time_limit=1e-3)
    assert [status for status, *_ in optima("out").values()] == ["optimal"]


def test_an_optimum_that_fails_is_named_and_fails_no_run(rrap, monkeypatch):
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: 1 / 0)
    status, _, error = rrap("run", "problem=fyffe", "algorithm=de", "seeds=2", "budget=100")
    assert (status, error.count("failed: solve on fyffe: ZeroDivisionError")) == (0, 1)


def test_all_lanes_work_at_once_in_the_callers_folder_and_environment(lanes, plugin, monkeypatch):
    forkserver.Child().end()  # So that the fork server is older than both.
    os.mkdir("later")
    monkeypatch.chdir("later")
    monkeypatch.setenv("LANES", "3")
    meeting = """
        open(f"here{os.getpid()}", "w").close()
        while sum(name.startswith("here") for name in os.listdir()) < int(os.environ["LANES"]):
            time.sleep(0.01)
        search.merit(search.lower)
    """
    grid = "problem=fyffe", "seeds=9", "budget=1", "optimum_time=0", "time_limit=300"
    assert rrap_hpc.run(grid, algorithm=plugin(meeting), workers=3)["failed_runs"][0] == 0


def test_a_crash_or_a_hang_costs_one_run_of_its_batch(lanes, plugin):
    body = """
        if search._seed == 30: os._exit(3)
        if search._seed == 50: time.sleep(600)
        search.merit(search.lower)
    """
    grid = "problem=fyffe", "seeds=80", "budget=1", "optimum_time=0", "time_limit=3", "out=out"
    rrap_hpc.run(grid, algorithm=plugin(body), workers=2)
    errors = stored("out").set_index("seed")["error"].dropna().to_dict()
    assert len(stored("out")) == 80
    assert errors == {
        30: "Crash: the run ended its process (exit status 3).",
        50: "TimeoutError: the run passed time_limit (3 s).",
    }


def test_a_killed_fork_server_is_replaced_and_no_workers_is_no_failure(lanes, monkeypatch, capfd):
    grid = "problem=fyffe", "algorithm=de", "seeds=4", "budget=100", "optimum_time=0", "workers=2"
    forkserver.Child().end()
    os.kill(forkserver._fork_server._process.pid, signal.SIGKILL)
    assert rrap_hpc.run(grid, out="first")["runs"][0] == 4
    assert "could not be started" not in capfd.readouterr().err

    def refuse():
        raise BlockingIOError("Resource temporarily unavailable")

    monkeypatch.setattr("rrap_hpc.backends.pool.executor.Child", refuse)
    assert rrap_hpc.run(grid, out="second")["runs"][0] == 4
    assert "could not be started" in capfd.readouterr().err


def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        "import rrap_hpc\nfrom rrap_hpc.backends.pool import lanes\n"
        "lanes.SECONDS_ALONE = 0\nprint('once')\n"
        "rrap_hpc.run(problem='fyffe', algorithm='de', budget=100, optimum_time=0, workers=2)\n"
    )
    result = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "once\n")
    assert "Traceback" not in result.stderr


class Job(NamedTuple):
    guessed_seconds: float = 1.0
    deaths: int = 0
    problem: str = ""
    samples: int = 0
    is_users_code: bool = False
    keeps_own_time: bool = False

    def execute(self, seed, on_start=None):
        if seed == 5 and len(os.listdir("deaths")) < self.deaths:
            Path("deaths", str(os.getpid())).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return Result(seed)


class Setting(NamedTuple):
    problem_id: str
    kind: TaskKind
    job: Job

    @property
    def id(self):
        return f"{self.problem_id} {self.kind.method}"


def setting(instance, method="de", seconds=1.0, deaths=0):
    return Setting(instance, TaskKind(instance[0], method, None), Job(seconds, deaths))


@pytest.mark.parametrize(("deaths", "failed"), [(2, []), (99, [5])])
def test_our_own_task_is_tried_again_when_its_worker_is_killed(lanes, deaths, failed):
    os.mkdir("deaths")
    backlog, results = Backlog([(setting("a1", deaths=deaths), range(40))]), []

    def record(run, result):
        backlog.finish(run, 1e-4)
        results.append(result)

    with start_pool(2) as run:
        run(backlog, record, None)
    assert sorted(result.seed for result in results) == [*range(40)]
    assert [result.seed for result in results if result.failure] == failed


def test_a_finished_run_is_not_blamed_for_the_next_task():
    os.mkdir("deaths")
    tasks = [(Job(is_users_code=True), 4), (Job(deaths=1), 5)]
    with closing(Executor()) as executor:
        results = [*executor.run_in_child(tasks, None, 1)]
    assert [(result.seed, bool(result.failure)) for result in results] == [(4, False), (5, True)]


def test_one_child_is_enough(lanes, monkeypatch):
    had = []

    def only_one():
        if had:
            raise BlockingIOError("Resource temporarily unavailable")
        had.append(forkserver.Child())
        return had[0]

    monkeypatch.setattr("rrap_hpc.backends.pool.executor.Child", only_one)
    grid = "problem=fyffe", "algorithm=de", "seeds=20", "budget=100", "optimum_time=0"
    assert rrap_hpc.run(grid, workers=2)["runs"][0] == 20


def test_the_longest_go_first_and_a_lane_keeps_to_its_problem():
    settings = [setting(name, "short") for name in ("a1", "a2", "b1", "b2", "c1")]
    settings += [setting("b1", "long", 9.0), setting("c1", "middle", 5.0)]
    backlog = Backlog((one, range(1)) for one in settings)
    taken = [backlog.take(lane).setting.id for lane in (0, 1, 1, 0, 0, 1, 1)]
    assert taken == [
        *("b1 long", "c1 middle", "c1 short", "b1 short", "b2 short", "a1 short", "a2 short")
    ]
    assert backlog.take(0) is None


@pytest.mark.parametrize(("setup", "joins"), [(1.0, True), (60.0, False)])
def test_a_lane_joins_another_only_if_that_repays_its_tables(setup, joins):
    backlog = Backlog([(setting("a1"), range(10))])
    first = backlog.take(0)
    backlog.note_setup(first, setup)
    backlog.finish(first, 1.0)
    assert (backlog.take(1) is not None) == joins


@pytest.mark.parametrize("seed", range(20))
def test_each_task_is_done_once_however_batches_come_back(seed):
    rng = np.random.default_rng(seed)
    names = [f"{problem}{k}" for problem in "abc" for k in range(rng.integers(1, 4))]
    planned = [(setting(n, m, rng.random()), range(rng.integers(9))) for n in names for m in "xy"]
    backlog, done = Backlog(planned, {"a0 x": {0, 3}}), []
    for _ in range(10_000):
        batch = backlog.take_batch(rng.random(), lane=int(rng.integers(3)))
        kept = rng.integers(len(batch) + 1)
        for run in batch[:kept]:
            backlog.note_setup(run, rng.random())
            backlog.finish(run, rng.random() / 10)
            done.append((run.setting.id, run.seed))
        backlog.put_back(batch[kept:])
        if not backlog.count:
            break
    wanted = {(one.id, k) for one, seeds in planned for k in seeds} - {("a0 x", 0), ("a0 x", 3)}
    assert sorted(done) == sorted(wanted)
