"""The commands from Python: their tables, their messages, and a real notebook."""

import inspect
import io
import logging
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest

import rrap_hpc
from systems import ROOT

GRID = {"problem": "bridge_cold", "algorithm": "de", "seeds": 2, "budget": 200, "optimum_time": 0}


@pytest.mark.slow
def test_a_report_and_a_summary_take_a_result_table(monkeypatch, capsys):
    table = rrap_hpc.run(out="first", **GRID | {"algorithm": ["de", "pso"]})
    table.to_parquet(saved := io.BytesIO())
    page = Path("first/report.html").absolute()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert rrap_hpc.report(table, optimum_time=0) == page
    pd.testing.assert_frame_equal(rrap_hpc.summary(pd.read_parquet(saved), optimum_time=0), table)
    rrap_hpc.summary(table[table["algorithm"] == "de"], optimum_time=0)
    assert "had 2 rows and now has 1, but all the results" in capsys.readouterr().err


@pytest.mark.slow
def test_a_solve_with_no_folder_gets_one_for_its_report():
    table = rrap_hpc.solve(problem="fyffe")
    assert not Path("results").exists()
    page = rrap_hpc.report(table, optimum_time=0)
    assert "It is proven optimal" in page.read_text()
    assert rrap_hpc.summary(page.parent)["value"].tolist() == table["value"].tolist()


@pytest.mark.parametrize("thing", [pd.DataFrame({"a": [1]}), 7])
def test_anything_else_is_refused(thing):
    with pytest.raises(rrap_hpc.InputError, match="results folder"):
        rrap_hpc.report(thing)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("pass", ["warning: fyffe: the key switch"]),
        ("logging.basicConfig()", ["WARNING:rrap_hpc.input:fyffe: the key switch"]),
        ("logging.getLogger('rrap_hpc').setLevel('ERROR')", []),
    ],
)
def test_a_warning_is_shown_once_or_as_logging_is_told(setting, expected):
    program = (
        f"import logging, rrap_hpc; {setting}; "
        "rrap_hpc.Problem.load('fyffe', switch={'model': 'on_demand', 'reliability': 0.9})"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert [line.partition(" is not used")[0] for line in said.splitlines()] == expected


def test_notes_and_warnings_are_log_records(caplog):
    rrap_hpc.run("problem.switch.model=perfect", **GRID)
    assert {(one.name, one.levelno) for one in caplog.records} == {
        ("rrap_hpc", logging.INFO),
        ("rrap_hpc.input", logging.WARNING),
    }


@pytest.mark.parametrize("name", [one for one in rrap_hpc.__all__ if one.islower()])
def test_a_function_documents_each_of_its_parameters(name):
    if not inspect.isfunction(function := getattr(rrap_hpc, name)):
        assert name in ("operators", "__version__")
        return
    signature, text = inspect.signature(function), inspect.getdoc(function)
    documented = [line for line in text.partition("Parameters")[2].splitlines() if line[:1] != " "]
    assert set(signature.parameters) <= set(
        " ".join(documented).replace("*", "").replace(",", "").split()
    )
    assert "Any" not in str(signature.return_annotation)


CELLS = """
import numba, numpy as np, pandas as pd, rrap_hpc
frame = pd.DataFrame({"subsystem": ["a", "a", "b"], "type": ["x", "y", "z"]})
frame = frame.assign(reliability=[0.9, 0.95, 0.8], cost=[2, 3, 1])
problem = rrap_hpc.Problem(parts=frame, limits={"cost": 9})

TRIES = 10
@numba.njit
def guess(merit, lower, upper, rng):
    for _ in range(TRIES):
        merit(lower + (upper - lower) * rng.random(len(lower)))

def my_function(search):
    guess(search.merit, search.lower, search.upper, search.rng)

grid = dict(problem=problem, algorithm=[my_function, "de"], seeds=3, budget=300)
on_ray = rrap_hpc.run(backend="ray", workers=1, out="ray", **grid)
here = rrap_hpc.run(backend="serial", out="here", **grid)

pd.testing.assert_frame_equal(on_ray.drop(columns="seconds"), here.drop(columns="seconds"))
print(on_ray["algorithm"].tolist(), on_ray["feasible_runs"].tolist(), round(on_ray["best"][0], 6))
"""


@pytest.fixture
def jupyter(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}", prepend=":")
    return lambda book: nbclient.NotebookClient(book, kernel_name="python3", timeout=None).execute()


@pytest.mark.slow
def test_the_example_notebook_shows_its_figures(jupyter):
    notebook = jupyter(nbformat.read(ROOT / "examples/first_look.ipynb", as_version=4))
    shown = [one.get("data", {}) for cell in notebook.cells for one in cell.get("outputs", ())]
    assert sum("image/png" in one for one in shown) == 3
    assert "optimal" in next(filter(None, shown))["text/plain"]
    assert len([*Path("results").glob("*/journal/statistics.tex")]) == 1


@pytest.mark.slow
def test_a_frame_and_a_function_go_from_a_notebook_to_a_summary_under_ray(jupyter):
    notebook = nbformat.v4.new_notebook(
        cells=[*map(nbformat.v4.new_code_cell, CELLS.split("\n\n"))]
    )
    jupyter(notebook)
    # Three of type x and three of z: (1 − 0.1³)(1 − 0.2³).
    assert notebook.cells[-1].outputs[0].text == "['my_function', 'de'] [3, 3] 0.991008\n"
