"""Questions at the edges of the model, each against a value that is worked out apart from it."""

import itertools
import math
import random

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rrap_hpc
from rrap_hpc import InputError, Problem
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.review.sensitivity import is_proven_throughout
from systems import DATA, page_text

CASES = DATA / "cases/answers"


def solved(name, **keys):
    return rrap_hpc.solve(problem=Problem.load(CASES / f"{name}.yaml", **keys)).iloc[0]


def evaluated(problem, *counts, **keys):
    design = [
        {"subsystem": "a", "type": kind, "n": n} for kind, n in zip("xy", counts, strict=False)
    ]
    return rrap_hpc.evaluate(problem=problem, design=design, **keys).iloc[0]


@pytest.mark.slow
def test_a_range_is_not_called_proven_under_a_switch_that_wears():
    report = rrap_hpc.report(
        rrap_hpc.solve(problem=CASES / "sensitivity_not_monotone.yaml"), optimum_time=1e4
    )
    row = pd.read_csv(report.parent / "tables/sensitivity_1.csv").iloc[0]
    assert "is not proven throughout" in page_text(report)

    def reliability(factor):
        life = stats.weibull_min(10, scale=1200 / factor)
        return life.sf(1000) + life.expect(lambda u: 0.9 ** (u / 1000) * life.sf(1000 - u), ub=1000)

    assert reliability(1.4) == pytest.approx(0.91856, abs=5e-6)
    assert reliability(1.8) > 0.92
    for end in (row["target_met_to"], row["best_to"]):
        assert end < 1.4
        assert reliability(end) == pytest.approx(0.92, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "is_proven"),
    [
        ({"switch.model": "on_demand"}, True),
        ({"parts": [{"subsystem": "a", "mtbf": 9000, "cost": 1}]}, True),
        ({"switch.model": "on_demand", "usage.cost": "n / (1 - r)"}, False),
        ({"switch.model": "on_demand", "usage.cost": "-n / log(r)"}, False),
    ],
)
def test_where_the_argument_for_a_whole_range_holds(keys, is_proven):
    problem = ProblemSource(CASES / "sensitivity_not_monotone.yaml").instance(keys)
    assert is_proven_throughout(problem) == is_proven


def test_a_part_that_is_off_fails_at_its_dormant_rate():
    assert solved("duty_while_off")["value"] == 3
    two = solved("duty_while_off", target={"reliability": 0.999})
    assert (two["value"], two["unreliability"]) == (2, pytest.approx(1.94e-4, abs=5e-7))
    active = solved(
        "duty_while_off", target={"reliability": 0.9}, **{"redundancy.strategies": "active"}
    )
    assert active["reliability"] == pytest.approx(math.exp(-109e-9 * 15 * 8760))
    assert active["warnings"] == []


def test_a_formula_that_prices_each_type_alone_gets_a_warning():
    row = solved("formula_by_type")
    assert len(row["design"]) == 4
    assert "write n_total" in row["warnings"][0]
    assert solved("formula_by_type", ignore=["n_total"])["warnings"] == []
    assert solved("formula_by_type", usage={"volume": "2 * n"})["warnings"] == []


@pytest.mark.parametrize("formula", ["n_total ** 2", "n * n_total"])
def test_n_total_is_the_subsystems_count(formula):
    row = solved("formula_by_type", usage={"volume": formula})
    assert (row["value"], row["warnings"]) == (pytest.approx(1 - 0.27**2), [])


def test_a_column_called_n_total_keeps_its_meaning():
    parts = [{"subsystem": "a", "reliability": 0.5, "n_total": 1}]
    row = solved("formula_by_type", usage={"volume": "n * n_total"}, parts=parts)
    assert row["value"] == 1 - 0.5**4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_discount_on_the_total_against_every_design(seed):
    rng = random.Random(seed)
    prices, chances = rng.sample(range(1, 9), 3), [rng.choice([0.5, 0.6, 0.75]) for _ in range(3)]
    limit, lot = rng.randint(6, 14), rng.randint(2, 5)
    rows = zip("xyz", prices, chances, strict=True)
    problem = Problem(
        parts=[
            {"subsystem": "a", "type": kind, "price": p, "reliability": r} for kind, p, r in rows
        ],
        usage={"cost": f"price * n * (0.5 if n_total >= {lot} else 1) + n_total"},
        limits={"cost": limit},
        redundancy={"mixing": True},
    )

    def cost(counts):
        share = 0.5 if sum(counts) >= lot else 1
        return sum(p * n * share + sum(counts) for p, n in zip(prices, counts, strict=True) if n)

    fitting = [one for one in itertools.product(range(15), repeat=3) if cost(one) <= limit]
    best = max(1 - np.prod((1 - np.array(chances)) ** one) for one in fitting)
    assert rrap_hpc.solve(problem=problem)["value"][0] == pytest.approx(best, rel=1e-12)


def test_a_level_that_is_never_met_gets_a_note():
    assert "the demand of 200 is never met" in solved("peak_never_met")["note"]
    assert solved("peak_never_met", target={"availability": 0.9999})["note"] == ""


def test_an_mttf_with_repair_needs_no_max():
    row = solved("mirrored_with_no_max")
    assert (row["value"], row["mttf"]) == (2, pytest.approx((3e-5 + 1 / 24) / 2e-10))
    out_of_reach = solved("mttf_out_of_reach")
    assert out_of_reach["status"] == "infeasible"
    assert out_of_reach["reachable"] == pytest.approx(99_838.3, abs=0.05)


def test_a_fleet_of_240_drives():
    row = solved("drive_fleet")
    reliability = stats.poisson.cdf([8, 9], 240 * 2160 / 100_000)
    assert reliability[0] < 0.95
    assert (row["value"], row["reliability"]) == (249, pytest.approx(reliability[1], rel=1e-12))


@pytest.mark.parametrize("counts", [(1000,), (1030,), (1099,), (600, 460), (1098, 1)])
@pytest.mark.parametrize("chances", [(0.01, 0.03), (0.2, 1e-9), (0.0, 1.0)])
def test_a_thousand_parts_required(counts, chances):
    parts = [
        {"subsystem": "a", "type": kind, "unreliability": q}
        for kind, q in zip("xy", chances, strict=True)
    ]
    problem = Problem(parts=parts, redundancy={"required": 1000, "mixing": True})
    spares = sum(counts) - 1000
    with mpmath.workdps(400):
        first, second = (
            [
                mpmath.binomial(n, j) * mpmath.mpf(q) ** j * (1 - mpmath.mpf(q)) ** max(n - j, 0)
                for j in range(spares + 1)
            ]
            for n, q in zip((*counts, 0), chances, strict=False)
        )
        works = sum(a * sum(second[: spares + 1 - j]) for j, a in enumerate(first))
        expected = [float(works), float(1 - works)]
    row = evaluated(problem, *counts)
    assert [row["value"], row["unreliability"]] == pytest.approx(expected, rel=5e-13, abs=1e-300)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["active", "cold", "warm"])
@pytest.mark.parametrize("measure", ["reliability", "availability", "mttf"])
def test_a_thousand_parts_are_solved_and_simulated(strategy, measure):
    part = {"subsystem": "a", "type": "x", "mtbf": 1e4, "mttr": 30, "dormant_failure_rate": 3e-5}
    problem = Problem(
        parts=[part],
        objective=measure,
        mission_time=30 if measure == "reliability" else None,
        limits={"parts": 1004},
        redundancy={"required": 1000, "strategies": strategy},
    )
    best = rrap_hpc.solve(problem=problem).iloc[0]
    row = evaluated(problem, 1004, samples=2000 if measure != "availability" else 0)
    assert (best["status"], best["value"]) == ("optimal", pytest.approx(row["value"], rel=1e-9))
    if measure == "availability":  # Nearly the Poisson count of a queue with a crew for each.
        assert row["value"] == pytest.approx(stats.poisson.cdf(4, 3), abs=0.003)
    else:
        assert abs(row["simulated_value"] - row["value"]) < 4 * row["standard_error"]


@pytest.mark.parametrize("strategy", ["active", "cold"])
def test_a_rate_problem_with_a_thousand_parts_required(strategy):
    problem = Problem(
        kind="rate",
        parts=[{"subsystem": "a", "alpha": 1e-7, "beta": 1.5}],
        mission_time=1,
        limits={"cost": 0.5},
        interconnection=0,
        redundancy={"required": 1000, "max": 1006, "strategies": strategy},
    )
    row = rrap_hpc.solve(problem=problem).iloc[0]
    rate = (1e-7 * 1007 / 0.5) ** (1 / 1.5)
    laws = {"active": stats.binom(1006, -math.expm1(-rate)), "cold": stats.poisson(1000 * rate)}
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(laws[strategy].cdf(6)))


def test_so_many_in_standby_with_repair_at_a_mission_time_are_refused():
    part = {"subsystem": "a", "mtbf": 1e4, "mttr": 30}
    rule = {"required": 1000, "max": 1010, "strategies": "cold"}
    problem = Problem(parts=[part], objective="availability", mission_time=50, redundancy=rule)
    with pytest.raises(InputError, match="steady_state: true"):
        rrap_hpc.solve(problem=problem)


def test_twelve_routes():
    assert solved("twelve_routes")["value"] == pytest.approx(1 - (1 - 0.5**3) ** 12, rel=1e-12)


def test_a_block_of_36_subsystems_in_series_with_another():
    routes = [{"series": [f"{k}a", f"{k}b", f"{k}c"]} for k in range(12)]
    names = ["feeder", *(name for route in routes for name in route["series"])]
    parts = [{"subsystem": name, "reliability": 0.5} for name in names]
    structure = {"series": ["feeder", {"parallel": routes}]}
    problem = Problem(parts=parts, structure=structure, redundancy={"max": 1})
    assert rrap_hpc.solve(problem=problem)["value"][0] == pytest.approx((1 - 0.875**12) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_network_of_300_links_in_any_order(seed):
    """Twenty chains of three bridges each, side by side."""
    links = []
    for chain, k in itertools.product(range(20), range(3)):
        start, stop = ["s", f"{chain}a", f"{chain}b", "t"][k : k + 2]
        up, down = f"{chain}u{k}", f"{chain}d{k}"
        links += [[start, up], [start, down], [up, down], [up, stop], [down, stop]]
    random.Random(seed).shuffle(links)
    edges = [[*ends, f"link {k}"] for k, ends in enumerate(links)]
    parts = [{"subsystem": name, "reliability": 0.5} for *_, name in edges]
    problem = Problem(parts=parts, structure={"edges": edges}, redundancy={"max": 1})
    assert rrap_hpc.solve(problem=problem)["value"][0] == pytest.approx(1 - (1 - 0.5**3) ** 20)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("9**9**9", "above 1e30"), (f"max({','.join('r' * 490)})", "operations in a chain")],
)
def test_a_formula_out_of_all_proportion_is_refused(formula, cause):
    with pytest.raises(InputError, match=cause):
        solved("formula_by_type", usage={"volume": formula})


def test_the_longest_chain_is_worked_out():
    row = solved("formula_by_type", usage={"volume": f"max({','.join('n' * 201)})"})
    assert row["usage"]["volume"] == 4


def test_an_mttf_with_repair_and_600_parts_required():
    def mean_life(spares):
        """The sum of the mean times from each number of failed parts to the next."""
        steps = [0.0]
        for failed in range(spares + 1):
            steps.append((1 + failed / 100 * steps[-1]) / ((600 + spares - failed) / 1e5))
        return sum(steps)

    part = {"subsystem": "d", "mtbf": 1e5, "mttr": 100, "required": 600, "max": 612, "cost": 1}
    problem = Problem([part], objective="cost", target={"mttf": 1e6}, repair_during_mission=True)
    row = rrap_hpc.solve(problem=problem).iloc[0]
    assert mean_life(5) < 1e6
    assert (row["value"], row["mttf"]) == (606, pytest.approx(mean_life(6), rel=1e-8))


@pytest.mark.parametrize("keys", [{}, {"redundancy": {"max": 330}}])
def test_a_demand_that_needs_300_parts(keys):
    part = {"subsystem": "d", "capacity": 400, "mtbf": 2e4, "mttr": 200, "cost": 1}
    question = {"objective": "cost", "target": {"availability": 0.99999}, "demand": 120_000}
    row = rrap_hpc.solve(problem=Problem([part], **question, **keys)).iloc[0]
    fewest = next(n for n in range(300, 400) if stats.binom.sf(299, n, 100 / 101) >= 0.99999)
    assert (row["status"], row["value"], row["warnings"]) == ("optimal", fewest, [])
