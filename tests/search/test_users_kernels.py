"""A plug-in's numba functions are compiled once a node, and never from a stale cache."""

import json
import os
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.plugins.fingerprints import Opaque, fingerprint

HEADER = """
import os
import numba, numpy as np
from numba.core import event

class Log(event.Listener):
    def on_start(self, seen):
        function = seen.data["dispatcher"].py_func
        if function.__module__.startswith("rrap_plugin"):
            with open("compiled.txt", "a") as file:
                print(function.__name__, file=file)
    def on_end(self, seen):
        pass

if os.getpid() != {driver}:
    event.register("numba:compile", Log())
"""


@pytest.fixture
def sweep(tmp_path):
    """Gives each run's count in the first subsystem, and the functions that were compiled."""

    def run(source, *keys):
        header = HEADER.format(driver=os.getpid())
        # The folder's name makes it a plug-in that no earlier test has cached.
        Path("mine.py").write_text(f"# {tmp_path}{header}{textwrap.dedent(source)}")
        Path("compiled.txt").write_text("")
        out = f"out{len([*tmp_path.glob('out*')])}"
        grid = "problem=fyffe", "problem.limits.cost=1e4", "problem.limits.weight=1e4", "budget=1"
        rrap_hpc.run(grid, "seeds=4", keys, algorithm="mine.py", optimum_time=0, out=out)
        runs = pd.read_parquet(f"{out}/runs")
        assert runs["error"].isna().all(), runs["error"].tolist()
        counts = sorted({json.loads(design)[0]["n"] for design in runs["design"]})
        return counts, sorted(Path("compiled.txt").read_text().split())

    return run


@pytest.mark.slow
@pytest.mark.parametrize("decorator", ["njit", "njit(cache=True)"])
def test_it_is_compiled_once_however_many_processes_and_commands(sweep, lanes, decorator):
    source = f"""
        @numba.{decorator}
        def two():
            return 2.0
        @numba.{decorator}
        def loops(merit, genes, helper):
            merit(np.full(genes, two() + helper()))
        @numba.njit
        def one():
            return 1.0
        def run(search):
            loops(search.merit, len(search.lower), one)
    """
    assert sweep(source, "workers=3") == ([3], ["loops", "one", "two"])
    assert sweep(source, "workers=2") == ([3], [])


@pytest.mark.slow
def test_a_function_that_is_made_in_each_run_is_compiled_once_for_each_value(sweep):
    source = """
        def run(search, count: int = 1):
            @numba.njit
            def loops(merit, genes):
                merit(np.full(genes, count))
            loops(search.merit, len(search.lower))
    """
    assert sweep(source, "algorithm.count=2") == ([2], ["loops"])
    assert sweep(source, "algorithm.count=3") == ([3], ["loops"])
    assert sweep(source, "algorithm.count=2,3,4") == ([2, 3, 4], ["loops"])


@pytest.mark.slow
def test_a_change_in_what_it_refers_to_is_noticed(sweep):
    source = """
        COUNT = np.loadtxt("count.txt", ndmin=1)
        @numba.njit(cache=True)
        def count():
            return COUNT[0]
        @numba.njit(cache=True)
        def loops(merit, genes):
            merit(np.full(genes, count()))
        def run(search):
            loops(search.merit, len(search.lower))
    """
    for count, compiled in ((2, ["count", "loops"]), (3, ["count", "loops"]), (2, [])):
        Path("count.txt").write_text(str(count))
        assert sweep(source) == ([count], compiled)


@pytest.mark.slow
def test_a_change_in_an_overload_is_noticed(sweep):
    source = """
        COUNT = float(np.loadtxt("count.txt"))
        def count(): ...
        @numba.extending.overload(count)
        def compiled_count():
            return lambda: COUNT
        @numba.njit
        def loops(merit, genes):
            merit(np.full(genes, count()))
        def run(search):
            loops(search.merit, len(search.lower))
    """
    for count in (2, 3):
        Path("count.txt").write_text(str(count))
        assert sweep(source)[0] == [count]


@pytest.mark.slow
def test_a_check_of_bounds_is_not_skipped_for_the_cache(sweep, monkeypatch):
    source = """
        @numba.njit
        def loops(merit, genes):
            merit(np.full(genes, 2.0))
        def run(search):
            loops(search.merit, len(search.lower))
    """
    assert [sweep(source)[1] for _ in range(2)] == [["loops"], []]
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    assert sweep(source)[1] == ["loops"]


@pytest.mark.slow
def test_what_cannot_be_cached_is_compiled_once_a_process(sweep):
    source = """
        @numba.vectorize
        def doubled(x):
            return 2 * x
        @numba.njit
        def loops(merit, genes):
            merit(doubled(np.ones(genes)))
        def run(search):
            loops(search.merit, len(search.lower))
    """
    for _ in range(2):
        counts, compiled = sweep(source)
        assert (counts, compiled.count("loops")) == ([2], 1)


@pytest.mark.slow
def test_compiling_counts_neither_as_a_runs_time_nor_towards_its_limit():
    Path("slow.py").write_text(
        "import time, numba\n"
        "from numba.core.compiler_lock import global_compiler_lock\n"
        "def run(search):\n"
        "    with global_compiler_lock:\n"
        "        time.sleep(3)\n"
        "    search.merit(search.lower)\n"
    )
    grid = "problem=fyffe", "algorithm=slow.py", "seeds=1", "budget=1", "optimum_time=0"
    table = rrap_hpc.run(grid, time_limit=2.9)
    assert table["failed_runs"][0] == 0
    assert table["seconds"][0] < 2.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "sweep", ["seeds=7", "algorithm.a=range(7)", "problem.limits.weight=range(170,177)"]
)
def test_a_plugin_that_leaks_gets_a_new_process(plugin, sweep):
    body = """
        KEPT = globals().setdefault("KEPT", [])
        KEPT.append(np.ones(20_000_000))
        assert len(KEPT) <= 3
        search.merit(search.lower)
    """
    grid = ["problem=fyffe", sweep, "budget=1", "optimum_time=0"] + ["seeds=1"] * ("range" in sweep)
    table = rrap_hpc.run(grid, algorithm=plugin(body, parameters="a: int = 0"))
    assert table["runs"].sum() == 7


def test_a_slice_hides_no_change_of_a_global():
    """From Python 3.14 on, a constant slice is one of a function's constants."""
    prints = {fingerprint(functions_with(A=value)) for value in (slice(3), slice(4), slice(3))}
    assert len(prints) == 2


def functions_with(**values):
    namespace = {"np": np} | values
    exec("def inner(): return np.sin(A)\ndef outer(): return inner() + outer()", namespace)
    return namespace["outer"]


def test_a_fingerprint_follows_values_and_not_identities():
    values = [1, 1.0, True, -0.0, 0.0, "1", (1,), np.ones(2000), np.r_[np.ones(999), 2, [1] * 1000]]
    prints = [fingerprint(functions_with(A=value)) for value in values]
    assert len(set(prints)) == len(values)
    assert fingerprint(functions_with(A=np.ones(2000), unused=[])) == prints[-2]
    with pytest.raises(Opaque):
        fingerprint(functions_with(A=object()))


@pytest.mark.slow
def test_numbas_own_generators_are_seeded_for_each_run():
    Path("own.py").write_text(
        "import random, numba, numpy as np\n"
        "@numba.njit\n"
        "def loops(merit, upper):\n"
        "    while True:\n"
        "        merit(upper * np.random.rand(len(upper)) * random.random())\n"
        "def run(search):\n"
        "    loops(search.merit, search.upper)\n"
    )
    rrap_hpc.check_algorithm("own.py")


@pytest.mark.slow
def test_a_global_that_numba_has_frozen_fails_the_run():
    Path("frozen.py").write_text(
        "import numba\nSTEP = 0.0\n"
        "@numba.njit\ndef loops(merit, upper):\n    merit(upper * STEP)\n"
        "def run(search, step: float = 0.0):\n"
        "    global STEP\n    STEP = step\n    loops(search.merit, search.upper)\n"
    )
    grid = "problem=fyffe", "algorithm.step=0.1,0.3", "seeds=1", "budget=1", "optimum_time=0"
    rrap_hpc.run(grid, algorithm="frozen.py", backend="serial", out="out")
    (error,) = pd.read_parquet("out/runs")["error"].dropna()
    assert "a global that loops uses has changed" in error
