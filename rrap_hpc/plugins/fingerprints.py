"""A hash of a function together with all that it refers to, the same in every process."""

import copyreg
import dataclasses
import dis
import functools
import hashlib
import importlib.util
import inspect
import random
import sys
import types
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc

from rrap_hpc import limits
from rrap_hpc.plugins.code import Code, read_code
from rrap_hpc.plugins.file_versions import version_of
from rrap_hpc.plugins.imports import files_on_the_path, imported_by_code
from rrap_hpc.plugins.ownership import is_users_file, is_users_module
from rrap_hpc.reading.text import read_text

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, np.generic, np.dtype)
_KNOWN_BY_NAME = {"builtins", "numba", "numpy", *sys.stdlib_module_names}


_STARRED = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


class Opaque(Exception):
    """Raised when a function refers to a value whose content cannot be inspected, and so cannot be
    hashed."""


def _inner(code: types.CodeType) -> list[types.CodeType]:
    return [one for one in code.co_consts if isinstance(one, types.CodeType)]


def _names(code: types.CodeType) -> list[str]:
    """Return the globals and attributes that the code uses, in its inner functions too."""
    return [*code.co_names, *(name for one in _inner(code) for name in _names(one))]


@functools.lru_cache(maxsize=10_000)
def _global_names(code: types.CodeType) -> frozenset[str]:
    """Return the names of the globals that the code uses, in its inner functions too.

    The names of attributes, such as `rng` in `search.rng`, are not included.
    """
    steps = dis.get_instructions(code)
    used = {step.argval for step in steps if "GLOBAL" in step.opname or step.opname == "LOAD_NAME"}
    return frozenset(used.union(*map(_global_names, _inner(code))))


def _in_order(option: Any) -> Any:
    """Return the value of a numba option, sorted if it is a set, since a set's order differs by
    process."""
    return sorted(option) if isinstance(option, set | frozenset) and len(option) > 1 else option


def _library_name(value: Any) -> str:
    """Return the value's dotted name in the standard library, NumPy or numba, or else ""."""
    is_module = isinstance(value, types.ModuleType)
    home = value.__name__ if is_module else getattr(value, "__module__", None)
    home = home or type(value).__module__
    if home.partition(".")[0] not in _KNOWN_BY_NAME:
        return ""
    name = getattr(value, "__name__", "")
    is_there = is_module or getattr(sys.modules.get(home), name, None) is value
    return f"{home}.{name}" if is_there else ""


class _Description:
    """Turns a value into a sequence of plain items to hash. It handles the values that numba can
    compile."""

    def __init__(self) -> None:
        self._seen: dict[Any, int] = {}

    def digest(self, value: Any) -> str:
        return hashlib.sha256(repr([*self.of(value, [])]).encode()).hexdigest()[:24]

    def _name_of(self, value: Any) -> str:
        return _library_name(value)

    def _rank(self, member: Any) -> str:
        """Return a key for sorting a set's members that is the same in every process.

        The key is the member's `repr`, or its hash as a description if the `repr` may hold a memory
        address or a set.
        """
        text = repr(member)
        return type(self)().digest(member) if " at 0x" in text or "{" in text else text

    def _of_function(self, function: types.FunctionType) -> Iterator[Any]:
        names = _names(function.__code__)
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        yield from self.of((function.__code__, function.__defaults__, *cells), names)
        # Stored ids count a global that only shares its name with an attribute. But a script's
        # `rng` beside `search.rng` would give another id in each process.
        used, known = _global_names(function.__code__), function.__globals__
        counted = {
            name: known[name]
            for name in known.keys() & names
            if name in used or not isinstance(known[name], GENERATORS)
        }
        yield from self._of_namespace(counted, names)

    def _of_namespace(self, namespace: dict[str, Any], names: list[str]) -> Iterator[Any]:
        for name in dict.fromkeys(names):
            if name in namespace:
                yield name
                yield from self.of(namespace[name], names)

    def of(self, value: Any, names: list[str]) -> Iterator[Any]:
        """Yield the plain items that describe a value, for hashing.

        Of a module, only the members that are listed in `names` are described.
        """
        yield type(value).__name__
        if isinstance(value, np.generic | np.ndarray) and not value.dtype.hasobject:
            yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
        elif isinstance(value, _PLAIN):
            yield value
        elif isinstance(value, tuple | frozenset):
            items = value if isinstance(value, tuple) else sorted(value, key=self._rank)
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
            options = [(name, _in_order(option)) for name, option in value.targetoptions.items()]
            yield sorted(options, key=str), sorted(value.locals.items())
            if not value._can_compile:  # type: ignore[attr-defined]  # It was given its signatures.
                yield sorted(map(str, value.nopython_signatures))
            yield from self._of_function(value.py_func)
        elif isinstance(value, types.FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, slice):  # A constant, from Python 3.14 on.
            yield from self.of((value.start, value.stop, value.step), names)
        else:
            raise Opaque(type(value).__name__)


def fingerprint(*functions: Any) -> str:
    """Return a hash of the functions' code, and of the values of their globals and outer variables,
    however deep. Raises Opaque at a value whose content cannot be seen."""
    return _Description().digest(functions)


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
    "__annotations_cache__",
    "__classdictcell__",
    "_abc_impl",
    # pydantic derives these from the fields and the validators, and puts addresses in them.
    "__pydantic_core_schema__",
    "__pydantic_validator__",
    "__pydantic_serializer__",
    "__pydantic_parent_namespace__",
    "__pydantic_setattr_handlers__",
}


def lazy_annotations(value: Any) -> dict[str, Any] | None:
    """Return what a class's `__annotate__` function gives, or None for any other value.

    From Python 3.14 on, that function refers to the class's whole namespace, which has line numbers
    and objects that cannot be pickled.
    """
    if (
        not isinstance(value, types.FunctionType)
        or "__classdict__" not in value.__code__.co_freevars
    ):
        return None
    try:
        return value(1) if value.__name__ == "__annotate__" else None
    except NameError:  # An annotation names something that is not defined.
        return {}


def _members(kind: type) -> tuple[Any, ...]:
    members = {name: member for name, member in vars(kind).items() if name not in _BOOKKEEPING}
    if validators := members.get("__pydantic_decorators__"):
        groups = (getattr(validators, field.name) for field in dataclasses.fields(validators))
        members["__pydantic_decorators__"] = [
            (name, validator.info) for group in groups for name, validator in group.items()
        ]
        members.pop("__signature__", None)
    return kind.__name__, kind.__bases__, *sorted(members.items())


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


def global_generator_name(value: Any) -> tuple[str, str] | None:
    """Return (module, name) if a value is the global generator of `random` or NumPy, or one of its
    methods.

    Any other value gives None. These two generators are special because each run seeds them.
    """
    for home, name in (("numpy.random.mtrand", "_rand"), ("random", "_inst")):
        if value is getattr(sys.modules[home], name):  # SciPy's distributions hold the first.
            return home, name
    if not callable(value) or not isinstance(getattr(value, "__self__", None), GENERATORS):
        return None
    name = getattr(value, "__name__", "")
    homes = (home for home in (random, np.random) if getattr(home, name, None) == value)
    return next(((home.__name__, name) for home in homes), None)


def _codes_of(package: str) -> list[Code] | None:
    """Return the code of the user's module called `package`, or of every module in it if it is a
    package.

    Returns None if no module of the user's has that name.
    """
    try:
        origin = getattr(importlib.util.find_spec(package), "origin", None) or ""
    except (ImportError, ValueError):
        return None
    if not (origin.endswith(".py") and is_users_file(origin)):
        return None
    path = Path(origin)
    files = sorted(path.parent.rglob("*.py")) if path.stem == "__init__" else [path]
    return [*map(read_code, files)]


def _imported_packages(code: types.CodeType) -> list[str]:
    steps = dis.get_instructions(code)
    tops = [step.argval.partition(".")[0] for step in steps if step.opname == "IMPORT_NAME"]
    within = [name for inner in _inner(code) for name in _imported_packages(inner)]
    return [*filter(None, tops), *within]


class ValueDescription(_Description):
    """Turns any value that can be pickled into a sequence of plain items to hash.

    An installed module, class or function is described by its name alone. A hash of a pickle would
    not do, since a pickle holds file names, line numbers and the order of sets. `compiled` collects
    the user's numba functions, and `late_files` the modules that a function imports as it runs.
    """

    def __init__(self) -> None:
        super().__init__()
        self.compiled: list[Dispatcher] = []
        self.has_generator = False
        self.late_files: dict[Path, None] = {}
        self._kept: list[Any] = []  # An id must not be used again while it is in `_seen`.

    def of(self, value: Any, names: list[str]) -> Iterator[Any]:
        yield from super().of(value, names)
        if isinstance(value, (*_PLAIN, tuple, np.ndarray)) and type(value) not in _PLAIN:
            if is_users_module(type(value).__module__):  # It may have methods of its own.
                yield from self.of(type(value), names)
            if isinstance(value, np.ma.MaskedArray):
                yield from self.of(np.ma.getmaskarray(value), names)

    def _name_of(self, value: Any) -> str:
        if seeded := global_generator_name(value):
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
        yield from self._of_imports(function)

    def _of_imports(self, function: types.FunctionType) -> Iterator[Any]:
        """Describe the user's modules that the function imports in its body."""
        sources: set[str | None] = set()
        for codes in map(_codes_of, _imported_packages(function.__code__)):
            yield codes and [code.digest for code in codes]
            for code in codes or ():
                sources.update([code.source, *dict(code.modules).values()])
        package = (function.__globals__.get("__package__") or "").split(".")
        for file in files_on_the_path(imported_by_code(function.__code__, package)):
            self.late_files[file] = None
            # Stored ids rest on the digests above, so only what those miss is added.
            if read_text(file, limits.YAML_BYTES) not in sources:
                yield version_of(file).identity

    def _of_container(self, value: Any, names: list[str]) -> Iterator[Any]:
        self._kept.append(value)
        if isinstance(value, Dispatcher):
            self.compiled.append(value)
        self.has_generator |= isinstance(value, GENERATORS)
        if isinstance(value, types.ModuleType):  # All of it, since it may be passed on.
            names = [name for name in vars(value) if not name.startswith("__")]
            yield from self._of_namespace(vars(value), names)
        elif (annotations := lazy_annotations(value)) is not None:
            yield from self.of(annotations, names)
        elif isinstance(value, Dispatcher | types.FunctionType):
            yield from super()._of_container(value, names)
        else:
            yield from self.of(_parts_of(value), names)
