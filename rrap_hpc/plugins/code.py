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
from rrap_hpc.plugins.imports import candidate_paths, imported_by_source
from rrap_hpc.plugins.private_modules import PLUGIN_PREFIX
from rrap_hpc.plugins.watch import FileVersion, digest_of
from rrap_hpc.reading.text import read_text


class Code(NamedTuple):
    """A built-in's name; or a plug-in's name, its source, and (path, source) of each module of the
    user's that it imports. A function from Python is `pickled`, and known by its `fingerprint`;
    its source is then only for the record. `files` are the user's other files that it loads, which
    do not travel."""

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
        """The name under which it is loaded. Its files are known only after that."""
        return f"{PLUGIN_PREFIX}{self._replace(files=()).digest}"


def _users_folders(plugin: Path) -> list[Path]:
    """Beside the plug-in, then the folders on PYTHONPATH that nothing was installed into."""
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
    own = [folder / file for folder in folders for file in (f"{name}.py", f"{name}/__init__.py")]
    return origin is not None and Path(origin).resolve() not in own


def _files(name: list[str], folders: list[Path]) -> Iterator[tuple[str, Path]]:
    """The user's files that importing the name would run. An installed module is never shadowed."""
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
