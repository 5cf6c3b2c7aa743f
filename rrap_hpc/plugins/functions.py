"""A function from a script or a notebook, as code that can be hashed and sent to a worker."""

import functools
import importlib
import inspect
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle

from rrap_hpc import limits
from rrap_hpc.errors import InputError
from rrap_hpc.plugins.code import Code, warn_of_own_generator
from rrap_hpc.plugins.file_versions import version_of
from rrap_hpc.plugins.fingerprints import (
    CACHED_FUNCTION,
    Opaque,
    ValueDescription,
    global_generator_name,
    lazy_annotations,
)
from rrap_hpc.plugins.ownership import is_users_module


@contextmanager
def _users_modules_by_value() -> Iterator[None]:
    """Have the user's modules pickled by value inside the block, and not by name. A worker cannot
    import them, or might find another version."""
    already = cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as undo:
        for name, module in [*sys.modules.items()]:
            if name not in already and is_users_module(name) and module.__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _cached(function: Any, settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)


def _annotate(annotations: dict[str, Any], format: int) -> dict[str, Any]:
    return annotations


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


class _Pickler(cloudpickle.Pickler):
    """A pickler that sends a user's cached function by value, and a global random generator by
    name.

    cloudpickle would send a function under `functools.cache` by its name alone. A copy of a global
    generator would not be seeded by a run.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED_FUNCTION) and is_users_module(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if seeded := global_generator_name(value):  # A copy would never be seeded.
            return _imported, seeded
        if (annotations := lazy_annotations(value)) is not None:
            return functools.partial, (_annotate, annotations)
        return super().reducer_override(value)


def _source(run: Callable[..., Any]) -> str:
    inner = run
    while isinstance(inner, functools.partial):
        inner = inner.func
    try:
        return inspect.getsource(inner if inspect.isroutine(inner) else type(inner))
    except (OSError, TypeError):
        return "# Python kept no source for this function.\n"


def code_of(name: str, run: Callable[..., Any]) -> Code:
    """Return a function's code as it is now, with the present values of all that it refers to."""
    description, file = ValueDescription(), io.BytesIO()
    try:
        fingerprint = description.digest(run)
        with _users_modules_by_value():
            _Pickler(file).dump((run, description.compiled))
    except (Opaque, TypeError, ValueError, RecursionError, pickle.PickleError) as error:
        raise InputError(
            f"the algorithm {name} cannot be sent to a worker: {error}. Make such an object "
            "inside the function."
        ) from None
    if description.has_generator:
        warn_of_own_generator(name)
    pickled = file.getvalue()
    advice = "Let the function read large data from a file."
    limits.check(len(pickled), limits.FUNCTION_BYTES, f"bytes in what {name} refers to", advice)
    files = tuple(map(version_of, description.late_files))
    return Code(name, _source(run), (), pickled, fingerprint, files)
