"""Designs as `solve` prints them and as users write them."""

import json

import pytest

import rrap_hpc
from rrap_hpc import InputError
from small_catalogue import load
from systems import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "fyffe_mixing",
        "coit_mixed",
        "coit_activities",
        "availability_10",
        ROOT / "examples/pump_skid.yaml",
    ],
)
def test_what_solve_prints_evaluate_reads(rrap, tmp_path, name):
    for format in ("csv", "json"):
        (tmp_path / "design").write_text(rrap("solve", f"problem={name}", "--format", format)[1])
        status, output, _ = rrap("evaluate", f"problem={name}", "design=design", "--format=json")
        assert status == 0
    (solved,) = json.loads((tmp_path / "design").read_text())
    (evaluated,) = json.loads(output)
    assert evaluated == {key: solved[key] for key in evaluated}


def test_design_files(tmp_path):
    load()

    def evaluate(text):
        (tmp_path / "d.csv").write_bytes(text.encode("utf-16"))
        return rrap_hpc.evaluate(problem="p.yaml", design="d.csv").iloc[0]

    assert evaluate("My design\nSubsystem;Type;N\n1;;2,0\n01;é;1\n")["value"] == pytest.approx(
        0.96 * 0.975
    )
    assert (
        evaluate("subsystem,type,n\n1,no,4\n01,no,1\n")["note"]
        == "subsystem 1: n 4 is outside 1 to 3"
    )
    for text, message in {
        "1,no,1\n": "no row for subsystem '01'",
        "1,no,1.5\n01,no,1\n": "row 2, column 'n'.*whole",
        "1,no,1\n01,yes,1\n": "row 3, column 'type'",
        "1,no,1\n01,no,1\n,é,1\n": "row 4.*mixing",
        "1,no,1\n01,no,1\n1,no,2\n": "row 4.*earlier row",
    }.items():
        with pytest.raises(InputError, match=message):
            evaluate("subsystem,type,n\n" + text)
