"""Share a range of work among threads. Kernels release the GIL, so plain threads suffice."""

import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba

_count: int = numba.config.NUMBA_NUM_THREADS


def thread_count() -> int:
    return _count


@contextmanager
def limited_to(count: int | None) -> Iterator[None]:
    global _count
    previous, _count = _count, count or _count
    try:
        yield
    finally:
        _count = previous


@functools.cache
def _helpers(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, thread_name_prefix="rrap-kernel")


os.register_at_fork(after_in_child=_helpers.cache_clear)


def share(work: Callable[[int, int], None], size: int, grain: int) -> None:
    """Call work(start, stop) over 0 .. size, in pieces of at least `grain` if there are several."""
    pieces = min(size // grain, 32 * _count)
    if _count == 1 or pieces < 2:
        work(0, size)
        return
    # Threads take pieces as they come free, so one slowed core does not hold up the rest.
    waiting = iter([(size * k // pieces, size * (k + 1) // pieces) for k in range(pieces)])

    def take() -> None:
        for start, stop in waiting:
            work(start, stop)

    others = [_helpers(_count - 1).submit(take) for _ in range(min(_count, pieces) - 1)]
    take()
    for other in others:
        other.result()
