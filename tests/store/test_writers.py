"""Several commands on one folder: none can replace what another wrote, whatever the lock does."""

import contextlib
import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.problems.answer import Answer
from rrap_hpc.store import lease, lock
from rrap_hpc.store.files import json_bytes
from rrap_hpc.store.folder import Folder
from systems import ROOT, stored

QUICK = "problem=fyffe", "budget=100", "optimum_time=0", "backend=serial"
FIRST, SECOND = (*QUICK, "algorithm=de", "seeds=6"), (*QUICK, "algorithm=de,ipso", "seeds=4")


@pytest.fixture
def no_lock(monkeypatch):
    """Every command believes that it holds the lock."""

    @contextlib.contextmanager
    def locked(path, wait):
        yield lock.Lock(path, "anyone")

    monkeypatch.setattr(lease, "locked", locked)


@pytest.mark.slow
def test_a_writer_suspended_just_before_any_rename_erases_nothing(rrap, no_lock, monkeypatch):
    for grid in (FIRST, SECOND):
        rrap_hpc.run(*grid, out="expected")
    rrap_hpc.run(*SECOND, out="second")
    real_replace, renames, moment = os.replace, [], 0

    def replace(source, target):
        renames.append(Path(target))
        if len(renames) == moment:
            rrap_hpc.run(*SECOND, out=f"out{moment}")
        real_replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    rrap_hpc.run(*FIRST, out="unbroken")
    assert [path.suffix for path in renames].count(".parquet") >= 2
    for moment in range(1, 6):  # The marker, the problem, the command, no runs yet, the runs.
        renames.clear()
        status, _, error = rrap("run", *FIRST, f"out=out{moment}")
        assert (status, "taken over" in error, "resume" in error) == (1, True, True)
        assert set(stored(f"out{moment}")["run_id"]) >= set(stored("second")["run_id"])
        assert rrap("run", *FIRST, f"out=out{moment}")[0] == 0
        pd.testing.assert_frame_equal(stored(f"out{moment}"), stored("expected"))
        assert not list(Path(f"out{moment}").rglob(".*"))


def test_a_writer_stops_for_one_of_an_earlier_release():
    folder = Folder("out")
    with folder.writing():
        Path("out/.writer").write_text("node17,boot 1 token")
        with pytest.raises(OSError, match="taken over"):
            folder.add_command({})
    assert not folder.commands()


def test_a_link_that_nfs_reports_as_existing_is_the_lock(monkeypatch, capfd):
    def link(source, target, real_link=os.link):
        real_link(source, target)
        raise OSError(errno.EEXIST, "File exists")

    monkeypatch.setattr(os, "link", link)
    monkeypatch.setattr(lock.time, "sleep", lambda _: pytest.fail("it waits for itself"))
    assert rrap_hpc.run(*FIRST, out="out")["runs"][0] == 6
    assert "Another command" not in capfd.readouterr().err


def answer(stopped_after, revision=1):
    return Answer(
        "optimal", stopped_after=stopped_after, solver_revision=revision, seconds=1, rows=[]
    )


@pytest.mark.parametrize(
    ("earlier", "later", "is_replaced"),
    [
        (answer(None), answer(3), False),
        (answer(60), answer(3), False),
        (answer(3), answer(60), True),
        (answer(60), answer(None), True),
        (answer(None), answer(3, revision=2), True),
    ],
)
def test_an_optimum_gives_way_only_to_a_longer_search(earlier, later, is_replaced):
    solve = Folder("out")
    with solve.writing():
        solve.keep_optimum("id", earlier)
    Folder("out").keep_optimum("id", later)
    assert solve.optimum("id") == (later if is_replaced else earlier)


def test_a_summary_adds_optima_beside_a_writer_and_does_not_stop_it():
    writer, summary = Folder("out"), Folder("out")
    with writer.writing():
        summary.keep_optimum("id", answer(3))
        with pytest.raises(BlockingIOError):
            summary.keep_optimum("id", answer(60))
        assert writer.optimum("id") == answer(3)
        writer.keep_optimum("id", answer(None))
    assert summary.optimum("id") == answer(None)


def strictly(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_numbers_that_are_not_finite_become_json_and_text_stays():
    texts = ["NaN", 'a "NaN" \\', "-Infinity"]
    content = {"NaN": texts, "numbers": [float("nan"), float("inf"), -float("inf")]}
    expected = {"NaN": texts, "numbers": [None, float("inf"), -float("inf")]}
    assert strictly(json_bytes(content)) == expected


@pytest.mark.parametrize(
    "question",
    [
        ["problem=fyffe", "problem.limits.weight=1"],
        ["problem=fyffe", "problem.objective=cost", "problem.target.reliability=0.9"],
        ["problem=coit_mttf"],
    ],
)
def test_stored_solves_are_json_and_read_back_as_they_were(question):
    fresh = rrap_hpc.solve(question, out="out", backend="serial")
    assert fresh.isna().any(axis=None)
    assert len([strictly(path.read_text()) for path in Path("out").rglob("*.json")]) == 5
    pd.testing.assert_frame_equal(rrap_hpc.solve(question, out="out", backend="serial"), fresh)


@pytest.mark.slow
def test_sweeps_that_are_hit_at_random_end_as_unbroken_ones():
    result = subprocess.run(
        [sys.executable, ROOT / "benchmarks/kills.py", "4"], capture_output=True, text=True
    )
    assert (result.returncode, result.stdout.count("identical")) == (0, 2), result.stderr
