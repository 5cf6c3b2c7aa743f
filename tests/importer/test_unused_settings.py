"""A setting that can change nothing gets a warning, and one that can gets none."""

from pathlib import Path

import numpy as np
import pytest

import rrap_hpc
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.importer.unused_settings import unused_settings
from rrap_hpc.problems.codec import problem_from_data
from systems import CASES, ROOT, SWITCHES, catalogue_data, rate_data

PART = {"subsystem": "a", "failure_rate": 0.01, "cost": 1, "weight": 0, "technical_cost": 1}
CATALOGUE = {"kind": "catalogue", "mission_time": 10, "parts": [PART], "redundancy": {"max": 3}}
REPAIRED = {"subsystem": "a", "a": 1, "p": -1, "b": 1, "q": 1}
REPAIRED |= {f"{rate}_rate_{end}": 0.1 for rate in ("failure", "repair") for end in ("min", "max")}
RATES = {"kind": "rate", "objective": "availability", "steady_state": True, "parts": [REPAIRED]}
RATES |= {"limits": {"cost": 100}}


@pytest.mark.parametrize(
    ("case", "value", "said"),
    [
        ("idle_common_cause", 0.9639, "common_cause of 'pump1', 'pump2', 'valve1', 'valve2'"),
        ("idle_standby", 0.659781, "every part runs actively"),
    ],
)
def test_the_warning_is_shown_and_reaches_check_and_the_results_folder(case, value, said, capfd):
    problem = CASES / "claims" / f"{case}.yaml"
    assert rrap_hpc.solve(problem=problem, out="out")["value"][0] == pytest.approx(value, abs=1e-6)
    lines = capfd.readouterr().err.splitlines()
    assert any(line.startswith("warning:") and said in line for line in lines)
    assert said in rrap_hpc.check(problem=problem)["remarks"][0]
    assert any(said in path.read_text() for path in Path("out").rglob("*.json"))


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        (CATALOGUE | {"switch": SWITCHES[1]}, ["switch"]),
        (CATALOGUE | {"redundancy": {"max": 3, "mixing": True}}, ["redundancy.mixing"]),
        (CATALOGUE | {"subsystems": {"a": {"max": 2}}}, ["redundancy.max"]),
        (CATALOGUE | {"limits": {"weight": 5, "parts": 9}}, ["limits.weight"]),
        (CATALOGUE | {"activities": {"technical": {"factor": 1}}}, ["activities.technical"]),
        (CATALOGUE | {"parts": [{"subsystem": "a", "reliability": 0.9}]}, ["mission_time"]),
        (
            CATALOGUE | {"redundancy": {"strategies": ["cold"]}, "limits": {"cost": 1.5}},
            ["redundancy.strategies"],
        ),
        (
            CATALOGUE
            | {"redundancy": {"strategies": ["cold"]}}
            | {"switch": {"model": "perfect", "reliability": 0.9}},
            ["switch.reliability"],
        ),
        (
            CATALOGUE
            | {"redundancy": {"max": 1}, "limits": {"cost": 5}, "growth": {"cost": {"power": 2}}},
            ["growth.cost"],
        ),
        (
            CATALOGUE
            | {"parts": [PART, PART | {"subsystem": "b"}]}
            | {"structure": {"paths": [["a"], ["a", "b"]]}},
            ["structure"],
        ),
        (RATES | {"mission_time": 5}, ["mission_time"]),
        (RATES | {"mission_time": 5, "steady_state": False}, []),
        (RATES | {"operating_time": 5}, ["operating_time"]),
        (RATES | {"interconnection": 1}, ["interconnection"]),
        (RATES | {"part_reliability": {"min": 0.9}}, ["part_reliability.min"]),
        (
            rate_data(np.random.default_rng(0), operating_time=5, interconnection=0.1)
            | {"part_reliability": {"min": 0.9, "max": 0.99}},
            [],
        ),
    ],
)
def test_each_kind_of_idle_key(data, keys):
    assert [idle.key for idle in unused_settings(problem_from_data(data))] == keys


def test_a_rule_is_called_idle_exactly_when_no_design_feels_it():
    settings = {
        "common_cause": lambda data: data["redundancy"].pop("common_cause"),
        "mixing": lambda data: data["redundancy"].pop("mixing"),
        "switch": lambda data: data.pop("switch"),
    }
    seen = set()
    for seed in range(24):
        key = [*settings][seed % 3]
        losses = []
        for is_set in (True, False):
            rng = np.random.default_rng(seed)
            rules = {"max": int(rng.integers(1, 3)), "strategies": [rng.choice(["active", "cold"])]}
            if key == "mixing":
                rules |= {"mixing": True, "strategies": ["active"]}
            rules |= {"common_cause": 0.2} if key == "common_cause" else {}
            data = catalogue_data(rng, 2, int(rng.integers(1, 3)), "exponential", limits={})
            data |= {"redundancy": rules, "switch": SWITCHES[1]}
            if not is_set:
                settings[key](data)
            problem = problem_from_data(data)
            if is_set:
                is_idle = any(idle.key.endswith(key) for idle in unused_settings(problem))
            losses.append(np.unique(model_of(problem).option_loss.round(12)).tolist())
        assert is_idle == (losses[0] == losses[1]), seed
        seen.add((key, is_idle))
    assert len(seen) == 6


@pytest.mark.slow
def test_built_in_problems_and_examples_have_none():
    names = [*rrap_hpc.list("problems")["name"], *(ROOT / "examples").glob("*.yaml")]
    sources = [source for source in map(ProblemSource, names) if "kind" in source.data]
    assert [idle.text for one in sources for idle in unused_settings(one.instance())] == []


def test_of_a_built_in_problem_only_the_users_own_keys_are_remarked_on(capfd):
    ProblemSource("coit_cold").instance({"redundancy.strategies": ["active"]})
    assert capfd.readouterr().err == ""
    ProblemSource("fyffe").instance({"mission_time": 100})
    assert "warning: fyffe: the key mission_time is not used" in capfd.readouterr().err


def test_idle_keys_of_commands(capfd):
    design = rrap_hpc.solve(problem="coit_smith", front=True)["design"][0]
    assert "the key target is not used" in capfd.readouterr().err
    rrap_hpc.evaluate(problem="coit_smith", design=design, seed=3)
    assert "the key seed is not used" in capfd.readouterr().err
