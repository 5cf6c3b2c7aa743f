"""Formulas for resources: how they are read, worked out, bounded and solved."""

import itertools
import math

import numpy as np
import pytest

import rrap_hpc
from rrap_hpc import InputError, Problem
from rrap_hpc.formulas.intervals import enclose
from rrap_hpc.formulas.parsing import parse
from rrap_hpc.formulas.values import folded, of_rates, value_at

CLASSIC = "alpha * (-t / log(r)) ** beta * (n + exp(n / 4))"
FORMULAS = [
    "n * (0.1 / (1 - r)) ** 0.7",
    "n * tan(pi / 2 * r) ** 0.3 + sqrt(n)",
    "exp(w * (r - 0.5) / (0.9995 - r) / 100) * n",
    "n * (1 + 40 * (r - 0.8) ** 2)",
    "n * (2 + (4 * (r - 0.8)) ** n)",
    "n * (2 if r > 0.9 else 1) * (0.8 if n >= 3 else 1) / sqrt(failure_rate * t)",
    "max(1, -log(1 - r), w * r) * min(n, 2.5) ** r",
    "n * (1 + (0.7 <= r < 0.85)) / (1.05 - r) + (r ** -2 if n == 2 or n != 3 else 0)",
]
NAMES = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "tan": math.tan, "pi": math.pi}


def by_python(formula, **values):
    return eval(formula, NAMES | values)


def rate_problem(formula, size=3, **keys):
    parts = [
        {"subsystem": f"s{i}", "w": 1 + i, "reliability_min": 0.6, "reliability_max": 0.99}
        for i in range(size)
    ]
    keys = {"limits": {"cost": 14}, "redundancy": {"max": 3}, "mission_time": 10} | keys
    return Problem(parts, kind="rate", usage={"cost": formula}, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("designs", [1, 37])
def test_the_kernel_gives_what_python_does(formula, designs):
    objective = rrap_hpc.objective(rate_problem(formula))
    genes = objective.repair(
        np.random.default_rng(0).uniform(objective.lower, objective.upper, (designs, 6))
    )
    expected = [
        sum(
            by_python(
                formula, n=row[3 + i], r=math.exp(-10 * row[i]), failure_rate=row[i], t=10, w=1 + i
            )
            for i in range(3)
        )
        for row in genes
    ]
    result = objective.evaluate(genes)
    np.testing.assert_allclose(result.usage[:, 0], expected, rtol=1e-12)
    assert (result.feasible == (np.array(expected) <= 14)).all()


@pytest.mark.parametrize("formula", FORMULAS)
def test_intervals_hold_every_value_and_slope(formula):
    rng = np.random.default_rng(0)
    tree = folded(parse(formula), {"n": rng.integers(1, 4, 3000), "w": 2.0, "t": 1.0})
    low = rng.uniform(0.7, 3, (1, 3000))
    high = low + 1.5 * 10 ** rng.uniform(-3, 0, low.shape)
    value, slopes = enclose(tree, low, high, 1.0)
    points = [low[0] + share * (high - low)[0] for share in (0, rng.uniform(0.1, 0.9, 3000), 1)]
    values = [value_at(tree, of_rates(np.exp(-quality), 0, 1.0)) for quality in points]
    assert all(((value.low <= own) & (own <= value.high)).all() for own in values)
    mean_slope = (values[1] - values[0]) / (points[1] - points[0])
    is_smooth, room = ~np.isnan(slopes.low[0]), 1e-9 * values[0] / (high - low)[0]
    assert is_smooth.mean() > 0.7
    assert ((slopes.low[0] - room <= mean_slope) & (mean_slope <= slopes.high[0] + room))[
        is_smooth
    ].all()


@pytest.mark.slow
@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("structure", ["series", "parallel"])
def test_no_point_of_a_fine_grid_beats_a_proof(formula, structure):
    reliabilities = np.linspace(0.6, 0.99, 391)
    ways = [
        np.array(
            [
                (
                    by_python(formula, n=n, r=r, failure_rate=-math.log(r) / 10, t=10, w=w),
                    (1 - r) ** n,
                )
                for n in (1, 2, 3)
                for r in reliabilities
            ]
        ).T
        for w in (1, 2)
    ]
    cost = np.add.outer(ways[0][0], ways[1][0])
    fails = np.multiply.outer(ways[0][1], ways[1][1])
    if structure == "series":
        fails = np.add.outer(ways[0][1], ways[1][1]) - fails
    limit = float(np.quantile(cost, 0.3))
    problem = rate_problem(formula, 2, structure=structure, limits={"cost": limit})
    best = rrap_hpc.solve(problem=problem).iloc[0]
    on_grid = fails[cost <= limit].min()
    assert best["feasible"] and 0.8 * on_grid < best["unreliability"] <= on_grid * (1 + 1e-8)
    assert 1 - best["bound"] <= on_grid + 1e-15
    target = 1 - 2 * on_grid
    cheapest = rrap_hpc.solve(
        problem=problem.replace(objective="cost", target={"reliability": target})
    ).iloc[0]
    on_grid = cost[fails <= 1 - target].min()
    assert cheapest["feasible"] and cheapest["bound"] <= cheapest["value"] <= on_grid * (1 + 1e-8)
    if not set("<>") & set(formula):
        assert best["status"] == cheapest["status"] == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["active", "cold"])
@pytest.mark.parametrize("system", ["series", "series_parallel", "bridge"])
def test_the_classic_law_as_a_formula(system, strategy):
    name = f"{system}_{strategy}"
    built_in = rrap_hpc.solve(problem=name).iloc[0]
    row = rrap_hpc.solve(problem=Problem.load(name, usage={"cost": CLASSIC})).iloc[0]
    assert row["status"] == "optimal"
    assert row["unreliability"] == pytest.approx(built_in["unreliability"], rel=2e-9)


def test_repair_rates_in_a_formula():
    bounds = {
        "failure_rate_min": 0.01,
        "failure_rate_max": 0.2,
        "repair_rate_min": 0.5,
        "repair_rate_max": 4,
    }
    parts = [bounds | {"subsystem": k, "a": 0.1 * k, "b": 2, "p": -0.8, "q": 1.2} for k in (1, 2)]
    keys = {
        "kind": "rate",
        "objective": "availability",
        "steady_state": True,
        "limits": {"cost": 30},
    }
    problem = Problem(parts, redundancy={"max": 3}, **keys)
    written = problem.replace(usage={"cost": "n * (a * failure_rate**p + b * repair_rate**q)"})
    table = rrap_hpc.solve(problem=[problem, written], strict=True)
    assert set(table["status"]) == {"optimal"}
    assert table["unreliability"][1] == pytest.approx(table["unreliability"][0], rel=2e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_catalogue_with_discounts_against_every_design(seed):
    rng, formula = np.random.default_rng(seed), "price * n * (0.4 if n >= 3 else 1) + 2 * r"
    parts = [
        {
            "subsystem": name,
            "type": k,
            "reliability": rng.uniform(0.5, 0.9),
            "price": int(rng.integers(2, 6)),
        }
        for name in "ab"
        for k in range(2)
    ]
    limit, is_mixed = int(rng.integers(12, 22)), bool(seed % 2)
    ways = []
    for own in (parts[:2], parts[2:]):
        ways.append(
            [
                (
                    sum(
                        by_python(formula, n=n, r=p["reliability"], price=p["price"])
                        for n, p in zip(counts, own, strict=True)
                        if n
                    ),
                    1
                    - math.prod(
                        (1 - p["reliability"]) ** n for n, p in zip(counts, own, strict=True)
                    ),
                )
                for counts in itertools.product(range(24), repeat=2)
                if any(counts) and (is_mixed or not all(counts))
            ]
        )
    expected = max(r * s for (a, r), (b, s) in itertools.product(*ways) if a + b <= limit)
    problem = Problem(
        parts, usage={"cost": formula}, limits={"cost": limit}, redundancy={"mixing": is_mixed}
    )
    row = rrap_hpc.solve(problem=problem, strict=True, **{"problem.ignore": ["n_total"]}).iloc[0]
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(expected, rel=1e-12))


@pytest.mark.slow
def test_searches_take_a_formula():
    table = rrap_hpc.run(
        problem="bridge_least_cost", algorithm=["de", "pso"], seeds=2, budget=20_000
    )
    assert table["best"].tolist() == pytest.approx([5.019918] * 2, rel=1e-4)
    assert set(table["optimum_status"]) == {"optimal"} and table["gap"].min() >= 0


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("n ^ 2", r"'n \^ 2', at character 1, is not understood. For a power, write \*\*"),
        ("2 * sin(r)", "'sin', at character 5"),
        ("n * (1 + r", "cannot be read at character 5"),
        ("__import__('os').getpid()", "not understood"),
        ("r.real", "not understood"),
        ("1,5 * n", "decimal mark"),
        ("min(n)", "two values or more"),
        ("1 if n else 2", "A condition is a comparison"),
        ("prise * n", "no column 'prise'"),
        ("n + " * 300 + "n", "too many characters"),
        ("-" * 60 + "n", "too many levels"),
        ("2.5 - n", r"negative \(-0.5\) for subsystem 's0' at n = 3"),
        ("log(r - 0.7) + 9", "undefined for subsystem 's0' at n = 1, r = 0.6"),
        ("1 / (r - 0.77) ** 2", "undefined.* for subsystem 's0' at n = ., r = 0.77"),
        ("(r - 0.8123) ** 2 - 1e-9", r"negative .* r = 0.812"),
        ("1 / (n - 2) ** 2", "undefined for subsystem 's0' at n = 2"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused_with_its_place(formula, message):
    with pytest.raises(InputError, match=message):
        rate_problem(formula)


def test_a_formula_that_touches_zero_is_valid():
    row = rrap_hpc.solve(problem=rate_problem("9 * n * sqrt(r - reliability_min)", 2)).iloc[0]
    assert row["feasible"]


@pytest.mark.slow
def test_two_resources_that_pull_against_each_other():
    parts = [{"subsystem": k, "reliability_min": 0.6, "reliability_max": 0.95} for k in (1, 2)]
    keys = {"usage": {"cost": "n * (1 - r)", "weight": "n * r"}, "limits": {"weight": 1.7}}
    problem = Problem(
        parts,
        kind="rate",
        objective="cost",
        target={"reliability": 0.5},
        redundancy={"max": 1},
        **keys,
    )
    assert rrap_hpc.solve(problem=problem, time_limit=0.2)["value"][0] == pytest.approx(0.3)


def test_a_discount_beyond_our_own_cap_is_named():
    keys = {"objective": "cost", "target": {"reliability": 0.5}}
    problem = Problem(
        [{"subsystem": "a", "reliability": 0.6}],
        usage={"cost": "n * (0.001 if n >= 200 else 1)"},
        **keys,
    )
    assert "own cap" in rrap_hpc.solve(problem=problem)["note"][0]
