"""A column that a law or a strategy reads from the parts table."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple


class Column(NamedTuple):
    """What the reader must know to find a column and convert its numbers.

    Attributes:
        name: Our own header.
        other_names: Headers that mean the same, tried in this order if the table lacks ours.
        quantity: Which units its header may give. They are converted to the problem's.
        goes_with: The other names count only in a table that has this column too.
        likely_names: Headers that probably mean it. Reading one is a guess, and gets a warning.
        least: For a strategy's column, the lowest number that it may hold.
        scaling: From its number and a factor, its number for a part that fails that many times as
            fast. Without one, a rate is multiplied, a time is divided, and any other stays.
        falls_back_on: Another of our columns, which is read in its place if a table lacks it and
            has the one that it `goes_with`.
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
        if self.scaling:
            return self.scaling(number, factor)
        by_quantity = {
            "rate": number * factor,
            "time": number / factor,
            "log time": number - math.log(factor),
        }
        return by_quantity.get(self.quantity, number)
