"""Score one design from compiled code: what a search's `merit` is to numba.

It has one type whatever the problem, so a user's loops are compiled once. The usual call stays in
machine code. Anything else, from a population to the end of the budget, is handed to Python, which
does it as `evaluate` does and raises the same errors.
"""

import functools
import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    unbox,
)

from rrap_kernels.evaluation.ledger import (
    COMPILED_UNTIL,
    SPENT,
    VIOLATION,
    WAITING,
    append_feasible,
    merit_of,
    record,
)
from rrap_kernels.runtime.binding import call_at, call_each
from rrap_kernels.runtime.jit import atomic_kernel, compiled, lean_kernel

_thread_id = types.ExternalFunction("PyThread_get_thread_ident", types.intp())
_FIELDS = {
    "owner": types.intp,
    "thread": types.intp,
    "call": types.intp,
    "slot": types.float64[::1],
}


@lean_kernel
def score_design(
    merit: np.ndarray,
    genes: np.ndarray,
    out: np.ndarray,
    evaluation: np.ndarray,
    counts: np.ndarray,
    best: np.ndarray,
    trace: np.ndarray,
    waiting: np.ndarray,
    objective_rows: np.ndarray,
) -> None:
    """Evaluate and record the one design in `genes`, and set merit[0]. If Python must do it
    instead, nothing is recorded and the merit is NaN.

    The bound calls in `evaluation` fill `out`. With several objectives, feasible designs are added
    to `waiting`, for the front.
    """
    merit[0] = np.nan
    if counts[SPENT] >= counts[COMPILED_UNTIL] or counts[WAITING] == len(waiting):
        return
    call_each(evaluation)
    if math.isnan(out[VIOLATION, 0]):
        return
    record(genes, out, counts[SPENT], best, trace)
    counts[SPENT] += 1
    if len(objective_rows) > 1:
        counts[WAITING] = append_feasible(waiting, counts[WAITING], genes, out, objective_rows)
    merit[0] = merit_of(out, 0)


# As source, since a list needs the reference counts of its caller.
@functools.partial(compiled, inline="always")
def _scored(genes: Any, slot: np.ndarray, call: int) -> float:
    """Score one design with the bound `score_design` at the address `call`.

    `slot` holds that call's genes and then its merit. NaN is returned if Python must do the
    scoring.
    """
    if len(genes) != len(slot) - 1:
        return np.nan
    for gene in range(len(genes)):
        slot[gene] = genes[gene]
    call_at(call)
    return slot[-1]


@atomic_kernel
def scored_for_python(slot: np.ndarray, call: int, genes: np.ndarray) -> float:
    return _scored(genes, slot, call)


@intrinsic
def _ask_python(_: Any, owner: Any, method: Any, numbers: Any) -> Any:
    """Call a method of the Python object at the address `owner`. An exception that the method
    raises ends the compiled code."""
    if not isinstance(method, types.StringLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        arguments = [*map(python.long_from_longlong, cgutils.unpack_tuple(builder, values[2]))]
        target = builder.inttoptr(values[0], python.pyobj)
        result = python.call_method(target, method.literal_value, arguments)
        for held in (*arguments, result):
            python.decref(held)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(owner, method, types.UniTuple(types.int64, len(numbers))), emit


def _of_design(merit: Any, genes: Any) -> float:
    if _thread_id() != merit.thread:
        _ask_python(merit.owner, "refuse_threads", (merit.thread,))
    found = _scored(genes, merit.slot, merit.call)
    if not math.isnan(found):
        return found
    design, merits = np.empty(len(genes)), np.empty(1)
    for gene in range(len(genes)):
        design[gene] = genes[gene]
    places = np.int64(design.ctypes.data), np.int64(merits.ctypes.data)
    _ask_python(merit.owner, "score_memory", (*places, 1, len(design)))
    _keep(design)
    return merits[0]


def _of_population(merit: Any, genes: np.ndarray) -> np.ndarray:
    if _thread_id() != merit.thread:
        _ask_python(merit.owner, "refuse_threads", (merit.thread,))
    rows, columns = genes.shape
    designs, merits = np.empty((rows, columns)), np.empty(rows)
    for row in range(rows):
        for gene in range(columns):
            designs[row, gene] = genes[row, gene]
    places = np.int64(designs.ctypes.data), np.int64(merits.ctypes.data)
    _ask_python(merit.owner, "score_memory", (*places, rows, columns))
    _keep(designs)
    return merits


@intrinsic
def _keep(_: Any, array: Any) -> Any:
    """Keep an array alive up to this point.

    numba frees an array after its last use, and passing on its address does not count as one.
    """
    return types.none(array), lambda context, *_: context.get_dummy_value()


def _is_population(genes: Any) -> bool:
    return isinstance(genes, types.Array) and genes.ndim == 2


def _is_design(genes: Any) -> bool:
    is_sequence = isinstance(genes, types.Array | types.List | types.ListType | types.UniTuple)
    is_flat = is_sequence and getattr(genes, "ndim", 1) == 1
    return is_flat and isinstance(genes.dtype, types.Float | types.Integer | types.Boolean)


class MeritType(types.Callable):
    """The numba type of `search.merit`, which compiled code can call on a design or a
    population."""

    def __init__(self) -> None:
        super().__init__("search.merit")

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        genes = arguments[0] if len(arguments) == 1 and not keywords else None
        if not (_is_design(genes) or _is_population(genes)):
            given = ", ".join(map(str, [*arguments, *(f"{key}=..." for key in dict(keywords))]))
            raise TypingError(
                "search.merit takes the genes of one design, or an array (designs, genes), with no "
                f"keyword, and not ({given})."
            )
        result = types.float64[::1] if _is_population(genes) else types.float64
        return result(genes).replace(recvr=self)

    def get_call_signatures(self) -> tuple[tuple[()], bool]:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return MeritType


@register_model(MeritType)
class _MeritModel(models.StructModel):
    def __init__(self, manager: Any, kind: MeritType) -> None:
        super().__init__(manager, kind, [*_FIELDS.items()])


for _name in _FIELDS:
    make_attribute_wrapper(MeritType, _name, _name)


@unbox(MeritType)
def _unbox(kind: MeritType, owner: Any, unboxer: Any) -> Any:
    """Convert a Python `search.merit` to its compiled form.

    The object must have `address`, `slot` and `thread`, and the methods that `_ask_python` calls.
    """
    context, builder, python = unboxer.context, unboxer.builder, unboxer.pyapi
    merit = cgutils.create_struct_proxy(kind)(context, builder)
    merit.owner = builder.ptrtoint(owner, cgutils.intp_t)
    for field, attribute in (("call", "address"), ("slot", "slot"), ("thread", "thread")):
        held = python.object_getattr_string(owner, attribute)
        setattr(merit, field, unboxer.unbox(_FIELDS[field], held).value)
        python.decref(held)
    return NativeValue(merit._getvalue())


@lower_builtin(MeritType, MeritType, types.Any)
def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    body = _of_population if _is_population(signature.args[1]) else _of_design
    return context.compile_internal(builder, body, signature, values)


@lower_constant(MeritType)
def _refuse_constant(*_: Any) -> Any:
    raise TypingError(
        "pass search.merit to the compiled function as an argument. numba would freeze a global "
        "or an outer variable, and each run has a merit of its own."
    )
