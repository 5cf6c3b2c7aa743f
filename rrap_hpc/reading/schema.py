"""Check keys and values against a pydantic model, with errors in plain words."""

import re
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from rrap_hpc.errors import InputError, unknown
from rrap_hpc.reading.numbers import typed_number

Model = TypeVar("Model", bound=BaseModel)


def as_list(value: Any) -> Any:
    """Return a list, tuple or range as a list, and any other value as a list of one."""
    return [*value] if isinstance(value, list | tuple | range) else [value]


class Schema(BaseModel):
    """The base of every model of keys that users write. It is frozen, and refuses unknown keys."""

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
    def _as_typed(cls, data: Any) -> Any:
        """Prepare keys as users type them: an empty key takes its default, and a number may have
        grouped digits, a currency or a percent sign."""
        if not isinstance(data, dict):
            return data
        read = {}
        for key, value in data.items():
            field = cls.model_fields.get(key)
            kind = str(field.annotation) if field else "Any"
            if isinstance(value, bool) and not re.search("bool|Any|True|False", kind):
                raise ValueError(f"{key} cannot be {str(value).lower()}")
            if isinstance(value, str) and re.search(r"\b(int|float)\b", kind) and "str" not in kind:
                try:
                    value = value if value.isdigit() else typed_number(value)
                except ValueError as reason:
                    raise ValueError(f"{key}: {reason}") from None
            is_left_empty = value is None and field and not field.is_required()
            if not is_left_empty or re.search("None|Any", kind):
                read[key] = value
        return read


def _unwrap(annotation: Any, wanted: Any) -> Any:
    """Return the first pydantic model or `Literal` inside a type annotation, or None.

    `wanted` says which to look for: it is `BaseModel` or `typing.Literal`.
    """
    if typing.get_origin(annotation) is wanted or (
        isinstance(annotation, type) and wanted is BaseModel and issubclass(annotation, BaseModel)
    ):
        return annotation
    return next(filter(None, (_unwrap(arg, wanted) for arg in typing.get_args(annotation))), None)


def _explain(model: Any, error: Any, prefix: str) -> str:
    """Put one of pydantic's errors into plain words."""
    steps = [step for step in error["loc"] if isinstance(step, str)]
    key = prefix + ".".join(steps)
    for step in steps[:-1]:
        if step in model.model_fields:
            model = _unwrap(model.model_fields[step].annotation, BaseModel) or model
    if error["type"] == "extra_forbidden":
        parent = key.removesuffix(steps[-1])
        if meant := getattr(model, "MEANT", {}).get(steps[-1].lower()):
            return f"unknown key {key!r}. Did you mean {parent + meant!r}?"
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
    """Build a pydantic model from data, or raise an InputError that explains one fault in plain
    words.

    The message starts with `source`, which says where the data is from. `prefix` is put before the
    name of the faulty key.
    """
    try:
        return model.model_validate(dict(data))
    except ValidationError as failure:
        # A misspelt key also leaves a required one missing; the misspelling is the cause.
        first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError((source and f"{source}: ") + _explain(model, first, prefix)) from None


def with_keys(data: Mapping[str, Any], dotted: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of nested data with the values in `dotted` set, each at a path such as
    `target.mttf`."""
    result = dict(data)
    for key, value in dotted.items():
        head, _, rest = key.partition(".")
        inner = result.get(head)
        result[head] = (
            with_keys(inner if isinstance(inner, dict) else {}, {rest: value}) if rest else value
        )
    return result


def flattened(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested data as one mapping with dotted keys."""
    result = {}
    for key, value in data.items():
        if isinstance(value, dict) and value:
            result.update(flattened(value, f"{prefix}{key}."))
        else:
            result[f"{prefix}{key}"] = value
    return result
