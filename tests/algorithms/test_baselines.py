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
from scipy import stats

import rrap_hpc
from rrap_hpc import InputError, operators
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.search import adapters, archive
from rrap_hpc.study import overview
from systems import ROOT, search, stored

FROM_PAPERS = rrap_hpc.list("problems").query("kind == 'catalogue' and name != 'taboada_coit'")[
    "name"
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [*(name for name in FROM_PAPERS if not name.startswith("gen_")), "gen_bridges_50"]
)
def test_tabu_comes_within_one_percent(name):
    table = rrap_hpc.run(problem=name, algorithm="tabu", seeds=5, optimum_time=60, backend="serial")
    assert table["median_gap"][0] <= 0.01


@pytest.mark.slow
def test_the_published_optima_of_the_mixed_problem_and_of_the_large_ones():
    source = ProblemSource("fyffe_mixing")
    published = {result.limits["weight"]: result.value for result in source.published()}
    table = rrap_hpc.solve("problem=fyffe_mixing", "problem.limits.weight=range(159,192)")
    assert (
        dict(zip(table["problem.limits.weight"], table["value"].round(6), strict=True)) == published
    )
    table = rrap_hpc.solve(problem=["series_15", "large_scale_50"])
    assert table["value"].tolist() == pytest.approx([0.945613, 0.406954], abs=1e-6)


@pytest.mark.slow
def test_the_generated_instances_are_those_of_their_script_and_are_proven():
    subprocess.run([sys.executable, ROOT / "benchmarks/make_instances.py", "made"], check=True)
    files = [path.relative_to("made") for path in Path("made").rglob("*.*")]
    assert len(files) == 30
    assert all(
        Path("made", file).read_text() == (ROOT / "conf/problem" / file).read_text()
        for file in files
    )
    table = rrap_hpc.solve("problem=glob(gen_*)")
    assert table["status"].tolist() == ["optimal"] * 15 and table["feasible"].all()


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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
        == (61 * 7 - 12) * 30
    )


def test_the_critical_difference_of_demsar_2006():
    assert overview.nemenyi_difference(4, 14) == pytest.approx(1.25, abs=0.005)


def naive_crowded_fitness(points, violation):
    fitness = len(points) + 1.0 + violation
    left, layer = sorted(np.flatnonzero(violation == 0), key=lambda k: tuple(points[k])), 0
    while left:
        front = [k for n, k in enumerate(left) if not (points[left[:n]] <= points[k]).all(1).any()]
        distance = dict.fromkeys(front, 0.0)
        for values in points.T:
            line = sorted(front, key=values.__getitem__)
            span = values[line[-1]] - values[line[0]] or np.inf
            for before, k, after in zip(line, line[1:], line[2:], strict=False):
                distance[k] += (values[after] - values[before]) / span
            distance[line[0]] = distance[line[-1]] = np.inf
        fitness[front] = [layer + 1 / (2 + distance[k]) for k in front]
        left, layer = [k for k in left if k not in distance], layer + 1
    return fitness


@pytest.mark.parametrize("steps", [2, 9, 10**9])
@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_crowded_fitness_against_the_obvious_way(objectives, steps):
    rng = np.random.default_rng([objectives, steps])
    for size in (0, 1, 2, 16, 31, 32, 33, 97):
        points = rng.integers(steps, size=(size, objectives)) / steps
        violation = rng.choice([0, 0, 0, 0.5, rng.random()], size)
        expected = naive_crowded_fitness(points, violation)
        assert operators.crowded_fitness(points, violation) == pytest.approx(expected, abs=1e-12)
    odd = operators.crowded_fitness([[0, np.nan], [np.inf, 0], [1, 1], [np.nan, 2]], [0] * 4)
    assert odd.astype(int).tolist() == [0, 0, 0, 1]


def test_the_elite_keeps_the_fittest_of_its_members_and_the_newcomers():
    own, problem = search("taboada_coit"), rrap_hpc.objective("taboada_coit")
    elite = operators.Elite(own, 30)
    for size in (7, 50, 1, 30):
        newcomers = own.sample(size)
        everyone = np.concatenate([elite.genes, newcomers])
        elite.admit(newcomers)
        result = problem.evaluate(everyone)
        fitness = operators.crowded_fitness(result.objectives, result.violation)
        kept = fitness.argsort(kind="stable")[:30]
        assert np.array_equal(elite.genes, everyone[kept])
        assert np.array_equal(elite.fitness, fitness[kept])
        assert np.array_equal(elite.objectives, result.objectives[kept])
        assert np.array_equal(elite.violation, result.violation[kept])


def test_the_archive_grows_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(archive, "_FEWEST_VALUES", 90)
    small, sizes = search("taboada_coit"), [1, 9, 1, 400, 3, 3000, 50, 50]
    monkeypatch.undo()
    large = search("taboada_coit")
    for designs in map(small.sample, sizes):
        small.evaluate(designs), large.evaluate(designs)
    assert len(small.front) > 100
    assert np.array_equal(small.front, large.front)


@pytest.mark.parametrize("name", ["bridge_cold", "fyffe", "coit_mttf"])
def test_bees_change_one_gene_and_count_their_failures(name):
    own = search(name)
    first = own.sample(7)
    sources, visits = operators.FoodSources(own, first), np.zeros(7)
    genes, merit, failures = first.copy(), operators.merit(own, first), np.zeros(7, int)
    for by_nectar in (False, True) * 20:
        trials = sources.propose(by_nectar).copy()
        changed = (trials[:, None] != genes).sum(axis=2)
        rows = changed.argmin(axis=1)
        assert changed.min(axis=1).max() == 1 and (by_nectar or rows.tolist() == [*range(7)])
        sources.select(trials)
        for row, trial, score in zip(rows, trials, operators.merit(own, trials), strict=True):
            failures[row] += 1
            if score < merit[row]:
                genes[row], merit[row], failures[row] = trial, score, 0
        assert np.array_equal(sources.genes, genes) and np.array_equal(sources.merit, merit)
        assert np.array_equal(sources.failures, failures)
    assert sources.most_failures == failures.max() > 0
    sources.abandon(first[:1])
    assert np.array_equal(sources.genes[failures.argmax()], first[0])
    assert sources.most_failures == np.sort(failures)[-2]

    sources.genes[:], sources.merit[:] = first, [0, 1, 3, -1, 3, 1, 0]
    for _ in range(2000):
        np.add.at(visits, (sources.propose(True)[:, None] != first).sum(axis=2).argmin(axis=1), 1)
    assert visits / 14_000 == pytest.approx(np.array([4, 2, 1, 8, 1, 2, 4]) / 22, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "order"), [("bridge_cold", "C"), ("fyffe", "C"), ("fyffe", "F")])
def test_particles_follow_their_formula(name, order):
    own = search(name)
    low, high = own.lower - 0.499 * own.integer, own.upper + 0.499 * own.integer
    start, bests = (np.array(own.sample(3000), order=order) for _ in range(2))
    x, v = start.copy(order), (bests - start).copy(order)
    operators.accelerate(own, x, v, bests, 0, 1.5, 0, 0, 0.25)
    speed = np.clip(1.5 * (bests - start), (low - high) / 4, (high - low) / 4)
    assert np.array_equal(x, np.clip(start + speed, low, high))
    assert np.array_equal(v, np.where(x == start + speed, speed, -speed))
    for pulls, target in (((1, 0), bests), ((0, 1), bests[5])):
        x, v = start.copy(order), 0 * start
        operators.accelerate(own, x, v, bests, 5, 0, *pulls, 1)
        shares = (x - start)[target != start] / (target - start)[target != start]
        assert stats.kstest(shares, "uniform").statistic < 0.02


@pytest.mark.slow
def test_crossover_and_mutation_have_the_densities_of_deb_and_agrawal():
    own, index = search("bridge_cold"), 20
    real, span = ~own.integer, own.upper - own.lower
    middle = own.lower + span / 2
    parents = np.tile([middle - span / 100, middle + span / 100], (4000, 1))
    children = operators.simulated_binary_crossover(own, parents, 0.9, index)
    assert children[::2] + children[1::2] == pytest.approx(parents[::2] + parents[1::2])
    crossed = (children != parents)[::2]
    spread = ((children[1::2] - children[::2]) / (span / 50))[crossed]
    assert (crossed.mean(), (spread < 0).mean()) == pytest.approx((0.45, 0.5), abs=0.015)
    below = np.where(abs(spread) < 1, abs(spread) ** (index + 1), 2 - abs(spread) ** -(index + 1))
    assert stats.kstest(below / 2, "uniform").statistic < 0.015

    mutants = np.tile(middle, (8000, 1))
    operators.polynomial_mutation(own, mutants, 0.3, index)
    steps = ((mutants - middle) / span)[:, real]
    assert ((steps != 0).mean(), (steps < 0).mean()) == pytest.approx((0.3, 0.15), abs=0.01)
    assert stats.kstest((1 - abs(steps[steps != 0])) ** (index + 1), "uniform").statistic < 0.02

    ends = np.tile([own.lower, own.upper], (500, 1))
    children = operators.simulated_binary_crossover(own, ends, 1, 0)
    operators.polynomial_mutation(own, ends, 1, 0)
    for genes in (children, ends):
        assert (abs(genes - middle) <= span / 2 * (1 + 1e-12) + 0.5 * own.integer).all()
