"""The time for which a command is suspended, by Ctrl-Z or a scheduler, decides no result."""

import itertools
import os
import signal
import types

import pytest

import rrap_hpc
from rrap_hpc.exact.answers import answer


@pytest.mark.slow
def test_a_pause_does_not_count_towards_a_runs_time_limit(plugin, monkeypatch):
    hours = itertools.count(0, 3600)
    clock = types.SimpleNamespace(perf_counter=lambda: next(hours))
    monkeypatch.setattr("rrap_hpc.backends.pool.executor.time", clock)
    sleeper = plugin("time.sleep(1.2)\nsearch.evaluate(search.sample(search.remaining))")
    table = rrap_hpc.run(
        problem="bridge_cold", algorithm=sleeper, seeds=1, budget=50, time_limit=600, out="o"
    )
    assert table["failed_runs"].tolist() == [0]
    assert table["evaluations"].tolist() == [50]


@pytest.mark.parametrize(("is_suspended", "status"), [(True, "optimal"), (False, "best_found")])
def test_a_solve_that_lost_its_time_to_a_pause_gets_it_again(
    is_suspended, status, monkeypatch, solver_clock
):
    usual_ticks = iter([3600.0, solver_clock.tick])

    def paused_at_first(problem, time_limit):
        solver_clock.tick = next(usual_ticks)
        if is_suspended and solver_clock.tick > 1:
            os.kill(os.getpid(), signal.SIGCONT)
        return answer(problem, time_limit)

    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", paused_at_first)
    assert rrap_hpc.solve(problem="bridge_cold")["status"].tolist() == [status]
