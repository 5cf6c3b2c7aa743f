"""Tuning methods, one to a file. Every file here is found by itself, under its own name.

A file must define `METHOD`, which is a `TuningMethod`. It is imported only when it is needed, since
the libraries for fits and plots are slow to load.
"""

import importlib
import pkgutil

from rrap_hpc.tuning.method import TuningMethod


def _file_names() -> list[str]:
    return [file.name for file in pkgutil.iter_modules(__path__)]


def _load(name: str) -> TuningMethod:
    return importlib.import_module(f"{__name__}.{name}").METHOD


def find_method(name: object) -> TuningMethod | None:
    """Return the method that has this name, or None if there is no such file."""
    return _load(str(name)) if name in _file_names() else None


def method_names() -> list[str]:
    """Return the names of all methods, by rank."""
    return sorted(_file_names(), key=lambda name: _load(name).rank)
