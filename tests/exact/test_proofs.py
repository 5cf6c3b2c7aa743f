"""`optimal` and `bound` against optima that no solver had a hand in, on round numbers; and the same
checks against solvers that are broken on purpose."""

import numpy as np
import pytest

from random_problems import brute_force, random_catalogue, random_system, round_rate_problem
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.exact.catalogue import branch_and_bound, knapsack
from rrap_hpc.exact.outcome import Deadline
from rrap_hpc.exact.rate import interval_branching, local_solver
from rrap_hpc.exact.solver import solve_problem
from rrap_hpc.problems.codec import problem_from_data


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


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 120, 30))
def test_round_rate_problems_with_a_design_on_every_limit(first):
    for seed in range(first, first + 30):
        check_round_rates(seed)


def short_of_the_limit(monkeypatch):
    """The solver refuses a design that is exactly on a limit."""
    honest = local_solver.Rates.__init__

    def broken(self, *arguments):
        honest(self, *arguments)
        self.least_usage *= 1 + 1e-9

    monkeypatch.setattr(local_solver.Rates, "__init__", broken)


def rates_cut_short(monkeypatch):
    honest = local_solver.Rates.__init__

    def broken(self, *arguments):
        honest(self, *arguments)
        self.high = (self.low + self.high) / 2

    monkeypatch.setattr(local_solver.Rates, "__init__", broken)


def overpriced_options(monkeypatch):
    honest = knapsack.Knapsack.__init__

    def broken(self, *arguments):
        honest(self, *arguments)
        self.reduced *= 30

    monkeypatch.setattr(knapsack.Knapsack, "__init__", broken)


def hopeful_table(monkeypatch):
    honest = branch_and_bound.fill_bounds

    def broken(table, first, last, *arguments):
        honest(table, first, last, *arguments)
        table[first:last] += 0.3 * np.abs(table[first:last])

    monkeypatch.setattr(branch_and_bound, "fill_bounds", broken)


def hasty_boxes(monkeypatch):
    """The search for a design gives up at once, and the boxes' bounds are too high."""
    honest = interval_branching.bound_boxes

    def broken(low, high, origins, verdicts, *tables):
        honest(low, high, origins, verdicts, *tables)
        verdicts["bound"] += 3 * np.abs(verdicts["bound"])

    monkeypatch.setattr(interval_branching, "bound_boxes", broken)
    no_local_search(monkeypatch)


def no_local_search(monkeypatch):
    monkeypatch.setattr(
        "rrap_hpc.exact.rate.count_search.CountSearch.run", lambda self, _: self.leaders
    )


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
        local_solver.Rates(model_of(problem), problem.limits, Deadline(60)),
        np.random.default_rng(seed),
    )
    counts = np.clip(rng.integers(0, 4, (40, len(own.fewest))), own.fewest, own.most)
    centres = own.optimise(counts, steps=3).quality
    reach = np.geomspace(1e-4, 2, 40)[:, None] * rng.random(centres.shape)
    low, high = (np.clip(centres + sign * reach, own.low, own.high) for sign in (-1, 1))
    verdicts, model = np.zeros(40, interval_branching.VERDICT), own.model
    tables = counts, own.prices(counts), own.powers, own.cost_limit, model.laws, model.instants
    interval_branching.bound_boxes(
        low.copy(), high.copy(), np.arange(40), verdicts, *tables, model.misses, model.nodes
    )
    for k, bound in enumerate(verdicts["bound"]):
        shares = rng.choice([0, 1, *rng.random(4)], (300, len(own.low)))
        out = model.evaluate(own.genes(counts[[k] * 300], low[k] + shares * (high[k] - low[k])))
        losses = out[0, out[2 + model.cost] <= own.cost_limit]
        assert (losses + 1e-13 * np.abs(losses) >= bound).all()
    assert np.isfinite(verdicts["bound"]).any()


@pytest.mark.slow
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
