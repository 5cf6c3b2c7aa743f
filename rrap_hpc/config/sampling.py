"""Draw the points of a sampled sweep, from one Sobol sequence for all its intervals."""

import functools
import hashlib
import types
import typing
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from rrap_hpc import limits
from rrap_hpc.config.intervals import Interval
from rrap_hpc.config.overrides import Keys, SweptValues
from rrap_hpc.errors import InputError
from rrap_hpc.problems.problem_file import Positive
from rrap_hpc.reading.schema import Schema, validate

_BITS = 30


class _Points(Schema):
    points: Annotated[int, Field(ge=1, le=limits.SETTINGS)] | None = None


def intervals_in(keys: Mapping[str, Any]) -> dict[str, Interval]:
    return {key: value for key, value in keys.items() if isinstance(value, Interval)}


def count_points(keys: Mapping[str, Any]) -> int:
    """Return the number of points at which the keys are sampled, which is 1 with no interval."""
    if not (intervals := intervals_in(keys)):
        return 1
    if isinstance(keys.get("points"), SweptValues):
        raise InputError("points takes one value and cannot be swept.")
    if points := validate(_Points, {"points": keys.get("points")}).points:
        return points
    key, interval = next(iter(intervals.items()))
    raise InputError(
        f"{key}={interval} needs points=N, the number of points to draw. For even steps, use "
        "range(start,stop,step)."
    )


def check_points(grids: Sequence[Keys]) -> None:
    """Refuse an interval with no `points`, and `points` where no grid has an interval."""
    for keys in grids:
        count_points(keys)
    if any(keys.get("points") is not None for keys in grids) and not any(map(intervals_in, grids)):
        raise InputError(
            "points is the number of points to draw from intervals, and no key is one. Give "
            "one, as in 'algorithm.scale=interval(0.4,0.9)', or leave points out with '~points'."
        )


@functools.lru_cache(maxsize=32)
def _shares(dimension: int, count: int) -> list[float]:
    """Return one coordinate, from 0 to 1, of the first points of the Sobol sequence.

    SciPy's scrambling may change with its version, so the digits get a fixed shift instead. That
    keeps the sequence as even as it was, and moves its first point out of the corner.
    """
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimension + 1, scramble=False).random_base2((count - 1).bit_length())
    shift = int(hashlib.sha256(str(dimension).encode()).hexdigest(), 16) % 2**_BITS
    digits = (sequence[:count, dimension] * 2**_BITS).astype(int) ^ shift
    return ((digits + 0.5) / 2**_BITS).tolist()


def _alternatives(annotation: Any) -> list[Any]:
    """Return the types that an annotation allows, without their constraints and without None."""
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _alternatives(inner[0])
    if origin in (typing.Union, types.UnionType):
        return [kind for one in inner for kind in _alternatives(one) if kind is not type(None)]
    return [annotation]


def _annotation_at(annotation: Any, path: str) -> Any:
    """Return the annotation of a model's dotted key, or `Any` if the model does not say."""
    for step in path.split("."):
        kind = _alternatives(annotation)[0]
        if typing.get_origin(kind) is dict:
            annotation = typing.get_args(kind)[1]
        elif isinstance(kind, type) and issubclass(kind, BaseModel) and step in kind.model_fields:
            annotation = kind.model_fields[step].rebuild_annotation()
        else:
            return Any
    return annotation


def _is_whole(key: str, interval: Interval, annotation: Any) -> bool:
    """Whether a key takes whole values. An interval that does not fit the key is refused."""
    kinds = _alternatives(annotation)
    is_real = float in kinds or Any in kinds
    if not is_real and int not in kinds:
        raise InputError(f"{key} takes no range of numbers, so list its values, as in {key}=a,b.")
    is_whole = interval.is_whole or not is_real
    least, greatest = interval.ends(is_whole)
    if least > greatest:
        raise InputError(f"{key} is a whole number, and {interval} has none.")
    for end in (least, greatest):
        try:
            TypeAdapter(annotation).validate_python(end)
        except ValidationError as failure:
            rule = failure.errors()[0]["msg"].removeprefix("Input ")
            raise InputError(
                f"{key}={interval} reaches {end:.12g}, but the value {rule}."
            ) from None
    return is_whole


def sampled(keys: Mapping[str, Any], model: type[Schema], prefix: str = "") -> list[Keys]:
    """Return, for each point, the values of the intervals among a model's keys under `prefix`.

    The sequence's dimensions go to the problem's keys, then to the effort's and then to the model's
    parameters, each in sorted order. So every algorithm meets the same instances and budgets, and
    one algorithm's parameters do not move another's points.
    """
    intervals = intervals_in(keys)
    own = {
        key: interval
        for key, interval in intervals.items()
        if key.startswith(prefix)
        and (prefix == "problem." or key.removeprefix(prefix) in model.model_fields)
    }
    ordered = sorted(
        (key for key in intervals if key in own or not key.startswith("algorithm.")),
        key=lambda key: (not key.startswith("problem."), key.startswith("algorithm."), key),
    )
    dimensions = [*dict.fromkeys(intervals[key].key for key in ordered)]
    points: list[Keys] = [{} for _ in range(count_points(keys))]
    for key, interval in own.items():
        name = key.removeprefix(prefix)
        # A demand is a list of levels, for which one number may stand.
        annotation = Positive if key == "problem.demand" else _annotation_at(model, name)
        is_whole = _is_whole(key, interval, annotation)
        shares = _shares(dimensions.index(interval.key), len(points))
        for point, share in zip(points, shares, strict=True):
            point[name] = interval.at(share, is_whole)
    return points
