"""Headers, units and stray rows in engineers' own files, with the right reading of each."""

import json
from pathlib import Path

import pytest

import rrap_hpc
from rrap_hpc import InputError
from rrap_hpc.config.problem_source import ProblemSource
from systems import CASES, ROOT

CLEAN = 0.99392844


def solved(case, *overrides):
    return rrap_hpc.solve(*overrides, problem=CASES / case / "p.yaml").iloc[0]


@pytest.mark.parametrize(
    ("case", "value", "said"),
    [
        ("total_row", CLEAN, "Total"),
        ("notes_row", CLEAN, "rates from the supplier"),
        ("dash_absent", CLEAN, "marked as absent"),
        ("units_row", CLEAN, ""),
        ("merged_header", CLEAN, ""),
        ("part_number", CLEAN, ""),
        ("empty_description", CLEAN, ""),
        ("ods", CLEAN, ""),
        ("unit_mh", 1, ""),
        ("times_ten", 0.9999983, ""),
    ],
)
def test_files_as_engineers_save_them(case, value, said, capfd):
    assert solved(f"reading/{case}")["value"] == pytest.approx(value, abs=1e-8)
    error = capfd.readouterr().err
    assert said in error and ("not used" in error) == bool(said)
    assert ("warning" in error) == (case in ("total_row", "dash_absent"))


def test_readings_that_change_the_answer(capfd):
    assert solved("reading/erlang_column")["value"] == pytest.approx(0.08992763, abs=1e-8)
    parts = ProblemSource(CASES / "reading/unit_mh/p.yaml").instance().parts
    assert [part.values["failure_rate"] for (part,) in parts] == [2e-7, 5e-8]
    assert solved("reading/inline_comma")["usage"]["cost"] == 3600
    solved("reading/hidden_row")
    assert (
        "is hidden, but is read like any other. To leave it out, set ignore: [row 5]"
        in capfd.readouterr().err
    )
    assert solved("slow/xlsx_far_format")["value"] == pytest.approx(0.92511557, abs=1e-8)


def read(text, **keys):
    Path("t.csv").write_text(text)
    return ProblemSource("t.csv").instance({"limits.cost": 50, "mission_time": "1000 h"} | keys)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("failure_rate (1/h)", "0.00001"),
        ("Lambda [h⁻¹]", "1×10⁻⁵"),
        ("λ (FIT)", "10000"),
        ("λ\uff08FIT\uff09", "10000"),
        ("FIT", "10000"),
        ("failure_rate_fit", "10 000"),
        ("Failure rate per million hours", "10"),
        ("Failure rate (failures/10^6 h)", "10"),
        ("Failure rate (10⁻⁶/h)", "10"),
        ("Failure rate (x1e-6 per hour)", "10"),
        ("Failure rate (FPMH)", "10"),
        ("Failure rate (%/1000 h)", "1"),
        ("Failure rate (per year)", "0.0876"),
        ("MTBF (h)", "100000"),
        ("MTBF hours", "100000"),
        ("MTTF (kh)", "100"),
        ("mtbf_days", "4166.666666666667"),
    ],
)
def test_every_way_to_write_one_rate(header, cell, capfd):
    problem = read(f"subsystem,{header},cost\na,{cell},10\n")
    rate = problem.parts[0][0].values["failure_rate"]
    assert rate * problem.spec.mission_time == pytest.approx(0.01, rel=1e-12)
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        ",,years,EUR\nsubsystem,beta,eta,cost\na,2,1,10\n",
        "subsystem,Weibull,,cost\n,shape,scale (years),\na,2,1,10\n",
        "subsystem,Weibull β,Weibull η,cost\nunit,-,year,EUR\na,2,1,10\n",
    ],
)
def test_headers_on_two_rows(text):
    problem = read(text)
    assert problem.parts[0][0].values == {"weibull_shape": 2, "weibull_scale": 1, "cost": 10}
    assert problem.spec.mission_time == pytest.approx(1000 / 8760)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("subsystem,mtbf (h),cost,vendor\na,1e5,10,x\n", "t.csv: not used: column 'vendor'."),
        ("subsystem,mtbf (h),cost,\na,1e5,10,x\n", "not used: column 4"),
        ("subsystem,mtbf (h),cost,k\na,1e5,10,2\n", "warning: t.csv: column 'k' is not used"),
        ("subsystem,mtbf (h),cost,Qty\na,1e5,10,2\n", "warning: t.csv: column 'Qty'"),
        ("subsystem,mtbf (h),cost,requird\na,1e5,10,2\n", "meant to be 'required'"),
        ("subsystem,mtbf (h),cost,mttr\na,1e5,10,2\n", "only with objective: availability"),
        ("subsystem,mtbf (shifts),cost\na,1e5,10\n", "the unit 'shifts'"),
        ("subsystem,mtbf,cost\na,1e5,10\n", "taken to be in hours"),
        ("All rates in FIT\nsubsystem,failure_rate (1/h),cost\na,1,10\n", "If it gives a unit"),
        ("subsystem,mtbf (h),reliability,cost\na,1e5,0.9,10\n", "'mtbf (h)' is not used"),
    ],
)
def test_what_is_not_used_is_named_and_reaches_the_report(text, said, capfd):
    read(text)
    assert said in capfd.readouterr().err
    grid = "problem=t.csv", "problem.limits.cost=50", "problem.mission_time=1000h", "algorithm=de"
    if "vendor" in text:
        rrap_hpc.run(*grid, seeds=1, budget=100, out="out")
        assert "vendor" in rrap_hpc.report("out").read_text()


def test_choices_side_by_side_are_refused():
    with pytest.raises(InputError, match="Its columns are: subsystem, reliability 1, cost 1"):
        read("subsystem,reliability 1,cost 1,reliability 2,cost 2\na,0.9,1,0.8,2\n")


def test_extra_columns_leave_the_id_of_release_0_1_alone():
    plain = read("subsystem,failure_rate,cost\na,0.0001,10\n", mission_time=1000)
    assert plain.id == "2c1d74e61c006c2defa5c391"
    header = "subsystem,failure_rate (1/h),cost,part number,MTBF,lambda,mttr,required,strategy,min"
    assert read(f"{header}\na,0.0001,10,X1,10000,0.0001,4,1,buy,1\n", mission_time=1000) == plain


def test_check_shows_what_was_understood(rrap):
    example = f"problem={ROOT}/examples/cooling_loop.yaml"
    output = " ".join(rrap("check", example)[1].split())
    for said in (
        "17,520 hours",
        "on_demand 0.98",
        "exponential, rate 2.5e-06 per hour",
        "Supplier",
        "1,024 designs",
    ):
        assert said in output
    sensor = json.loads(rrap("check", example, "--format=json")[1])[0]
    assert (sensor["required"], sensor["min"], sensor["max"]) == (2, 2, 5)
    assert sensor["reliability"] == pytest.approx(2.718281828459045 ** (-17520 / 120000))
