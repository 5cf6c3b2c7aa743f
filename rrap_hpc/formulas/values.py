"""Evaluate a formula at given values of its variables. Where the formula is undefined, the result
is NaN."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rrap_hpc.formulas.parsing import LOG_R, ONE_MINUS_R, Node, number

# What should be 0, such as r less its own bound, may be rounded to this far below it.
ROUNDED_ZERO = 1e-12

# A larger use stands as this, which no limit exceeds.
VAST_USE = 1e31


def _not_below_zero(x: Any) -> Any:
    return np.where(x > -ROUNDED_ZERO, np.maximum(x, 0.0), x)


def _power(base: Any, exponent: Any) -> Any:
    base = np.where(exponent == np.rint(exponent), base, _not_below_zero(base))
    is_undefined = ((base == 0) & (exponent < 0)) | np.isnan(base) | np.isnan(exponent)
    return np.where(is_undefined, np.nan, np.power(base, exponent))


def _unless_nan(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: np.divide(a, np.where(b == 0, np.nan, b)),
    "**": _power,
    "exp": np.exp,
    "log": lambda x: np.log(np.where(x > 0, x, np.nan)),
    "sqrt": lambda x: np.sqrt(_not_below_zero(x)),
    "tan": np.tan,
    "min": np.minimum,
    "max": np.maximum,
    "<": _unless_nan(np.less),
    "<=": _unless_nan(np.less_equal),
    "if": lambda holds, a, b: np.where(np.isnan(holds), np.nan, np.where(holds, a, b)),
}


def folded(tree: Node, known: Mapping[str, Any]) -> Node:
    """Return a formula's tree with its constant subtrees replaced by their values. A subtree is
    constant if `known` gives a value for every name in it."""
    if tree.kind == "name" and tree.value in known:
        return number(np.asarray(known[tree.value], float))
    operands = tuple(folded(part, known) for part in tree.operands)
    if not operands or any(part.kind != "number" for part in operands):
        return tree._replace(operands=operands)
    with np.errstate(all="ignore"):
        return number(_OPERATIONS[tree.kind](*(part.value for part in operands)))


def taken(tree: Node, rows: np.ndarray) -> Node:
    """Return a formula's tree with each array of numbers in it cut down to the entries at the
    indices `rows`."""
    if tree.kind == "number":
        return number(tree.value[rows]) if np.ndim(tree.value) else tree
    return tree._replace(operands=tuple(taken(part, rows) for part in tree.operands))


def value_at(tree: Node, known: Mapping[str, Any]) -> np.ndarray:
    """Return the value of a formula's tree. `known` must give a value for every name in the
    formula."""
    return np.asarray(folded(tree, known).value, float)


def as_use(values: Any) -> np.ndarray:
    """Return a formula's values as uses of a resource: at least 0, and at most VAST_USE."""
    return np.clip(values, 0.0, VAST_USE)


def of_rates(failure_rate: Any, repair_rate: Any, time: float) -> dict[str, Any]:
    """Return the values of the formula variables that follow from an exponential part's rates.

    These are the two rates, the part's reliability `r` at `time`, and `1 - r` and `log(r)`.
    """
    hazard = failure_rate * time
    return {
        "failure_rate": failure_rate,
        "repair_rate": repair_rate,
        "r": np.exp(-hazard),
        ONE_MINUS_R: -np.expm1(-hazard),
        LOG_R: -hazard,
    }
