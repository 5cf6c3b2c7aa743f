"""Redundancy strategies, one to a file. Every file here is found by itself, under its own name.

A file must define `unreliability(subsystem, times)`, for a `Subsystem` with at least its required
parts. docs/extending.md lists the constants and functions that it may define as well.
"""

import importlib
import pkgutil
from collections.abc import Collection

from rrap_hpc.reliability.strategy import Strategy

STRATEGIES = {
    file.name: Strategy(file.name, importlib.import_module(f"{__name__}.{file.name}"))
    for file in pkgutil.iter_modules(__path__)
}
DEFAULT = "active"


def strategy_called(word: str, preferred: Collection[Strategy] = ()) -> Strategy | None:
    """By its name or another. Of several with that other name, a `preferred` one is taken."""
    fitting = [one for one in STRATEGIES.values() if word in (one.name, *one.other_names)]
    return next((one for one in fitting if one in preferred), fitting[0] if fitting else None)
