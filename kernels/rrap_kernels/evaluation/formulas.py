"""Work out formulas for resources, a vector of designs at a time, by running a list of steps."""

import math
from typing import Any

import numpy as np

from rrap_kernels.evaluation.ledger import INVERSE_LIMIT, THRESHOLD, USAGE, VIOLATION
from rrap_kernels.evaluation.rate import clipped, transpose
from rrap_kernels.runtime.elementary import exp, log, nearest_integer, one_minus_exp
from rrap_kernels.runtime.jit import inline, lean_kernel
from rrap_kernels.runtime.memory import aligned, load_like, look_up, store
from rrap_kernels.runtime.simd import (
    ROUNDER,
    Vector,
    fma,
    full_like,
    maximum,
    minimum,
    sqrt,
    where,
    zero_lanes,
)

# A step works on the row `slot` of a stack, and the next one or two. Some also have a `constant`,
# or the number of a gene, a table or a resource as their `source`.
STEP = np.dtype(
    [("operation", np.int64), ("slot", np.int64), ("source", np.int64), ("constant", float)]
)

# These put a value in the slot. A gene is clipped to its bounds, and multiplied by the constant.
CONSTANT, TABLE, GENE = range(3)
# These join the slot and the next.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MINIMUM, MAXIMUM, LESS, AT_MOST = range(3, 12)
# These change the slot.
SCALE, INVERT, HALF_POWER, EXP, ONE_MINUS_EXP, LOG, TAN = range(12, 19)
# These choose between the next two, add the slot to a resource, and go on to a subsystem.
CHOOSE, USE, SUBSYSTEM = range(19, 22)

_SMALLEST = 1e-300


@inline
def _size(a: Vector) -> Vector:
    return maximum(a, 0.0 - a)


@inline
def _power(base: Vector, exponent: Vector) -> Vector:
    """Return base^exponent. A negative base must have a whole exponent, or else be a rounded 0."""
    is_fractional = _size(exponent - nearest_integer(exponent)) > 0.0
    size = where(is_fractional, base, _size(base))
    result = exp(log(maximum(size, _SMALLEST)) * exponent)
    result = where(size > _SMALLEST, result, where(_size(exponent) > 0.0, 0.0, result))
    is_odd = _size(exponent * 0.5 - nearest_integer(exponent * 0.5)) > 0.25
    return where(base >= 0.0, result, where(is_odd, 0.0 - result, result))


@inline
def _joined(operation: int, a: Vector, b: Vector) -> Vector:
    if operation <= DIVIDE:
        if operation <= SUBTRACT:
            return a + b if operation == ADD else a - b
        return a * b if operation == MULTIPLY else a / b
    if operation == POWER:
        return _power(a, b)
    if operation <= MAXIMUM:
        return minimum(a, b) if operation == MINIMUM else maximum(a, b)
    one = full_like(a, 1.0)
    return where(b > a, one, 0.0) if operation == LESS else where(b >= a, one, 0.0)


@inline
def _half_power(a: Vector, halves: int) -> Vector:
    """Return a^(halves / 2). No logarithm is taken, so a whole power may have a negative base."""
    result = sqrt(maximum(a, 0.0)) if halves % 2 else full_like(a, 1.0)
    for _ in range(halves // 2):
        result *= a
    return result


@inline
def _changed(step: Any, a: Vector) -> Vector:
    if step.operation <= INVERT:
        return a * step.constant if step.operation == SCALE else step.constant / a
    if step.operation == HALF_POWER:
        return _half_power(a, step.source)
    if step.operation == LOG:
        return log(maximum(a, _SMALLEST))
    return exp(a) if step.operation == EXP else one_minus_exp(a)


@inline
def _run(
    step: Any, work: np.ndarray, top: int, count: Vector, tables: np.ndarray, bounds: np.ndarray
) -> None:
    """Run one step that sets its slot. `work` has the genes from row `top` on."""
    operation, slot = step.operation, step.slot
    if operation == CONSTANT:
        result = full_like(count, step.constant)
    elif operation == TABLE:
        result = look_up(tables, step.source, count, tables)
    elif operation == GENE:
        gene = load_like(work, top + step.source, 0, count)
        result = clipped(gene, bounds[0, step.source], bounds[1, step.source]) * step.constant
    elif operation <= AT_MOST:
        a, b = load_like(work, slot, 0, count), load_like(work, slot + 1, 0, count)
        result = _joined(operation, a, b)
    elif operation == CHOOSE:
        a, b = load_like(work, slot + 1, 0, count), load_like(work, slot + 2, 0, count)
        result = where(load_like(work, slot, 0, count) > 0.5, a, b)
    else:
        result = _changed(step, load_like(work, slot, 0, count))
    store(work, slot, 0, result)


@lean_kernel
def evaluate_formulas(
    genes: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
    lanes: tuple[int, ...],
    steps: np.ndarray,
    tables: np.ndarray,
    bounds: np.ndarray,
    resources: np.ndarray,
    limits: np.ndarray,
    top: int,
    vast: float,
) -> None:
    """Work out the formulas of these `resources` into the evaluation `out`, and set its violation.

    `genes` is padded as for `evaluate_rates`. `tables` has a column for each count, and the stack
    has `top` rows.
    """
    work, zero, width = aligned(scratch), zero_lanes(lanes), len(lanes)
    for block in range(0, len(genes), width):
        first, count = min(block, len(genes) - width), zero
        violation = transpose(genes, first, work, top, zero)
        for k in range(len(resources)):
            store(out, USAGE + resources[k], first, zero)
        for k in range(len(steps)):
            step = steps[k]
            if step.operation == SUBSYSTEM:
                count = load_like(work, top + step.source, 0, zero)
                count = clipped(count, bounds[0, step.source], bounds[1, step.source]) + ROUNDER
            elif step.operation == USE:
                use = clipped(load_like(work, 0, 0, zero), 0.0, vast)
                store(
                    out,
                    USAGE + step.source,
                    first,
                    load_like(out, USAGE + step.source, first, zero) + use,
                )
            elif step.operation == TAN:
                for lane in range(width):
                    work[step.slot, lane] = math.tan(work[step.slot, lane])
            else:
                _run(step, work, top, count, tables, bounds)
        for k in range(limits.shape[1]):
            excess = maximum(load_like(out, USAGE + k, first, zero) - limits[THRESHOLD, k], 0.0)
            violation = fma(excess, limits[INVERSE_LIMIT, k], violation)
        store(out, VIOLATION, first, violation)
