"""Tables that are set in LaTeX lose no cell, and fit the page."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

import rrap_hpc
from rrap_hpc.render import typesetting
from rrap_hpc.render.printed import PaperTable, Printed

QUICK = {"budget": 1500, "backend": "serial", "out": "out"}


def crowded_table(columns):
    names = [f"my_algorithm_{k} population={k}00 100% & #{k}" for k in range(columns)]
    headings = [("", "name"), *((name, "number") for name in names)]
    lines = [[f"[row] {k} $x^2$ \\bye {'W' * 40}", *["0.9999753774"] * columns] for k in range(60)]
    return PaperTable(Printed.of_groups(headings, [("A ~group_ " * 12, lines)]), "a_b", "50% {")


@pytest.mark.parametrize("columns", [1, 4, 12])
def test_a_table_that_goes_on_loses_no_cell(columns):
    text = typesetting.as_latex("crowded", crowded_table(columns))
    assert text.count("0.9999753774") == 60 * columns
    assert "\\bye" not in text
    assert not re.search(r"(?<!\\)[%#^~]", text)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_tables_fit_the_page_of_an_article():
    problems = ["bridge_cold", "coit_mixed", "availability_10", "lev4"]
    algorithms = ["de", "pso", "abc", "sso", "lshade"]
    rrap_hpc.run(problem=problems, algorithm=algorithms, seeds=5, optimum_time=0, **QUICK)
    rrap_hpc.report("out", optimum_time=0)
    folder = Path("out/journal")
    (folder / "crowded.tex").write_text(typesetting.as_latex("crowded", crowded_table(12)))
    article = folder / "article.tex"
    article.write_text(article.read_text().replace(r"\end{d", r"\input{crowded}\end{d"))
    subprocess.run(["pdflatex", "-halt-on-error", "article"], cwd=folder, check=True, input=b"")
    assert not re.findall("Overfull.*|Float too large.*", (folder / "article.log").read_text())
