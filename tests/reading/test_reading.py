"""Files as people save them."""

import json

import openpyxl
import pytest

import rrap_hpc
from rrap_hpc import InputError
from rrap_hpc.config.problem_source import ProblemSource
from systems import ROOT

CLEAN = "subsystem,type,reliability,cost\n01,no,0.9,1.5\n01,é,0.975,1250\n1,no,0.8,2\n"
PROBLEM = (
    "kind: catalogue\nparts: parts.csv\nlimits: {cost: 3000}\nredundancy: {max: 3}\nstructure: "
    "{series: [01, 1]}\n"
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def write(parts=CLEAN, problem=PROBLEM):
        (tmp_path / "parts.csv").write_bytes(parts if isinstance(parts, bytes) else parts.encode())
        (tmp_path / "p.yaml").write_text(problem)
        return ProblemSource("p.yaml").instance()

    return write


def test_names_stay_names(load):
    problem = load()
    assert problem.subsystems == ("01", "1")
    assert [(part.type, part.values) for part in problem.parts[0]] == [
        ("no", {"reliability": 0.9, "cost": 1.5}),
        ("é", {"reliability": 0.975, "cost": 1250}),
    ]


SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "tabs": CLEAN.replace(",", "\t"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "separator hint": "sep=;\n" + SEMICOLONS,
    "grouped with points": SEMICOLONS.replace("1250", "1.250"),
    "grouped with commas": CLEAN.replace("1250", '"$1,250"'),
    "grouped with spaces": SEMICOLONS.replace("1250", "1\u00a0250,00 €"),
    "title": "Parts by subsystem, 2026\n,,,\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "headers": CLEAN.replace(
        "subsystem,type,reliability,cost", " Sub System ,TYPE, Reliability,Cost (EUR)"
    ),
    "percent signs": CLEAN.replace("0.9,", "90%,").replace("0.975", "97.5 %"),
    "percent header": CLEAN.replace("lity", "lity (%)")
    .replace("0.9,", "90,")
    .replace("0.975", "97.5")
    .replace("0.8", "80"),
    "extra columns": "".join(
        f'note {k},{line},"1,5"\n' for k, line in enumerate(CLEAN.splitlines())
    ),
    "total": CLEAN + "Total,,,1253.5\n",
    "ditto marks": CLEAN.replace("01,é", "〃,é"),
    "heading rows": CLEAN.replace("01,no", "01,,,\n,no").replace("01,é", ",é"),
    "other names": CLEAN.replace("subsystem,type", "Component,Part No.").replace("cost", "Price"),
    "name given once": CLEAN.replace("01,é", ",é"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
}


@pytest.mark.parametrize("variant", SAVED)
def test_saved_variants_read_like_the_clean_file(load, variant):
    assert load(SAVED[variant]).content == load().content


def test_a_slip_in_a_name_does_not_add_a_subsystem(load):
    parts = CLEAN.replace("01,no", "pump,no").replace("01,é", "Pump,é")
    with pytest.raises(InputError, match="row 3, column 'subsystem': is 'Pump' the same as 'pump'"):
        load(parts, PROBLEM.replace("{series: [01, 1]}", "series"))
    assert load(parts, PROBLEM.replace("01", "pump, Pump")).subsystems == ("pump", "Pump", "1")


def test_workbooks(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Parts")
    for row in [
        ["Offer"],
        [],
        [None, "Subsystem", "Type", "Reliability (%)", "Cost"],
        [None, "01", "no", 0.9, 1.5],
        [None, None, "é", 97.5, "1250"],
        [None, 1, "no", 80, 2],
    ]:
        sheet.append(row)
    sheet["D4"].number_format = "0%"
    book.save(tmp_path / "parts.xlsx")
    problem = PROBLEM.replace(".csv", ".xlsx")
    assert load(problem=problem).content == load().content
    book.copy_worksheet(sheet)
    sheet["E4"] = "=1+1"
    book.save(tmp_path / "parts.xlsx")
    with pytest.raises(InputError, match="could each be the table"):
        load(problem=problem)
    with pytest.raises(InputError, match=r"row 4, column 'Cost'.*no saved value"):
        load(problem=problem + "sheet: Parts\n")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            "subsystem;reliability;cost\n01;90%;1,250\n1;80%;2\n",
            r"row 2, column 'cost'.*could be 1.250 or 1250",
        ),
        ("subsystem;reliability;cost\n01;90%;1.250\n1;80%;2\n", r"row 2, column 'cost'.*could be"),
        (CLEAN.replace("1.5", "1,5"), "row 2: more cells than the header"),
        (CLEAN.replace("0.8", "80"), "row 4, column 'reliability'.*write 80%"),
        (CLEAN.replace("1250", ""), "row 3, column 'cost': a number is needed"),
        (CLEAN.replace("1250", "-3"), "row 3, column 'cost'.*below 0"),
        (CLEAN.replace("1250", "inf"), "row 3, column 'cost'.*not a number"),
        (CLEAN.replace("é", "no"), "row 3, column 'type'.*already has"),
        (CLEAN.replace("cost", "costs"), "no column 'cost'. Is 'costs'"),
        (CLEAN.replace("cost", "cost,Cost"), "more than once"),
        (CLEAN.replace("reliability", "failure rate (per 3 shifts)"), "is not converted"),
        (CLEAN.replace("01,no", '01,"no'), "never closed"),
        (CLEAN + "2,,,1253.5\n", "row 5.*lifetime law"),
        (CLEAN.encode() + b"\xe9\n", "line 5: this is not text"),
        ("", "no header row"),
        (b"PK\x03\x04broken", "cannot be read as an xlsx"),
        (bytes(range(256)), "not text"),
        (b"x" * 10_000_001, "too large"),
        (
            "subsystem,reliability,cost\n" + "".join(f"{i},0.9,1\n" for i in range(1001)),
            "too many subsystems",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_doubtful_tables_are_refused_with_the_place(load, parts, message):
    with pytest.raises(InputError, match=message) as error:
        load(parts)
    assert "parts.csv" in str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("limits", "limts", "Did you mean 'limits'"),
        ("max: 3", "max: 3, strategies: [cold]", "row 2.*cold standby needs a lifetime law"),
        ("max: 3", "min: 4, max: 3", "min .4. is above max"),
        ("kind: catalogue", "kind: catalogue\nobjective: mttf", "the MTTF needs a lifetime law"),
        ("kind: catalogue", "kind: catalogue\nswitch: {reliability: 0.9}", "needs a model"),
        ("kind: catalogue", "kind: catalogue\nkind: rate", "line 2: the key 'kind' appears twice"),
        ("kind: catalogue", "kind: catalogue\nformat: 3", "format"),
        ("3000", "'${oc.env:HOME}'", r"valid number.*\$\{oc.env:HOME\}"),
        ("3000", "!!python/object/apply:os.getpid []", "tags are not allowed"),
        ("3000", ".nan", "limits.cost"),
        ("{max: 3}", "[", "not valid YAML"),
        ("{max: 3}", "&loop [*loop]", "levels of nesting"),
        ("parts.csv", "/proc/self/environ", "ordinary file|cannot read"),
    ],
)
def test_bad_problem_files(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(problem=PROBLEM.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "override", "message"),
    [
        ("0.2,0.34\n", "0.4,0.34\n", [], "row 7, column 'repair_rate_min'.*wrong order"),
        ("1,1,7,0.0004", "1,1,7,0.004", [], "row 2, column 'failure_rate_min'.*wrong order"),
        (",repair_rate_max", ",remark", [], "row 7, column 'repair_rate_max'.*missing"),
        ("", "", ["problem.objective=mttf"], "row 7.*repairable.*mttf"),
    ],
)
def test_bad_repairable_rows(tmp_path, old, new, override, message):
    (tmp_path / "mine.csv").write_text(
        (ROOT / "conf/problem/parts/availability.csv").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=message):
        rrap_hpc.solve("problem=availability_10", "problem.parts=mine.csv", override)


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


def test_design_files(load, tmp_path):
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
