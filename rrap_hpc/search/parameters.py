"""An algorithm's parameters are the typed arguments of its `run` function."""

import functools
import inspect
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import annotated_types
import numpy as np
from pydantic import PydanticUserError, create_model

from rrap_hpc.errors import InputError
from rrap_hpc.reading.schema import Schema


@dataclass(frozen=True)
class Range(annotated_types.GroupedMetadata):
    """The valid values of a parameter, ends included: `Annotated[float, Range(0, 1)]`."""

    low: float | None = None
    high: float | None = None

    def __iter__(self) -> Iterator[annotated_types.BaseMetadata]:
        if self.low is not None:
            yield annotated_types.Ge(self.low)
        if self.high is not None:
            yield annotated_types.Le(self.high)


def _globals_of(run: Any) -> dict[str, Any]:
    while isinstance(run, functools.partial):
        run = run.func
    return getattr(
        inspect.unwrap(run if inspect.isroutine(run) else run.__call__), "__globals__", {}
    )


def parameter_schema(run: Callable[..., Any], name: str) -> type[Schema]:
    """Return the schema that checks an algorithm's parameters, made from the signature of `run`."""
    arguments = [*inspect.signature(run).parameters.values()]
    if not arguments:
        raise InputError(f"{name}: run needs a first argument, the search.")
    fields: dict[str, Any] = {}
    try:
        for argument in arguments[1:]:
            if argument.kind not in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
                raise InputError(f"{name}: give each parameter of run by name, not as {argument}.")
            if argument.name == "name":
                raise InputError(f"{name}: a parameter cannot be called name.")
            has_default = argument.default is not argument.empty
            kind, default = argument.annotation, argument.default
            default = default.item() if isinstance(default, np.generic) else default
            if isinstance(kind, str):
                holder = type("Holder", (), {"__annotations__": {"kind": kind}})
                kind = typing.get_type_hints(holder, _globals_of(run), include_extras=True)["kind"]
            if kind is argument.empty:
                if not has_default or argument.default is None:
                    raise InputError(
                        f"{name}: the parameter {argument.name} needs a type or a default."
                    )
                kind = type(default)
            fields[argument.name] = (kind, default if has_default else ...)
        schema = create_model("Parameters", __base__=Schema, **fields)
        schema.model_rebuild()
    except (PydanticUserError, NameError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{name}: parameters must be numbers, text or booleans ({reason})"
        ) from None
    return schema
