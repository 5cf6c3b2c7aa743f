"""Reliability-redundancy allocation: run grids of algorithms, prove optima, and report.

The public interface is the names in `__all__`, and those that docs/python.md lists for copies of
the built-in strategies. All else is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rrap_hpc.errors import InputError
from rrap_hpc.version import VERSION as __version__

if TYPE_CHECKING:
    from rrap_hpc import operators
    from rrap_hpc.commands.audit import audit
    from rrap_hpc.commands.check import check
    from rrap_hpc.commands.evaluate import evaluate
    from rrap_hpc.commands.figures import figures
    from rrap_hpc.commands.listing import list
    from rrap_hpc.commands.new import new
    from rrap_hpc.commands.objective import Objective, objective
    from rrap_hpc.commands.report import report
    from rrap_hpc.commands.run import run
    from rrap_hpc.commands.solve import solve
    from rrap_hpc.commands.status import status
    from rrap_hpc.commands.summary import summary
    from rrap_hpc.commands.tune import tune
    from rrap_hpc.config.problem_object import Problem
    from rrap_hpc.reliability.subsystem import Subsystem
    from rrap_hpc.runner.conformance import check_algorithm
    from rrap_hpc.search.parameters import Range
    from rrap_hpc.search.search import Evaluation, Search
    from rrap_hpc.study.comparison import Comparison
    from rrap_hpc.study.effects.analysis import Effects
    from rrap_hpc.tuning.result import Tuning

# Imported on first use, so that `rrap --help` and Ray workers load only what they need.
_HOMES = {
    "Comparison": "study.comparison",
    "Effects": "study.effects.analysis",
    "Evaluation": "search.search",
    "Objective": "commands.objective",
    "Problem": "config.problem_object",
    "Range": "search.parameters",
    "Search": "search.search",
    "Subsystem": "reliability.subsystem",
    "Tuning": "tuning.result",
    "audit": "commands.audit",
    "check": "commands.check",
    "check_algorithm": "runner.conformance",
    "evaluate": "commands.evaluate",
    "figures": "commands.figures",
    "list": "commands.listing",
    "new": "commands.new",
    "objective": "commands.objective",
    "report": "commands.report",
    "run": "commands.run",
    "solve": "commands.solve",
    "status": "commands.status",
    "summary": "commands.summary",
    "tune": "commands.tune",
}

__all__ = [
    "Comparison",
    "Effects",
    "Evaluation",
    "InputError",
    "Objective",
    "Problem",
    "Range",
    "Search",
    "Subsystem",
    "Tuning",
    "__version__",
    "audit",
    "check",
    "check_algorithm",
    "evaluate",
    "figures",
    "list",
    "new",
    "objective",
    "operators",
    "report",
    "run",
    "solve",
    "status",
    "summary",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name == "operators":
        return importlib.import_module("rrap_hpc.operators")
    if name not in _HOMES:
        raise AttributeError(f"module 'rrap_hpc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rrap_hpc.{_HOMES[name]}"), name)


def __dir__() -> Any:
    return __all__
