"""The field's baselines and benchmarks, other libraries' algorithms, and several objectives."""

import itertools
import json
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import InputError, operators
from rrap_hpc.analysis import overview
from rrap_hpc.problems.sources import ProblemSource
from rrap_hpc.search import adapters
from systems import ROOT, stored
from test_algorithms import search

FROM_PAPERS = rrap_hpc.list("problems").query("kind == 'catalogue' and name != 'taboada_coit'")[
    "name"
]


@pytest.mark.parametrize("name", [name for name in FROM_PAPERS if not name.startswith("gen_")])
def test_tabu_comes_within_one_percent(name):
    table = rrap_hpc.run(problem=name, algorithm="tabu", seeds=5, optimum_time=60, backend="serial")
    assert table["median_gap"][0] <= 0.01


def test_the_published_optima_of_the_mixed_problem_and_of_the_large_ones():
    source = ProblemSource("fyffe_mixing")
    published = {result.limits["weight"]: result.value for result in source.published()}
    table = rrap_hpc.solve("problem=fyffe_mixing", "problem.limits.weight=range(159,192)")
    assert (
        dict(zip(table["problem.limits.weight"], table["value"].round(6), strict=True)) == published
    )
    table = rrap_hpc.solve(problem=["series_15", "large_scale_50"])
    assert table["value"].tolist() == pytest.approx([0.945613, 0.406954], abs=1e-6)


def test_the_generated_instances_are_those_of_their_script_and_are_proven():
    subprocess.run([sys.executable, ROOT / "benchmarks/make_instances.py", "made"], check=True)
    files = [path.relative_to("made") for path in Path("made").rglob("*.*")]
    assert len(files) == 24
    assert all(
        Path("made", file).read_text() == (ROOT / "conf/problem" / file).read_text()
        for file in files
    )
    table = rrap_hpc.solve("problem=glob(gen_*)")
    assert table["status"].tolist() == ["optimal"] * 12 and table["feasible"].all()


def test_counts_per_type_mean_what_they_say():
    counted = rrap_hpc.objective("fyffe_mixing", "problem.encoding=counts")
    genes = np.random.default_rng(0).integers(0, 3, (200, len(counted.lower))).astype(float)
    genes[:, :14] = np.maximum(genes[:, :14], 1)
    genes[0], genes[1] = 0, 99
    result = counted.evaluate(genes)
    for k in range(8):
        design = counted.design(genes[k])
        exact = rrap_hpc.evaluate(problem="fyffe_mixing", design=design).iloc[0]
        assert result.value[k] == pytest.approx(exact["value"], rel=1e-13)
        counts = np.zeros((4, 14))
        for row in design:
            counts[int(row["type"]) - 1, int(row["subsystem"]) - 1] = row["n"]
        expected = counted.repair(genes[k]).reshape(4, 14)
        assert (counts == expected).all() if k > 1 else set(counts.sum(axis=0)) == {(1, 8)[k]}
    table = rrap_hpc.run("problem.encoding=counts", problem="fyffe_mixing", algorithm="de", seeds=1)
    assert table["mpi_reference"][0].startswith("Onishi")
    with pytest.raises(InputError, match="mixing: true"):
        rrap_hpc.objective("fyffe", "problem.encoding=counts")


def test_crowded_fitness_against_a_library():
    rng = np.random.default_rng(0)
    points, violation = rng.random((200, 3)), np.maximum(rng.normal(size=200), 0)
    fitness, feasible = operators.crowded_fitness(points, violation), violation == 0
    ranks = moocore.pareto_rank(points[feasible])
    assert np.array_equal(fitness[feasible].astype(int), ranks - ranks.min())
    assert np.array_equal(
        fitness.argsort()[feasible.sum() :], violation.argsort()[feasible.sum() :]
    )
    line = np.array([[0.0, 4], [1, 3], [2, 1], [4, 0]])
    assert operators.crowded_fitness(line, np.zeros(4)) == pytest.approx([0, 1 / 3.25, 1 / 3.5, 0])


def test_a_walk_keeps_its_sums_and_finds_the_best_of_a_small_knapsack():
    own, rng = search(), np.random.default_rng(0)
    owners, effects = np.arange(5).repeat(4), rng.random((20, 2)) * [-1, 1]
    path, sums = operators.tabu_walk(
        own, owners, effects, np.ones(1), np.ones(1), np.full(1, 0.2), 2000, 2
    )
    assert sums == pytest.approx(np.where(path[..., None] < 0, 0, effects[path]).sum(axis=1))
    every = effects[[*itertools.product(*np.arange(20).reshape(5, 4))]].sum(axis=1)
    room = np.quantile(every[:, 1], 0.3, keepdims=True)
    path, sums = operators.tabu_walk(
        own, owners, effects, room, np.ones(1), np.full(1, 0.2), 2000, 2
    )
    assert sums[sums[:, 1] <= room, 0].min() <= every[every[:, 1] <= room, 0].min() + 1e-12


def test_a_search_keeps_the_front_of_all_that_it_evaluated():
    own = search("taboada_coit")
    seen = np.concatenate([own.evaluate(own.sample(7000)).objectives for _ in range(4)])
    kept = rrap_hpc.objective("taboada_coit").evaluate(own.front).objectives
    expected = np.unique(seen[moocore.is_nondominated(seen.round(14))].round(13), axis=0)
    assert np.unique(kept.round(13), axis=0) == pytest.approx(expected, abs=1e-12)


def test_nsga2_is_measured_against_the_exact_front(rrap):
    table = rrap_hpc.run(
        problem="taboada_coit", algorithm="nsga2", seeds=5, budget=[500, 50_000], out="out"
    )
    assert (
        table["hypervolume"][0] < 0.99 and 0.95 < table["hypervolume"][1] <= table["best"][1] <= 1
    )
    assert table["igd_plus"][0] > table["igd_plus"][1] > 0
    assert table["optimum_status"].tolist() == ["optimal"] * 2
    exact = rrap_hpc.solve(problem="taboada_coit")[["unreliability", "cost", "weight"]].to_numpy()
    runs = pd.read_parquet("out/runs").query("budget == 500")
    volumes = [
        moocore.hypervolume((np.array(points) - exact.min(0)) / np.ptp(exact, axis=0), [1.1] * 3)
        for points in (exact, *(json.loads(text)["points"] for text in runs["front"]))
    ]
    assert table["hypervolume"][0] == pytest.approx(np.median(volumes[1:]) / volumes[0])
    assert "(budget=50000) is better" in rrap_hpc.summary("out", compare=True).pairs["verdict"][0]
    assert "figures/fronts.pdf" in rrap_hpc.report("out").read_text()
    assert "share of the exact front" in rrap("summary", "out")[1]


def test_unsuited_pairs_are_refused_but_a_glob_skips_them(capfd):
    for problem, algorithm, message in (
        ("taboada_coit", "de", "for one objective"),
        ("fyffe", "nsga2", "for several"),
    ):
        with pytest.raises(InputError, match=message):
            rrap_hpc.run(problem=problem, algorithm=algorithm)
    table = rrap_hpc.run("problem=glob(*)", algorithm="de", seeds=1, budget=50, optimum_time=0)
    assert len(table) == len(rrap_hpc.list("problems")) - 1
    assert "Skipped as unsuited: de on taboada_coit" in capfd.readouterr().err


def test_other_libraries_algorithms_by_name():
    Path("wolf.yaml").write_text("name: niapy:GreyWolfOptimizer\npopulation_size: 12\n")
    grid = "problem=glob([series_cold,taboada_coit])", "seeds=2", "budget=601", "optimum_time=0"
    names = "algorithm=pymoo:DE,pymoo:NSGA3,pymoo:MOEAD,wolf.yaml"
    for out in ("out", "again"):
        table = rrap_hpc.run(*grid, names, out=out, backend="serial")
    assert (table["evaluations"].tolist(), table["failed_runs"].sum()) == ([601] * 4, 0)
    pd.testing.assert_frame_equal(stored("out"), stored("again"))
    table = rrap_hpc.run(
        *grid, "algorithm=pymoo:DE", "algorithm.pop_size=10,60", "algorithm.CR=0.5"
    )
    assert (table["algorithm.pop_size"].tolist(), table["best"].nunique()) == ([10, 60], 2)
    for words, message in (
        (["algorithm=pymoo:Dee"], "Did you mean 'DE'"),
        (["algorithm=pymoo:DE", "algorithm.pop=3"], "pop_size"),
    ):
        with pytest.raises(InputError, match=message):
            rrap_hpc.run(*grid, words)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    adapters._homes.cache_clear()
    monkeypatch.setitem(sys.modules, "niapy", None)
    with pytest.raises(InputError, match=r"pip install '\.\[niapy\]'"):
        rrap_hpc.run(problem="fyffe", algorithm="niapy:GreyWolfOptimizer")


def test_the_testbed_adds_a_users_algorithm_and_the_report_ranks_it(plugin):
    Path("small.yaml").write_text(
        "baselines: [de, sso, tabu]\nproblem: glob(*_cold)\nseeds: 5\nbudget: 4000\n"
    )
    mine = plugin("search.evaluate(search.sample(size))", "mine", "size: int = 9")
    few = ["problem=fyffe", "problem.limits.weight=range(160,165)"]
    table = rrap_hpc.run("small.yaml", f"+algorithm={mine}", "algorithm.size=500", few, out="out")
    assert table["algorithm"].unique().tolist() == ["de", "sso", "tabu", "mine"]
    page = rrap_hpc.report("out").read_text()
    assert (
        page.index("targets.pdf")
        < page.index("critical_difference.pdf")
        < page.index(">Summary</h2>")
    )
    wins = pd.read_csv("out/tables/wins.csv").set_index("algorithm")
    assert (wins.index[0], wins["against mine"]["tabu"], wins["against tabu"]["mine"]) == (
        "tabu",
        "5 / 0 / 0",
        "0 / 0 / 5",
    )
    assert (
        rrap_hpc.run("testbed", f"+algorithm={mine}", dry_run=True, budget=50)["runs"][0]
        == (47 * 7 - 4) * 30
    )


def test_the_critical_difference_of_demsar_2006():
    assert overview.nemenyi_difference(4, 14) == pytest.approx(1.25, abs=0.005)
