"""Turn an algorithm's code into a module.

Each plug-in's modules live in a package of their own, so two plug-ins can each have a `helper`.
"""

import builtins
import functools
import importlib
import linecache
import pickle
import sys
import traceback
import types
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib.machinery import ModuleSpec
from typing import Any

from rrap_hpc.errors import InputError
from rrap_hpc.plugins.code import Code
from rrap_hpc.plugins.imports import files_on_the_path, imported_by_source
from rrap_hpc.plugins.ownership import is_users_file
from rrap_hpc.plugins.users_kernels import BUILT_IN_PREFIX, cache_users_kernels
from rrap_hpc.plugins.watch import Watch

_modules: dict[Code, Any] = {}


class _Importer:
    """Finds and loads one plug-in's modules from their sources."""

    def __init__(self, code: Code) -> None:
        self.package, self._sources = code.package, dict(code.modules)
        self.tops = {path.split("/")[0].removesuffix(".py") for path in self._sources}

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, inner = name.partition(".")[::2]
        stem = inner.replace(".", "/")
        is_package = not inner or any(path.startswith(f"{stem}/") for path in self._sources)
        if package != self.package or not (is_package or f"{stem}.py" in self._sources):
            return None
        file = f"{stem}/__init__.py" if is_package else f"{stem}.py"
        return ModuleSpec(name, self, origin=file, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        file = module.__spec__.origin
        self.execute(module, file, self._sources.get(file, ""))

    def execute(self, module: Any, file: str, source: str) -> None:
        module.__file__ = file
        module.__builtins__ = vars(builtins) | {"__import__": self._import}
        linecache.cache[file] = (len(source), None, source.splitlines(True), file)
        exec(compile(source, file, "exec"), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        top = name.partition(".")[0]
        if level or top not in self.tops:
            return __import__(name, globals, locals, fromlist, level)
        module = __import__(f"{self.package}.{name}", fromlist=fromlist)
        return module if fromlist else sys.modules[f"{self.package}.{top}"]


def place_of_failure(error: BaseException, code: Code) -> str:
    """Return text that names the last line of the user's files that an error passed through."""
    files = {f"{code.name}.py", *dict(code.modules)}
    is_own = is_users_file if code.pickled else files.__contains__
    frames = [one for one in traceback.extract_tb(error.__traceback__) if is_own(one.filename)]
    place = ""
    if frames:  # A pickle keeps no file names.
        where = f"in {frames[-1].name}" if code.pickled else frames[-1].filename
        place = f" ({where}, line {frames[-1].lineno})"
    if "non-precise type pyobject" in str(error):
        place += (
            ". Compiled code takes search.merit, search.rng, numbers and arrays, not search itself."
        )
    return place


@functools.cache
def _importer_of(code: Code) -> _Importer:
    importer = _Importer(code)
    if code.modules:
        sys.meta_path.append(importer)
    return importer


def _execute(code: Code) -> Any:
    """Run a plug-in's file anew, and its modules as it imports them."""
    importer, file = _importer_of(code._replace(files=())), f"{code.name}.py"
    for name in [name for name in sys.modules if name.partition(".")[0] == code.package]:
        del sys.modules[name]
    module = types.ModuleType(f"{importer.package}_main")
    module.__package__ = importer.package if code.modules else None
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):
            importer.execute(module, file, code.source or "")
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {str(error)[:2000]}{place_of_failure(error, code)}"
        raise InputError(f"cannot load {file}: {cause}") from None
    if not callable(getattr(module, "run", None)):
        raise InputError(f"{file} must define a function run(search, ...).")
    return module


def with_its_files(code: Code) -> Code:
    """Load a plug-in, and add to its code the user's files that it was seen to read, and those that
    its functions will import from the path."""
    cache_users_kernels()
    travelling = _importer_of(code).tops
    for watch in (Watch(), Watch()):
        with watch:
            module = _execute(code)
            for path, source in (("", code.source or ""), *code.modules):
                names = imported_by_source(source, path.split("/")[:-1], in_functions_only=True)
                watch.expect(files_on_the_path(name for name in names if name[0] not in travelling))
        if not watch.has_made_an_input:
            break
    code = code._replace(files=watch.inputs)
    _modules[code] = module
    return code


@functools.cache
def watch_of(code: Code) -> Watch:
    """Return the watch under which a worker loads and runs this code."""
    return Watch(code.files)


def module_of(code: Code) -> Any:
    """Return an algorithm's module. A plug-in is loaded on first use, and then kept."""
    cache_users_kernels()
    if code.source is None:
        return importlib.import_module(f"{BUILT_IN_PREFIX}{code.name}")
    if code not in _modules:
        _modules[code] = _execute(code)
    return _modules[code]


def run_function(code: Code) -> Callable[..., Any]:
    """Return an algorithm's `run` function, for a worker to call.

    A pickled function is made anew for each run, so that no run sees what another left in its
    variables.
    """
    if not code.pickled:
        return module_of(code).run
    cache_users_kernels()
    run, compiled = pickle.loads(code.pickled)
    home = f"{code.package}_main"
    sys.modules.setdefault(home, types.ModuleType(home))
    for dispatcher in compiled:  # So that they are compiled once a node, as a plug-in's are.
        dispatcher.py_func.__module__ = home
    return run
