"""The report on a solved design: its page, its workbook and its figures."""

import math
import re
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from matplotlib.text import Text

import rrap_hpc
from systems import ROOT, data_hall, page_text, save_problem

LOOP = ROOT / "examples/cooling_loop.yaml"


def sheets(folder="out"):
    return pd.read_excel(f"{folder}/report.xlsx", sheet_name=None, engine="calamine")


@pytest.mark.slow
def test_the_data_hall():
    rrap_hpc.solve(problem=rrap_hpc.Problem(**data_hall()), out="out")
    text = page_text(rrap_hpc.report("out", optimum_time=1e6))
    assert (
        "Data hall\nFor an availability of at least 99.999%, the cheapest design costs 2,425,500 "
        "USD, and its availability in the steady state is 99.999327%, or 3.54 minutes of downtime "
        "a year. It is proven optimal."
    ) in text
    assert "Chiller | C-100 | 3 | 780,000 | 3.01 minutes | 85% | 2 | N+1 | 26,000 | 36 |" in text
    assert "MV switchgear: remove 1 × MS-100 | −60,000 USD" in text
    assert not re.search(r"unreliability|\d{10}|\de[+-]\d", text)

    steps = pd.read_csv("out/tables/next_steps_1.csv")
    assert "Chiller: add 1 × C-100" in steps["change"][0]
    assert steps["fewer_failures"][0] > 0.85

    book = sheets()
    assert [*book] == [
        "Answer",
        "Design",
        "Inputs",
        "Assumptions",
        "Limits",
        "Steps",
        "Front",
        "Sensitivity",
    ]
    design, answer = book["Design"].set_index("subsystem"), book["Answer"].iloc[0]
    assert (design["n"] * design["Unit price (USD)"]).sum() == answer["cost (USD)"] == 2_425_500
    down = 36 / 26_036
    assert design["own unavailability"]["Chiller"] == pytest.approx(3 * down**2 - 2 * down**3)
    assert answer["availability"] == pytest.approx(math.prod(1 - design["own unavailability"]))
    assert answer["downtime (minutes a year)"] == pytest.approx(525_600 * answer["unavailability"])
    assert (len(book["Inputs"]), book["Inputs"]["fitted"].sum()) == (19, design["n"].sum())
    assert book["Front"]["availability"].is_monotonic_increasing


@pytest.mark.slow
def test_the_steps_and_the_saving_against_the_whole_front():
    own = rrap_hpc.solve(problem=LOOP, out="out").iloc[0]
    rrap_hpc.report("out", optimum_time=1e6)
    steps, saving = (pd.read_csv(f"out/tables/{name}_1.csv") for name in ("next_steps", "saving"))
    for row in pd.concat([steps, saving]).itertuples():
        again = rrap_hpc.solve(f"problem.limits.cost={row.cost}", problem=LOOP).iloc[0]
        evaluated = rrap_hpc.evaluate(problem=LOOP, design=row.design).iloc[0]
        assert row.reliability == pytest.approx(again["value"], rel=1e-12)
        assert (row.reliability, row.cost) == pytest.approx(
            (evaluated["value"], evaluated["usage"]["cost"]), rel=1e-12
        )
    front = rrap_hpc.solve("problem.limits.cost=19000", problem=LOOP, front=True)
    more = front["usage"].str["cost"] - own["usage"]["cost"]
    slopes = (front["value"] - own["value"]) / more
    first, saved = (
        (table["reliability"][0] - own["value"]) / table["more cost"][0]
        for table in (steps, saving)
    )
    assert first == pytest.approx(slopes[more > 0].max())
    assert saved == pytest.approx(slopes[more < -0.01 * own["usage"]["cost"]].min())


def test_the_terminal_keeps_whole_costs_and_every_nine(rrap):
    Path("t.csv").write_text("subsystem,mtbf (h),mttr (h),cost\na,1000,2,14556945\n")
    words = "problem=t.csv", "problem.objective=cost", "problem.target.availability=0.999999999"
    output = rrap("solve", *words)[1]
    assert re.search(r"=0\.999999999\n +cost +58227780\n", output)
    assert "unreliability" not in output


@pytest.mark.slow
def test_a_sweep_is_compared_side_by_side(tmp_path):
    file = save_problem(tmp_path / "hall.yaml", data_hall())
    table = rrap_hpc.solve("problem.cells.Chiller.C-100.mtbf=26000,9000", problem=file, out="out")
    text = page_text(rrap_hpc.report("out", optimum_time=0))
    assert "Chiller, C-100, MTBF (hrs) | 26,000 | 9,000 |" in text
    assert "This assumes Chiller.C-100.mtbf = 9,000." in text
    compared = sheets()["Side by side"].set_index("item ").iloc[:, 1:]
    assert compared.loc["cost (USD)"].tolist() == table["value"].tolist()
    designs = [{row["subsystem"]: row for row in design} for design in table["design"]]
    changed = {name for name in designs[0] if designs[0][name] != designs[1][name]}
    assert changed == set(compared.index) & set(designs[0]) != set()


@pytest.mark.slow
def test_versions_of_one_file_are_told_apart():
    for price, limit in ((900, 3000), (1200, 3000), (1200, 4000)):
        Path("t.csv").write_text(f"subsystem,reliability,cost\npump,0.9,{price}\nvalve,0.95,100\n")
        Path("p.yaml").write_text(f"kind: catalogue\nparts: t.csv\nlimits: {{cost: {limit}}}\n")
        rrap_hpc.solve(problem="p.yaml", out="out")
    page = rrap_hpc.report("out", optimum_time=0)
    headings = re.findall(r"<h2[^>]*>(.*)</h2>", page.read_text())
    assert [one for one in headings if "version" in one] == [f"p, version {k}" for k in (1, 2, 3)]
    for line in ("pump, cost | 900 | 1,200 | 1,200 |", "limits.cost | 3,000 | 3,000 | 4,000 |"):
        assert line in page_text(page)
    assert "valve, cost" not in page_text(page)


@pytest.mark.slow
def test_many_instances_are_listed_and_the_first_are_reviewed():
    table = rrap_hpc.solve("problem.limits.cost=range(1000,19000,2000)", problem=LOOP, out="out")
    text = page_text(rrap_hpc.report("out", optimum_time=0))
    assert "Of 9 solved instances, 7 have a design that is proven optimal" in text
    assert sheets()["Answer"]["status"].tolist() == table["status"].tolist()


@pytest.mark.slow
def test_users_text_stays_text():
    names = ["=1+1", "#N/A", "<script>alert(1)</script>", "007", "$x^2$ & 5%", "@SUM(A1)"]
    parts = [
        {"subsystem": name, "type": f"+{name}", "reliability": 0.9, "cost": 1} for name in names
    ]
    problem = rrap_hpc.Problem(name="=cmd", parts=parts, limits={"cost": 8})
    page = rrap_hpc.report(rrap_hpc.solve(problem=problem, out="out"))
    assert "<script>" not in page.read_text()
    assert all(name in page_text(page) for name in names)
    book = openpyxl.load_workbook("out/report.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
    for sheet in ("Design", "Inputs"):
        assert [cell.value for cell in book[sheet]["A"][1:]] == names


@pytest.mark.slow
def test_figures_are_those_of_the_report_and_cut_no_name():
    names = ["Medium voltage switchgear with bus coupler, north side", "Chilled water pump"]
    parts = [{"subsystem": name, "mtbf (h)": 9e4, "mttr (h)": 9, "cost": 2e6} for name in names]
    problem = rrap_hpc.Problem(parts=parts, objective="cost", target={"downtime": "5 minutes"})
    table = rrap_hpc.solve(problem=problem, out="out")
    figures = rrap_hpc.figures(table)
    assert not Path("out/report.html").exists()
    page = rrap_hpc.report(table)
    assert set(figures) == {path.stem for path in Path("out/figures").glob("*.pdf")}
    texts = {}
    for name, figure in figures.items():
        assert figure._repr_png_().startswith(b"\x89PNG")
        assert figure.get_label() in page_text(page)
        texts[name] = [" ".join(one.get_text().split()) for one in figure.findobj(Text)]
    assert all(names[0] in texts[name] for name in ("diagram_1", "shares_1", "sensitivity_1"))
    assert "8,000,000" in texts["front_of_1"]
    assert not re.search(r"1e\d|nreliab", " ".join(texts["front_of_1"]))


def reviewed(parts, **keys):
    problem = rrap_hpc.Problem(parts=parts, **keys)
    return page_text(rrap_hpc.report(rrap_hpc.solve(problem=problem, out="out")))


@pytest.mark.slow
def test_the_demand_and_the_limits_keep_their_units():
    part = {"subsystem": "gen", "reliability": 0.9, "Cost ($)": 100, "Weight (kg)": 40}
    demand = [{"level": "1500 kW", "duration": 4}, {"level": 700, "duration": 20}]
    limits = {"cost": 1000, "weight": 200}
    text = reviewed([part | {"Capacity (kW)": 500}], demand=demand, limits=limits)
    question = (
        "The highest reliability against demands of 1,500 kW and 700 kW, with cost at most $1,000, "
        "weight at most 200 kg."
    )
    assert f"The question: {question}" in text
    assert "its reliability against demands of 1,500 kW and 700 kW is" in text
    assert "demand (kW) | share of the time |" in text
    assert sheets()["Assumptions"]["what holds"][0] == question
    assert sheets()["Demand"]["demand (kW)"].tolist() == [1500, 700]


@pytest.mark.slow
def test_a_demand_that_has_become_a_fraction_gets_no_percent_sign():
    part = {"subsystem": "pump", "reliability": 0.9, "cost": 1, "Capacity (%)": 50}
    text = reviewed([part], demand="100%", limits={"cost": 3})
    assert "against a demand of 1, with cost at most 3." in text


@pytest.mark.slow
def test_a_step_may_be_to_a_better_type():
    parts = [
        {"subsystem": "pump", "type": "plain", "reliability": 0.9, "cost": 100},
        {"subsystem": "pump", "type": "good", "reliability": 0.999, "cost": 200},
    ]
    text = reviewed(parts, limits={"cost": 130}, redundancy={"max": 1})
    assert "pump: 1 × good in place of 1 × plain | +100 | −99%" in text


@pytest.mark.slow
def test_a_step_names_the_activity_that_it_drops():
    part = {"subsystem": "a", "failure_rate": 1e-4, "cost": 100, "technical_cost": 60}
    keys = {"mission_time": 1000, "activities": {"technical": {"factor": 0.5}}}
    text = reviewed([part], limits={"cost": 170}, redundancy={"max": 3}, **keys)
    assert "a: 2 parts in place of 1 part (technical activity) | +40 |" in text


@pytest.mark.slow
def test_the_page_says_what_else_a_factor_does():
    keys = {"mission_time": 1000, "limits": {"cost": 5}}
    part = {"subsystem": "a", "weibull_shape": 3, "weibull_scale": 1e4, "cost": 2}
    text = reviewed([part], **keys)
    assert ("divides every lifetime" in text, "formulas under usage" in text) == (True, False)
    shutil.rmtree("out")
    part = {"subsystem": "a", "failure_rate": 1e-4}
    text = reviewed([part], usage={"cost": "n * (1 + 1e4 * failure_rate)"}, **keys)
    assert ("divides every lifetime" in text, "formulas under usage" in text) == (False, True)


@pytest.mark.slow
def test_versions_in_other_units_are_compared_in_one():
    for header, pump, valve in (("h),cost (USD", 8760, 87_600), ("years),cost (EUR", 2, 10)):
        Path("t.csv").write_text(f"subsystem,MTBF ({header})\npump,{pump},10\nvalve,{valve},3\n")
        words = "problem.mission_time=1 year", "problem.limits.cost=30"
        rrap_hpc.solve(*words, problem="t.csv", out="out")
    text = page_text(rrap_hpc.report("out", optimum_time=0))
    assert "pump, MTBF (h) | 8,760 | 17,520 |" in text
    assert "pump, cost | 10 USD | 10 EUR |" in text
    assert "t, version 2" in text
    assert not re.search(r"valve, MTBF|mission_time \||1 years", text)


@pytest.mark.slow
def test_a_changed_cell_is_shown_in_its_columns_unit():
    Path("t.csv").write_text("subsystem,MTBF (h),MTTR (min),cost\nups,9000,240,1\n")
    words = "problem.objective=availability", "problem.limits.cost=2"
    rrap_hpc.solve(*words, "problem.cells.ups.mttr=240,2 days", problem="t.csv", out="out")
    text = page_text(rrap_hpc.report("out", optimum_time=0))
    assert "ups, MTTR (min) | 240 | 2,880 |" in text
    assert sheets()["Inputs"]["MTTR (min)"].tolist() == [240, 2880]


@pytest.mark.slow
def test_a_front_with_a_hopeless_cheapest_point_is_no_alarm():
    part = {"subsystem": "a", "reliability": 0.9, "cost": 1}
    keys = {"objective": ["reliability", "cost"], "redundancy": {"min": 0, "max": 3}}
    assert "near 0" not in reviewed([part], **keys)


@pytest.mark.slow
def test_a_report_leaves_none_of_the_last_ones_files_and_all_of_the_users():
    rrap_hpc.report(rrap_hpc.solve(problem=LOOP, out="out"))
    Path("out/tables/mine.csv").write_text("a\n")
    assert len([*Path("out").glob("*/sensitivity_1.*")]) == 5
    rrap_hpc.report("out", optimum_time=0)
    assert not [*Path("out").glob("*/sensitivity_1.*")]
    assert all(Path(f"out/tables/{name}.csv").exists() for name in ("mine", "parts_1"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "lines"),
    [
        ("reliability (%),cost\na,90,10", "reliability,cost\na,0.9,11", ["a, cost | 10 | 11 |"]),
        (
            "MTBF (h),cost (kUSD)\na,1e6,10",
            "FIT,cost (USD)\na,2000,10",
            ["a, failure_rate (per hour) | 10⁻⁶ | 2×10⁻⁶ |", "a, cost | 10 kUSD | 10 USD |"],
        ),
    ],
)
def test_only_what_means_something_else_differs(first, second, lines):
    for text in (first, second):
        Path("t.csv").write_text(f"subsystem,{text}\n")
        rrap_hpc.solve("problem.mission_time=9", "problem.limits.cost=30", problem="t.csv", out="o")
    text = page_text(rrap_hpc.report("o", optimum_time=0))
    assert [line.strip() for line in text.splitlines() if line.startswith("a, ")] == lines
