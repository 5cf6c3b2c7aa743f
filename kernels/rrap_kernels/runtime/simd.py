"""A portable SIMD vector for numba: 16 doubles, or 32 four-byte values, with the usual operators.

Kernels written with it read like scalar code and keep their state in registers, whatever their
loop bounds. LLVM splits each vector into the registers the CPU has; no instruction set is assumed.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector = Any

LANES = 16
SINGLE_LANES = 32

# Adding one of these leaves the nearest integer in a float's low bits.
ROUNDER = 1.5 * 2.0**52
SINGLE_ROUNDER = 1.5 * 2.0**23

INT32 = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int | None = None) -> None:
        self.dtype = dtype
        self.lanes = lanes or (LANES if dtype.bitwidth == 64 else SINGLE_LANES)
        super().__init__(f"Vector({dtype}, {self.lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), None)


def broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(blank, scalar, INT32(0))
    zeros = ir.Constant(ir.VectorType(INT32, vector.lanes), None)
    return builder.shuffle_vector(first, blank, zeros)


def shuffled(builder: Any, first: Any, second: Any, order: range) -> Any:
    mask = ir.Constant(ir.VectorType(INT32, len(order)), [*order])
    return builder.shuffle_vector(first, second, mask)


def _operands(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    vector = _first_vector(*kinds)
    pairs = zip(values, kinds, strict=True)
    return [broadcast(context, builder, value, kind, vector) for value, kind in pairs]


def _define(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    """Give a binary operator to vectors. A scalar operand takes the vector's element type."""

    @type_callable(function)
    def infer(_: Any) -> Any:
        def result(left, right):  # type: ignore[no-untyped-def]  # numba rejects annotations here.
            vector = _first_vector(left, right)
            return VectorType(types.boolean, vector.lanes) if vector and compares else vector

        return result

    @lower_builtin(function, VectorType, VectorType)
    @lower_builtin(function, VectorType, types.Number)
    @lower_builtin(function, types.Number, VectorType)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_real = isinstance(_first_vector(*signature.args).dtype, types.Float)
        return emit(builder, is_real, *_operands(context, builder, signature.args, values))


def _instruction(real: str, integer: str) -> Callable[..., Any]:
    return lambda builder, is_real, a, b: getattr(builder, real if is_real else integer)(a, b)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, _, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _real, _integer in (
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", "udiv"),
    ("and", "", "and_"),
    ("or", "", "or_"),
    ("xor", "", "xor"),
    ("lshift", "", "shl"),
    ("rshift", "", "lshr"),
):
    _define(getattr(operator, f"__{_name}__"), _instruction(_real, _integer))
    _define(getattr(operator, f"__i{_name}__"), _instruction(_real, _integer))
for _name, _symbol in (("lt", "<"), ("gt", ">"), ("ge", ">="), ("ne", "!=")):
    _define(getattr(operator, _name), _comparison(_symbol), compares=True)


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = signature.return_type
        operands = _operands(context, builder, signature.args, values)
        kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
        symbol = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), operands)

    return emit


@intrinsic
def full(_: Any, scalar: Any) -> Any:
    """Return a vector with the scalar in every lane."""
    vector = VectorType(types.unliteral(scalar))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return broadcast(context, builder, values[0], scalar, vector)

    return vector(scalar), emit


@intrinsic
def full_like(_: Any, vector: Any, scalar: Any) -> Any:
    """Return a vector of the same type as `vector`, with the scalar in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return broadcast(context, builder, values[1], scalar, vector)

    return vector(vector, scalar), emit


@intrinsic
def zero_lanes(_: Any, entries: Any) -> Any:
    """Return a vector of zero doubles, with a lane for each entry of the tuple."""
    result = VectorType(types.float64, len(entries))
    return result(entries), lambda context, *_: context.get_constant_null(result)


@intrinsic
def zero_for_each(_: Any, vector: Any, entries: Any) -> Any:
    """Return a tuple of zero vectors like `vector`, one for each entry. It can live in
    registers."""
    result = types.UniTuple(vector, len(entries))
    return result(vector, entries), lambda context, *_: context.get_constant_null(result)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes, added in a fixed order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = values[0]
        while half := terms.type.count // 2:
            halves = range(half), range(half, 2 * half)
            terms = builder.fadd(*(shuffled(builder, terms, terms, own) for own in halves))
        return builder.extract_element(terms, INT32(0))

    return vector.dtype(vector), emit


@intrinsic
def where(_: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(
            values[0], *_operands(context, builder, signature.args[1:], values[1:])
        )

    return _first_vector(if_true, if_false)(mask, if_true, if_false), emit


def _extreme(symbol: str) -> Any:
    def infer(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            left, right = _operands(context, builder, signature.args, values)
            return builder.select(builder.fcmp_ordered(symbol, left, right), left, right)

        return _first_vector(a, b)(a, b), emit

    return intrinsic(infer)


# Both give their second operand where the first is NaN.
minimum = _extreme("<")
maximum = _extreme(">")


@intrinsic
def either_is_nan(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fcmp_unordered("uno", *values)

    return VectorType(types.boolean, a.lanes)(a, b), emit


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.lanes))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """Return the number of the first lane that is set, or the number of lanes if none is."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.lanes))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), cgutils.intp_t)

    return types.intp(mask), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c, fused where the CPU can."""
    return _first_vector(a, b, c)(a, b, c), _llvm_function("fmuladd")


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    return vector(vector), _llvm_function("sqrt")


@intrinsic
def view(_: Any, vector: Any, dtype: Any) -> Any:
    """Reinterpret a vector's bits as another type of the same size."""
    result = VectorType(dtype.dtype, vector.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(vector, dtype), emit


@intrinsic
def to_float(_: Any, vector: Any, dtype: Any) -> Any:
    """Convert a vector to floats of `dtype`: from integers, read as signed, or from narrower
    floats."""
    result = VectorType(dtype.dtype, vector.lanes)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convert = builder.fpext if isinstance(vector.dtype, types.Float) else builder.sitofp
        return convert(values[0], context.get_value_type(result))

    return result(vector, dtype), emit
