"""`optimal` and `bound` against optima that no solver had a hand in, on round numbers; and the same
checks against solvers that are broken on purpose."""

import itertools

import numpy as np
import pytest

from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact import boxes, knapsack, rates, states
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.problems.designs import Choice
from rrap_hpc.problems.problem import problem_from_data
from rrap_hpc.problems.sources import ProblemSource
from systems import SWITCHES, random_paths
from test_models import random_system
from test_solver import brute_force, random_catalogue


def round_part(rng, name, is_repaired):
    part = {"subsystem": name, "weight": int(rng.integers(1, 4)), "failure_rate_max": 1e-3}
    part["failure_rate_min"] = float(rng.choice([1e-3, 1e-4, 1e-4]))
    if not is_repaired:
        return part | {"alpha": float(rng.choice([1e-3, 5e-3])), "beta": int(rng.choice([0, 1, 1]))}
    part |= {"a": float(rng.choice([0, 0.01])), "p": -1, "b": int(rng.choice([0, 10])), "q": 1}
    return part | {"repair_rate_min": 0.01, "repair_rate_max": 1}


def round_rate_problem(seed):
    """A problem, and its designs at the corners of the rates. One of them is on every limit."""
    rng = np.random.default_rng(seed)
    size, has_repair = int(rng.integers(1, 4)), seed % 3 == 0
    strategies = (
        ["active"] if has_repair else [["active"], ["cold"], ["active", "cold"]][seed % 4 % 3]
    )
    data = {
        "kind": "rate",
        "mission_time": 100,
        "interconnection": 0,
        "objective": "availability" if has_repair else "mttf" if seed % 8 == 1 else "reliability",
        "structure": {"paths": random_paths(rng, size)} if seed % 2 else "series",
        "parts": [round_part(rng, i, has_repair) for i in range(size)],
        "redundancy": {"max": 3, "strategies": strategies},
        "switch": SWITCHES[seed % 4],
        "limits": {"cost": 1, "weight": 1},
    }
    own = [
        [
            Choice((n,), strategies[-1], n if strategies[-1] == "active" else 1, (), rate, repair)
            for n in (1, 2, 3)
            for rate in sorted({part["failure_rate_max"], part["failure_rate_min"]})
            for repair in ((0.01, 1) if has_repair else (np.nan,))
        ]
        for part in data["parts"]
    ]
    designs = [*itertools.product(*own)]
    designs = [designs[k] for k in rng.permutation(len(designs))[:40]]
    if seed % 5 < 3:
        designs[0] = [one._replace(failure_rate=1e-3, repair_rate=0.01) for one in designs[0]]
    usage = assess(problem_from_data(data), designs[0]).usage
    limits = {
        name: float(f"{used:.12g}") or 1 for name, used in zip(data["limits"], usage, strict=True)
    }
    return problem_from_data(data | {"limits": limits}), designs


def check_claims(problem, least_known):
    solution = solve_problem(problem, 60)
    if least_known == np.inf:
        assert solution.status == "infeasible"
        return
    assert solution.design is not None
    exact = assess(problem, solution.design)
    assert not exact.violations
    assert solution.bound <= least_known + 1e-10 * abs(least_known)
    assert solution.status != "optimal" or exact.loss <= least_known + 1e-9 * abs(least_known)


def check_round_rates(seed):
    problem, designs = round_rate_problem(seed)
    model, assessed = model_of(problem), [assess(problem, design) for design in designs]
    assert not assessed[0].violations
    for design, exact in zip(designs, assessed, strict=True):
        genes = [one.failure_rate for one in design] + [one.counts[0] for one in design]
        genes += [one.repair_rate for one in design] * (problem.objective == "availability")
        assert (model.evaluate(np.array([genes], float))[1, 0] == 0) == (not exact.violations)
    check_claims(problem, min(one.loss for one in assessed if not one.violations))


def check_catalogue(seed):
    problem = random_catalogue(seed)
    check_claims(problem, brute_force(model_of(problem)))


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_round_rate_problems_with_a_design_on_every_limit(first):
    for seed in range(first, first + 30):
        check_round_rates(seed)


def short_of_the_limit(monkeypatch):
    """The solver refuses a design that is exactly on a limit."""
    honest = rates.Rates.__init__

    def broken(self, *arguments):
        honest(self, *arguments)
        self.least_usage *= 1 + 1e-9

    monkeypatch.setattr(rates.Rates, "__init__", broken)


def rates_cut_short(monkeypatch):
    honest = rates.Rates.__init__

    def broken(self, *arguments):
        honest(self, *arguments)
        self.high = (self.low + self.high) / 2

    monkeypatch.setattr(rates.Rates, "__init__", broken)


def overpriced_options(monkeypatch):
    honest = knapsack.Knapsack.__init__

    def broken(self, *arguments):
        honest(self, *arguments)
        self.reduced *= 30

    monkeypatch.setattr(knapsack.Knapsack, "__init__", broken)


def hopeful_table(monkeypatch):
    honest = states.fill_bounds

    def broken(table, first, last, *arguments):
        honest(table, first, last, *arguments)
        table[first:last] += 0.3 * np.abs(table[first:last])

    monkeypatch.setattr(states, "fill_bounds", broken)


def hasty_boxes(monkeypatch):
    """The search for a design gives up at once, and the boxes' bounds are too high."""
    honest = boxes.bound_boxes

    def broken(low, high, origins, verdicts, *tables):
        honest(low, high, origins, verdicts, *tables)
        verdicts["bound"] += 3 * np.abs(verdicts["bound"])

    monkeypatch.setattr(boxes, "bound_boxes", broken)
    no_local_search(monkeypatch)


def no_local_search(monkeypatch):
    monkeypatch.setattr("rrap_hpc.exact.rate_search.RateSearch.run", lambda self, _: self.leaders)


def test_the_boxes_find_and_prove_the_optimum_from_a_poor_design(monkeypatch):
    problem = ProblemSource("bridge_cold").instance()
    no_local_search(monkeypatch)
    solution = solve_problem(problem, 60)
    assert (solution.status, 1 - solution.loss) == (
        "optimal",
        pytest.approx(0.999975377426, abs=1e-12),
    )


@pytest.mark.parametrize("seed", range(0, 36, 3))
def test_no_point_of_a_box_is_below_its_bound(seed):
    problem = problem_from_data(random_system(seed))
    problem = ProblemSource("availability_10").instance() if seed % 9 == 6 else problem
    own, rng = (
        rates.Rates(model_of(problem), problem.limits, Deadline(60)),
        np.random.default_rng(seed),
    )
    counts = np.clip(rng.integers(0, 4, (40, len(own.fewest))), own.fewest, own.most)
    centres = own.tune(counts, steps=3).quality
    reach = np.geomspace(1e-4, 2, 40)[:, None] * rng.random(centres.shape)
    low, high = (np.clip(centres + sign * reach, own.low, own.high) for sign in (-1, 1))
    verdicts, model = np.zeros(40, boxes.VERDICT), own.model
    tables = counts, own.prices(counts), own.powers, own.cost_limit, model.laws, model.instants
    boxes.bound_boxes(
        low.copy(), high.copy(), np.arange(40), verdicts, *tables, model.misses, model.nodes
    )
    for k, bound in enumerate(verdicts["bound"]):
        shares = rng.choice([0, 1, *rng.random(4)], (300, len(own.low)))
        out = model.evaluate(own.genes(counts[[k] * 300], low[k] + shares * (high[k] - low[k])))
        losses = out[0, out[2 + model.cost] <= own.cost_limit]
        assert (losses + 1e-13 * np.abs(losses) >= bound).all()
    assert np.isfinite(verdicts["bound"]).any()


@pytest.mark.parametrize(
    ("sabotage", "check"),
    [
        (short_of_the_limit, check_round_rates),
        (rates_cut_short, check_round_rates),
        (hasty_boxes, check_round_rates),
        (overpriced_options, check_catalogue),
        (hopeful_table, check_catalogue),
    ],
    ids=lambda function: function.__name__,
)
def test_the_checks_fail_on_a_broken_solver(sabotage, check, monkeypatch):
    sabotage(monkeypatch)
    with pytest.raises(AssertionError):
        for seed in range(60):
            check(seed)
