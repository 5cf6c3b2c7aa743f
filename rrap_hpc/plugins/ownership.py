"""Tell the user's own files and modules from those that are installed."""

import functools
import inspect
import os
import site
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import rrap_kernels

_SYSTEM_FOLDERS = ("/etc", "/lib", "/lib64", "/proc", "/sys", "/usr/lib", "/usr/share")
_SYSTEM_PROGRAMS = ("/bin", "/sbin", "/usr/bin", "/usr/sbin", os.path.realpath(sys.executable))


def _as_prefix(folder: str | os.PathLike[str]) -> str:
    return os.path.join(os.path.realpath(folder), "")


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    folders += [str(Path(__file__).parents[1]), *rrap_kernels.__path__]
    folders += [
        os.path.join(prefix, name)
        for prefix in (sys.prefix, sys.base_prefix)
        for name in ("etc", "share")
    ]
    return tuple(map(_as_prefix, [*folders, *_SYSTEM_FOLDERS, *_SYSTEM_PROGRAMS]))


@functools.cache
def _installed_into(folder: str) -> tuple[str, ...]:
    """Return the paths of the packages that were installed into `folder`, as by `pip install
    --target`."""
    tops = {
        file.parts[0]
        for package in metadata.distributions(path=[folder])
        if package.read_text("RECORD")  # An editable install's own source has none.
        for file in package.files or ()
    }
    return tuple(_as_prefix(os.path.join(folder, top)) for top in tops - {"..", "__pycache__"})


@functools.lru_cache(maxsize=20_000)
def is_users_file(file: str) -> bool:
    """Whether a file is the user's own, and not part of an installed package or of the system.

    A notebook's cell counts as the user's.
    """
    if file.startswith("<frozen") or "/site-packages/" in file or "/dist-packages/" in file:
        return False
    path = _as_prefix(file)
    if path.startswith(_installed_folders()) or "/site-packages/" in path:
        return False
    above = (folder for folder in map(_as_prefix, sys.path) if path.startswith(folder))
    return not any(path.startswith(_installed_into(folder)) for folder in above)


def is_users_module(name: str) -> bool:
    """Whether a module is a script, a notebook, or Python source that is not installed."""
    if name == "__main__" or name not in sys.modules:
        return True
    file = inspect.getattr_static(sys.modules[name], "__file__", None)  # Some load when touched.
    return isinstance(file, str) and file.endswith(".py") and is_users_file(file)
