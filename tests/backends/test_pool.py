"""Child processes on local cores: their surroundings, and what happens when they are lost."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import rrap_hpc
from rrap_hpc.backends.pool import forkserver
from rrap_hpc.backends.pool.executor import Executor
from rrap_hpc.backends.pool.lanes import start_pool
from rrap_hpc.jobs.backlog import Backlog
from stub_tasks import Job, setting
from systems import stored


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        "import rrap_hpc\nfrom rrap_hpc.backends.pool import lanes\n"
        "lanes.SECONDS_ALONE = 0\nprint('once')\n"
        "rrap_hpc.run(problem='fyffe', algorithm='de', budget=100, optimum_time=0, workers=2)\n"
    )
    result = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "once\n")
    assert "Traceback" not in result.stderr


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
