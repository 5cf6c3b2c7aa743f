"""Tables in which a cell, a header or a sheet is at odds with the plainest reading."""

import io
import math
import re
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import yaml
from openpyxl.comments import Comment

import rrap_hpc
from rrap_hpc import InputError
from systems import DATA, page_text

LEAST_COST = {"objective": "cost", "target": {"availability": 0.9999}}


@pytest.fixture(autouse=True)
def cases():
    shutil.copytree(DATA / "cases/contradictions", ".", dirs_exist_ok=True)


def solved(problem, **keys):
    return rrap_hpc.solve(problem=rrap_hpc.Problem.load(problem, **keys)).iloc[0]


def table(text, name="t.csv"):
    Path(name).write_text(text.replace(" / ", "\n"))
    return name


def advice(warning):
    """The first keys that it says to set."""
    return yaml.safe_load(re.search(r"set (\w+: (\[.*?\]|\{.*\}))", warning)[1])


def counts(row):
    return {(one["subsystem"], one["type"]): one["n"] for one in row["design"]}


def test_n_is_what_the_demand_needs():
    row = solved("n_plus_1.yaml")
    assert (row["value"], [*counts(row).values()], row["warnings"]) == (760, [4, 6], [])


UNLIKE = (
    "subsystem,type,capacity,redundancy,availability,cost / p,S,50,N+1,0.99,{} / p,L,150,,0.99,10"
)


@pytest.mark.parametrize(("price", "design"), [(4, {("p", "S"): 4}), (6, {("p", "L"): 2})])
def test_each_type_has_its_own_n(price, design):
    keys = {"demand": 150, "objective": "cost", "target": {"availability": 0.9}}
    problem = rrap_hpc.Problem.load(table(UNLIKE.format(price)), **keys)
    row = rrap_hpc.solve(problem=problem).iloc[0]
    assert counts(row) == design
    runs = rrap_hpc.run(problem=problem, algorithm="de", seeds=2, budget=500)
    assert runs["best"][0] == row["value"]
    too_few = [{"subsystem": "p", "type": "S", "n": 3}]
    assert "outside 4" in rrap_hpc.evaluate(problem=problem, design=too_few)["note"][0]
    with pytest.raises(InputError, match="mixing: false"):
        solved("t.csv", redundancy={"mixing": True}, **keys)


def test_a_pattern_that_contradicts_the_demand_is_refused():
    with pytest.raises(InputError, match="needs 3 of these parts, and their pattern says 1"):
        solved(table(UNLIKE.format(4).replace("N+1", "1+1")), demand=150, **LEAST_COST)


def test_plain_money_under_a_header_in_thousands():
    row = solved("euro.yaml")
    assert (row["value"], row["warnings"]) == (37.5, [])


def test_where_it_could_be_either_it_is_a_warning():
    name = table("subsystem,availability,Cost ($000) / a,0.99999,$12 / b,0.99999,14")
    (warning,) = solved(name, **LEAST_COST)["warnings"]
    assert "is read as 0.012" in warning
    assert solved(name, **LEAST_COST, **advice(warning))["warnings"] == []


@pytest.mark.parametrize("limit", ["40 k€", "40k", "40000 €", "€0.04M", "EUR 40 000", 40])
def test_a_limit_may_be_money(limit, rrap):
    question = {"objective": "reliability", "target": None}
    row = solved("euro.yaml", limits={"cost": limit}, **question)
    assert row["usage"]["cost"] + row["slack"]["cost"] == 40
    words = "problem=euro.yaml", f"problem.limits.cost={limit}", "--format=csv"
    assert pd.read_csv(io.StringIO(rrap("solve", *words)[1]))["problem.limits.cost"][0] == 40


def test_a_comma_before_one_currency_sign_is_refused():
    words = "problem=euro.yaml", "problem.objective=reliability", "problem.target=null"
    with pytest.raises(InputError, match="could be one amount or several"):
        rrap_hpc.solve(*words, "problem.limits.cost=40,50 k€")
    table = rrap_hpc.solve(*words, "problem.limits.cost=40 k€,50000 €")
    assert table["problem.limits.cost"].tolist() == [40, 50]


def test_a_ditto_mark_makes_part_numbers_the_types():
    name = table('subsystem,Part number,reliability / fan,T0,0.5 / """",T1,0.75')
    assert counts(solved(name, redundancy={"max": 1})) == {("fan", "T1"): 1}


def test_a_limit_or_a_demand_in_another_unit_is_refused():
    assert solved("n_plus_1.yaml", demand="1500 kW")["value"] == 760
    with pytest.raises(InputError, match="is in MW, and the table is in kW"):
        solved("n_plus_1.yaml", demand="1.5 MW")
    with pytest.raises(InputError, match="is in USD, and the table is in EUR"):
        solved("euro.yaml", limits={"cost": "40k USD"})


@pytest.mark.parametrize(("fitting", "formula"), [("€", "fitting / 1000"), ("k$", "fitting / 1e3")])
def test_a_formula_over_money_in_two_units(fitting, formula):
    name = table(f"subsystem,availability,price (k€),fitting ({fitting}) / a,0.99,2,100")
    keys = {"usage": {"cost": f"n * (price + {formula})"}, "objective": "availability"}
    (warning,) = solved(name, limits={"cost": 8}, **keys)["warnings"]
    assert "count money in different units" in warning
    row = solved(name, limits={"cost": 8}, **keys, **advice(warning))
    assert (row["design"][0]["n"], row["warnings"]) == (3, [])
    with pytest.raises(InputError, match="a formula whose unit is not plain"):
        solved(name, limits={"cost": "8 k€"}, **keys)


def test_a_bare_demand_beside_capacities_in_percent():
    name = table("subsystem,Capacity (%),availability,cost / p,50,0.9,1")
    keys = {"objective": "availability", "limits": {"cost": 2}}
    assert "If 100% is meant" in solved(name, demand=100, **keys)["warnings"][0]
    row = solved(name, demand="100%", **keys)
    assert (row["value"], row["warnings"]) == (pytest.approx(0.81), [])


def test_durations_of_a_demand_may_have_units():
    def demand(*durations):
        return [{"level": 50 * k, "duration": time} for k, time in enumerate(durations, 1)]

    plain = solved("n_plus_1.yaml", demand=demand(4, 48))["availability"]
    assert solved("n_plus_1.yaml", demand=demand("4 hours", "2 days"))["availability"] == plain
    with pytest.raises(InputError, match="every duration a unit of time, or none"):
        solved("n_plus_1.yaml", demand=demand("4 hours", 2))


def test_rates_with_no_unit_get_one_warning():
    name = table("subsystem,failure_rate,mttr / a,1e-4,5")
    keys = {"objective": "availability", "mission_time": "1 year", "redundancy": {"max": 1}}
    (warning,) = solved(name, **keys)["warnings"]
    assert solved(name, **keys, **advice(warning))["warnings"] == []


def test_a_reliability_for_another_time_is_not_converted():
    with pytest.raises(InputError, match="holds for the whole mission"):
        solved(table("subsystem,Reliability (1000 h) / a,0.9"), redundancy={"max": 1})


def test_a_comment_with_a_unit_and_a_sheet_that_goes_on():
    book = openpyxl.Workbook()
    book.active.append(["subsystem", "MTBF (h)"])
    book.active.append(["a", 900])
    book.active["B2"].comment = Comment("in days, not hours", "buyer")
    book.active["A2"].comment = Comment("lasts for years", "buyer")
    book.create_sheet("Parts (2)").append(["b", 500])
    book.save("t.xlsx")
    keys = {"mission_time": 9, "redundancy": {"max": 1}}
    goes_on, comment = solved("t.xlsx", **keys)["warnings"]
    assert "'Parts (2)' is not used, but may go on" in goes_on
    assert "row 2, column 'MTBF (h)' has the comment 'in days, not hours'" in comment
    assert solved("t.xlsx", sheet="Sheet", **keys)["warnings"] == [comment]


def test_a_price_tag_names_no_day():
    name = table("subsystem,MTBF (h),Price tag / a,900,2")
    keys = {"mission_time": 9, "usage": {"cost": "n * price_tag + t"}, "limits": {"cost": 20}}
    assert solved(name, **keys)["warnings"] == []


def test_a_percentage_that_is_divided_again(rrap):
    (warning,) = solved("percent.yaml")["warnings"]
    assert "discount is 0.2 for 20%" in warning
    assert (
        "cost = 99.8 from price = 100, n = 1, discount = 0.2"
        in rrap("check", "problem=percent.yaml")[1]
    )
    row = solved("percent.yaml", usage={"cost": "price * n * (1 - discount)"})
    assert (row["usage"]["cost"], row["warnings"]) == (240, [])
    assert solved("percent.yaml", usage={"cost": "price * n * (0.9 if discount > 10 else 1)"})[
        "warnings"
    ]


@pytest.mark.parametrize("unit", ["$/year", "per year", "$ p.a.", "kWh/a", "USD per month"])
def test_an_amount_for_each_year_beside_times_in_hours(unit):
    table(Path("upkeep.csv").read_text().replace("$/year", unit), "upkeep.csv")
    (warning,) = solved("upkeep.yaml")["warnings"]
    assert "is not converted, while times and rates are in hours" in warning
    row = solved(
        "upkeep.yaml", usage={"cost": "n * (price + upkeep * t / 8760)"}, **advice(warning)
    )
    assert (row["value"], row["warnings"]) == (45000, [])


@pytest.mark.parametrize("header", ["Standby?", "Reserve"])
def test_a_column_of_yes_and_no(header):
    table(Path("standby.csv").read_text().replace("Standby?", header), "standby.csv")
    (warning,) = solved("standby.yaml")["warnings"]
    assert f"column {header!r} is not used" in warning


def test_a_row_that_is_commented_out():
    (warning,) = solved("commented_out.csv", **LEAST_COST)["warnings"]
    assert "row 3 ('#pump" in warning
    row = solved("commented_out.csv", **LEAST_COST, **advice(warning))
    assert (row["value"], row["warnings"]) == (4400, [])
    numbered = table("subsystem,availability,cost / #1,0.999,1 / #2,0.999,2")
    assert solved(numbered, **LEAST_COST)["warnings"] == []


def test_a_hidden_sheet_is_never_read_in_silence():
    keys = {"mission_time": 100, "limits": {"cost": 150}}
    (warning,) = solved("hidden_sheet.xlsx", **keys)["warnings"]
    assert "this sheet is hidden" in warning
    assert "set sheet: Current or sheet: Old" in warning
    assert solved("hidden_sheet.xlsx", sheet="Old", **keys)["warnings"] == []
    book = openpyxl.load_workbook("hidden_sheet.xlsx")
    for cell, header in zip(book["Current"][1], book["Old"][1], strict=True):
        cell.value = header.value
    book.save("hidden_sheet.xlsx")
    row = solved("hidden_sheet.xlsx", **keys)
    assert (row["value"], row["warnings"]) == (pytest.approx(math.exp(-1 / 90 - 1 / 200)), [])


def test_cells_without_addresses_keep_their_formats():
    laws = rrap_hpc.check(problem="cells_without_addresses.xlsx")["law"].tolist()
    assert laws == [f"exponential, rate {1 / hours:.6g} per hour" for hours in (5 * 8760, 20000)]


def test_a_table_of_one_subsystem():
    keys = {"demand": 150, "redundancy": {"mixing": True}, "objective": "cost"}
    keys["target"] = {"availability": 0.95}
    row = solved("one_fleet.csv", columns={"type": "size"}, **keys)
    assert (row["value"], row["warnings"]) == (130, [])
    two = table("Anlage,size,capacity,availability,cost / a,S,50,0.9,1 / b,L,50,0.9,2")
    with pytest.raises(InputError, match="no column 'subsystem'"):
        solved(two, columns={"type": "size"}, **keys)


def test_a_draft_takes_no_constant_for_the_subsystem():
    assert (
        "subsystem: printed_in"
        not in rrap_hpc.new("p.yaml", "from=constant_column.csv").read_text()
    )


def test_a_draft_of_rates_for_on_and_off():
    columns = yaml.safe_load(rrap_hpc.new("p.yaml", "from=on_and_off_rates.xlsx").read_text())[
        "columns"
    ]
    assert columns["failure_rate"] == "Failure rate ON [FIT]"
    assert columns["dormant_failure_rate"] == "Failure rate OFF [FIT]"
    assert "rate 9.75e-08 per hour" in rrap_hpc.check(problem="p.yaml")["law"][5]


def test_a_draft_guesses_at_the_first_of_two_like_headers():
    name = table("subsystem,MTBF (h),cost,cost / a,100,1,2")
    assert "cost: column 3  # a guess" in rrap_hpc.new("p.yaml", f"from={name}").read_text()


def ods(cell):
    spaces = {
        one: f"urn:oasis:names:tc:opendocument:xmlns:{one}:1.0"
        for one in ("office", "table", "text")
    }
    declared = " ".join(f'xmlns:{name}="{uri}"' for name, uri in spaces.items())

    def row(*texts, last=""):
        start = '<table:table-cell office:value-type="string">'
        cells = "".join(f"{start}<text:p>{one}</text:p></table:table-cell>" for one in texts)
        return f"<table:table-row>{cells}{last}</table:table-row>"

    rows = row("subsystem", "MTBF (h)", "MTTR") + row(
        "a", "900", last=f"<table:table-cell {cell}</table:table-cell>"
    )
    with zipfile.ZipFile("t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {declared}><office:body><office:spreadsheet><table:table "
            f'table:name="a">{rows}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    return "t.ods"


def xlsx(days, shown):
    book = openpyxl.Workbook()
    book.active.append(["subsystem", "MTBF (h)", "MTTR"])
    book.active.append(["a", 900, days])
    book.active["C2"].number_format = shown
    book.save("t.xlsx")
    return "t.xlsx"


@pytest.mark.parametrize("hours", [4.5, 24, 36, 2400])
def test_a_duration_of_a_day_or_more(hours):
    iso = f"PT{int(hours)}H{int(hours % 1 * 60)}M00S"
    files = [ods(f'office:value-type="time" office:time-value="{iso}"><text:p>00:00</text:p>')]
    for shown in ("h:mm", "hh:mm:ss", "[h]:mm", None):
        name = xlsx(hours / 24, shown) if shown else files[0]
        assert rrap_hpc.check(problem=name)["availability"][0] == pytest.approx(900 / (900 + hours))


def test_an_error_in_an_ods_cell_is_refused():
    name = ods(
        'table:formula="of:=1/0" office:value-type="string" office:string-value="">'
        "<text:p>#DIV/0!</text:p>"
    )
    with pytest.raises(InputError, match="a spreadsheet error"):
        solved(name, objective="availability", redundancy={"max": 2})


def test_years_in_german_and_in_a_language_that_is_not_known():
    keys = {"mission_time": "1 year", "redundancy": {"max": 1}}
    row = solved(table("subsystem,MTBF (Jahre) / a,10"), **keys)
    assert (row["value"], row["warnings"]) == (pytest.approx(math.exp(-0.1)), [])
    (warning,) = solved(table("subsystem,MTBF (vuotta) / a,10"), **keys)["warnings"]
    assert "hours, days or years" in warning
    assert (
        solved("t.csv", **keys, **advice(warning.replace("UNIT", "years")))["value"] == row["value"]
    )


@pytest.mark.parametrize(
    ("header", "cell"), [("(h/day)", 12), ("(hours per week)", 84), ("", "12 h/d")]
)
def test_a_duty_cycle_in_hours_a_day(header, cell):
    name = table(f"subsystem,MTBF (h),Running {header} / a,1000,{cell}")
    row = solved(name, columns={"duty_cycle": "Running"}, mission_time=100, redundancy={"max": 1})
    assert (row["value"], row["warnings"]) == (pytest.approx(math.exp(-0.05)), [])


def test_no_percent_sign_is_advised_for_hours():
    name = table("subsystem,MTBF (h),duty cycle (h) / a,1000,12")
    with pytest.raises(InputError, match="12 is above 1; give it as a share"):
        solved(name, mission_time=100, redundancy={"max": 1})


@pytest.mark.slow
def test_the_review_and_its_workbook_state_all_that_decides_the_answer():
    name = table(
        "subsystem,capacity,MTBF (h),price,Bay / pump,50,9000,1,A1 / spare,50,1,1,A2"
        " / plc,,5000,3,B"
    )
    keys = {"mission_time": 100, "ignore": ["Bay", "row 3"], "usage": {"cost": "price * n ** 2"}}
    keys["demand"] = [{"level": 50, "duration": 3}, {"level": 100, "duration": 1}]
    switch = {"model": "on_demand", "reliability": 0.97}
    keys |= {
        "subsystems": {"plc": {"strategies": "cold", "switch": switch}},
        "limits": {"cost": 16},
    }
    report = rrap_hpc.report(rrap_hpc.solve(problem=rrap_hpc.Problem.load(name, **keys)))
    (workbook,) = report.parent.glob("*.xlsx")
    sheets = pd.read_excel(workbook, None, engine="calamine")
    for text in (page_text(report), " ".join(sheets["Assumptions"]["what holds"])):
        for fact in (
            "0.97 (on_demand)",
            "price * n ** 2",
            "'Bay'",
            "row 3 ('spare",
            "independently",
        ):
            assert fact in text
    pump, plc = math.exp(-1 / 90), math.exp(-0.02) * (1 + 0.97 * 0.02)
    assert sheets["Demand"]["share of the time"].tolist() == [0.75, 0.25]
    expected = [plc * (1 - (1 - pump) ** 2), plc * pump**2]
    assert sheets["Demand"]["reliability"].tolist() == pytest.approx(expected)
    assert "Each level of the demand" in page_text(report)
