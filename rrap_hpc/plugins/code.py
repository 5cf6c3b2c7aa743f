"""An algorithm's code as plain data, which can be hashed, stored and sent to a worker."""

import importlib.util
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rrap_hpc import limits
from rrap_hpc.messages import warn
from rrap_hpc.plugins.file_versions import FileVersion, digest_of
from rrap_hpc.plugins.imports import candidate_paths, imported_by_source
from rrap_hpc.plugins.private_modules import PLUGIN_PREFIX
from rrap_hpc.reading.text import read_text


class Code(NamedTuple):
    """The code of a built-in algorithm, of a plug-in, or of a function from Python.

    Attributes:
        name: The algorithm's name. A built-in has nothing else.
        source: A plug-in's source. A function's source is only for the record.
        modules: The (path, source) of each module of the user's that a plug-in imports.
        pickled: A function from Python, with all that it refers to.
        fingerprint: The hash by which such a function is known.
        files: The user's other files that the code loads. They do not travel to the workers.
    """

    name: str
    source: str | None = None
    modules: tuple[tuple[str, str], ...] = ()
    pickled: bytes = b""
    fingerprint: str = ""
    files: tuple[FileVersion, ...] = ()

    @property
    def digest(self) -> str:
        if self.fingerprint or not self.source:
            return self.fingerprint[:16]
        modules = json.dumps(self.modules) if self.modules else ""
        return digest_of(self.source + modules, self.files)

    @property
    def package(self) -> str:
        """The name of the package under which the code is loaded. It does not depend on `files`,
        which are known only after loading."""
        return f"{PLUGIN_PREFIX}{self._replace(files=()).digest}"


def _users_folders(plugin: Path) -> list[Path]:
    """Return the folders in which a plug-in's modules are looked for: its own, and then those on
    PYTHONPATH that nothing was installed into."""
    listed = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    loose = [Path(entry).resolve() for entry in listed if not any(Path(entry).glob("*.dist-info"))]
    return [plugin.resolve().parent, *loose]


def _is_installed(name: str, folders: list[Path]) -> bool:
    if name in sys.stdlib_module_names or name in ("rrap_hpc", "rrap_kernels"):
        return True
    try:
        origin = getattr(importlib.util.find_spec(name), "origin", None)
    except (ImportError, ValueError):
        return False
    users = [folder / file for folder in folders for file in (f"{name}.py", f"{name}/__init__.py")]
    return origin is not None and Path(origin).resolve() not in users


def _files(name: list[str], folders: list[Path]) -> Iterator[tuple[str, Path]]:
    """Yield the user's files in `folders` that importing the module `name` would run.

    Each is a pair of its path within its folder and its full path. Nothing is yielded if an
    installed module has that name, since the installed one is used.
    """
    for folder in folders:
        if found := [path for path in candidate_paths(name) if (folder / path).is_file()]:
            if not _is_installed(name[0], folders):
                yield from ((path, folder / path) for path in found)
            elif not name[0].startswith("rrap_"):
                warn(f"{folder / found[0]} is not used, since {name[0]} is an installed module.")
            return


def warn_of_own_generator(algorithm: str) -> None:
    warn(
        f"{algorithm} keeps a random generator of its own, which a run's seed does not set. Draw "
        "from search.rng, or its runs are not independent or do not repeat."
    )


def read_code(plugin: Path) -> Code:
    """Read a plug-in's source, and that of the user's modules which it imports, without running any
    of it."""
    source, folders = read_text(plugin, limits.YAML_BYTES), _users_folders(plugin)
    modules: dict[str, str] = {}
    pending = [*imported_by_source(source, [])]
    for name in pending:
        for path, file in _files(name, folders):
            if path not in modules:
                modules[path] = read_text(file, limits.YAML_BYTES)
                limits.check(len(modules), limits.PLUGIN_MODULES, f"modules that {plugin} imports")
                pending += imported_by_source(modules[path], path.split("/")[:-1])
    return Code(plugin.stem, source, tuple(sorted(modules.items())))
