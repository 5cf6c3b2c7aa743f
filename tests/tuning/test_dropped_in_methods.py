"""A file that is dropped into the folder of tuning methods is all that a new method takes."""

import importlib
import json
import os
import sys
import textwrap
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import InputError
from rrap_hpc.tuning import methods

KEYS = {
    "problem": ["bridge_cold", "series_cold"],
    "algorithm": "de",
    "factors": {"population": [10, 20, 400]},
    "budget": 800,
    "seeds": 2,
    "confirm_seeds": 5,
    "backend": "serial",
    "out": "out",
}
HEADER = """
from rrap_hpc.render.drawing import Drawing, panels
from rrap_hpc.tuning.method import Findings, TuningMethod
from rrap_hpc.tuning.options import StudyOptions
from rrap_hpc.tuning.trials import Trial
"""
# Every level runs on the first problem. The best of them go on to all problems and more seeds.
TWO_ROUNDS = """
class Options(StudyOptions):
    finalists: int = 2

def search(runner, options):
    points = [{"population": level} for level in runner.levels()["population"]]
    heats = runner.run([Trial(point, runner.seeds, runner.problem_ids[:1]) for point in points])
    ranked = heats.groupby("trial")["response"].mean().sort_values()
    points = [points[k] for k in ranked.index[: options.finalists]]
    seeds = [*runner.seeds, *runner.fresh_seeds(1)]
    final = runner.run([Trial(point, seeds) for point in points])
    means = final.groupby("trial")["response"].mean()
    rows = [point | {"mean": mean} for point, mean in zip(points, means)]
    return Findings(points[means.idxmin()], {"final": rows})

def drawings(record):
    figure, (ax,) = panels(1)
    ax.plot([row["mean"] for row in record["final"]])
    yield Drawing("final", "The means of the final.", figure)

METHOD = TuningMethod(
    search,
    Options,
    conclusions=lambda record: [f"{len(record['final'])} settings reached the final."],
    drawings=drawings,
    tables={"final": "The finalists"},
)
"""


@pytest.fixture
def drop_in(tmp_path, monkeypatch):
    """Write the method `mine` to a folder that counts as part of the package, and give its path."""
    path = tmp_path / "methods/mine.py"
    path.parent.mkdir()
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, str(path.parent)])

    def write(source):
        path.write_text(HEADER + textwrap.dedent(source))
        importlib.invalidate_caches()
        return path

    yield write
    sys.modules.pop(f"{methods.__name__}.mine", None)


@pytest.mark.slow
def test_a_method_chooses_its_second_round_from_its_first(drop_in, capfd):
    drop_in(TWO_ROUNDS)
    result = rrap_hpc.tune(method="mine", **KEYS)
    runs = pd.read_parquet("out/runs")
    heats = runs[(runs["problem"] == "bridge_cold") & (runs["seed"] < 2)]
    *finalists, loser = heats.groupby("algorithm.population")["loss"].mean().sort_values().index
    assert result.tables["final"]["population"].tolist() == finalists
    assert runs.groupby("algorithm.population").size().to_dict() == {
        **dict.fromkeys(finalists, 6),
        loser: 2,
    }
    assert "8 runs to do, 4 already done" in capfd.readouterr().err
    assert result.best == {
        "population": min(result.record["final"], key=lambda row: row["mean"])["population"]
    }
    assert result.record["feasible_share"] == 1
    assert set(pd.read_parquet("out/confirmation/runs")["seed"]) == set(range(3, 8))
    assert f"population: {result.best['population']}" in Path("out/tuned.yaml").read_text()
    assert "final.png" in os.listdir("out/figures")

    assert rrap_hpc.tune(method="mine", **KEYS).record == result.record
    assert len(pd.read_parquet("out/runs")) == len(runs)


@pytest.mark.slow
def test_a_stored_study_is_reported_with_or_without_its_method(drop_in):
    path = drop_in(TWO_ROUNDS)
    best = rrap_hpc.tune(method="mine", finalists=3, **KEYS | {"problem": "bridge_cold"}).best
    page = rrap_hpc.report("out").read_text()
    for text in ("3 settings reached the final.", "The means of the final.", "The finalists"):
        assert text in page
    path.unlink()
    with open("out/tuning.json") as file:
        stored = rrap_hpc.Tuning(json.load(file))
    assert f"Best setting: population={best['population']}." in stored.conclusions()
    assert (stored.tables, [*stored.drawings()]) == ({}, [])
    assert "Plots are in" not in " ".join(stored.conclusions())


def test_messages_know_the_method_and_its_keys(drop_in):
    drop_in(TWO_ROUNDS)
    for keys, message in [
        (KEYS, "method=taguchi or method=rsm or method=mine"),
        (KEYS | {"method": "mien"}, "Did you mean 'mine'. Valid: taguchi, rsm, mine"),
        (KEYS | {"method": "mine", "finalist": 1}, "Did you mean 'finalists'"),
        (KEYS | {"method": "rsm", "finalists": 1}, "unknown key 'finalists'"),
        ({"method": "mine", "data": [{"a": 1, "y": 2}], "response": "y"}, "cannot analyse a table"),
    ]:
        with pytest.raises(InputError, match=message):
            rrap_hpc.tune(**keys)
    assert not os.path.exists("out")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("pass", "has run none"),
        ("runner.run([])", "at least one trial"),
        ("runner.run([Trial({}, [0], [])])", "at least one problem"),
        ("runner.run([Trial({}, [0], ['bridge_cold'])])", "unknown problem id 'bridge_cold'"),
        ("runner.run([Trial({'scale': 9}, [0])])", "less than or equal to 2"),
    ],
)
def test_a_bad_statementis_refused_before_anything_runs(drop_in, statement, message):
    drop_in(f"""
        def search(runner, options):
            {statement}
            return Findings({{}}, {{}})

        METHOD = TuningMethod(search)
    """)
    with pytest.raises(ValueError, match=message):
        rrap_hpc.tune(method="mine", **KEYS)
    assert not os.path.exists("out")
