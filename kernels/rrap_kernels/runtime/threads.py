"""Share a range of work among threads. Kernels release the GIL, so plain threads suffice."""

import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from rrap_kernels.runtime.cores import usable_cores

_count: int = (
    numba.config.NUMBA_NUM_THREADS if "NUMBA_NUM_THREADS" in os.environ else usable_cores()
)


def thread_count() -> int:
    return _count


@contextmanager
def limited_to(count: int | None) -> Iterator[None]:
    """Set the number of threads that share work within the block. None leaves it as it is."""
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


def _together(work: Callable[[], None], pieces: int) -> None:
    others = [_helpers(_count - 1).submit(work) for _ in range(min(_count, pieces) - 1)]
    work()
    for other in others:
        if not other.cancel():  # One that has not even woken is not waited for.
            other.result()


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

    _together(take, pieces)


def share_by_tickets(work: Callable[[np.ndarray], None], pieces: int) -> None:
    """Call work(tickets) once in each thread, for a kernel that finds its pieces with
    `next_ticket`.

    No thread then returns to Python between pieces, where it might sleep waiting for the GIL.
    """
    _together(functools.partial(work, np.zeros(1, np.int64)), pieces)


@intrinsic
def next_ticket(_: Any, tickets: Any) -> Any:
    """Return the next of the numbers 0, 1, 2, ..., each of which goes to only one calling
    thread."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = context.make_array(tickets)(context, builder, values[0]).data
        return builder.atomic_rmw(
            "add", counter, context.get_constant(tickets.dtype, 1), "monotonic"
        )

    return tickets.dtype(tickets), emit
