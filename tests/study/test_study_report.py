"""The report on runs stands alone, and a user's names stay text in every format."""

import csv
import html.parser
import io
import json
import os
import shutil
import subprocess

import numpy as np
import pytest

import rrap_hpc
from systems import catalogue_data, save_problem

NASTY = "=1+<script>x</script> $a_b^ & 50% #\\ {[red]}|\x1b[2J"


class Markup(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_the_report_is_self_contained_and_names_stay_text(tmp_path, rrap, plugin):
    data = catalogue_data(
        np.random.default_rng(0), name=NASTY, published=[{"source": NASTY, "value": 0.5}]
    )
    for part in data["parts"]:
        part["type"] = f"{NASTY}{part['type']}"
    method = plugin("search.evaluate(search.sample(50))", "_$x^$<b>")
    file = save_problem(tmp_path / "p.yaml", data)
    rrap_hpc.run(
        f"problem.limits.cost=12,{data['limits']['cost']}",
        problem=file,
        algorithm=["de", method],
        seeds=5,
        budget=200,
        out="out",
    )
    page = Markup(rrap_hpc.report("out").read_text())
    assert not page.tags & {"script", "b", "link"}
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    for wanted in (
        "<script>x</script>",
        "Published results",
        "Best designs",
        "Pairwise tests",
        "rrap run",
        "numba",
    ):
        assert wanted in page.text
    assert set(os.listdir("out/figures")) == {
        f"{a}.{b}" for a in ("convergence", "distributions", "front_1") for b in ("pdf", "png")
    }

    outputs = {
        format: rrap("summary", "out", "--format", format)[1]
        for format in ("table", "csv", "markdown", "latex", "json")
    }
    assert all(
        "\x1b" not in text for text in [*outputs.values(), rrap("solve", f"problem={file}")[1]]
    )
    assert json.loads(outputs["json"])[0]["problem"] == NASTY
    assert next(csv.DictReader(io.StringIO(outputs["csv"])))["problem"].startswith("'=1+")
    assert r"&lt;script&gt;x&lt;/script&gt; \$a_b^ &amp; 50% #\\ {\[red\]}\|" in outputs["markdown"]
    assert r"\$a\_b\textasciicircum{} \& 50\% \#\textbackslash{} \{{[}red{]}\}" in outputs["latex"]
    if shutil.which("pdflatex"):
        inputs = "".join(
            f"\\input{{{path}}}\n\n" for path in (tmp_path / "out/tables").glob("*.tex")
        )
        (tmp_path / "all.tex").write_text(
            f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{inputs}\\end{{document}}"
        )
        compiled = subprocess.run(
            ["pdflatex", "-halt-on-error", "all.tex"],
            capture_output=True,
            text=True,
            errors="replace",
            stdin=subprocess.DEVNULL,
        )
        assert compiled.returncode == 0, compiled.stdout[-2000:]
