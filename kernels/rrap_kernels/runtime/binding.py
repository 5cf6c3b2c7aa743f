"""Bind kernels to their arguments, so that an address alone is enough to call them.

Compiled code can then call whatever a problem needs without being compiled for that problem, and
Python saves converting the arguments at every call. A bound call is a record in memory: a
trampoline, the kernel, and the arguments that the trampoline passes to it.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rrap_kernels.runtime.jit import for_types_of, inline, lean_kernel

_WORDS_BEFORE_ARGUMENTS = 2


def _trampoline_type(context: Any) -> Any:
    return context.call_conv.get_function_type(types.none, [types.voidptr])


def _call(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> None:
    status, _ = context.call_conv.call_function(builder, function, types.none, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)


def _trampoline(context: Any, module: Any, record: Any, kinds: Any) -> Any:
    function = ir.Function(module, _trampoline_type(context), module.get_unique_name("trampoline"))
    function.linkage = "internal"
    builder = ir.IRBuilder(function.append_basic_block())
    (address,) = context.call_conv.get_arguments(function)
    held = builder.load(builder.bitcast(address, record.as_pointer()))
    _, kernel, arguments = cgutils.unpack_tuple(builder, held, 3)
    _call(context, builder, kernel, kinds, cgutils.unpack_tuple(builder, arguments, len(kinds)))
    context.call_conv.return_native_none(builder)
    return function


@intrinsic
def _store_call(_: Any, memory: Any, kernel: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = tuple(arguments)
        pointer = context.call_conv.get_function_type(types.none, kinds).as_pointer()
        record = ir.LiteralStructType(
            [_trampoline_type(context).as_pointer(), pointer, values[2].type]
        )
        trampoline = _trampoline(context, builder.module, record, kinds)
        fields = [trampoline, builder.inttoptr(values[1], pointer), values[2]]
        start = context.make_array(memory)(context, builder, values[0]).data
        place = builder.bitcast(start, record.as_pointer())
        builder.store(cgutils.pack_struct(builder, fields), place)
        return context.get_dummy_value()

    return types.none(memory, kernel, arguments), emit


@intrinsic
def call_at(_: Any, address: Any) -> Any:
    """Make the bound call at this address."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first_field = _trampoline_type(context).as_pointer().as_pointer()
        trampoline = builder.load(builder.inttoptr(values[0], first_field))
        record = builder.inttoptr(values[0], cgutils.voidptr_t)
        _call(context, builder, trampoline, [types.voidptr], [record])
        return context.get_dummy_value()

    return types.none(address), emit


@inline
def call_each(addresses: np.ndarray) -> None:
    for k in range(len(addresses)):
        call_at(addresses[k])


@lean_kernel
def _bind(memory: np.ndarray, kernel: int, arguments: tuple[Any, ...]) -> int:
    _store_call(memory, kernel, arguments)
    return memory.ctypes.data


@lean_kernel
def _make_calls(addresses: np.ndarray) -> None:
    call_each(addresses)


class BoundCall(NamedTuple):
    """A kernel bound to its arguments. The address is valid for as long as this object is kept."""

    address: int
    memory: np.ndarray
    arguments: tuple[Any, ...]


class Compiled:
    """A kernel that returns nothing, compiled for arguments of the same types as the examples.

    Neither `call` nor `bind` checks the arguments' types, so the caller must keep to them.
    """

    def __init__(self, kernel: Any, *examples: Any) -> None:
        self._kernel, self._kinds = kernel, tuple(map(numba.typeof, examples))
        self.call: Callable[..., None] = kernel.compile(self._kinds)

    @functools.cached_property
    def _binder(self) -> tuple[Callable[..., int], int, int]:
        compiled, context = self._kernel.overloads[self._kinds], self._kernel.targetctx
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        arguments = types.BaseTuple.from_types(self._kinds)
        size = context.get_abi_sizeof(context.get_value_type(arguments))
        bind = _bind.compile((types.int64[::1], types.intp, arguments))  # type: ignore[attr-defined]
        return bind, address, _WORDS_BEFORE_ARGUMENTS + size // 8 + 1

    def bind(self, *arguments: Any) -> BoundCall:
        bind, kernel, words = self._binder
        memory = np.empty(words, np.int64)
        return BoundCall(bind(memory, kernel, arguments), memory, arguments)


def addresses_of(calls: Sequence[BoundCall]) -> np.ndarray:
    return np.array([call.address for call in calls], np.int64)


@functools.cache
def _caller() -> Callable[[np.ndarray], None]:
    return for_types_of(_make_calls, addresses_of([]))


class Calls:
    """A sequence of bound calls, which are made in order each time that this object is called."""

    def __init__(self, calls: Sequence[BoundCall]) -> None:
        self._calls, self._addresses, self._make = calls, addresses_of(calls), _caller()

    def __call__(self) -> None:
        self._make(self._addresses)
