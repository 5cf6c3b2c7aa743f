"""A summary says when an optimum is refuted, runs are missing, or a gain is within rounding."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from systems import DATA

SMALL = {"problem": "series_cold", "algorithm": "de", "budget": 3000}


def stored_optimum(**changes):
    rrap_hpc.run(**SMALL, seeds=2, out="out")
    (path,) = Path("out/optima").iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.slow
@pytest.mark.parametrize(
    "claim",
    [
        {"loss": 0.5, "bound": 0.5},
        {"status": "best_found", "loss": 0.6, "bound": 0.5},
        {"status": "infeasible", "loss": None, "bound": None},
    ],
)
def test_a_proof_that_a_run_refutes_is_dropped_with_a_warning(claim, capfd):
    stored_optimum(**claim)
    row = rrap_hpc.summary("out").iloc[0]
    assert (row["optimum_status"], row["optimum"]) == ("best_found", row["best"])
    assert "beats what the solver had proven" in capfd.readouterr().err
    assert "beats what the solver had proven" in rrap_hpc.report("out").read_text()


def test_an_older_solvers_optimum_is_not_trusted_and_is_solved_again():
    stored_optimum(solver_revision=None, loss=0.5, bound=0.5)
    assert rrap_hpc.summary("out", optimum_time=0)["optimum_status"][0] == "best_found"
    row = rrap_hpc.summary("out").iloc[0]
    assert (row["optimum_status"], row["optimum"]) == ("optimal", pytest.approx(0.96957927))


@pytest.mark.slow
def test_an_unfinished_sweep_says_how_many_runs_are_missing(capfd):
    rrap_hpc.run(**SMALL | {"algorithm": ["de", "ipso"]}, seeds=100, out="out", optimum_time=0)
    assert "missing" not in capfd.readouterr().err
    import pyarrow.parquet as pq

    (path,) = Path("out/runs").iterdir()
    pq.write_table(pq.read_table(path).slice(0, 57), path)
    assert rrap_hpc.summary("out", optimum_time=0)["missing_runs"].tolist() == [43]
    assert "143 of the 200 planned runs are missing" in capfd.readouterr().err
    assert "143 of the 200 planned" in rrap_hpc.report("out", optimum_time=0).read_text()


def test_one_shard_of_two_is_unfinished_and_both_are_not():
    for shard in (1, 2):
        table = rrap_hpc.run(**SMALL, seeds=10, shard=f"{shard}/2", out=f"s{shard}", optimum_time=0)
        assert (table.attrs["planned_runs"], table.attrs["missing_runs"]) == (10, 5)
    assert rrap_hpc.summary("s1", "s2", optimum_time=0).attrs["missing_runs"] == 0


def test_a_folder_in_format_1_knows_its_plan():
    table = rrap_hpc.summary(shutil.copytree(DATA / "format_1/stored", "old"), optimum_time=0)
    assert (table.attrs["planned_runs"], table.attrs["missing_runs"]) == (14, 0)


@pytest.mark.slow
def test_an_mpi_within_the_rounding_of_the_printed_value_says_so(rrap):
    grid = "problem=series_parallel_cold,bridge_cold", "algorithm=de", "seeds=5", "optimum_time=0"
    output = rrap("run", *grid, "out=out")[1]
    assert output.count("within the rounding of the printed value") == 1
    table = rrap_hpc.summary("out", optimum_time=0)
    assert table["mpi"][0] == pytest.approx(-0.03, abs=0.01)
    assert table["mpi_note"].astype(bool).tolist() == [True, False]
    rrap_hpc.report("out", optimum_time=0)
    notes = pd.read_csv("out/tables/published.csv").set_index("published")["note"]
    assert "within the rounding" in notes[0.99998828]
