"""A user's strategy: its values, its place in the ids, its errors, and results without it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc import InputError, Problem
from systems import ROOT, command, stored

EXAMPLES = ROOT / "examples/strategies"
SWITCH = {"model": "continuous_bound", "reliability": 0.99}


def value_of(name, parts, design, **keys):
    rule = {"strategies": name} | keys.pop("redundancy", {})
    problem = Problem(parts, plugins=EXAMPLES / f"{name}.py", redundancy=rule, **keys)
    row = rrap_hpc.evaluate(problem=problem, design=design, samples=30_000).iloc[0]
    assert abs(row["simulated_value"] - row["value"]) < 4.5 * row["standard_error"]
    return row["value"]


@pytest.mark.slow
def test_the_examples():
    parts = [
        {"subsystem": "a", "type": k, "failure_rate": rate} for k, rate in enumerate((5e-4, 2e-3))
    ]
    design = [{"subsystem": "a", "type": k, "n": 1} for k in range(2)]
    keys = {"redundancy": {"mixing": True}, "switch": {"model": "on_demand", "reliability": 0.5}}
    assert value_of("unlike_standby", parts, design, mission_time=1000, **keys) == pytest.approx(
        0.68506322, abs=1e-8
    )
    parts = [{"subsystem": "a", "failure_rate": 1e-4, "load_exponent": 1.5}]
    design = [{"subsystem": "a", "n": 3}]
    assert value_of("shared_load", parts, design, mission_time=2000) == pytest.approx(
        0.95719595, abs=1e-8
    )
    parts = [
        {
            "subsystem": "a",
            "failure_rate": 2.5e-6,
            "coverage": 0,
            "repair_hours": 8,
            "common_share": 0.02,
        }
    ]
    for required, chance in ((1, 3.74e-4), (2, 6.82e-4)):
        design = [{"subsystem": "a", "n": required + 1, "test_interval": 8760}]
        value = value_of(
            "proof_test", parts, design, mission_time=8760, redundancy={"required": required}
        )
        assert 1 - value == pytest.approx(chance, abs=6e-7)


def test_a_choice_is_a_gene_and_may_be_priced():
    part = {"failure_rate": 2.5e-6, "coverage": 0, "repair_hours": 8, "common_share": 0.02}
    problem = Problem(
        [part | {"subsystem": "a"}],
        plugins=EXAMPLES / "proof_test.py",
        redundancy={"strategies": "proof_test", "max": 4},
        usage={"cost": "n * (10 + 8760 / test_interval)"},
        mission_time=8760,
        objective="cost",
        target={"reliability": 1 - 2e-4},
    )
    row = rrap_hpc.solve(problem=problem, strict=True).iloc[0]
    assert (row["status"], row["value"], row["design"][0]["test_interval"]) == ("optimal", 24, 4380)
    assert "test_interval" in rrap_hpc.objective(problem).role
    assert rrap_hpc.run(problem=problem, algorithm="de", seeds=1, budget=300)["best"][0] == 24


@pytest.mark.slow
def test_cold_standby_in_a_few_lines_on_a_rate_problem():
    file = EXAMPLES / "plain_cold.py"
    assert len(file.read_text().splitlines()) < 20
    keys = {"redundancy.strategies": "plain_cold", "switch": SWITCH}
    problem = Problem.load("series_active", plugins=file, **keys)
    row = rrap_hpc.solve(problem=problem).iloc[0]
    assert (row["status"], round(row["value"], 8)) == ("best_found", 0.96957927)
    assert row["bound"] >= row["value"] and "nothing is proven" in row["note"]
    grid = {"algorithm": ["de", str(ROOT / "examples/grey_wolf.py")], "seeds": 1, "budget": 300}
    own, built_in = (
        rrap_hpc.run(problem=one, optimum_time=0, **grid) for one in (problem, "series_cold")
    )
    assert own["best"].tolist() == pytest.approx(built_in["best"].tolist(), rel=1e-9, nan_ok=True)


def test_a_users_strategy_with_free_rates_proves_no_target_out_of_reach():
    keys = {
        "redundancy.strategies": "plain_cold",
        "objective": "cost",
        "target": {"reliability": 0.9999},
    }
    problem = Problem.load("series_active", plugins=EXAMPLES / "plain_cold.py", **keys)
    assert rrap_hpc.solve(problem=problem)["status"][0] == "best_found"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("origin", "name"),
    [
        ("cold", "coit_cold"),
        ("cold", "coit_mttf"),
        ("mixed", "coit_mixed"),
        ("active", "fyffe_mixing"),
    ],
)
def test_a_copy_equals_the_built_in(origin, name):
    file = rrap_hpc.new("mine.py", f"from={origin}")
    first, second = (
        rrap_hpc.solve(
            problem=Problem.load(name, plugins=file, **{"redundancy.strategies": one})
        ).iloc[0]
        for one in (origin, "mine")
    )
    assert (second["status"], second["value"]) == ("optimal", first["value"])


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["active", "cold", "warm", "mixed"])
def test_a_copy_that_release_0_3_wrote_equals_the_built_in(origin):
    part = {"subsystem": "a", "failure_rate": 1e-3, "dormant_failure_rate": 1e-4, "cost": 1}
    keys = {"mission_time": 500, "switch": {"model": "on_demand", "reliability": 0.9}}
    rows = []
    for name in (origin, f"old_{origin}"):
        file = ROOT / "tests/data/release_0_3" / f"old_{origin}.py"
        problem = Problem([part], plugins=file, redundancy={"max": 4, "strategies": name}, **keys)
        best = rrap_hpc.solve(problem=problem).iloc[0]
        rows.append(rrap_hpc.evaluate(problem=problem, design=best["design"], samples=4000).iloc[0])
    built_in, copy = rows
    assert copy["value"] == built_in["value"]
    assert abs(copy["simulated_value"] - copy["value"]) < 4 * copy["standard_error"]


def test_an_edit_that_the_fast_form_would_hide_is_refused():
    file = rrap_hpc.new("mine.py", "from=cold")
    file.write_text(file.read_text().replace("times)[0][0]", "times)[0][0] / 2"))
    with pytest.raises(InputError, match="curves and unreliability disagree"):
        Problem.load("coit_cold", plugins=file, **{"redundancy.strategies": "mine"})


GRID = "problem=coit_cold", "problem.redundancy.strategies=mine", "plugins=mine.py"
PLAIN = """import numpy as np
open("ran.txt", "a").close()
def unreliability(subsystem, times):
    return {}
"""
ALL_FAIL = "np.prod([part.unreliability(times) for part in subsystem.parts], axis=0)"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("times * 0 - 0.1", r"mine.py, line 3, for subsystem '1' with n = 2: .* returned -0.1"),
        ("times * np.nan", "line 3.*returned nan"),
        ("np.zeros((2, 2, 2))", r"line 3.*shape \(2, 2, 2\)"),
        ("None", "returned nothing"),
        ("subsystem.parts[0].reliability(times)", "not the reliability"),
        ("subsystem.parts[0]['load']", "mine.py, line 4, for subsystem '1'.*KeyError: 'load'"),
        ("0\nCOLUMNS = 'load'", "mine.py: COLUMNS lists names"),
        ("0\nCOLUMNS = ('load',)", "the mine strategy needs a load"),
        ("0\nCHOICES = {'n': (1, 2)}", "cannot be called 'n'"),
        ("0\n1 / 0", "mine.py, line 5: ZeroDivisionError"),
        ("(", "mine.py, line 4: SyntaxError"),
    ],
)
def test_a_fault_names_its_place(body, message):
    Path("mine.py").write_text(PLAIN.format(body))
    with pytest.raises(InputError, match=message):
        rrap_hpc.solve(GRID)


def test_its_source_is_in_the_ids():
    for factor in (1, 0.5, 1):
        Path("mine.py").write_text(PLAIN.format(f"{factor} * {ALL_FAIL}"))
        table = rrap_hpc.run(GRID, algorithm="de", seeds=2, budget=500, out="out")
    assert len(stored("out")) == 4 and table["optimum"].nunique() == 2


@pytest.mark.slow
def test_results_open_without_it_and_run_no_code():
    Path("mine.py").write_text(PLAIN.format(ALL_FAIL) + "CHOICES = {'mode': ('x', 'y')}\n")
    assert command("solve", *GRID, "out=out").returncode == 0
    assert command("run", *GRID, "algorithm=de", "seeds=2", "budget=500", "out=out").returncode == 0
    Path("ran.txt").unlink()
    shutil.move("mine.py", "mine.old")
    (row,) = json.loads(command("summary", "out", "--format=json").stdout)
    assert row["optimum_status"] == "optimal"
    result = command("report", "out", "optimum_time=0")
    assert result.returncode == 0 and "plugins=mine.py" in result.stderr, result.stderr
    assert not Path("ran.txt").exists()
    shutil.move("mine.old", "mine.py")
    assert "plugins=" not in command("report", "out", "optimum_time=0", "plugins=mine.py").stderr


def test_a_problem_file_loads_no_code():
    Path("mine.py").write_text(PLAIN.format(ALL_FAIL))
    Path("p.yaml").write_text(
        "kind: catalogue\nplugins: mine.py\nparts: [{subsystem: a, mtbf: 9}]\n"
    )
    with pytest.raises(InputError, match="loads no code"):
        rrap_hpc.check(problem="p.yaml")
    with pytest.raises(InputError, match=r"set plugins=mine\.py"):
        rrap_hpc.check(GRID[:2])
    assert not Path("ran.txt").exists()


@pytest.mark.slow
def test_an_experiment_names_it_for_ray_and_for_tuning():
    Path("study").mkdir()
    Path("study/mine.py").write_text(PLAIN.format(ALL_FAIL))
    keys = "".join(
        key.replace("=", ": ") + "\n" for key in (*GRID, "algorithm=de", "seeds=2", "budget=300")
    )
    Path("study/e.yaml").write_text(keys)
    rrap_hpc.run("study/e.yaml", backend="serial", out="serial")
    result = command("run", "study/e.yaml", "backend=ray", "out=ray")
    assert result.returncode == 0, result.stderr
    pd.testing.assert_frame_equal(stored("ray"), stored("serial"))
    tuned = rrap_hpc.tune(
        "study/e.yaml", "factors.scale=[0.4,0.9]", method="taguchi", confirm_seeds=5
    )
    assert tuned.failed_runs == 0


PUMP = {"subsystem": "a", "failure_rate": 1e-3}


def own_problem(body, part=PUMP, most=8, **keys):
    Path("mine.py").write_text(PLAIN.format(body))
    return Problem(
        [part], plugins="mine.py", redundancy={"max": most, "strategies": "mine"}, **keys
    )


def test_a_life_far_beyond_the_parts_own_is_integrated_whole():
    body = "-np.expm1(-times * subsystem.parts[0].failure_rate / 2 ** (len(subsystem.parts) - 1))"
    row = rrap_hpc.solve(problem=own_problem(body, objective="mttf")).iloc[0]
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(128_000, rel=1e-9))
    with pytest.raises(InputError, match="no MTTF"):
        own_problem("0.1", objective="mttf")


def test_what_it_takes_no_notice_of_is_a_warning():
    keys = {"mission_time": 100, "switch": SWITCH, "repair_during_mission": True}
    warnings = rrap_hpc.solve(problem=own_problem(ALL_FAIL, PUMP | {"mttr": 2}, **keys))[
        "warnings"
    ][0]
    assert ["the switch is not used" in warnings[0], "the repair is not used" in warnings[1]] == [
        True
    ] * 2


def test_a_unit_that_it_assumes():
    with pytest.raises(InputError, match="written for hours"):
        own_problem("0\nTIME_UNIT = 'hour'", {"subsystem": "a", "mtbf (years)": 9}, mission_time=1)


def test_a_copy_takes_a_common_cause():
    file, rule = rrap_hpc.new("copied.py", "from=cold"), {"max": 3, "common_cause": 0.1}
    problems = [
        Problem([PUMP], plugins=file, mission_time=100, redundancy=rule | {"strategies": one})
        for one in ("cold", "copied")
    ]
    assert rrap_hpc.solve(problem=problems)["value"].nunique() == 1
