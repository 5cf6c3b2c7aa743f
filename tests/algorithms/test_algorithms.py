import json

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.config.algorithms import find_algorithm
from rrap_hpc.search.search import BudgetSpent
from systems import ROOT, catalogue_data, rate_data, reference_optima, save_problem, search

BUILT_IN = rrap_hpc.list("algorithms")["name"].tolist()
OPTIMA = reference_optima().set_index("problem")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    BUILT_IN + [ROOT / "examples" / f"{n}.py" for n in ("hill_climber", "scipy_de")] + ["pymoo:DE"],
    ids=lambda n: getattr(n, "name", n),
)
def test_conformance(name):
    assert rrap_hpc.check_algorithm(name) is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "fault"),
    [
        (
            "search.evaluate(np.random.default_rng().uniform(search.lower, search.upper))",
            "one seed gives different",
        ),
        ("search.evaluate(search.upper)", "different seeds give the same"),
        ("search.evaluate(np.zeros((5, 10)))", "must have the shape"),
        ("pass", "without calling"),
    ],
)
def test_conformance_finds_faults(plugin, body, fault):
    with pytest.raises(AssertionError, match=fault):
        rrap_hpc.check_algorithm(plugin(body))


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_one_subsystem_and_odd_tiny_populations(name, tmp_path):
    rng = np.random.default_rng(0)
    files = {"catalogue": catalogue_data(rng, 1, limits={"cost": 9}), "rate": rate_data(rng, 1)}
    algorithm = find_algorithm(name)
    asked = {"objective": ["reliability", "cost"]} if algorithm.has_several_objectives else {}
    problems = [
        save_problem(tmp_path / f"{kind}.yaml", files[kind] | asked) for kind in algorithm.kinds
    ]
    small = ["algorithm.population=11"] * ("population" in algorithm.schema.model_fields)
    table = rrap_hpc.run(small, problem=problems, algorithm=name, seeds=3, budget=2000)
    assert (table["feasible_runs"] == 3).all()
    assert (table["evaluations"] == 2000).all()
    assert asked or (table["best"] <= rrap_hpc.solve(problem=problems)["bound"] + 1e-15).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [f"{a}_{b}" for a in ("series", "series_parallel", "bridge") for b in ("active", "cold")],
)
def test_de_reaches_the_optimum_in_27_of_30_seeds(name):
    rrap_hpc.run(problem=name, algorithm="de", seeds=30, budget=50_000, out="out", optimum_time=0)
    gaps = pd.read_parquet("out/runs")["loss"] / (1 - OPTIMA["value"][name]) - 1
    assert (gaps <= 1e-6).sum() >= 27


@pytest.mark.slow
def test_de_reaches_the_availability_values():
    sweep = "problem.limits.cost=range(1000,4501,500)"
    table = rrap_hpc.run(
        sweep,
        problem="availability_10",
        algorithm="de",
        seeds=10,
        budget=200_000,
        backend="serial",
        optimum_time=0,
    )
    assert (table["best"].to_numpy() >= OPTIMA["value"]["availability_10"].to_numpy()).all()


@pytest.mark.slow
def test_every_reported_design_evaluates_to_its_value_and_is_feasible():
    rrap_hpc.run(
        "zoulfaghari2015",
        seeds=2,
        algorithm=["ga_zoulfaghari", "ipso", "de"],
        out="out",
        backend="serial",
        optimum_time=0,
    )
    for run in pd.read_parquet("out/runs").to_dict("records"):
        limit = f"problem.limits.cost={run['problem.limits.cost']}"
        again = rrap_hpc.evaluate(limit, problem="availability_10", design=run["design"]).iloc[0]
        assert again["feasible"]
        assert again["unreliability"] == pytest.approx(run["loss"], rel=1e-12)
        assert again["usage"] == pytest.approx(json.loads(run["usage"]), rel=1e-13)


def test_table_1_of_ardakan_chooses_the_operators():
    ga = find_algorithm("ga_ardakan")
    assert ga.parameters("series_cold")["second_crossover"] == "max_min"
    assert ga.parameters("bridge_cold")["second_mutation"] == "two_subsystems"
    assert (
        ga.parameters("series_cold", {"second_crossover": "toward_best"})["second_crossover"]
        == "toward_best"
    )


def test_wca_rains_when_rivers_reach_the_sea():
    table = rrap_hpc.run(
        "algorithm.evaporation_distance=0,100",
        problem="series_cold",
        algorithm="wca",
        seeds=1,
        optimum_time=0,
    )
    assert table["evaluations"].tolist() == [1500 + 30 * 1499, 1500 + 30 * 2 * 1499]


def test_search_stops_exactly_at_the_budget_and_keeps_the_best_feasible():
    own, free = search(budget=2500), rrap_hpc.objective("bridge_cold")
    population = own.sample(4000)
    own.evaluate(population[:2000])
    with pytest.raises(BudgetSpent):
        own.evaluate(population[2000:])
    result = free.evaluate(population[:2500])
    losses = np.where(result.feasible, result.loss, np.inf)
    assert (own.evaluations, own.remaining, own.best_loss) == (2500, 0, losses.min())
    assert np.array_equal(own.best, population[losses.argmin()])
    counts, trace = own._trace[:, own._trace[0] > 0]
    assert np.array_equal(trace, np.minimum.accumulate(losses)[counts.astype(int) - 1])
    assert counts[-1] == losses.argmin() + 1


@pytest.mark.parametrize("name", ["availability_10", "coit_activities"])
def test_search_repairs_genes_and_refuses_nans_and_wrong_shapes(name):
    own = search(name)
    wild = own.rng.normal(own.lower, 3 * own.upper, (40, len(own.lower)))
    wild[0] = np.inf
    wild[1] = -np.inf
    wild[2:9] = np.arange(7)[:, None] - 0.5
    before, result = wild.copy(), own.evaluate(wild, subsystems=True)
    assert np.array_equal(wild, before)
    assert np.array_equal(result.loss, own.evaluate(own.repair(wild).tolist()).loss)
    assert result.violations.sum(axis=1) == pytest.approx(result.violation)
    assert result.subsystem_value.prod(axis=1) == pytest.approx(result.value)
    for gene in (0, len(own.lower) // 2, len(own.lower) - 1):
        wild = before.copy()
        wild[21, gene] = np.nan
        for door in (own, rrap_hpc.objective(name)):
            with pytest.raises(ValueError, match=f"design 21, gene {gene} .* is NaN"):
                door.evaluate(wild)
    with pytest.raises(ValueError, match="shape"):
        own.evaluate(before.T)
    with pytest.raises(ValueError, match="read-only"):
        own.upper[0] = 99


def test_samples_are_uniform_over_each_integer():
    counts = search().sample(20_000)[:, 5:]
    assert np.bincount(counts.astype(int).ravel())[1:] / counts.size == pytest.approx(
        [0.2] * 5, abs=0.006
    )
