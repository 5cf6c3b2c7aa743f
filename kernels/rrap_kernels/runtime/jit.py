"""Compile kernels on first use, once per machine, into a cache that cannot go stale."""

import fcntl
import functools
import getpass
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]

# Longer than any kernel takes to compile. A process that holds its turn so long is suspended.
_SECONDS_TO_WAIT_FOR_A_TURN = 90.0

# With NUMBA_DISABLE_JIT=1 these run as Python, for a debugger or for coverage. The others are
# written in vectors or called by address, so they are compiled all the same.
_IN_PLAIN_LOOPS = (
    "budget_projection",
    "dominance",
    "interval_bounds",
    "interval_branching",
    "tangent_planes",
)


class Compiler:
    """This process's state of compiling: the seconds spent on compiling and loading kernels,
    whether it has its turn to compile, and the callbacks that are told of compiling."""

    seconds = 0.0
    has_turn = False
    on_compile: Callable[[], None] = staticmethod(lambda: None)
    on_busy: Callable[[bool], None] = staticmethod(lambda busy: None)


def working_clock() -> float:
    """Return the seconds on a clock that stands still while kernels compile or load."""
    return time.perf_counter() - Compiler.seconds


def _is_usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as trial:
            fcntl.flock(trial, fcntl.LOCK_EX)  # Some network file systems cannot.
        # Cached code is executed, so nobody else's folder will do.
        return folder.stat().st_uid == os.getuid()
    except OSError:
        return False


@functools.cache
def cache_folder() -> Path:
    """Return the folder for compiled kernels, in the first place that can be written and locked.

    Its name has a hash of every kernel's source. numba checks only the caller's file, and would
    miss a change to a helper in another.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    name = f"rrap-kernels-{digest.hexdigest()[:12]}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache):
        if parent and _is_usable(Path(parent, name)):
            return Path(parent, name)
    fallback = Path(tempfile.gettempdir(), f"{name}-{getpass.getuser()}")
    return fallback if _is_usable(fallback) else Path(tempfile.mkdtemp(prefix=name))


def last_compile() -> int:
    """Return a time stamp that changes whenever a process that shares the cache starts to
    compile."""
    try:
        return (cache_folder() / "compiled").stat().st_mtime_ns
    except OSError:
        return 0


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        with suppress(OSError):
            (cache_folder() / "compiled").touch()
        Compiler.on_compile()

    def on_end(self, _: Any) -> None:
        pass


def _wait_for_turn(lock: IO[str]) -> None:
    """Take the lock on compiling, and wait only for a limited time.

    The lock only saves work, so compiling goes ahead without it where it cannot be had.
    """
    end = time.monotonic() + _SECONDS_TO_WAIT_FOR_A_TURN
    while time.monotonic() < end:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            time.sleep(0.005)
        except OSError:  # Only a folder of this process's own can lack locks.
            return


class _Stopwatch(event.Listener):
    """A listener that adds the time for which numba's compiler lock is held to `Compiler.seconds`.

    numba holds that lock while it compiles or loads anything, a user's code too.
    """

    depth, started = 0, 0.0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.started = time.perf_counter()
            Compiler.on_busy(True)

    def on_end(self, _: Any) -> None:
        self.depth, was = max(self.depth - 1, 0), self.depth  # It may have been added midway.
        if was == 1:
            Compiler.seconds += time.perf_counter() - self.started
            Compiler.on_busy(False)


event.register("numba:compiler_lock", _Stopwatch())


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    users = {name: getattr(numba.config, name) for name in settings}
    vars(numba.config).update(settings)
    try:
        yield
    finally:
        vars(numba.config).update(users)


def _runs_as_python(function: Any) -> bool:
    return bool(numba.config.DISABLE_JIT) and function.__module__.endswith(_IN_PLAIN_LOOPS)


def _as_python(function: Function) -> Any:
    """Wrap a kernel's function to run as plain Python. As in a kernel, the fields of records are
    attributes, and a division by zero is silent."""

    def call(*arguments: Any) -> Any:
        has_records = [isinstance(one, np.ndarray) and one.dtype.names for one in arguments]
        pairs = zip(arguments, has_records, strict=True)
        with np.errstate(all="ignore"):
            return function(*(one.view(np.recarray) if records else one for one, records in pairs))

    return functools.wraps(function)(call)


def compiled(function: Function, **options: Any) -> Any:
    """Apply `numba.njit` to a function, whatever NUMBA_DISABLE_JIT says."""
    with _configured(DISABLE_JIT=False):
        return numba.njit(**options)(function)


@contextmanager
def sole_compiler(dispatcher: Any, lock_file: Path) -> Iterator[None]:
    """Make other processes wait, so that they load what this one compiles."""
    with global_compiler_lock, _configured(DISABLE_JIT=False):
        if Compiler.has_turn:  # This is a callee of what is being compiled.
            yield
            return
        dispatcher.targetctx.refresh()  # Slow the first time, and needs no lock.
        with lock_file.open("a") as lock, event.install_listener("numba:compile", _Announcer()):
            _wait_for_turn(lock)
            Compiler.has_turn = True
            try:
                yield
            finally:
                Compiler.has_turn = False


def _entry_point(function: Function, allocates: bool, releases_gil: bool = True) -> Function:
    if _runs_as_python(function):
        return _as_python(function)
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    with _configured(CACHE_DIR=str(cache_folder())):
        dispatcher = compiled(function, cache=True, nogil=releases_gil, **options)
    compile_signature = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with sole_compiler(dispatcher, cache_folder() / f"{function.__module__}.lock"):
            return compile_signature(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


def kernel(function: Function) -> Function:
    """Make a function a kernel: a compiled, cached entry point from Python that releases the
    GIL."""
    return _entry_point(function, allocates=True)


def lean_kernel(function: Function) -> Function:
    """Make a kernel that cannot allocate. Its calls are cheaper, since it tracks no array's
    owner."""
    return _entry_point(function, allocates=False)


def atomic_kernel(function: Function) -> Function:
    """Make a lean kernel that keeps the GIL, so that no other Python thread runs meanwhile."""
    return _entry_point(function, allocates=False, releases_gil=False)


def helper(function: Function, **options: Any) -> Function:
    """Make a compiled function that only kernels call.

    A helper cannot allocate, and so counts no references to its arrays.
    """
    if _runs_as_python(function):
        return function
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return compiled(function, error_model="numpy", _nrt=False, **unwrapped, **options)


def inline(function: Function) -> Function:
    """Make a helper that is compiled into each place that calls it."""
    return helper(function, forceinline=True)


def for_types_of(function: Any, *examples: Any) -> Callable[..., Any]:
    """Return a kernel's machine code for arguments of the same types as the examples.

    Calling that code skips the check of each argument's type, which is most of the time of a small
    call. So the caller must keep to those types.
    """
    return function.compile(tuple(map(numba.typeof, examples)))
