"""One interface to a part's named values, for both a row of a user's table and a plain record."""

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping
from typing import Any

from rrap_hpc.errors import InputError


class Fields(ABC):
    """A part's values by column name, from which a lifetime law reads its parameters.

    An error about a value names the row or record that it is from, and its column.
    """

    @abstractmethod
    def has(self, column: str) -> bool:
        """Whether the column is filled."""

    @abstractmethod
    def text(self, column: str) -> str: ...

    @abstractmethod
    def number(
        self, column: str, low: float | None = None, high: float | None = None, bare: bool = False
    ) -> float:
        """Return the column's number in the problem's units, or refuse it if it is out of bounds.

        A `bare` number, such as a count or a probability, takes no currency or physical unit.
        """

    @abstractmethod
    def flag(self, column: str) -> bool:
        """Whether the column says yes. A blank says no."""

    @abstractmethod
    def error(self, column: str, reason: str) -> InputError: ...

    def chance(self, column: str) -> float:
        """Return the column's number as a probability, from 0 to 1."""
        return self.number(column, 0, 1, bare=True)

    def positive(self, column: str) -> float:
        if (value := self.number(column)) <= 0:
            raise self.error(column, f"it must be above 0, not {self.text(column)}")
        return value if 1e-30 <= value <= 1e30 else self.number(column, 1e-30, 1e30)

    def integer(self, column: str, low: int, high: int) -> int:
        value = self.number(column, low, high, bare=True)
        if not value.is_integer():
            raise self.error(column, f"{value:g} is not a whole number")
        return int(value)


class Record(Fields):
    """A part's values, already under the program's column names and in the problem's units.

    `origin` is the place that an error names: a text, or the user's row that the record was made
    from.
    """

    def __init__(self, origin: str | Fields, values: Mapping[str, Any]) -> None:
        self._origin, self.values = origin, values

    def has(self, column: str) -> bool:
        return self.values.get(column) is not None

    def text(self, column: str) -> str:
        return str(self.values[column]) if self.has(column) else ""

    def number(
        self, column: str, low: float | None = None, high: float | None = None, bare: bool = False
    ) -> float:
        value = self.values.get(column)
        if not isinstance(value, int | float):
            raise self.error(column, "a number is needed")
        if high is not None and not value <= high:
            raise self.error(column, f"{value:g} is above {high:g}")
        if low is not None and value < low:
            raise self.error(column, f"{value:g} is below {low:g}")
        return float(value)

    def numbers(self, but: Container[str]) -> dict[str, float]:
        """Return the number in each filled column, apart from the columns in `but`."""
        return {
            name: value if type(value) is float else self.number(name)
            for name, value in self.values.items()
            if name not in but and value is not None
        }

    def flag(self, column: str) -> bool:
        return bool(self.values.get(column))

    def error(self, column: str, reason: str) -> InputError:
        if isinstance(self._origin, Fields):
            return self._origin.error(column, reason)
        return InputError(f"{self._origin}, column {column!r}: {reason}.")
