"""`time_budget` ends a run as `budget` does. The clocks are fake, so speed decides nothing."""

import inspect
import json
import types

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core import event

import rrap_hpc
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.jobs.run_job import search_to_the_end
from rrap_hpc.plugins.loading import run_function
from rrap_hpc.search import cpu_clock, drivers
from rrap_hpc.search.search import Search
from rrap_hpc.search.timed import TimedSearch


def model_of(problem="bridge_cold"):
    return search_model(ProblemSource(problem).instance({}))


@pytest.fixture
def timed(monkeypatch):
    """Return a function that makes a search of one second, whose clock goes by its evaluations."""

    def make(seconds_after, problem="bridge_cold", budget=None):
        made = []
        for clock in ("cpu_clock", "perf_counter"):
            monkeypatch.setattr(
                f"rrap_hpc.search.timed.{clock}",
                lambda: seconds_after(made[0].evaluations) if made else 0.0,
            )
        made.append(TimedSearch(model_of(problem), 1, budget, 1.0))
        return made[0]

    return make


def finished(search, name):
    algorithm = find_algorithm(name)
    search_to_the_end(search, run_function(algorithm.code), algorithm.parameters("", {}))
    return search


@numba.njit
def compiled_loop(merit, designs):
    for design in designs:
        merit(design)


def one_by_one(search, designs):
    for design in designs:
        search.merit(design)


def in_tens(search, designs):
    for first in range(0, len(designs), 10):
        search.evaluate(designs[first : first + 10])


def compiled(search, designs):
    compiled_loop(search.merit, designs)


@pytest.mark.slow
@pytest.mark.parametrize(("run", "late"), [(one_by_one, 1), (in_tens, 10), (compiled, 2)])
def test_a_run_ends_on_time_with_what_that_budget_would_give(timed, run, late):
    search = timed(lambda spent: spent / 20_000)
    given = {"designs": search.sample(30_000)}
    search_to_the_end(search, run, given)
    assert 20_000 <= search.evaluations <= 20_000 + late
    assert (search.remaining, search.progress, search.budget) == (0, 1, search.evaluations)
    counted = Search(model_of(), 1, search.evaluations)
    search_to_the_end(counted, run, given)
    assert search.best_loss == counted.best_loss < 1
    assert np.array_equal(search._trace, counted._trace)


def test_a_python_loop_that_slows_down_still_ends_on_time(timed):
    search = timed(lambda spent: spent * 1e-7 + max(spent - 5000, 0) * 0.1)
    search_to_the_end(search, one_by_one, {"designs": search.sample(9000)})
    assert search.evaluations == 5010


@pytest.mark.parametrize(("budget", "spent"), [(1234, 1234), (10**9, 2000)])
def test_the_first_budget_to_be_spent_ends_the_run(timed, budget, spent):
    search = timed(lambda spent: spent / 2000, budget=budget)
    search_to_the_end(search, in_tens, {"designs": search.sample(3000)})
    assert search.evaluations == spent


def test_the_pace_is_told_in_evaluations(timed):
    search, seen = timed(lambda spent: spent / 50_000), []

    def run(search):
        for _ in search.generations(3):
            search.evaluate(search.sample(500))
            seen.append((search.progress, search.remaining, search.budget))

    search_to_the_end(search, run, {})
    progress, remaining, budget = np.array(seen).T
    assert progress == pytest.approx(np.arange(1, 101) / 100)
    assert remaining == pytest.approx(50_000 * (1 - progress), abs=1)
    assert budget == pytest.approx(50_000, abs=1)


def test_a_schedule_that_is_fixed_at_the_start_gets_the_time_left_on_its_restart(timed):
    search, planned = timed(lambda spent: spent / 2**16), []

    def run(search):
        planned.append(search.remaining)
        search.evaluate(search.sample(search.remaining))

    search_to_the_end(search, run, {})
    assert (planned, search._restarts) == ([5000, 2**16 - 5000], 1)


def test_a_simulated_search_stays_out_of_compiled_code(timed):
    search, counted = (
        timed(lambda spent: spent / 20, "coit_cold"),
        Search(model_of("coit_cold"), 1, 20),
    )
    designs, merits = search.sample(20), []
    for one in (search, counted):
        one.simulate(64)
        merits.append([one.merit(design) for design in np.minimum(designs, 2)])
    assert merits[0] == merits[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "problem"),
    [
        *((name, "bridge_cold") for name in ("de", "lshade", "ipso", "wca")),
        *((name, "coit_cold") for name in ("tabu", "memetic", "ga_karimi")),
        *((name, "bridge_cold") for name in ("pymoo:NRBO", "pymoo:DE", "niapy:GreyWolfOptimizer")),
        ("pymoo:RVEA", "taboada_coit"),
    ],
)
def test_algorithms_outlast_the_first_guess_in_one_pass(timed, monkeypatch, name, problem):
    if ":" in name:
        pytest.importorskip(name.split(":")[0])
    monkeypatch.setattr("rrap_hpc.search.timed._GUESSED_PACE", 1)
    monkeypatch.setattr(Search, "simulate", lambda *_: None)
    search = finished(timed(lambda spent: spent / 2000, problem), name)
    assert search.evaluations >= 2000
    assert (search.progress, search._restarts) == (1, 0)


def test_niapys_random_search_draws_only_a_few_designs_ahead(timed):
    pytest.importorskip("niapy")
    search = finished(timed(lambda spent: spent / 100), "niapy:RandomSearch")
    assert search.evaluations == 100
    assert search._restarts >= 4


def test_a_pymoo_schedule_ends_with_the_time(timed):
    rvea = pytest.importorskip("pymoo.algorithms.moo.rvea").RVEA
    shares = []

    class Watched(rvea):
        def _advance(self, **keywords):
            shares.append((self.n_gen / self.termination.n_max_gen, search.progress))
            super()._advance(**keywords)

    Watched.__signature__ = inspect.signature(rvea)
    search = timed(lambda spent: spent / 2000, "taboada_coit")
    search_to_the_end(search, lambda search: drivers.run_pymoo(Watched, search, {}), {})
    schedule, progress = np.array(shares).T
    assert schedule == pytest.approx(progress, abs=0.06)


def test_compiling_does_not_count(monkeypatch):
    monkeypatch.setattr(cpu_clock, "time", types.SimpleNamespace(process_time=lambda: now))
    now = 0.0
    started = cpu_clock.cpu_clock()
    monkeypatch.setattr(cpu_clock._compiling(), "seconds", cpu_clock._compiling().seconds)
    with event.trigger_event("numba:compiler_lock"):
        now += 5
        with event.trigger_event("numba:compiler_lock"):
            now += 7
    now += 2
    assert cpu_clock.cpu_clock() - started == pytest.approx(2)


@pytest.mark.slow
def test_it_is_a_setting_that_can_be_swept_and_says_that_it_does_not_repeat(rrap):
    grid = "run", "problem=bridge_cold", "algorithm=de", "seeds=2", "out=out", "optimum_time=0"
    assert "repeat" not in rrap(*grid, "budget=300")[2]
    status, out, err = rrap(*grid, "budget=300", "time_budget=1000,2000.0", "--format=json")
    rows = json.loads(out)
    assert (status, "do not repeat exactly" in err) == (0, True)
    assert [row["time_budget"] for row in rows] == [None, 1000, 2000]
    assert {(row["runs"], row["missing_runs"], row["evaluations"]) for row in rows} == {(2, 0, 300)}
    assert len({row["best"] for row in rows}) == 1

    rrap(*grid, "budget=300", "time_budget=2000")
    rrap(*grid, "time_budget=1e-9")
    runs = pd.read_parquet("out/runs")
    alone = runs[runs["time_budget"] == 1e-9]
    assert (len(runs), len(alone)) == (8, 2)
    assert alone["budget"].isna().all() and alone["error"].isna().all()


def test_a_dry_run_takes_the_time_as_it_is_given():
    keys = {"problem": "bridge_cold", "algorithm": "de", "seeds": 3, "backend": "serial"}
    assert rrap_hpc.run(**keys, time_budget=100, dry_run=True)["estimated_seconds"][0] == 300


@pytest.mark.parametrize(
    "keys", ["time_budget=0", "time_budget=soon", "time_budget=5 time_limit=5"]
)
def test_a_time_that_cannot_be_kept_is_refused(keys):
    with pytest.raises(rrap_hpc.InputError, match="time_budget"):
        rrap_hpc.run("problem=bridge_cold", "algorithm=de", *keys.split())
