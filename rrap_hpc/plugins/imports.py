"""Find the user's modules that code names in its import statements, without running any."""

import ast
import dis
import importlib.util
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import Path

from rrap_hpc import limits
from rrap_hpc.plugins.ownership import is_users_file

# A module's name, split at its dots. The last part may be a member of the module instead.
DottedName = list[str]


def _absolute(module: str | None, level: int, package: DottedName) -> DottedName:
    base = package[: len(package) + 1 - level] if level else []
    return base + (module.split(".") if module else [])


def imported_by_source(
    source: str | bytes, package: DottedName, in_functions_only: bool = False
) -> Iterator[DottedName]:
    """Yield each name that the import statements in a module's `source` import, split at its dots.

    Relative imports are resolved against `package`.
    """
    try:
        scopes: list[ast.AST] = [ast.parse(source)]
    except (SyntaxError, ValueError):  # Loading it will say what is wrong.
        return
    if in_functions_only:
        scopes = [node for node in ast.walk(scopes[0]) if isinstance(node, ast.FunctionDef)]
    for node in (node for scope in scopes for node in ast.walk(scope)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = _absolute(node.module, node.level, package)
            yield from ([*base, alias.name] for alias in node.names)


def imported_by_code(code: types.CodeType, package: DottedName) -> Iterator[DottedName]:
    """Yield each name that a function's bytecode imports, split at its dots.

    Inner functions are included, and relative imports are resolved against `package`.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            base = _absolute(step.argval, level.argval, package)
            yield from ([*base, name] for name in members.argval) if members.argval else [base]
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from imported_by_code(inner, package)


def candidate_paths(name: DottedName) -> list[str]:
    """Return the paths of the files that importing the module `name` could run, whether or not they
    exist.

    The paths are relative to a folder on `sys.path`.
    """
    stems = ["/".join(name[: depth + 1]) for depth in range(len(name))]
    return [path for stem in stems for path in (f"{stem}.py", f"{stem}/__init__.py")]


def _users_sources(name: DottedName) -> Iterator[tuple[Path, DottedName]]:
    """Yield each source file of the user's that importing the name would run, with its package."""
    if not name or name[0] in sys.stdlib_module_names:
        return
    try:
        spec = importlib.util.find_spec(name[0])
    except (ImportError, ValueError):
        return
    places = [*(spec.submodule_search_locations or [spec.origin or ""])] if spec else []
    for place in filter(is_users_file, filter(None, places)):
        for path in candidate_paths(name):
            if (file := Path(place).parent / path).is_file():
                yield file, path.split("/")[:-1]


def files_on_the_path(names: Iterable[DottedName]) -> list[Path]:
    """Return the user's source files that importing `names` would run, directly or through further
    imports."""
    files: list[Path] = []
    pending = [*names]
    for name in pending:
        for file, package in _users_sources(name):
            if file not in files and len(files) < limits.PLUGIN_MODULES:
                files.append(file)
                pending += imported_by_source(file.read_bytes(), package)
    return files
