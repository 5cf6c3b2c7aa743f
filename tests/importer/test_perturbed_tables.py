"""A clean table, messed up at random, gives the clean problem, a warning that names a place that
was touched, or a refusal. It never gives another problem in silence."""

import csv
import random
import re
from collections import Counter

import openpyxl
import pytest

from rrap_hpc import InputError
from rrap_hpc.config.problem_source import ProblemSource

HEADER = ["subsystem", "type", "MTBF (h)", "MTTR (h)", "cost", "required"]
NAMES = ["pump", "Main cooling water pump", "valve 2", "UPS", "Sum amplifier", "Note taker", "07"]
QUESTION = {"objective": "availability", "limits.cost": 1e7, "redundancy.max": 4}
EXTRA_COLUMNS = {
    "Max (°C)": [85, 70],
    "Min (V)": [12, 24],
    "Vendor": ["Acme", "Borg"],
    "Qty": [1, 3],
    "Year": [2019, 2021],
    "Cost 2019": [10, 20],
    "Price": [5, 7],
    "FIT": [100, 250],
    "Stage": [1, 2],
    "Strategy": ["buy", "lease"],
    "Reliability": ["good", "poor"],
    "Remarks": ["", "see 4.2"],
    "": ["", 17],
}
LONE_TEXTS = [
    "POWER",
    "Cooling water and its pumps",
    "Note: prices of 2024",
    "* estimated",
    "Spare",
]
TOTALS = ["Total", "Subtotal", "Average", "Insgesamt", "合计", ""]


class Sheet:
    """`touched` are the headers and the rows that may no longer mean what they did."""

    def __init__(self, rng):
        self.rng, self.header, self.rows = rng, [*HEADER], []
        self.above, self.touched = [], []
        for name in rng.sample(NAMES, rng.randint(2, 4)):
            required = rng.randint(1, 2)
            for k, cost in enumerate(rng.sample([900, 1250, 1800, 2500, 12000], rng.randint(1, 3))):
                mtbf, mttr = rng.choice([8760, 17520, 43800]), rng.choice([0.5, 4, 12, 24])
                self.rows.append([name, "ABC"[k], mtbf, mttr, cost, required])
        self.parts = [*self.rows]

    def some_parts(self):
        return self.rng.sample(self.parts, self.rng.randint(1, len(self.parts)))

    def insert(self, row):
        at = self.rng.choice([len(self.rows), self.rng.randint(0, len(self.rows))])
        self.rows.insert(at, row + [""] * (len(self.header) - len(row)))
        self.touched.append(self.rows[at])
        return at

    def extra_column(self):
        header = self.rng.choice([one for one in EXTRA_COLUMNS if one not in self.header])
        self.header.append(header)
        self.touched.append(header or f"column {len(self.header)}")
        for row in self.rows:
            is_part = any(row is part for part in self.parts)
            row.append(self.rng.choice(EXTRA_COLUMNS[header]) if is_part else "")

    def title(self):
        self.above.append([self.rng.choice(["Offer", "Plant 7, revision 3", "Parts by subsystem"])])

    def lone_text(self):
        self.insert([self.rng.choice(LONE_TEXTS)])

    def blank_row(self):
        self.insert([])

    def total(self):
        label = self.rng.choice(TOTALS)
        figures = [sum(row[k] for row in self.clean) for k in (2, 3, 4)]
        if label == "Average":
            figures = [round(figure / len(self.clean), 2) for figure in figures]
        elif self.rng.random() < 0.5:
            figures[:2] = "", ""
        self.rows.append([label, "", *figures] + [""] * (len(self.header) - 5))
        self.touched.append(self.rows[-1])

    def names_once(self):
        for row, own, above in zip(self.parts[1:], self.clean[1:], self.clean, strict=False):
            if own[0] == above[0]:
                row[0] = self.rng.choice(["", "", '"'])

    def names_as_headings(self):
        for name in dict.fromkeys(row[0] for row in self.clean):
            own = [row for row, was in zip(self.parts, self.clean, strict=True) if was[0] == name]
            at = next(k for k, row in enumerate(self.rows) if row is own[0])
            self.rows.insert(at, [name] + [""] * (len(self.header) - 1))
            self.touched.append(self.rows[at])
            for row in own:
                row[0] = ""

    def rewrite(self, column, ways):
        for row in self.some_parts():
            if not isinstance(row[column], str):
                row[column] = self.rng.choice(ways)(row[column])

    def units(self):
        self.rewrite(2, [lambda h: f"{h // 8760} years", "{} h".format, "{} hours".format])
        self.rewrite(3, [lambda h: f"{h * 60:g} min", lambda h: f"{int(h)}:{int(h % 1 * 60):02}"])

    def marks(self):
        self.rewrite(4, ["${:,}".format, "{} USD".format, lambda cost: f"${cost / 1000:g}k"])
        self.rewrite(2, ["{:,}".format, "{}*".format, lambda h: f"{h:,}".replace(",", " ")])

    def blank_cell(self):
        row, column = self.rng.choice(self.parts), self.rng.randrange(len(HEADER))
        row[column] = self.rng.choice(["", "", "n/a", "-", "?", "TBD"] if column > 1 else [""])
        self.touched += [row, HEADER[column]]

    def mess_up(self):
        self.clean = [[*row] for row in self.rows]
        ways = [self.extra_column, self.title, self.lone_text, self.blank_row, self.total]
        ways += [self.names_once, self.names_as_headings, self.units, self.marks, self.blank_cell]
        for way in self.rng.sample(ways, self.rng.randint(1, 4)):
            way()

    def places(self):
        first = len(self.above) + 2
        rows = [k for k, row in enumerate(self.rows, first) if any(row is x for x in self.touched)]
        headers = [re.escape(one) for one in self.touched if isinstance(one, str)]
        return "|".join([*headers, *(rf"row {k}\b" for k in rows)]) or "(?!)"

    def save(self, path):
        rows = [*self.above, self.header, *self.rows]
        if path.suffix == ".xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            book.save(path)
        else:
            with path.open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        return path


def meaning(path):
    """Types are left out, since they only label a choice."""
    problem = ProblemSource(path).instance(QUESTION | {"mission_time": "1000 h"})
    hours = 1000 / problem.spec.mission_time
    parts = [
        [(round(p.failure_rate / hours, 15), round(p.repair_rate / hours, 9)) for p in own]
        + [p.values["cost"] for p in own]
        for own in problem.parts
    ]
    return (parts, [rule.required for rule in problem.rules]), problem.warnings


def fate(seed, folder):
    sheet = Sheet(random.Random(seed))
    clean, warnings = meaning(sheet.save(folder / "clean.csv"))
    assert not warnings, seed
    sheet.mess_up()
    try:
        read, warnings = meaning(sheet.save(folder / f"messy.{'csv' if seed % 4 else 'xlsx'}"))
    except InputError:
        return "refused"
    assert read == clean or re.search(sheet.places(), " ".join(warnings)), seed
    return "clean" if read == clean else "warned"


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 400])
def test_no_other_answer_without_a_warning(first, tmp_path):
    fates = Counter(fate(seed, tmp_path) for seed in range(first, first + 400))
    assert fates["clean"] > 240, "a reader that refuses everything would pass the rest"
    assert fates["warned"] and fates["refused"]
