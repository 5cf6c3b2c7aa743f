"""The factors of a study, and the coded scale on which designs and fits work."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from rrap_hpc.config.algorithms import Algorithm
from rrap_hpc.config.overrides import under
from rrap_hpc.errors import InputError, unknown
from rrap_hpc.reading.schema import Schema, validate


class Scale(NamedTuple):
    """A factor's range, with the coding that maps `low` to −1 and `high` to 1.

    With `log`, the coding is linear in the logarithm. An `integer` factor is run at whole values.
    """

    low: float
    high: float
    log: bool = False
    integer: bool = False

    def _ends(self) -> Any:
        return np.log([self.low, self.high]) if self.log else (self.low, self.high)

    def coded(self, value: Any) -> Any:
        """Return the coded position of a value in the factor's own units."""
        low, high = self._ends()
        return (2 * (np.log(value) if self.log else value) - low - high) / (high - low)

    def natural(self, coded: Any) -> Any:
        """Return the value, in the factor's own units, at a coded position."""
        low, high = self._ends()
        value = (low + high + coded * (high - low)) / 2
        with np.errstate(over="ignore"):
            return np.exp(value) if self.log else value

    def setting(self, coded: float) -> float:
        """Return the value to run with at a coded position: whole, or rounded to ten digits."""
        value = float(self.natural(coded))
        return round(value) if self.integer else float(f"{value:.10g}")


class _Range(Schema):
    low: float
    high: float
    log: bool = False
    levels: Annotated[int, Field(ge=2, le=10)] = 3


def _given_factors(keys: Mapping[str, Any], algorithm: Algorithm) -> dict[str, Any]:
    """Return what the keys give for each factor, after checking that it is a free parameter."""
    factors: dict[str, Any] = {}
    whole = keys.get("factors")
    for key, value in ((whole if isinstance(whole, dict) else {}) | under("factors", keys)).items():
        name, _, part = key.removeprefix("algorithm.").partition(".")
        if name not in algorithm.schema.model_fields:
            raise InputError(
                unknown(f"parameter of {algorithm.name}", name, algorithm.schema.model_fields)
            )
        if f"algorithm.{name}" in keys:
            raise InputError(f"{name} is a factor, so algorithm.{name} cannot also fix it.")
        earlier = factors.get(name)
        factors[name] = (
            (earlier if isinstance(earlier, dict) else {}) | {part: value} if part else value
        )
    if not factors:
        raise InputError("name the factors, such as 'factors.population=[50,100]'.")
    return factors


def _read_range(name: str, value: Any, algorithm: Algorithm) -> tuple[Scale, int]:
    """Return a factor's scale, and the number of levels into which its range is to be divided."""
    kind = algorithm.schema.model_fields[name].annotation
    if kind not in (int, float):
        raise InputError(
            f"{name} is not a number, so it has no range. List its levels, with method=taguchi."
        )
    if isinstance(value, list) and len(value) == 2:
        value = {"low": value[0], "high": value[1]}
    if not isinstance(value, dict):
        raise InputError(f"factors.{name} is a range: [low,high], or {{low:1,high:100,log:true}}.")
    span = validate(_Range, value, prefix=f"factors.{name}.")
    if span.low >= span.high or (span.log and span.low <= 0):
        raise InputError(f"factors.{name}: low must be below high, and above 0 on a log scale.")
    if kind is int and not (span.low.is_integer() and span.high.is_integer()):
        raise InputError(f"factors.{name}: the ends of an integer's range must be whole numbers.")
    return Scale(span.low, span.high, span.log, kind is int), span.levels


def read_scales(keys: Mapping[str, Any], algorithm: Algorithm) -> dict[str, Scale]:
    """Return the range of each factor that the keys give."""
    return {
        name: _read_range(name, value, algorithm)[0]
        for name, value in _given_factors(keys, algorithm).items()
    }


def read_levels(keys: Mapping[str, Any], algorithm: Algorithm) -> dict[str, list[Any]]:
    """Return the levels of each factor that the keys give. A range gives evenly coded levels."""
    factors = {}
    for name, value in _given_factors(keys, algorithm).items():
        if isinstance(value, dict):
            scale, count = _read_range(name, value, algorithm)
            value = [*map(scale.setting, np.linspace(-1, 1, count))]
        levels = (
            [algorithm.typed(name, level) for level in value] if isinstance(value, list) else []
        )
        if len(levels) < 2 or any(levels.count(level) > 1 for level in levels):
            raise InputError(f"factors.{name} needs two or more levels, all different.")
        factors[name] = levels
    return factors
