"""Which columns of a user's table of results are taken as factors."""

import pytest

import rrap_hpc
from systems import CASES


@pytest.mark.parametrize(
    ("case", "method", "factors"),
    [
        ("minitab", "rsm", ["time", "temperature"]),
        ("taguchi_exp_no", "taguchi", ["population", "mutation"]),
        ("taguchi_remarks", "taguchi", ["population", "mutation"]),
    ],
)
def test_tuning_tables(case, method, factors):
    result = rrap_hpc.tune(method=method, data=CASES / "reading" / case / "t.csv", response="yield")
    assert [*result.best] == factors


def test_a_factor_named_block_stays_a_factor():
    result = rrap_hpc.tune(
        method="taguchi", data=CASES / "claims/taguchi_block/t.csv", response="y"
    )
    p_values = result.tables["anova"].set_index("source")["p_value"]
    assert p_values["pop"] == pytest.approx(1.0e-4, rel=0.05)
    assert set(result.best) == {"block", "pop"}
