"""The exponential, the logarithm and rounding on vectors. The first two are polynomials, since the
C library's versions are scalar calls."""

import math

import numpy as np

from rrap_kernels.runtime.jit import inline
from rrap_kernels.runtime.simd import (
    ROUNDER,
    SINGLE_ROUNDER,
    Vector,
    fma,
    maximum,
    minimum,
    to_float,
    view,
)

_LN2 = math.log(2)
_LN2_HIGH = float(np.float32(_LN2))
_LN2_LOW = -1.904654299957768e-09
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SINGLE_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))

_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 0, -1))
_SINGLE_EXP = tuple(1 / math.factorial(k) for k in range(7, -1, -1))
_ATANH = tuple(2 / k for k in range(21, 0, -2))
_SINGLE_ATANH = _ATANH[-5:]


@inline
def _polynomial(x: Vector, coefficients: tuple[float, ...]) -> Vector:
    result = fma(x, coefficients[0], coefficients[1])
    for k in range(2, len(coefficients)):
        result = fma(result, x, coefficients[k])
    return result


@inline
def nearest_integer(x: Vector) -> Vector:
    return (x + ROUNDER) - ROUNDER


@inline
def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """Return (s, f) such that exp(x) = s (1 + f), where s is a power of two."""
    x = minimum(maximum(x, -700.0), 700.0)
    shifted = fma(x, 1 / _LN2, ROUNDER)
    twos = shifted - ROUNDER
    rest = fma(twos, -_LN2_LOW, fma(twos, -_LN2_HIGH, x))
    scale = view((view(shifted, np.uint64) + 1023) << 52, np.float64)
    return scale, rest * _polynomial(rest, _EXPM1)


@inline
def exp(x: Vector) -> Vector:
    scale, fraction = _exp_parts(x)
    return fma(scale, fraction, scale)


@inline
def one_minus_exp(x: Vector) -> Vector:
    """Return 1 − exp(−x), accurately even for small x."""
    scale, fraction = _exp_parts(0.0 - x)
    return (1.0 - scale) - scale * fraction


@inline
def log(x: Vector) -> Vector:
    """Return the natural logarithm of x, which must be positive and normal.

    With x = 2^k m and m near 1, log m = 2 atanh((m − 1) / (m + 1)).
    """
    bits = view(x, np.uint64) + ((1023 << 52) - _ROOT_HALF_BITS)
    twos = view((bits >> 52) | (1075 << 52), np.float64) - (2.0**52 + 1023)
    mantissa = view((bits & (2**52 - 1)) + _ROOT_HALF_BITS, np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(twos, _LN2, ratio * _polynomial(ratio * ratio, _ATANH))


@inline
def single_log(x: Vector) -> Vector:
    """Return the natural logarithm in single precision. An x below 1e-37 counts as 1e-37."""
    bits = view(maximum(x, 1e-37), np.uint32) + ((127 << 23) - _SINGLE_ROOT_HALF_BITS)
    twos = to_float((bits >> 23) - 127, np.float32)
    mantissa = view((bits & (2**23 - 1)) + _SINGLE_ROOT_HALF_BITS, np.float32)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(twos, _LN2, ratio * _polynomial(ratio * ratio, _SINGLE_ATANH))


@inline
def single_exp(x: Vector) -> Vector:
    x = minimum(maximum(x, -85.0), 85.0)
    shifted = fma(x, 1 / _LN2, SINGLE_ROUNDER)
    rest = fma(shifted - SINGLE_ROUNDER, -_LN2, x)
    scale = view((view(shifted, np.uint32) + 127) << 23, np.float32)
    return scale * _polynomial(rest, _SINGLE_EXP)
