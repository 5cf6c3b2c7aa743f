"""The papers' own numbers."""

import pandas as pd
import pytest

import rrap_hpc


@pytest.fixture(scope="module")
def audit():
    return rrap_hpc.audit()


@pytest.mark.slow
def test_rate_designs_give_their_printed_reliabilities_and_slacks(audit):
    cold = audit[audit["problem"].isin(["series_cold", "series_parallel_cold", "bridge_cold"])]
    assert len(cold) == 25
    for row in cold.itertuples():
        assert row.feasible
        # One misprint: this run's design gives 0.96957853, not the printed 0.96957858.
        printed = (
            0.96957853 if row.source == "Juybari et al., Table 4, run 5" else row.printed_value
        )
        assert row.value == pytest.approx(printed, abs=1e-8)
        assert row.slack == pytest.approx(row.printed_slack, abs=1e-5)
    active = audit[audit["problem"].str.endswith("_active")]
    assert len(active) == 30
    assert (active["value"] - active["printed_value"]).abs().max() < 1e-6
    assert [source[:13] for source in active["source"][~active["feasible"]]] == [
        "Yeh and Hsieh"
    ] * 2


def test_the_published_bridge_design_is_a_local_optimum(audit):
    assert audit["gap"][audit["problem"] == "bridge_cold"].min() == pytest.approx(0.0505, abs=5e-4)


def test_karimi_and_najafi(audit):
    table = audit[audit["problem"] == "coit_mttf"].set_index("problem.limits.weight")
    assert table["value"][[159, 191]].tolist() == pytest.approx([382.456, 530.195], abs=5e-4)
    assert table.index[~table["feasible"]].tolist() == [165, 178, 187, 188, 190]
    assert (table["gap"][table["feasible"]] >= 0).all()
    assert audit["value"][audit["problem"] == "coit_cold"].item() == pytest.approx(
        0.985609, abs=5e-7
    )


def test_sharifi_and_zoulfaghari(audit):
    sharifi, zoulfaghari = (
        audit[audit["problem"] == name].iloc[0] for name in ("coit_activities", "availability_10")
    )
    assert sharifi["value"] == pytest.approx(0.991545, abs=5e-7)
    assert sharifi["usage"] == pytest.approx({"cost": 126.75, "weight": 165}, abs=1e-3)
    assert not zoulfaghari["feasible"]
    assert "outside" in zoulfaghari["note"]
    assert "reconstruction" in zoulfaghari["note"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "printed"),
    [
        ("ardakan2014", [0.96957758, 0.999988249, 0.99997413]),
        ("juybari_wca", [0.96957873, 0.99998828]),
    ],
)
def test_the_algorithms_come_within_one_percent_of_their_papers(experiment, printed):
    table = rrap_hpc.run(experiment, backend="serial", optimum_time=0)
    for best, theirs in zip(table["best"], printed, strict=True):
        assert 1 - best <= 1.01 * (1 - theirs)


@pytest.mark.slow
def test_karimi_within_two_percent_with_a_final_simulation():
    table = rrap_hpc.run("karimi2013", "problem.limits.weight=159,191", backend="serial", out="out")
    assert (table["gap"] < 0.02).all()
    runs = pd.read_parquet("out/runs")
    errors = (runs["simulated_value"] - runs["value"]) / runs["standard_error"]
    assert errors.abs().between(1e-6, 4).all()
    assert runs["standard_error"].between(0.1, 0.3).all()
    assert [-trace[-1] for trace in runs["trace_loss"]] == runs["value"].tolist()


@pytest.mark.slow
def test_memetic_beats_its_paper():
    assert (
        rrap_hpc.run(problem="coit_activities", algorithm="memetic", seeds=3)["worst"][0] > 0.9917
    )
