"""Make thousands of small records quickly, by holding them as columns or sharing them."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

Row = dict[str, Any]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector inside the block. A large table is millions of objects without a
    cycle, all of which each collection would visit."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class SharedRow(dict[str, Any]):
    """A read-only record that many tables hold, since a change to one would be a change to all."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "the designs of a front share their rows. Change a copy: [dict(row) for row in design]."
        )

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[Row]]:
        return SharedRow, (dict(self),)

    def __copy__(self) -> Row:
        return dict(self)

    def __deepcopy__(self, memo: Any) -> Row:
        return dict(self)


def objects(items: Sequence[Any]) -> np.ndarray:
    """Return a one-dimensional array of the items, even if the items are lists."""
    return np.fromiter(items, object, len(items))


class Rows(Sequence[Row]):
    """A sequence of records, held as the columns that a DataFrame is made from. A column is an
    array, or the one value that every record has."""

    def __init__(self, columns: dict[str, Any]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return next(len(one) for one in self.columns.values() if isinstance(one, np.ndarray))

    def __getitem__(self, index: Any) -> Any:
        return {
            key: column.item(index) if isinstance(column, np.ndarray) else column
            for key, column in self.columns.items()
        }


def either(condition: np.ndarray, if_true: str, if_false: str) -> Any:
    """Return a column for `Rows` that has one of two texts in each record, by the condition."""
    if condition.all() or not condition.any():
        return if_true if condition[0] else if_false
    return np.where(condition, if_true, if_false).astype(object)
