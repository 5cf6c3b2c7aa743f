"""Move vectors to and from arrays. No index is checked."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic

from rrap_kernels.runtime.simd import INT32, VectorType, broadcast, shuffled

# A row of this many doubles fits the widest registers.
SHORT_ROW = 8


def empty_aligned(shape: tuple[int, int], dtype: Any) -> np.ndarray:
    """Allocate, from Python, an array that starts on a cache line, so that no vector straddles
    two."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Emit the address of matrix[row, column]."""
    matrix = context.make_array(kinds[0])(context, builder, values[0])
    index = [context.cast(builder, values[i], kinds[i], types.intp) for i in (1, 2)]
    return cgutils.get_item_pointer(context, builder, kinds[0], matrix, index)


def _loaded(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = signature.return_type
    address = _address(context, builder, signature.args, values)
    pointer = builder.bitcast(address, context.get_value_type(vector).as_pointer())
    return builder.load(pointer, align=vector.dtype.bitwidth // 8)


def _loader(lanes: int | None) -> Any:
    def infer(_: Any, matrix: Any, row: Any, column: Any) -> Any:
        return VectorType(matrix.dtype, lanes)(matrix, row, column), _loaded

    return intrinsic(infer)


# matrix[row, column : column + lanes], as a whole vector or as one of four lanes.
load = _loader(None)
load_four = _loader(4)


@intrinsic
def load_like(_: Any, matrix: Any, row: Any, column: Any, like: Any) -> Any:
    """Load matrix[row, column : column + lanes], with as many lanes as the vector `like` has."""
    return VectorType(matrix.dtype, like.lanes)(matrix, row, column, like), _loaded


def _has_avx512(context: Any) -> bool:
    return "+avx512f" in context.codegen().magic_tuple()[2].split(",")


def _masked(
    context: Any, builder: Any, kinds: Any, values: Any, vector: VectorType
) -> tuple[Any, Any, Any]:
    """Emit the pointer, alignment and mask of LLVM's masked move at (matrix, row, column,
    count)."""
    pointer = builder.bitcast(
        _address(context, builder, kinds, values), context.get_value_type(vector).as_pointer()
    )
    places = VectorType(types.int32, vector.lanes)
    numbers = ir.Constant(context.get_value_type(places), [*range(vector.lanes)])
    mask = builder.icmp_signed(
        "<", numbers, broadcast(context, builder, values[3], kinds[3], places)
    )
    return pointer, INT32(vector.dtype.bitwidth // 8), mask


def _move(builder: Any, name: str, vector: VectorType, result: Any, operands: list[Any]) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    symbol = f"llvm.masked.{name}.v{vector.lanes}f{vector.dtype.bitwidth}.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), operands)


@intrinsic
def load_some(_: Any, matrix: Any, row: Any, column: Any, count: Any) -> Any:
    """Load the first `count` lanes of a vector from matrix[row, column:]. The other lanes are 0."""
    vector = VectorType(matrix.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.get_value_type(vector)
        place = _masked(context, builder, signature.args, values, vector)
        return _move(builder, "load", vector, kind, [*place, ir.Constant(kind, None)])

    return vector(matrix, row, column, count), emit


def _copy_lanes(builder: Any, vector: Any, pointer: Any, count: Any, lane_bytes: int) -> None:
    is_whole = builder.icmp_signed(">=", count, count.type(vector.type.count))
    with builder.if_else(is_whole) as (whole, part):
        with whole:
            builder.store(vector, pointer, align=lane_bytes)
        with part:
            spilt = cgutils.alloca_once(builder, vector.type)
            builder.store(vector, spilt)
            cgutils.raw_memcpy(builder, pointer, spilt, count, lane_bytes)


@intrinsic
def store_some(_: Any, matrix: Any, row: Any, column: Any, count: Any, vector: Any) -> Any:
    """Store the first `count` lanes of a vector at matrix[row, column:]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, alignment, mask = _masked(context, builder, signature.args, values, vector)
        if _has_avx512(context):
            _move(builder, "store", vector, ir.VoidType(), [values[4], pointer, alignment, mask])
        else:  # Other processors' masked stores take longer than a copy through the stack.
            lanes = context.cast(builder, values[3], count, types.intp)
            _copy_lanes(builder, values[4], pointer, lanes, alignment.constant)
        return context.get_dummy_value()

    fits = vector.dtype == matrix.dtype and matrix.layout == "C" and matrix.mutable
    return (types.none(matrix, row, column, count, vector), emit) if fits else None


@intrinsic
def load_four_columns(_: Any, matrix: Any, row: Any, column: Any, like: Any) -> Any:
    """Load four columns as vectors: matrix[row : row + lanes, column + k] for k from 0 to 3.

    That is far cheaper than loading one column at a time.
    """
    vector = VectorType(matrix.dtype, like.lanes)
    result = types.UniTuple(vector, 4)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def from_pairs(vectors: list[Any], order: range) -> list[Any]:
            return [
                shuffled(builder, a, b, order)
                for a, b in zip(vectors[::2], vectors[1::2], strict=True)
            ]

        four = ir.VectorType(context.get_value_type(matrix.dtype), 4).as_pointer()
        stride = builder.extract_value(
            context.make_array(matrix)(context, builder, values[0]).shape, 1
        )
        addresses = [_address(context, builder, signature.args, values)]
        while len(addresses) < vector.lanes:
            addresses.append(builder.gep(addresses[-1], [stride]))
        vectors = [
            builder.load(builder.bitcast(address, four), align=matrix.dtype.bitwidth // 8)
            for address in addresses
        ]
        while len(vectors) > 4:
            vectors = from_pairs(vectors, range(2 * vectors[0].type.count))
        for _ in range(2):  # Splitting into even and odd elements, twice, is the transposition.
            vectors = [
                half
                for start in (0, 1)
                for half in from_pairs(vectors, range(start, 2 * vector.lanes, 2))
            ]
        return context.make_tuple(builder, result, vectors)

    return result(matrix, row, column, like), emit


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, vector: Any) -> Any:
    """Store a vector at matrix[row, column : column + lanes]."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values)
        pointer = builder.bitcast(address, values[3].type.as_pointer())
        builder.store(values[3], pointer, align=matrix.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return (types.none(matrix, row, column, vector), emit) if vector.dtype == matrix.dtype else None


@intrinsic
def aligned(_: Any, flat: Any) -> Any:
    """View a flat array as rows of one vector each that start on a cache line.

    One row's worth of the array is given up for that.
    """
    matrix = types.Array(flat.dtype, 2, "C")
    lanes = VectorType(flat.dtype).lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(flat)(context, builder, values[0])
        result = context.make_array(matrix)(context, builder)
        size = source.nitems.type
        address = builder.and_(
            builder.add(builder.ptrtoint(source.data, size), size(63)), size(-64)
        )
        shape = [builder.sub(builder.udiv(source.nitems, size(lanes)), size(1)), size(lanes)]
        strides = [builder.mul(source.itemsize, size(lanes)), source.itemsize]
        data = builder.inttoptr(address, source.data.type)
        context.populate_array(
            result,
            data=data,
            shape=shape,
            strides=strides,
            itemsize=source.itemsize,
            meminfo=source.meminfo,
        )
        return impl_ret_borrowed(context, builder, matrix, result._getvalue())

    return matrix(flat), emit


@intrinsic
def matrix_in(_: Any, rows: Any, first_row: Any, shape: Any, dtype: Any) -> Any:
    """View the memory of `rows` from `first_row` on as a matrix of another shape and 8-byte
    type."""
    matrix = types.Array(dtype.dtype, 2, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _address(context, builder, (rows, first_row, types.int32), [*values[:2], INT32(0)])
        result, size = context.make_array(matrix)(context, builder), cgutils.intp_t(8)
        height, width = cgutils.unpack_tuple(builder, values[2])
        context.populate_array(
            result,
            data=builder.bitcast(start, result.data.type),
            shape=[height, width],
            strides=[builder.mul(size, width), size],
            itemsize=size,
            meminfo=None,
        )
        return result._getvalue()

    return matrix(rows, first_row, types.UniTuple(types.intp, 2), dtype), emit


def _permuted(builder: Any, address: Any, index: Any) -> Any:
    """Emit a look-up in a short row, as one AVX-512 permutation for each half of the lanes.

    The instruction reads only the low bits of an index.
    """
    row = ir.VectorType(ir.DoubleType(), SHORT_ROW)
    places = ir.VectorType(ir.IntType(64), SHORT_ROW)
    permute = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(row, [row, places]), "llvm.x86.avx512.permvar.df.512"
    )
    table = builder.load(builder.bitcast(address, row.as_pointer()), align=8)
    halves = [shuffled(builder, index, index, range(k, k + SHORT_ROW)) for k in (0, SHORT_ROW)]
    low, high = (builder.call(permute, [table, builder.bitcast(half, places)]) for half in halves)
    return shuffled(builder, low, high, range(2 * SHORT_ROW))


def _gathered(builder: Any, address: Any, index: Any) -> Any:
    result = index
    for lane in map(INT32, range(index.type.count)):
        bits = builder.bitcast(builder.extract_element(index, lane), ir.IntType(64))
        entry = builder.load(builder.gep(address, [builder.trunc(bits, INT32)]))
        result = builder.insert_element(result, entry, lane)
    return result


@intrinsic
def look_up(_: Any, matrix: Any, row: Any, index: Any, choices: Any) -> Any:
    """Return matrix[row, k] in each lane whose `index` is ROUNDER + k, for k from 1 to
    len(choices).

    The matrix must be at least SHORT_ROW wide. A short tuple of `choices` allows a quicker way.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, (matrix, row, types.int32), [*values[:2], INT32(0)])
        is_short = isinstance(choices, types.BaseTuple) and len(choices) < SHORT_ROW
        can_permute = _has_avx512(context) and is_short and index.lanes == 2 * SHORT_ROW
        return (_permuted if can_permute else _gathered)(builder, address, values[2])

    return index(matrix, row, index, choices), emit


@intrinsic
def prefetch(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Fetch matrix[row, column] into the second cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature.args, values), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INT32, INT32, INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, INT32(0), INT32(2), INT32(1)])
        return context.get_dummy_value()

    return types.none(matrix, row, column), emit
