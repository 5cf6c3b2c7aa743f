"""Text files and workbooks as people save them."""

import openpyxl
import pytest

from rrap_hpc import InputError
from small_catalogue import CLEAN, PROBLEM, load

SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def test_names_stay_names():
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
def test_saved_variants_read_like_the_clean_file(variant):
    assert load(SAVED[variant]).content == load().content


def test_a_slip_in_a_name_does_not_add_a_subsystem():
    parts = CLEAN.replace("01,no", "pump,no").replace("01,é", "Pump,é")
    with pytest.raises(InputError, match="row 3, column 'subsystem': is 'Pump' the same as 'pump'"):
        load(parts, PROBLEM.replace("{series: [01, 1]}", "series"))
    assert load(parts, PROBLEM.replace("01", "pump, Pump")).subsystems == ("pump", "Pump", "1")


def test_workbooks(tmp_path):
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
def test_doubtful_tables_are_refused_with_the_place(parts, message):
    with pytest.raises(InputError, match=message) as error:
        load(parts)
    assert "parts.csv" in str(error.value)
