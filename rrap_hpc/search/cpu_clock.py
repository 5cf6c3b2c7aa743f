"""The clock of a time budget: this process's CPU time, without the time spent on compiling."""

import functools
import time
from typing import Any

from numba.core import event


class _Compiling(event.Listener):
    """A listener that adds up the CPU seconds for which numba's compiler lock is held.

    `Compiler.seconds` will not do: it is wall time, which on a busy machine is far more.
    """

    def __init__(self) -> None:
        self.seconds, self._depth, self._started = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._started = time.process_time()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.process_time() - self._started


@functools.cache
def _compiling() -> _Compiling:
    event.register("numba:compiler_lock", listener := _Compiling())
    return listener


def cpu_clock() -> float:
    """Return the CPU seconds of all this process's threads, on a clock that stands still while
    numba compiles or loads a function."""
    return time.process_time() - _compiling().seconds
