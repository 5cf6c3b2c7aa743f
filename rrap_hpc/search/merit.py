"""The objective as a plain function, `search.merit`, for Python and for numba alike."""

import ctypes
import functools
import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from rrap_kernels.evaluation.merit import MeritType, score_design, scored_for_python
from rrap_kernels.runtime.binding import Compiled, addresses_of
from rrap_kernels.runtime.jit import for_types_of

if TYPE_CHECKING:
    from rrap_hpc.search.search import Search

_FLOAT = np.dtype(float)
_UNUSED = np.empty((1, 1))
_ONE_AT_A_TIME = (
    "search.merit cannot be called from several threads or processes, as with parallel=True or "
    "workers=2: a run's evaluations have an order. The sweep keeps every core busy already."
)


@functools.cache
def _kernels() -> tuple[Compiled, Callable[..., float]]:
    row, matrix, integers = np.empty(0), np.empty((0, 0)), np.empty(0, np.int64)
    any_row = np.empty(4)[::2]  # Whatever its stride.
    examples = row, matrix, matrix, integers, integers, row, matrix, matrix, integers
    return Compiled(score_design, *examples), for_types_of(scored_for_python, row, 0, any_row)


class Merit:
    """A search's objective as a callable. It returns a float for one design's genes, and an array
    for (designs, genes)."""

    _numba_type_ = MeritType()

    def __init__(self, search: "Search") -> None:
        self.__name__ = "merit"  # Optimisers like to print their objective's name.
        self._search, model = search, search._model
        self.slot = np.zeros(search._genes + 1)
        genes, merit = self.slot[None, :-1], self.slot[-1:]
        self._evaluation, out = model.bound_calls(genes) if model.is_compiled else ([], _UNUSED)
        waiting = search._archive.waiting if search._archive else _UNUSED
        records = search._counts, search._best, search._trace, waiting, model.objective_rows
        scorer, scored = _kernels()
        self._call = scorer.bind(merit, genes, out, addresses_of(self._evaluation), *records)
        self.address, self.thread = self._call.address, threading.get_ident()
        self._scored = functools.partial(scored, self.slot, self.address)

    def __call__(self, genes: ArrayLike) -> Any:
        if type(genes) is not np.ndarray or genes.dtype is not _FLOAT:
            genes = np.asarray(genes, _FLOAT)
        if genes.ndim != 1:
            return self._search._merits(genes)
        merit = self._scored(genes)
        return float(self._search._merits(genes)[0]) if math.isnan(merit) else merit

    def score_memory(self, designs: int, merits: int, rows: int, columns: int) -> None:
        """Score a population for compiled code, which passes the addresses of its two arrays."""
        genes = np.frombuffer(ctypes.string_at(designs, 8 * rows * columns))
        found = self._search._merits(genes.reshape(rows, columns))
        ctypes.memmove(merits, found.tobytes(), found.nbytes)

    def refuse_threads(self, _: int) -> NoReturn:
        self._search._misuse = _ONE_AT_A_TIME  # numba may lose what another thread raises.
        raise RuntimeError(_ONE_AT_A_TIME)

    def __copy__(self) -> "Merit":
        return self

    def __deepcopy__(self, _: Any) -> "Merit":
        """Return this same object. Some optimisers copy their objective, and a copy would spend a
        budget of its own."""
        return self

    def __reduce__(self) -> NoReturn:
        raise RuntimeError(_ONE_AT_A_TIME)
