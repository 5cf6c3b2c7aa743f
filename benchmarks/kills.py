"""Hit sweeps at random moments, resume them, and compare each end with that of an unbroken one.

    python benchmarks/kills.py SWEEPS [SEED]

Each sweep is hit one to three times: killed, suspended, or joined by a second command with an
overlapping grid. A command that ended well is never repeated, so nothing can restore what it saved.
Commands are forks of this warm process that write every 20 ms, so that hits land in the work and in
the writing, not in Python's start.
"""

import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import rrap_hpc
from rrap_hpc.cli.main import main as rrap
from rrap_hpc.store import lock, writer


def runs(out: Path) -> pd.DataFrame:
    table = pd.read_parquet(out / "runs", use_threads=False)
    return table.drop(columns="seconds").sort_values("run_id", ignore_index=True)


def solves(out: Path) -> pd.DataFrame:
    table = rrap_hpc.summary(out).drop(columns="seconds")
    return table.sort_values("problem.limits.weight", ignore_index=True)


class Sweep(NamedTuple):
    first: str
    second: str
    read: Callable[[Path], pd.DataFrame]


RUNS = Sweep(
    "run problem=series_cold,fyffe algorithm=de,sso seeds=60 budget=2000 optimum_time=0",
    "run problem=series_cold algorithm=de,ipso seeds=80 budget=2000 optimum_time=0",
    runs,
)
SOLVES = Sweep(
    "solve problem=fyffe problem.limits.weight=range(160,172)",
    "solve problem=fyffe problem.limits.weight=range(168,176)",
    solves,
)


class Command:
    """Starts at once, in a process of its own."""

    def __init__(self, words: str, out: Path) -> None:
        self.words, self._log = words, tempfile.TemporaryFile()  # noqa: SIM115
        self._status: int | None = None
        self._pid = os.fork()
        if not self._pid:
            try:
                for stream in (1, 2):
                    os.dup2(self._log.fileno(), stream)
                os._exit(rrap([*words.split(), "backend=serial", f"out={out}"]))
            finally:
                os._exit(130 if isinstance(sys.exception(), KeyboardInterrupt) else 99)

    def send(self, number: int) -> bool:
        """Whether it was still running."""
        if self._status is None and (ended := os.waitpid(self._pid, os.WNOHANG))[0]:
            self._status = ended[1]
        if self._status is None:
            os.kill(self._pid, number)
        return self._status is None

    def ends_well(self) -> bool:
        if self._status is None:
            self._status = os.waitpid(self._pid, 0)[1]
        status = os.waitstatus_to_exitcode(self._status)
        self._log.seek(0)
        said = self._log.read().decode()
        is_stopped = status in (130, -signal.SIGKILL, -signal.SIGTERM)
        assert status == 0 or is_stopped or (status == 1 and "taken over" in said), (status, said)
        return status == 0


class Torment:
    """Hits one folder. `finished` holds the commands that ended well."""

    def __init__(self, sweep: Sweep, out: Path, seconds: float, rng: random.Random) -> None:
        self.sweep, self.out, self.seconds, self.rng = sweep, out, seconds, rng
        self.finished: set[str] = set()

    def _pause(self) -> None:
        time.sleep(self.rng.uniform(0, self.seconds))

    def _await(self, command: Command) -> None:
        if command.ends_well():
            self.finished.add(command.words)

    def kill(self, victim: Command, _: str) -> bool:
        return victim.send(self.rng.choice([signal.SIGKILL, signal.SIGTERM]))

    def suspend(self, victim: Command, _: str) -> bool:
        is_hit = victim.send(signal.SIGSTOP)
        self._pause()
        victim.send(signal.SIGCONT)
        return is_hit

    def suspend_and_take_over(self, victim: Command, other: str) -> bool:
        """The suspended command goes on while the other works, or after it has ended."""
        is_hit = victim.send(signal.SIGSTOP)
        second = Command(other, self.out)
        if self.rng.random() < 0.5:
            time.sleep(lock.SILENT_SECONDS)
            self._pause()
        else:
            self._await(second)
        victim.send(signal.SIGCONT)
        self._await(second)
        return is_hit

    def break_the_lock(self, victim: Command, other: str) -> bool:
        is_hit = victim.send(0)
        (self.out / ".writer").unlink(missing_ok=True)
        self._await(Command(other, self.out))
        return is_hit

    def run(self) -> Counter[str]:
        """Returns the hits that met a running command."""
        hits = Counter[str]()
        for _ in range(self.rng.randint(1, 3)):
            left = [words for words in self.sweep[:2] if words not in self.finished]
            if not left:
                break
            kinds = [self.kill, self.kill, self.suspend]
            if len(left) == 2:
                kinds += [self.suspend_and_take_over] * 2 + [self.break_the_lock]
            hit, victim = self.rng.choice(kinds), Command(left[0], self.out)
            self._pause()
            hits[hit.__name__] += hit(victim, left[-1])
            self._await(victim)
        for words in self.sweep[:2]:
            assert words in self.finished or Command(words, self.out).ends_well()
        return hits


def torment(sweep: Sweep, count: int, rng: random.Random) -> None:
    with tempfile.TemporaryDirectory() as place:
        whole, broken, started = Path(place, "whole"), Path(place, "broken"), time.perf_counter()
        assert Command(sweep.first, whole).ends_well()
        seconds = time.perf_counter() - started
        assert Command(sweep.second, whole).ends_well()
        expected, hits, left = sweep.read(whole), Counter[str](), count
        while left:
            landed = Torment(sweep, broken, seconds, rng).run()
            pd.testing.assert_frame_equal(sweep.read(broken), expected, check_exact=True)
            shutil.rmtree(broken)
            hits += landed
            left -= bool(landed.total())
    listed = ", ".join(f"{name.replace('_', ' ')}: {times}" for name, times in sorted(hits.items()))
    print(f"{sweep.first.split()[0]}: {count} sweeps, each identical to an unbroken one ({listed})")


def main(count: int, seed: int = 0) -> None:
    writer._SECONDS_BETWEEN_WRITES = 0.02
    lock.BEAT_SECONDS, lock.SILENT_SECONDS = 0.02, 0.15
    with tempfile.TemporaryDirectory() as place:
        for words in (*RUNS[:2], *SOLVES[:2]):  # So that every kernel is loaded before the forks.
            name, *keys = words.split()
            getattr(rrap_hpc, name)(keys, backend="serial", workers=1, out=Path(place, name))
    for sweep in (RUNS, SOLVES):
        torment(sweep, count, random.Random(seed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
