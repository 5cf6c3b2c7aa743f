"""Sweeps over intervals, which one Sobol sequence samples."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml

import rrap_hpc
from rrap_hpc.config.experiments import with_experiment
from rrap_hpc.config.overrides import parse_arguments
from rrap_hpc.runner.grid import Grid
from rrap_hpc.store.folder import Folder
from systems import stored

PSO = ["problem=bridge_cold", "algorithm=pso"]
INERTIA = "algorithm.inertia=interval(0.1,1)"
POPULATION = "algorithm.population=tag(log,interval(10,300))"
QUICK = ["seeds=1", "budget=60", "optimum_time=0", "backend=serial"]


def planned(*words, **keys):
    grid = Grid(with_experiment(*parse_arguments(words, keys)))
    return [setting.columns()["settings"] for setting, _ in grid.settings()]


def column(rows, key):
    return np.array([row[key] for row in rows])


def test_each_cell_of_two_intervals_has_one_point():
    rows = planned(*PSO, "algorithm.inertia=interval(0,1)", "budget=interval(1,800)", "points=64")
    cells = zip(
        column(rows, "algorithm.inertia") * 8 // 1, (column(rows, "budget") - 1) // 100, strict=True
    )
    assert len({*cells}) == 64


def test_points_are_rounded_and_never_change():
    rows = planned(*PSO, INERTIA, POPULATION, "points=3")
    points = [(row["algorithm.inertia"], row["algorithm.population"]) for row in rows]
    assert points[::2] == [(0.66224, 190), (0.43724, 80)]


def test_every_way_to_write_a_sample_gives_the_same_points(rrap):
    rows = planned(*PSO, INERTIA, POPULATION, "points=5")
    assert planned("points=9", POPULATION, INERTIA, *PSO)[:5] == rows
    keys = dict(word.split("=") for word in (INERTIA, POPULATION))
    assert planned(*PSO, points=5, **keys) == rows
    Path("flow.yaml").write_text(
        "problem: bridge_cold\npoints: 5\nalgorithm:\n"
        "  - {name: pso, inertia: interval(0.1,1), population: tag(log, interval(10, 300))}"
    )
    Path("hydra.yaml").write_text(yaml.dump({"hydra": {"sweeper": {"params": keys}}, "points": 5}))
    Path("printed.yaml").write_text(rrap("run", INERTIA, "flow.yaml", "--cfg", "job")[1])
    assert planned("flow.yaml") == planned("hydra.yaml", *PSO) == planned("printed.yaml") == rows


def test_whole_values_get_fair_shares_and_logs_even_decades():
    rows = planned(
        *PSO,
        "algorithm.population=interval(4,7)",
        "algorithm.inertia=tag(log,interval(1e-4,1))",
        "points=256",
    )
    assert Counter(column(rows, "algorithm.population")) == dict.fromkeys([4, 5, 6, 7], 64)
    decades = np.floor(np.log10(column(rows, "algorithm.inertia")))
    assert Counter(decades) == dict.fromkeys([-4, -3, -2, -1], 64)


def test_a_point_joins_problem_and_algorithm_and_is_crossed_with_other_sweeps():
    keys = ["problem.limits.cost=interval(100,200)", "problem.redundancy.max=interval(3,6)"]
    rows = planned(*PSO, *keys, INERTIA, "algorithm.population=8,9", "baselines=de", "points=8")
    of_pso = [row for row in rows if "algorithm.inertia" in row]
    assert (len(rows), len(of_pso)) == (24, 16)
    assert len({row["problem.limits.cost"] for row in rows}) == 8
    assert len({(row["problem.limits.cost"], row["algorithm.inertia"]) for row in of_pso}) == 8
    assert {row["problem.redundancy.max"] for row in rows} == {3, 4, 5, 6}


def test_a_key_that_refers_to_an_interval_has_its_values():
    keys = ["algorithm.own_pull=interval(1,2)", "algorithm.social_pull=${algorithm.own_pull}"]
    rows = planned(*PSO, *keys, "points=4")
    assert len(rows) == 4
    assert all(row["algorithm.own_pull"] == row["algorithm.social_pull"] for row in rows)


@pytest.mark.slow
def test_more_points_resume_and_shards_share_them(rrap):
    out = rrap_hpc.run(*PSO, *QUICK, INERTIA, points=3).attrs["out"]
    assert "algorithm.inertia=interval(0.1,1)" in Folder(out).commands()[0]["command"]
    estimate = rrap_hpc.run(*PSO, *QUICK, INERTIA, points=8, dry_run=True).iloc[0]
    assert (estimate["out"], estimate["done"], estimate["to_do"]) == (out, 3, 5)
    printed = rrap("run", *PSO, *QUICK, INERTIA, "points=8")[1]
    for row in planned(*PSO, INERTIA, "points=8"):
        assert str(row["algorithm.inertia"]) in printed
    for shard in ("1/2", "2/2"):
        rrap_hpc.run(*PSO, *QUICK, INERTIA, points=8, shard=shard, out="shards")
    assert stored("shards").equals(stored(out))


def test_solve_takes_intervals():
    table = rrap_hpc.solve("problem=fyffe", "problem.limits.weight=interval(160,190)", points=3)
    assert table["problem.limits.weight"].nunique() == 3
    assert table.sort_values("problem.limits.weight")["value"].is_monotonic_increasing


def test_refused_points_are_left_out_with_a_warning(rrap):
    sso = ["problem=bridge_cold", "algorithm=sso", "algorithm.from_own=0.25", "points=8"]
    sso += ["algorithm.from_chance=0.25"]
    half = [*sso, "algorithm.from_leader=interval(0,1)"]
    assert len(planned(*half)) == 4
    assert "4 of the 8 points are left out. sso: from_leader" in rrap("run", *half, *QUICK)[2]
    assert rrap("run", *half, "strict=true")[0] == 2
    with pytest.raises(rrap_hpc.InputError, match="every one of the 8 points"):
        planned(*sso, "algorithm.from_leader=interval(0.6,1)")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("algorithm.population=interval(0,9) points=1", "reaches 0, but the value should be"),
        ("problem.switch.reliability=interval(0.5,1.001) points=2", "reaches 1.001"),
        ("problem.limits.cost=interval(0,9) points=2", "reaches 0"),
        ("algorithm.population=interval(4.2,4.8) points=2", "has none"),
        ("algorithm.inertia=interval(1,0.1) points=2", "first end must be below"),
        ("algorithm.inertia=interval(0,inf) points=2", "finite"),
        ("algorithm.inertia=tag(log,interval(0,1)) points=2", "above 0"),
        ("algorithm.inertia=tag(lg,interval(0.1,1)) points=2", "only tag is log"),
        ("problem.switch.model=interval(0,1) points=2", "no range of numbers"),
        ("problem.redundancy.mixing=interval(0,1) points=2", "no range of numbers"),
        ("algorithm.inertai=interval(0,1) points=2", "Did you mean 'algorithm.inertia'"),
        ("seeds=interval(1,5) points=2", "seeds cannot be an interval"),
        ("points=4", "no key is one"),
        (INERTIA, "needs points=N"),
        (f"{INERTIA} points=0", "points should be"),
        (f"{INERTIA} points=2,4", "cannot be swept"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(rrap, words, cause):
    status, _, error = rrap("run", *PSO, *words.split(), "out=out")
    assert status == 2
    assert cause in error
    assert not Path("out").exists()
