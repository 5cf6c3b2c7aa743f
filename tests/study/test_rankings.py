"""Rankings within each budget, tests across problems, and the report's tables of them."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rrap_hpc
from rrap_hpc.render.drawing import house_style
from rrap_hpc.study.statistics import holm

QUICK = {"backend": "serial", "out": "out", "optimum_time": 0}
LIMITS = ["problem=bridge_cold", "problem.limits.cost=range(170,178)"]


def compared():
    return rrap_hpc.summary("out", compare=True, optimum_time=0)


@pytest.mark.slow
def test_each_budget_has_its_own_ranking():
    rrap_hpc.run(LIMITS, algorithm=["de", "pso"], budget=[300, 900], seeds=3, **QUICK)
    comparison = compared()
    assert comparison.ranks["budget"].tolist() == [300, 300, 900, 900]
    assert not [line for line in comparison.warnings if "Budgets differ" in line]
    for budget in (300, 900):
        keys = QUICK | {"out": f"at_{budget}"}
        rrap_hpc.run(LIMITS, algorithm=["de", "pso"], budget=budget, seeds=3, **keys)
        alone = rrap_hpc.summary(keys["out"], compare=True, optimum_time=0).ranks
        ranks = comparison.ranks.query("budget == @budget")
        assert [*ranks["algorithm"]] == [f"{one} (budget={budget})" for one in alone["algorithm"]]
        assert ranks.iloc[:, 1:5].to_numpy().tolist() == alone.iloc[:, 1:].to_numpy().tolist()

    page = rrap_hpc.report("out", optimum_time=0).read_text()
    assert "critical_difference_2.pdf" in page
    assert "Problems won / tied / lost at budget=900" in page
    assert pd.read_csv("out/tables/wins_2.csv")["algorithm"].str.contains("900").all()
    assert len(pd.read_csv("out/tables/ranks.csv")) == 4
    assert "8 instances at budget=300" in Path("out/journal/across_problems.md").read_text()

    rrap_hpc.run(LIMITS, algorithm="sso", budget=500, seeds=3, **QUICK)
    assert "No ranking has 'sso (budget=500)'" in " ".join(compared().warnings)


def test_algorithms_with_one_budget_each_are_ranked_together():
    for algorithm, budget in (("de", 300), ("pso", 600)):
        rrap_hpc.run(LIMITS, algorithm=algorithm, budget=budget, seeds=1, **QUICK)
    comparison = compared()
    assert sorted(comparison.ranks["algorithm"]) == ["de", "pso"]
    assert "budget" not in comparison.ranks
    assert "Budgets differ" in comparison.warnings[0]


@pytest.mark.slow
def test_the_tests_across_problems_against_scipy(rrap):
    rrap_hpc.run(LIMITS, algorithm=["de", "pso", "sso"], budget=2000, seeds=3, out="out")
    gaps = rrap_hpc.summary("out").pivot(
        index="problem.limits.cost", columns="algorithm", values="median_gap"
    )
    assert (gaps > 1e-6).all(axis=None)
    tests, logs, ranks = compared().across_problems, np.log10(gaps), gaps.rank(axis=1).mean()
    assert len(tests) == 3
    for row in tests.itertuples():
        first, other = logs[row.algorithm], logs[row.other]
        expected = stats.wilcoxon(first, other)
        assert (min(row.r_plus, row.r_minus), row.p_value) == pytest.approx(tuple(expected))
        assert (row.wins, row.losses) == ((first < other).sum(), (first > other).sum())
        assert row.gap_ratio == pytest.approx(stats.gmean(gaps[row.algorithm] / gaps[row.other]))
        z = (ranks[row.other] - ranks[row.algorithm]) / np.sqrt(3 * 4 / (6 * 8))
        assert row.post_hoc_p == pytest.approx(2 * stats.norm.sf(z))
        assert (row.verdict == f"{row.algorithm} is better") == (row.p_holm < 0.05)
    assert tests["p_holm"].tolist() == pytest.approx(holm(tests["p_value"].tolist()))

    rrap_hpc.run(problem="series_cold", algorithm=["de", "pso", "sso"], budget=2000, **QUICK)
    rows = json.loads(rrap("summary", "out", "--compare", "optimum_time=0", "--format=json")[1])
    found = {(row["problems"], row["verdict"]) for row in rows if row["table"] == "across_problems"}
    assert found == {(2, "too few problems")}


@pytest.mark.slow
def test_the_report_has_every_parameter():
    keys = {"algorithm": "de", "budget": 300} | QUICK
    rrap_hpc.run("algorithm.population=20", problem="bridge_cold", seeds=[0, 1, 2, 7], **keys)
    rrap_hpc.run("algorithm.population=30", problem="series_cold", seeds=[0, 1, 2, 7], **keys)
    rrap_hpc.report("out", optimum_time=0)
    table = pd.read_csv("out/tables/parameters.csv").set_index("parameter")
    stored = json.loads(pd.read_parquet("out/runs")["settings"][0])
    assert {key for key in stored if key.startswith("algorithm.")} < set(table.index)
    assert table["value"][["budget", "seeds"]].tolist() == ["300", "0 to 2, 7"]
    paper = Path("out/journal/parameters.md").read_text().replace("\\", "")
    assert "| population | 20 | bridge_cold |\n|  | 30 | series_cold |" in paper


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fronts", "infeasible", "failed"])
def test_a_report_on_many_instances_with_no_gaps(kind, plugin):
    bodies = {"infeasible": "search.evaluate(search.upper)", "failed": "1 / 0"}
    if kind == "fronts":
        grid = ["problem=taboada_coit", "problem.redundancy.max=2,3,4,5,6", "algorithm=nsga2"]
        grid.append("algorithm.population=20,40")
    else:
        grid = [*LIMITS, f"algorithm={plugin(bodies[kind], 'a')},{plugin(bodies[kind], 'b')}"]
    rrap_hpc.run(grid, seeds=2, budget=200, **QUICK)
    page = rrap_hpc.report("out", optimum_time=0).read_text()
    assert "Algorithm settings" in page
    assert "targets.pdf" not in page
    assert ("critical_difference.pdf" in page) == (kind != "failed")


@pytest.mark.slow
def test_long_names_neither_overlap_nor_leave_a_figure(plugin):
    body = "search.evaluate(search.sample(300))"
    names = [f"{'differential_evolution_with_restarts_' * 2}take_{k}" for k in range(6)]
    algorithms = [plugin(body.replace("300", f"{50 + 40 * k}"), one) for k, one in enumerate(names)]
    rrap_hpc.run(LIMITS, algorithm=algorithms, seeds=3, budget=300, **QUICK)
    figures = rrap_hpc.figures("out", optimum_time=0)
    for name in ("convergence", "distributions", "critical_difference"):
        figure = figures[name]
        texts = [one for holder in (*figure.legends, *figure.axes) for one in holder.texts]
        texts = [one for one in texts if one.get_text().startswith(("diff", "("))]
        assert len(texts) == len(names)
        with house_style():
            figure.draw_without_rendering()
        boxes = [one.get_window_extent() for one in texts]
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.slow
def test_each_time_budget_has_its_own_ranking(plugin):
    algorithms = [plugin(f"search.evaluate(search.sample({n}))", f"draw_{n}") for n in (50, 500)]
    rrap_hpc.run(
        LIMITS, "time_budget=100,200", "budget=500", algorithm=algorithms, seeds=1, **QUICK
    )
    comparison = compared()
    assert comparison.ranks["time_budget"].tolist() == [100, 100, 200, 200]
    assert not [line for line in comparison.warnings if "Budgets differ" in line]
