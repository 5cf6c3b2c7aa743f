"""A Hydra user's own conf folder."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

import rrap_hpc
from systems import ROOT

FILES = {
    "algorithm/small_de.yaml": (
        "defaults: [de, _self_]\npopulation: 12\ntolerance: ${oc.env:TOLERANCE,0.001}"
    ),
    "algorithm/own_ga.yaml": (
        "defaults: [ga_ardakan]\nsecond_mutation: simple\ngenerations: ${tournament}"
    ),
    "effort/long.yaml": "# @package _global_\nbudget: 700",
    "effort/short.yaml": "# @package _global_\nbudget: 300",
    "experiment/base.yaml": (
        "defaults: [{problem: fyffe}, {algorithm: wca}]\nseeds: 2\nbudget: 100\noptimum_time: 0"
    ),
    "experiment/study.yaml": "# @package _global_\ndefaults:\n- base\n- override "
    "/algorithm: small_de\n"
    "- effort: short\n- _self_\nproblem:\n  limits: {weight: [160, "
    "170]}\nout: ${oc.env:SCRATCH}/b${budget}",
}


@pytest.fixture(autouse=True)
def conf(monkeypatch, tmp_path):
    monkeypatch.setenv("SCRATCH", str(tmp_path / "scratch"))
    for name, text in FILES.items():
        Path("conf", name).parent.mkdir(parents=True, exist_ok=True)
        Path("conf", name).write_text(text)
    shutil.copytree(ROOT / "examples", "conf/problem")


def shown(rrap, *words):
    status, output, error = rrap("run", *words, "--config-dir", "conf", "--cfg", "job")
    assert status == 0, error
    return yaml.safe_load(output)


@pytest.mark.slow
def test_an_experiment_is_composed_and_its_composed_values_are_stored_and_hashed(rrap):
    assert rrap("run", "+experiment=study", "--config-dir=conf")[0] == 0
    runs = pd.read_parquet("scratch/b300/runs")
    assert (len(runs), set(runs["algorithm.population"]), set(runs["algorithm.tolerance"])) == (
        4,
        {12},
        {0.001},
    )
    plain = "algorithm.population=12", "algorithm.tolerance=0.001", "problem.limits.weight=160,170"
    rrap_hpc.run(
        *plain, problem="fyffe", algorithm="de", seeds=2, budget=300, out="plain", optimum_time=0
    )
    assert set(pd.read_parquet("plain/runs")["run_id"]) == set(runs["run_id"])


def test_cfg_job_shows_overrides_groups_and_removals_and_runs_nothing(rrap):
    job = shown(rrap, "study", "effort=long", "~seeds", "algorithm.scale=0.5")
    assert (job["out"], job["budget"], "seeds" in job) == (
        f"{os.environ['SCRATCH']}/b700",
        700,
        False,
    )
    assert job["problem"] == {"name": "fyffe", "limits": {"weight": [160, 170]}}
    assert [job["algorithm"][key] for key in ("name", "population", "scale")] == ["de", 12, 0.5]
    assert shown(rrap, "study", "budget=9")["out"].endswith("/b9")
    assert (
        shown(rrap, "study", "out=p${algorithm.population}-${problem.limits.cost}")["out"]
        == "p12-130"
    )
    assert not os.path.exists("scratch")


def test_a_key_may_follow_a_swept_one():
    keys = "algorithm.population=10,20", "budget=${algorithm.population}0"
    table = rrap_hpc.run(*keys, problem="fyffe", algorithm="de", seeds=1, optimum_time=0)
    assert table["evaluations"].tolist() == [100, 200]


def test_a_users_value_beats_an_inherited_exception():
    rrap_hpc.run(
        problem="series_cold",
        algorithm="own_ga",
        seeds=1,
        config_dir="conf",
        out="out",
        optimum_time=0,
    )
    run = pd.read_parquet("out/runs").iloc[0]
    keys = "second_mutation", "second_crossover", "generations"
    assert [run[f"algorithm.{key}"] for key in keys] == ["simple", "max_min", 4]


def test_own_groups_are_listed_and_a_problem_stays_data(rrap):
    output = rrap("list", "--config-dir", "conf")[1]
    assert all(name in output for name in ("small_de", "cooling_loop", "study", "fyffe"))
    with Path("conf/problem/pump_skid.yaml").open("a") as file:
        file.write("name: ${oc.env:SCRATCH}\n")
    assert (
        rrap_hpc.solve(problem="pump_skid", config_dir="conf")["problem"][0] == "${oc.env:SCRATCH}"
    )


def test_hydras_own_keys(rrap):
    job = shown(rrap, "study", "hydra.sweep.dir=there/${seeds}", "hydra/launcher=ray", "-m")
    assert (job["out"], job["backend"]) == ("there/2", "ray")


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "--config-name study",
        "-cn study",
        "--config-name=study.yaml",
        "study hydra/sweeper=basic",
        "study hydra.verbose=true",
    ],
)
def test_what_a_hydra_user_types_is_taken(rrap, words):
    assert shown(rrap, *words.split()) == shown(rrap, "study")


def populations(*words):
    shutil.rmtree("results", ignore_errors=True)
    table = rrap_hpc.run("sizes", *words, config_dir="conf", optimum_time=0)
    return table["algorithm.population"].tolist()


@pytest.mark.slow
def test_each_option_of_a_swept_group_keeps_its_sweeper_params(capfd):
    Path("conf/size").mkdir()
    for name, values in ("small", "10,20"), ("large", "30,40"):
        params = {"hydra": {"sweeper": {"params": {"algorithm.population": values}}}}
        Path(f"conf/size/{name}.yaml").write_text(f"# @package _global_\n{yaml.safe_dump(params)}")
    study = "defaults: [{/size: small}, _self_]\nproblem: series_cold\nseeds: 1\nbudget: 50\n"
    Path("conf/experiment/sizes.yaml").write_text(f"{study}algorithm: de")
    assert populations("size=small,large") == [10, 20, 30, 40]
    assert "same runs" not in capfd.readouterr().err
    assert populations("size=small,large", "algorithm.population=8") == [8]
    params = "hydra: {sweeper: {params: {size: 'small,large', algorithm: de}}}"
    Path("conf/experiment/sizes.yaml").write_text(study + params)
    assert populations() == [10, 20, 30, 40]


@pytest.mark.slow
def test_a_range_of_fractions_is_hydras_and_says_so(rrap):
    words = "run", "problem=series_cold", "algorithm=de", "seeds=1", "budget=50", "out=out"
    error = rrap(*words, "algorithm.crossover_rate=range(0.7,1.0,0.1)")[2]
    assert "The stop is included. It has 0.7999999999999999 for 0.8" in error
    lines = rrap(*words, "algorithm.crossover_rate=0.8")[1].splitlines()
    shown_rates = [line.split()[1] for line in lines[3:8]]
    assert shown_rates == ["0.7", "0.7999999999999999", "0.8", "0.9", "1"]
    assert "as in Hydra" not in rrap(*words, "algorithm.crossover_rate=range(0.25,1.0,0.25)")[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("study hydra/launcher=submitit_slurm", "rrap new slurm.sbatch"),
        ("study out=${oc.env:NOT_SET_ANYWHERE}", "NOT_SET_ANYWHERE"),
        ("study hydra/sweeper=optuna", "rrap tune"),
        ("study hydra.help.header=x", "Leave it out."),
        ("study --seeds 3", "write seeds=3"),
        ("study --info", "--info. The options are --format, --config-dir"),
        ("study out=${nothing}", "'nothing' not found"),
        ("study ~workers", "none sets workers"),
        ("study effort=middling", "effort/middling"),
        ("study budget=1,2", "must be the same for all grids"),
    ],
)
def test_mistakes_are_named(rrap, words, message):
    status, _, error = rrap("run", *words.split(), "--config-dir", "conf")
    assert (status, message in error) == (2, True), error
