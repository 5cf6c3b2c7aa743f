"""`rrap new FOLDER from=RESULTS` gives a reader all that repeats a study."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.plugins.code import Code
from rrap_hpc.store.results import Results
from rrap_hpc.study.study import Study
from systems import DATA

QUICK = ["optimum_time=0", "backend=serial"]
SPEND = "search.evaluate(search.sample(search.remaining))"
SMALL = ["problem=bridge_cold", "seeds=1", "budget=60", "out=out", *QUICK]


def run_ids(*folders):
    return {*Results(folders).runs["run_id"]}


def repeated(monkeypatch, origin="out"):
    """Write the study, move it, and run it from another working folder. Returns its results."""
    rrap_hpc.new("paper", f"from={origin}")
    home = Path.cwd()
    Path("reader/desk").mkdir(parents=True)
    shutil.move("paper", "reader/got")
    with monkeypatch.context() as patch:
        patch.chdir("reader/desk")
        rrap_hpc.run("../got/study.yaml", *QUICK, out=home / "again")
    return "again"


def names(folder):
    return Study(Results([folder])).settings[["instance", "method"]].sort_index()


def edit_command(change):
    (path,) = Path("out/commands").iterdir()
    path.write_text(change(path.read_text()))


@pytest.mark.slow
def test_several_commands_with_plug_ins_and_labels(monkeypatch):
    shutil.copytree(DATA / "format_2/open_model", "mine")
    Path("mine/tools").mkdir()
    Path("mine/tools/steps.py").write_text(f"def spend(search):\r\n    {SPEND}\r\n")
    Path("mine/ours.py").write_text(
        "from typing import Literal\nfrom tools.steps import spend\n"
        "def run(search, way: Literal[1, 2] = 1, note='', sizes: list[int] = [], fast=False):\n"
        "    spend(search)\n"
    )
    Path("mine/damped.yaml").write_text("name: pso\ninertia: 0.4")
    ours = ["algorithm=mine/ours.py", "algorithm.way=1,2", "algorithm.note='a, b'"]
    rrap_hpc.run(*SMALL, *ours, "algorithm.sizes=[1,2]", "algorithm.fast=true")
    rrap_hpc.run(*SMALL, "algorithm=mine/damped.yaml", "problem.mission_time=900,1000")
    own = ["problem=mine/own.yaml", "plugins=mine/voted.py", "algorithm=de", "seeds=[3,7]"]
    rrap_hpc.run(*SMALL, "algorithm=de", "budget=null", "time_budget=0.01", "algorithm.label=Timed")
    for label in ("first", r"DE, at \${cost}"):
        rrap_hpc.run(*SMALL, *own, f"algorithm.label={label}")
    shutil.rmtree("mine")
    again = repeated(monkeypatch)
    assert run_ids(again) == run_ids("out")
    assert names(again).equals(names("out"))
    assert "DE, at ${cost}" in names(again)["method"].tolist()
    before, after = (Results([one]).instances for one in ("out", again))
    assert any(record["published"] for record in before.values())
    assert before == after


@pytest.mark.slow
@pytest.mark.parametrize(
    "more", ["budget=interval(50,70)", "problem.limits.cost=interval(150,200)"]
)
def test_one_shard_of_a_sample_gives_the_whole_sweep(monkeypatch, more):
    monkeypatch.setattr("rrap_hpc.commands.bundle.experiments._PART_BYTES", 1000)
    keys = ["algorithm=pso,de", "algorithm.inertia=interval(0.1,1)", "algorithm.scale=0.5,0.6"]
    rrap_hpc.run(*SMALL, *keys, more, "points=6", "shard=1/2")
    rrap_hpc.run(*SMALL, *keys, more, "points=6", "shard=2/2", "out=other")
    assert run_ids(repeated(monkeypatch)) == run_ids("out", "other")
    is_split = Path("reader/got/study-2.yaml").exists()
    assert is_split == more.startswith("problem")


@pytest.mark.slow
def test_a_tuning_study_and_solves(monkeypatch):
    factors = {"scale": [0.4, 0.9], "population": [8, 16]}
    rrap_hpc.tune(
        *SMALL,
        "seeds=2",
        "optimum_time=3",
        method="taguchi",
        algorithm="de",
        factors=factors,
        confirm_seeds=5,
    )
    solved = rrap_hpc.solve("problem=fyffe", "problem.limits.weight=170,180", "out=out")
    assert run_ids(repeated(monkeypatch)) == run_ids("out")
    rrap_hpc.run("reader/got/confirmation.yaml", *QUICK, out="confirmed")
    assert run_ids("confirmed") == run_ids("out/confirmation")
    shown = ["problem", "problem.limits.weight", "value"]
    assert rrap_hpc.solve("experiment=reader/got/solves.yaml")[shown].equals(solved[shown])


def test_a_front_that_was_only_solved():
    front = rrap_hpc.solve(problem=DATA / "format_2/system.yaml", front=True, out="out")
    again = rrap_hpc.solve(experiment=rrap_hpc.new("paper", "from=out"), out="again")
    assert again["value"].tolist() == front["value"].tolist()
    assert Results(["again"]).asked_solves == Results(["out"]).asked_solves


@pytest.mark.slow
@pytest.mark.parametrize("sample", ["format_1", "format_2", "format_2/open_model"])
def test_old_formats(rrap, sample):
    stored = DATA / sample / "stored"
    status, _, notes = rrap("new", "paper", f"from={stored}")
    runs = pd.read_parquet(stored / "runs")
    assert status == 0
    assert "left out" not in notes
    assert ("of revision" in notes) == (runs["revision"][0] != rrap_hpc.version.REVISION)
    if "open_model" in sample:
        (place,) = [word for word in notes.split() if word.startswith("strategies/")]
        Path("paper", place).parent.mkdir(parents=True)
        shutil.copy(DATA / sample / "voted.py", Path("paper", place))
    assert rrap_hpc.run("paper/study.yaml", dry_run=True)["runs"][0] == len(runs)


def test_what_cannot_be_given_is_said_and_no_code_is_run(rrap):
    Path("weights.txt").write_text("1")
    Path("loads.py").write_text(
        f"open('weights.txt').read()\nimport os\nos.makedirs('loaded', exist_ok=True)\n"
        f"def run(search):\n    {SPEND}\n"
    )

    def inline(search):
        search.evaluate(search.sample(search.remaining))

    rrap_hpc.run(*SMALL, algorithm=["loads.py", inline])
    Path("loaded").rmdir()
    notes = rrap("new", "paper", "from=out")[2]
    assert not Path("loaded").exists()
    for text in (notes, Path("paper/study.yaml").read_text()):
        assert "inline is left out" in text
        assert "loads.py loads weights.txt" in text
    estimate = rrap_hpc.run("paper/study.yaml", out="out", dry_run=True)
    assert (estimate["runs"][0], estimate["done"][0]) == (1, 1)


@pytest.mark.parametrize(("name", "module"), [("../../../x", "ok.py"), ("x", "../../../x.py")])
def test_a_stored_name_cannot_lead_out_of_the_folder(rrap, name, module):
    rrap_hpc.run(*SMALL, "algorithm=de,pso")
    code = Code(name, "pass", ((module, "pass"),)).digest

    def change(text):
        command = json.loads(text.replace("bridge_cold", "../../y"))
        command["grids"][0]["algorithms"]["../../y"][0] |= {"name": name, "code": code}
        stored = {"plugins": {code: "pass"}, "plugin_modules": {code: {module: "pass"}}}
        return json.dumps(command | stored | {"command": "rrap\nseeds: 99"})

    edit_command(change)
    notes = rrap("new", "paper", "from=out")[2]
    assert "no plain file name" in notes
    assert "No stored command plans 1 run" in notes
    assert sorted(path.name for path in Path().iterdir()) == ["out", "paper"]
    assert "\nseeds" not in Path("paper/study.yaml").read_text()


def test_refusals(rrap):
    rrap_hpc.run(*SMALL, "algorithm=de")
    rrap_hpc.new("paper", "from=out")
    (problem,) = Path("paper/problems").iterdir()
    for words, cause in [
        (["new", "paper", "from=out"], "already exists"),
        (["new", "other", "from=paper"], "is not a results folder"),
        (["new", "other.yaml", "from=out"], "a folder that repeats a study"),
        (["run", "paper/study.yaml", "problem.mission_time=5"], "is a stored problem"),
    ]:
        status, _, error = rrap(*words)
        assert (status, cause in error) == (2, True)
    problem.write_text(problem.read_text().replace("175.0", "170.0"))
    assert "has changed since" in rrap("run", "paper/study.yaml", "--dry-run")[2]
    edit_command(lambda text: text.replace('"seeds"', '"lost"'))
    assert "damaged" in rrap("new", "other", "from=out")[2]
    assert not Path("other").exists()
