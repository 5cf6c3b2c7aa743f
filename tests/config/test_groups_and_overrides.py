"""The effect of choosing groups, replacing a problem or algorithm, and passing None."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import InputError
from rrap_hpc.config.experiments import with_experiment
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.overrides import parse_arguments
from rrap_hpc.runner.grid import Grid
from systems import ROOT

QUICK = {"backend": "serial", "optimum_time": 0}
WEIGHT, POPULATION = "problem.limits.weight", "algorithm.population"


@pytest.fixture(autouse=True)
def conf(scratch_folder):
    shutil.copytree(ROOT / "tests/data/cases/hydra/conf", "conf")


def write(**files):
    for name, text in files.items():
        path = Path("conf", *name.split("__")).with_suffix(".yaml")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


@takes_config_dir
def _settings(words, keys):
    grid = Grid(with_experiment(*parse_arguments(words, keys)))
    return [setting.columns() for setting, _ in grid.settings()]


def planned(words, *columns, **keys):
    """These columns of each setting that the command would run."""
    rows = [one | one["settings"] for one in _settings(words.split(), keys, config_dir="conf")]
    picked = [tuple(row.get(column) for column in columns) for row in rows]
    return picked if len(columns) > 1 else [value for (value,) in picked]


def test_a_sweep_over_a_group_runs_each_choice_and_tells_them_apart():
    table = rrap_hpc.run("study", "effort=short,long", config_dir="conf", out="out", **QUICK)
    assert table[["budget", "runs"]].values.tolist() == [[100, 2], [900, 2]]
    runs = pd.read_parquet("out/runs")
    assert sorted(zip(runs["budget"], runs["evaluations"], strict=True)) == (
        [(100, 100)] * 2 + [(900, 900)] * 2
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "budgets"),
    [
        ("study ~effort", [2000]),
        ("study ~effort=long", [2000]),
        ("study effort=glob(*)", [900, 100]),
        ("study +effort=short", [100]),
        ("study ++effort=short", [100]),
        ("study effort=[long,short]", [100]),
        ("study effort=short,long budget=5", [5]),
        ("base effort=short,long", [100, 900]),
        ("problem=fyffe algorithm=de +effort=short,long", [100, 900]),
        ("+experiment=study,base", [900, 2000]),
        ("swept", [100, 900]),
        ("swept effort=long", [900]),
        ("sized size=s,m", [30, 40]),
    ],
)
def test_choices_of_groups(words, budgets):
    write(
        experiment__swept="defaults: [study]\nhydra: {sweeper: {params: {effort: 'short,long'}}}",
        experiment__sized="defaults: [base, {/size: '???'}]\nbudget: ${size.n}0",
        size__s="n: 3",
        size__m="n: 4",
    )
    assert planned(words, "budget") == budgets


def test_choices_that_give_the_same_runs_are_named(capsys):
    assert planned("study", "budget", effort=["short", "long"], budget=5) == [5]
    assert "effort=long gives the same runs as effort=short" in capsys.readouterr().err


def test_self_first_lets_the_group_win():
    assert planned("self_first", "algorithm", POPULATION) == [("de", 16)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("study ~effort=short", "Could not delete 'effort=short'"),
        ("study ~budget=5", "budget, which is 900"),
        ("study effort=null", "~effort leaves it out"),
        ("study effort=glob(x*)", "matches no option of effort: long, short"),
        ("study effort=range(2000)", "the limit is 1,000"),
        ("open", "budget is left as"),
        ("unchosen", "You must specify 'effort'"),
        ("round", "leads back to its own file"),
    ],
)
def test_mistakes_are_named(words, message):
    write(
        experiment__open="problem: fyffe\nalgorithm: de\nbudget: ???",
        experiment__unchosen="defaults: [base, {/effort: '???'}]",
        experiment__round="defaults: [trip]",
        experiment__trip="defaults: [round]",
    )
    with pytest.raises(InputError, match=message):
        planned(words, "budget")


def test_a_file_may_build_on_the_built_in_one_that_it_hides():
    write(
        algorithm__wca="defaults: [wca, _self_]\npopulation: 77",
        experiment__juybari_wca="defaults: [juybari_wca, {override /algorithm: wca}]\nbudget: 9",
    )
    assert planned("problem=fyffe algorithm=wca", POPULATION) == [77]
    assert planned("juybari_wca", POPULATION, "budget") == [(77, 9)] * 2


def test_a_reference_follows_the_swept_key_however_it_is_written():
    for reference in ("${algorithm.leaders}", "${.leaders}", "${leaders}", "${oc.select:.leaders}"):
        words = f"problem=fyffe algorithm=wca algorithm.leaders=3,4 {POPULATION}={reference}0"
        assert planned(words, "algorithm.leaders", POPULATION) == [(3, 30), (4, 40)]


def test_the_testbed_on_another_problem_leaves_that_problem_as_it_is(capsys):
    assert set(planned("testbed problem=series_active", "problem", WEIGHT)) == {
        ("series_active", 200)
    }
    assert f"fyffe_mixing, and so not used for series_active: {WEIGHT}" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "instances"),
    [
        ("heavy problem=series_active", [("series_active", 200)]),
        ("heavy problem=fyffe", [("fyffe", 180), ("fyffe", 190)]),
        ("heavy problem=coit_cold,fyffe", [("coit_cold", 170), ("fyffe", 180), ("fyffe", 190)]),
        ("heavy problem=glob(fyffe*)", [("fyffe", 180), ("fyffe", 190), ("fyffe_mixing", 170)]),
        (f"heavy problem=coit_cold {WEIGHT}=175", [("coit_cold", 175)]),
        ("heavy problem=coit_cold +limits=tight", [("coit_cold", 160)]),
        ("chosen problem=coit_cold", [("coit_cold", 170)]),
        ("chosen problem=fyffe", [("fyffe", 185)]),
        ("following problem=fyffe,coit_cold", [("fyffe", 170), ("coit_cold", 165)]),
        ("unnamed problem=coit_cold", [("coit_cold", 185)]),
        ("derived", [("coit_cold", 170)]),
        ("including", [("coit_cold", 170)]),
        ("joined", [("fyffe", 185), ("coit_cold", 170)]),
    ],
)
def test_a_replaced_problem_takes_its_keys_with_it(words, instances):
    write(
        experiment__heavy=f"problem: fyffe\n{WEIGHT}: [180, 190]",
        experiment__chosen=f"defaults: [{{/problem: fyffe}}, _self_]\n{WEIGHT}: 185",
        experiment__following="defaults: [{/problem: fyffe}, {optional /limits: '${problem}'}]",
        experiment__unnamed=f"{WEIGHT}: 185",
        experiment__derived="defaults: [heavy, _self_]\nproblem: coit_cold",
        experiment__including="include: [heavy]\nproblem: coit_cold",
        experiment__joined=f"problem: fyffe\n{WEIGHT}: 185\ngrids: [{{}}, {{problem: coit_cold}}]",
        limits__tight="# @package problem.limits\nweight: 160",
        limits__coit_cold="# @package problem.limits\nweight: 165",
    )
    assert planned(words, "problem", WEIGHT, algorithm="de") == instances


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("named algorithm=pso", [("pso", 20)]),
        ("named algorithm=small", [("de", 20)]),
        ("named algorithm=de,pso", [("de", 20), ("pso", 20)]),
        ("joined", [("de", 20), ("pso", 20)]),
        ("before", [("de", 48)]),
        ("unnamed algorithm=pso", [("pso", 20)]),
        ("chosen algorithm=de", [("de", 48)]),
        ("chosen algorithm=small,pso", [("de", 16), ("pso", 50)]),
        ("including algorithm=de", [("de", 48)]),
        ("as_in_hydra algorithm=pso", [("pso", 20)]),
    ],
)
def test_a_replaced_algorithm_leaves_the_keys_that_its_successor_takes(words, settings):
    write(
        experiment__named="algorithm: {name: de, population: 20, scale: 0.7}",
        experiment__joined=f"algorithm: de\n{POPULATION}: 20\ngrids: [{{}}, {{algorithm: pso}}]",
        experiment__before="defaults: [_self_, {/algorithm: de}]\nalgorithm: {population: 99}",
        experiment__unnamed=f"{POPULATION}: 20",
        experiment__chosen="defaults: [{/algorithm: small}]",
        experiment__including="include: [chosen]",
        experiment__as_in_hydra=f"defaults: [{{/algorithm: small}}, _self_]\n{POPULATION}: 20",
    )
    assert planned(words, "algorithm", POPULATION, problem="fyffe") == settings


def test_a_commands_file_is_not_taken_for_another_of_the_same_name():
    Path("mine.yaml").write_text("name: de\npopulation: 17")
    write(
        algorithm__mine="name: pso\npopulation: 33",
        experiment__mine="name: pso\npopulation: 34",
        experiment__chosen="defaults: [{/algorithm: de}, _self_]\nproblem: fyffe",
    )
    assert planned("chosen algorithm=mine.yaml", "algorithm", POPULATION) == [("de", 17)]


def test_tune_drops_the_keys_and_factors_of_what_is_replaced():
    write(experiment__levels=f"include: [wca_taguchi]\n{WEIGHT}: 150\nalgorithm.flow: 1")
    keys = {"problem": "bridge_cold", "algorithm": "de", "factors.scale": [0.4, 0.9]}
    text = rrap_hpc.tune("levels", **keys, config_dir="conf", cfg="job")
    assert [word in text for word in ("scale", "weight", "flow", "leaders")] == [True] + [False] * 3


@pytest.mark.parametrize(
    ("key", "value", "default"),
    [
        ("budget", 7, 50_000),
        ("samples", 7, 0),
        (POPULATION, 7, 48),
        ("problem.redundancy.max", 3, None),
    ],
)
def test_none_is_null(key, value, default):
    write(experiment__own=f"problem: fyffe\nalgorithm: de\n{key}: {value}")
    assert planned("own", key) == [value]
    assert planned("own", key, **{key: None}) == [default]
    assert _settings(["own"], {key: None}, config_dir="conf") == _settings(
        ["own", f"{key}=null"], {}, config_dir="conf"
    )


def test_none_removes_a_problems_target_and_the_stored_command_says_so():
    plain = rrap_hpc.solve(problem="fyffe")["value"][0]
    Path("aimed.yaml").write_text(
        f"kind: catalogue\nparts: {ROOT}/conf/problem/parts/fyffe.csv\nobjective: cost\n"
        "target: {reliability: 0.9}\nlimits: {cost: 130, weight: 170}"
    )
    keys = {"problem.target": None, "problem.objective": None}
    assert rrap_hpc.solve(problem="aimed.yaml", **keys, out="out")["value"][0] == plain
    (record,) = Path("out/commands").iterdir()
    assert "problem.target=null" in record.read_text()


def test_none_still_means_not_given_where_it_did(capsys):
    write(experiment__own="defaults: [study]\nout: there\noptimum_time: 0\nbackend: serial")
    names = "out optimum_time backend workers seeds problem algorithm effort shard design"
    keys = dict.fromkeys([*names.split(), WEIGHT, "algorithm.leaders"])
    table = rrap_hpc.run("own", **keys, config_dir="conf", cfg=None)
    assert (table.attrs["out"], table["runs"][0], table["evaluations"][0]) == ("there", 2, 900)
    assert table["optimum"].isna().all()
    assert f"not used: {WEIGHT}=None" in capsys.readouterr().err
