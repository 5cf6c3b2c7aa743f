"""A hash of a function together with all that it refers to, the same in every process."""

import hashlib
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, np.generic, np.dtype)
_KNOWN_BY_NAME = {"builtins", "numba", "numpy", *sys.stdlib_module_names}


class Opaque(Exception):
    """The function refers to something whose content cannot be seen."""


def _names(code: types.CodeType) -> list[str]:
    """Of the globals and attributes that the code uses, in its inner functions too."""
    inner = [one for one in code.co_consts if isinstance(one, types.CodeType)]
    return [*code.co_names, *(name for one in inner for name in _names(one))]


def _library_name(value: Any) -> str:
    """Empty unless the value belongs to Python, NumPy or numba, and has a name there."""
    is_module = isinstance(value, types.ModuleType)
    home = value.__name__ if is_module else getattr(value, "__module__", None)
    home = home or type(value).__module__
    if home.partition(".")[0] not in _KNOWN_BY_NAME:
        return ""
    name = getattr(value, "__name__", "")
    is_there = is_module or getattr(sys.modules.get(home), name, None) is value
    return f"{home}.{name}" if is_there else ""


class _Description:
    def __init__(self) -> None:
        self._seen: dict[Any, int] = {}

    def _of_function(self, function: types.FunctionType) -> Iterator[Any]:
        names = _names(function.__code__)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        yield from self.of((function.__code__, function.__defaults__, *cells), names)
        yield from self._of_namespace(function.__globals__, names)

    def _of_namespace(self, namespace: dict[str, Any], names: list[str]) -> Iterator[Any]:
        for name in dict.fromkeys(names):
            if name in namespace:
                yield name
                yield from self.of(namespace[name], names)

    def of(self, value: Any, names: list[str]) -> Iterator[Any]:
        """`names` are those that may be looked up in a module."""
        yield type(value).__name__
        if isinstance(value, np.generic | np.ndarray) and not value.dtype.hasobject:
            yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, _PLAIN):
            yield value
        elif isinstance(value, tuple | frozenset):
            items = value if isinstance(value, tuple) else sorted(value, key=repr)
            yield len(value), getattr(value, "_fields", ())
            yield from (word for item in items for word in self.of(item, names))
        elif isinstance(value, types.CodeType):
            yield value.co_code, value.co_names, value.co_varnames
            yield from self.of(value.co_consts, names)
        elif name := _library_name(value):
            yield name
        elif (key := (id(value), *names)) in self._seen:
            yield self._seen[key]
        else:
            self._seen[key] = len(self._seen)
            yield from self._of_container(value, names)

    def _of_container(self, value: Any, names: list[str]) -> Iterator[Any]:
        if isinstance(value, types.ModuleType):
            yield from self._of_namespace(vars(value), names)
        elif isinstance(value, Dispatcher):
            yield sorted(value.targetoptions.items(), key=str), sorted(value.locals.items())
            yield from self._of_function(value.py_func)
        elif isinstance(value, types.FunctionType):
            yield from self._of_function(value)
        else:
            raise Opaque(type(value).__name__)


def fingerprint(*functions: Any) -> str:
    """Of their code, and of the values of their globals and outer variables, however deep."""
    words = [*_Description().of(functions, [])]
    return hashlib.sha256(repr(words).encode()).hexdigest()[:24]
