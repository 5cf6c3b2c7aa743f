"""Tables of experiments, as Design-Expert, JMP and Minitab export them."""

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import InputError
from systems import CASES

FOLDER = CASES / "tuning"
FACTORS = ["A:Time", "B:Temperature", "C:Catalyst"]
BEST = dict(zip(FACTORS, (46.817, 87.124, 2.319), strict=True))


def fitted(data, response="Conversion", **keys):
    return rrap_hpc.tune(method="rsm", data=data, response=response, **keys)


def test_row_numbers_are_no_factor():
    result = fitted(FOLDER / "std_order.csv", strict=True)
    assert result.best == pytest.approx(BEST, abs=1e-3)
    assert result.record["best_value"] == pytest.approx(81.539, abs=1e-3)


def test_a_second_response_is_in_doubt_until_the_user_says():
    data = FOLDER / "three_header_rows.csv"
    with pytest.raises(InputError, match=r"ignore: \[Activity"):
        fitted(data)
    for keys in ({"ignore": ["Activity"]}, {"factors": FACTORS}):
        assert [*fitted(data, **keys).best.values()] == pytest.approx([*BEST.values()], abs=1e-3)


def test_the_best_lies_inside_the_printed_ranges():
    record = fitted(FOLDER / "axial_points.csv", "Activity").record
    for name, (low, high) in record["ranges"].items():
        assert low <= record["best"][name] <= high


@pytest.mark.parametrize("program", ["minitab", "jmp"])
def test_what_a_program_adds_is_no_factor(program):
    frame = pd.read_csv(FOLDER / "std_order.csv")
    if program == "minitab":
        frame = frame.rename(columns={"Std": "StdOrder", "Run": "RunOrder", "Block": "Blocks"})
        frame.insert(2, "PtType", [1, 0, -1, 1] * (len(frame) // 4))
        frame["FITS1"] = frame["Conversion"] + 0.1
    else:
        frame = frame.drop(columns=["Std", "Run"])
        frame.insert(0, "Pattern", ["+-+", "000", "a00", "--+"] * (len(frame) // 4))
    frame.to_csv("t.csv", index=False)
    assert fitted("t.csv", strict=True).best == pytest.approx(BEST, abs=1e-3)


def test_levels_called_min_and_max_are_no_totals():
    rows = [(a, b, len(a) + b + k) for k, a in enumerate(("min", "mid", "max")) for b in (1, 2)]
    data = pd.DataFrame(rows, columns=["a", "b", "y"])
    assert rrap_hpc.tune(method="taguchi", data=data, response="y", strict=True).best["a"] == "max"


def test_factors_that_form_no_design_are_a_guess():
    data = pd.DataFrame(np.random.default_rng(0).random((20, 4)), columns=["a", "b", "z", "y"])
    assert "set factors: [a, b, z]" in fitted(data, "y").warnings[0]
    assert fitted(data, "y", factors=["a", "b"]).warnings == []
