"""Small solves that reach every kernel in plain loops. `make coverage` runs them as Python."""

import json
import math

import numpy as np
import pytest

from random_problems import brute_force, random_catalogue, round_rate_problem
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.answers import answer, as_front
from rrap_hpc.exact.catalogue.tangent_planes import TangentSearch
from rrap_hpc.exact.methods import method_for
from rrap_hpc.exact.outcome import Deadline, Outcome
from rrap_hpc.exact.solver import solve_problem
from systems import catalogue, command


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 7, 8, 10, 11])  # The others are for the MTTF.
def test_tangent_planes(seed):
    model = model_of(random_catalogue(seed))
    method, best = method_for(model), Outcome(None, math.inf, -math.inf)
    if groups := method.network(method.limits).pruned():
        tangents = TangentSearch(model.problem.structure, groups, model.fails[:, 0])
        best = tangents.solve(best, Deadline(60), -math.inf)
    assert best.loss == pytest.approx(brute_force(model), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 3, 5, 6, 7, 10, 11, 14, 15])
def test_interval_bounds(seed):
    problem, designs = round_rate_problem(seed)
    least = min(one.loss for one in (assess(problem, d) for d in designs) if not one.violations)
    assert solve_problem(problem, 0.2).bound <= least * (1 + 1e-10)


@pytest.mark.parametrize("resources", [["cost"], ["cost", "weight"]])
def test_dominance(resources):
    problem = catalogue(np.random.default_rng(1), 4, objective=["reliability", *resources])
    rows = answer(as_front(problem), 60).rows
    points = np.array([[-row["value"], *map(row["usage"].get, resources)] for row in rows])
    assert len(points) > 5
    assert (points[:, None] <= points).all(axis=2).sum() == len(points)


@pytest.mark.slow
def test_a_user_can_turn_the_jit_off_for_their_own_code():
    words = (
        "run",
        "problem=bridge_cold",
        "algorithm=lshade",
        "seeds=1",
        "budget=600",
        "--format=json",
    )
    on, off = (
        json.loads(command(*words, f"out={flag}", "optimum_time=0", NUMBA_DISABLE_JIT=flag).stdout)[
            0
        ]
        for flag in "01"
    )
    assert off["best"] == pytest.approx(on["best"], rel=1e-9)
