"""Tables for a paper, against the stored runs."""

import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import rrap_hpc

QUICK = {"budget": 1500, "backend": "serial", "out": "out"}


def rows(name):
    """By the first cell; the headings are first."""
    lines = Path(f"out/journal/{name}.md").read_text().replace("\\", "").splitlines()
    cells = [[one.strip() for one in line.split("|")[1:-1]] for line in lines if line[:1] == "|"]
    return {first: rest for first, *rest in cells if first != "---"}


def number(text):
    return float(text.strip("*≈ ").replace("−", "-"))


@pytest.mark.slow
def test_the_tables_agree_with_the_runs(plugin):
    mine = plugin("search.evaluate(search.sample(500))", "my_method")
    summary = rrap_hpc.run(problem="bridge_cold", algorithm=["de", "abc", mine], seeds=8, **QUICK)
    rrap_hpc.report("out")
    runs = dict([*pd.read_parquet("out/runs").groupby("algorithm")])
    names = summary["algorithm"].tolist()

    designs, published = rows("designs_1"), rows("published")
    assert designs[""] == [*names, "Proven optimum"]
    for k, name in enumerate(names):
        best = runs[name].loc[runs[name]["value"].idxmax()]
        parts, own = json.loads(best["design"]), {key: cells[k] for key, cells in designs.items()}
        assert own["n"] == f"({','.join(str(part['n']) for part in parts)})"
        assert [number(own[f"r{i}"]) for i in range(1, 6)] == pytest.approx(
            [math.exp(-1000 * part["failure_rate"]) for part in parts], abs=1e-10
        )
        assert number(own["Reliability"]) == pytest.approx(best["value"], abs=1e-9)
        assert own["Reliability"].startswith("**") == (best["value"] == summary["best"].max())
        assert number(own["Slack of cost"]) == pytest.approx(
            175 - json.loads(best["usage"])["cost"], rel=0.05, abs=1e-9
        )
        assert number(own["MPI (%)"]) == pytest.approx(summary["mpi"][k], abs=1e-4)
        printed, *gains = published[summary["mpi_reference"][k]]
        expected = 100 * (best["value"] - float(printed)) / (1 - float(printed))
        assert number(gains[k]) == pytest.approx(expected, abs=1e-4)

    statistics = rows("statistics")
    lines = [statistics[f"({letter}) {name}"] for letter, name in zip("abc", names, strict=True)]
    for column, key in enumerate(["best", "mean", "median", "worst"]):
        assert [number(line[column]) for line in lines] == pytest.approx([*summary[key]], abs=1e-8)
        is_best = summary[key] == summary[key].max()
        assert [line[column][:2] == "**" for line in lines] == is_best.tolist()
    for name, line in zip(names, lines, strict=True):
        for letter, other in zip("abc", names, strict=True):
            values = runs[name]["value"], runs[other]["value"]
            p_value = 2 * stats.mannwhitneyu(*values, alternative="greater").pvalue
            if not 0.05 / 3 < p_value < 0.05:  # Between these, it depends on the other pairs.
                assert (letter in line[-1]) == (p_value < 0.05)
    assert any(line[-1] for line in lines)
    assert "feasible_runs" in pd.read_csv("out/tables/summary.csv")


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["series_active", "bridge_cold", "bridge_least_cost"])
def test_a_design_is_feasible_as_it_is_printed(problem):
    rrap_hpc.run(problem=problem, algorithm="de", seeds=1, optimum_time=1e6, **QUICK)
    rrap_hpc.report("out")
    optimum = {key: cells[-1] for key, cells in rows("designs_1").items()}
    design = [
        {"subsystem": i, "n": int(n), "reliability": number(optimum[f"r{i}"])}
        for i, n in enumerate(optimum["n"].strip("()").split(","), 1)
    ]
    assert rrap_hpc.evaluate(problem=problem, design=design)["feasible"][0]


@pytest.mark.slow
def test_a_rate_on_its_bound_is_printed_within_it():
    law = {"beta": 1.5, "failure_rate_min": 0.0002, "failure_rate_max": 0.002}
    parts = [{"subsystem": 1, "alpha": 1e-8} | law, {"subsystem": 2, "alpha": 1e-4} | law]
    keys = {"objective": "cost", "target": {"reliability": 0.96}}
    problem = rrap_hpc.Problem(
        kind="rate", parts=parts, mission_time=50, redundancy={"max": 1}, **keys
    )
    rrap_hpc.report(rrap_hpc.run(problem=problem, algorithm="de", seeds=1, **QUICK))
    printed = [number(rows("designs_1")[f"r{i}"][-1]) for i in (1, 2)]
    design = [{"subsystem": i, "n": 1, "reliability": r} for i, r in enumerate(printed, 1)]
    assert rrap_hpc.evaluate(problem=problem, design=design)["feasible"][0]
    assert printed[0] == pytest.approx(math.exp(-0.01), abs=1e-10)


@pytest.mark.slow
def test_runs_that_failed_are_owned_up_to(plugin):
    body = "assert search.rng.random() < {}\nsearch.evaluate(search.sample(1500))"
    flaky, dead = plugin(body.format(0.5), "flaky"), plugin(body.format(0), "dead")
    summary = rrap_hpc.run(problem="series_cold", algorithm=["abc", flaky, dead], seeds=8, **QUICK)
    rrap_hpc.report("out")
    failed, lines = summary["failed_runs"][1], rows("statistics")
    assert not any(cell[:2] == "**" for cell in lines[f"(b) flaky, {failed} of 8 failed"][1:])
    assert lines["(c) dead, 8 of 8 failed"][:5] == ["-"] * 5


@pytest.mark.slow
def test_tests_that_cannot_show_a_difference_say_so():
    """With five seeds the least p is 2 / 252, which allows for six pairs, but not for ten."""
    for names, is_warned in ((["de", "pso", "abc", "sso"], False), (["lshade"], True)):
        rrap_hpc.run(problem="series_cold", algorithm=names, seeds=5, **QUICK)
        rrap_hpc.report("out")
        assert ("so many pairs" in Path("out/journal/statistics.md").read_text()) == is_warned


@pytest.mark.slow
def test_only_a_strategys_own_choices_are_printed():
    strategies = "problem.redundancy.strategies=[active,cold,mixed]"
    rrap_hpc.run(strategies, problem="coit_mixed", algorithm="de", seeds=1, **QUICK)
    rrap_hpc.report("out")
    cells = [cell for line in rows("designs_1").values() for cell in line if "×" in cell]
    assert {("mixed" in cell, bool(re.search(r"active \d", cell))) for cell in cells} == {
        (True, True),
        (False, False),
    }


@pytest.mark.slow
def test_the_lowest_cost_is_the_bold_one():
    summary = rrap_hpc.run(problem="lev5", algorithm=["de", "abc"], seeds=3, **QUICK)
    rrap_hpc.report("out")
    *found, optimum = rows("designs_1")["Cost"]
    assert [number(one) for one in found] == pytest.approx(summary["best"].tolist())
    assert [one[:2] == "**" for one in found] == (summary["best"] == summary["best"].min()).tolist()
    assert number(optimum) < summary["best"].max()
