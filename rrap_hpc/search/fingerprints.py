"""A hash of a function together with all that it refers to, the same in every process."""

import copyreg
import functools
import hashlib
import inspect
import site
import sys
import sysconfig
import types
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc

import rrap_kernels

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
    """Of what numba can compile into machine code."""

    def __init__(self) -> None:
        self._seen: dict[Any, int] = {}

    def digest(self, value: Any) -> str:
        return hashlib.sha256(repr([*self.of(value, [])]).encode()).hexdigest()[:24]

    def _name_of(self, value: Any) -> str:
        return _library_name(value)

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
        elif name := self._name_of(value):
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
    return _Description().digest(functions)


@functools.cache
def _installed_folders() -> tuple[Path, ...]:
    homes = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    homes += [*site.getsitepackages(), site.getusersitepackages()]
    packages = [str(Path(__file__).parents[1]), *rrap_kernels.__path__]
    return tuple(Path(folder).resolve() for folder in homes + packages)


@functools.lru_cache(maxsize=20_000)
def is_users_file(file: str) -> bool:
    """A notebook's cell is one too."""
    path = Path(file).resolve()
    if file.startswith("<frozen") or {"site-packages", "dist-packages"}.intersection(path.parts):
        return False
    return not any(path.is_relative_to(folder) for folder in _installed_folders())


def is_users_module(name: str) -> bool:
    """Whether it is a script, a notebook, or Python source that is not installed."""
    if name == "__main__" or name not in sys.modules:
        return True
    file = inspect.getattr_static(sys.modules[name], "__file__", None)  # Some load when touched.
    return isinstance(file, str) and file.endswith(".py") and is_users_file(file)


# What Python adds to a class, which says nothing of what it does.
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__module__",
    "__doc__",
    "__firstlineno__",
    "__slotnames__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "_abc_impl",
}


def _members(kind: type) -> tuple[Any, ...]:
    members = [pair for pair in vars(kind).items() if pair[0] not in _BOOKKEEPING]
    return kind.__name__, kind.__bases__, *sorted(members)


CACHED_FUNCTION: Any = type(functools.cache(len))

# For what pickle would not take apart, or not in the same way each time.
_PARTS: dict[Any, Callable[[Any], Any]] = {
    set: frozenset,
    np.ndarray: tuple,
    types.MappingProxyType: lambda mapping: tuple(mapping.items()),
    type: _members,
    types.MethodType: lambda method: (method.__func__, method.__self__),
    staticmethod | classmethod: lambda method: method.__func__,
    property: lambda value: (value.fget, value.fset),
    functools.cached_property: lambda value: value.func,
    CACHED_FUNCTION: lambda cached: cached.__wrapped__,
    DUFunc: lambda vectorised: vectorised._dispatcher.py_func,
    types.MemberDescriptorType | types.GetSetDescriptorType | weakref.ref: lambda _: None,
}


def _parts_of(value: Any) -> Any:
    for kind, parts in _PARTS.items():
        if isinstance(value, kind):
            return parts(value)
    recipe = copyreg.dispatch_table.get(type(value), lambda one: one.__reduce_ex__(4))(value)
    if isinstance(recipe, str):
        return recipe
    return tuple(tuple(one) if isinstance(one, Iterator) else one for one in recipe)


class ValueDescription(_Description):
    """Of anything that can be pickled. Whatever is installed is known by its name.

    A pickle would not do, since it holds file names, line numbers and the order of sets. `compiled`
    collects the user's numba functions.
    """

    def __init__(self) -> None:
        super().__init__()
        self.compiled: list[Dispatcher] = []
        self._kept: list[Any] = []  # An id must not be used again while it is in `_seen`.

    def _name_of(self, value: Any) -> str:
        if isinstance(value, types.ModuleType):
            return "" if is_users_module(value.__name__) else value.__name__
        home, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not isinstance(home, str) or not isinstance(name, str) or is_users_module(home):
            return ""
        found: Any = sys.modules[home]
        for step in name.split("."):
            found = getattr(found, step, None)
        return f"{home}.{name}" if found is value or isinstance(value, type) else ""

    def _of_function(self, function: types.FunctionType) -> Iterator[Any]:
        yield from super()._of_function(function)
        yield from self.of((function.__kwdefaults__, vars(function)), _names(function.__code__))

    def _of_container(self, value: Any, names: list[str]) -> Iterator[Any]:
        self._kept.append(value)
        if isinstance(value, Dispatcher):
            self.compiled.append(value)
        if isinstance(value, types.ModuleType):  # All of it, since it may be passed on.
            names = [name for name in vars(value) if not name.startswith("__")]
            yield from self._of_namespace(vars(value), names)
        elif isinstance(value, Dispatcher | types.FunctionType):
            yield from super()._of_container(value, names)
        else:
            yield from self.of(_parts_of(value), names)
