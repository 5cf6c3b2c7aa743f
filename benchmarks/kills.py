"""Kill a sweep at random moments, resume it each time, and compare its end with an unbroken one.

    python benchmarks/kills.py KILLS [SEED]

Each attempt is a fork of this warm process that writes every 20 ms, so that kills land in the work
and in the writing, not in Python's start.
"""

import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import rrap_hpc
from rrap_hpc.cli.main import main as rrap
from rrap_hpc.store import writer

RUN = "run problem=series_cold,fyffe algorithm=de,sso seeds=150 budget=2000 optimum_time=0"
SOLVE = "solve problem=fyffe problem.limits.weight=range(140,180)"


def attempt(command: str, out: Path, kill: tuple[float, int] | None = None) -> bool:
    """Whether it ran to its end."""
    if not (child := os.fork()):
        try:
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            os._exit(rrap([*command.split(), "backend=serial", f"out={out}"]))
        finally:
            os._exit(130 if isinstance(sys.exception(), KeyboardInterrupt) else 1)
    if kill:
        time.sleep(kill[0])
        os.kill(child, kill[1])
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status == 0 or (kill and status in (130, -kill[1])), f"it ended with status {status}"
    return status == 0


def runs(out: Path) -> pd.DataFrame:
    table = pd.read_parquet(out / "runs", use_threads=False)
    return table.drop(columns="seconds").sort_values("run_id", ignore_index=True)


def solves(out: Path) -> pd.DataFrame:
    return rrap_hpc.summary(out).drop(columns="seconds")


def torment(
    command: str, read: Callable[[Path], pd.DataFrame], kills: int, rng: random.Random
) -> None:
    with tempfile.TemporaryDirectory() as place:
        whole, broken, started = Path(place, "whole"), Path(place, "broken"), time.perf_counter()
        attempt(command, whole)
        longest, sweeps, left = (time.perf_counter() - started) / 2, 0, kills
        while left:
            kill = rng.uniform(0, longest), rng.choice([signal.SIGKILL, signal.SIGTERM])
            has_ended = attempt(command, broken, kill)
            left -= not has_ended
            if has_ended or not left:
                attempt(command, broken)
                pd.testing.assert_frame_equal(read(broken), read(whole), check_exact=True)
                shutil.rmtree(broken)
                sweeps += 1
    print(
        f"{command.split()[0]}: {kills} kills over {sweeps} sweeps, each "
        "identical to an unbroken one"
    )


def main(kills: int, seed: int = 0) -> None:
    writer._SECONDS_BETWEEN_WRITES = 0.02
    rrap_hpc.solve(problem="fyffe", workers=1)
    with tempfile.TemporaryDirectory() as place:
        rrap_hpc.run(RUN.split()[1:], seeds=1, backend="serial", out=place)
    for command, read in ((RUN, runs), (SOLVE, solves)):
        torment(command, read, kills, random.Random(seed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
