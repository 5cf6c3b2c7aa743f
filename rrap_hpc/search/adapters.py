"""The algorithms of pymoo and niapy as plug-ins, with our budget, seed and constraints."""

import functools
import importlib
import importlib.util
import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from rrap_hpc.errors import InputError, unknown
from rrap_hpc.plugins.code import Code
from rrap_hpc.reading.numbers import typed_number
from rrap_hpc.search.drivers import pymoo_algorithm, run_niapy, run_pymoo
from rrap_hpc.search.search import Search

_RESERVED = (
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
_RUNNERS = {"pymoo": run_pymoo, "niapy": run_niapy}
_IMPORTED_IN_A_RUN = {
    "pymoo": ("pymoo.optimize", "pymoo.util.ref_dirs", "unittest.mock"),
    "niapy": ("niapy.task",),
}

# By the start of a class's module and name.
_UNFIT = {
    "pymoo.algorithms.base.": "it is a base for other classes, and no algorithm by itself",
    "pymoo.algorithms.soo.univariate.": "it searches along one variable, without constraints",
    "pymoo.algorithms.moo.pinsga2.PINSGA2": "it stops to ask a person to rank designs",
    "pymoo.algorithms.soo.nonconvex.optuna.": "it needs named variables, and genes are an array",
    "pymoo.algorithms.moo.gde3.GDE3PCD": (
        "its compiled crowding distance reads past its arrays where objectives tie, so that runs "
        "differ or crash. Use pymoo:GDE3 or pymoo:GDE3MNN"
    ),
    "niapy.algorithms.basic.pso.OppositionVelocityClampingParticleSwarmOptimization": (
        "its velocities turn to NaN once the swarm agrees on a gene"
    ),
    "niapy.algorithms.basic.sca.SineCosineAlgorithm": (
        "its schedule makes every step 0, so that it never leaves its first population"
    ),
}


@functools.cache
def _homes(library: str) -> dict[str, str]:
    """Return the module of each of a library's algorithm classes, without importing any of them."""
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
    for start, reason in _UNFIT.items():
        if f"{homes[name]}.{name}".startswith(start):
            raise InputError(f"{library}:{name} cannot be run: {reason}.")
    try:
        found = getattr(importlib.import_module(homes[name]), name)
    except Exception as error:  # Some need further packages, and say so in their own ways.
        raise InputError(f"{library}:{name} cannot be imported: {error}") from None
    if not hasattr(found, "setup" if library == "pymoo" else "run_iteration"):
        raise InputError(f"{library}:{name} is a class of {library}, but no algorithm.")
    return found


def library_code(text: str) -> Code | None:
    """Return the code of the algorithm named `LIBRARY:CLASS`, or None for any other kind of name.

    The library's version is part of the code, and so of every run_id.
    """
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


def _helpers(cls: Any) -> list[Any]:
    """Return the classes to which a constructor hands its other keywords, as pymoo's DE does CR."""
    names = re.findall(r"(\w+)\(\*\*kwargs\)", inspect.getsource(cls.__init__))
    named = (getattr(inspect.getmodule(cls.__init__), name, None) for name in names)
    return [helper for helper in named if isinstance(helper, type)]


def _arguments(cls: Any) -> list[inspect.Parameter]:
    """Return the parameters that a user may set: those of the class's constructor, of its ancestors
    and of its helpers. Each defaults to None, which means that it is not passed."""
    found: dict[str, Any] = {}
    for ancestor in (*cls.__mro__[:-1], *_helpers(cls)):
        for name, field in inspect.signature(ancestor.__init__).parameters.items():
            is_keyword = field.kind in (field.POSITIONAL_OR_KEYWORD, field.KEYWORD_ONLY)
            if is_keyword and name not in _RESERVED:
                is_number = type(field.default) in (int, float)
                number = int if type(field.default) is int and _COUNTS.search(name) else float
                found.setdefault(
                    name, number if is_number else Annotated[Any, BeforeValidator(_scalar)]
                )
    keyword = inspect.Parameter.KEYWORD_ONLY
    return [
        inspect.Parameter(name, keyword, default=None, annotation=annotation)
        for name, annotation in found.items()
    ]


def _given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _scalar(value) for key, value in arguments.items() if value is not None}


def check_arguments(text: str, /, **arguments: Any) -> None:
    """Raise a ValueError, before any run, if the class `LIBRARY:CLASS` refuses these arguments."""
    library, _, name = text.partition(":")
    cls, given = _class_of(library, name), _given(arguments)
    if "ref_dirs" in given:
        raise ValueError("ref_dirs cannot be set, since they follow from the problem's objectives")
    for key, field in inspect.signature(cls).parameters.items():
        is_required = field.default is field.empty and field.kind is field.POSITIONAL_OR_KEYWORD
        if is_required and key not in (*given, "ref_dirs"):
            raise ValueError(f"algorithm.{key} is required")
    try:
        with redirect_stdout(None):  # What it has to say, it says again in each run.
            _ = pymoo_algorithm(cls, given) if library == "pymoo" else cls(**given)
    except Exception as error:  # The libraries check their arguments in their own ways.
        raise ValueError(f"{library} refuses these parameters: {error}") from None


def adapted(library: str, name: str) -> tuple[Callable[..., None], bool]:
    """Return a plug-in's `run` for a library's class, and whether it is for several objectives."""
    cls = _class_of(library, name)
    for module in _IMPORTED_IN_A_RUN[library]:  # Or a worker's first run would pay for them.
        importlib.import_module(module)

    def run(search: Search, **arguments: Any) -> None:
        _RUNNERS[library](cls, search, _given(arguments))

    first = inspect.Parameter("search", inspect.Parameter.POSITIONAL_ONLY)
    run.__signature__ = inspect.Signature([first, *_arguments(cls)])  # type: ignore[attr-defined]
    return run, ".moo." in cls.__module__
