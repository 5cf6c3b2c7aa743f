"""Grids, the command line, and results that are never lost or mixed up."""

import contextlib
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.store import writer
from systems import ROOT, RRAP, catalogue_data, command, save_problem, stored

QUICK = ("problem=bridge_cold", "algorithm=de", "budget=500", "optimum_time=0")
RANDOM_SEARCH = "search.evaluate(search.sample(100))"


@pytest.mark.slow
def test_a_grid_from_the_command_line(rrap):
    sweeps = (
        "problem=glob(bridge_*,exclude=*cost)",
        "problem.limits.cost=range(170,181,10)",
        "algorithm=de,wca",
        "algorithm.leaders=3,4",
    )
    status, output, _ = rrap(
        "run", "-m", *sweeps, "seeds=[3,7]", "budget=2e3", "out=résultats (1)", "--format", "json"
    )
    rows = json.loads(output)
    runs = pd.read_parquet("résultats (1)/runs")
    assert (status, len(rows), len(runs)) == (0, 12, 24)
    assert [(row["algorithm"], row["algorithm.leaders"]) for row in rows[:3]] == [
        ("de", None),
        ("wca", 3),
        ("wca", 4),
    ]
    assert set(runs["seed"]) == {3, 7}
    assert set(runs["problem.limits.cost"]) == {170, 180}
    assert set(runs["evaluations"]) == set(runs["budget"]) == {2000}
    assert rows == json.loads(rrap("summary", "résultats (1)", "--format=json")[1])


def test_a_users_experiment_with_files_beside_it(tmp_path, plugin):
    (tmp_path / "study").mkdir()
    save_problem(tmp_path / "study/mine.yaml", catalogue_data(np.random.default_rng(0)))
    plugin(RANDOM_SEARCH, "study/guess", "size: int = 1")
    (tmp_path / "study/all.yaml").write_text(
        "seeds: 2\nbudget: 300\ngrids:\n"
        "  - problem: {name: mine.yaml, limits: {cost: [12, 14]}}\n"
        "    algorithm: [de, {name: guess.py, size: 'range(1,3)'}]\n"
        "  - {problem: mine.yaml, problem.limits.cost: 12, algorithm: de, seeds: [1, 5]}\n"
    )
    table = rrap_hpc.run("study/all.yaml")
    assert table["runs"].tolist() == [3, 2, 2, 2, 2, 2]
    assert table.attrs["out"] == "results/all"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("problem=brige_cold", "Did you mean 'bridge_cold'"),
        ("problem=nowhere/p.yaml", "no problem file"),
        ("algorithm=wac", "Did you mean 'wca'"),
        ("algorithm.populaton=5", "Did you mean 'algorithm.population'"),
        ("algorithm.population=50,2", "algorithm.population should be greater than or equal to 4"),
        ("algorithm.population=7.5", "valid integer"),
        ("algorithm.population=true", "cannot be true"),
        ("algorithm=memetic", "memetic runs on catalogue problems"),
        ("algorithm=wca algorithm.leaders=800", "at least twice"),
        ("problem.limits.wieght=5", "Did you mean 'weight'"),
        ("problem.limits.cost=-1", "greater than 0"),
        ("problem.switch.model=ondemand", "Did you mean 'on_demand'"),
        ("problem.redundancy.strategies=[warm]", "warm standby needs a catalogue"),
        ("seed=3", "Did you mean 'seeds'"),
        ("seeds=0", "seeds"),
        ("seeds=[-1]", "seeds"),
        ("budget=0", "budget"),
        ("backend=rey", "Did you mean 'ray'"),
        ("backend=ray,serial", "cannot be swept"),
        ("ray.adress=x", "Did you mean 'ray.address'"),
        ("shard=5/4", "K/N"),
        ("seeds=[1", "cannot read seeds"),
        ("karimi2031", "Did you mean 'karimi2013'"),
        ("seeds=1000000000", "too many runs"),
        ("problem.limits.cost=range(1,1000000000000)", "too many values"),
        ("seeds=9000 problem.limits.cost=range(1,9000)", "too many runs"),
    ],
)
def test_bad_input_stops_before_anything_is_written(rrap, arguments, message):
    status, output, error = rrap("run", *QUICK, "out=out", *arguments.split())
    assert (status, output) == (2, "")
    assert message in error
    assert not os.path.exists("out")


def test_a_folder_of_other_things_is_left_alone(rrap, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/chapter.tex").write_text("precious")
    status, _, error = rrap("run", *QUICK, "out=thesis")
    assert (status, os.listdir("thesis")) == (2, ["chapter.tex"])
    assert "not a results folder" in error


@pytest.mark.slow
def test_resume_and_extend_do_only_what_is_missing(rrap):
    rrap("run", *QUICK, "seeds=3", "out=a")
    first = pd.read_parquet("a/runs")
    assert "0 runs to do, 3 already done" in rrap("run", *QUICK, "seeds=3", "out=a")[2]
    wider = (*QUICK, "seeds=5", "algorithm=ipso,de", "problem.mission_time=1000,900")
    assert "17 runs to do, 3 already done" in rrap("run", *wider, "out=a")[2]
    rrap("run", *wider, "out=b")
    pd.testing.assert_frame_equal(stored("a"), stored("b"))
    runs = pd.read_parquet("a/runs").set_index("run_id")
    assert runs["seconds"][first["run_id"]].tolist() == first["seconds"].tolist()
    assert runs["algorithm.reach"].notna().sum() == 10


@pytest.mark.slow
def test_files_stay_few_and_share_one_schema(monkeypatch):
    monkeypatch.setattr(writer, "ROWS_PER_FILE", 10)
    for seeds in range(3, 31, 3):
        rrap_hpc.run(*QUICK, seeds=seeds, out="out")
    assert len(os.listdir("out/runs")) == 3
    rrap_hpc.run(*QUICK, algorithm="ipso", seeds=1, out="out")
    assert pd.read_parquet("out/runs")["algorithm.reach"].dropna().tolist() == [2]


@pytest.mark.slow
def test_changed_content_is_never_pooled(tmp_path, plugin):
    for seed in (0, 1):
        save_problem(tmp_path / "p.yaml", catalogue_data(np.random.default_rng(seed)))
        for comment in ("", "  # Changed."):
            table = rrap_hpc.run(
                problem="p.yaml",
                algorithm=plugin(RANDOM_SEARCH + comment),
                seeds=2,
                budget=200,
                out="out",
            )
    assert table["runs"].tolist() == [2] * 4
    assert table[["problem_version", "algorithm_version"]].nunique().tolist() == [2, 2]
    table = rrap_hpc.run("algorithm.scale=0.5", *QUICK, out="out"), rrap_hpc.run(*QUICK, out="out")
    assert table[1]["algorithm.scale"].dropna().tolist() == [0.5, 0.65]


@pytest.mark.slow
def test_shards_cover_the_grid_once_and_merge():
    grid = (*QUICK, "problem.limits.cost=170,175", "seeds=7")
    whole = rrap_hpc.run(*grid, out="whole")
    sizes = [rrap_hpc.run(*grid, shard=f"{k}/3", out=f"part{k}")["runs"].sum() for k in (1, 2, 3)]
    assert sum(sizes) == 14
    assert max(sizes) <= 6
    merged = rrap_hpc.summary("part3", "part1", "part2", "part1", "whole", optimum_time=0)
    pd.testing.assert_frame_equal(merged.drop(columns="seconds"), whole.drop(columns="seconds"))


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["cut short", "a flipped byte", "empty"])
def test_a_damaged_file_is_named_set_aside_and_redone(rrap, tmp_path, damage):
    rrap("run", *QUICK, "out=out")
    before, (file,) = stored("out"), (tmp_path / "out/runs").iterdir()
    content = bytearray(file.read_bytes())
    content[200] ^= 1
    file.write_bytes({"cut short": content[:-50], "empty": b""}.get(damage, content))
    status, _, error = rrap("summary", "out")
    assert status == 0
    assert file.name in error
    assert file.name in rrap("run", *QUICK, "out=out")[2]
    assert os.listdir("out/damaged") == [file.name]
    pd.testing.assert_frame_equal(stored("out"), before)


@pytest.mark.slow
def test_errors_crashes_and_hangs_cost_one_run_each_and_are_retried(rrap, plugin, tmp_path):
    method = plugin(
        f"""
        print("chatter")
        if os.path.exists({str(tmp_path / "broken")!r}):
            if search._seed == 1: raise ValueError("no luck")
            if search._seed == 2: os._exit(7)
            if search._seed == 3: time.sleep(600)
            if search._seed == 4: os.kill(os.getpid(), 11)
        {RANDOM_SEARCH}
        """
    )
    (tmp_path / "broken").touch()
    arguments = (
        "run",
        *QUICK,
        f"algorithm={method}",
        "seeds=6",
        "time_limit=2",
        "backend=serial",
        "out=out",
        "--format=json",
    )
    status, output, error = rrap(*arguments)
    errors = stored("out").set_index("seed")["error"].dropna()
    assert (status, json.loads(output)[0]["runs"], json.loads(output)[0]["failed_runs"]) == (
        1,
        2,
        4,
    )
    for seed, cause in {
        1: "no luck (method.py, line 7)",
        2: "exit status 7",
        3: "time_limit",
        4: "Segmentation",
    }.items():
        assert cause in errors[seed]
        assert errors[seed] in error
    (tmp_path / "broken").unlink()
    status, _, error = rrap(*arguments)
    assert (status, len(stored("out")), stored("out")["error"].count()) == (0, 6, 0)
    assert "4 runs to do" in error


@pytest.mark.slow
def test_a_plugin_cannot_outspend_the_budget_and_repeats_with_global_generators(plugin):
    method = plugin(
        """
        while True:
            try:
                search.evaluate(np.random.uniform(search.lower, search.upper, (size, 10)))
            except Exception:
                pass
        """,
        parameters="size=70",
    )
    for out in "ab":
        table = rrap_hpc.run(*QUICK, "algorithm.size=70,900", algorithm=method, seeds=2, out=out)
    assert table["evaluations"].tolist() == [500, 500]
    pd.testing.assert_frame_equal(stored("a"), stored("b"))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def run(:", "SyntaxError"),
        ("import missing_thing", "line 1"),
        ("x = 1", "must define"),
        ("def run(search, size): ...", "needs a type"),
    ],
)
def test_a_plugin_that_cannot_load(rrap, tmp_path, source, message):
    (tmp_path / "bad.py").write_text(source)
    status, _, error = rrap("run", *QUICK, "algorithm=bad.py")
    assert status == 2
    assert message in error


def test_a_dry_run_counts_and_writes_nothing(rrap):
    rrap("run", *QUICK, "seeds=4", "out=out")
    before = sorted(os.walk("."))
    (record,) = json.loads(
        rrap("run", *QUICK, "seeds=100000", "out=out", "--dry-run", "--format=json")[1]
    )
    assert (record["runs"], record["done"], record["to_do"]) == (100_000, 4, 99_996)
    assert record["estimated_seconds"] > 0
    assert sorted(os.walk(".")) == before


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from rrap_hpc.cli.main import main; main(['--help']); assert not {'numpy', "
        "'hydra'} & set(sys.modules)"
    )
    assert "evaluate" in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_a_program_with_its_own_hydra_keeps_it():
    from hydra import compose, initialize_config_dir

    Path("small.yaml").write_text("defaults: [de, _self_]\npopulation: 9\n")
    with initialize_config_dir(str(ROOT / "conf/algorithm"), version_base="1.3"):
        assert len(rrap_hpc.run(*QUICK, "algorithm=small.yaml")) == 1
        assert compose("wca").population == 1500


@pytest.mark.slow
def test_a_terminal_gets_a_bar_and_a_log_does_not():
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*RRAP, "run", *QUICK, "out=a"],
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError):  # How Linux says that the other end has closed.
        while more := os.read(ours, 4096):
            shown += more
    os.close(ours)
    assert process.wait() == 0
    assert b"ETA" in shown
    assert "\x1b" not in command("run", *QUICK, "out=b").stderr
