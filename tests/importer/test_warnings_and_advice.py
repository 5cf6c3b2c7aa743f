"""Ordinary spreadsheets: each is read rightly, or warned of, or refused with advice that works."""

import json
import re
from pathlib import Path

import openpyxl
import pytest
import yaml

import rrap_hpc
from rrap_hpc import InputError
from systems import CASES, ROOT

SHEETS = CASES / "sheets"
CHEAPEST = {"objective": "cost", "target": {"availability": 0.9999}}
HALL = {"subsystem": "System", "required": "Qty required", "cost": "Unit price (USD)"}


def solved(file, question=CHEAPEST, **keys):
    path = file if Path(file).exists() else SHEETS / file
    return rrap_hpc.solve(problem=rrap_hpc.Problem(parts=str(path), **question | keys)).iloc[0]


def written(text):
    Path("t.csv").write_text(text)
    return "t.csv"


def counts(row):
    return [one["n"] for one in row["design"]]


def advice(text):
    """The keys that a message says to set, in its order."""
    quoted = r'(?:"[^"]*"|[^"\]}])*'
    pattern = rf"ignore: \[{quoted}\]|columns: \{{{quoted}\}}|subsystems: \{{{quoted}\}}\}}"
    return [yaml.safe_load(found) for found in re.findall(pattern, text)]


def followed(file, question=CHEAPEST, **keys):
    """The answer once the first advice of every warning is taken."""
    columns, ignore = {}, []
    for line in solved(file, question, **keys)["warnings"]:
        for given in advice(line.partition("To leave it out")[0]) or advice(line):
            columns |= given.get("columns", {})
            ignore += given.get("ignore", [])
    row = solved(file, question, **keys, columns=columns, ignore=ignore)
    assert row["warnings"] == []
    return row


@pytest.mark.parametrize(
    ("file", "cost"),
    [
        ("unit_in_format.xlsx", 4500),
        ("required_2oo3.csv", 7200),
        ("mttr_hms.csv", 5400),
        ("footnote.xlsx", 5400),
        ("us_thousands.csv", 5400),
        ("cost_k.csv", 2 * 1800 + 2 * 1_200_000),
        ("mtbf_cell_units.csv", 4500),
        ("durations.xlsx", 5400),
        ("afr.csv", 2700),
    ],
)
def test_sheets_that_leave_nothing_open(file, cost):
    row = solved(file)
    assert (row["value"], row["status"], row["warnings"]) == (cost, "optimal", [])


@pytest.mark.parametrize(
    ("file", "cost", "named"),
    [
        ("average_row.csv", 5400, "row 4 ('Average"),
        ("section.csv", 12600, "row 4 ('COOLING')"),
        ("struck_out.xlsx", 5400, "is struck out"),
    ],
)
def test_a_row_in_doubt_is_named_until_it_is_ignored(file, cost, named):
    assert named in " ".join(solved(file)["warnings"])
    assert followed(file)["value"] == cost


def test_a_temperature_is_no_count():
    row = solved("max_celsius.csv", {"redundancy": {"max": 3}})
    assert counts(row) == [3, 3]
    assert "'Max (°C)' is not used" in " ".join(row["warnings"])


def test_a_long_heading_keeps_its_subsystem():
    assert solved("long_heading.csv", {"redundancy": {"max": 3}})["value"] == pytest.approx(
        0.991008
    )


def test_a_bill_of_materials_is_no_list_of_alternatives():
    question = {"objective": "mttf", "redundancy": {"max": 1}}
    warnings = solved("bill_of_materials.csv", question)["warnings"]
    (line,) = [line for line in warnings if "taken as alternatives" in line]
    for keys in ({"columns": {"subsystem": "Reference"}}, *advice(line)):
        assert round(solved("bill_of_materials.csv", question, **keys)["value"]) == 6_009_615


def test_a_missing_repair_time_is_named():
    (line,) = solved("mttr_missing.csv", mission_time=8760)["warnings"]
    assert "row 2, column 'MTTR (h)'" in line
    text = (SHEETS / "mttr_missing.csv").read_text().replace("n/a", "never")
    assert solved(written(text), mission_time=8760)["warnings"] == []


def test_points_that_group_digits():
    row = solved("dot_thousands.tsv")
    assert row["value"] == 5400 and "decimal_mark" in row["warnings"][0]
    row = solved("dot_thousands.tsv", decimal_mark=",")
    assert (row["value"], row["warnings"]) == (5400, [])


@pytest.mark.parametrize(
    ("file", "cost"),
    [
        ("two_prices.csv", 5400),
        ("units_needed.csv", 4 * 1800 + 2 * 900),
        ("architecture.csv", 7200),
    ],
)
def test_advice_works_when_it_is_followed(file, cost):
    assert solved(file)["warnings"]
    assert followed(file)["value"] == cost


def test_the_data_hall():
    for target, cost in ((0.9999, 2_359_500), (0.99999, 2_425_500)):
        row = solved("data_hall.xlsx", columns=HALL, target={"availability": target})
        assert (row["value"], row["status"]) == (cost, "optimal")
    with pytest.raises(InputError, match=r"Its columns are: .*Unit price \(USD\)"):
        solved("data_hall.xlsx")


def test_a_table_in_another_language():
    file = written(
        "Anlage 7\nBaugruppe;Modell;Lebensdauer;Reparatur;Preis;Baujahr\n"
        "Pumpe;A;9.000;12;1.800,00 €;2019\nVentil;V;26.000;4;900,00 €;2021\nInsgesamt;;;;2.700,00 "
        "€;\n"
    )
    columns = {"subsystem": "Baugruppe", "type": "Modell", "cost": "Preis"}
    columns |= {"mtbf (h)": "Lebensdauer", "mttr (h)": "Reparatur"}
    row = solved(file, columns=columns, ignore=["Baujahr", "row 1", "row 5"])
    assert (row["value"], row["warnings"]) == (5400, [])


HEAD = "subsystem,type,MTBF (h),MTTR (h),cost"


@pytest.mark.parametrize(
    ("pattern", "required", "fewest"),
    [
        ("N", 2, 2),
        ("N+1", 2, 3),
        ("n + 2", 2, 4),
        ("2N", 2, 4),
        ("2N+1", 2, 5),
        ("2(N+1)", 2, 6),
        ("3+1", 3, 4),
        ("2oo3", 2, 3),
        ("1 out of 2", 1, 2),
        ("3 x 50%", 2, 3),
        ("4x33%", 3, 4),
    ],
)
def test_redundancy_as_engineers_write_it(pattern, required, fewest):
    own = "2" if "n" in pattern.lower() else str(required)
    file = written(f"{HEAD},required,redundancy\npump,A,9000,12,1800,{own},{pattern}\n")
    row = rrap_hpc.check(problem=file, **{"problem.redundancy.max": 9}).iloc[0]
    assert (row["required"], row["min"]) == (required, fewest)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (f"{HEAD}\na,A,9000,12,$5\nb,B,9000,4,¥9\n", {}, r"row 3, column 'cost'.* ¥.* \$"),
        (f"{HEAD},required\na,A,9000,12,5,2 kg\n", {}, "row 2, column 'required'.*no unit"),
        (f"{HEAD},required,redundancy\na,A,9000,12,5,3,2oo3\n", {}, "disagrees"),
        (f"{HEAD},redundancy\na,A,9000,12,5,3oo2\n", {}, "cannot be built"),
        (f"{HEAD}\na,A,9000,x,5\n", {}, r"row 2, column 'MTTR \(h\)'"),
        (f"{HEAD}\na,A,9000,12,5\n", {"columns": {"cost": "Price"}}, "Its columns are: subsystem"),
        (f"{HEAD}\na,A,9000,12,5\n", {"columns": {"mtbff": "MTBF (h)"}}, "Did you mean 'mtbf'"),
        (f"{HEAD}\na,A,9000,12,5\n", {"ignore": ["cost"]}, "'cost' is needed"),
    ],
)
def test_refusals_use_the_tables_own_words(text, keys, message):
    with pytest.raises(InputError, match=message):
        solved(written(text), **keys)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{HEAD}\na,A,12,9000,5\n", "row 2, column 'MTTR (h)'"),
        (
            f"{HEAD},required\na,A,9000,12,5,2\nb,B,9000,12,5,\n",
            "row 3, column 'required' is blank",
        ),
        (f"{HEAD},FIT\na,A,9000,12,5,700\n", "'MTBF (h)' is not used"),
        (f"{HEAD}\na,A,9000,12,5\na,B,7000,12,5\n", "no limited or minimised resource"),
        (f"MTBF in migliaia di ore\n{HEAD}\na,A,90,12,5\n", "row 1 ('MTBF in migliaia"),
        (f"{HEAD}\na,A,90*,12,5\n* in Jahren\n", "row 3 ('* in Jahren')"),
        (f"{HEAD},Year\na,A,9000,12,5,2019\n", "ignore: [Year]"),
        (f"{HEAD.replace('subsystem', 'Item')}\na,A,9000,12,5\n", "which is a guess"),
    ],
)
def test_a_meaning_in_doubt_is_a_warning(text, said):
    question = {"objective": "availability", "limits": {"cost": 30}}
    assert said in " ".join(solved(written(text), question)["warnings"])


def test_one_header_may_serve_two_names():
    file = written("Pump,MTBF (h),MTTR (h),cost\nA,9000,12,1800\nV,26000,4,900\n")
    row = solved(file, columns={"subsystem": "Pump", "type": "Pump"})
    assert ([one["type"] for one in row["design"]], row["warnings"]) == (["A", "V"], [])


def test_merged_cells_are_filled():
    book = openpyxl.Workbook()
    for row in (HEAD.split(","), ["pump", "A", 9000, 12, 1800], [None, "B", 9e5, None, 2000]):
        book.active.append(row)
    for cells in ("A2:A3", "D2:D3"):
        book.active.merge_cells(cells)
    book.save("t.xlsx")
    row = solved("t.xlsx")
    assert (row["value"], row["warnings"]) == (2000, [])


def test_qty_in_a_design_is_n():
    Path("d.csv").write_text("Subsystem,Qty\npump,2\nvalve,2\n")
    problem = rrap_hpc.Problem(parts=str(SHEETS / "mttr_hms.csv"), **CHEAPEST)
    row = rrap_hpc.evaluate(problem=problem, design="d.csv").iloc[0]
    assert (row["value"], row["warnings"]) == (5400, [])


@pytest.mark.slow
def test_warnings_travel_with_the_answer(rrap):
    keys = (
        f"problem={SHEETS / 'max_celsius.csv'}",
        "problem.redundancy.max=3",
        "problem.limits.cost=9",
    )
    Path("d.csv").write_text("subsystem,n\na,1\nb,1\n")
    commands = (
        ("check", *keys),
        ("evaluate", *keys, "design=d.csv"),
        ("solve", *keys, "out=solved"),
        ("run", *keys, "algorithm=de", "seeds=2", "budget=200", "out=searched"),
    )
    for command in commands:
        status, _, error = rrap(*command, "strict=true")
        assert status == 2 and "Max (°C)" in error
    assert not Path("solved").exists() and not Path("searched").exists()
    for command in (*commands, ("summary", "searched"), ("summary", "solved")):
        (line,) = json.loads(rrap(*command, "--format=json")[1])[0]["warnings"]
        assert "Max (°C)" in line
    assert rrap("summary", "searched", "strict=true")[0] == 2
    output = rrap("solve", *keys)[1]
    assert output.index("optimal") < output.index("Max (°C)") < output.index("subsystem")
    for folder in ("solved", "searched"):
        page = rrap_hpc.report(folder).read_text()
        assert page.index("Max (°C)") < page.index("<table")


@pytest.mark.slow
def test_built_in_problems_and_examples_have_no_warnings():
    names = [*rrap_hpc.list("problems")["name"], *sorted((ROOT / "examples").glob("*.yaml"))]
    problems = [one for one in names if isinstance(one, str) or "kind:" in one.read_text()]
    assert len(rrap_hpc.check(problem=problems, strict=True)) > len(problems)


def test_the_workbook_to_fill_in():
    path = rrap_hpc.new("parts.xlsx")
    assert all(cell.comment.text for cell in openpyxl.load_workbook(path).active[1])
    row = solved("parts.xlsx")
    assert (row["status"], row["warnings"]) == ("optimal", [])


def parts_of(file, **keys):
    keys = {"limits": {"cost": 1e6}, "redundancy": {"max": 2}} | keys
    return rrap_hpc.check(problem=rrap_hpc.Problem(parts=file, **keys))


def test_an_ignored_part_still_names_those_below_it():
    file = written('subsystem,type,reliability,cost\npump,A,0.9,2\nvalve,A,0.5,7\n,B,0.9,""""\n')
    table = parts_of(file, ignore=["row 3"])
    assert (table["subsystem"].tolist(), table["usage"][1]) == (["pump", "valve"], {"cost": 7})


@pytest.mark.parametrize(
    ("rows", "parts", "is_in_doubt"),
    [
        ("a,0.9,2 b,0.9,3 c,0.9,7 d,0.9,4", 4, False),
        ("a,0.9,2 b,0.9,3 sum,0.9,4", 3, True),
        ("a,0.9,2 b,0.9,3 Total,0.81,5", 2, True),
        ("a,0.9,2 b,0.9,3 Overall,0.81,5", 3, True),
        ("System,0.81,5 a,0.9,2 b,0.9,3", 3, True),
        ("a,0.9,2 b,0.9,3 Zwischensumme,0.81,5 c,0.8,1", 4, True),
        ("a,0.8,2 b,0.9,3 Total-station,0.85,2.5", 3, True),
    ],
)
def test_a_total_is_dropped_only_if_its_figures_agree(rows, parts, is_in_doubt):
    table = parts_of(written("\n".join(["subsystem,reliability,cost", *rows.split()])))
    assert (len(table), bool(table["warnings"][0])) == (parts, is_in_doubt)


@pytest.mark.parametrize(
    ("header", "value", "shown", "typed"),
    [
        ("unreliability (%)", 0.5, '0.0"%"', "0.5"),
        ("unreliability", 0.5, r"0.0\%", "0.5%"),
        ("unreliability (%)", 0.005, "0.0%", "0.5"),
        ("mtbf (h)", 9000, '0.0,"kh"', "9000"),
        ("mtbf (h)", 9, '0.0"kh"', "9000"),
        ("cost", 28, '$#,##0"k"', "28000"),
        ("cost", 28000, '$#,##0,"k"', "28000"),
        ("cost (k$)", 28, '"$"0.0"k"', "28"),
        ("cost (k$)", "$1.2M", "General", "1200"),
        ("cost (AUD)", 28, '"$"0.00" each"', "28"),
        ("cost", "1,75,000", "General", "175000"),
        ("cost", "CHF 86'500.–", "General", "86500"),
    ],
)
def test_a_cell_counts_as_it_is_shown(header, value, shown, typed):
    other = ["reliability", 0.9] if header.startswith("cost") else ["cost", 1]
    book = openpyxl.Workbook()
    book.active.append(["subsystem", header, other[0]])
    book.active.append(["a", value, other[1]])
    book.active["B2"].number_format = shown
    book.save("t.xlsx")
    file = written(f"subsystem,{header},{other[0]}\na,{typed},{other[1]}\n")
    time = {"mission_time": 1000} if header.startswith("mtbf") else {}
    assert parts_of("t.xlsx", **time).equals(parts_of(file, **time))


@pytest.mark.parametrize(
    "cells",
    ["mtbf (kh),cost a,50k,1", "mtbf (months),cost a,18M,1", "mtbf,cost a,9,CNY2 b,9,JPY3"],
)
def test_a_multiple_or_currency_in_doubt_is_refused(cells):
    with pytest.raises(InputError, match=r"unclear|one currency"):
        parts_of(
            written("subsystem," + cells.replace(" a", "\na").replace(" b", "\nb")), mission_time=1
        )


def test_a_column_of_units():
    file = written("subsystem,MTBF,Unit,MTTR (h),cost\npump,5,years,12,1800\nv,26000,h,0.5,900\n")
    assert "columns: {mtbf (Unit): MTBF}" in " ".join(solved(file)["warnings"])
    row = solved(file, columns={"mtbf (Unit)": "MTBF"})
    assert (row["value"], row["warnings"]) == (4500, [])


def test_check_names_what_it_cannot_read():
    (line,) = rrap_hpc.check(problem=SHEETS / "two_currencies.csv")["warnings"][0]
    assert "row 3, column 'cost'" in line


def test_a_clean_twin_does_not_hide_a_tables_warning():
    Path("a.csv").write_text("subsystem,reliability,cost,Qty\na,0.9,1,2\n")
    Path("b.csv").write_text("subsystem,reliability,cost\na,0.9,1\n")
    rrap_hpc.solve("problem=a.csv,b.csv", "problem.limits.cost=3", out="out")
    with pytest.raises(InputError, match="Qty"):
        rrap_hpc.summary("out", strict=True)
