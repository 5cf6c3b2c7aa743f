"""The algorithms of pymoo and niapy as plug-ins, with our budget, seed and constraints."""

import functools
import importlib
import importlib.util
import inspect
import re
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from rrap_hpc.errors import InputError, unknown
from rrap_hpc.reading.numbers import typed_number
from rrap_hpc.search.code import Code
from rrap_hpc.search.fitness import merit
from rrap_hpc.search.search import Search

_OURS = (
    "self",
    "seed",
    "name",
    "termination",
    "output",
    "display",
    "callback",
    "callbacks",
    "verbose",
)
_COUNTS = re.compile("size|pop|^n_|^num|limit|count|archive")


@functools.cache
def _homes(library: str) -> dict[str, str]:
    """The module of each class, found without importing them all."""
    spec = importlib.util.find_spec(library)
    if spec is None or spec.origin is None:
        raise InputError(
            f"{library} is not installed. Install the extra: pip install '.[{library}]' in a "
            f"checkout of rrap-hpc, or simply pip install {library}."
        )
    root = Path(spec.origin).parent
    homes: dict[str, str] = {}
    for file in sorted(root.glob("algorithms/*/**/*.py")):
        for name in re.findall(r"^class (\w+)\(", file.read_text("utf-8", "replace"), re.MULTILINE):
            homes.setdefault(name, ".".join(file.relative_to(root.parent).with_suffix("").parts))
    return homes


def _class_of(library: str, name: str) -> Any:
    homes = _homes(library)
    if name not in homes:
        raise InputError(unknown(f"{library} algorithm", name, homes))
    try:
        found = getattr(importlib.import_module(homes[name]), name)
    except Exception as error:  # Some need further packages, and say so in their own ways.
        raise InputError(f"{library}:{name} cannot be imported: {error}") from None
    if not hasattr(found, "setup" if library == "pymoo" else "run_iteration"):
        raise InputError(f"{library}:{name} is a class of {library}, but no algorithm.")
    return found


def library_code(text: str) -> Code | None:
    """For `LIBRARY:CLASS`. The library's version is part of the code, and so of every run_id."""
    library, _, name = text.partition(":")
    if library not in _RUNNERS or not name:
        return None
    _class_of(library, name)
    return Code(
        text,
        f"# {library} {metadata.version(library)}\nfrom {__name__} import adapted\n"
        f"run, SEVERAL_OBJECTIVES = adapted({library!r}, {name!r})\n",
    )


def _scalar(value: Any) -> Any:
    number = typed_number({"true": True, "false": False}.get(str(value).lower(), value))
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _helpers(kind: Any) -> list[Any]:
    """The classes to which the constructor hands its other keywords, as pymoo's DE does with CR."""
    names = re.findall(r"(\w+)\(\*\*kwargs\)", inspect.getsource(kind.__init__))
    named = (getattr(inspect.getmodule(kind.__init__), name, None) for name in names)
    return [one for one in named if isinstance(one, type)]


def _arguments(kind: Any) -> list[inspect.Parameter]:
    """Those of the constructor, its ancestors and its helpers. One left at None is not passed."""
    found: dict[str, Any] = {}
    for ancestor in (*kind.__mro__[:-1], *_helpers(kind)):
        for name, own in inspect.signature(ancestor.__init__).parameters.items():
            if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY) and name not in _OURS:
                is_number = type(own.default) in (int, float)
                number = int if type(own.default) is int and _COUNTS.search(name) else float
                found.setdefault(
                    name, number if is_number else Annotated[Any, BeforeValidator(_scalar)]
                )
    keyword = inspect.Parameter.KEYWORD_ONLY
    return [
        inspect.Parameter(name, keyword, default=None, annotation=own)
        for name, own in found.items()
    ]


def _range(search: Search) -> tuple[np.ndarray, np.ndarray]:
    margin = 0.499 * search.integer + 1e-12 * search.upper * (search.lower == search.upper)
    return search.lower - margin, search.upper + margin


def _run_pymoo(kind: Any, search: Search, arguments: dict[str, Any]) -> None:
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize
    from pymoo.util.ref_dirs import get_reference_directions

    class Allocation(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            result = search.evaluate(genes)
            out["F"] = result.objectives
            if self.n_ieq_constr:
                out["G"] = result.violations
            else:
                out["F"] = out["F"] + 1e9 * (result.violation + ~result.feasible)[:, None]

    (low, high), count = _range(search), len(search.objectives)
    if "ref_dirs" in inspect.signature(kind).parameters:
        partitions = {2: 99, 3: 12}.get(count, 4)
        arguments["ref_dirs"] = get_reference_directions(
            "das-dennis", count, n_partitions=partitions
        )
    for constraints in (len(search.resources), 0):
        problem = Allocation(n_var=len(low), n_obj=count, n_ieq_constr=constraints, xl=low, xu=high)
        try:
            seed = int(search.rng.integers(1, 2**31))
            minimize(problem, kind(**arguments), ("n_eval", search.remaining), seed=seed)
            return
        except AssertionError as refusal:  # Some take no constraints, and get a penalty instead.
            if not constraints or "constraint" not in str(refusal):
                raise


def _run_niapy(kind: Any, search: Search, arguments: dict[str, Any]) -> None:
    from niapy.problems import Problem
    from niapy.task import Task

    class Allocation(Problem):
        def _evaluate(self, genes: np.ndarray) -> float:
            return float(merit(search, genes)[0])

    algorithm = kind(**arguments, seed=int(search.rng.integers(2**31)))
    # Some schedule their steps by the number of iterations; the others get no such limit.
    is_scheduled = "task.max_iters" in inspect.getsource(kind)
    iterations = -(-search.remaining // algorithm.population_size) if is_scheduled else np.inf
    problem = Allocation(len(search.lower), *_range(search))
    algorithm.run(Task(problem, max_evals=search.remaining, max_iters=iterations))


_RUNNERS = {"pymoo": _run_pymoo, "niapy": _run_niapy}


def adapted(library: str, name: str) -> tuple[Callable[..., None], bool]:
    """A plug-in's `run`, and whether it is for several objectives."""
    kind = _class_of(library, name)

    def run(search: Search, **arguments: Any) -> None:
        given = {key: _scalar(value) for key, value in arguments.items() if value is not None}
        _RUNNERS[library](kind, search, given)

    first = inspect.Parameter("search", inspect.Parameter.POSITIONAL_ONLY)
    run.__signature__ = inspect.Signature([first, *_arguments(kind)])  # type: ignore[attr-defined]
    return run, ".moo." in kind.__module__
