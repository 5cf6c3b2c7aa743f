"""Cache an algorithm's numba functions on disk, so that each machine compiles them only once.

This happens whether or not they ask for a cache. numba's own cache goes by a file's date, which a
plug-in that is sent as text does not have, and misses a change in what a function refers to. This
cache goes by a hash of the function and of all that it refers to.
"""

import functools
import os
import shutil
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba import types
from numba.core import caching, sigutils
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

from rrap_hpc.plugins.fingerprints import Opaque, fingerprint
from rrap_hpc.plugins.private_modules import PLUGIN_PREFIX
from rrap_kernels.runtime.jit import cache_folder, sole_compiler

BUILT_IN_PREFIX = "rrap_hpc.algorithms."
_SECONDS_KEPT = 30 * 86_400
_COMPILER_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_OPT", "NUMBA_DEBUGINFO")

# Each function's fingerprint when it was first compiled, which is when numba froze its globals.
_first_seen: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


# And when it was last compiled, which `recompile` may have been asked to do again.
_last_seen: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()


def _is_in_an_algorithm(function: Any) -> bool:
    module = getattr(function, "__module__", None) or ""
    return module.startswith((PLUGIN_PREFIX, BUILT_IN_PREFIX))


def _plugin_of(function: Any) -> str:
    return (function.__module__ or "").partition(".")[0].removesuffix("_main")


@functools.cache
def _clear_unused() -> None:
    """Delete the cache folders that have long been unused. Each edit of a plug-in gets a new
    one."""
    for folder in cache_folder().glob(f"{PLUGIN_PREFIX}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _SECONDS_KEPT:
                shutil.rmtree(folder)


def _folder_of(function: Any) -> Path:
    _clear_unused()
    folder = cache_folder() / _plugin_of(function)
    folder.mkdir(parents=True, exist_ok=True)
    os.utime(folder)
    return folder


def _overloads_beside(function: Any) -> list[Any]:
    """Return the numba overloads that a function's plug-in defines. numba finds these by itself, so
    the function need not refer to them."""
    templates = [*builtin_registry.functions, *builtin_registry.attributes]
    found = (getattr(template, "_overload_func", None) for template in templates)
    return [one for one in found if one and _plugin_of(one) == _plugin_of(function)]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any) -> None:
        self._function = function

    @classmethod
    def from_function(cls, function: Any, _: str) -> "_Locator | None":
        return cls(function) if _is_in_an_algorithm(function) else None

    def get_cache_path(self) -> str:
        return str(_folder_of(self._function))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _Cache(caching.FunctionCache):
    """A cache of compiled functions that never fails. It only saves time, so what cannot be stored
    or read is compiled, with no message."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not (compiled.library.has_dynamic_globals or compiled.lifted):
            with suppress(Exception):
                super().save_overload(signature, compiled)


def _identity(dispatcher: Any, signature: Any) -> str | None:
    """Return a hash of all that decides a numba function's machine code for one signature.

    Returns None if no hash can be trusted, as when the function refers to a value that cannot be
    inspected, or a global has changed since a function was first compiled.
    """
    kinds = sigutils.normalize_signature(signature)[0]
    passed = [kind.dispatcher for kind in kinds if isinstance(kind, types.Dispatcher)]
    if sum(str(kind).count("Dispatcher") for kind in kinds) > len(passed):
        return None
    try:
        _last_seen[dispatcher] = fingerprint(dispatcher)
        _first_seen.setdefault(dispatcher, _last_seen[dispatcher])
        if any(fingerprint(one) != first for one, first in [*_first_seen.items()]):
            return None
        for function in passed:  # A stored signature finds the function in its type by this id.
            function._MemoMixin__uuid = None
            function._set_uuid(fingerprint(function))
        settings = tuple(map(os.environ.get, _COMPILER_SETTINGS))
        return fingerprint(dispatcher, *passed, *_overloads_beside(dispatcher.py_func), settings)
    except (Opaque, ValueError):  # The second is for an outer variable that is not yet set.
        return None


def refuse_changed_globals(plugin: str) -> None:
    """Raise RuntimeError if a global has changed since numba compiled it into a function of the
    `plugin`.

    numba treats globals as constants. Call this after a run, whose compiled functions may have gone
    on with an earlier run's values.
    """
    for dispatcher, seen in [*_last_seen.items()]:
        function = dispatcher.py_func
        is_global = function.__globals__.get(function.__name__) is dispatcher
        with suppress(Opaque, ValueError):
            if is_global and _plugin_of(function) == plugin and fingerprint(dispatcher) != seen:
                raise RuntimeError(
                    f"a global that {function.__name__} uses has changed since numba compiled it "
                    "in. Pass it as an argument."
                )


@contextmanager
def _named(function: Any, identity: str | None) -> Iterator[None]:
    """Append the hash `identity` to a function's name for the length of a `with` block.

    numba uses that name for the cache's file and for the machine code. Two pieces of code with one
    name would be taken for each other once both are loaded.
    """
    name = function.__qualname__
    function.__qualname__ = f"{name}_{identity}" if identity else name
    try:
        yield
    finally:
        function.__qualname__ = name


def _with_cache(compile_signature: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def compile_once(dispatcher: Any, signature: Any) -> Any:
        function = dispatcher.py_func
        if not _is_in_an_algorithm(function) or dispatcher.is_compiling:
            return compile_signature(dispatcher, signature)
        with sole_compiler(dispatcher, _folder_of(function) / "lock"):
            identity = _identity(dispatcher, signature)
            with _named(function, identity):
                dispatcher._cache = _Cache(function) if identity else caching.NullCache()
                return compile_signature(dispatcher, signature)

    return compile_once


@functools.cache
def cache_users_kernels() -> None:
    """Make numba cache algorithms' functions from now on. No other function is affected."""
    caching.CacheImpl._locator_classes.insert(0, _Locator)
    Dispatcher.compile = _with_cache(Dispatcher.compile)  # type: ignore[method-assign, assignment]
