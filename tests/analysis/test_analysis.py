import csv
import html.parser
import io
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rrap_hpc
from rrap_hpc.evaluation.models import recent_models
from rrap_hpc.render import formats
from rrap_hpc.store.results import Results
from rrap_hpc.study import statistics
from rrap_hpc.study.missing_optima import solve_missing_optima
from rrap_hpc.study.study import Study
from systems import catalogue_data, save_problem

NASTY = "=1+<script>x</script> $a_b^ & 50% #\\ {[red]}|\x1b[2J"


def test_the_summary_is_that_of_the_feasible_runs():
    row = rrap_hpc.run(problem="series_cold", algorithm="de", budget=6, seeds=40, out="out").iloc[0]
    runs = pd.read_parquet("out/runs")
    values = runs["value"][runs["feasible"]].to_numpy()
    assert 2 < len(values) < 40
    assert runs["design"][~runs["feasible"]].isna().all()
    assert (row["runs"], row["feasible_runs"], row["success_rate"]) == (40, len(values), 0)
    expected = [
        values.max(),
        values.min(),
        values.mean(),
        np.median(values),
        values.std(ddof=1),
        values.std(ddof=1) / values.mean(),
    ]
    assert row[["best", "worst", "mean", "median", "std", "cv"]].tolist() == pytest.approx(expected)
    assert row["mpi"] == pytest.approx(100 * (values.max() - 0.96957873) / (1 - 0.96957873))
    assert row["gap"] == pytest.approx((1 - values.max()) / (1 - 0.969579269833) - 1)
    assert row["optimum_status"] == "optimal"


def test_no_feasible_run_at_all(rrap):
    arguments = (
        "problem=fyffe",
        "problem.limits.cost=5,6",
        "algorithm=de,ipso",
        "budget=100",
        "out=out",
    )
    row = json.loads(rrap("run", *arguments, "--format=json")[1])[0]
    assert (row["feasible_runs"], row["best"], row["gap"], row["optimum_status"]) == (
        0,
        None,
        None,
        "infeasible",
    )
    for extra in ([], ["--compare"], ["--front"]):
        assert rrap("summary", "out", *extra)[0] == 0
    assert rrap("report", "out")[0] == 0


def test_mpi_is_only_against_comparable_results():
    def references(*overrides):
        return rrap_hpc.run(*overrides, algorithm="de", seeds=1, budget=5000, optimum_time=0)

    assert references("problem=series_parallel_active")["mpi_reference"][0].startswith(
        "Wang and Li"
    )
    assert references("problem=series_cold", "problem.limits.cost=175,176")[
        "mpi"
    ].isna().tolist() == [False, True]
    assert references("problem=series_cold", "problem.switch.model=on_demand")["mpi"].isna().all()
    assert references("problem=availability_10")[["mpi_reference", "note"]].iloc[0].tolist() == [
        None,
        "a reconstruction",
    ]
    table = references("problem=coit_mttf", "problem.limits.weight=190,191")
    assert table["mpi"].tolist() == pytest.approx(
        [np.nan, 100 * (table["best"][1] / 530.712 - 1)], nan_ok=True
    )


def test_an_optimum_is_computed_once_and_an_unproven_one_is_marked(rrap, monkeypatch):
    grid = "problem=bridge_cold", "algorithm=de", "seeds=2", "out=out"
    assert "not proven" in rrap("run", *grid, "optimum_time=0.002")[1]
    assert "proven optimum" in rrap("run", *grid)[1]
    monkeypatch.setattr("rrap_hpc.jobs.solve_job.answer", lambda *_: pytest.fail("solved again"))
    assert rrap_hpc.summary("out")["optimum"][0] == pytest.approx(0.999975377426, abs=1e-12)


def test_a_study_solves_and_stores_an_optimum_only_when_asked():
    rrap_hpc.run(problem="fyffe", algorithm="de", seeds=2, budget=500, out="out", optimum_time=0)
    files = sorted(Path("out").rglob("*"))
    assert Study(Results(["out"])).optima["status"].isna().all()
    assert sorted(Path("out").rglob("*")) == files
    solve_missing_optima(Results(["out"]), 1e6)
    assert Study(Results(["out"])).optima["status"].tolist() == ["optimal"]


def test_a_summary_gives_up_on_a_slow_tabulation_and_can_return_to_it(tmp_path, solver_clock):
    file = save_problem(tmp_path / "p.yaml", catalogue_data(np.random.default_rng(0), 12))
    rrap_hpc.run(problem=file, algorithm="de", seeds=2, budget=500, out="out", optimum_time=0)
    recent_models.clear()
    solver_clock.tick = 1
    row = rrap_hpc.summary("out").iloc[0]
    assert (row["optimum_status"], row["optimum"]) == ("best_found", row["best"])
    assert not recent_models
    row = rrap_hpc.summary("out", optimum_time=1000).iloc[0]
    assert row["optimum_status"] == "optimal"
    assert row["optimum"] > row["best"]


def test_tables_show_enough_digits():
    table = formats.displayed(pd.DataFrame({"best": [0.99998825, 0.99998828], "std": [4e-9, None]}))
    assert table.to_numpy().tolist() == [["0.9999882500", "4.00e-09"], ["0.9999882800", "-"]]


@pytest.mark.parametrize("name", ["fyffe", "coit_mttf"])
def test_the_front_is_exactly_the_undominated_runs(name):
    rrap_hpc.run(
        "problem.limits.weight=range(150,200,7)",
        problem=name,
        algorithm=["de", "ipso"],
        budget=4000,
        seeds=3,
        out="out",
        optimum_time=0,
    )
    front = rrap_hpc.summary("out", front=True)
    runs = pd.read_parquet("out/runs").query("feasible")
    runs["weight"] = [json.loads(usage)["weight"] for usage in runs["usage"]]

    def undominated(table):
        points = set(zip(table["weight"], table["value"], strict=True))
        return sorted(
            p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)
        )

    for algorithm, own in front.groupby("algorithm"):
        assert [*zip(own["weight"], own["value"], strict=True)] == undominated(
            runs[runs["algorithm"] == algorithm]
        )
    joint = front[front["on_joint_front"]]
    assert sorted(set(zip(joint["weight"], joint["value"], strict=True))) == undominated(runs)
    again = rrap_hpc.evaluate(problem=name, design=front["design"][0]).iloc[0]
    assert (again["value"], again["usage"]["weight"]) == pytest.approx(
        (front["value"][0], front["weight"][0])
    )
    assert front["hypervolume"].between(0.01, 1).all()


def test_statistics_against_scipy_and_worked_examples():
    rng = np.random.default_rng(0)
    first = rng.integers(0, 9, 20).astype(float)
    second = rng.integers(2, 12, 15).astype(float)
    p_value, effect = statistics.rank_test(first, np.where(second == 11, np.inf, second))
    assert p_value == pytest.approx(stats.mannwhitneyu(first, second).pvalue)
    assert effect == pytest.approx(
        np.mean((first[:, None] < second) + 0.5 * (first[:, None] == second))
    )
    assert statistics.rank_test(np.ones(5), np.ones(5)) == (1, 0.5)
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    ranks, p_value = statistics.friedman(np.array([[1, 2, 3], [1, 3, 2], [1, 2, 3], [1, 2, 3]]))
    assert (ranks.tolist(), p_value) == ([1, 2.25, 2.75], pytest.approx(np.exp(-6.5 / 2)))
    assert statistics.friedman(np.array([[1, 2]] * 6 + [[1, 1]]))[1] == pytest.approx(2 / 2**6)
    covered = [np.prod(statistics.median_interval(rng.normal(size=40))) < 0 for _ in range(200)]
    assert 0.89 < np.mean(covered) < 0.99


def test_a_comparison_from_stored_runs(rrap):
    rrap_hpc.run(
        problem=["series_cold", "bridge_cold"],
        algorithm=["de", "wca", "ipso"],
        seeds=12,
        budget=14_000,
        out="out",
    )
    result = rrap_hpc.summary("out", compare=True)
    runs = pd.read_parquet("out/runs").query("problem == 'series_cold'")
    losses = {name: own["loss"] for name, own in runs.groupby("algorithm")}
    pair = result.pairs.iloc[2]
    assert (pair["algorithm"], pair["other"]) == ("wca", "ipso")
    assert pair["p_value"] == pytest.approx(
        stats.mannwhitneyu(losses["wca"], losses["ipso"]).pvalue
    )
    assert result.ranks["algorithm"][0] == "de"
    assert not result.warnings

    target = (1 - 0.969579269833) * (1 + 1e-6)
    de = runs[runs["algorithm"] == "de"]
    spent = [
        min(run.trace_evaluations[run.trace_loss <= target], default=14_000)
        for run in de.itertuples()
    ]
    assert result.intervals["expected_evaluations"][0] == pytest.approx(
        sum(spent) / (de["loss"] <= target).sum()
    )
    assert (result.intervals["median_low"] <= result.intervals["median"]).all()

    rrap_hpc.run(problem="series_cold", algorithm="ga_ardakan", seeds=2, out="out")
    _, output, error = rrap("summary", "out", "--compare", "--format=json")
    assert "Budgets differ" in error
    assert "too few seeds" in {row.get("verdict") for row in json.loads(output)}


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
