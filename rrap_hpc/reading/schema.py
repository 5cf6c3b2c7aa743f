"""Check keys and values against a pydantic model, with errors in plain words."""

import re
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from rrap_hpc.errors import InputError, unknown

Model = TypeVar("Model", bound=BaseModel)


def as_list(value: Any) -> Any:
    return [*value] if isinstance(value, list | tuple | range) else [value]


class Schema(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
        protected_namespaces=(),
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_truth_values_as_numbers(cls, data: Any) -> Any:
        for key, value in data.items() if isinstance(data, dict) else ():
            field = cls.model_fields.get(key)
            if (
                isinstance(value, bool)
                and field
                and not re.search("bool|Any|True|False", str(field.annotation))
            ):
                raise ValueError(f"{key} cannot be {str(value).lower()}")
        return data


def _unwrap(annotation: Any, wanted: Any) -> Any:
    """The first model class, or Literal, inside an annotation."""
    if typing.get_origin(annotation) is wanted or (
        isinstance(annotation, type) and wanted is BaseModel and issubclass(annotation, BaseModel)
    ):
        return annotation
    return next(filter(None, (_unwrap(arg, wanted) for arg in typing.get_args(annotation))), None)


def _explain(model: Any, error: Any, prefix: str) -> str:
    steps = [step for step in error["loc"] if isinstance(step, str)]
    key = prefix + ".".join(steps)
    for step in steps[:-1]:
        if step in model.model_fields:
            model = _unwrap(model.model_fields[step].annotation, BaseModel) or model
    if error["type"] == "extra_forbidden":
        parent = key.removesuffix(steps[-1])
        return unknown("key", key, [parent + name for name in model.model_fields])
    if error["type"] == "missing":
        return f"{key} is required."
    if error["type"] == "literal_error" and steps[-1] in model.model_fields:
        choices = _unwrap(model.model_fields[steps[-1]].annotation, typing.Literal)
        return unknown(key, error["input"], map(str, typing.get_args(choices)))
    if error["type"] == "value_error":
        return f"{key + ': ' if steps else ''}{error['ctx']['error']}."
    reason = (
        "should be a mapping of keys to values" if error["type"] == "model_type" else error["msg"]
    )
    return f"{key} {reason.removeprefix('Input ')}, not {str(error['input'])[:80]}."


def validate(
    model: type[Model], data: Mapping[str, Any], source: str = "", prefix: str = ""
) -> Model:
    try:
        return model.model_validate(dict(data))
    except ValidationError as failure:
        # A misspelt key also leaves a required one missing; the misspelling is the cause.
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError((source and f"{source}: ") + _explain(model, first, prefix)) from None


def with_keys(data: Mapping[str, Any], dotted: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested data with values set by dotted keys."""
    result = dict(data)
    for key, value in dotted.items():
        head, _, rest = key.partition(".")
        inner = result.get(head)
        result[head] = (
            with_keys(inner if isinstance(inner, dict) else {}, {rest: value}) if rest else value
        )
    return result


def flattened(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested data by dotted keys."""
    result = {}
    for key, value in data.items():
        if isinstance(value, dict) and value:
            result.update(flattened(value, f"{prefix}{key}."))
        else:
            result[f"{prefix}{key}"] = value
    return result
