"""What tables and figures call a variant."""

from pathlib import Path

import pytest

import rrap_hpc
from rrap_hpc.store.results import Results
from rrap_hpc.study.study import Study

QUICK = ["problem=bridge_cold", "seeds=2", "budget=60", "optimum_time=0", "backend=serial"]


def methods(*words, **keys):
    rrap_hpc.run(*words, *QUICK, out="out", **keys)
    return sorted(Study(Results(["out"])).settings["method"])


@pytest.mark.slow
def test_relabelling_runs_nothing_and_the_newest_label_wins(rrap):
    assert methods("algorithm=pso") == ["pso"]
    assert Study(Results(["out"])).settings["label"].tolist() == [None]
    assert methods("algorithm=pso", "algorithm.label=1.10") == ["1.10"]
    label = "PSO, tuned (σ=2)"
    _, table, notes = rrap("run", *QUICK, "algorithm=pso", f"algorithm.label={label}", "out=out")
    assert "0 runs to do" in notes
    assert label in table
    assert methods("algorithm=pso") == [label]
    assert rrap_hpc.summary("out", compare=True).intervals["algorithm"].tolist() == [label]
    assert methods("algorithm=pso", "algorithm.label=null") == ["pso"]


@pytest.mark.slow
def test_variants_never_print_alike():
    entries = [
        "pso",
        {"name": "pso", "inertia": 0.3, "label": "Slow"},
        {"name": "pso", "inertia": [0.4, 0.5], "label": "Both"},
        {"name": "pso", "inertia": 0.6, "label": "de"},
        {"name": "pso", "inertia": 0.1, "label": "Shared"},
        {"name": "de", "scale": 0.5, "label": "Shared"},
        "de",
    ]
    expected = ["Both (inertia=0.4)", "Both (inertia=0.5)", "Shared [de]", "Shared [pso]", "Slow"]
    assert methods(algorithm=entries) == [*expected, "de", "de [pso]", "pso"]
    found = methods(algorithm={"name": "pso", "inertia": 0.2, "label": "pso"})
    assert len({*found}) == 9


@pytest.mark.slow
@pytest.mark.parametrize("words", [["algorithm=algorithm/mine.yaml"], ["study.yaml"]])
def test_a_variant_from_a_file_is_not_called_as_the_default_is(words):
    Path("algorithm").mkdir()
    Path("study.yaml").write_text("defaults: [{algorithm: mine}]")
    Path("algorithm/mine.yaml").write_text("name: pso\ninertia: 0.4")
    assert methods(*words) == ["pso (inertia=0.4)"]
    Path("algorithm/mine.yaml").write_text("name: pso\ninertia: 0.4\nlabel: Ours, at last")
    assert methods(*words) == ["Ours, at last"]
    assert "label: Ours, at last" in rrap_hpc.run(*words, *QUICK, cfg="job")


def test_the_default_keeps_its_name_beside_a_labelled_file():
    Path("tuned.yaml").write_text("name: pso\nlabel: tuned pso\ninertia: 0.4")
    assert methods("algorithm=pso,tuned.yaml") == ["pso", "tuned pso"]


def test_a_parameter_called_label_keeps_its_meaning(plugin):
    path = plugin("search.evaluate(search.sample(search.remaining))", parameters="label: int = 0")
    found = methods(f"algorithm={path}", "algorithm.label=1,2")
    assert found == ["method (label=1)", "method (label=2)"]


def test_a_label_cannot_be_swept():
    with pytest.raises(rrap_hpc.InputError, match="takes one text"):
        methods(algorithm={"name": "de", "label": ["a", "b"]})
