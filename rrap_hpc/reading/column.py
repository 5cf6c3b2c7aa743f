"""A column that a law or a strategy reads from the parts table."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple


class Column(NamedTuple):
    """A column of the parts table: how to find it, and how to convert its numbers.

    Attributes:
        name: The program's own name for the column.
        other_names: Headers that mean the same, tried in this order if the table lacks ours.
        quantity: What it holds, if that is a rate or a time to convert to the problem's unit.
        goes_with: Another column, which a table must have for the `other_names` to count.
        likely_names: Headers that probably mean it. Reading one is a guess, and gets a warning.
        least: For a strategy's column, the lowest number that it may hold.
        scaling: A function of the column's number and a factor, which gives the number for a part
            that fails that many times as fast. By default a rate is multiplied, a time is divided,
            a log time is shifted, and any other number stays.
        falls_back_on: Another of our columns, which is read in place of this one if a table lacks
            this one and has the column that it `goes_with`.
    """

    name: str
    other_names: tuple[str, ...] = ()
    quantity: Literal["", "rate", "time", "log time"] = ""
    goes_with: str = ""
    likely_names: tuple[str, ...] = ()
    least: float = -1e30
    scaling: Callable[[float, float], float] | None = None
    falls_back_on: str = ""

    def scaled(self, number: float, factor: float) -> float:
        """Return this column's number for a part that fails `factor` times as fast."""
        if self.scaling:
            return self.scaling(number, factor)
        by_quantity = {
            "rate": number * factor,
            "time": number / factor,
            "log time": number - math.log(factor),
        }
        return by_quantity.get(self.quantity, number)
