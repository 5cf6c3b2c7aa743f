"""Engineers' own systems and files, with their right results."""

import json
import os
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
    ("case", "value", "counts"),
    [
        ("k_out_of_n", 0.9889614, [5, 2]),
        ("shared_spares", 0.89887899, [23]),
        ("per_subsystem_bounds", 0.81851313, [1, 4]),
        ("warm_standby", 0.71796302, [2]),
        ("common_cause", 0.99899473, [3, 2]),
        ("mtbf_fit", 0.98987418, [2, 4]),
        ("units", 0.98987418, [2, 4]),
        ("mttr_availability", 0.99998363, [2, 3]),
        ("lognormal", 0.97207131, [2]),
        ("failure_probability", 0.9504, [2, 2]),
        ("optional_subsystem", 0.999875, [3, 0]),
    ],
)
def test_systems(case, value, counts, capfd):
    row = solved(f"systems/{case}")
    assert (row["status"], [one["n"] for one in row["design"]]) == ("optimal", counts)
    assert row["value"] == pytest.approx(value, abs=6e-9)
    assert "not used" not in capfd.readouterr().err
    problem = CASES / "systems" / case / "p.yaml"
    again = rrap_hpc.evaluate(problem=problem, design=row["design"], samples=200_000).iloc[0]
    assert again["value"] == row["value"]
    assert abs(again["simulated_value"] - value) < 4.5 * (value * (1 - value) / 200_000) ** 0.5
    algorithms = rrap_hpc.list("algorithms").query("name != 'nsga2'")["name"].tolist()
    table = rrap_hpc.run(problem=problem, algorithm=algorithms, seeds=1, budget=2000, samples=0)
    assert table["best"].tolist() == pytest.approx([value] * len(table), abs=3e-4)


def test_fit_and_mixed_units():
    assert solved("systems/mtbf_fit", "problem.parts=fit.csv")["value"] == pytest.approx(0.98987418)
    with pytest.raises(InputError, match="hours and years, and mission_time has no unit"):
        solved("systems/units", "problem.parts=mixed.csv")
    values = [
        solved("systems/units", "problem.parts=mixed.csv", f"problem.mission_time={time}")["value"]
        for time in ("1 year", "8760 h", "365 days")
    ]
    pump, fan = 1 - 2.718281828459045**-0.01, 1 - 2.718281828459045**-0.0876
    assert values == pytest.approx([(1 - pump**2) * (1 - fan**4)] * 3, rel=1e-12)


def test_no_limits_and_a_table_alone():
    folder = CASES / "systems/no_limits"
    row = rrap_hpc.evaluate(problem=folder / "p.yaml", design=folder / "d.csv").iloc[0]
    assert (row["value"], row["feasible"]) == (pytest.approx(0.98), True)
    with pytest.raises(InputError, match="nothing limits"):
        solved("systems/no_limits")
    assert solved("systems/no_limits", "problem.redundancy.max=2")["value"] == pytest.approx(0.9996)
    table = CASES / "systems/bare_csv/p.csv"
    row = rrap_hpc.solve("problem.limits.cost=105", problem=table).iloc[0]
    assert (row["value"], [one["n"] for one in row["design"]]) == (pytest.approx(0.648), [1, 2, 2])
    row = rrap_hpc.solve("problem.objective=cost", "problem.target.reliability=0.99", problem=table)
    assert (row["value"][0], row["status"][0]) == (305, "optimal")


@pytest.mark.parametrize("file", ["p.yaml", "par.yaml"])
def test_a_name_twice_in_a_block_is_refused(file):
    with pytest.raises(InputError, match=r"twice.*required"):
        rrap_hpc.solve(problem=CASES / "systems/repeated_name" / file)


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


@pytest.mark.parametrize(
    ("case", "command", "message"),
    [
        (
            "standby_design",
            "evaluate problem=p.yaml design=design.csv",
            "strategy for this problem 'standby'",
        ),
        ("budget_comma", "run study.yaml --dry-run", "Write 2500"),
        ("ods", "solve problem=p.yaml problem.limits.cost=9,000", "Write 9000"),
        ("ods", "solve problem=p.yaml problem.redundancy.k=2", "problem.redundancy.required"),
        ("ods", "solve problem=p.yaml limits.weight=191", "problem.limits.weight"),
        ("ods", "solve problem=p.yaml problem.limits.Weight=191", "Did you mean 'weight'"),
        ("ods", "run problem=p.yaml algorithm=de --seeds 30", "write seeds=30"),
        ("ods", "solve problem=p.yaml problem.mission_time=3fortnights", "not understood"),
        (
            "ods",
            "solve problem=p.yaml problem.redundancy.strategies=warm",
            "needs a dormant_failure_rate",
        ),
        ("ods", "solve problem=p.yaml problem.subsystems.pmp.max=2", "Did you mean 'pump'"),
        (
            "ods",
            "solve problem=p.yaml problem.redundancy.required=4",
            "required (4) is above max (3)",
        ),
        ("ods", "solve problem=p.yaml problem.objective=availability", "needs a column 'mttr'"),
    ],
)
def test_refusals_lead_the_right_way(case, command, message, rrap, monkeypatch):
    monkeypatch.chdir(CASES / "reading" / case)
    status, _, error = rrap(*command.split())
    assert (status, message in error) == (2, True), error


@pytest.mark.parametrize(
    ("case", "method", "factors"),
    [
        ("minitab", "rsm", ["time", "temperature"]),
        ("taguchi_exp_no", "taguchi", ["population", "mutation"]),
        ("taguchi_remarks", "taguchi", ["population", "mutation"]),
    ],
)
def test_tuning_tables(case, method, factors):
    result = rrap_hpc.tune(method=method, data=CASES / "reading" / case / "t.csv", response="yield")
    assert [*result.best] == factors


def test_a_name_in_chinese_shows_or_is_warned_about(capfd):
    from rrap_hpc.render import drawing

    drawing._font_with.cache_clear()
    problem = CASES / "reading/cjk_figure/p.yaml"
    rrap_hpc.run(problem=problem, algorithm="de", seeds=2, budget=500, out="out")
    rrap_hpc.report("out")
    is_warned = "no installed font has" in capfd.readouterr().err
    assert is_warned == (drawing._font_with(frozenset("水泵系统")) is None)
    text = Path("out/tables/designs.csv").read_text()
    assert "水泵" in text and "\\u" not in text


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


def test_a_home_and_an_equals_sign_in_paths(monkeypatch, rrap):
    monkeypatch.setenv("HOME", os.getcwd())
    os.mkdir("w=1")
    Path("w=1/t.csv").write_text("subsystem,reliability,cost\na,0.9,10\n")
    Path("w=1/p.yaml").write_text("kind: catalogue\nparts: ~/w=1/t.csv\nlimits: {cost: 20}\n")
    Path("w=1/e.yaml").write_text("problem: ~/w=1/p.yaml\nalgorithm: de\nseeds: 1\nbudget: 99\n")
    for command in (
        "run w=1/e.yaml out=~/w=1/o",
        "summary ~/w=1/o",
        "solve problem=~/w=1/p.yaml problem.parts=~/w=1/t.csv",
    ):
        status, output, error = rrap(*command.split())
        assert (status, "0.99000000" in output) == (0, True), error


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


def test_a_reliability_near_zero_gets_a_hint():
    assert "check the units" in solved("reading/ods", "problem.mission_time=1e6")["note"]


def test_coit_liu():
    row = rrap_hpc.solve(problem="coit_liu").iloc[0]
    assert (row["status"], round(row["value"], 6)) == ("optimal", 0.446613)
