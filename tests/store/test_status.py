import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import rrap_hpc
from rrap_hpc.store import lock

DATA = Path(__file__).parents[1] / "data"
GRID = {"problem": "bridge_cold", "budget": 60, "optimum_time": 0, "backend": "serial"}
FAILS_ON_SOME = """
if search.rng.random() < 0.5:
    raise ValueError("no luck")
search.evaluate(search.sample(search.remaining))
"""


def counts(*folders):
    return rrap_hpc.status(*folders).loc[0, ["planned", "done", "failed"]].tolist()


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in [Path(folder), *Path(folder).rglob("*")]}


@pytest.mark.slow
def test_overlapping_grids_count_each_run_once_with_or_without_the_progress_file(plugin, rrap):
    rrap_hpc.run(**GRID, algorithm=["de", "pso"], seeds=3, out="out")
    rrap_hpc.run(**GRID, algorithm=["de", plugin(FAILS_ON_SOME)], seeds=[*range(2, 12)], out="out")
    failed = pd.read_parquet("out/runs")["error"].notna().sum()
    assert 0 < failed < 10
    expected = {"planned": 25, "done": 25 - failed, "failed": failed}
    expected |= {"is_running": False, "seconds_left": 0}
    for _ in range(2):
        before = contents("out")
        assert json.loads(rrap("status", "out", "./out", "--format=json")[1]) == [expected]
        assert contents("out") == before
        Path("out/progress.json").unlink(missing_ok=True)


@pytest.mark.slow
def test_shards_add_up_and_copies_do_not():
    for out, shard in {"a": "1/2", "b": "2/2", "again": "0/2", "third": "1/3"}.items():
        rrap_hpc.run(**GRID, algorithm="de", seeds=6, shard=shard, out=out)
    assert counts("a") == counts("b", "again") == [6, 3, 0]
    assert counts("a", "b") == counts("a", "b", "third") == [6, 6, 0]
    assert counts("a", "third") == [6, 4, 0]
    assert pd.isna(rrap_hpc.status("a").loc[0, "seconds_left"])
    for path in Path("again/runs").iterdir():
        shutil.copy(path, "b/runs")
    assert counts("b") == [6, 3, 0]


def test_solves_are_counted():
    keys = {"problem": "fyffe", "problem.limits.weight": [170, 175, 180, 185], "backend": "serial"}
    solved = rrap_hpc.solve(**keys, shard="1/2", out="a")
    assert counts("a") == [4, len(solved), 0]
    rrap_hpc.solve(**keys, shard="2/2", out="b")
    assert counts("a", "b") == [4, 4, 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_old_folders_are_counted_without_the_slow_imports(name):
    folder = DATA / name / "stored"
    code = (
        f"import sys; from rrap_hpc.cli.main import main; main(['status', {str(folder)!r}, "
        "'--format=json']); assert not {'numba', 'rrap_hpc.problems.codec'} & {*sys.modules}"
    )
    (record,) = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    solves = [json.loads(path.read_text()).get("solves", ()) for path in folder.glob("commands/*")]
    stored = len(pd.read_parquet(folder / "runs")) + sum(map(len, solves))
    assert (record["planned"], record["done"]) == (stored, stored)


@pytest.mark.slow
@pytest.mark.parametrize("skew", [-3600.5, 3600.5])
def test_a_lock_lives_if_it_is_touched_whatever_the_clocks_say(skew, monkeypatch):
    path, touch = Path("lock"), os.utime
    monkeypatch.setattr(os, "utime", lambda path: touch(path, (0, time.time() + skew)))
    monkeypatch.setattr(lock, "_SHORTEST_WATCH", 60)
    with lock.locked(path, wait=False):
        os.utime(path)
        assert lock.beating([path, Path("absent")]) == [True, False]
    monkeypatch.setattr(lock, "_seconds_to_watch", lambda _: 0.1)
    path.write_text("elsewhere 1 token")
    os.utime(path)
    assert lock.beating([path]) == [False]


@pytest.mark.slow
def test_a_sweep_is_seen_running_and_then_killed(plugin, monkeypatch):
    slow = plugin("time.sleep(0.05)\nsearch.evaluate(search.sample(search.remaining))")
    words = [f"{key}={value}" for key, value in GRID.items()]
    words += [f"algorithm={slow}", "seeds=100000", "out=out"]
    with subprocess.Popen([sys.executable, "-m", "rrap_hpc", "run", *words]) as sweep:
        try:
            record = {}
            while sweep.poll() is None and not (record.get("done") and record["seconds_left"] > 0):
                time.sleep(0.2)
                if Path("out/rrap.json").exists():
                    record = rrap_hpc.status("out").iloc[0].to_dict()
        finally:
            sweep.kill()
    assert record["is_running"]
    assert record["seconds_left"] > 0.02 * (100_000 - record["done"])
    monkeypatch.setattr(lock, "_LONGEST_WATCH", 0)
    record = rrap_hpc.status("out").iloc[0].to_dict()
    assert (record["is_running"], record["done"]) == (False, len(pd.read_parquet("out/runs")))
    assert record["planned"] == 100_000 and pd.isna(record["seconds_left"])
