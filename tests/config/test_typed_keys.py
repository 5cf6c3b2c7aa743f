"""Keys and paths as users type them in a command."""

import os
from pathlib import Path

import pytest

from systems import CASES


@pytest.mark.parametrize(
    ("case", "command", "message"),
    [
        (
            "standby_design",
            "evaluate problem=p.yaml design=design.csv",
            "strategy for this problem 'standby'",
        ),
        ("budget_comma", "run study.yaml --dry-run", "Write 2500"),
        ("ods", "solve problem=p.yaml problem.limits.cost=9,000", "Write 9000"),
        ("ods", "solve problem=p.yaml problem.redundancy.k=2", "problem.redundancy.required"),
        ("ods", "solve problem=p.yaml limits.weight=191", "problem.limits.weight"),
        ("ods", "solve problem=p.yaml problem.limits.Weight=191", "Did you mean 'weight'"),
        ("ods", "run problem=p.yaml algorithm=de --seeds 30", "write seeds=30"),
        ("ods", "solve problem=p.yaml problem.mission_time=3fortnights", "not understood"),
        (
            "ods",
            "solve problem=p.yaml problem.redundancy.strategies=warm",
            "needs a dormant_failure_rate",
        ),
        ("ods", "solve problem=p.yaml problem.subsystems.pmp.max=2", "Did you mean 'pump'"),
        (
            "ods",
            "solve problem=p.yaml problem.redundancy.required=4",
            "required (4) is above max (3)",
        ),
        ("ods", "solve problem=p.yaml problem.objective=availability", "needs a column 'mttr'"),
    ],
)
def test_refusals_lead_the_right_way(case, command, message, rrap, monkeypatch):
    monkeypatch.chdir(CASES / "reading" / case)
    status, _, error = rrap(*command.split())
    assert (status, message in error) == (2, True), error


def test_a_home_and_an_equals_sign_in_paths(monkeypatch, rrap):
    monkeypatch.setenv("HOME", os.getcwd())
    os.mkdir("w=1")
    Path("w=1/t.csv").write_text("subsystem,reliability,cost\na,0.9,10\n")
    Path("w=1/p.yaml").write_text("kind: catalogue\nparts: ~/w=1/t.csv\nlimits: {cost: 20}\n")
    Path("w=1/e.yaml").write_text("problem: ~/w=1/p.yaml\nalgorithm: de\nseeds: 1\nbudget: 99\n")
    for command in (
        "run w=1/e.yaml out=~/w=1/o",
        "summary ~/w=1/o",
        "solve problem=~/w=1/p.yaml problem.parts=~/w=1/t.csv",
    ):
        status, output, error = rrap(*command.split())
        assert (status, "0.99000000" in output) == (0, True), error
