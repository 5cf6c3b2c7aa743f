"""What is no answer does not pass for one: a failure, a line from C, an old solver's claim."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rrap_hpc
from rrap_hpc.exact.answers import answer
from systems import ROOT

SWEEP = "problem=fyffe", "problem.limits.weight=160,161", "backend=serial"


@pytest.fixture
def breaks_at_161(monkeypatch):
    def broken(problem, seconds):
        if problem.spec.limits["weight"] == 161:
            raise MemoryError("no room")
        return answer(problem, seconds)

    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", broken)


@pytest.mark.slow
def test_a_solve_that_fails_has_a_row_that_says_so(breaks_at_161, rrap, monkeypatch):
    row = rrap_hpc.solve(problem="fyffe", **{"problem.limits.weight": 161}).iloc[0]
    assert (row["status"], row["feasible"], row["design"]) == ("failed", None, None)
    assert "MemoryError: no room" in row["note"]
    table = rrap_hpc.solve(*SWEEP, out="out")
    assert table["status"].tolist() == ["optimal", "failed"]
    assert rrap_hpc.status("out").loc[0, ["planned", "done", "failed"]].tolist() == [2, 1, 1]
    assert table[["value", "bound"]].isna().to_numpy().tolist() == [[False] * 2, [True] * 2]
    for words in (SWEEP, (*SWEEP, "--front"), ("problem=fyffe", "problem.limits.weight=161")):
        status, output, _ = rrap("solve", *words)
        assert (status, "no room" in output, "front is complete" in output) == (1, True, False)
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", answer)
    assert rrap_hpc.solve(*SWEEP, out="out")["status"].tolist() == ["optimal"] * 2


def test_an_older_solvers_answers_open_with_a_warning_and_are_solved_again(capfd):
    right = rrap_hpc.solve(*SWEEP, out="out")["value"].tolist()
    for path in Path("out/optima").iterdir():
        stored = json.loads(path.read_text())
        stored["rows"][0]["value"] = 0.5
        path.write_text(json.dumps(stored | {"solver_revision": 2}))
    assert rrap_hpc.summary("out")["value"].tolist() == [0.5, 0.5]
    assert "2 of the 2 instances were solved by another revision" in capfd.readouterr().err
    assert rrap_hpc.solve(*SWEEP, out="out")["value"].tolist() == right


CHATTER = """
import ctypes
from scipy import optimize
from rrap_hpc.exact.catalogue import highs

c = ctypes.CDLL(None)
optimize.milp = optimize.linprog = lambda: c.puts(b"chatter")
c.puts(b"before")
highs.milp(), highs.linprog()
c.puts(b"after")
"""


@pytest.mark.slow
def test_what_highs_prints_from_c_stays_out_of_standard_output():
    """In a process of its own, where C buffers what goes to the pipe."""
    result = subprocess.run([sys.executable, "-c", CHATTER], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("before\nafter\n", "chatter\nchatter\n")
    sources = (ROOT / "rrap_hpc").rglob("*.py")
    direct = [
        one.name for one in sources if re.search(r"(?<!highs\.)(milp|linprog)\(", one.read_text())
    ]
    assert direct == ["highs.py"]
