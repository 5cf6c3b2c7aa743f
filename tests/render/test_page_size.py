"""A page stays small, and says what it leaves out."""

from contextlib import closing

import pandas as pd
import pytest

from rrap_hpc.render import report_files
from rrap_hpc.render.drawing import Drawing, panels


@pytest.mark.slow
def test_a_page_that_is_too_large_says_what_it_leaves_out(monkeypatch, tmp_path):
    monkeypatch.setattr(report_files, "_MOST_BYTES", 16_000)
    monkeypatch.setattr("rrap_hpc.render.saving.usable_cores", lambda: 1)
    with closing(report_files.ReportFiles(tmp_path)) as page:
        page.section("Runs")
        page.table("runs", pd.DataFrame({"seed": range(2500)}))
        page.figures([Drawing("grid", "Empty panels.", panels(3)[0])])
        text = page.write().read_text()
    assert len(text) <= 16_000
    assert "Another 2,400 rows are not shown" in text
    assert "a figure is only in figures/grid.pdf" in text
    assert len(pd.read_csv("tables/runs.csv")) == 2500
