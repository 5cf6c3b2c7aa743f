"""Calls to HiGHS, which now and then prints from C whatever its options say."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_STDOUT, _STDERR = 1, 2

# The descriptors belong to the whole process, so one thread at a time may swap them.
_swapping = threading.RLock()


def _flush_c_streams() -> None:
    """Flush the C library's output buffers.

    C holds back what goes to a file or a pipe, and would write it after the swap is undone.
    """
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    with _swapping, ExitStack() as undo:
        _flush_c_streams()
        with suppress(OSError):  # A daemon may have closed either.
            saved = os.dup(_STDOUT)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, _STDOUT)
            undo.callback(_flush_c_streams)
            os.dup2(_STDERR, _STDOUT)
        yield


def linprog(*arguments: Any, **keys: Any) -> Any:
    """Call SciPy's `linprog`, with anything that it prints sent to standard error."""
    from scipy import optimize

    with _output_to_stderr():
        return optimize.linprog(*arguments, **keys)


def milp(*arguments: Any, **keys: Any) -> Any:
    """Call SciPy's `milp`, with anything that it prints sent to standard error."""
    from scipy import optimize

    with _output_to_stderr():
        return optimize.milp(*arguments, **keys)
