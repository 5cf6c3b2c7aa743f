"""The values of the keys `problem` and `algorithm`: a name, a path, or an object from Python."""

import functools
import os
import re
from collections.abc import Callable
from typing import Any


class InMemory:
    """A problem or an algorithm that has no file."""

    name: str

    def __str__(self) -> str:
        return self.name


class Function(InMemory):
    """An algorithm that is given as its `run` function."""

    def __init__(self, run: Callable[..., Any]) -> None:
        self.run = inner = run
        while isinstance(inner, functools.partial):
            inner = inner.func
        self.name = re.sub(r"[<>]", "", getattr(inner, "__name__", type(inner).__name__))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self.run is other.run

    def __hash__(self) -> int:
        return id(self.run)


Name = str | InMemory


def as_name(entry: Any) -> Name:
    """Return an entry as a `Name`: a function is wrapped, and a path becomes text."""
    if isinstance(entry, InMemory):
        return entry
    if callable(entry):
        return Function(entry)
    return os.fspath(entry) if isinstance(entry, os.PathLike) else str(entry)


def is_object(value: Any) -> bool:
    """Whether a value is a problem or an algorithm from Python, as opposed to a name or a path."""
    return isinstance(value, InMemory) or callable(value)


def placeholder(value: Any) -> str:
    """Return the text that stands for a Python object where a command or a file is written out."""
    return f"<{as_name(value)}, from Python>"
