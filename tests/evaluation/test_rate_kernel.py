import os
import re
import subprocess
import sys

import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import linalg

import naive
import rrap_hpc
from rrap_hpc.evaluation.assessment import assess
from rrap_hpc.evaluation.models import model_of
from rrap_hpc.problems.codec import problem_from_data
from rrap_kernels.evaluation import rate
from rrap_kernels.runtime import elementary, memory
from rrap_kernels.runtime.threads import limited_to
from systems import SWITCHES, random_paths, rate_data, save_problem, switch_name


def random_genes(rng, model, size):
    low, high = np.log(model.bounds[:2])
    return model.repair(np.exp(rng.uniform(low, high, (size, len(low)))))


@pytest.mark.slow
@pytest.mark.parametrize("strategies", [["active"], ["cold"], ["active", "cold"]], ids="+".join)
@pytest.mark.parametrize("switch", SWITCHES, ids=switch_name)
def test_kernel_and_assessment_agree_with_the_naive_version(strategies, switch):
    rng, smallest = np.random.default_rng(1), 1.0
    for _ in range(4):
        paths = random_paths(rng, 4)
        redundancy = {"max": int(rng.integers(2, 7)), "strategies": strategies}
        data = rate_data(rng, structure={"paths": paths}, redundancy=redundancy, switch=switch)
        data["part_reliability"] = {"min": float(rng.choice([0.5, 1e-4]))}
        model = model_of(problem_from_data(data))
        genes = random_genes(rng, model, 19)
        out = model.evaluate(genes, True)
        for k in (0, 7, 15, 18):
            rates, counts = genes[k, :4], genes[k, 4:].astype(int).tolist()
            subsystems = [
                max(
                    naive.erlang_subsystem(own, 1, n, strategy, switch, 1000)
                    for strategy in strategies
                )
                for own, n in zip(rates, counts, strict=True)
            ]
            loss = float(1 - naive.system_reliability(paths, subsystems))
            usage = [*naive.rate_usage(data["parts"], rates, counts, 1000).values()]
            expected = [
                loss,
                sum(
                    max(0, u / cap - 1) for u, cap in zip(usage, model.problem.limits, strict=True)
                ),
                *usage,
            ]
            assert out[0, k] == pytest.approx(loss, rel=1e-11, abs=1e-38)
            assert out[:5, k] == pytest.approx(expected, rel=1e-11, abs=1e-11)
            assert out[5:, k] == pytest.approx(
                [float(1 - r) for r in subsystems], rel=1e-11, abs=1e-38
            )
            assert assess(model.problem, model.design(genes[k])).loss == pytest.approx(
                loss, rel=1e-11, abs=1e-38
            )
            smallest = min(smallest, loss)
    assert smallest < (1e-15 if switch["model"] == "perfect" or "active" in strategies else 1e-7)


def test_a_result_does_not_depend_on_position_population_size_or_threads():
    model = rrap_hpc.objective("availability_10")._model
    genes = random_genes(np.random.default_rng(0), model, 50_001)
    expected = np.hstack([model.evaluate(part) for part in np.array_split(genes, 10)])
    with limited_to(3):
        for size in (50_001, *(8 * rate.PIECE + extra for extra in (0, 1, 15, 16, 17))):
            assert np.array_equal(model.evaluate(genes[-size:]), expected[:, -size:])
    for part in (slice(0, 0), slice(5, 6), slice(3, 20), slice(-33, None)):
        assert np.array_equal(model.evaluate(genes[part]), expected[:, part])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "expected", "low", "high", "dtype", "tolerance"),
    [
        (elementary.exp, np.exp, 1e-9, 600, np.float64, 5e-16),
        (elementary.one_minus_exp, lambda x: -np.expm1(-x), 1e-200, 1e4, np.float64, 7e-16),
        (elementary.log, np.log, 1e-300, 1e300, np.float64, 7e-16),
        (elementary.single_log, np.log, 1e-36, 1e3, np.float32, 4e-7),
        (elementary.single_exp, np.exp, 1e-5, 20, np.float32, 4e-7),
    ],
)
def test_elementary_functions(function, expected, low, high, dtype, tolerance):
    @numba.njit
    def apply(x):
        for row in range(len(x)):
            memory.store(x, row, 0, function(memory.load(x, row, 0)))

    x = np.geomspace(low, high, 32_000).astype(dtype).reshape(-1, 128 // np.dtype(dtype).itemsize)
    wanted = expected(x.astype(float))
    apply(x)
    np.testing.assert_allclose(x, wanted, rtol=tolerance)


@pytest.mark.slow
def test_the_machine_code_is_vectorised():
    model = rrap_hpc.objective("bridge_cold")._model
    fresh = numba.njit(error_model="numpy")(rate.evaluate_rates.py_func)
    tables = (
        rate.WIDE,
        model.laws,
        model.counts,
        model.cost_first,
        model.by_count,
        model.limits,
        model.instants,
        model.series,
        model.nodes,
    )
    fresh(
        np.ones((16, 10)),
        np.empty((5, 16)),
        np.empty(model._scratch_size),
        np.zeros(1, np.int64),
        *tables,
    )
    assembly = fresh.inspect_asm(fresh.signatures[0])
    packed = len(re.findall(r"(?:mul|fmadd\d+)pd|fm(?:ul|la)(?:\.2d|\s+v\d+\.2d)", assembly))
    scalar = len(re.findall(r"(?:mul|fmadd\d+)sd|fm(?:ul|add)\s+d\d", assembly))
    assert packed > 10 * max(scalar, 1)
    assert not re.search(r"\b_?(exp|log|pow)\b", assembly)


def test_counts_are_clipped_and_rounded_as_numpy_does():
    rng = np.random.default_rng(4)
    for fewest, most in ((1, 5), (2, 4), (3, 40)):
        redundancy = {"min": fewest, "max": most, "strategies": ["active", "cold"]}
        model = model_of(problem_from_data(rate_data(rng, redundancy=redundancy)))
        genes = random_genes(rng, model, 500)
        halves = rng.integers(-2, 2 * most + 5, (500, 4)) / 2
        genes[:, 4:] = np.nextafter(halves, halves + rng.integers(-1, 2, halves.shape))
        assert np.array_equal(model.evaluate(genes), model.evaluate(model.repair(genes)))


@pytest.mark.slow
def test_kernels_are_right_on_a_cpu_with_no_extensions(tmp_path):
    program = """
import numpy as np, rrap_hpc
problem = rrap_hpc.objective("availability_10")
genes = np.random.default_rng(0).uniform(problem.lower, problem.upper, (40, 25))
result = problem.evaluate(genes)
design = [{"subsystem": i + 1, "type": 1, "n": 2} for i in range(14)]
record = rrap_hpc.evaluate(problem="coit_mttf", design=design, samples=50_000)
print(record["simulated_value"][0], *result.loss, *result.usage.ravel())
"""
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    native, generic = (
        np.array(
            subprocess.check_output(
                [sys.executable, "-c", program], env=os.environ | extra
            ).split(),
            float,
        )
        for extra in ({}, plain)
    )
    np.testing.assert_allclose(generic[1:], native[1:], rtol=1e-13)
    assert generic[0] == pytest.approx(native[0], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["active", "cold"])
def test_the_mttf_of_rate_designs(strategy):
    rng = np.random.default_rng(2)
    paths = [[0, 1], [2]]
    switch = SWITCHES[1]
    redundancy = {"max": 3, "strategies": [strategy]}
    data = rate_data(
        rng, 3, objective="mttf", structure={"paths": paths}, redundancy=redundancy, switch=switch
    )
    model = model_of(problem_from_data(data))
    genes = random_genes(rng, model, 3)
    for row, loss in zip(genes, model.evaluate(genes)[0], strict=True):

        def survival(t, row=row):
            subsystems = [
                naive.erlang_subsystem(row[i], 1, int(row[3 + i]), strategy, switch, t)
                for i in range(3)
            ]
            return naive.system_reliability(paths, subsystems)

        with mp.workdps(20):
            assert -loss == pytest.approx(
                float(mp.quad(survival, [0, *np.logspace(2, 11, 10)])), rel=1e-7
            )


@pytest.mark.parametrize("steady_state", [False, True])
def test_availability_agrees_with_a_markov_chain(tmp_path, steady_state):
    """The chain has a state for each set of failed parts, and knows no formula."""
    rng, paths, time = np.random.default_rng(3), [[0, 1], [2, 1]], 7.0
    repair = {"a": 1, "b": 2, "p": -0.5, "q": 0.7, "repair_rate_min": 0.05, "repair_rate_max": 0.6}
    laws = [repair, repair, repair if steady_state else {"alpha": 0.1, "beta": 1.5}]
    parts = [
        {"subsystem": i, "failure_rate_min": 0.01, "failure_rate_max": 0.2} | law
        for i, law in enumerate(laws)
    ]
    data = {
        "kind": "rate",
        "objective": "availability",
        "parts": parts,
        "structure": {"paths": paths},
    }
    data |= {"limits": {"cost": 100}, "redundancy": {"max": 2}}
    file = save_problem(
        tmp_path / "p.yaml",
        data | ({"steady_state": True} if steady_state else {"mission_time": time}),
    )
    problem = rrap_hpc.objective(file)
    for genes in random_genes(rng, problem._model, 5):
        design = problem.design(genes)
        units = [
            (i, row["failure_rate"], row.get("repair_rate", 0))
            for i, row in enumerate(design)
            for _ in range(row["n"])
        ]
        generator = np.zeros((2 ** len(units),) * 2)
        for state in range(len(generator)):
            for bit, (_, failure_rate, repair_rate) in enumerate(units):
                generator[state, state ^ 1 << bit] = (
                    repair_rate if state >> bit & 1 else failure_rate
                )
        generator -= np.diag(generator.sum(axis=1))
        chances = linalg.expm(generator * (5000 if steady_state else time))[0]
        up = [
            {i for bit, (i, *_) in enumerate(units) if not state >> bit & 1}
            for state in range(len(chances))
        ]
        expected = sum(
            p
            for p, working in zip(chances, up, strict=True)
            if any(working >= set(path) for path in paths)
        )
        assert problem.evaluate(genes).value[0] == pytest.approx(expected, rel=1e-10)
        record = rrap_hpc.evaluate(problem=file, design=design).iloc[0]
        assert record["value"] == pytest.approx(expected, rel=1e-10)
        cost = sum(
            row["n"] * (row["failure_rate"] ** -0.5 + 2 * row["repair_rate"] ** 0.7)
            if "repair_rate" in row
            else 0.1 * row["failure_rate"] ** -1.5 * (row["n"] + np.exp(row["n"] / 4))
            for row in design
        )
        assert [record["usage"]["cost"], problem.evaluate(genes).usage[0, 0]] == pytest.approx(
            [cost, cost]
        )
