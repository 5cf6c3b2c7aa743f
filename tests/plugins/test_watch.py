"""A file of the user's that a plug-in loads is in its id, or is named in a lasting warning."""

import importlib
import os
import random
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rrap_hpc
from rrap_hpc.config.algorithms import find_algorithm
from systems import stored

GRID = {"problem": "bridge_cold", "seeds": 2, "optimum_time": 0, "out": "out"}
PROBLEM = """
kind: catalogue
mission_time: 1
limits: {cost: 3}
redundancy: {max: 3, strategies: [mine]}
parts: [{subsystem: a, failure_rate: 0.1, cost: 1}]
"""

# A file that holds a number, and code that reads it into `number`.
SOURCES = {
    "common.py": "from common import number",
    "elsewhere/far.py": "sys.path.append('elsewhere'); from far import number",
    "spaced/deep/inner.py": "from spaced.deep import inner; number = inner.number",
    "package/leaf.py": "from package.branch import number",
    "by_name.py": "number = importlib.import_module('by_name').number",
    "by_path.py": "number = runpy.run_path('by_path.py')['number']",
    "executed.py": "exec(open('executed.py').read(), own := {}); number = own['number']",
    "number.txt": "number = int(Path('number.txt').read_text())",
    "table.txt": "number = int(np.loadtxt('table.txt'))",
    "read_by_a_module.txt": "from reader import number",
    "printed.txt": "number = int(subprocess.check_output(['cat', 'printed.txt']))",
    "threaded.txt": "number = int(Pool().submit(np.loadtxt, 'threaded.txt').result())",
    "arrow.parquet": "import pyarrow.parquet as pq; number = len(pq.read_table('arrow.parquet'))",
    "set/a.parquet": "import pandas as pd; number = len(pd.read_parquet('set'))",
    "sim/in.txt": "number = int(subprocess.check_output('cat <in.txt', shell=True, cwd='sim'))",
    "line.txt": "import linecache as c; c.clearcache(); number = int(c.getline('line.txt', 1))",
    "updatable.txt": "number = int(open('updatable.txt', 'r+').read())",
    "forked.txt": (
        "import multiprocessing as m; pool = m.get_context('fork').Pool(1); "
        "number = int(pool.apply(np.loadtxt, ['forked.txt'])); pool.terminate()"
    ),
    "a.db": (
        "import sqlite3; base = sqlite3.connect('file:a.db?mode=ro', uri=True); "
        "(number,) = base.execute('pragma user_version').fetchone()"
    ),
}
HEADER = (
    "import importlib, runpy, subprocess, sys\nimport numpy as np\nfrom pathlib import Path\n"
    "from concurrent.futures import ThreadPoolExecutor as Pool\n"
)
FOUND_BY_THEIR_IMPORTS = ["common.py", "spaced/deep/inner.py", "package/leaf.py"]


def write(file, number):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    if file.endswith(".parquet"):
        pq.write_table(pa.table({"x": range(number)}), file)
    elif file.endswith(".db"):
        with closing(sqlite3.connect(file)) as base:
            base.execute(f"pragma user_version = {number}")
    else:
        Path(file).write_text(f"number = {number}" if file.endswith(".py") else str(number))
    importlib.invalidate_caches()


@pytest.fixture(autouse=True)
def project(monkeypatch, tmp_path):
    """As in a script's folder, with bytecode written, which an edit within a second gets past."""
    monkeypatch.syspath_prepend(tmp_path / "project")
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    Path("project").mkdir()
    monkeypatch.chdir("project")
    for file in SOURCES:
        write(file, 1)
    Path("package/__init__.py").touch()
    Path("package/branch.py").write_text("from .leaf import number")
    Path("reader.py").write_text("number = int(open('read_by_a_module.txt').read())")
    Path("algorithms").mkdir()
    Path("problem.yaml").write_text(PROBLEM)
    yield
    for name in ("common", "by_name", "package", "package.method"):
        sys.modules.pop(name, None)


def plugin_source(files, late, function, result):
    """Each file's number is added to `total`, when the plug-in is loaded or `late`."""
    early = "".join(f"{SOURCES[one]}; EARLY += number\n" for one in files if one not in late)
    body = "".join(f"    {SOURCES[one]}; total += number\n" for one in files if one in late)
    return f"{HEADER}EARLY = 0\n{early}def {function}:\n    total = EARLY\n{body}    {result}\n"


def algorithm(files, late=()):
    """Its count of evaluations is the sum of the numbers."""
    source = plugin_source(files, late, "run(search)", "search.evaluate(search.sample(total))")
    Path("algorithms/mine.py").write_text(f"{source}DEFAULT_BUDGET = None\n")
    return "algorithms/mine.py"


def function(files, late=()):
    exec(Path(algorithm(files, late)).read_text(), namespace := {"__name__": "__main__"})
    namespace["run"].DEFAULT_BUDGET = None
    return namespace["run"]


def ran(given):
    table = rrap_hpc.run(algorithm=given, **GRID)
    assert table.attrs["failed_runs"] == 0, stored("out")["error"].tolist()
    return set(table["evaluations"]), " ".join(table["warnings"].sum())


def solved(files, late=()):
    chance = "return 0 * times + total / 100"
    source = plugin_source(files, late, "unreliability(subsystem, times)", chance)

    Path("algorithms/mine.py").write_text(source)
    row = rrap_hpc.solve(problem="problem.yaml", plugins="algorithms/mine.py", out="out").iloc[0]
    return {round(100 * (1 - row["value"]))}, " ".join(row["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("file", SOURCES)
def test_what_an_algorithm_loads_at_its_top_is_in_its_id(file):
    assert ran(algorithm([file])) == ({1}, "")
    write(file, 2)
    assert ran(algorithm([file])) == ({1, 2}, "")
    ran(algorithm([file]))
    assert len(stored("out")) == 4


@pytest.mark.slow
@pytest.mark.parametrize("file", FOUND_BY_THEIR_IMPORTS)
@pytest.mark.parametrize("made", [algorithm, function])
def test_what_is_imported_in_a_functions_body_is_in_its_id(file, made):
    assert ran(made([file], late=[file])) == ({1}, "")
    write(file, 2)
    assert ran(made([file], late=[file])) == ({1, 2}, "")


@pytest.mark.slow
def test_so_is_a_relative_import():
    Path("package/method.py").write_text(
        "def run(search):\n    from .leaf import number\n    search.merit(search.sample(number))\n"
        "run.DEFAULT_BUDGET = None"
    )
    run = importlib.import_module("package.method").run
    assert ran(run) == ({1}, "")
    write("package/leaf.py", 2)
    assert ran(run) == ({1, 2}, "")


@pytest.mark.slow
@pytest.mark.parametrize("file", ["by_name.py", "common.py"])
def test_a_module_that_the_program_has_imported_is_seen_and_left_as_it_was(file):
    module = importlib.import_module(file.removesuffix(".py"))
    assert ran(algorithm([file])) == ({1}, "")
    write(file, 2)
    assert ran(algorithm([file])) == ({1, 2}, "")
    assert sys.modules[module.__name__] is module
    assert module.number == 1


@pytest.mark.slow
@pytest.mark.parametrize("made", [algorithm, function])
def test_what_is_read_during_a_run_is_named_in_a_warning_that_stays(made, rrap):
    late = ["number.txt"]
    warning = "reads number.txt while it runs, so that file is in no id"
    assert warning in ran(made(late, late))[1]
    write("number.txt", 2)
    assert "number.txt has changed since some results" in ran(made(late, late))[1]
    for command in (["summary", "out"], ["summary", "out", "--compare"]):
        assert warning in " ".join("".join(rrap(*command)[1:]).split())
    assert rrap("summary", "out", "strict=true")[0] == 2
    assert warning in rrap_hpc.report("out").read_text()

    assert ran(made(late))[0] == {1, 2}  # As the warning advises.
    assert [*map(bool, rrap_hpc.summary("out").sort_values("evaluations")["warnings"])] == [1, 0]


@pytest.mark.parametrize("file", ["number.txt", "elsewhere/far.py", "by_name.py"])
def test_what_a_strategy_loads_at_its_top_is_in_the_problems_id(file):
    assert solved([file]) == ({1}, "")
    write(file, 2)
    assert solved([file]) == ({2}, "")


def test_a_strategy_with_files_runs_in_a_worker():
    solved(["number.txt"])
    keys = GRID | {"problem": "problem.yaml", "plugins": "algorithms/mine.py", "out": "runs"}
    table = rrap_hpc.run(algorithm="de", budget=20, time_limit=1e4, **keys)
    assert (table["best"][0], table["warnings"][0]) == (pytest.approx(0.99), [])


def test_what_a_strategy_reads_late_is_named_wherever_its_results_show():
    late, keys = ["number.txt"], {"problem": "problem.yaml", "plugins": "algorithms/mine.py"}
    warning = "mine.py reads number.txt while it runs"
    assert warning in solved(late, late)[1]
    assert warning in rrap_hpc.summary("out")["warnings"][0][0]
    assert warning in rrap_hpc.check(**keys)["warnings"][0][0]
    rrap_hpc.run(algorithm="de", budget=20, out="runs", **keys)
    assert warning in rrap_hpc.summary("runs")["warnings"][0][0]


def test_a_file_that_changes_during_a_sweep_fails_the_runs_that_would_read_it(monkeypatch):
    def edit_first(*arguments):
        write("common.py", 2)
        return run_grid(*arguments)

    run_grid = sys.modules["rrap_hpc.runner.sweep"].run_grid
    monkeypatch.setattr(importlib.import_module("rrap_hpc.commands.run"), "run_grid", edit_first)
    rrap_hpc.run(algorithm=algorithm(["common.py"]), **GRID)
    assert stored("out")["error"].str.contains("common.py is not as it was").all()


@pytest.mark.slow
def test_outputs_and_libraries_files_change_no_id_and_get_no_warning():
    source = """
import tempfile, warnings, zoneinfo
import matplotlib.pyplot, numba, pandas as pd, pyarrow as pa, pyarrow.parquet as pq
open("log.txt", "a").write("loaded")
compiled = numba.njit("f8(f8)")(lambda x: x + 1)
def run(search):
    warnings.warn(str(pd.Timestamp(0, tz="Europe/Paris")))
    open("log.txt", "a").write(str(compiled(1)))
    pq.write_table(pa.table({"x": [1]}), "arrow.parquet")
    with tempfile.NamedTemporaryFile() as file:
        open(file.name).read()
    search.merit(search.sample(search.remaining))
"""
    Path("mine.py").write_text(source)
    assert ran("mine.py")[1] == ""
    assert find_algorithm("mine.py").code.files == ()


def test_an_id_is_that_of_release_0_3_where_no_further_file_is_loaded():
    Path("mine.py").write_text("import common\ndef run(search): pass\n")
    assert find_algorithm("mine.py").code.digest == "d45e4ea700b9bcf5"


def test_a_moved_project_keeps_its_ids(monkeypatch, tmp_path):
    before = find_algorithm(algorithm(["number.txt", "elsewhere/far.py"])).code.digest
    os.rename(tmp_path / "project", tmp_path / "moved")
    sys.path_importer_cache.clear()
    assert find_algorithm("algorithms/mine.py").code.digest == before


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_edit_gives_an_old_result_in_silence(seed):
    rng = random.Random(seed)
    files = [*SOURCES]
    if is_strategy := seed % 3 == 0:
        files = [one for one in files if "import" not in SOURCES[one] or one == "elsewhere/far.py"]
    files = rng.sample(files, 4)
    late = rng.sample(files, rng.randint(0, 3))
    if seed % 3 == 1:  # A function's own imports are its program's, and are not done again.
        late += [one for one in files if one.endswith(".py") or one == "read_by_a_module.txt"]

    def outcome():
        return (
            solved(files, late)
            if is_strategy
            else ran([function, algorithm][seed % 3 - 1](files, late))
        )

    assert outcome()[0] == {4}
    write(edited := rng.choice(files), 2)
    totals, warnings = outcome()
    assert 5 in totals or f"{edited} has changed" in warnings


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["sys.exit(3)", "return", "raise KeyError", "os._exit(0)"])
def test_a_result_is_that_of_its_own_task_whatever_is_forked(plugin, ending):
    body = f"""
        import sys
        if n == 1 and (child := os.fork()) == 0:
            {ending}
        if n == 1:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            assert status == {3 if "3" in ending else int("raise" in ending)}
        search.evaluate(search.sample(n))
    """
    path = plugin(body, parameters="n: int = 1")
    path.write_text(f"DEFAULT_BUDGET = None\n{path.read_text()}")
    table = rrap_hpc.run("algorithm.n=1,20,300", algorithm=path, workers=1, **GRID)
    assert table["evaluations"].tolist() == table["algorithm.n"].tolist() == [1, 20, 300]


@pytest.mark.slow
def test_a_cache_a_scratch_file_and_a_system_program_leave_the_id_alone():
    Path("cached.py").write_text(
        f"{HEADER}subprocess.run([sys.executable, '-V'])\n"
        "Path('scratch').write_text('1'); Path('scratch').read_text()\n"
        "if not Path('cache.npy').exists():\n    np.save('cache.npy', [5])\n"
        "SIZE = int(np.load('cache.npy')[0])\n"
        "def run(search):\n    search.evaluate(search.sample(SIZE))\n"
    )
    for _ in range(2):
        table = rrap_hpc.run(algorithm="cached.py", budget=10, **GRID)
        assert (len(table), table["runs"][0], table["warnings"][0]) == (1, 2, [])
    assert [file.path for file in find_algorithm("cached.py").code.files] == ["cache.npy"]
