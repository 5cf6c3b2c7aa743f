"""A design that uses exactly what a limit allows is feasible, and the solver finds it."""

import pytest

import rrap_hpc
from systems import CASES

CLAIMS = CASES / "claims"


@pytest.mark.parametrize(
    ("case", "loss"),
    [("false_optimal_exact_cost", 3.092822e-4), ("false_optimal_cheapest", 1 - 0.999000999)],
)
def test_a_design_that_costs_exactly_the_limit(case, loss):
    problem = CLAIMS / case / "p.yaml"
    given = rrap_hpc.evaluate(problem=problem, design=CLAIMS / case / "d.csv").iloc[0]
    solved = rrap_hpc.solve(problem=problem).iloc[0]
    assert given["feasible"]
    assert [solved["unreliability"], given["unreliability"]] == pytest.approx([loss] * 2, rel=1e-6)
    assert solved["bound"] >= given["value"]
    search = rrap_hpc.objective(problem)
    genes = [
        row[key]
        for key in ("failure_rate", "n", "repair_rate")
        for row in given["design"]
        if key in row
    ]
    assert search.evaluate(genes).feasible[0]
