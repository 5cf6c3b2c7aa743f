"""`Problem`: the same problem, whether from a DataFrame, records or a file."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rrap_hpc
from rrap_hpc import InputError, Problem
from systems import save_problem

RECORDS = [
    {"subsystem": "pump", "type": "P-1", "mtbf (h)": 40_000, "reliability": None, "cost": 900},
    {"subsystem": "pump", "type": "P-2", "mtbf (h)": 90_000, "reliability": None, "cost": 1500},
    {"subsystem": "valve", "type": "V", "mtbf (h)": None, "reliability": 0.9, "cost": 200},
]
KEYS = {"mission_time": "2 years", "limits": {"cost": 4000}}
FRAME = pd.DataFrame(RECORDS)


def best(problem, *words):
    row = rrap_hpc.solve(*words, problem=problem).iloc[0]
    return row["status"], row["value"], row["design"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [
        RECORDS,
        FRAME,
        FRAME.convert_dtypes(),
        FRAME.astype({"reliability": np.float32, "subsystem": "category"}),
        FRAME.set_index("subsystem"),
        FRAME.set_index(["subsystem", "type"]),
        FRAME.set_axis([7, 3, 5]),
        FRAME.to_dict("list"),
        pa.Table.from_pandas(FRAME),
        "parts.csv",
        Path("parts.csv"),
    ],
    ids=range(11),
)
def test_every_form_of_a_table_is_the_files_problem(parts):
    FRAME.to_csv("parts.csv", index=False)
    file = save_problem(Path("p.yaml"), {"kind": "catalogue", "parts": "parts.csv"} | KEYS)
    assert Problem(parts=parts, name="p", **KEYS) == Problem.load(file)
    assert best(Problem(parts=parts, **KEYS)) == best(file)


def test_a_frame_as_an_override():
    doubled = FRAME.assign(cost=2 * FRAME["cost"])
    row = rrap_hpc.solve(problem=Problem(FRAME, **KEYS), **{"problem.parts": doubled}).iloc[0]
    assert row["design"] == best(Problem(doubled, **KEYS))[2] != best(Problem(FRAME, **KEYS))[2]


def test_nothing_that_happens_later_changes_it(monkeypatch):
    frame, limits = FRAME.copy(), {"cost": 4000}
    frame.to_csv("parts.csv", index=False)
    save_problem(Path("p.yaml"), {"kind": "catalogue", "parts": "parts.csv"} | KEYS)
    problems = [Problem(one, mission_time="2 years", limits=limits) for one in (frame, "parts.csv")]
    problems.append(Problem.load("p.yaml"))
    before = best(problems[0])
    frame["cost"], limits["cost"] = 1, 2000
    Path("parts.csv").unlink()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert [best(one) for one in [*problems, pickle.loads(pickle.dumps(problems[0]))]] == [
        before
    ] * 4


def test_replace_is_an_override_and_keeps_the_published_results():
    heavier = Problem.load("fyffe").replace(limits={"cost": 130, "weight": 191})
    assert heavier == Problem.load("fyffe", **{"limits.weight": 191}) != Problem.load("fyffe")
    assert best(heavier) == best("fyffe", "problem.limits.weight=191")
    assert best(heavier, "problem.limits.weight=170") == best("fyffe", "problem.limits.weight=170")
    back = heavier.replace(**{"limits.weight": 160}).replace(limits={"cost": 130, "weight": 191})
    assert back == heavier
    grid = {"algorithm": "de", "seeds": 1, "budget": 2000}
    table = rrap_hpc.run(problem=Problem.load("bridge_cold").replace(name="mine"), **grid)
    assert (table["problem"][0], table["mpi"].notna().all()) == ("mine", True)


def test_a_limit_that_replace_loses_is_named(capsys):
    Problem.load("fyffe").replace(limits={"weight": 191})
    assert "no longer has 'limits.cost'" in capsys.readouterr().err


def test_it_stands_wherever_a_name_does():
    problem, other = Problem(FRAME, **KEYS), Problem(FRAME, **KEYS).replace(mission_time="1 year")
    solved = rrap_hpc.solve(problem=[problem, other, "fyffe"])
    assert solved["value"].is_unique
    assert rrap_hpc.evaluate(problem=problem, design=solved[:1])["value"][0] == solved["value"][0]
    assert len(rrap_hpc.check(problem=problem)) == 3
    assert rrap_hpc.objective(problem).subsystems == ("pump", "valve")
    table = rrap_hpc.run("testbed", problem=[problem, other], seeds=1, budget=300)
    assert sorted(set(table["optimum"])) == pytest.approx(solved["value"][:2].tolist())
    assert "<problem, from Python>" in rrap_hpc.run(problem=problem, algorithm="de", cfg="job")
    assert len(rrap_hpc.audit(problem=Problem.load("series_cold"))) > 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Problem(FRAME, **KEYS, limit=3), "unknown key 'limit'. Did you mean 'limits'"),
        (lambda: Problem(FRAME.drop(columns="cost"), **KEYS), "no column 'cost'"),
        (lambda: Problem(FRAME.assign(cost=[1, -2, 3]), **KEYS), "row 2, column 'cost'"),
        (lambda: Problem(FRAME[:0], **KEYS), "no rows"),
        (lambda: Problem(pd.concat([FRAME, FRAME["cost"]], axis=1), **KEYS), "more than once"),
        (lambda: Problem({"subsystem": ["a"], "cost": [1, 2]}, **KEYS), "differ in length"),
        (lambda: Problem(7, **KEYS), "a table's file, or a list of rows"),
        (lambda: Problem.load("fyfe"), "Did you mean 'fyffe'"),
        (lambda: rrap_hpc.solve(problem=FRAME), r"Problem\(parts=table\)"),
        (lambda: rrap_hpc.solve(Problem.load("fyffe")), "Give it as problem="),
        (lambda: rrap_hpc.solve(problem=len), "not the function len"),
        (lambda: rrap_hpc.run(problem="fyffe", algorithm=Problem.load("fyffe")), "not the problem"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_problem_refuses_changes_and_takes_a_duration():
    parts = [{"subsystem": "a", "mtbf (h)": 1e4}]
    problem = rrap_hpc.Problem(parts, mission_time=pd.Timedelta(days=2))
    assert rrap_hpc.Problem.load(problem) == rrap_hpc.Problem(parts, mission_time="48 h")
    with pytest.raises(AttributeError, match="replace"):
        problem.limits = {"cost": 9}


def test_joined_tables_of_solves_do_not_pass_for_the_first():
    tables = [rrap_hpc.solve(problem=name) for name in ("fyffe", "coit_cold")]
    with pytest.raises(rrap_hpc.InputError, match="several as a list"):
        rrap_hpc.summary(pd.concat(tables))
    assert len(rrap_hpc.summary(tables)) == 2
