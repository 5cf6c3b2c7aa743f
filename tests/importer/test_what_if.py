"""The keys `cells` and `target.downtime`."""

import json
import math
from pathlib import Path

import pytest

import rrap_hpc
from rrap_hpc import InputError
from systems import data_hall, page_text, save_problem

TABLE = """subsystem,type,MTBF (years),MTTR (h),Cost (EUR),required,Vendor
pump,P-1.5,2,10,900,1,x
,big one,{big},10,{price},1,y
no. 2 valve,V/3,{valve},4,200,{required},z
"""
AS_LISTED = {"big": 5, "price": 2000, "valve": 8, "required": 1}
QUESTION = ["problem.mission_time=1 year", "problem.limits.cost=6000", "problem.redundancy.max=4"]


def table(name="t.csv", **cells):
    Path(name).write_text(TABLE.format(**AS_LISTED | cells))
    return name


def solved(*words, **cells):
    rows = rrap_hpc.solve(*QUESTION, *words, problem=table(**cells))
    return [(row.value, row.design, row.usage) for row in rows.itertuples()]


@pytest.mark.parametrize(
    ("word", "cells"),
    [
        ("pump.big one.mtbf=50", {"big": 50}),
        ("pump.big one.MTBF (years)=50", {"big": 50}),
        ("pump.big one.mtbf=438000 h", {"big": 50}),
        ("pump.big one.cost=1100", {"price": 1100}),
        ("no. 2 valve.V/3.mtbf=1", {"valve": 1}),
        ("no. 2 valve.mtbf=1", {"valve": 1}),
        ("no. 2 valve.required=2", {"required": 2}),
    ],
)
def test_a_changed_cell_is_the_same_as_an_edited_table(word, cells):
    assert solved(f"problem.cells.{word}") == solved(**cells) != solved()


def test_a_sweep_and_null():
    expected = [*solved(big=1), *solved(), *solved(big=50)]
    assert solved("problem.cells.pump.big one.mtbf=1,null,50") == expected


def test_cells_in_a_file_an_experiment_and_python_give_the_id_of_the_edited_table(tmp_path):
    keys = {"mission_time": "1 year", "limits": {"cost": 6000}, "redundancy": {"max": 4}}
    cells = {"pump": {"big one": {"mtbf": 50}}}
    plain = {"kind": "catalogue", "parts": table()} | keys
    save_problem(tmp_path / "changed.yaml", plain | {"cells": cells})
    save_problem(tmp_path / "plain.yaml", plain)
    Path("study.yaml").write_text("problem: plain.yaml\nproblem.cells.pump.big one.mtbf: [50]\n")
    asked = [
        {"problem": rrap_hpc.Problem(parts=table("edited.csv", big=50), **keys)},
        {"problem": "changed.yaml"},
        {"problem": rrap_hpc.Problem(parts="t.csv", cells=cells, **keys)},
        {"problem": rrap_hpc.Problem.load("plain.yaml", **{"cells.pump.big one.mtbf": 50})},
    ]
    runs = {"algorithm": "de", "seeds": 1, "budget": 50, "optimum_time": 0}
    for k, problem in enumerate(asked):
        rrap_hpc.run(**problem, **runs, out=f"out{k}")
    rrap_hpc.run("study.yaml", **runs, out="out4")
    names = [path.name for path in Path().glob("out*/problems/*.json")]
    assert (len(names), len(set(names))) == (5, 1)


def test_a_bare_number_takes_the_unit_of_the_cell_that_it_replaces():
    Path("t.csv").write_text("subsystem,mtbf,cost\na,2 years,1\nb,9000 h,1\n")
    words = "problem.mission_time=1 year", "problem.redundancy.max=1", "problem.cells.a.mtbf=4"
    changed = rrap_hpc.solve(*words, problem="t.csv")["value"][0]
    Path("t.csv").write_text("subsystem,mtbf,cost\na,4 years,1\nb,9000 h,1\n")
    assert changed == rrap_hpc.solve(*words[:2], problem="t.csv")["value"][0]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("pmup.big one.mtbf=1", "Did you mean 'pump'"),
        ("pump.big on.mtbf=1", "Did you mean 'big one'"),
        ("pump.big one.weight=1", "weight.*MTBF"),
        ("pump.mtbf=1", "has the types P-1.5, big one"),
        ("pump.big one=1", "names no column"),
        ("pump.big one.type=other", "names the part"),
        ("pump.big one.MTBF (h)=1", "the column is 'MTBF \\(years\\)'"),
        ("pump.big one.mtbf=-1", "MTBF"),
        ("pump.big one.mtbf=soon", "soon"),
    ],
)
def test_a_cell_that_cannot_be_changed_is_refused(word, message):
    with pytest.raises(InputError, match=message):
        solved(f"problem.cells.{word}")


def test_a_cell_of_an_unused_column_gets_a_warning():
    row = rrap_hpc.solve(*QUESTION, "problem.cells.pump.big one.Vendor=w", problem=table()).iloc[0]
    assert "cells.pump.big one.Vendor changes nothing" in " ".join(row["warnings"])


@pytest.mark.parametrize(
    ("downtime", "availability"),
    [
        ("5.256 minutes", 0.99999),
        ("52.56 min/year", 0.9999),
        ("0.73 hours per month", 0.999),
        ("0.864 s a day", 0.99999),
    ],
)
def test_a_downtime_is_an_availability(downtime, availability):
    as_time, as_chance = (
        rrap_hpc.solve(problem=rrap_hpc.Problem(**data_hall(target=target))).iloc[0]
        for target in ({"downtime": downtime}, {"availability": availability})
    )
    for key in ("value", "status", "design", "availability"):
        assert as_time[key] == as_chance[key]


def test_a_downtime_that_is_met_exactly_counts():
    part = {"subsystem": "a", "mtbf (h)": 8759, "mttr (h)": 1, "cost": 1}
    problem = rrap_hpc.Problem(parts=[part], objective="cost", target={"downtime": "1 hour"})
    table = rrap_hpc.solve("problem.target.downtime=60 minutes,59.99 minutes", problem=problem)
    assert table["value"].tolist() == [1, 2]


def test_a_downtime_on_the_command_line_replaces_the_files_availability(rrap, tmp_path):
    file = save_problem(tmp_path / "hall.yaml", data_hall())
    words = f"problem={file}", "problem.target.downtime=1 hour"
    assert json.loads(rrap("solve", *words, "--format=json")[1])[0]["value"] == 2_359_500
    assert "minutes a year" in rrap("solve", *words)[1]


@pytest.mark.parametrize("downtime", [5, "5", "0 minutes", "2 years", "-1 h", "5 km", "soon"])
def test_a_downtime_needs_a_time_with_its_unit(downtime):
    with pytest.raises(InputError, match="downtime"):
        rrap_hpc.Problem(**data_hall(target={"downtime": downtime}))


PLANT = [
    {"subsystem": "chiller", "required": 2, "mtbf (h)": 26_000, "mttr (h)": 36, "cost": 260},
    {"subsystem": "valve", "required": 1, "mtbf (h)": 100_000, "mttr (h)": 4, "cost": 1},
]


def test_a_downtime_is_that_of_the_long_run_whatever_the_mission_time():
    plant = rrap_hpc.Problem(parts=PLANT, objective="cost", target={"downtime": "1 minute"})
    alone, timed = (
        rrap_hpc.solve(*words, problem=plant).iloc[0] for words in ([], ["problem.mission_time=12"])
    )
    assert (timed["value"], timed["downtime_minutes"]) == (
        alone["value"],
        alone["downtime_minutes"],
    )
    assert timed["downtime_minutes"] == pytest.approx(525_600 * timed["unreliability"])
    assert "mission_time" in " ".join(timed["warnings"])
    for keys in ({"steady_state": False}, {"cells": {"valve": {"mttr": "never"}}}):
        with pytest.raises(InputError, match="changes with time"):
            plant.replace(mission_time=12, **keys)


@pytest.mark.slow
def test_an_availability_at_one_time_is_no_downtime(rrap, tmp_path):
    keys = {"objective": "availability", "mission_time": 12, "limits": {"cost": 800}}
    file = save_problem(tmp_path / "p.yaml", {"kind": "catalogue", "parts": PLANT} | keys)
    output = rrap("solve", f"problem={file}", "out=out")[1]
    for text in (output, page_text(rrap_hpc.report("out"))):
        assert "unavailability" in text
        assert "a year" not in text


@pytest.mark.slow
def test_a_rule_that_the_keys_set_cannot_be_changed_in_the_table():
    words = "problem.subsystems.pump.required=2", "problem.cells.pump.required=3"
    with pytest.raises(InputError, match=r"subsystems\.pump\.required holds over that cell"):
        solved(*words)
    rrap_hpc.solve(*QUESTION, words[0], problem=table(), out="out")
    assert "| required: 2 |" in page_text(rrap_hpc.report("out", optimum_time=0))


def test_a_point_in_a_table_with_decimal_commas():
    def rate_and_warnings(value):
        Path("t.csv").write_text("subsystem;MTBF (h);cost\npump;26.000;1.250,50\n")
        words = "problem.mission_time=1 hour", "problem.limits.cost=2000"
        row = rrap_hpc.solve(*words, f"problem.cells.pump.mtbf={value}", problem="t.csv").iloc[0]
        return pytest.approx(-1 / math.log(row["value"])), " ".join(row["warnings"])

    assert rate_and_warnings("13000") == (13_000, "")
    assert rate_and_warnings("1.5 years") == (13_140, "")
    assert "a point is the decimal mark" in rate_and_warnings("13.000")[1]
    for value in ("1.125 years", "'13.000'"):
        with pytest.raises(InputError, match="could be"):
            rate_and_warnings(value)


@pytest.mark.slow
def test_a_pattern_is_overruled_only_in_what_it_sets():
    parts = [{"subsystem": "a", "redundancy": "2oo3", "reliability": 0.9, "cost": 1}]
    plant = rrap_hpc.Problem(parts=parts, limits={"cost": 5}, subsystems={"a": {"required": 1}})
    page = rrap_hpc.report(rrap_hpc.solve(problem=plant, out="out"), optimum_time=0)
    assert "| 2oo3, but required: 1 |" in page_text(page)
    with pytest.raises(InputError, match=r"subsystems\.a\.required holds"):
        plant.replace(cells={"a": {"redundancy": "3oo4"}})
    more = plant.replace(cells={"a": {"redundancy": "N+5"}})
    assert rrap_hpc.solve(problem=more)["status"][0] == "infeasible"


AGEING = """
import numpy as np

def unreliability(subsystem, times):
    return 0.01 ** len(subsystem.parts) * -np.expm1(-times / 1000)
"""
FAST_FORM = """
def curves(alternatives, times):
    down = 0.01 ** alternatives.counts.sum(axis=1)[:, None] * -np.expm1(-times / 1000)
    return np.array([down, 1 - down])
"""


@pytest.mark.slow
@pytest.mark.parametrize("source", [AGEING, AGEING + FAST_FORM], ids=["plain", "fast"])
def test_a_strategy_that_ages_has_no_downtime(source):
    Path("ageing.py").write_text(source)
    keys = {"parts": PLANT[1:], "mission_time": 10, "objective": "cost", "plugins": "ageing.py"}
    keys["redundancy"] = {"max": 3, "strategies": ["ageing"]}
    with pytest.raises(InputError, match="changes with time"):
        rrap_hpc.Problem(target={"downtime": "5 minutes"}, **keys)
    plant = rrap_hpc.Problem(target={"availability": 0.99999}, steady_state=True, **keys)
    assert "downtime_minutes" not in rrap_hpc.solve(problem=plant, out="out")
    assert "a year" not in page_text(rrap_hpc.report("out", optimum_time=0))
