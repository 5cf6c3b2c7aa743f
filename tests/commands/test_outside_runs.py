from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rrap_hpc
from rrap_hpc import InputError

NAME = "mine (made elsewhere)"
VALUES = [0.9691, 0.9693, 0.9695, 0.9688, 0.9694]
KEYS = {"algorithm": "de", "seeds": 5, "budget": 1000, "backend": "serial", "optimum_time": 1e6}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("outside")
    rrap_hpc.run(problem="series_cold", **KEYS, out=out)
    rrap_hpc.run("problem.limits.weight=160,170,180,190", problem="fyffe", **KEYS, out=out)
    return out


def frame(values=VALUES, **columns):
    return pd.DataFrame({"problem": "series_cold", "algorithm": "mine", "value": values} | columns)


def test_outside_runs_enter_the_same_statistics_and_are_not_stored(out):
    frame([*VALUES, None]).to_csv("mine.csv", sep=";", decimal=",", index=False)
    before = {path: path.read_bytes() for path in out.glob("runs/*")}
    table = rrap_hpc.summary(out, "mine.csv")
    row = table.set_index("algorithm").loc[NAME]
    assert (row["runs"], row["feasible_runs"], table.attrs["planned_runs"]) == (6, 5, 25)
    assert (row["mean"], row["std"]) == pytest.approx((np.mean(VALUES), np.std(VALUES, ddof=1)))
    (pair,) = rrap_hpc.summary(out, frame(), compare=True).pairs.to_dict("records")
    own = pd.read_parquet(out / "runs").query("problem == 'series_cold'")["value"]
    assert (pair["other"], pair["p_value"]) == (
        NAME,
        pytest.approx(stats.mannwhitneyu(own, VALUES).pvalue),
    )
    assert rrap_hpc.summary(table, algorithm="mine")["algorithm"].tolist() == [NAME]
    assert before == {path: path.read_bytes() for path in out.glob("runs/*")}


@pytest.mark.parametrize(("value", "is_blamed"), [(0.9696, False), (0.96960001, True)])
def test_a_value_beyond_the_optimum_is_blamed_and_does_not_replace_it(out, value, is_blamed):
    plain = rrap_hpc.summary(out, problem="series_cold").iloc[0]
    assert 0.96955 < plain["optimum"] < 0.9696
    table = rrap_hpc.summary(out, frame([0.96, value]), problem="series_cold")
    assert {*zip(table["optimum"], table["optimum_status"], strict=True)} == {
        (plain["optimum"], "optimal")
    }
    assert ["row 2" in line for line in table["warnings"][0]] == [True] * is_blamed


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"problem": "fyffe"},
            "any of 4 instances. .* problem.limits.weight, with one of 160, 170",
        ),
        ({"problem": "fyffe", "problem.limits.weight": 175}, "at 175, only 160, 170, 180, 190"),
        ({"problem.limits.wieght": 175}, "Did you mean 'problem.limits.weight'"),
        ({"problem": "series"}, "Did you mean 'series_cold'"),
        ({"seed": [0, 1, 2, 1, 3]}, "row 4 repeats seed 1 of mine"),
        ({"value": [96.9]}, "96.9 is above 1"),
        ({"variant": "fast"}, "column 'variant' is not used"),
    ],
)
def test_a_table_in_doubt_is_refused_with_the_cause(out, columns, message):
    with pytest.raises(InputError, match=message):
        rrap_hpc.summary(out, frame(**columns), strict=True)


@pytest.mark.slow
def test_a_report_shows_outside_runs_wherever_a_value_is_enough(out):
    at = {
        weight: {"problem": "fyffe", "problem.limits.weight": weight}
        for weight in (160, 170, 180, 190)
    }
    tables = [frame(), *(frame([0.9, 0.91], **columns) for columns in at.values())]
    page = rrap_hpc.report(out, pd.concat(tables)).read_text()
    assert "Marked as made elsewhere: 13 runs" in page
    has_them = {path.stem for path in Path(out, "tables").glob("*.csv") if NAME in path.read_text()}
    assert {"summary", "intervals", "pairs", "ranks"} <= has_them
    assert not {"designs", "front"} & has_them
    assert "share of targets reached" in page
    only = rrap_hpc.figures(out, pd.concat(tables), algorithm="mine")
    assert [*only] == ["distributions"]


def test_a_success_made_elsewhere_has_no_expected_evaluations(out):
    found = rrap_hpc.summary(out, frame([0.9696], evaluations=1000), compare=True)
    row = found.intervals.set_index("algorithm").loc[NAME]
    assert (row["success_rate"], row["evaluations"]) == (1, 1000)
    assert np.isnan(row["expected_evaluations"])


def test_coarse_values_and_pooled_budgets_get_warnings():
    rrap_hpc.run(problem="bridge_cold", algorithm="de", seeds=1, budget=300, out="coarse")
    rows = "bridge_cold,mine,1.0000,300\nbridge_cold,mine,0.99991234,600\n"
    Path("coarse.csv").write_text(f"problem,algorithm,value,evaluations\n{rows}")
    warnings = " ".join(rrap_hpc.summary("coarse", "coarse.csv", compare=True).warnings)
    assert "row 2: the value has too few digits" in warnings
    assert "differ widely in their evaluations" in warnings
