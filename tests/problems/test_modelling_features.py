"""The models that people asked for, each with its right value."""

import csv

import pytest

import rrap_hpc
from rrap_hpc import InputError, Problem
from systems import CASES, ROOT

MODELS = CASES / "models"
ONE_EACH = {"redundancy": {"max": 1}}
REPAIRED = {"repair_during_mission": True}


def solved(file, **keys):
    return rrap_hpc.solve(problem=Problem.load(MODELS / file, **keys)).iloc[0]


def counts(row):
    return [one["n"] for one in row["design"]]


@pytest.mark.parametrize(
    ("file", "keys", "field", "value"),
    [
        ("pumps_by_capacity.yaml", {}, "availability", 0.99991142),
        ("discount.yaml", {}, "value", 52.4),
        ("allocation.yaml", {}, "value", 14.560852),
        ("mirrored_disks.csv", REPAIRED | {"objective": "mttf"}, "value", 1.50009e11),
        ("common_cause_repaired.csv", {"objective": "availability"}, "unreliability", 6.826250e-5),
        (
            "weibull_location.csv",
            ONE_EACH | {"mission_time": "800 h", "columns": {"weibull_location": "Gamma (h)"}},
            "value",
            0.91393119,
        ),
        (
            "duty_cycle.csv",
            ONE_EACH | {"mission_time": "365 days", "columns": {"subsystem": "Block"}},
            "value",
            0.97468959,
        ),
        ("spur_node.yaml", {}, "value", 0.90024375),
        ("nodes_and_links.yaml", {}, "value", 0.86642545),
    ],
)
def test_each_model_has_its_right_value(file, keys, field, value):
    row = solved(file, **keys)
    assert (row["status"], row[field]) == ("optimal", pytest.approx(value, rel=1e-7))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "keys"),
    [
        ("pumps_by_capacity.yaml", {}),
        ("allocation.yaml", {}),
        ("nodes_and_links.yaml", {}),
        ("mirrored_disks.csv", REPAIRED | {"objective": "mttf"}),
    ],
)
def test_their_reports(file, keys):
    table = rrap_hpc.solve(problem=Problem.load(MODELS / file, **keys))
    assert "proven optimal" in rrap_hpc.report(table, optimum_time=0.02).read_text()


@pytest.mark.slow
def test_their_designs():
    assert solved("pumps_by_capacity.yaml")["design"][0]["type"] == "half"
    assert (solved("pumps_by_capacity.yaml")["value"], counts(solved("discount.yaml"))) == (
        19,
        [3, 4],
    )
    reliabilities = [one["reliability"] for one in solved("allocation.yaml")["design"]]
    assert reliabilities == pytest.approx([0.978984, 0.955307, 0.962331], abs=2e-6)


@pytest.mark.slow
def test_an_erasure_code():
    keys = REPAIRED | {"objective": "cost", "mission_time": "1 year"}
    problem = Problem.load(MODELS / "erasure_code.csv", target={"reliability": 1 - 1e-11}, **keys)
    assert counts(rrap_hpc.solve(problem=problem).iloc[0]) == [21]
    fewer = rrap_hpc.evaluate(problem=problem, design=[{"subsystem": "vault", "n": 20}])
    assert fewer["unreliability"][0] == pytest.approx(2.84329e-11, rel=1e-5)


def test_a_node_on_no_route_gets_its_fewest_parts_and_a_warning():
    row = solved("spur_node.yaml", redundancy={"max": 3})
    assert counts(row) == [3, 3, 3, 3, 1]
    assert "'n4' is not used: it is on no route" in row["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value"), [("bridge_least_cost", 5.019918), ("tillman", 0.9044673)]
)
def test_built_in_formulas(name, value):
    row = rrap_hpc.solve(problem=name, strict=True).iloc[0]
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(value, rel=1e-7))


@pytest.mark.slow
@pytest.mark.parametrize(
    "known",
    [*csv.DictReader((ROOT / "tests/data/capacity_optima.csv").read_text().splitlines())],
    ids=lambda row: "-".join([*row.values()][:3]),
)
def test_least_costs_against_a_demand(known):
    keys = {
        "redundancy.mixing": known["mixing"] == "1",
        "target.availability": float(known["target"]),
    }
    row = rrap_hpc.solve(problem=Problem.load(known["instance"], **keys)).iloc[0]
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(float(known["optimum"])))
    assert row["availability"] == pytest.approx(float(known["availability"]), abs=6e-7)


@pytest.mark.slow
def test_the_three_instances_in_series():
    parts = [
        row | {"subsystem": f"{name} {row['subsystem']}"}
        for name in ("lev4", "lev5", "ouz6")
        for row in csv.DictReader(
            (ROOT / f"conf/problem/parts/{name}.csv").read_text().splitlines()
        )
    ]
    row = rrap_hpc.solve(problem=Problem.load("lev5", parts=parts, **{"redundancy.mixing": True}))
    assert (row["status"][0], row["value"][0]) == ("optimal", pytest.approx(36.5))


PUMP = {"subsystem": "a", "mtbf": 9000, "mttr": 12, "cost": 1}
OTHER = PUMP | {"subsystem": "b"}
AVAILABLE = {"objective": "availability", "redundancy": {"max": 2}}


@pytest.mark.parametrize(
    ("parts", "keys", "message"),
    [
        ([PUMP], AVAILABLE | {"demand": 5}, "demand needs a column 'capacity'"),
        ([PUMP | {"capacity": 5, "required": 2}], AVAILABLE | {"demand": 5}, "the demand says"),
        ([PUMP | {"capacity": 5, "strategy": "cold"}], AVAILABLE | {"demand": 5}, "only strategy"),
        (
            [PUMP | {"capacity": 5}, OTHER],
            AVAILABLE | {"demand": 5, "structure": "parallel"},
            "'a' must be in series",
        ),
        ([PUMP, OTHER], REPAIRED | {"objective": "mttf", "structure": "parallel"}, "in series"),
        ([PUMP], AVAILABLE | REPAIRED, "always counts repairs"),
        ([{"subsystem": "a", "availability": 0.9}], ONE_EACH, "only for the availability"),
        ([{"subsystem": "a", "reliability": 0.9, "duty_cycle": 0.5}], ONE_EACH, "needs a lifetime"),
    ],
)
def test_what_has_no_exact_meaning_is_refused(parts, keys, message):
    with pytest.raises(InputError, match=message):
        rrap_hpc.solve(problem=Problem(parts, **keys))


@pytest.mark.parametrize(
    ("part", "keys", "said"),
    [
        (PUMP | {"capacity": 50}, {"demand": "100%"}, "far exceeds the demand of 1"),
        (PUMP | {"capacity (%)": 50}, {"demand": 100}, "far below the demand of 100"),
        ({"subsystem": "a", "availability": 0.9, "mttr": 4, "cost": 1}, {}, "'mttr' is not used"),
        (
            {"subsystem": "a", "mtbf (years)": 5, "mttr (days)": 2},
            {"usage": {"cost": "t / 1e6"}, "mission_time": "5 years"},
            "t and rates are in hours",
        ),
    ],
)
def test_figures_that_do_not_go_together_are_a_warning(part, keys, said):
    problem = Problem([part], limits={"cost": 9}, **AVAILABLE | keys)
    assert said in " ".join(rrap_hpc.solve(problem=problem)["warnings"][0])
