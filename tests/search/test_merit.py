"""`search.merit` gives the same run for one design or many, from Python or from compiled code."""

import copy
import pickle
import shutil
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core.errors import TypingError
from scipy import optimize

import rrap_hpc
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.least_use import search_model
from rrap_hpc.problems.codec import problem_from_data
from rrap_hpc.search.search import BudgetSpent, Search
from systems import ROOT, command, rate_data, stored

LOOSE = {"limits.cost": 400, "limits.weight": 600}
PROBLEMS = {
    "rate": ("bridge_cold", {"limits.volume": 300} | LOOSE),
    "repair": ("availability_10", {}),
    "rate, mttf": ("series_active", {"objective": "mttf"}),
    "rate, target": ("bridge_active", {"objective": "cost", "target.reliability": 0.99}),
    "catalogue": ("coit_activities", LOOSE),
    "counts": ("fyffe_mixing", {"encoding": "counts"} | LOOSE),
    "mttf": ("coit_mttf", LOOSE),
    "mttf, target": ("coit_mttf", {"objective": "cost", "target.mttf": 200} | LOOSE),
    "target": ("coit_smith", {}),
    "front": ("taboada_coit", {}),
}


def model_named(name):
    if name == "two genes":
        return search_model(problem_from_data(rate_data(np.random.default_rng(1), 1)))
    source, overrides = PROBLEMS[name]
    return search_model(ProblemSource(source).instance(overrides))


@numba.njit
def compiled_singly(merit, designs, merits):
    for k in range(len(designs)):
        merits[k] = merit(designs[k])


@numba.njit
def compiled_together(merit, designs, merits):
    merits[:] = merit(designs)


def singly(merit, designs, merits):
    for k, design in enumerate(designs):
        merits[k] = merit(design)


def together(merit, designs, merits):
    merits[:] = merit(designs)


def by_evaluate(search):
    def way(_, designs, merits):
        result = search.evaluate(designs)
        merits[:] = np.where(result.feasible, result.loss, 2 + result.violation)

    return way


def outcome(search):
    best = None if search.best is None else search.best.tolist()
    return search.evaluations, best, search.best_loss, search._trace.tolist(), search.front.tolist()


def designs_for(model, size):
    """Also out of bounds, between integers, and repeated."""
    search = Search(model, 0, None)
    designs = search.sample(size)
    designs[::3] += search.rng.normal(size=designs[::3].shape) * (search.upper - search.lower) / 2
    designs[1::7] = np.floor(designs[1::7]) + 0.5
    designs[5], designs[6], designs[9] = np.inf, -np.inf, designs[2]
    return designs


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PROBLEMS, "two genes"])
def test_every_way_gives_the_same_run(name):
    model, outcomes = model_named(name), []
    designs = designs_for(model, 3000)
    for way in (None, singly, together, compiled_singly, compiled_together):
        search, merits = Search(model, 1, 2901), np.zeros(2500)
        way = way or by_evaluate(search)
        way(search.merit, designs[:2500], merits)
        assert search.remaining == 401
        with pytest.raises(BudgetSpent):
            way(search.merit, designs[2500:], np.zeros(500))
        outcomes.append((merits.tolist(), *outcome(search)))
    assert outcomes[0][1] == 2901
    assert len(set(outcomes[0][0])) > 20
    assert all(one == outcomes[0] for one in outcomes)


@pytest.mark.parametrize("name", ["front", "rate"])
def test_the_ways_can_be_mixed(name):
    model, merits = model_named(name), np.zeros(5000)
    designs = designs_for(model, 5000)
    whole, mixed = Search(model, 1, None), Search(model, 1, None)
    whole.evaluate(designs)
    ways = [compiled_singly, by_evaluate(mixed), singly, compiled_together, compiled_singly]
    for way, part in zip(ways, np.split(designs, [1100, 1200, 1300, 1400]), strict=True):
        way(mixed.merit, part, merits[: len(part)])
    assert outcome(mixed) == outcome(whole)


def test_simulated_scores_reach_a_merit_that_was_taken_before():
    model, outcomes = model_named("mttf"), []
    designs = designs_for(model, 60)
    for way in (None, singly, compiled_singly):
        search, merits = Search(model, 1, None), np.zeros(60)
        merit = search.merit
        search.simulate(256)
        for k in range(60):
            (way or by_evaluate(search))(merit, designs[k : k + 1], merits[k : k + 1])
        outcomes.append((merits.tolist(), *outcome(search)))
    assert outcomes[0] == outcomes[1] == outcomes[2]
    assert outcomes[0][0] != Search(model, 1, None).merit(designs).tolist()


@numba.njit
def compiled_call(merit, genes):
    return merit(genes)


@numba.njit
def compiled_list(merit, genes):
    return merit([gene for gene in genes])  # noqa: C416


@pytest.mark.slow
def test_any_sequence_of_numbers_is_a_design():
    search = Search(model_named("target"), 1, None)
    design = search.sample(1)[0]
    expected, columns = search.merit(design[None])[0], np.column_stack([design, design])
    forms = [design.astype(int), design.astype(np.float32), columns[:, 1], tuple(design.tolist())]
    for genes in forms:
        assert search.merit(genes) == compiled_call(search.merit, genes) == expected
    assert compiled_list(search.merit, design) == search.merit(design.tolist()) == expected
    assert compiled_call(search.merit, columns.T).tolist() == [expected] * 2
    assert search.merit(design.astype(">f8")) == search.merit(pd.Series(design)) == expected
    assert type(search.merit(design)) is float
    assert compiled_call(search.merit, search.lower) == search.merit(search.lower)
    assert search.merit(np.empty((0, len(design)))).shape == (0,)


@pytest.mark.slow
@pytest.mark.parametrize("call", [lambda merit, genes: merit(genes), compiled_call])
@pytest.mark.parametrize("name", ["rate", "counts", "target"])
def test_bad_genes_are_named(call, name):
    search = Search(model_named(name), 1, None)
    design = search.sample(1)[0]
    for genes in (design[1:].copy(), np.tile(design, 2), np.ones((3, 2))):
        with pytest.raises(ValueError, match=rf"shape \(designs, {len(design)}\)"):
            call(search.merit, genes)
    assert search.evaluations == 0
    design[2] = np.nan
    with pytest.raises(ValueError, match=r"gene 2 .* is NaN"):
        call(search.merit, design)
    assert search.best is None


def test_what_numba_cannot_do_with_it_is_explained():
    merit = Search(model_named("rate"), 1, None).merit
    with pytest.raises(TypingError, match="takes the genes of one design"):
        compiled_call(merit, 1.0)
    with pytest.raises(TypingError, match="as an argument"):
        numba.njit(lambda genes: merit(genes))(np.ones(10))


def test_an_optimiser_with_the_usual_arguments_needs_no_wrapper():
    search = Search(model_named("rate"), 1, 500)
    merit = copy.deepcopy(search.merit)
    with pytest.raises(BudgetSpent):
        optimize.differential_evolution(
            merit, [*zip(search.lower, search.upper, strict=True)], rng=1
        )
    assert (search.evaluations, merit.__name__) == (500, "merit")
    with pytest.raises(RuntimeError, match="several threads or processes"):
        pickle.dumps(merit)


@pytest.mark.slow
def test_threads_are_refused():
    Path("threads.py").write_text(
        "import numba, numpy as np\n"
        "@numba.njit(parallel=True)\n"
        "def score(merit, designs):\n"
        "    merits = np.empty(len(designs))\n"
        "    for k in numba.prange(len(designs)):\n"
        "        merits[k] = merit(designs[k])\n"
        "    return merits\n"
        "def run(search):\n"
        "    score(search.merit, search.sample(100))\n"
    )
    grid = "problem=fyffe", "algorithm=threads.py", "seeds=1", "optimum_time=0"
    result = command("run", *grid, NUMBA_NUM_THREADS="2")
    assert result.returncode == 1
    assert "cannot be called from several threads" in result.stderr


@pytest.mark.slow
def test_the_grey_wolves_run_alike_compiled_and_not():
    source = (ROOT / "examples/grey_wolf.py").read_text()
    Path("plain.py").write_text(source.replace("@numba.njit\n", ""))
    shutil.copy(ROOT / "examples/grey_wolf.py", "wolf.py")
    grid = "problem=bridge_cold,coit_smith", "seeds=2", "budget=500", "optimum_time=0"
    runs = []
    for name in ("wolf", "plain"):
        rrap_hpc.run(grid, algorithm=f"{name}.py", out=name)
        table = pd.read_parquet(f"{name}/runs").sort_values(["problem", "seed"])
        runs.append([*map(repr, table[["design", "evaluations", "trace_loss"]].values.tolist())])
    assert runs[0] == runs[1]
    assert stored("wolf")["error"].isna().all()
    rrap_hpc.check_algorithm("wolf.py")
