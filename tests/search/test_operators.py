"""The public operators, and algorithms as users copy and change them."""

import ast
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import operators
from systems import ROOT, command, search, stored

BUILT_IN = rrap_hpc.list("algorithms")["name"].tolist()


def test_genetic_operators():
    own = search("coit_cold")
    parents = own.sample(2000)
    children = operators.uniform_crossover(own, parents)
    assert np.array_equal(children[::2] + children[1::2], parents[::2] + parents[1::2])
    kept = (children[::2] == parents[::2])[parents[::2] != parents[1::2]]
    assert kept.mean() == pytest.approx(0.5, abs=0.02)

    swapped = own.rng.random((1000, 14)) < 0.3
    expected = np.where(swapped[:, own.subsystem], parents[1::2], parents[::2])
    assert np.array_equal(operators.exchange(own, parents, swapped)[::2], expected)

    mutants, spared = parents.copy(), np.arange(2000) < 10
    changed = operators.step_or_replace(own, mutants, 0.1, spared)
    assert np.array_equal(changed, (mutants != parents).any(axis=1))
    assert not changed[:10].any()
    assert (mutants != parents).mean() == pytest.approx(0.1, abs=0.01)
    assert np.abs(mutants - parents)[:, own.role == "n"].max() == 1
    assert np.array_equal(own.repair(mutants), mutants)


def test_choosing():
    own = search()
    fitness = own.rng.random((3, 2000))
    rows = operators.random_rows(own, 2001, 0.3, 2)
    assert np.array_equal(rows[1::2], rows[::2] + 1)
    assert len(rows) == pytest.approx(600, abs=90)
    scored = operators.Penalised(own, 1).scored(own.sample(50), extremes=True)
    values = own.evaluate(scored.genes, subsystems=True).subsystem_value.T
    assert np.array_equal(scored.extremes.T, (values == values.min(0)) | (values == values.max(0)))
    for between, count in ((False, 10), (True, 15)):
        masks = operators.two_subsystems(own, 999, between)
        assert len(np.unique(masks, axis=0)) == count
        assert masks.any(axis=1).all()
    families = fitness.reshape(3, -1, 2).transpose(1, 0, 2).reshape(-1, 6)
    best = fitness.ravel()[operators.best_two(fitness)]
    assert np.array_equal(best, np.sort(families)[:, :2].ravel())
    winners = operators.tournament(own, fitness[0], 4)
    assert fitness[0, winners].mean() == pytest.approx(1 / 5, abs=0.02)


def test_members_take_a_users_own_trials():
    own = search()
    members, first, second = operators.Members(own, 9), own.sample(9), own.sample(9)
    members.start(first)
    members.select(second.tolist())
    merits = [
        np.where(r.feasible, r.loss, 2 + r.violation) for r in map(own.evaluate, (first, second))
    ]
    assert np.array_equal(members.merit, np.minimum(*merits))
    assert np.array_equal(members.genes, np.where((merits[1] <= merits[0])[:, None], second, first))


@pytest.mark.parametrize(
    "misuse",
    [
        lambda own, x: operators.uniform_crossover(own, x[:3]),
        lambda own, x: operators.exchange(own, x, np.ones((2, 4), bool)),
        lambda own, x: operators.redraw(own, x, np.ones((3, 5), bool), 1.0),
        lambda own, x: operators.move_toward(own, x, x, np.array([0, 1, 2, 4]), 1.0),
        lambda own, x: operators.keep_better(x, np.zeros(3), x, np.zeros(4)),
        lambda own, x: operators.fly(own, x, x, 4, 0.5, 1.0, 0.1),
        lambda own, x: operators.climb(own, x, np.zeros(4), np.full((1, 4), 10)),
        lambda own, x: operators.Members(own, 5).start(x),
        lambda own, x: operators.FoodSources(own, x).select(x[:3]),
        lambda own, x: operators.Elite(own, 4).admit(x[:, 1:]),
        lambda own, x: operators.crowded_fitness(x, np.zeros(3)),
        lambda own, x: operators.accelerate(own, x, x[:3], x, 0, 1.0, 1.0, 1.0, 1.0),
    ],
)
def test_a_wrong_shape_is_an_error_and_no_crash(misuse):
    own = search()
    with pytest.raises(ValueError, match="shape"):
        misuse(own, own.sample(4))


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_ins_use_public_names_only(name):
    for node in ast.walk(ast.parse((ROOT / f"rrap_hpc/algorithms/{name}.py").read_text())):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("rrap") for alias in node.names)
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("rrap")):
            assert node.module == "rrap_hpc"
            assert {alias.name for alias in node.names} <= set(rrap_hpc.__all__)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "operators" or node.attr in operators.__all__


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text()
    assert [name for name in rrap_hpc.__all__ + operators.__all__ if f"`{name}" not in page] == []
    assert all(getattr(operators, name).__doc__ for name in operators.__all__)


@pytest.mark.slow
def test_copies_give_the_results_of_their_originals_serially_and_on_two_workers():
    copies = [rrap_hpc.new(f"copies/{name}.py", f"from={name}") for name in BUILT_IN]
    grid = ["problem=glob([coit_cold,taboada_coit])", "seeds=2", "budget=2500", "optimum_time=0"]
    rrap_hpc.run(grid, algorithm=BUILT_IN, out="original", backend="serial")
    rrap_hpc.run(grid, algorithm=copies, out="serial", backend="serial")
    result = command(
        "run", *grid, f"algorithm={','.join(map(str, copies))}", "workers=2", "out=shared"
    )
    assert result.returncode == 0, result.stderr
    columns = ["algorithm", "seed", "loss", "design", "simulated_value", "settings", "front"]
    original, *others = (
        pd.read_parquet(f"{out}/runs")[columns].sort_values(columns[:2], ignore_index=True)
        for out in ("original", "serial", "shared")
    )
    for other in others:
        pd.testing.assert_frame_equal(other, original, check_exact=True)


def test_a_copy_keeps_its_originals_exceptions_and_checks():
    from rrap_hpc.config.algorithms import find_algorithm

    copy = find_algorithm(rrap_hpc.new("ga.py", "from=ga_ardakan"))
    assert copy.parameters("series_cold") == find_algorithm("ga_ardakan").parameters("series_cold")
    with pytest.raises(rrap_hpc.InputError, match="twice leaders"):
        find_algorithm(rrap_hpc.new("w.py", "from=wca")).parameters("", {"population": 6})


@pytest.mark.slow
def test_the_starter_conforms_and_is_never_overwritten(rrap):
    assert rrap("new", "mine.py")[:2] == (0, "mine.py\n")
    rrap_hpc.check_algorithm("mine.py")
    before = Path("mine.py").read_text()
    status, _, error = rrap("new", "mine.py", "from=de")
    assert (status, "already exists" in error, Path("mine.py").read_text()) == (2, True, before)


@pytest.mark.slow
def test_modules_beside_a_plugin_travel_and_enter_the_run_id(plugin):
    os.makedirs("tools")
    Path("tools/__init__.py").write_text("from .sizes import SIZE\n")
    Path("helper.py").write_text("import tools\ndef size(): return tools.SIZE\n")
    method = plugin(
        "from helper import size\nwhile True: search.evaluate(search.sample(size())[:1])"
    )
    grid = ["problem=fyffe", f"algorithm={method}", "seeds=2", "budget=50", "optimum_time=0"]
    for size in (1, 2):
        Path("tools/sizes.py").write_text(f"SIZE = {size}\n")
        table = rrap_hpc.run(grid, out="out")
    assert (table["runs"].tolist(), table["algorithm_version"].nunique()) == ([2, 2], 2)
    os.makedirs("elsewhere")
    assert command("run", *grid, "backend=ray", "out=../ray", cwd="elsewhere").returncode == 0
    assert len(stored("ray").merge(stored("out"))) == 2
    Path("tools/sizes.py").write_text("SIZE = 1 / 0\n")
    rrap_hpc.run(grid, out="broken")
    assert "(tools/sizes.py, line 1)" in stored("broken")["error"][0]
