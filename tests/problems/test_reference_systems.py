"""Engineers' own systems, with their right results."""

import pytest

import rrap_hpc
from rrap_hpc import InputError
from systems import CASES


def solved(case, *overrides):
    return rrap_hpc.solve(*overrides, problem=CASES / case / "p.yaml").iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "value", "counts"),
    [
        ("k_out_of_n", 0.9889614, [5, 2]),
        ("shared_spares", 0.89887899, [23]),
        ("per_subsystem_bounds", 0.81851313, [1, 4]),
        ("warm_standby", 0.71796302, [2]),
        ("common_cause", 0.99899473, [3, 2]),
        ("mtbf_fit", 0.98987418, [2, 4]),
        ("units", 0.98987418, [2, 4]),
        ("mttr_availability", 0.99998363, [2, 3]),
        ("lognormal", 0.97207131, [2]),
        ("failure_probability", 0.9504, [2, 2]),
        ("optional_subsystem", 0.999875, [3, 0]),
    ],
)
def test_systems(case, value, counts, capfd):
    row = solved(f"systems/{case}")
    assert (row["status"], [one["n"] for one in row["design"]]) == ("optimal", counts)
    assert row["value"] == pytest.approx(value, abs=6e-9)
    assert "not used" not in capfd.readouterr().err
    problem = CASES / "systems" / case / "p.yaml"
    again = rrap_hpc.evaluate(problem=problem, design=row["design"], samples=200_000).iloc[0]
    assert again["value"] == row["value"]
    assert abs(again["simulated_value"] - value) < 4.5 * (value * (1 - value) / 200_000) ** 0.5
    algorithms = rrap_hpc.list("algorithms").query("name != 'nsga2'")["name"].tolist()
    table = rrap_hpc.run(problem=problem, algorithm=algorithms, seeds=1, budget=2000, samples=0)
    assert table["best"].tolist() == pytest.approx([value] * len(table), abs=3e-4)


def test_fit_and_mixed_units():
    assert solved("systems/mtbf_fit", "problem.parts=fit.csv")["value"] == pytest.approx(0.98987418)
    with pytest.raises(InputError, match="hours and years, and mission_time has no unit"):
        solved("systems/units", "problem.parts=mixed.csv")
    values = [
        solved("systems/units", "problem.parts=mixed.csv", f"problem.mission_time={time}")["value"]
        for time in ("1 year", "8760 h", "365 days")
    ]
    pump, fan = 1 - 2.718281828459045**-0.01, 1 - 2.718281828459045**-0.0876
    assert values == pytest.approx([(1 - pump**2) * (1 - fan**4)] * 3, rel=1e-12)


def test_no_limits_and_a_table_alone():
    folder = CASES / "systems/no_limits"
    row = rrap_hpc.evaluate(problem=folder / "p.yaml", design=folder / "d.csv").iloc[0]
    assert (row["value"], row["feasible"]) == (pytest.approx(0.98), True)
    with pytest.raises(InputError, match="nothing limits"):
        solved("systems/no_limits")
    assert solved("systems/no_limits", "problem.redundancy.max=2")["value"] == pytest.approx(0.9996)
    table = CASES / "systems/bare_csv/p.csv"
    row = rrap_hpc.solve("problem.limits.cost=105", problem=table).iloc[0]
    assert (row["value"], [one["n"] for one in row["design"]]) == (pytest.approx(0.648), [1, 2, 2])
    row = rrap_hpc.solve("problem.objective=cost", "problem.target.reliability=0.99", problem=table)
    assert (row["value"][0], row["status"][0]) == (305, "optimal")


@pytest.mark.parametrize("file", ["p.yaml", "par.yaml"])
def test_a_name_twice_in_a_block_is_refused(file):
    with pytest.raises(InputError, match=r"twice.*required"):
        rrap_hpc.solve(problem=CASES / "systems/repeated_name" / file)


def test_a_reliability_near_zero_gets_a_hint():
    assert "check the units" in solved("reading/ods", "problem.mission_time=1e6")["note"]


def test_coit_liu():
    row = rrap_hpc.solve(problem="coit_liu").iloc[0]
    assert (row["status"], round(row["value"], 6)) == ("optimal", 0.446613)
