"""A hash of a function together with all that it refers to, the same in every process."""

import copyreg
import dis
import functools
import hashlib
import importlib.util
import inspect
import random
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
from rrap_hpc.search.code import read_code

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, np.generic, np.dtype)
_KNOWN_BY_NAME = {"builtins", "numba", "numpy", *sys.stdlib_module_names}


_STARRED = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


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
            yield value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable
            yield value.co_argcount, value.co_kwonlyargcount, value.co_flags & _STARRED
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
            if not value._can_compile:  # type: ignore[attr-defined]  # It was given its signatures.
                yield sorted(map(str, value.nopython_signatures))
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
    DUFunc: lambda one: (one._dispatcher.py_func, *(one.types if one._frozen else ())),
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


GENERATORS = np.random.Generator, np.random.RandomState, random.Random


def global_draw(value: Any) -> tuple[str, str] | None:
    """The module and name of a method of a global generator, which each run seeds."""
    if not callable(value) or not isinstance(getattr(value, "__self__", None), GENERATORS):
        return None
    name = getattr(value, "__name__", "")
    homes = (home for home in (random, np.random) if getattr(home, name, None) == value)
    return next(((home.__name__, name) for home in homes), None)


def _imports(code: types.CodeType) -> list[str]:
    """The packages that the code imports when it runs."""
    inner = [one for one in code.co_consts if isinstance(one, types.CodeType)]
    own = [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]
    return [name.partition(".")[0] for name in own if name] + [
        name for one in inner for name in _imports(one)
    ]


def _content_of(package: str) -> Any:
    """Of the user's files that a worker will import by that name."""
    try:
        origin = getattr(importlib.util.find_spec(package), "origin", None) or ""
    except (ImportError, ValueError):
        return None
    if not (origin.endswith(".py") and is_users_file(origin)):
        return None
    path = Path(origin)
    files = sorted(path.parent.rglob("*.py")) if path.stem == "__init__" else [path]
    return [read_code(file).digest for file in files]


class ValueDescription(_Description):
    """Of anything that can be pickled. Whatever is installed is known by its name.

    A pickle would not do, since it holds file names, line numbers and the order of sets. `compiled`
    collects the user's numba functions.
    """

    def __init__(self) -> None:
        super().__init__()
        self.compiled: list[Dispatcher] = []
        self.has_generator = False
        self._kept: list[Any] = []  # An id must not be used again while it is in `_seen`.

    def of(self, value: Any, names: list[str]) -> Iterator[Any]:
        yield from super().of(value, names)
        if isinstance(value, (*_PLAIN, tuple, np.ndarray)) and type(value) not in _PLAIN:
            if is_users_module(type(value).__module__):  # It may have methods of its own.
                yield from self.of(type(value), names)
            if isinstance(value, np.ma.MaskedArray):
                yield from self.of(np.ma.getmaskarray(value), names)

    def _name_of(self, value: Any) -> str:
        if seeded := global_draw(value):
            return ".".join(seeded)
        if isinstance(value, types.ModuleType):
            return "" if is_users_module(value.__name__) else value.__name__
        home, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
        if not isinstance(home, str) or not isinstance(name, str) or is_users_module(home):
            return ""
        found: Any = sys.modules[home]
        for step in name.split("."):
            found = getattr(found, step, None)
        # A class that was made by a call seems to be at home where that call is defined.
        is_installed_class = isinstance(value, type) and home not in ("abc", "types")
        return f"{home}.{name}" if found is value or is_installed_class else ""

    def _of_function(self, function: types.FunctionType) -> Iterator[Any]:
        yield from super()._of_function(function)
        yield from self.of((function.__kwdefaults__, vars(function)), _names(function.__code__))
        yield from map(_content_of, _imports(function.__code__))

    def _of_container(self, value: Any, names: list[str]) -> Iterator[Any]:
        self._kept.append(value)
        if isinstance(value, Dispatcher):
            self.compiled.append(value)
        self.has_generator |= isinstance(value, GENERATORS)
        if isinstance(value, types.ModuleType):  # All of it, since it may be passed on.
            names = [name for name in vars(value) if not name.startswith("__")]
            yield from self._of_namespace(vars(value), names)
        elif isinstance(value, Dispatcher | types.FunctionType):
            yield from super()._of_container(value, names)
        else:
            yield from self.of(_parts_of(value), names)
