"""Processes that share a cache take turns to compile."""

import fcntl
import os
import subprocess
import sys

import pytest

from rrap_kernels.runtime import jit


@pytest.mark.slow
def test_kernels_compile_once_when_processes_race_and_the_first_choice_of_cache_is_unusable(
    tmp_path,
):
    program = (
        "import rrap_kernels.runtime.jit as jit; usable = jit._is_usable;"
        "jit._is_usable = lambda folder: '__pycache__' not in str(folder) and usable(folder);"
        "import rrap_hpc; problem = rrap_hpc.objective('fyffe'); "
        "print(problem.evaluate(problem.upper).value[0])"
    )
    environment = os.environ | {
        "XDG_CACHE_HOME": str(tmp_path),
        "NUMBA_CACHE_DIR": "/dev/null/cache",
    }
    racers = [
        subprocess.Popen(
            [sys.executable, "-c", program], env=environment, stdout=-1, stderr=-1, text=True
        )
        for _ in range(3)
    ]
    outputs, notes = zip(*(racer.communicate() for racer in racers), strict=True)
    assert len(set(outputs)) == 1
    assert float(outputs[0]) > 0.99
    assert sum("Compiling" in note for note in notes) == 1
    assert sorted(path.name.split("-")[0] for path in tmp_path.rglob("*.nbc")) == [
        "catalogue.evaluate_options"
    ]


def test_a_compiler_that_is_suspended_in_its_turn_holds_nobody_up_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_SECONDS_TO_WAIT_FOR_A_TURN", 0.05)
    with (tmp_path / "lock").open("a") as held, (tmp_path / "lock").open("a") as wanted:
        fcntl.flock(held, fcntl.LOCK_EX)
        jit._wait_for_turn(wanted)
        fcntl.flock(held, fcntl.LOCK_UN)
        jit._wait_for_turn(wanted)
        with pytest.raises(BlockingIOError):
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
