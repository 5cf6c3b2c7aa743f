"""The problem file that `rrap new` drafts for a table."""

import json
import re
from pathlib import Path

import pytest

import rrap_hpc
from systems import CASES

SHEETS = CASES / "sheets"
CHEAPEST = {"objective": "cost", "target": {"availability": 0.9999}}


def written(text):
    Path("t.csv").write_text(text)
    return "t.csv"


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(path.name for path in SHEETS.iterdir()))
def test_check_and_new_work_on_any_sheet_before_a_question(file, rrap):
    assert rrap("new", "p.yaml", f"from={SHEETS / file}")[0] == 0
    status, output, error = rrap("check", "problem=p.yaml", "--format=json")
    assert status == 0, error
    assert len(json.loads(output)) >= 2
    assert rrap("check", f"problem={SHEETS / file}")[0] == 0


def test_a_draft_marks_its_guesses_and_gives_the_answer():
    path = rrap_hpc.new("hall.yaml", f"from={SHEETS / 'data_hall.xlsx'}")
    assert re.search(r"subsystem: System +# a guess", path.read_text())
    before = rrap_hpc.solve(problem=rrap_hpc.Problem.load(path, **CHEAPEST)).iloc[0]
    assert "columns: {required: Qty required}" in " ".join(before["warnings"])
    path.write_text(re.sub(r"(?m)^  # (required:|- )", r"  \1", path.read_text()))
    row = rrap_hpc.solve(problem=rrap_hpc.Problem.load(path, **CHEAPEST)).iloc[0]
    assert (row["value"], row["warnings"]) == (2_359_500, [])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ((SHEETS / "max_celsius.csv").read_text(), "'Max (°C)' is not used"),
        ("subsystem,AFR,cost\na,2,1\n", "no % sign"),
        ("MTBF in thousands of hours\nsubsystem,MTBF,cost\na,60,5\n", "If it gives a unit"),
        ("subsystem,mtbf,cost,Row 2\na,60,5,1\nb,70,6,2\n", "ignore: [column 4]"),
    ],
)
def test_a_draft_silences_no_warning(text, said):
    path = rrap_hpc.new("p.yaml", f"from={written(text)}")
    problem = rrap_hpc.Problem.load(path, limits={"cost": 20}, mission_time=1)
    assert said in " ".join(rrap_hpc.solve(problem=problem)["warnings"][0])


def test_a_draft_leaves_out_no_part():
    file = written("System,Model,Life (h),Budget\nchiller,A,28000,900\n,B,33000,500\n")
    assert "row 3" not in rrap_hpc.new("p.yaml", f"from={file}").read_text()
