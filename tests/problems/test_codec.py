"""A problem that is stored and restored is the same problem."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import rrap_hpc
from random_problems import random_system
from rrap_hpc.config.groups import files_of
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.importer.steps import import_table
from rrap_hpc.plugins.strategy_files import load_plugins
from rrap_hpc.problems.codec import problem_from_text, restored
from systems import DATA, ROOT, catalogue_data, rate_data

SUMMING_STAGE = ROOT / "tests/data/cases/answers/summing_stage.yaml"
# Names that mean something else in a user's table.
NAMES = ["Sum", "Total", "mean", "total:", "Pump", "pump", "PUMP.", "# 1", "(a)", "Note: b", "σ"]
TYPES = ["none", "-", "n/a", "1", "1.0", "A", "a", "''=x"]
RESOURCES = ["cost", "price", "load (%)", "mass (k€)", "mtbf", "capacity", "max", "λ", "part"]


def assert_is_restored(problem):
    stored = json.loads(json.dumps(problem.as_data()))
    for other in (restored(stored, problem.id), problem_from_text(problem.as_text())):
        assert other.content == problem.content
        assert other.rules == problem.rules
        laws = [[part.law for own in one.parts for part in own] for one in (problem, other)]
        assert laws[0] == laws[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", files_of("problem"))
def test_a_built_in_problem(name):
    assert_is_restored(ProblemSource(name).instance())


def test_every_example():
    files = [*(ROOT / "examples").glob("*.yaml"), SUMMING_STAGE]
    files += list((DATA / "cases/models").glob("*.yaml"))
    assert len(files) > 6
    for file in files:
        assert_is_restored(ProblemSource(file).instance())
    sample = DATA / "format_2/open_model"
    plugins = load_plugins(sample / "voted.py")
    assert_is_restored(ProblemSource(sample / "own.yaml").with_plugins(plugins).instance())


@pytest.mark.slow
def test_random_problems():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        for data in (random_system(seed), rate_data(rng), catalogue_data(rng)):
            assert_is_restored(ProblemSource(data).instance())


@pytest.mark.slow
def test_problems_with_misleading_names():
    count = 0
    for seed in range(150):
        rng = random.Random(seed)
        names, resources = rng.sample(NAMES, 3), rng.sample(RESOURCES, 2)
        parts = [
            {"subsystem": name, "type": kind, "failure_rate": 0.01 * 2**k}
            | dict.fromkeys(resources, 2**k)
            for k, name in enumerate(names)
            for kind in rng.sample(TYPES, rng.randint(1, 2))
        ]
        data = {"kind": "catalogue", "mission_time": 1, "parts": parts}
        data |= {"limits": dict.fromkeys(resources, 50), "subsystems": {one: {} for one in names}}
        try:
            problem = ProblemSource(data).instance()
        except rrap_hpc.InputError:
            continue
        assert_is_restored(problem)
        count += 1
    assert count > 60


def test_a_subsystem_called_sum_is_solved_and_run():
    rates = 8760 / np.array([90000, 70000, 20000])
    counts = [(a, b, c) for a in (1, 2, 3) for b in (1, 2, 3) for c in (1, 2, 3)]
    fitting = [one for one in counts if np.dot(one, [100, 200, 300]) <= 1200]
    best = max(math.prod(1 - (1 - np.exp(-rates)) ** one) for one in fitting)
    assert best == pytest.approx(0.85469435, abs=5e-9)
    assert rrap_hpc.solve(problem=SUMMING_STAGE)["value"][0] == pytest.approx(best, rel=1e-12)
    table = rrap_hpc.run(problem=SUMMING_STAGE, algorithm="de", seeds=1, budget=500)
    assert [table["best"][0], table["optimum"][0]] == pytest.approx([best, best], rel=1e-12)


def test_an_optimum_that_lacks_a_subsystem_is_not_used():
    rrap_hpc.run(problem=SUMMING_STAGE, algorithm="de", seeds=1, budget=500, out="out")
    (path,) = Path("out/optima").iterdir()
    answer = json.loads(path.read_text())
    spoilt = {"solver_revision": 4, "loss": 0.00242409, "design": answer["design"][:2]}
    path.write_text(json.dumps(answer | spoilt))
    assert math.isnan(rrap_hpc.summary("out", optimum_time=0)["optimum"][0])
    assert rrap_hpc.summary("out")["optimum"][0] == pytest.approx(0.85469435)


def test_runs_that_lack_a_subsystem_count_as_failed_and_are_done_again():
    keys = {"problem": SUMMING_STAGE, "algorithm": "de", "seeds": 2, "budget": 500, "out": "out"}
    rrap_hpc.run(**keys)
    (path,) = Path("out/runs").iterdir()
    runs = pq.read_table(path)
    designs = [json.dumps(json.loads(design)[:2]) for design in runs["design"].to_pylist()]
    for name, cells in {"design": designs, "value": [0.9976] * 2, "loss": [0.0024] * 2}.items():
        runs = runs.set_column(runs.column_names.index(name), runs.field(name), [cells])
    pq.write_table(runs, path)
    row = rrap_hpc.summary("out").iloc[0]
    assert (row["runs"], row["failed_runs"], row["optimum_status"]) == (0, 2, "optimal")
    row = rrap_hpc.run(**keys).iloc[0]
    assert (row["runs"], row["failed_runs"], row["best"]) == (2, 0, pytest.approx(0.85469435))
    assert len(pd.read_parquet("out/runs")) == 2


def test_a_stored_problem_that_was_changed_is_not_taken_for_the_old_one(capfd):
    rrap_hpc.run(problem="fyffe", algorithm="de", seeds=1, budget=50, out="out", optimum_time=0)
    (path,) = Path("out/problems").iterdir()
    record = json.loads(path.read_text())
    record["problem"]["parts"].pop()
    path.write_text(json.dumps(record))
    assert math.isnan(rrap_hpc.summary("out")["optimum"][0])
    assert "is damaged: fyffe is restored with the id" in capfd.readouterr().err


def test_a_run_over_several_limits_interprets_its_table_once(monkeypatch):
    readings = []
    monkeypatch.setattr(
        "rrap_hpc.config.problem_source.import_table",
        lambda *given: readings.append(given) or import_table(*given),
    )
    words = "problem=fyffe_mixing", "problem.limits.weight=159,191", "algorithm=de", "budget=100"
    table = rrap_hpc.run(*words, seeds=1)
    assert (len(readings), table["mpi_reference"].notna().sum()) == (1, 2)
    assert table["optimum"].tolist() == pytest.approx([0.954565, 0.986811], abs=1e-6)


def test_a_worker_never_imports_the_importer(lanes):
    Path("spy.py").write_text(
        "import sys\n"
        "def run(search):\n"
        "    search.evaluate(search.sample(100))\n"
        "    raise ValueError(*{one.split('.')[1] for one in sys.modules if 'rrap_hpc.' in one})\n"
    )
    rrap_hpc.run(problem="fyffe", algorithm="spy.py", seeds=1, out="out")
    (imported,) = pd.read_parquet("out/runs")["error"]
    assert "'problems'" in imported
    assert not any(f"'{name}'" in imported for name in ("importer", "tables", "config"))
