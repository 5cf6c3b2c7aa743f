"""Redundancy strategies, one to a file. Every file in this package is loaded under its own name.

A file must define `unreliability(subsystem, times)`, for a `Subsystem` with at least its required
parts. docs/your-own-model.md lists the constants and functions that it may define as well.
"""

import importlib
import pkgutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType

from rrap_hpc.reading.cells import column_key
from rrap_hpc.reliability.strategy import Strategy

STRATEGIES = {
    file.name: Strategy(file.name, importlib.import_module(f"{__name__}.{file.name}"))
    for file in pkgutil.iter_modules(__path__)
}
DEFAULT = "active"

_plugged: ContextVar[Mapping[str, Strategy]] = ContextVar("plugged", default=MappingProxyType({}))


@contextmanager
def plugged_in(strategies: Iterable[Strategy]) -> Iterator[None]:
    """Make users' strategies known by name to any problem that is read inside the block."""
    token = _plugged.set({**_plugged.get(), **{one.name: one for one in strategies}})
    try:
        yield
    finally:
        _plugged.reset(token)


def known_strategies() -> dict[str, Strategy]:
    return {**STRATEGIES, **_plugged.get()}


def strategy_called(word: str, preferred: Collection[Strategy] = ()) -> Strategy | None:
    """Return the strategy whose name is `word`, or else one that lists `word` in its `OTHER_NAMES`,
    or else None.

    If several match, one of the `preferred` strategies is taken first.
    """
    every, key = [*preferred, *known_strategies().values()], column_key(word)
    named = [one for one in every if column_key(one.name) == key]
    return next(iter(named or [one for one in every if word in one.other_names]), None)
